"""The checks that a model makes of its parameters' values, as conditions that can be compiled.

They are left unevaluated: SymPy would take long to find that it cannot decide them.
"""

from collections.abc import Iterable

import sympy as sp

from symdemog.calculus.pieces import Piece
from symdemog.expressions.cases import Cases
from symdemog.expressions.landmarks import landmarks
from symdemog.expressions.walks import dummy, free, substitute

_K = dummy("sample")
#: A rate that is below 0 by less than this share of its terms is 0, but for rounding.
_ROUNDING = sp.Rational(1, 10**14)


def positive(expr: sp.Expr) -> sp.Basic:
    """Return the condition that `expr` is above 0."""
    return sp.Gt(expr, 0, evaluate=False)


def finite(expr: sp.Expr) -> sp.Basic:
    """Return the condition that `expr` has a value below infinity."""
    return sp.Lt(expr, sp.oo, evaluate=False)


def not_negative(entries: Iterable[sp.Expr]) -> list[sp.Basic]:
    """Return the conditions that none of these is negative."""
    return [sp.Ge(x, 0, evaluate=False) for x in entries if not x.is_Number]


def whole(expr: sp.Expr) -> sp.Basic:
    """Return the condition that `expr` is a whole number."""
    return sp.Eq(sp.Mod(expr, 1, evaluate=False), 0, evaluate=False)


def never_negative(piece: Piece, age: sp.Symbol, *, whole_ages: bool) -> list[sp.Basic]:
    """Return the conditions that the piece's formula is not negative at any of its ages.

    Where its coefficients do not show that, it is tried at its landmarks and at many other ages.
    """
    formula, length = piece.formula, sp.oo if piece.end == sp.oo else piece.end - piece.start
    if not (free(formula) | free(length)) - {age}:
        return []
    terms = [term.as_independent(age, as_Add=False) for term in sp.Add.make_args(formula)]
    if age not in free(formula):
        terms = [(formula, sp.S.One)]
    signs = not_negative(coefficient for coefficient, _ in terms)
    plain = all(_keeps_sign(shape, age, piece.start) for _, shape in terms)
    plain = plain and not any(c.is_Number and c < 0 for c, _ in terms)
    if plain and len(terms) == 1 and not free(length):
        return signs if length != 0 else []
    cases = [sp.Tuple(0, sp.Le(length, 0, evaluate=False))] if free(length) else []
    if plain:
        cases.append(sp.Tuple(0, sp.And(*signs)))
    count = sp.S.One if plain and len(terms) == 1 else _negatives(piece, age, whole_ages)
    return [sp.Eq(Cases(*cases, sp.Tuple(count, True)), 0, evaluate=False)]


def _keeps_sign(shape: sp.Expr, age: sp.Symbol, start: sp.Expr) -> bool:
    """Whether `shape` is plainly not negative from `start` on, at any parameters."""
    real = {x: sp.Dummy(real=True) for x in (free(shape) | free(start)) - {age}}
    since = sp.Dummy(positive=True)

    def keeps(factor: sp.Expr) -> bool:
        at_ages = (substitute(factor, {age: origin + since}) for origin in (sp.S.Zero, start))
        return isinstance(factor, sp.exp) or any(
            substitute(x, real).is_nonnegative for x in at_ages
        )

    return all(map(keeps, sp.Mul.make_args(shape)))


def _uncancelled(expr: sp.Expr) -> sp.Expr:
    """The size that `expr` would have if none of its terms cancelled."""
    if expr.is_Add or expr.is_Mul:
        return expr.func(*map(_uncancelled, expr.args))
    return abs(expr) if expr.is_Number else sp.Abs(expr, evaluate=False)


def _negatives(piece: Piece, age: sp.Symbol, whole_ages: bool) -> sp.Expr:
    """At how many of the ages tried the piece's formula is negative."""
    start, last = piece.start, piece.end - int(whole_ages)
    margin = piece.formula + _ROUNDING * _uncancelled(piece.formula)

    def fails(at: sp.Expr) -> sp.Expr:
        inside = sp.And(*(sp.Le(*pair, evaluate=False) for pair in ((start, at), (at, last))))
        below = sp.Lt(substitute(margin, {age: at}), 0, evaluate=False)
        return Cases(sp.Tuple(1, sp.And(inside, below)), sp.Tuple(0, True))

    found = landmarks(piece.formula, age)
    ages = [*found.points, *([last] if last != sp.oo else [])]
    if whole_ages:
        ages = [sp.floor(x) + k for x in ages for k in (0, 1)]
        runs = [(start + _K, 40), (start + 2 ** (_K + 6), 14)]
    else:
        runs = [(start + 2 ** (_K / 4 - 12), 144)]
        runs += [(start + (last - start) * _K / 40, 40)] if last != sp.oo else []
        for origin, spacing in found.grids:
            runs.append(
                (origin + abs(spacing) * (sp.ceiling((start - origin) / abs(spacing)) + _K), 8)
            )
    return sp.Add(*map(fails, ages), *(sp.Sum(fails(at), (_K, 0, count)) for at, count in runs))

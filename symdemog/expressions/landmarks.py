"""The points at which a formula may switch, peak or step, where a sum or integral must look."""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import sympy as sp

from symdemog.expressions.cases import Largest
from symdemog.expressions.nodes import Named, Unevaluated, unwrapped
from symdemog.expressions.switches import linear_parts
from symdemog.expressions.table import Lookup
from symdemog.expressions.walks import free, substitute

#: The distance, in its argument, between the jumps, or the zeros and peaks, of each function.
_SPACING = {
    **dict.fromkeys([sp.sin, sp.cos, sp.tan], sp.pi / 2),
    **dict.fromkeys([sp.floor, sp.ceiling], sp.S.One),
}
_STEPS = (sp.Abs, sp.sign, sp.Heaviside)
_GAMMAS = (sp.gamma, sp.factorial)
_EXTREMES = (sp.Max, sp.Min, Largest, sp.KroneckerDelta)


class Landmarks(NamedTuple):
    """Points as formulas, which at some parameters have no real value."""

    points: tuple[sp.Expr, ...]
    #: Points that recur, as (one of them, the distance to the next).
    grids: tuple[tuple[sp.Expr, sp.Expr], ...]
    #: The switches whose places are not among these.
    unplaced: frozenset[sp.Basic]


def _solutions(expr: sp.Expr, x: sp.Symbol, level: sp.Expr) -> list[sp.Expr] | None:
    """Where `expr` equals `level`, with a parabola's vertex; None if that is not plain."""
    if expr == x:
        return [level]
    if isinstance(expr, Named | Unevaluated):
        return _solutions(unwrapped(expr), x, level)
    varying = [arg for arg in expr.args if x in free(arg)]
    if (expr.is_Add or expr.is_Mul) and len(varying) == 1:
        rest = expr.func(*(arg for arg in expr.args if arg not in varying))
        return _solutions(varying[0], x, level - rest if expr.is_Add else level / rest)
    if isinstance(expr, sp.log):
        return _solutions(expr.args[0], x, sp.exp(level))
    if isinstance(expr, sp.exp):
        return _solutions(expr.args[0], x, sp.log(level)) if _can_be_positive(level) else []
    if expr.is_Pow and varying == [expr.exp]:
        solvable = _can_be_positive(level) and _can_be_positive(expr.base)
        return _solutions(expr.exp, x, sp.log(level) / sp.log(expr.base)) if solvable else []
    if isinstance(expr, sp.Abs) or (expr.is_Pow and varying == [expr.base]):
        if level == 0:
            return _solutions(expr.args[0], x, level)
        size = abs(level) ** (1 / expr.exp if expr.is_Pow else 1)
        signs = (1, -1) if isinstance(expr, sp.Abs) or expr.exp.is_Integer else (1,)
        return _joined([_solutions(expr.args[0], x, sign * size) for sign in signs])
    if expr.is_Mul and level == 0 and _line_or_parabola(expr, x) is None:
        return _joined([_solutions(factor, x, level) for factor in varying])
    return _line_or_parabola(expr - level, x)


def _can_be_positive(expr: sp.Expr) -> bool:
    return not expr.is_number or bool(expr.is_positive)


def _joined(found: list[list[sp.Expr] | None]) -> list[sp.Expr] | None:
    return None if None in found else [point for points in found for point in points or ()]


def _line_or_parabola(expr: sp.Expr, x: sp.Symbol) -> list[sp.Expr] | None:
    if not expr.is_polynomial(x) or (line := linear_parts(expr.diff(x), x)) is None:
        return None
    (bend, slope), height = line, substitute(expr, {x: sp.S.Zero})
    flat = [-height / slope] if slope != 0 else []
    if bend == 0:
        return flat
    vertex, half = -slope / bend, sp.sqrt(slope**2 - 2 * bend * height) / bend
    # At some parameters the parabola is a line.
    return [vertex, vertex - half, vertex + half, *(flat if free(bend) else [])]


def _features(expr: sp.Basic, x: sp.Symbol) -> Iterator[tuple[sp.Basic, bool]]:
    """Each part that depends on `x`, and whether a zero of it can make a narrow feature.

    A zero of a factor or of a plain exponent cannot; one under a power or a function can.
    """
    seen, pending = set(), [(expr, False)]
    while pending:
        part, sharp = entry = pending.pop()
        if entry in seen or x not in free(part):
            continue
        seen.add(entry)
        yield entry
        if part.is_Pow:
            pending += [(part.base, True), (part.exp, sharp)]
        else:
            bends = isinstance(part, sp.Function) and not isinstance(part, sp.exp | sp.Piecewise)
            pending += [(arg, sharp or bends) for arg in part.args]


def _switches(part: sp.Basic) -> list[sp.Expr]:
    """The expressions at whose zeros `part` changes its form."""
    if part.is_Relational:
        return [part.lhs - part.rhs]
    if isinstance(part, _EXTREMES):
        return [a - b for i, a in enumerate(part.args) for b in part.args[:i]]
    if isinstance(part, Lookup):
        return [part.args[1] - len(part.args[0])]
    return [part.args[0]] if isinstance(part, _STEPS) else []


@lru_cache(maxsize=1024)
def landmarks(expr: sp.Expr, x: sp.Symbol) -> Landmarks:
    """Return the landmarks of `expr` in the variable `x`.

    >>> a = sp.Symbol("a")
    >>> landmarks(sp.exp(-((a - 365) ** 2) / 50) * sp.sin(sp.pi * a), a)[:2]
    ((365,), ((0, 1/2),))
    """
    points, grids, unplaced = list[sp.Expr](), [], set()
    for part, sharp in _features(expr, x):
        if not free(part) <= free(expr):
            continue
        for switch in _switches(part):
            found = _solutions(switch, x, sp.S.Zero) if x in free(switch) else []
            points += found or []
            if found is None:
                unplaced.add(part)
        if spacing := part.args[1] if isinstance(part, sp.Mod) else _SPACING.get(type(part)):
            line = linear_parts(part.args[0], x)
            if line and line[0] != 0 and x not in free(spacing):
                grids.append((-line[1] / line[0], spacing / line[0]))
            else:
                unplaced.add(part)
        elif (part.is_Add and sharp) or isinstance(part, sp.log):
            points += _solutions(part, x, sp.S.Zero) or []
        elif isinstance(part, sp.exp) and (peak := _peak(part.args[0], x)) is not None:
            points += peak
    real = (p for p in points if not p.has(sp.I, sp.nan, sp.zoo, sp.oo, -sp.oo))
    return Landmarks(tuple(dict.fromkeys(real)), tuple(dict.fromkeys(grids)), frozenset(unplaced))


def _peak(exponent: sp.Expr, x: sp.Symbol) -> list[sp.Expr] | None:
    """The vertex of an exponent's terms in x and x², as of a bell curve that is multiplied out."""
    terms = [t for t in sp.Add.make_args(exponent) if t.as_independent(x)[1] in (x, x**2)]
    line = linear_parts(sp.Add(*terms).diff(x), x)
    return [-line[1] / line[0]] if line and 0 not in line else None


def _is_smooth(expr: sp.Basic, x: sp.Symbol) -> bool:
    plain = (sp.Symbol, sp.Add, sp.Mul, sp.Pow, sp.exp, sp.log, sp.loggamma)
    return x not in free(expr) or (
        isinstance(expr, plain) and all(_is_smooth(arg, x) for arg in expr.args)
    )


@lru_cache(maxsize=1024)
def hills(expr: sp.Expr, x: sp.Symbol) -> tuple[sp.Expr, ...]:
    """Return the slope of the logarithm of each smooth product whose peak is no landmark.

    >>> a, k = sp.symbols("a k")
    >>> hills(a**k * sp.exp(-a) + sp.exp(-((a - 3) ** 2)), a)
    (-1 + k/a,)
    """
    slopes, pending, seen = dict[sp.Expr, None](), [expr], set()
    while pending:
        part = pending.pop()
        if part in seen or x not in free(part) or not free(part) <= free(expr):
            continue
        seen.add(part)
        terms = list[sp.Expr]()
        for factor in sp.Mul.make_args(part) if isinstance(part, sp.Expr) else [part]:
            if isinstance(factor, sp.exp):
                terms += sp.Add.make_args(factor.args[0])
            elif isinstance(base := factor.base if factor.is_Pow else factor, _GAMMAS):
                argument = base.args[0] + int(isinstance(base, sp.factorial))
                terms.append(factor.as_base_exp()[1] * sp.loggamma(argument, evaluate=False))
            elif factor.is_Pow and not (factor.exp.is_Number and abs(factor.exp) < 20):
                # Its derivatives have the same peak, near enough.
                power = factor.exp.as_coeff_Add()[1] or factor.exp
                terms.append(power * sp.log(factor.base, evaluate=False))
                pending.append(factor.base)
            else:
                pending += factor.args
        slope = sp.Add(*(term.diff(x) for term in terms if _is_smooth(term, x)))
        if linear_parts(slope, x) is None:
            slopes[slope] = None
    return tuple(slopes)

"""What the assumptions prove about signs.

Each bounded symbol is written in terms of a positive one: 0 < d < 1 becomes d = p/(1 + p). A
rational function whose coefficients then share one sign has that sign on the whole domain.
Assumptions that do not fit are dropped, which widens the domain, and so keeps a proof sound.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from itertools import islice

import sympy as sp

from symdemog.claims.statements.conditions import finite_gaps
from symdemog.expressions.switches import linear_parts
from symdemog.expressions.walks import free, substitute

#: Each symbol in terms of new ones, whose signs SymPy knows, on one part of the domain.
Chart = dict[sp.Symbol, sp.Expr]
#: A bound on a symbol, and whether it is strict.
_End = tuple[sp.Expr, bool]
_MOST_CHARTS = 32
_HIGHEST_DEGREE = 20


def charts(
    symbols: Iterable[sp.Symbol], conditions: Sequence[sp.Basic], integers: frozenset[sp.Symbol]
) -> list[Chart] | None:
    """Return substitutions that together cover the domain, or None if it takes too many.

    An end that belongs to a range, such as 1 in 0 < d <= 1, is a substitution by itself.
    """
    gaps = finite_gaps(conditions)
    # Symbols with plain bounds go first, so that the others' bounds can refer to them.
    ordered = sorted(symbols, key=lambda s: (-sum(free(m) == {s} for m, _ in gaps), s.name))

    def extend(chart: Chart, rest: Sequence[sp.Symbol]) -> Iterator[Chart]:
        if not rest:
            yield chart
            return
        symbol = rest[0]
        ends: dict[bool, _End] = {}
        for expr, strict in gaps:
            line = linear_parts(expr, symbol) if free(expr) - chart.keys() == {symbol} else None
            if line and (way := strict_sign(substitute(line[0], chart))):
                end, known = substitute(-line[1] / line[0], chart), ends.get(way > 0)
                both = known and known[0].is_Number and end.is_Number
                looser = known and both and (end - known[0]) * way <= 0
                if end.is_real and not looser:
                    ends[way > 0] = end, strict
        for value in _covering(symbol, ends.get(True), ends.get(False), symbol in integers):
            yield from extend({**chart, symbol: value}, rest[1:])

    found = list(islice(extend({}, ordered), _MOST_CHARTS + 1))
    return found if len(found) <= _MOST_CHARTS else None


def _covering(symbol: sp.Symbol, low: _End | None, high: _End | None, whole: bool) -> list[sp.Expr]:
    """Expressions that between them take every value from `low` to `high`."""
    if whole:
        count = sp.Dummy(symbol.name, integer=True, nonnegative=True)
        for end, way in ((low, 1), (high, -1)):
            if end and end[0].is_integer:
                return [end[0] + way * (count + int(end[1]))]
        return [sp.Dummy(symbol.name, integer=True)]
    p = sp.Dummy(symbol.name, positive=True)
    if low and high:
        inside = (low[0] + high[0] * p) / (1 + p)
    else:
        inside = low[0] + p if low else high[0] - p if high else sp.Dummy(symbol.name, real=True)
    return [inside, *(end[0] for end in (low, high) if end and not end[1])]


def factored(expr: sp.Expr) -> sp.Expr:
    """Return `expr` as a product, with its awkward exponentials kept whole.

    SymPy reads exp(581 a/10000) as a power of degree 581, and multiplies out every exponent.
    """

    def awkward(exponent: sp.Expr) -> bool:
        numerators = (abs(number.p) for number in exponent.atoms(sp.Rational))
        return max(numerators, default=0) > _HIGHEST_DEGREE or not exponent.is_polynomial()

    masks = {power: sp.Dummy() for power in expr.atoms(sp.exp) if awkward(power.args[0])}
    product = sp.factor(sp.together(expr.xreplace(masks)))
    return product.xreplace({mask: power for power, mask in masks.items()})


def _polynomial_sign(expr: sp.Expr) -> tuple[int, bool] | None:
    """(sign, whether strict) of a sum of terms that share one sign."""
    terms = sp.Add.make_args(sp.expand(expr))
    for way in (1, -1):
        if all((way * term).is_nonnegative for term in terms):
            return way, any((way * term).is_positive for term in terms)
    return None


def sign(expr: sp.Expr) -> tuple[int, bool] | None:
    """Return (1 or -1, whether strict) wherever `expr` is defined, or None if not proved."""
    if expr.is_Rational:
        return (1 if expr >= 0 else -1), expr != 0
    if expr.is_number:
        way = 1 if expr.is_positive else -1
        return None if expr.is_positive == expr.is_negative else (way, True)
    way, strict = 1, True
    for factor in sp.Mul.make_args(factored(expr)):
        base, power = factor.as_base_exp() if factor.is_Pow else (factor, sp.S.One)
        found = _polynomial_sign(base)
        if found and (power.is_Integer or (found[0] > 0 and power.is_real)):
            way *= found[0] ** abs(int(power)) if power.is_Integer else 1
            strict &= found[1] or bool(power.is_negative)
        elif power.is_even and base.is_real:
            strict &= bool(power.is_negative)
        else:
            return None
    return way, strict


def strict_sign(expr: sp.Expr) -> int:
    """Return 1 if `expr` is proved positive, -1 if negative, and otherwise 0."""
    found = sign(expr)
    return found[0] if found and found[1] else 0

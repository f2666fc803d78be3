"""An integral to infinity over seasons, from its first few periods alone.

It is for e^(kx) times a polynomial whose coefficients are periodic. The integral over period j is
then q^j times a polynomial in j, and that series has a closed form.
"""

import math
from functools import lru_cache
from itertools import pairwise
from typing import Any, NamedTuple

import sympy as sp
from flint import acb, arb

from symdemog.errors import UndefinedError
from symdemog.evaluation import balls
from symdemog.evaluation.integrals import quadrature
from symdemog.evaluation.scope import Scope
from symdemog.evaluation.tails.envelopes import Far, starts
from symdemog.evaluation.tails.signs import is_nonnegative
from symdemog.expressions.nodes import Unevaluated
from symdemog.expressions.periods import period_of
from symdemog.expressions.walks import distinct_nodes, free, substitute

_HIGHEST_DEGREE = 6


class _Form(NamedTuple):
    """e^(rate x) times a polynomial in x of this degree, provided that `parts` are periodic."""

    rate: sp.Expr = sp.S.Zero
    degree: int = 0
    parts: tuple[sp.Expr, ...] = ()


def _drift(expr: sp.Expr, x: sp.Symbol) -> tuple[sp.Expr, tuple[sp.Expr, ...]]:
    """The mean slope of `expr`, and the parts that must be periodic for it to have that slope."""
    scale, moving = expr.as_independent(x, as_Add=False)
    if x not in free(expr) or moving == x:
        return scale if moving == x else sp.S.Zero, ()
    if moving.is_Add or isinstance(moving, Unevaluated):
        found = [_drift(part, x) for part in (moving.args if moving.is_Add else [moving.shown()])]
        return scale * sum(slope for slope, _ in found), sum((own for _, own in found), ())
    if isinstance(moving, sp.Integral) and len(moving.limits) == 1:
        (u, *ends), rate = moving.limits[0], moving.function
        runs_to_x = ends[1:] == [x] and x not in free(ends[0]) | (free(rate) - {u})
        if runs_to_x and (period := period_of(rate, u)):
            return scale * sp.Integral(rate, (u, 0, period)) / period, (substitute(rate, {u: x}),)
    return sp.S.Zero, (expr,)


def _form(expr: sp.Expr, x: sp.Symbol) -> _Form:
    if x not in free(expr):
        return _Form()
    if isinstance(expr, sp.exp):
        slope, parts = _drift(expr.args[0], x)
        return _Form(slope, 0, parts)
    if expr.is_Pow and expr.exp.is_Integer and expr.exp > 0:
        rate, degree, parts = _form(expr.base, x)
        return _Form(rate * expr.exp, degree * int(expr.exp), parts)
    if expr.is_Mul or expr.is_Add:
        rates, degrees, each = zip(*(_form(arg, x) for arg in expr.args), strict=True)
        if expr.is_Mul:
            return _Form(sum(rates), sum(degrees), sum(each, ()))
        if len(set(rates)) == 1:
            return _Form(rates[0], max(degrees), sum(each, ()))
    slope, parts = _drift(expr, x)
    return _Form(sp.S.Zero, int(slope != 0), parts)


@lru_cache(maxsize=1000)
def _repeating(body: sp.Expr, x: sp.Symbol) -> tuple[sp.Expr, int, sp.Expr] | None:
    """The rate, degree and period, if `body` has them."""
    if not any(isinstance(node, sp.sin | sp.cos | sp.Mod) for node in distinct_nodes(body)):
        return None
    rate, degree, parts = _form(body, x)
    period = period_of(sp.Tuple(*parts), x)
    return None if period is None or degree > _HIGHEST_DEGREE else (rate, degree, period)


def by_periods(scope: Scope, body: sp.Expr, x: sp.Symbol, low: Any) -> Any:
    """Return the integral from `low` on as a series over the periods, or None if that fails."""
    if (found := _repeating(body, x)) is None:
        return None
    rate, degree, period = found
    try:
        length, k = abs(scope.real(period)), scope.real(rate)
    except UndefinedError:
        return None
    if not (balls.is_finite(length) and length > 0 and (k < 0 or k >= 0)):
        return None
    # Where it grows, a part of a period could take back all that the periods before have added.
    grows = k > 0 or (k == 0 and degree > 0)
    if grows and not is_nonnegative(Far(scope, x, next(starts(low, scope))), body):
        return None
    ends = [low + j * length for j in range(degree + 2)]
    terms = [quadrature.finite(scope, body, x, a, b, arb(0)) for a, b in pairwise(ends)]
    if not all(map(balls.is_finite, terms)):
        return None if degree else terms[0]
    if k < 0:
        return _series(terms, balls.ball(k * length))
    side = next((side for y in terms if type(y) is not acb and (side := balls.sign(y))), None)
    return side and (math.inf if grows else side * math.inf)


def _series(terms: list[Any], growth: Any) -> Any:
    """Σ q^j p(j) with q = e^growth, from as many first terms as the polynomial has coefficients."""
    q, total = growth.exp(), balls.ZERO
    for order in range(1, len(terms) + 1):
        total = total + terms[0] / (-growth.expm1()) ** order
        terms = [later - q * earlier for earlier, later in pairwise(terms)]
    return total

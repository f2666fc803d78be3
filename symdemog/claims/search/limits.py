"""Limits in a claim, evaluated by approaching the point."""

from itertools import pairwise
from typing import Any

import sympy as sp
from flint import fmpq

from symdemog.errors import DivergenceError, PrecisionError
from symdemog.evaluation import balls
from symdemog.evaluation.evaluator import enclose
from symdemog.evaluation.scope import Scope, context, rule
from symdemog.expressions.nodes import Node
from symdemog.expressions.walks import free, rewrite, substitute

_SIDES = {"+": 1, "-": -1, "+-": 0}


def with_numerical_limits(expr: sp.Basic) -> sp.Basic:
    """Return `expr` with each of SymPy's limits replaced by an `Approach`, which has a value."""
    return rewrite(expr, sp.Limit, lambda x: Approach(*x.args[:3], sp.S(_SIDES[str(x.args[3])])))


class Approach(Node):
    """(formula, variable, point, side): a limit, read off ever closer to the point."""

    @property
    def bound_symbols(self) -> tuple[sp.Symbol, ...]:
        return (self.args[1],)


@rule(Approach)
def _approach(scope: Scope, limit: Approach) -> Any:
    _, _, point, side = limit.args
    ctx = context(scope.run.prec)
    sides = [int(side)] if side or point.is_infinite else [1, -1]
    found = [_from_side(scope, limit, way) for way in sides]
    above, below = found[0], found[-1]
    close = abs(above - below) <= ctx.ldexp(1 + abs(above), -ctx.prec // 4) < ctx.inf
    if above != below and not close:
        raise DivergenceError("The limits from above and from below differ.")
    if ctx.isinf(above) or not above:
        return float(above) if above else balls.ZERO
    return balls.from_mpmath(above, ctx.prec - 8)


def _from_side(scope: Scope, limit: Approach, side: int) -> Any:
    body, variable, point, _ = limit.args
    ctx, values = context(scope.run.prec), {}
    for symbol in free(limit):
        if not isinstance(value := scope(symbol), fmpq):
            raise PrecisionError("A limit inside an integral cannot be evaluated.")
        values[symbol] = sp.Rational(int(value.p), int(value.q))
    # One way comes in along even numbers, and the other along odd ones.
    found, way = [], scope.estimate("a limit in it is read off from nearby values")
    for power in (1, 2, 4):
        gap = sp.Rational(1, 2 ** (power * ctx.prec) + way)
        at = sp.sign(point) / gap if point.is_infinite else point + side * gap
        near = {**values, variable: substitute(at, values)}
        (value,) = enclose([body], near, ctx.prec + 20).values
        if balls.is_infinite(value) or balls.ball(value).contains(0):
            found.append(ctx.mpf(value if balls.is_infinite(value) else 0))
        else:
            found.append(balls.to_mpmath(ctx, value))
    sizes = [abs(value) for value in found]
    if all(later >= 1.5 * earlier > 0 for earlier, later in pairwise(sizes)):
        signs = {ctx.sign(value) for value in found}
        if signs in ({1}, {-1}):
            return signs.pop() * ctx.inf
    if abs(found[2] - found[1]) <= sizes[-1] * ctx.eps * 4:
        return found[-1]
    if all(later <= ctx.ldexp(earlier, -8) for earlier, later in pairwise(sizes)):
        return ctx.zero
    raise PrecisionError("A limit is approached too slowly to be read off, or does not exist.")

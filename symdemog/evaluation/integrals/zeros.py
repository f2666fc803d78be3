"""Root isolation: every point of an interval at which a function may cross a level.

Bisection discards what its balls show to be free of crossings, and the interval Newton method
(Moore 1966) narrows those that the derivative shows to be simple.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import sympy as sp
from flint import arb, fmpq

from symdemog.errors import UndefinedError
from symdemog.evaluation import balls
from symdemog.evaluation.balls import NoProofError, TooWideError
from symdemog.evaluation.scope import Scope
from symdemog.expressions.switches import linear_parts
from symdemog.expressions.walks import contains, free

#: From and to, both exact. It is one point if the crossing is rational.
Cut = tuple[Any, Any]
_MOST_STEPS = 200_000
_line = lru_cache(maxsize=1000)(linear_parts)


@lru_cache(maxsize=1000)
def _slope(function: sp.Expr, x: sp.Symbol) -> sp.Expr:
    slope = function.diff(x)
    return sp.nan if contains(slope, sp.Derivative) else slope


def real_function(scope: Scope, expr: sp.Expr, x: sp.Symbol) -> Callable[[Any], Any]:
    """Return `expr` as a function of a real value or ball; unknown where it has no real value."""

    def at(points: Any) -> Any:
        try:
            value = scope.over(x, points)(expr)
        except (TooWideError, NoProofError, UndefinedError):
            return balls.UNKNOWN
        return value if type(value) in (arb, fmpq) else balls.UNKNOWN

    return at


def _levels(value: Any, whole: bool) -> list[Any] | None:
    """The levels in a ball: 0 or, if `whole`, the integers. None if there may be several."""
    if not balls.is_finite(value):
        return None
    if not whole:
        return [] if balls.sign(value) is not None else [balls.ZERO]
    low, high = balls.ends(value)
    count = 0 if low == high else high.floor() - low.ceil() + 1
    return None if count > 1 else [fmpq(low.ceil())] * int(count)


def crossings(
    scope: Scope, function: sp.Expr, x: sp.Symbol, low: Any, high: Any, *, whole: bool = False
) -> list[Cut]:
    """Return cuts, in order, outside which `function` does not reach 0 or, if `whole`, an integer.

    A cut is as narrow as the precision allows. The function has no switch of its own.
    """
    if line := _line(function, x):
        slope, level = map(scope, line)
        if type(slope) is type(level) is fmpq and slope:
            least, most = sorted(slope * end + level for end in (low, high))
            met = range(int(least.ceil()), int(most.floor()) + 1) if whole else [0]
            points = sorted((k - level) / slope for k in met)
            return [(point, point) for point in points if low <= point <= high]
    owner = scope.owner(free(function) - {x})
    known = owner.store((crossings, function, x, whole), free(function) - {x})
    if (low, high) not in known:
        known[low, high] = _merged(_isolated(owner, function, x, low, high, whole))
    return known[low, high]


def _isolated(
    scope: Scope, function: sp.Expr, x: sp.Symbol, low: Any, high: Any, whole: bool
) -> list[Cut]:
    at, slope_at = (real_function(scope, expr, x) for expr in (function, _slope(function, x)))
    cuts, pending = list[Cut](), [(low, high)]
    finest = min(high - low, balls.ONE) / 2**scope.run.prec
    for _ in range(_MOST_STEPS):
        if not pending:
            break
        a, b = pending.pop()
        points, middle = balls.between(a, b), (a + b) / 2
        value = at(points)
        if _levels(value, whole) == []:
            continue
        slope, centre = slope_at(points), at(middle)
        if not balls.is_finite(value):
            slope = balls.UNKNOWN
        tighter = centre + slope * (points - middle)
        if balls.radius(tighter) < balls.radius(value):
            value = tighter
        levels = _levels(value, whole)
        if levels and balls.is_finite(slope) and balls.sign(slope):
            cuts += _narrowed(at, slope_at, levels[0], a, b, finest / 2**scope.run.prec)
        elif levels == []:
            continue
        elif (
            b - a <= finest + abs(middle) / 2 ** (scope.run.prec - 4)
            or (levels and balls.radius(value) < 4 * balls.radius(centre))
            or not (balls.is_finite(centre) or any(balls.is_finite(at(end)) for end in (a, b)))
        ):
            cuts.append((a, b))
        else:
            pending += [(middle, b), (a, middle)]
    return cuts + pending[::-1]


def _narrowed(at: Any, slope_at: Any, level: Any, a: Any, b: Any, finest: Any) -> list[Cut]:
    """The crossing of a monotone function, if it has one."""
    while True:
        middle, slope = (a + b) / 2, slope_at(balls.between(a, b))
        guess = middle - (at(middle) - level) / slope if balls.sign(slope) else balls.UNKNOWN
        if not balls.is_finite(guess):
            break
        low, high = balls.ends(guess)
        low, high, width = max(a, low), min(b, high), b - a
        if low > high:
            return []
        a, b = low, high
        if not 0 < b - a < width * 3 / 4 or b - a < finest:
            break
    plain = balls.simplest(a, b)
    return [(plain, plain) if at(plain) == level else (a, b)]


def _merged(cuts: list[Cut]) -> list[Cut]:
    found: list[Cut] = []
    for low, high in cuts:
        if found and low <= found[-1][1]:
            low, high = found[-1][0], max(high, found.pop()[1])
        found.append((low, high))
    return found

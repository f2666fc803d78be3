"""The rule for `Integral`: its limits, and integrals that stand inside others."""

from bisect import bisect
from contextlib import suppress
from functools import lru_cache, partial
from typing import Any

import sympy as sp
from flint import acb, arb, fmpq

from symdemog.errors import PrecisionError
from symdemog.evaluation import balls
from symdemog.evaluation.balls import ZERO, NoProofError, TooWideError
from symdemog.evaluation.integrals import quadrature
from symdemog.evaluation.integrals.collecting import summands
from symdemog.evaluation.integrals.estimates import estimated
from symdemog.evaluation.integrals.pieces import apart
from symdemog.evaluation.integrals.repeating import by_periods
from symdemog.evaluation.integrals.waves import harmonics, outgrows, wave_tail
from symdemog.evaluation.scope import Scope, rule
from symdemog.evaluation.tails.envelopes import starts, tail_from
from symdemog.evaluation.tails.extending import to_infinity
from symdemog.expressions.walks import free, substitute, unshadowed

#: The parts into which an integral is cut where a parameter's ball is too wide for quadrature.
_ROUGH_PARTS = 8
#: The phase, in radians, through which an oscillation is followed by quadrature.
_WAVES_FOLLOWED = 400


@lru_cache(maxsize=1000)
def _parts(expr: sp.Integral) -> tuple[sp.Expr, sp.Symbol, tuple[sp.Expr, ...]]:
    *inner, (variable, *limits) = expr.limits
    if len(limits) != 2:
        raise PrecisionError("An integral needs both its limits to have a value.")
    body = sp.Integral(expr.function, *inner) if inner else expr.function
    return unshadowed(body, free(body) | {variable}), variable, tuple(limits)


@rule(sp.Integral)
def _integral(scope: Scope, expr: sp.Integral) -> Any:
    body, x, limits = _parts(expr)
    owner = scope.owner(free(body) - {x})
    if owner.ranging:
        return _with_ranging_parameter(scope, body, x, limits)
    ends, slivers = [], []
    for way, limit in zip((-1, 1), limits, strict=True):
        end = scope(limit) if scope.analytic else scope.real(limit)
        if scope.owner(free(limit)).ranging and type(end) in (arb, acb):
            if not end.is_finite():
                raise TooWideError
            if not end.imag.contains(0):
                raise NoProofError
            # Between the ball's centre and any of its points, the integrand stays in its ball.
            centre = balls.ends(end.real.mid())[0]
            at = owner.over(x, end, analytic=scope.analytic)(body)
            slivers.append(balls.multiply([way * (end - centre), at]))
            end = centre
        ends.append(end)
    low, high = ends
    fixed = tuple(end for end in limits if scope.owner(free(end)) is owner.owner(free(end)))
    if type(low) is type(high) is fmpq:
        return balls.add([_continued(owner, body, x, low, high, fixed), *slivers])
    return balls.add([_oriented(owner, body, x, low, high, fixed), *slivers])


def _continued(
    scope: Scope, body: sp.Expr, x: sp.Symbol, low: Any, high: Any, limits: tuple[sp.Expr, ...]
) -> Any:
    """From the last upper limit already done, as a cumulative hazard is asked for at every age."""
    known = scope.store((body, x, low), free(body) - {x})
    if not known:
        known |= {low: ZERO, "limits": [low]}
    if high not in known:
        done = known["limits"]
        place = bisect(done, high)
        near = done[place - 1] if high > low else done[place]
        so_far = balls.size(known[near]) if balls.is_finite(known[near]) else arb(0)
        step = _oriented(scope, body, x, near, high, limits, so_far / 2 ** (scope.bits + 8))
        known[high] = quadrature.total_of([known[near], step])
        done.insert(place, high)
    return known[high]


def _oriented(
    scope: Scope,
    body: sp.Expr,
    x: sp.Symbol,
    low: Any,
    high: Any,
    limits: tuple[sp.Expr, ...],
    allowed: Any = ZERO,
) -> Any:
    if low is high or low == high:
        return ZERO
    if not all(balls.is_known(end) for end in (low, high)):
        raise TooWideError
    if _is_below(high, low):
        return -_oriented(scope, body, x, high, low, limits, allowed)
    if not _is_below(low, high):
        return (high - low) * scope.over(x, balls.between(low, high))(body)
    if balls.is_infinite(low):
        middle = ZERO if balls.is_infinite(high) else high
        mirrored, turned = substitute(body, {x: -x}), tuple(-limit for limit in limits)
        left = _oriented(scope, mirrored, x, -middle, -low, turned)
        return quadrature.total_of([left, _oriented(scope, body, x, middle, high, limits)])
    try:
        if balls.is_infinite(high):
            found = _half_line(scope, body, x, low, limits)
        else:
            found = quadrature.finite(scope, body, x, low, high, arb(allowed), limits)
        if balls.is_known(found) or not scope.run.last:
            return found
    except TooWideError:
        if not scope.run.last:
            raise
    except NoProofError:
        if scope.run.strict:
            raise
    # What can be enclosed must not share in the guesswork.
    if len(terms := summands(body, x)) > 1:
        parts = [_oriented(scope, term, x, low, high, limits) for term in terms]
        if sum(map(balls.is_infinite, parts)) < 2:
            return balls.add(parts)
    return estimated(scope, body, x, low, high)


def _half_line(
    scope: Scope, body: sp.Expr, x: sp.Symbol, low: Any, limits: tuple[sp.Expr, ...]
) -> Any:
    def to_end(expr: sp.Expr, start: Any) -> Any:
        head = partial(quadrature.finite, scope, expr, x, limits=limits)
        return to_infinity(scope, start, head, partial(tail_from, scope, expr, x))

    if (found := by_periods(scope, body, x, low)) is not None:
        return found
    # Switches that go on for ever need be followed only as far as their own part counts.
    if 0 not in (parts := apart(body, x)):
        with suppress(NoProofError):
            halves = [_half_line(scope, part, x, low, limits) for part in parts]
            if any(map(balls.is_finite, halves)):
                return balls.add(halves)
    steady, waves = harmonics(body, x) or (body, [])
    slowest = min((balls.size(scope(wave.args[0].diff(x))) for _, wave in waves), default=0)
    if not slowest > 0:
        return to_end(body, low)
    # Integrating by parts gains little until some waves have passed. Many tails are over by then.
    middle = max(next(starts(low, scope)), fmpq(2) ** balls.magnitude(_WAVES_FOLLOWED / slowest))
    rest = tail_from(scope, body, x, middle)
    if rest is not None and (balls.is_infinite(rest) or balls.magnitude(rest) < -scope.bits):
        return to_end(body, low)
    far = to_end(steady, middle)
    if balls.is_infinite(far):
        if not outgrows(scope, steady, waves, x, middle):
            raise NoProofError
        return far

    def tail(start: Any) -> Any:
        found = [wave_tail(scope, wave, x, start) for wave in waves]
        return None if any(part is None for part in found) else balls.add(found)

    so_far = balls.add([quadrature.finite(scope, body, x, low, middle, arb(0), limits), far])
    swaying = sp.Add(*(amplitude * wave for amplitude, wave in waves))
    head = partial(quadrature.finite, scope, swaying, x)
    return so_far if balls.is_infinite(so_far) else to_infinity(scope, middle, head, tail, so_far)


def _is_below(one: Any, other: Any) -> bool:
    if balls.is_infinite(one) or balls.is_infinite(other):
        return one < 0 if balls.is_infinite(one) else other > 0
    return bool(one < other)


def _with_ranging_parameter(
    scope: Scope, body: sp.Expr, x: sp.Symbol, limits: tuple[sp.Expr, ...]
) -> Any:
    """An inner integral whose integrand depends on the variable of an outer one."""
    low, high = map(scope, limits)
    if not scope.analytic and scope.bits >= 30:
        return _oriented(scope, body, x, low, high, limits)
    if balls.is_infinite(low) or balls.is_infinite(high):
        raise NoProofError
    total, width = ZERO, (high - low) / _ROUGH_PARTS
    for k in range(_ROUGH_PARTS):
        points = low + width * arb(k + 0.5, 0.5)
        total = balls.add([total, balls.multiply([width, scope.over(x, points)(body)])])
    return total

"""Definite integrals at any precision, by double-exponential quadrature.

The method is that of Takahasi and Mori (1974). mpmath's own `quad` is not used because its
error test is absolute, it does not notice divergence, and it samples ages so far out that a
Gompertz survivorship cannot be stored.
"""

from bisect import bisect
from collections.abc import Callable
from functools import lru_cache
from itertools import pairwise
from typing import Any

import sympy as sp
from mpmath.calculus.quadrature import GaussLegendre

from symdemog.errors import DivergenceError, PrecisionError, UndefinedError
from symdemog.evaluation.scope import Scope, rule
from symdemog.expressions.switches import switch_points
from symdemog.expressions.walks import free

Function = Callable[[Any], Any]

_FIRST_TRUSTED_LEVEL = 3
_LEVELS = 7
_SPLITS = 6
#: The transformed variable t runs to here at most: x is then about 2^(±6700).
_REACH = 8
_gauss_rule = lru_cache(maxsize=64)(GaussLegendre)


@rule(sp.Integral)
def _integral(scope: Scope, expr: sp.Integral) -> Any:
    """The value of a definite integral, which may be infinite."""
    *inner, (variable, *ends) = expr.limits
    if len(ends) != 2:
        raise PrecisionError("An integral without limits has no numerical value.")
    body = sp.Integral(expr.function, *inner) if inner else expr.function
    low, high = (scope.real_number(end) for end in ends)
    if low == high:
        return scope(sp.S.Zero)
    low, high, direction = (low, high, 1) if low < high else (high, low, -1)
    ctx = scope.ctx
    switches = {scope.real_number(point) for point in switch_points(body, variable)}
    if ctx.isinf(low) and ctx.isinf(high):
        switches.add(ctx.zero)
    points = [low, *sorted(point for point in switches if low < point < high), high]

    def function(x: Any) -> Any:
        return scope.bind(variable, x).number(body)

    if scope.parent is not None and len(points) == 2 and ctx.isfinite(high - low):
        known = scope.store((body, variable, low), free(body) - {variable})
        return direction * _continued(ctx, function, low, high, known) * (1 + scope.run.noise)
    parts = [_over(ctx, function, a, b) for a, b in pairwise(points)]
    if ctx.inf in parts and -ctx.inf in parts:
        raise DivergenceError("The integral diverges.")
    total = ctx.fsum(parts)
    if ctx.isfinite(total):
        total += scope.run.noise * ctx.fsum(parts, absolute=True)
    return direction * total


def _continued(ctx: Any, function: Function, low: Any, high: Any, known: dict[Any, Any]) -> Any:
    """An inner integral, as a cumulative hazard is: from the nearest upper limit already done."""
    if high not in known:
        limits = known.setdefault("limits", [])
        at = bisect(limits, high)
        near = min(limits[max(0, at - 1) : at + 1], key=lambda x: abs(x - high), default=low)
        close = abs(near - high) <= min(near - low, high - low) / 2 and ctx.isfinite(known[near])
        step = _gauss(ctx, function, near, high) if close else None
        if step is None or abs(step) > 2**10 * abs(known[near] + step):
            known[high] = _over(ctx, function, low, high)
        else:
            known[high] = known[near] + step
        limits.insert(at, high)
    return known[high]


def _gauss(ctx: Any, function: Function, low: Any, high: Any) -> Any:
    """Over a short, smooth stretch; None if two orders do not agree."""
    last = None
    for degree in range(1, ctx.prec.bit_length() - 1):
        nodes = _gauss_rule(ctx).get_nodes(-1, 1, degree, ctx.prec)
        total = ctx.fsum(w * function((low + high + x * (high - low)) / 2) for x, w in nodes)
        if last is not None and abs(total - last) <= ctx.ldexp(abs(total), -int(0.55 * ctx.prec)):
            return total * (high - low) / 2
        last = total
    return None


def _over(ctx: Any, function: Function, low: Any, high: Any) -> Any:
    if ctx.isinf(low):
        return _half_line(ctx, lambda x: function(high - x))
    if ctx.isinf(high):
        return _half_line(ctx, lambda x: function(low + x))
    return _interval(ctx, function, low, high, _SPLITS)


def _half_line(ctx: Any, function: Function) -> Any:
    """The integral from 0 to infinity, cut where a scan over powers of 2 finds its mass."""
    masses: dict[int, Any] = {}
    top, quiet = ctx.zero, 0
    for power in [*range(-60, -8, 4), *range(-8, 24), *range(24, 200, 4)]:
        x = ctx.ldexp(1, power)
        value = function(x)
        if ctx.isinf(value):
            return _infinite(ctx, [value])
        masses[power] = abs(value) * x
        top = max(top, masses[power])
        quiet = quiet + 1 if masses[power] < top * ctx.eps else 0
        if quiet >= 4 and power >= 12:
            break
    if not top:
        return ctx.zero
    peak = max(masses, key=masses.__getitem__)
    last = max(power for power, mass in masses.items() if mass >= top * ctx.eps)
    powers = list(masses)
    if last == powers[-1] and masses[last] >= masses[powers[-2]] * (1 - ctx.ldexp(1, -20)):
        # A Weibull tail of tiny shape falls in the end, but only this far out.
        remote = ctx.ldexp(1, 2**40)
        if abs(function(remote)) * remote < masses[last] / 2:
            raise PrecisionError("An integral converges too slowly to be settled.")
        return _infinite(ctx, [function(ctx.ldexp(1 + ctx.mpf(k) / 7, last)) for k in range(12)])
    if masses[powers[0]] >= masses[powers[1]] and peak == powers[0]:
        peak = min(last, 0)
    middle = ctx.ldexp(1, peak)
    start = _interval(ctx, function, ctx.zero, middle, _SPLITS)
    if last != powers[-1] and last - peak <= 12:
        end = ctx.ldexp(1, powers[powers.index(last) + 1])
        return start + _interval(ctx, function, middle, end, _SPLITS)
    # A heavy tail: x = middle / u brings it to a finite range.
    return start + _interval(
        ctx, lambda u: function(middle / u) * middle / u**2, ctx.zero, ctx.one, _SPLITS
    )


def _infinite(ctx: Any, samples: list[Any]) -> Any:
    if all(isinstance(value, ctx.mpf) for value in samples):
        for direction in (1, -1):
            if all(value * direction > 0 for value in samples):
                return direction * ctx.inf
    raise PrecisionError("The integrand oscillates for ever, and its integral cannot be settled.")


@lru_cache(maxsize=50_000)
def _node(ctx: Any, prec: int, t: float) -> tuple[Any, Any]:
    """The distance from the nearer end of [0, 1], and the weight, at t."""
    grown = ctx.exp(t)
    offset = 1 / (1 + ctx.exp(ctx.pi * (grown - 1 / grown) / 2))
    return offset, ctx.pi * (grown + 1 / grown) / 2 * offset * (1 - offset)


def _interval(ctx: Any, function: Function, low: Any, high: Any, splits: int) -> Any:
    width = high - low
    tolerance = ctx.ldexp(1, -int(0.7 * ctx.prec))
    centre = function(low + width / 2) * ctx.pi / 4
    total, size, estimate = centre, abs(centre), None
    reach = {1: 0.0, -1: 0.0}
    for level in range(_LEVELS + max(0, ctx.prec.bit_length() - 8)):
        step = 2.0**-level / 2
        for side, end in ((1, low), (-1, high)):
            t, terms = step, []
            while t <= _REACH and (level == 0 or t < reach[side]):
                offset, weight = _node(ctx, ctx.prec, t)
                x = end + side * width * offset
                if x == end:
                    break
                try:
                    terms.append(function(x) * weight)
                except UndefinedError:
                    # Rounding can put a point next to the end onto the end's singularity.
                    if offset > ctx.sqrt(ctx.eps):
                        raise
                    break
                size += abs(terms[-1])
                if level == 0 and t >= 3 and all(abs(v) <= size * ctx.eps for v in terms[-2:]):
                    break
                t += step if level == 0 else 2 * step
            if level == 0:
                reach[side] = t
                if len(terms) > 4 and abs(terms[-1]) > size * ctx.ldexp(1, -ctx.prec // 8):
                    return _singular(ctx, function, end, side * width)
            total += ctx.fsum(terms)
        if not ctx.isfinite(total):
            return _infinite(ctx, [total])
        previous, estimate = estimate, total * step * width
        settled = level > 0 and abs(estimate - previous) <= tolerance * size * step * width
        if level >= _FIRST_TRUSTED_LEVEL and settled:
            return estimate + ctx.eps * size * step * width
    if not splits:
        raise PrecisionError(
            "An integral does not settle: its integrand has a singularity, a jump or a very "
            "sharp peak. Split the formula there with Piecewise."
        )
    middle = low + width / 2
    return _interval(ctx, function, low, middle, splits - 1) + _interval(
        ctx, function, middle, high, splits - 1
    )


def _singular(ctx: Any, function: Function, end: Any, inward: Any) -> Any:
    """Infinity if the integrand grows like 1/distance or faster towards `end`."""
    distances = [ctx.ldexp(inward, -(ctx.prec * k) // 10) for k in (4, 5, 6)]
    masses = [function(end + distance) * abs(distance) for distance in distances]
    if all(abs(b) >= abs(a) * (1 - ctx.ldexp(1, -ctx.prec // 3)) for a, b in pairwise(masses)):
        return _infinite(ctx, masses)
    raise PrecisionError("An integral converges too slowly at one of its limits to be settled.")

"""Integrals as enclosures, by Arb's adaptive Gauss–Legendre rule (Johansson 2018).

Arb bounds its error by the integrand's size on a complex ellipse, so no peak, however narrow, can
hide between its nodes.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache, partial
from typing import Any

import sympy as sp
from flint import acb, arb, fmpq

from symdemog.errors import DivergenceError, UndefinedError
from symdemog.evaluation import balls
from symdemog.evaluation.balls import NoProofError, TooWideError
from symdemog.evaluation.integrals.collecting import collected
from symdemog.evaluation.integrals.pieces import pieces
from symdemog.evaluation.scope import Scope, real_part
from symdemog.evaluation.tails.envelopes import tail_from
from symdemog.evaluation.tails.extending import to_infinity
from symdemog.expressions.numbers import to_rational
from symdemog.expressions.walks import dummy, free, substitute

#: Takes a complex ball, and whether the result must be unknown unless it is analytic there.
Integrand = Callable[[Any, bool], Any]
_UNKNOWN = acb(balls.UNKNOWN, balls.UNKNOWN)
_PROBES = (fmpq(13, 987), fmpq(377, 987), fmpq(843, 987))


def integrand(scope: Scope, body: sp.Expr, x: sp.Symbol) -> Integrand:
    """Return `body` as a function of x, in the form that Arb integrates."""
    body = collected(body, x)

    def at(points: Any, analytic: bool) -> Any:
        real = not analytic and points.imag.is_zero()
        try:
            value = scope.over(x, points.real if real else points, analytic=not real)(body)
        except TooWideError:
            return _UNKNOWN
        except UndefinedError:
            if real and not points.is_exact():
                raise
            return _UNKNOWN
        if type(value) is float:
            raise NoProofError
        return acb(value)

    return at


def enclose(scope: Scope, function: Integrand, low: Any, high: Any, allowed: Any) -> Any:
    """Return the integral between finite points, to the scope's bits or to within `allowed`."""
    found = along(scope, function, low, high, allowed)
    return real_part(found) if found.imag.contains(0) else found


def along(scope: Scope, function: Integrand, low: Any, high: Any, allowed: Any) -> Any:
    """As `enclose`, but always a complex ball."""
    raised: list[BaseException] = []

    def guarded(points: Any, analytic: bool) -> Any:
        # An error cannot pass through Arb. Zeros make it finish at once.
        if not raised:
            try:
                value = function(points, analytic)
                if analytic or value.is_finite() or points.rad() > finest + abs(points) * grain:
                    return value
                raise TooWideError
            except BaseException as error:
                raised.append(error)
        return acb(0)

    low, high = acb(low), acb(high)
    # A stretch this short without a bound holds a pole, or needs a higher precision.
    grain = arb(2) ** (12 - scope.run.prec)
    finest = balls.size(high - low).min(1) * grain**2
    # Arb takes its tolerance from the enclosures that it has so far, which at first may all hold 0.
    for share in _PROBES if allowed.is_zero() else ():
        probe = function(low + (high - low) * share, False) * (high - low)
        if probe.is_finite():
            allowed = allowed.max(probe.abs_upper() / 2 ** (scope.bits + 6) + probe.rad())
    # No error is less than a tolerance of 0, so Arb would go on halving what is 0 throughout.
    if allowed.is_zero() and function(low.union(high), False).is_zero():
        return acb(0)
    found = acb.integral(
        guarded,
        low,
        high,
        rel_tol=arb(2) ** -scope.bits,
        abs_tol=allowed.upper(),
        eval_limit=scope.run.budget + 1,
        depth_limit=100_000,
        use_heap=True,
    )
    if raised:
        raise raised[0]
    return found


def total_of(parts: list[Any]) -> Any:
    """Return the sum of parts of an integral or a series, any of which may be infinite."""
    if len({part for part in parts if balls.is_infinite(part)}) > 1:
        raise DivergenceError("The integral diverges.")
    return balls.add(parts)


def finite(
    scope: Scope,
    body: sp.Expr,
    x: sp.Symbol,
    low: Any,
    high: Any,
    allowed: Any,
    limits: tuple[sp.Expr, ...] = (),
) -> Any:
    """Return the integral from `low` up to `high`. `limits` may give those two as formulas."""
    parts = []
    for a, b, formula, inner, smooth in pieces(scope, body, x, low, high):
        if smooth and x not in free(formula):
            part = balls.multiply([inner(formula), b - a])
        elif smooth:
            own = [_formula_for(scope, end, limits) for end in (a, b)]
            part = _smooth(inner, formula, x, (a, b), own, allowed)
        else:
            part = enclose(inner, integrand(inner, formula, x), a, b, allowed)
        parts.append(part)
        if balls.is_finite(part):
            allowed = allowed.max(balls.ball(part).abs_lower() / 2 ** (scope.bits + 4))
    return total_of(parts)


def _formula_for(scope: Scope, end: Any, limits: tuple[sp.Expr, ...]) -> sp.Expr | None:
    """An end as a formula, preferably the one that cancels in a term such as √(x − start)."""
    for limit in limits:
        for candidate in limit.args if isinstance(limit, sp.Max | sp.Min) else [limit]:
            if (value := scope(candidate)) is end or value == end:
                return candidate
    return to_rational(end) if type(end) is fmpq else None


def _smooth(
    scope: Scope, body: sp.Expr, x: sp.Symbol, ends: tuple[Any, Any], own: list[Any], allowed: Any
) -> Any:
    function, (low, high) = integrand(scope, body, x), ends

    def is_singular(end: Any) -> bool:
        near = balls.within(balls.size(high - low).min(balls.size(end) + 1) / 2**40)
        with suppress(NoProofError):
            return not function(acb(end + near, near), True).is_finite()
        return False

    singular = [
        formula is not None and is_singular(end) for end, formula in zip(ends, own, strict=True)
    ]
    if not any(singular) or not high > low:
        return enclose(scope, function, low, high, allowed)
    # The far part is left alone, where the substitution would only crowd its features together.
    width, parts = (high - low) / 16, []
    for way, formula, substituted in zip((1, -1), own, singular, strict=True):
        if substituted:
            moved, t = _towards(body, x, formula, way)
            head = partial(enclose, scope, integrand(scope, moved, t))
            tail = partial(tail_from, scope, moved, t)
            parts.append(to_infinity(scope, -arb(width).log(), head, tail))
    low, high = low + width * int(singular[0]), high - width * int(singular[1])
    return total_of([*parts, enclose(scope, function, low, high, allowed)])


@lru_cache(maxsize=1000)
def _towards(body: sp.Expr, x: sp.Symbol, end: sp.Expr, way: int) -> tuple[sp.Expr, sp.Symbol]:
    """The integrand in t, where x = end ± e^(−t). A singular end becomes a tail."""
    t = sp.Dummy("t", real=True, dummy_index=dummy(f"towards {x.name}").dummy_index)
    return substitute(body, {x: end + way * sp.exp(-t)}) * sp.exp(-t), t

"""The floating-point routines that generated programs call.

They keep to the small part of Python that the programs themselves use: floats, `math`, loops,
branches and tuples of results.
"""

import math
from typing import Any

from numba.extending import register_jitable
from numpy.typing import NDArray

Floats = NDArray[Any]
kernel = register_jitable(error_model="numpy")

# What `root_step` and `quadrature_step` report.
GO_ON = 0.0
DONE = 1.0
FAILED = 2.0


@register_jitable(fastmath={"contract"})
def multiply_add(a: float, b: float, c: float) -> float:
    """a b + c, in one instruction where the processor has it."""
    return a * b + c


@register_jitable(error_model="numpy", fastmath={"contract"}, forceinline=True)
def root_step(
    x: float, value: float, slope: float, bend: float, low: float, high: float, count: float
) -> tuple[float, float, float, float]:
    """One step towards the x at which a decreasing function equals 1: (x, low, high, state).

    Newton's method on the logarithm, kept inside the bracket from `low` to `high`. With the
    second derivative as `bend`, and not 0, it is Halley's method.
    """
    if not value >= 0.0 or count > 400.0:
        return x, low, high, FAILED
    if value > 1.0:
        low = x
    else:
        high = x
    guess = math.nan
    if 0.0 < value < math.inf and -math.inf < slope < 0.0:
        gap = value - 1.0
        excess = gap * (1.0 - gap * (0.5 - gap / 3.0)) if abs(gap) < 1e-4 else math.log(value)
        ratio = value / slope
        damping = 1.0 if bend == 0.0 else 1.0 - 0.5 * excess * (bend * ratio / slope - 1.0)
        guess = x - excess * ratio / (damping if 0.3 < damping < math.inf else 1.0)
        # This last step leaves an error near excess², or by Halley's method excess³.
        close = 5e-6 if 0.0 < bend * ratio / slope < 3.0 else 1e-8
        if abs(excess) < close or (guess == x and abs(excess) < 1e-3):
            return guess, low, high, DONE
    if low < guess < high:
        return guess, low, high, GO_ON
    if high == math.inf:
        guess = x + max(1.0, 3.0 * abs(x))
    elif low == -math.inf:
        guess = x - max(1.0, 3.0 * abs(x))
    else:
        guess = 0.5 * (low + high)
    if not low < guess < high or abs(guess) > 1e40:
        return x, low, high, FAILED
    return guess, low, high, GO_ON


@kernel
def quadrature_point(t: float, low: float, high: float) -> tuple[float, float]:
    """The point and weight at t of the double-exponential rule from `low` to `high`."""
    grown = math.exp(t)
    stretch = 0.25 * math.pi * (grown - 1.0 / grown)
    weight = 0.25 * math.pi * (grown + 1.0 / grown)
    if high == math.inf:
        offset = math.exp(stretch)
        return low + offset, weight * offset
    near = 1.0 / (1.0 + math.exp(2.0 * abs(stretch)))
    weight = 2.0 * weight * near * (1.0 - near) * (high - low)
    if t < 0.0:
        return low + near * (high - low), weight
    return high - near * (high - low), weight


@kernel
def quadrature_step(
    t: float, step: float, term: float, total: float, size: float, last: float, reach: float
) -> tuple[float, float, float, float, float, float, float]:
    """Add the `term` at t, and move on: (t, step, total, size, last, reach, state).

    Each sweep runs from t = −4.5 to `reach` and halves the step. Start with t = −4.5,
    step = 1/8, reach = 4.5 and the rest 0. When done, `last` is the integral.
    """
    first_sweep = step == 0.125
    if math.isnan(term) and (t < -3.0 or (first_sweep and t > 0.0)):
        # Far out an overflow meets an underflow, where the integrand has long died away.
        if t > 0.0:
            reach = t - step
        term = 0.0
    if not math.isfinite(term):
        return t, step, total, size, term, reach, DONE if math.isinf(term) else FAILED
    total += term
    size += abs(term)
    t += step if first_sweep else 2.0 * step
    if t <= reach:
        return t, step, total, size, last, reach, GO_ON
    if first_sweep and abs(term) > 1e-13 * size:
        state = DONE if abs(term) > 0.5 * size else FAILED
        return t, step, total, size, term * math.inf, reach, state
    estimate = total * step
    if step < 0.04 and abs(estimate - last) <= 1e-13 * size * step and (size > 0.0 or step < 2e-3):
        return t, step, total, size, estimate, reach, DONE
    return (
        -4.5 + 0.5 * step,
        0.5 * step,
        total,
        size,
        estimate,
        reach,
        GO_ON if step > 1e-4 else FAILED,
    )


@kernel
def exp_integral(n: float, rate: float, length: float) -> float:
    """The integral of t^n exp(rate t) from 0 to `length`."""
    z = rate * length
    if n == 0.0:
        return length if z == 0.0 else math.expm1(z) / rate
    if abs(z) > 2.0 * n + 8.0:
        total = math.expm1(z) / z
        if total == math.inf:
            return total
        j = 1.0
        while j <= n:
            total = (math.exp(z) - j * total) / z
            j += 1.0
        return total * length ** (n + 1.0)
    # Either series has positive terms only.
    term = 1.0 / (n + 1.0)
    total = term
    j = 1.0
    while term > 1e-17 * total:
        term *= -z / (n + j + 1.0) if z < 0.0 else z * (n + j) / (j * (n + j + 1.0))
        total += term
        j += 1.0
    return total * math.exp(min(z, 0.0)) * length ** (n + 1.0)


@kernel
def _gamma_fraction(s: float, z: float, tolerance: float) -> tuple[float, float]:
    """`gamma_pair` by Legendre's continued fraction, summed as a series (Steed's method)."""
    b = z + 1.0 + s
    d = 1.0 / b
    d_slope = -d * d
    change = d
    change_slope = d_slope
    value = d
    slope = d_slope
    k = 1.0
    while abs(change) > tolerance * value or abs(change_slope) > -tolerance * slope:
        a = k * (k + s)
        b += 2.0
        pulled = a * d
        pulled_slope = k * d + a * d_slope
        d = 1.0 / (b - pulled)
        d_slope = (pulled_slope - 1.0) * d * d
        factor = pulled * d
        change_slope = change_slope * factor + change * (pulled_slope * d + pulled * d_slope)
        change *= factor
        value += change
        slope += change_slope
        k += 1.0
    return value, -slope


@kernel
def _gamma_series(s: float, z: float) -> tuple[float, float]:
    """`gamma_pair` for z < 1: a power series up to z e^t = 2, and the fraction beyond.

    Unlike the textbook series, this one has no poles at whole s.
    """
    span = math.log(2.0 / z)
    fallen = math.exp(-s * span)
    at_start = 1.0
    at_end = fallen
    value = 0.0
    moment = 0.0
    k = 0.0
    while abs(at_start) + abs(at_end) * (1.0 + span) > 2e-17 * abs(moment):
        rate = k - s
        if abs(rate * span) < 1.0:
            value += at_start * exp_integral(0.0, rate, span)
            moment += at_start * exp_integral(1.0, rate, span)
        else:
            inverse = 1.0 / rate
            part = (at_end - at_start) * inverse
            value += part
            moment += (span * at_end - part) * inverse
        k += 1.0
        inverse = -1.0 / k
        at_start *= z * inverse
        at_end *= 2.0 * inverse
    share = 0.1353352832366127 * fallen  # exp(-2)
    tolerance = 2e-17 * moment / (share * (1.0 + span))
    if tolerance < 1.0:
        tail, tail_moment = _gamma_fraction(s, 2.0, max(10.0 * tolerance, 2e-16))
        value += share * tail
        moment += share * (tail_moment + span * tail)
    return value * math.exp(z), moment * math.exp(z)


@kernel
def _gamma_scaled(s: float, z: float) -> tuple[float, float, float]:
    """`gamma_pair`, and how many factors of 1e100 were taken out of both."""
    if not (0.0 < z < math.inf and -1e6 < s < math.inf):
        return math.nan, math.nan, 0.0
    steps = 0.0 if s > -0.5 * z - 1.0 else math.ceil(-s - 0.5 * z - 1.0)
    if z < 1.0 and s < 30.0:
        value, moment = _gamma_series(s + steps, z)
    else:
        value, moment = _gamma_fraction(s + steps, z, 2e-17)
    # Down to a very negative s by a recurrence whose terms are all positive.
    unit = 1.0
    taken = 0.0
    while steps > 0.0 and value < math.inf:
        moment = (value - (s + steps) * moment) / z
        value = (unit - (s + steps) * value) / z
        steps -= 1.0
        while 1e100 < value < math.inf:
            value *= 1e-100
            moment *= 1e-100
            unit *= 1e-100
            taken += 1.0
    return value, moment if value < math.inf else math.inf, taken


@kernel
def gamma_pair(s: float, z: float) -> tuple[float, float]:
    """e^z z^s Γ(−s, z), and minus its derivative by s."""
    value, moment, taken = _gamma_scaled(s, z)
    scale = 1.0 if taken == 0.0 else math.pow(1e100, taken)
    return value * scale, moment * scale


@kernel
def log_gamma_tail(order: float, s: float, z: float) -> float:
    """The logarithm of the first (order 0) or second of `gamma_pair`, which may overflow."""
    value, moment, taken = _gamma_scaled(s, z)
    return math.log(value if order == 0.0 else moment) + taken * math.log(1e100)


@kernel
def upper_gamma(a: float, z: float) -> float:
    """Γ(a, z), for any real a."""
    if z == 0.0:
        return math.gamma(a) if a > 0.0 else math.inf
    if z < 0.5 * a and z > 0.0:
        term = 1.0 / a
        total = term
        k = 1.0
        while term > 1e-17 * total:
            term *= z / (a + k)
            total += term
            k += 1.0
        if a > 5.0:
            return math.gamma(a) - total * math.exp(a * math.log(z) - z)
    return math.exp(log_gamma_tail(0.0, -a, z) + a * math.log(z) - z)

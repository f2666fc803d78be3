"""Kernels for one turn of a loop: of Horner's rule, the root solver, and quadrature."""

import math

# What `root_step` and `quadrature_step` report.
GO_ON = 0.0
DONE = 1.0
FAILED = 2.0


def multiply_add(a: float, b: float, c: float) -> float:
    """a b + c, in one instruction where the processor has it."""
    return a * b + c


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
    state = GO_ON if step > 1e-4 else FAILED
    return -4.5 + 0.5 * step, 0.5 * step, total, size, estimate, reach, state

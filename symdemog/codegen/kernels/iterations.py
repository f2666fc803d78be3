"""Kernels for one turn of a loop: of Horner's rule, and of the root solver."""

import math

# What a step of a loop reports.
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
        # That fails where the function levels off near 1, so the step must be short as well.
        if abs(excess) < 5e-6 and 0.0 < bend * ratio / slope < 3.0:
            return guess, low, high, DONE
        if abs(excess) < 1e-8 and (abs(guess - x) <= 1e-6 * abs(x) or not low < guess < high):
            return guess, low, high, DONE
        if guess == x and abs(excess) < 1e-3:
            return guess, low, high, DONE
        if value < 1.0 and max(-ratio, high - low) < 1e-14 * abs(x):
            # The function has a pole, and the root is within rounding of it.
            return x, low, high, DONE
    if low < guess < high:
        return guess, low, high, GO_ON
    if high == math.inf:
        guess = x + max(1.0, 3.0 * abs(x))
    elif low == -math.inf:
        # A function that is still 0 most likely always is, and need not be followed slowly.
        guess = x - max(1.0, 3.0 * abs(x) * (1.0 + abs(x) if value == 0.0 else 1.0))
    else:
        guess = 0.5 * (low + high)
    if not low < guess < high or abs(guess) > 1e40:
        return x, low, high, FAILED
    return guess, low, high, GO_ON

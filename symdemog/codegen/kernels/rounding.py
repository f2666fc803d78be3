"""Kernels that bound an operation's error, to first order, from the errors of its operands."""

import math


def relative_error(value: float, error: float) -> float:
    """The error of an array's entry as a share of it.

    An error as small as a chance's rounding counts as none. A remainder such as 1 − s − g is often
    nothing but that, and beside the other entries it does not matter.
    """
    if error <= 1e-15 or value == 0.0 or math.isinf(value):
        return 0.0
    return error / abs(value)


def power_error(base: float, base_error: float, power: float, error: float, value: float) -> float:
    """The error of `value` = base^power, where the power is out by `error`."""
    if base == 0.0:
        return math.pow(base_error, power) if power > 0.0 else 0.0
    if value == 0.0 or math.isinf(base):
        return 0.0
    return abs(value) * (abs(power * base_error / base) + abs(math.log(abs(base))) * error)


def exp_integral_error(
    n: float, rate: float, rate_error: float, length: float, length_error: float, value: float
) -> float:
    """The error of `value` = `exp_integral(n, rate, length)`."""
    if length == 0.0:
        return math.pow(length_error, n + 1.0)
    z = rate * length
    by_length = (n + 1.0 + max(z, 0.0)) * length_error / abs(length)
    return abs(value) * (by_length + abs(length) * rate_error / (1.0 + max(-z, 0.0) / (n + 1.0)))

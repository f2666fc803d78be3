"""Kernels for numbers beyond the range of floats: (sign, logarithm, the logarithm's error)."""

import math


def as_logarithm(value: float, error: float) -> tuple[float, float, float]:
    if value == 0.0:
        return 1.0, -math.inf, 0.0
    size = math.log(abs(value))
    return (1.0 if value > 0.0 else -1.0), size, error / abs(value) + 2.3e-16 * abs(size)


def logarithm_of_power(
    sign: float, size: float, error: float, power: float, doubt: float
) -> tuple[float, float, float]:
    moved = abs(power) * (error + 2.3e-16 * abs(size)) + doubt * abs(size)
    return math.pow(sign, power), power * size, (moved if math.isfinite(size) else 0.0)


def logarithm_of_sum(
    sign: float, size: float, error: float, other_sign: float, other: float, other_error: float
) -> tuple[float, float, float]:
    if other == -math.inf:
        return sign, size, error
    if size == -math.inf:
        return other_sign, other, other_error
    top = max(size, other)
    one = math.exp(size - top)
    two = math.exp(other - top)
    total = sign * one + other_sign * two
    moved = (one * (error + 2.3e-16) + two * (other_error + 2.3e-16)) / abs(total)
    return (1.0 if total > 0.0 else -1.0), top + math.log(abs(total)), moved + 2.3e-16 * abs(top)


def from_logarithm(
    sign: float, size: float, error: float, plain: float, plain_error: float
) -> tuple[float, float]:
    """The number and its error; or the `plain` ones, where the logarithm shows nothing."""
    if math.isnan(sign) or not size < math.inf:
        return plain, plain_error
    if size == -math.inf or size + error < -750.0:
        return 0.0, 0.0
    if not error < 0.01:
        return plain, plain_error
    value = math.exp(size)
    return sign * value, error * value

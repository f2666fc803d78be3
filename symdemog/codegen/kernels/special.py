"""Kernels for special functions: exponential integrals and the incomplete gamma function."""

import math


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


def gamma_pair(s: float, z: float) -> tuple[float, float]:
    """e^z z^s Γ(−s, z), and minus its derivative by s."""
    value, moment, taken = _gamma_scaled(s, z)
    scale = 1.0 if taken == 0.0 else math.pow(1e100, taken)
    return value * scale, moment * scale


def log_gamma_tail(order: float, s: float, z: float) -> float:
    """The logarithm of the first (order 0) or second of `gamma_pair`, which may overflow."""
    value, moment, taken = _gamma_scaled(s, z)
    return math.log(value if order == 0.0 else moment) + taken * math.log(1e100)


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


def polygamma(n: float, z: float) -> float:
    """The derivative of order n + 1 of ln Γ(z): by a recurrence up to a large z, then a series."""
    if not z > -1e6:
        return math.nan
    total = 0.0
    while z < 40.0 + 4.0 * n:
        total += 1.0 / z ** (n + 1.0)
        z += 1.0
    u = 1.0 / (z * z)
    series = 1.0 / 47900160.0
    series = -1.0 / 1209600.0 + (n + 8.0) * (n + 9.0) * u * series
    series = 1.0 / 30240.0 + (n + 6.0) * (n + 7.0) * u * series
    series = -1.0 / 720.0 + (n + 4.0) * (n + 5.0) * u * series
    series = 1.0 / 12.0 + (n + 2.0) * (n + 3.0) * u * series
    total += (0.5 / z + (n + 1.0) * u * series) / z**n
    total += -math.log(z) if n == 0.0 else 1.0 / (n * z**n)
    return total * math.gamma(n + 1.0) * (1.0 if n % 2.0 == 1.0 else -1.0)

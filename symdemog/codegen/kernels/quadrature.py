"""Kernels that march along an integral in panels, with the double-exponential rule in each.

The rule's points crowd towards a panel's ends, so it sees a peak of any width that lies at one.
Panels therefore end at the integrand's landmarks.
"""

import math

from symdemog.codegen.kernels.iterations import DONE, FAILED, GO_ON


def nearer(left: float, right: float, mark: float) -> float:
    """The end of the panel from `left` to `right`, cut short at `mark` if that lies inside."""
    return mark if left < mark < right else right


def next_on_grid(left: float, origin: float, spacing: float) -> float:
    """The first point of a grid that is clearly beyond `left`."""
    gap = abs(spacing)
    return origin + gap * (((left - origin) / gap + 1e-9) // 1.0 + 1.0)


def peak_step(
    at: float, low: float, left: float, right: float, slope: float
) -> tuple[float, float, float, float]:
    """Take in the `slope` at `at`, in a bisection for a peak: (right, at, low, state).

    It is taken at `left`, then at `right`, which comes back to just beyond any peak.
    """
    if at == left:
        return right, right, low, (GO_ON if slope > 0.0 else DONE)
    if at == right and not slope < 0.0:
        return right, at, low, DONE
    if slope > 0.0:
        low = at
    else:
        right = at
    middle = 0.5 * (low + right)
    return right, middle, low, (GO_ON if right - low > 1e-12 * (1.0 + abs(right)) else DONE)


def panel_point(t: float, left: float, right: float) -> tuple[float, float]:
    """The point and weight at t of the rule from `left` to `right`."""
    grown = math.exp(abs(t))
    near = 1.0 / (1.0 + math.exp(0.5 * math.pi * (grown - 1.0 / grown)))
    weight = 0.5 * math.pi * (grown + 1.0 / grown) * near * (1.0 - near) * (right - left)
    if t < 0.0:
        return left + near * (right - left), weight
    return right - near * (right - left), weight


def panel_step(
    t: float,
    step: float,
    part: float,
    bulk: float,
    noise: float,
    last: float,
    term: float,
    error: float,
    first: float,
    size: float,
    grain: float,
) -> tuple[float, float, float, float, float, float, float]:
    """Add the `term` at t, and move on: (t, step, part, bulk, noise, last, state).

    `part`, `bulk` and `noise` add up the terms, their sizes and their errors, and `last` is the
    estimate before. Each sweep runs from t = `first` to 3.25 and halves the step, which starts as
    1/4. `size` is the bulk of the panels so far, and `grain` how coarse floats are beside this
    one. In the end `last` is the change in the estimate.
    """
    if math.isinf(term):
        return t, step, term, abs(term), 0.0, 0.0, DONE
    if math.isnan(term):
        return t, step, term, bulk, noise, last, FAILED
    part += step * term
    bulk += step * abs(term)
    noise += step * (error if error < math.inf else abs(term))
    t += step if step == 0.25 else 2.0 * step
    if t <= 3.25:
        return t, step, part, bulk, noise, last, GO_ON
    change = bulk if step == 0.25 else abs(part - last)
    allowed = 1e-13 * (size + bulk) + 2.0 * noise + min(grain, 1e-10) * bulk
    if change <= (1e-19 * size if step == 0.25 else allowed) + 1e-300:
        return t, step, part, bulk, noise, change, DONE
    if step < 0.05:
        return t, step, part, bulk, noise, change, FAILED
    return first + 0.5 * step, 0.5 * step, 0.5 * part, 0.5 * bulk, 0.5 * noise, part, GO_ON


def march(
    left: float,
    width: float,
    total: float,
    size: float,
    error: float,
    calm: float,
    count: float,
    right: float,
    part: float,
    bulk: float,
    noise: float,
    settled: float,
    high: float,
    clear: float,
) -> tuple[float, float, float, float, float, float, float, float]:
    """Take the panel up to `right`, or halve it. Return the first seven arguments, and a state.

    The integrand has been negligible since `calm`. It has no landmark after `clear`.
    """
    span = right - left
    if math.isinf(part):
        return left, width, part, size, 0.0, calm, count, DONE
    if math.isnan(part) and calm < left and (size > 0.0 or high == math.inf):
        # Far out an overflow meets an underflow, where the integrand has long died away.
        part = 0.0
        bulk = 0.0
        noise = 0.0
    elif settled == FAILED:
        if span > 1e-15 * abs(left) + 1e-290 and count < 1e6:
            return left, 0.5 * span, total, size, error, calm, count + 1.0, GO_ON
        if math.isnan(part):
            return left, width, part, size, error, calm, count, DONE
        if count >= 1e6:
            return left, width, total, size, error, calm, count, FAILED
        # Floats can place this jump or pole no better.
        noise += bulk
    quiet = bulk <= 1e-19 * size
    state = GO_ON if count < 1e6 else FAILED
    if right >= high:
        state = DONE
    elif right > 1e290:
        state = DONE if quiet else FAILED
    elif high == math.inf and bulk == 0.0 and size > 0.0 and right > clear + 100.0 * abs(calm):
        state = DONE
    growth = 3.0
    if quiet:
        growth = 1e6 if span > 1e12 else 8.0
    else:
        calm = right
    width = max(growth * span, width)
    return right, width, total + part, size + bulk, error + noise, calm, count + 1.0, state


def far_step(
    k: float, x: float, exponent: float, factor: float, early: float, late: float, sign: float
) -> tuple[float, float, float]:
    """Take in the value factor × exp(exponent) at the k-th of 8 huge x: (early, late, sign).

    `early` and `late` are the largest logarithms of x times its size in each half of them. It
    diverges if they do not fall. `sign` is that of the values, or nan if they have both.
    """
    if factor == 0.0 or not math.isfinite(factor) or math.isnan(exponent):
        return early, late, sign
    height = exponent + math.log(abs(factor) * x)
    own = 1.0 if factor > 0.0 else -1.0
    sign = own if sign == 0.0 or sign == own else math.nan
    if k < 4.0:
        return max(early, height), late, sign
    return early, max(late, height), sign

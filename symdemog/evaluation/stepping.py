"""An integrator for ODEs with an event and pulses, in floats.

It is the Gragg–Bulirsch–Stoer method of order 10 (Hairer, Nørsett and Wanner 1993, II.9). The
same code runs as plain Python on lists, and compiled on arrays, where a library's could not.

`system(y, p, out)` fills `out` with the n rates, and then: the event, which ends the run on
reaching 0; an exponent whose rise shows that nothing more is to come; and two values that must
not be negative. y[0] is the age. `pace(y, p, out)` puts one over the longest safe step in out[0].
"""

import math
from typing import Any

from symdemog.expressions.dynamics.flow import ALREADY, ENDLESS, EVENT, FADED, REACHED

# How a run fails. These codes follow those of a run that ends.
BLOWN_UP, STIFF, FIRST_NEGATIVE, SECOND_NEGATIVE = 5, 6, 7, 8

EXTRA = 4
_COLUMNS = 5
_MOST_STEPS = 20_000


def work_size(n: int) -> int:
    return (_COLUMNS + 2) * n


def longest_step(pace: float, age: float) -> float:
    return max(1.0 / pace, 1e-9 * (1.0 + abs(age))) if 0.0 < pace < math.inf else math.inf


def advance(
    system: Any, y: Any, p: Any, slope: Any, h: float, new: Any, out: Any, work: Any
) -> float:
    """One step from y to `new`. Returns the largest error, relative to each state's own scale."""
    n = len(y)
    for k in range(_COLUMNS):
        small = h / (2 * k + 2)
        # Increments from y, not states, are extrapolated: they round less.
        for i in range(n):
            work[i] = 0.0
            work[(k + 2) * n + i] = small * slope[i]
        for _ in range(2 * k + 1):
            for i in range(n):
                new[i] = y[i] + work[(k + 2) * n + i]
            system(new, p, out)
            for i in range(n):
                ahead = work[i] + 2.0 * small * out[i]
                work[i] = work[(k + 2) * n + i]
                work[(k + 2) * n + i] = ahead
        # Gragg's smoothing brings in the rates at both ends, or a kink near one would go unseen.
        for i in range(n):
            new[i] = y[i] + work[(k + 2) * n + i]
        system(new, p, out)
        for i in range(n):
            work[(k + 2) * n + i] = 0.5 * (work[i] + work[(k + 2) * n + i] + small * out[i])
        for j in range(k - 1, -1, -1):
            factor = 1.0 / (((k + 1) / (j + 1)) ** 2 - 1.0)
            for i in range((j + 2) * n, (j + 3) * n):
                work[i] = work[i + n] + (work[i + n] - work[i]) * factor
    error = 0.0
    for i in range(n):
        new[i] = y[i] + work[2 * n + i]
        gap = abs(work[2 * n + i] - work[3 * n + i])
        if not gap < math.inf:
            return math.inf
        # A state that leaves 0 at a kink has no size yet, but the age's own rounding gives it one.
        size = max(abs(new[i]), work[n + i], 0.1 * abs(y[0] * out[i]))
        error = max(error, gap / max(size, 1e-300))
    return error


def locate(
    system: Any, y: Any, p: Any, slope: Any, h: float, new: Any, out: Any, work: Any
) -> None:
    """Shorten the step that passed the event, until it ends on it; by the Illinois method."""
    n = len(y)
    low, below, high, above, side = 0.0, slope[n], h, out[n], 0
    for _ in range(80):
        h = low + (high - low) * below / (below - above)
        advance(system, y, p, slope, h, new, out, work)
        system(new, p, out)
        if min(h - low, high - h) <= 1e-15 * (abs(y[0]) + h) or out[n] == 0.0:
            return
        if out[n] > 0.0:
            high, above, below, side = h, out[n], below * (0.5 if side > 0 else 1.0), 1
        else:
            low, below, above, side = h, out[n], above * (0.5 if side < 0 else 1.0), -1


def integrate(
    system: Any, jump: Any, pace: Any, y: Any, p: Any, until: float, every: float, sums: Any,
    tolerance: float, slope: Any, new: Any, out: Any, work: Any,
) -> int:  # fmt: skip
    """Move y on to the event, the age `until`, or for as long as the states in `sums` change.

    At each multiple of `every`, unless that is 0, `jump` changes the state.
    """
    n = len(y)
    system(y, p, slope)
    if slope[n] >= 0.0:
        return ALREADY
    h, lowest, forced = 1e-3 * max(1.0, abs(y[0])), slope[n + 1], 0
    for i in range(n):
        work[n + i] = abs(y[i])
    for _ in range(_MOST_STEPS):
        if slope[n + 2] < 0.0 or slope[n + 3] < 0.0:
            return FIRST_NEGATIVE if slope[n + 2] < 0.0 else SECOND_NEGATIVE
        if y[0] >= until - 1e-14 * abs(y[0]):
            return REACHED
        if y[0] > 1e12 or slope[n + 1] < -600.0:
            return ENDLESS
        pulse = every * (math.floor(y[0] / every + 1e-12) + 1.0) if every > 0.0 else math.inf
        pace(y, p, out)
        step = min(min(h, longest_step(out[0], y[0])), min(pulse, until) - y[0])
        error = advance(system, y, p, slope, step, new, out, work) / tolerance
        # At a kink, or a root singularity at the start, no step is accurate, but a tiny one will
        # do.
        tiny = step <= 1e-14 * max(abs(y[0]), 1e-10)
        forced += tiny
        if forced > 200 or (tiny and error == math.inf):
            return BLOWN_UP
        scale = min(4.0, max(0.1, 0.85 * max(error, 1e-30) ** (-1.0 / 9.0)))
        if error > 1.0 and not tiny:
            h = step * scale
            continue
        h = max(step * max(scale, 2.0 * tiny), h if step < h else 0.0)
        system(new, p, out)
        passed = out[n] >= 0.0
        if passed:
            locate(system, y, p, slope, step, new, out, work)
        pulsing = new[0] >= pulse * (1.0 - 1e-13)
        if pulsing:
            jump(new, p, out)
            for i in range(n):
                new[i] = out[i]
            system(new, p, out)
        settled = pulsing or every == 0.0
        for k in sums:
            settled = (
                settled and abs(new[int(k)] - y[int(k)]) <= 1e-3 * tolerance * work[n + int(k)]
            )
        for i in range(n):
            y[i] = new[i]
            work[n + i] = max(work[n + i], abs(y[i]))
        for i in range(n + EXTRA):
            slope[i] = out[i]
        lowest = min(lowest, out[n + 1])
        if passed:
            return EVENT
        if until == math.inf and settled and out[n + 1] > lowest + (36.0 if len(sums) else 200.0):
            return FADED
    return STIFF

"""ODEs by SciPy's methods: a second opinion on `stepping`, and those that are too stiff for it."""

import math
from collections.abc import Callable
from typing import Any, Literal

from symdemog.evaluation.stepping import (
    BLOWN_UP,
    EXTRA,
    FIRST_NEGATIVE,
    SECOND_NEGATIVE,
    STIFF,
    longest_step,
)
from symdemog.expressions.dynamics.flow import ALREADY, ENDLESS, EVENT, FADED, REACHED

Method = Literal["DOP853", "BDF", "Radau"]
_MOST_STEPS = 50_000
#: The explicit method is tested for stiffness each time that it has taken this many steps.
_PATIENCE = 2_000


def integrate_by(
    method: Method, system: Any, jump: Any, pace: Any, y: Any, p: Any, until: float, every: float,
    sums: Any, tolerance: float,
) -> int:  # fmt: skip
    """Do what `stepping.integrate` does, and return the same codes."""
    import numpy as np

    def bound(function: Any) -> Callable[[Any], list[float]]:
        def at(state: Any) -> list[float]:
            out = [0.0] * (len(y) + EXTRA)
            function(state if isinstance(state, list) else state.tolist(), p, out)
            return out

        return at

    problem = method, bound(system), bound(jump), bound(pace), until, every, sums, tolerance
    # A state that starts at 0, or at a rounding error, does not show its size.
    first, sizes = list(y), [abs(x) if abs(x) > 1e-12 else 1.0 for x in y]
    with np.errstate(all="ignore"):
        code, peaks, steps = _run(y, sizes, _MOST_STEPS, *problem)
        small = any(0 < x < size / 100 for x, size in zip(peaks, sizes, strict=True))
        if small and code <= FADED and method == "DOP853":
            # It stayed far smaller than was guessed, and so has too few digits. If it is all
            # rounding error, the second run does not finish; an implicit one would take seconds.
            sizes = [min(x, size) or size for x, size in zip(peaks, sizes, strict=True)]
            if _run(first, sizes, 5 * steps + 1500, *problem)[0] == code:
                y[:] = first
    return code


def _run(
    y: list[float], sizes: list[float], most_steps: int, method: Method, at: Any, jumped: Any,
    pace: Any, until: float, every: float, sums: Any, tolerance: float,
) -> tuple[int, list[float], int]:  # fmt: skip
    """Move y on. Return how that ended, each state's largest size, and the number of steps."""
    from scipy import integrate
    from scipy.optimize import brentq

    n, peaks, solver = len(y), list(map(abs, y)), None
    width, forced = 1e-3 * max(1.0, abs(y[0])), 0
    event, lowest, *guards = at(y)[n:]
    if event >= 0:
        return ALREADY, peaks, 0
    for steps in range(1, most_steps + 1):
        if min(guards) < 0:
            return FIRST_NEGATIVE if guards[0] < 0 else SECOND_NEGATIVE, peaks, steps
        if y[0] >= until - 1e-14 * abs(y[0]):
            return REACHED, peaks, steps
        if y[0] > 1e12 or lowest < -600:
            return ENDLESS, peaks, steps
        if method == "DOP853" and steps % _PATIENCE == 0 and width * _fastest_rate(at, y) > 2:
            break
        # Errors are relative to a state's largest size, or steps would stall where it passes 0.
        outgrown = any(abs(x) > 10 * size for x, size in zip(y, sizes, strict=True))
        if solver is None or solver.status != "running" or outgrown:
            if not math.isfinite(sum(at(y)[:n])):
                return BLOWN_UP, peaks, steps
            sizes = list(map(max, sizes, map(abs, y)))
            pulse = every * (math.floor(y[0] / every + 1e-12) + 1) if every else math.inf
            stop = min(pulse, until, 2e12)
            solver = getattr(integrate, method)(
                *(lambda _, x: at(x)[:n], y[0], y, stop),
                rtol=tolerance,
                atol=[tolerance * size for size in sizes],
                first_step=min(width, stop - y[0]),
            )
        solver.max_step = longest_step(pace(y)[0], y[0])
        solver.step()
        if failed := solver.status == "failed":
            # Where a rate jumps, no step is accurate, but a tiny one will do.
            width, forced = min(2e-14 * max(abs(y[0]), 1e-10), stop - y[0]), forced + 1
            new = [x + width * rate for x, rate in zip(y, at(y)[:n], strict=True)]
        else:
            width = solver.step_size if solver.status == "running" else width
            new = [solver.t, *solver.y[1:].tolist()]
        if forced > 200 or not math.isfinite(sum(new)):
            return BLOWN_UP, peaks, steps
        event, fade, *guards = at(new)[n:]
        if event >= 0 and not failed:
            path = solver.dense_output()
            age = brentq(lambda a, path: at(path(a))[n], y[0], new[0], (path,), 1e-300)
            new = path(age).tolist()
        if pulsing := new[0] >= pulse * (1 - 1e-13):
            peaks = list(map(max, peaks, map(abs, new)))
            new, solver = jumped(new)[:n], None
        settled = all(abs(new[k] - y[k]) <= 1e-3 * tolerance * peaks[k] for k in sums)
        y[:], lowest, peaks = new, min(lowest, fade), list(map(max, peaks, map(abs, new)))
        if event >= 0:
            return EVENT, peaks, steps
        faded = settled and fade > lowest + (36 if sums else 200)
        if until == math.inf and faded and (pulsing or not every):
            return FADED, peaks, steps
    return STIFF, peaks, most_steps


def _fastest_rate(at: Any, y: list[float]) -> float:
    """The spectral radius of the Jacobian. An explicit step is unstable past a few times 1/this."""
    import numpy as np
    from scipy.optimize import approx_fprime

    nudges = [1e-7 * (abs(x) or 1.0) for x in y]
    jacobian = approx_fprime(np.array(y), lambda x: np.array(at(x)[: len(y)]), nudges)
    return float(abs(np.linalg.eigvals(np.nan_to_num(jacobian, posinf=0, neginf=0))).max())

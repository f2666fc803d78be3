"""An integrator for the ODEs that are too stiff for `stepping`, by SciPy's Radau method."""

import math
from typing import Any

from symdemog.evaluation.stepping import BLOWN_UP, EXTRA, FIRST_NEGATIVE, SECOND_NEGATIVE, STIFF
from symdemog.expressions.dynamics.flow import ALREADY, ENDLESS, EVENT, FADED, REACHED

_MOST_STEPS = 50_000


def integrate_stiff(
    system: Any, jump: Any, y: Any, p: Any, until: float, every: float, sums: Any, tolerance: float
) -> int:
    """Do what `stepping.integrate` does, and return the same codes."""
    from scipy.integrate import Radau
    from scipy.optimize import brentq

    def at(state: Any, function: Any = system) -> list[float]:
        out = [0.0] * (n + EXTRA)
        function(list(map(float, state)), p, out)
        return out

    # A state that starts at 0, or at a rounding error, does not show its size.
    n, solver, sizes = len(y), None, [abs(x) if abs(x) > 1e-12 else 1 for x in y]
    event, lowest, *guards = at(y)[n:]
    if event >= 0:
        return ALREADY
    for _ in range(_MOST_STEPS):
        if min(guards) < 0:
            return FIRST_NEGATIVE if guards[0] < 0 else SECOND_NEGATIVE
        if y[0] >= until - 1e-14 * abs(y[0]):
            return REACHED
        if y[0] > 1e12 or lowest < -600:
            return ENDLESS
        # Errors are relative to a state's largest size, or steps would stall where it passes 0.
        outgrown = any(abs(x) > 10 * size for x, size in zip(y, sizes, strict=True))
        if solver is None or solver.status == "finished" or outgrown:
            sizes = list(map(max, sizes, map(abs, y)))
            pulse = every * (math.floor(y[0] / every + 1e-12) + 1) if every else math.inf
            errors = {"rtol": tolerance, "atol": [tolerance * size for size in sizes]}
            solver = Radau(lambda _, x: at(x)[:n], y[0], y, min(pulse, until, 2e12), **errors)
        solver.step()
        new = [solver.t, *solver.y[1:].tolist()]
        if solver.status == "failed" or not math.isfinite(sum(new)):
            return BLOWN_UP
        event, fade, *guards = at(new)[n:]
        if event >= 0:
            path = solver.dense_output()
            age = brentq(lambda a, path: at(path(a))[n], y[0], new[0], (path,), 1e-300)
            new = path(age).tolist()
        if pulsing := new[0] >= pulse * (1 - 1e-13):
            new = at(new, jump)[:n]
        settled = all(abs(new[k] - y[k]) <= 1e-3 * tolerance * abs(y[k]) for k in sums)
        y[:], lowest = new, min(lowest, fade)
        if event >= 0:
            return EVENT
        faded = settled and fade > lowest + (36 if sums else 200)
        if until == math.inf and faded and (pulsing or not every):
            return FADED
    return STIFF

"""The kernel that solves an ODE, with the integrator that evaluation uses too."""

import math
from typing import Any

from numpy import zeros

from symdemog.codegen.kernels.matrices import Floats
from symdemog.evaluation.stepping import EXTRA, integrate, work_size
from symdemog.expressions.dynamics.flow import ENDLESS


def solve_flow(
    system: Any,
    jump: Any,
    pace: Any,
    first: Floats,
    p: Floats,
    until: float,
    every: float,
    sums: Floats,
    tolerance: float,
) -> Floats:
    """The states at the end, and then how the run ended."""
    n = len(first)
    result = zeros(n + 1)
    result[n] = ENDLESS
    result[:n] = first
    for value in first:
        if not math.isfinite(value):
            return result
    slope, new, out = zeros(n + EXTRA), zeros(n), zeros(n + EXTRA)
    work = zeros(work_size(n))
    y = result[:n]
    result[n] = integrate(
        system, jump, pace, y, p.copy(), until, every, sums.copy(), tolerance, slope, new, out, work
    )
    if result[n] == ENDLESS:
        for k in sums:
            result[int(k)] *= math.inf
    return result

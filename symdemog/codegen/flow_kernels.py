"""The integrator, compiled."""

import math
from typing import Any

from numpy import zeros

from symdemog.codegen.kernels import Floats, kernel
from symdemog.evaluation import stepping
from symdemog.expressions.dynamics.flow import ENDLESS

for _part in (stepping.work_size, stepping.advance, stepping.locate, stepping.integrate):
    kernel(_part)


@kernel
def solve_flow(
    system: Any,
    jump: Any,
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
    slope, new, out = zeros(n + stepping.EXTRA), zeros(n), zeros(n + stepping.EXTRA)
    work = zeros(stepping.work_size(n))
    result[n] = stepping.integrate(
        system,
        jump,
        result[:n],
        p.copy(),
        until,
        every,
        sums.copy(),
        tolerance,
        slope,
        new,
        out,
        work,
    )
    if result[n] == ENDLESS:
        for k in sums:
            result[int(k)] *= math.inf
    return result

"""A `Program` as machine code, by numba."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from symdemog.numeric.program import Program

_BATCH = """
def batch(points, results, statuses):
    for i in range(len(points)):
        statuses[i] = point(points[i], results[i])
"""
_SYSTEM = "void(float64[::1], float64[::1], float64[::1])"
_compiled: dict[tuple[Any, ...], Callable[..., None]] = {}


def compile_program(program: Program) -> Callable[..., None]:
    """`batch(points, results, statuses)`, which runs the program on each row of `points`."""
    key = (program.source, *program.tables.values())
    if key not in _compiled:
        import numba

        from symdemog.numeric import flow_kernels, kernels, matrix_kernels

        tables = {name: np.array(values, float) for name, values in program.tables.items()}
        names: dict[str, Any] = {
            **vars(kernels),
            **vars(flow_kernels),
            **vars(matrix_kernels),
            **tables,
            "math": math,
            "__name__": __name__,
        }
        # The source holds only names and numbers that the lowering made up.
        exec(program.source + _BATCH, names)
        for name in program.systems:
            # One signature for all, so that the integrator is compiled once.
            names[name] = numba.cfunc(_SYSTEM, error_model="numpy")(names[name])
        names["point"] = numba.njit(error_model="numpy")(names["point"])
        signature = "void(float64[:, ::1], float64[:, ::1], int8[::1])"
        _compiled[key] = numba.njit(signature, nogil=True)(names["batch"])
    return _compiled[key]

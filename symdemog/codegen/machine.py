"""A `Program` as machine code, by numba."""

from __future__ import annotations

import functools
import hashlib
import math
import os
import sys
import tempfile
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from symdemog.codegen import cache
from symdemog.codegen.program import Program

_BATCH = """
def batch_{key}(points, results, statuses):
    for i in range(len(points)):
        statuses[i] = point_{key}(points[i], results[i])
"""
_SYSTEM = "void(float64[::1], float64[::1], float64[::1])"
_SIGNATURE = "void(float64[:, ::1], float64[:, ::1], int8[::1])"
_compiled: dict[str, Callable[..., None]] = {}


def runtime() -> dict[str, Any]:
    """The names that a program may use."""
    from symdemog.codegen import flow_kernels, kernels, matrix_kernels

    return {**vars(kernels), **vars(flow_kernels), **vars(matrix_kernels), "math": math}


@functools.cache
def _toolchain() -> str:
    """All that the machine code depends on, besides the program; numba adds the processor."""
    import llvmlite
    import numba

    sources = [x.read_bytes() for x in sorted(Path(__file__).parent.glob("*.py"))]
    return repr((sys.version, numba.__version__, llvmlite.__version__, np.__version__, sources))


def compile_program(program: Program) -> Callable[..., None]:
    """`batch(points, results, statuses)`, which runs the program on each row of `points`."""
    key = hashlib.sha256(repr((_toolchain(), program)).encode()).hexdigest()[:32]
    if key not in _compiled:
        with tempfile.TemporaryDirectory(prefix="symdemog") as folder:
            _compiled[key] = _compile(program, key, Path(folder, "program.py"))
    return _compiled[key]


def _compile(program: Program, key: str, file: Path) -> Callable[..., None]:
    import numba

    from symdemog.codegen import stack

    # The key is in the names, because numba tells restored functions apart by name alone.
    source = stack.with_copies_on_stack(program).replace("def point(", f"def point_{key}(")
    source += _BATCH.format(key=key)
    file.write_text(source, encoding="utf-8")
    os.utime(file, (0, 0))  # numba drops its cache when the source's time changes.
    tables = {name: np.array(values, float) for name, values in program.tables.items()}
    names = {**runtime(), **stack.NAMES, **tables, "__name__": __name__}
    # The source holds only names and numbers that the lowering made up.
    exec(compile(source, file, "exec"), names)
    for name in program.systems:
        # One signature for all, so that the integrator is compiled once.
        names[name] = numba.cfunc(_SYSTEM, error_model="numpy")(names[name])
    jit = numba.njit(error_model="numpy", no_cpython_wrapper=True, forceinline=True)
    names[f"point_{key}"] = jit(names[f"point_{key}"])
    # Systems are called through their addresses, which do not outlive the process.
    lasting = not program.systems
    batch = numba.njit(nogil=True, cache=lasting)(names[f"batch_{key}"])
    if lasting:
        cache.restore(key, Path(batch.stats.cache_path))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Cannot cache")
        batch.compile(_SIGNATURE)
    if lasting and batch.stats.cache_misses:
        cache.store(key, Path(batch.stats.cache_path))
    batch.disable_compile()
    return batch

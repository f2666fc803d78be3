"""Expressions as machine code, by numba; or as plain Python, where numba is switched off."""

import functools
import hashlib
import inspect
import os
import sys
import tempfile
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
import sympy as sp
from numba.extending import register_jitable

from symdemog.codegen import cache, stack, straightening
from symdemog.codegen.kernels import KERNELS, MODULES
from symdemog.codegen.lowering import lower
from symdemog.codegen.program import Program
from symdemog.codegen.targets.python import definitions
from symdemog.codegen.targets.trees import SyntaxTrees, pruned
from symdemog.expressions.guards import Guard

#: `batch(points, results, statuses)` runs a program on each row of `points`.
Batch = Callable[[Any, Any, Any], None]

_BATCH = """
def {batch}(points, results, statuses):
    for i in range(len(points)):
        statuses[i] = {point}(points[i], results[i])
"""
_SYSTEM = "void(float64[::1], float64[::1], float64[::1])"
_SIGNATURE = "void(float64[:, ::1], float64[:, ::1], int8[::1])"
#: "contract" allows a fused multiply-add, and nothing that would reorder a sum.
_KERNEL_OPTIONS: dict[str, Any] = {
    "multiply_add": {"fastmath": {"contract"}},
    "root_step": {"fastmath": {"contract"}, "forceinline": True},
}
_compiled: dict[str, Batch] = {}

_FUNCTIONS = {**KERNELS, "choose": straightening.choose}
for _name, _kernel in _FUNCTIONS.items():
    if inspect.isfunction(_kernel):
        register_jitable(error_model="numpy", **_KERNEL_OPTIONS.get(_name, {}))(_kernel)


def compile_batch(symbols: Sequence[sp.Symbol], outputs: Sequence[Guard], fallbacks: bool) -> Batch:
    """Return the function that fills a row of results, and a `Status`, for each row of points.

    The arguments are those of `lower`.
    """
    if numba.config.DISABLE_JIT:
        return _in_python(lower(symbols, outputs, fallbacks=fallbacks))
    program = lower(symbols, outputs, fallbacks=fallbacks, stack=stack.ROOM)
    content = repr((_toolchain(), program.source(), program.tables))
    key = hashlib.sha256(content.encode()).hexdigest()[:32]
    if key not in _compiled:
        with tempfile.TemporaryDirectory(prefix="symdemog") as folder:
            _compiled[key] = _compile(program, key, Path(folder, "program.py"))
    return _compiled[key]


@functools.cache
def _toolchain() -> str:
    """All that the machine code depends on, besides the program; numba adds the processor."""
    files = [__file__, *map(inspect.getfile, (stack, straightening, *MODULES))]
    sources = [Path(file).read_bytes() for file in files]
    return repr((sys.version, numba.__version__, llvmlite.__version__, np.__version__, sources))


def _in_python(program: Program) -> Batch:
    """The program as the Python target writes it, whose floats give inf and nan, not errors."""
    lines, _ = definitions(SyntaxTrees(program))
    names: dict[str, Any] = {}
    # The source holds only names and numbers that the lowering made up.
    exec("\n".join([*lines, _BATCH.format(batch="batch", point="_point")]), names)
    return np.errstate(all="ignore")(names["batch"])


def _compile(program: Program, key: str, file: Path) -> Batch:
    # The key is in the names, because numba tells restored functions apart by name alone.
    point, entry = f"point_{key}", f"batch_{key}"
    source = straightening.straightened(pruned(program.source(point))) + _BATCH.format(
        batch=entry, point=point
    )
    file.write_text(source, encoding="utf-8")
    os.utime(file, (0, 0))  # numba drops its cache when the source's time changes.
    tables = {name: np.array(values, float) for name, values in program.tables.items()}
    names = {**_FUNCTIONS, **stack.NAMES, **tables, "__name__": __name__}
    # The source holds only names and numbers that the lowering made up.
    exec(compile(source, file, "exec"), names)
    for name in program.systems:
        # One signature for all, so that the integrator is compiled once.
        names[name] = numba.cfunc(_SYSTEM, error_model="numpy")(names[name])
    jit = numba.njit(error_model="numpy", no_cpython_wrapper=True, forceinline=True)
    names[point] = jit(names[point])
    # Systems are called through their addresses, which do not outlive the process.
    lasting = not program.systems
    batch = numba.njit(nogil=True, cache=lasting)(names[entry])
    if lasting:
        cache.restore(key, Path(batch.stats.cache_path))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Cannot cache")
        batch.compile(_SIGNATURE)
    if lasting and batch.stats.cache_misses:
        cache.store(key, Path(batch.stats.cache_path))
    return batch

"""`lambdify`: expressions as a compiled function that broadcasts like a NumPy ufunc."""

from __future__ import annotations

import inspect
import keyword
import math
import os
import warnings
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import sympy as sp

from symdemog import limits
from symdemog.codegen.arguments import read_arguments, read_outputs
from symdemog.codegen.lowering import lower
from symdemog.codegen.machine import compile_program
from symdemog.codegen.program import CAUSES, Status
from symdemog.errors import InputError
from symdemog.expressions.nested import is_listed

#: Values handled at a time: few enough to stay in the processor's cache.
_CHUNK = 65_536


def lambdify(args: Any, expr: Any) -> Callable[..., Any]:
    """Compile `expr` into a function of `args`, with any root solved inside it.

    `args` are symbols or their names; an argument that is itself a list of symbols takes an
    array whose last axis runs over them. `expr` is an expression, a matrix (whose axes come
    last in the result), or a list, tuple or dictionary of those. Arguments broadcast as in
    NumPy. A point without a value gives nan, and one warning counts such points.

    >>> import symdemog as sd
    >>> fly = sd.load("medfly")
    >>> r = sd.lambdify(fly.parameters, sd.growth_rate(fly))
    >>> r([47, 20], 0.04, 11, 0.00095, 0.0581).round(6)
    array([0.419057, 0.354974])
    """
    return CompiledFunction(args, expr)


def _assemble(expr: Any, results: Any, start: int) -> tuple[Any, int]:
    """The columns of `results` from `start` on, arranged as `expr` is, and the next column."""
    if isinstance(expr, sp.MatrixBase):
        shape = expr.shape[:1] if expr.cols == 1 else expr.shape
        block = results[..., start : start + len(expr)]
        return block.reshape(results.shape[:-1] + shape), start + len(expr)
    if not is_listed(expr):
        return results[..., start][()], start + 1
    parts = []
    for part in expr.values() if isinstance(expr, Mapping) else expr:
        value, start = _assemble(part, results, start)
        parts.append(value)
    if isinstance(expr, Mapping):
        return dict(zip(expr, parts, strict=True)), start
    return (tuple(parts) if isinstance(expr, tuple) else parts), start


class CompiledFunction:
    """What `lambdify` returns. It can be pickled, and compiles again where it is unpickled."""

    def __init__(self, args: Any, expr: Any) -> None:
        self._expr = list(expr) if isinstance(expr, Iterator) else expr
        self._args = read_arguments(args)
        self._symbols = [s for x in self._args for s in (x if isinstance(x, list) else [x])]
        self._outputs = read_outputs(self._expr, self._symbols)
        by_name = {symbol.name: symbol for symbol in self._symbols}
        self._batches: dict[bool, Callable[..., None]] = {}
        self._batch(fallbacks=False)
        names = [_keyword(arg, position, by_name) for position, arg in enumerate(self._args)]
        kind = inspect.Parameter.POSITIONAL_OR_KEYWORD
        self.__signature__ = inspect.Signature([inspect.Parameter(name, kind) for name in names])

    def __reduce__(self) -> tuple[Any, ...]:
        return CompiledFunction, (self._args, self._expr)

    def __repr__(self) -> str:
        return f"<compiled function of {self.__signature__}>"

    def _batch(self, *, fallbacks: bool) -> Callable[..., None]:
        if fallbacks not in self._batches:
            program = lower(self._symbols, self._outputs, fallbacks=fallbacks)
            self._batches[fallbacks] = compile_program(program)
        return self._batches[fallbacks]

    def __call__(self, *args: Any, **named: Any) -> Any:
        given = self.__signature__.bind(*args, **named).arguments
        arrays = [
            _as_array(name, value, arg)
            for (name, value), arg in zip(given.items(), self._args, strict=True)
        ]
        shape = np.broadcast_shapes(*(array.shape[:-1] for array in arrays))
        size = math.prod(shape)
        views = [np.broadcast_to(array, (*shape, array.shape[-1])) for array in arrays]
        results = np.empty((size, len(self._outputs)))
        rows = max(1, _CHUNK // max(1, len(self._symbols) + len(self._outputs)))

        def run(start: int) -> Any:
            stop = min(size, start + rows)
            return self._run(_gather(views, start, stop), results[start:stop])

        starts = range(0, size, rows)
        if len(starts) > 1 and (threads := _threads()) > 1:
            with ThreadPoolExecutor(threads) as pool:
                failures = sum(pool.map(run, starts))
        else:
            failures = sum(map(run, starts))
        if np.any(failures):
            causes = [
                f"{n} because {CAUSES[Status(status)]}"
                for status, n in enumerate(np.asarray(failures))
                if n
            ]
            message = f"{np.sum(failures)} of {size} points are nan: {'; '.join(causes)}."
            warnings.warn(message, RuntimeWarning, stacklevel=2)
        return _assemble(self._expr, results.reshape(*shape, len(self._outputs)), 0)[0]

    def _run(self, points: Any, results: Any) -> Any:
        """Fill `results`, and count the points without a value by their `Status`."""
        statuses = np.empty(len(points), dtype=np.int8)
        self._batch(fallbacks=False)(points, results, statuses)
        if statuses.any():
            again = np.flatnonzero(statuses == Status.NEEDS_FALLBACK)
            if len(again):
                retried, retried_statuses = results[again], statuses[again]
                self._batch(fallbacks=True)(points[again], retried, retried_statuses)
                results[again], statuses[again] = retried, retried_statuses
            results[statuses != Status.OK] = np.nan
        failed = np.isnan(results)
        return np.bincount(statuses[failed.any(axis=1)] if failed.any() else [], minlength=3)


def _keyword(arg: sp.Symbol | list[sp.Symbol], position: int, taken: Mapping[str, Any]) -> str:
    """The argument's keyword: its name, with an underscore added if Python reserves that."""
    if not isinstance(arg, list) and arg.name.isidentifier() and not keyword.iskeyword(arg.name):
        return arg.name
    reserved = not isinstance(arg, list) and keyword.iskeyword(arg.name)
    name = f"{arg}_" if reserved else f"arg{position}"
    while name in taken:
        name += "_"
    return name


def _as_array(name: str, value: Any, arg: sp.Symbol | list[sp.Symbol]) -> Any:
    """`value` as floats, with a last axis that runs over the argument's symbols."""
    try:
        if value is None or np.iscomplexobj(value):
            raise TypeError
        array = np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        raise InputError(
            f"The argument {name} must be a real number or an array of them."
        ) from None
    if not isinstance(arg, list):
        return array[..., np.newaxis]
    if array.shape[-1:] != (len(arg),):
        raise InputError(f"The last axis of {name} must have length {len(arg)}, one per symbol.")
    return array


def _gather(views: list[Any], start: int, stop: int) -> Any:
    """Rows `start` to `stop` of the broadcast arguments, side by side."""
    points = np.empty((stop - start, sum(view.shape[-1] for view in views)))
    column = 0
    for view in views:
        width = view.shape[-1]
        if view.ndim <= 2 or view.flags.c_contiguous:
            rows = view.reshape(-1, width)[start:stop]
        else:
            rows = view[np.unravel_index(np.arange(start, stop), view.shape[:-1])]
        points[:, column : column + width] = rows
        column += width
    return points


def _threads() -> int:
    return int(os.environ.get("NUMBA_NUM_THREADS") or limits.cores())

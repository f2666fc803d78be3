"""`lambdify`: expressions as a compiled function that broadcasts like a NumPy ufunc."""

from __future__ import annotations

import inspect
import keyword
import math
import os
import warnings
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cache, partial
from typing import Any

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from symdemog import limits
from symdemog.codegen.arguments import (
    Outputs,
    Symbols,
    is_single,
    layout,
    read_arguments,
    read_outputs,
)
from symdemog.codegen.program import CAUSES, LAST_FATAL, Status
from symdemog.errors import InputError, SymdemogError, checks_keywords
from symdemog.evaluation import evaluator

#: Values handled at a time: few enough to stay in the processor's cache.
_CHUNK = 65_536
#: The most points of one call that are evaluated at higher precision, which is slow.
_MOST_EVALUATED = {Status.IMPRECISE: 200, Status.UNSETTLED: 5, Status.OK: 5}


@checks_keywords
def lambdify(args: Symbols | Iterable[Symbols], expr: Outputs) -> CompiledFunction:
    """Compile `expr` into a fast function of `args`, with any root solved inside it.

    The function works in floats, and its arguments broadcast as in NumPy. A result is right to
    9 digits, or it is nan: where the model refuses the values, the quantity does not exist, or
    rounding takes the digits. One warning counts such points and gives the causes. The machine code
    is kept on disk between runs.

    Args:
        args: The function's arguments, in order: symbols or their names, such as
            `model.parameters`. An argument that is itself a list of symbols takes one array,
            whose last axis runs over them. Every symbol of `expr` must be among them.
        expr: What to compute: an expression or its text, a matrix, or a list, tuple or
            dictionary of those, which then share their work.

    Returns:
        A `CompiledFunction`. Its result is arranged as `expr` is, with a number or an array in
        place of each expression. A matrix's axes come last.

    Raises:
        InputError: If `expr` has a symbol that is no argument, or a part that cannot be compiled.

    >>> import symdemog as sd
    >>> f = sd.lambdify(["b", "d"], {"R0": "b/d", "lambda": "1 + b - d"})
    >>> f([0.5, 1], d=0.25)
    {'R0': array([2., 4.]), 'lambda': array([1.25, 1.75])}

    A growth rate without a closed form, at two values of the first parameter:

    >>> fly = sd.load("medfly")
    >>> r = sd.lambdify(fly.parameters, sd.growth_rate(fly))
    >>> r([47, 20], 0.04, 11, 0.00095, 0.0581).round(6)
    array([0.419057, 0.354974])
    """
    return CompiledFunction(args, expr)


def _arranged(expr: Any, values: Iterator[Any]) -> Any:
    """The next `values`, in the lists, tuples and dictionaries in which `expr` has its outputs."""
    if is_single(expr):
        return next(values)
    if isinstance(expr, Mapping):
        return {key: _arranged(part, values) for key, part in expr.items()}
    return (tuple if isinstance(expr, tuple) else list)(_arranged(part, values) for part in expr)


class CompiledFunction:
    """Expressions compiled to a function of numbers or arrays; what `lambdify` returns.

    It can be pickled, and compiles again where it is unpickled. `inspect.signature` gives the
    names of its arguments.

    Args:
        args: The function's arguments, as for `lambdify`.
        expr: What it computes, as for `lambdify`.

    >>> f = CompiledFunction(["b", "lambda"], "b/lambda")
    >>> f
    <compiled function of (b, lambda_)>
    >>> float(f(3, lambda_=2))
    1.5
    """

    def __init__(self, args: Symbols | Iterable[Symbols], expr: Outputs) -> None:
        self._expr: Any = list(expr) if isinstance(expr, Iterator) else expr
        self._args = read_arguments(args)
        self._symbols = [s for x in self._args for s in (x if isinstance(x, list) else [x])]
        self._outputs = read_outputs(self._expr, self._symbols, args)
        self._compile()

    def _compile(self) -> None:
        from symdemog.codegen.compiler import compile_batch  # It imports numba.

        self._parts = layout(self._expr)
        self._batch = cache(partial(compile_batch, self._symbols, self._outputs))
        self._batch(fallbacks=False)
        names = [_keyword(arg, position, self._symbols) for position, arg in enumerate(self._args)]
        kind = inspect.Parameter.POSITIONAL_OR_KEYWORD
        self.__signature__ = inspect.Signature([inspect.Parameter(name, kind) for name in names])

    def __getstate__(self) -> dict[str, Any]:
        return {name: vars(self)[name] for name in ("_expr", "_args", "_symbols", "_outputs")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._compile()

    def __repr__(self) -> str:
        return f"<compiled function of {self.__signature__}>"

    def __call__(self, *args: ArrayLike, **named: ArrayLike) -> Any:
        """Compute the expressions at every point, on every core if there are many.

        Args:
            *args: A real number or an array for each argument, in order. They broadcast.
            **named: The same by name. A name that Python reserves takes an underscore, and a list
                of symbols is `arg0`, `arg1` and so on, by its position.

        Returns:
            The values, arranged as the expressions were. They are nan at a point without a value,
            and one `RuntimeWarning` gives the number of such points and the causes.
        """
        given = self.__signature__.bind(*args, **named).arguments
        arrays = list(map(_as_array, given, given.values(), self._args))
        shape = np.broadcast_shapes(*(array.shape[:-1] for array in arrays))
        size = math.prod(shape)
        views = [np.broadcast_to(array, (*shape, array.shape[-1])) for array in arrays]
        results = np.empty((size, len(self._outputs)))
        rows = max(1, _CHUNK // max(1, len(self._symbols) + len(self._outputs)))

        statuses = np.empty(size, dtype=np.int8)

        def run(start: int) -> bool:
            part = slice(start, min(size, start + rows))
            return self._run(_gather(views, start, part.stop), results[part], statuses[part])

        starts = range(0, size, rows)
        threads = int(os.environ.get("NUMBA_NUM_THREADS") or limits.cores())
        if len(starts) > 1 and threads > 1:
            with ThreadPoolExecutor(threads) as pool:
                failed = sum(pool.map(run, starts))
        else:
            failed = sum(map(run, starts))
        if failed:
            lacking = np.isnan(results).any(axis=1)
            for status, most in _MOST_EVALUATED.items():
                for row in np.flatnonzero(lacking & (statuses == status))[:most]:
                    self._evaluate(_gather(views, row, row + 1)[0], results[row])
            _warn(statuses[np.isnan(results).any(axis=1)], size)
        values = (results[:, x.start : x.stop].reshape(shape + x.shape)[()] for x in self._parts)
        return _arranged(self._expr, values)

    def _run(self, points: Any, results: Any, statuses: Any) -> bool:
        """Fill `results` and `statuses`, and return whether any result is nan."""
        self._batch(fallbacks=False)(points, results, statuses)
        if not statuses.any() and not np.isnan(results).any():
            return False
        # In a closed form, an overflow may have met an underflow.
        unfinished = (statuses == Status.OK) & np.isnan(results).any(axis=1)
        doubtful = unfinished | np.isin(statuses, [Status.NEEDS_FALLBACK, Status.IMPRECISE])
        again = np.flatnonzero(doubtful & ~(unfinished & np.isnan(points).any(axis=1)))
        if len(again):
            retried, retried_statuses = results[again], statuses[again]
            self._batch(fallbacks=True)(points[again], retried, retried_statuses)
            results[again], statuses[again] = retried, retried_statuses
        results[(statuses != Status.OK) & (statuses <= LAST_FATAL)] = np.nan
        return bool(np.isnan(results).any())

    def _evaluate(self, point: Any, results: Any) -> None:
        """Fill in, at higher precision, the results that floats have not given at one point."""
        if not np.isfinite(point).all():
            return
        values = dict(zip(self._symbols, map(sp.Rational, point.tolist()), strict=True))
        for k in np.flatnonzero(np.isnan(results)):
            guard = self._outputs[k]
            with suppress(SymdemogError):
                if all(evaluator.holds(test, values) for test in guard.needs):
                    results[k] = float(evaluator.to_sympy([guard.value], values, 17)[0])


def _warn(statuses: Any, size: int) -> None:
    """Warn of the points without a value, which have these statuses."""
    if len(statuses):
        counts = zip(np.bincount(statuses), CAUSES, strict=False)
        causes = "; ".join(f"{n} because {cause}" for n, cause in counts if n)
        message = f"{len(statuses)} of {size} points are nan: {causes}."
        warnings.warn(message, RuntimeWarning, stacklevel=3)


def _keyword(arg: sp.Symbol | list[sp.Symbol], position: int, symbols: list[sp.Symbol]) -> str:
    """The argument's keyword: its name, with an underscore added if Python reserves that."""
    name = "" if isinstance(arg, list) else arg.name
    if name.isidentifier() and not keyword.iskeyword(name):
        return name
    name = f"{name}_" if keyword.iskeyword(name) else f"arg{position}"
    while any(symbol.name == name for symbol in symbols):
        name += "_"
    return name


def _as_array(name: str, value: Any, arg: sp.Symbol | list[sp.Symbol]) -> Any:
    """`value` as floats, with a last axis that runs over the argument's symbols."""
    try:
        if value is None or np.iscomplexobj(value):
            raise TypeError
        array = np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        problem = f"The argument {name} must be a real number or an array of them."
        raise InputError(problem) from None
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

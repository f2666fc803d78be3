"""The arguments and the outputs of a function that is to be compiled or written out."""

from collections.abc import Iterable, Mapping, Sequence
from math import prod
from typing import Any, NamedTuple, TypeAlias

import sympy as sp

from symdemog.errors import InputError
from symdemog.expressions.nested import is_listed, leaves
from symdemog.expressions.walks import free, substitute
from symdemog.notation.parser import to_expression

#: A symbol or its name, or a list of those.
Symbols: TypeAlias = sp.Symbol | str | Iterable[sp.Symbol | str]
#: An expression, its text or a matrix, or lists and dictionaries of those to any depth.
Outputs: TypeAlias = sp.Expr | sp.MatrixBase | str | float | Iterable["Outputs"]


class Part(NamedTuple):
    """One output, a number, a vector or a matrix, and its columns in a row of results."""

    label: str
    shape: tuple[int, ...]
    start: int
    stop: int


def _symbol(item: object) -> sp.Symbol:
    if isinstance(item, str):
        return sp.Symbol(item)
    if not isinstance(item, sp.Symbol):
        raise InputError(f"An argument must be a symbol or its name, not {item!r}.")
    return item


def read_arguments(args: Any) -> list[sp.Symbol | list[sp.Symbol]]:
    """Return each argument as a symbol, or as a list of symbols if it takes an array."""
    return [
        [_symbol(item) for item in arg] if is_listed(arg) else _symbol(arg)
        for arg in (args if is_listed(args) else [args])
    ]


def read_outputs(expr: Any, symbols: Sequence[sp.Symbol]) -> list[sp.Expr]:
    """Return each entry of `expr`, in terms of the symbols with the same names."""
    by_name = {symbol.name: symbol for symbol in symbols}
    if len(by_name) < len(symbols):
        raise InputError("Two arguments have the same name; list each parameter once.")
    outputs = [to_expression(x, "the expression to compile") for x in leaves(expr)]
    used = free(sp.Tuple(*outputs))
    if missing := sorted({symbol.name for symbol in used} - set(by_name)):
        raise InputError(
            f"The expression also depends on {', '.join(missing)}; add that to the "
            "arguments, or fix it with subs."
        )
    renamed = {s: by_name[s.name] for s in used if s != by_name[s.name]}
    return [substitute(x, renamed) for x in outputs]


def is_single(expr: Any) -> bool:
    """Return whether `expr` is one output, and not a collection of them."""
    return isinstance(expr, sp.MatrixBase) or not is_listed(expr)


def layout(expr: Any) -> list[Part]:
    """Return where each output of `expr` lies among the results. A matrix lies row by row."""
    parts: list[Part] = []

    def add(output: Any, label: str) -> None:
        if is_single(output):
            shape = output.shape if isinstance(output, sp.MatrixBase) else ()
            shape = shape[:1] if shape[1:] == (1,) else shape
            start = parts[-1].stop if parts else 0
            parts.append(Part(label or "value", shape, start, start + prod(shape)))
            return
        for key, inner in output.items() if isinstance(output, Mapping) else enumerate(output, 1):
            add(inner, f"{label}.{key}" if label else str(key))

    add(expr, "")
    return parts

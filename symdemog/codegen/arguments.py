"""The arguments and the outputs of a function that is to be compiled or written out."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from math import prod
from typing import Any, NamedTuple, TypeAlias

import sympy as sp

from symdemog.errors import InputError
from symdemog.expressions.guards import Conditions, Guard, Parameters, guard_of
from symdemog.expressions.nested import is_listed, leaves
from symdemog.expressions.nodes import Node
from symdemog.expressions.walks import contains, free, substitute
from symdemog.notation.parser import exact, to_expression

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


def read_outputs(expr: Any, symbols: Sequence[sp.Symbol], args: Any) -> list[Guard]:
    """Return each entry of `expr` with its conditions, in terms of the symbols of the same names.

    The conditions come from the quantity that gave the entry, and from any `Parameters` in `args`.
    Those on a symbol that is no argument are left out.
    """
    by_name = {symbol.name: symbol for symbol in symbols}
    if len(by_name) < len(symbols):
        raise InputError("Two arguments have the same name; list each parameter once.")
    entries = list(leaves(expr))
    outputs = [_formula(x) for x in entries]
    if missing := sorted({x.name for x in free(sp.Tuple(*outputs))} - set(by_name)):
        raise InputError(
            f"The expression also depends on {', '.join(missing)}; add that to the "
            "arguments, or fix it with subs."
        )

    def is_known(part: sp.Basic) -> bool:
        return all(x.name in by_name and not x.is_Dummy for x in free(part))

    def renamed(part: sp.Basic) -> sp.Basic:
        return substitute(part, {x: by_name[x.name] for x in free(part) if x != by_name[x.name]})

    @cache
    def usable(tests: Conditions) -> Conditions:
        return tuple(renamed(test) for test in tests if is_known(test))

    lists = [args, *args] if isinstance(args, list | tuple) else []
    shared = tuple(test for x in lists if isinstance(x, Parameters) for test in x.ranges())
    guards = []
    for entry, output in zip(entries, outputs, strict=True):
        value, ranges, needs = guard_of(entry) or Guard(output)
        value = renamed(_formula(value) if is_known(value) else output)
        guards.append(Guard(value, usable(ranges or shared), usable(needs)))
    return guards


def _formula(entry: Any) -> sp.Expr:
    """The entry as an exact expression. A node may hold nan, for a case that has no value."""
    if isinstance(entry, sp.Expr) and contains(entry, Node):
        return exact(entry)
    return to_expression(entry, "the expression to compile")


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

"""The arguments and the outputs of a function that is to be compiled or written out."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import sympy as sp

from symdemog.algebra.nodes import free, substitute
from symdemog.algebra.parser import to_expression
from symdemog.errors import InputError


def _symbol(item: object) -> sp.Symbol:
    if isinstance(item, str):
        return sp.Symbol(item)
    if not isinstance(item, sp.Symbol):
        raise InputError(f"An argument must be a symbol or its name, not {item!r}.")
    return item


def is_single(item: object) -> bool:
    return isinstance(item, str) or not isinstance(item, Iterable | sp.MatrixBase)


def _leaves(expr: Any) -> Iterator[sp.Expr]:
    if is_single(expr):
        yield to_expression(expr, "the expression to compile")
    else:
        for part in expr.values() if isinstance(expr, Mapping) else expr:
            yield from _leaves(part)


def read_arguments(args: Any) -> list[sp.Symbol | list[sp.Symbol]]:
    return [
        _symbol(arg) if is_single(arg) else [_symbol(item) for item in arg]
        for arg in ([args] if is_single(args) else args)
    ]


def read_outputs(expr: Any, symbols: Sequence[sp.Symbol]) -> list[sp.Expr]:
    """Each entry of `expr`, in terms of the symbols with the same names."""
    by_name = {symbol.name: symbol for symbol in symbols}
    if len(by_name) < len(symbols):
        raise InputError("Two arguments have the same name; list each parameter once.")
    outputs = list(_leaves(expr))
    used = frozenset[sp.Symbol]().union(*map(free, outputs))
    if missing := sorted({symbol.name for symbol in used} - set(by_name)):
        raise InputError(
            f"The expression also depends on {', '.join(missing)}; add that to the "
            "arguments, or fix it with subs."
        )
    renamed = {s: by_name[s.name] for s in used if s != by_name[s.name]}
    return [substitute(x, renamed) for x in outputs]

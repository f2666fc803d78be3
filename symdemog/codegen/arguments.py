"""The arguments and the outputs of a function that is to be compiled or written out."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import sympy as sp

from symdemog.errors import InputError
from symdemog.expressions.nested import is_listed, leaves
from symdemog.expressions.walks import free, substitute
from symdemog.notation.parser import to_expression


def _symbol(item: object) -> sp.Symbol:
    if isinstance(item, str):
        return sp.Symbol(item)
    if not isinstance(item, sp.Symbol):
        raise InputError(f"An argument must be a symbol or its name, not {item!r}.")
    return item


def read_arguments(args: Any) -> list[sp.Symbol | list[sp.Symbol]]:
    return [
        [_symbol(item) for item in arg] if is_listed(arg) else _symbol(arg)
        for arg in (args if is_listed(args) else [args])
    ]


def read_outputs(expr: Any, symbols: Sequence[sp.Symbol]) -> list[sp.Expr]:
    """Each entry of `expr`, in terms of the symbols with the same names."""
    by_name = {symbol.name: symbol for symbol in symbols}
    if len(by_name) < len(symbols):
        raise InputError("Two arguments have the same name; list each parameter once.")
    outputs = [to_expression(x, "the expression to compile") for x in leaves(expr)]
    used = frozenset[sp.Symbol]().union(*map(free, outputs))
    if missing := sorted({symbol.name for symbol in used} - set(by_name)):
        raise InputError(
            f"The expression also depends on {', '.join(missing)}; add that to the "
            "arguments, or fix it with subs."
        )
    renamed = {s: by_name[s.name] for s in used if s != by_name[s.name]}
    return [substitute(x, renamed) for x in outputs]

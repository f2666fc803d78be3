"""The names and functions that a claim defines for its own use."""

from __future__ import annotations

import re
from collections import ChainMap
from collections.abc import Mapping
from typing import Any

import sympy as sp

from symdemog.claims.statements.reading import plain_expression
from symdemog.claims.statements.statement import Defined, Remainder
from symdemog.errors import InputError
from symdemog.expressions.walks import free, substitute
from symdemog.notation import operations, parser, printing
from symdemog.notation.latex.reader import is_latex, parse_latex_chain
from symdemog.notation.latex.text import name_latex
from symdemog.notation.parser import Names, to_expression


def _remainder(strict: bool) -> operations.KnownFunction:
    def build(size: sp.Basic, towards: sp.Basic | None = None) -> sp.Basic:
        symbols = free(operations.scalar(size))
        if towards is None and len(symbols) == 1:
            towards = sp.Tuple(*symbols, 0)
        if not isinstance(towards, sp.Tuple) or len(towards) != 2 or not towards[0].is_Symbol:
            raise operations.FormulaError("say what tends to what, as in O(1/n, (n, oo))")
        return Remainder(size, *towards, sp.Integer(strict))

    return operations.KnownFunction(build)


def define(definitions: Mapping[str, Any], names: Names) -> Names:
    """`names` and these definitions, each of which may use the earlier ones.

    A key is a name, or a function's head such as "l(x)".
    """
    if not isinstance(definitions, Mapping):
        raise InputError("define must give each name a formula.")
    known = ChainMap[str, Any]({}, names, {"O": _remainder(False), "o": _remainder(True)})  # type: ignore[arg-type]
    for key, formula in definitions.items():
        head = re.fullmatch(r"\s*(\w+)\s*(?:[(\[]([\w\s,]+)[)\]])?\s*", str(key))
        if not head or not parser.is_name(head[1]):
            raise InputError(f"{key!r} cannot be defined; write a name, or a head such as l(x).")
        variables = [sp.Symbol(name.strip()) for name in head[2].split(",")] if head[2] else []
        inner = known.new_child({variable.name: variable for variable in variables})
        if isinstance(formula, str):
            body = _formula(formula, inner)
        else:
            body = plain_expression(
                formula
                if isinstance(formula, sp.Basic | sp.MatrixBase)
                else to_expression(formula, key)
            )
        if sp.Symbol(head[1]) in free(body):
            raise InputError(f"{head[1]} is defined in terms of itself.")
        known[head[1]] = _function(head[1], variables, body) if variables else _named(head[1], body)
    for name in known.maps[0]:
        for earlier, meaning in known.maps[0].items():
            if isinstance(meaning, sp.Basic) and sp.Symbol(name) in free(meaning):
                raise InputError(f"{earlier} uses {name}, so {name} must be defined first.")
    return known


def _formula(text: str, names: Names) -> sp.Basic:
    if is_latex(text):
        return parse_latex_chain(text + " = 0", names)[0][0]
    return parser.parse(text, names)


def _named(name: str, body: sp.Basic) -> sp.Basic:
    if body.is_Matrix or not isinstance(body, sp.Expr):
        return body
    return Defined(name, name_latex(name), body)


def _function(name: str, variables: list[sp.Symbol], body: sp.Basic) -> operations.KnownFunction:
    def call(*arguments: sp.Basic) -> sp.Basic:
        if len(arguments) != len(variables):
            raise operations.FormulaError(f"{name} takes {len(variables)} argument(s)")
        value = substitute(
            body, dict(zip(variables, map(operations.scalar, arguments), strict=True))
        )
        if value.is_Matrix or not isinstance(value, sp.Expr):
            return value
        return Defined(*printing.call_labels(name, name_latex(name), arguments), value)

    return operations.KnownFunction(call, variables=tuple(variables))

"""The names and functions that a claim defines for its own use."""

from __future__ import annotations

import re
from collections import ChainMap
from collections.abc import Mapping
from typing import Any

import sympy as sp

from symdemog.claims.statements.reading import as_sympy, plain_expression
from symdemog.claims.statements.statement import DefinedName, Remainder
from symdemog.errors import InputError
from symdemog.expressions.walks import free, substitute
from symdemog.notation import parser, printing
from symdemog.notation.latex.reader import is_latex, parse_latex_chain
from symdemog.notation.latex.text import name_latex
from symdemog.notation.operations import FormulaError, KnownFunction, scalar
from symdemog.notation.parser import Names


def _remainder(strict: bool) -> KnownFunction:
    def build(size: sp.Basic, towards: sp.Basic | None = None) -> sp.Basic:
        symbols = free(scalar(size))
        if towards is None and len(symbols) == 1:
            towards = sp.Tuple(*symbols, 0)
        if not isinstance(towards, sp.Tuple) or len(towards) != 2 or not towards[0].is_Symbol:
            raise FormulaError("say what tends to what, as in O(1/n, (n, oo))")
        return Remainder(size, *towards, sp.Integer(strict))

    return KnownFunction(build)


def define(definitions: Mapping[str, Any], names: Names) -> Names:
    """Return `names` with these definitions added, each of which may use the earlier ones.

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
            body = plain_expression(as_sympy(formula, key))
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
    return DefinedName(name, name_latex(name), body)


def _function(name: str, variables: list[sp.Symbol], body: sp.Basic) -> KnownFunction:
    def call(*arguments: sp.Basic) -> sp.Basic:
        if len(arguments) != len(variables):
            raise FormulaError(f"{name} takes {len(variables)} argument(s)")
        scalars = map(scalar, arguments)
        value = substitute(body, dict(zip(variables, scalars, strict=True)))
        if value.is_Matrix or not isinstance(value, sp.Expr):
            return value
        return DefinedName(*printing.call_labels(name, name_latex(name), arguments), value)

    return KnownFunction(call, variables=tuple(variables))

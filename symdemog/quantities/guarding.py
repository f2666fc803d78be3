"""Gives each result of a quantity its `Guard`, which is worked out only for use at other values."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cache
from itertools import count
from typing import Any

import sympy as sp

from symdemog.errors import SymdemogError
from symdemog.expressions.guards import Guard, with_guard
from symdemog.expressions.nested import leaves
from symdemog.expressions.walks import free
from symdemog.models.base import Model
from symdemog.models.existence import gathering


def guarded(formula: Callable[[Model], Any], model: Model) -> Any:
    """Return `formula(model)`, with a guard on each entry that is not a plain number."""
    result = formula(model)
    if not model.parameters:
        return result

    @cache
    def guards() -> list[Guard]:
        stated, entries = list[sp.Basic](), list(leaves(result))
        with gathering(stated), suppress(SymdemogError):
            entries = list(leaves(formula(model.at_edges())))
        needs = tuple(dict.fromkeys(test for test in stated if free(test)))
        return [Guard(entry, model.ranges(), needs) for entry in entries]

    return each_entry(result, lambda k, entry: with_guard(entry, lambda: guards()[k], model.values))


def each_entry(result: Any, change: Callable[[int, sp.Expr], sp.Expr]) -> Any:
    """Return `result` with `change(position, entry)` for each entry that is not a plain number."""
    positions = count()

    def visit(part: Any) -> Any:
        if isinstance(part, Mapping):
            return {key: visit(inner) for key, inner in part.items()}
        if isinstance(part, sp.MatrixBase):
            return type(part)(*part.shape, list(map(visit, part.flat())))
        position = next(positions)
        return change(position, part) if isinstance(part, sp.Expr) and not part.is_Number else part

    return visit(result)

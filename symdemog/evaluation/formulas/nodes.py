"""The rules for names, missing values and tables."""

from typing import Any

import sympy as sp
from flint import fmpq

from symdemog.errors import UndefinedError
from symdemog.evaluation import balls
from symdemog.evaluation.scope import Scope, rule
from symdemog.expressions.cases import Divergent, Undefined
from symdemog.expressions.nodes import Labelled, Node, Unevaluated
from symdemog.expressions.table import Lookup, TableSum

rule(Labelled, lambda scope, node: scope(node.definition))
rule(Unevaluated, lambda scope, node: scope(node.shown()))


@rule(Undefined)
def _undefined(scope: Scope, node: Undefined) -> Any:
    raise UndefinedError(node.args[0].name)


@rule(Divergent)
def _divergent(scope: Scope, node: Divergent) -> Any:
    value, *coefficients = node.args
    sides = [scope.side(scope(coefficient)) for coefficient in coefficients]
    if None in sides and not any(sides):
        raise balls.TooWideError
    return scope(value if any(sides) else sp.S.Zero)


def whole(scope: Scope, expr: sp.Expr, problem: str) -> int:
    """Return the value of `expr`, which must be a whole number, or else raise `problem`."""
    value = scope(expr)
    if balls.is_whole(value):
        return int(value.p)
    if scope.ranging and not isinstance(value, fmpq | float):
        raise balls.NoProofError
    raise UndefinedError(problem)


@rule(Lookup)
def _lookup(scope: Scope, node: Lookup) -> Any:
    problem = "A position in a table must be a whole number from 0."
    entries, position = node.args[0], whole(scope, node.args[1], problem)
    if position < 0:
        raise UndefinedError(problem)
    return scope(entries[min(position, len(entries) - 1)])


@rule(TableSum)
def _table_sum(scope: Scope, node: TableSum) -> Any:
    times, factors, values, s, n = node.args
    rate, weights = -scope(s), scope(_Weights(times, factors, values))
    scope.run.work += len(weights)
    return balls.add(
        balls.multiply([balls.power(t, scope(n)), w, balls.exp(balls.multiply([rate, t]))])
        for t, w in weights
    )


class _Weights(Node):
    """A table's rows as (time, weight) pairs: the work that a solver need not repeat."""


@rule(_Weights)
def _weights(scope: Scope, node: _Weights) -> Any:
    pairs, product = [], balls.ONE
    for time, factor, value in zip(*node.args, strict=True):
        product = balls.multiply([product, scope(factor)])
        if value != 0:
            pairs.append((scope(time), balls.multiply([product, scope(value)])))
    return pairs

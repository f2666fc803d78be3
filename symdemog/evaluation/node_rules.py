"""The rules for names, cases and tables."""

from typing import Any

import sympy as sp
from flint import fmpq

from symdemog.errors import UndefinedError
from symdemog.evaluation.scope import Scope, rule
from symdemog.expressions.cases import Conditional, Divergent, Largest, Undefined
from symdemog.expressions.nodes import Labelled, Node, Unevaluated
from symdemog.expressions.table import Lookup, TableSum

rule(Labelled, lambda scope, node: scope(node.definition))
rule(Unevaluated | Largest, lambda scope, node: scope(node.shown()))


@rule(Conditional)
def _conditional(scope: Scope, node: Conditional) -> Any:
    value, condition, otherwise = node.args
    return scope(value if scope(condition) else otherwise)


@rule(Undefined)
def _undefined(scope: Scope, node: Undefined) -> Any:
    raise UndefinedError(node.args[0].name)


@rule(Divergent)
def _divergent(scope: Scope, node: Divergent) -> Any:
    value, *coefficients = node.args
    return scope(sp.S.Zero if all(scope(c) == 0 for c in coefficients) else value)


@rule(Lookup)
def _lookup(scope: Scope, node: Lookup) -> Any:
    entries, position = node.args[0], scope(node.args[1])
    if not isinstance(position, fmpq) or position.q != 1 or position < 0:
        raise UndefinedError("A position in a table must be a whole number from 0.")
    return scope(entries[min(int(position.p), len(entries) - 1)])


@rule(TableSum)
def _table_sum(scope: Scope, node: TableSum) -> Any:
    times, factors, values, s, n = node.args
    rate = scope(s)
    if not (isinstance(rate, fmpq) and rate == 0):
        weights = scope(_Weights(times, factors, values))
        rate = scope.inexact(rate)
        return scope.add([t ** int(n) * w * scope.exp(-rate * t) for t, w in weights])
    terms, product = [], fmpq(1)
    for time, factor, value in zip(times, factors, values, strict=True):
        product = scope.multiply([product, scope(factor)])
        terms.append(scope.multiply([scope.power(scope(time), scope(n)), product, scope(value)]))
    return scope.add(terms)


class _Weights(Node):
    """A table's rows as (time, weight) pairs: the work that a solver need not repeat."""


@rule(_Weights)
def _weights(scope: Scope, node: _Weights) -> Any:
    pairs, product = [], scope.ctx.one
    for time, factor, value in zip(*node.args, strict=True):
        product *= scope.number(factor)
        if value != 0:
            pairs.append((scope.number(time), product * scope.number(value)))
    return pairs

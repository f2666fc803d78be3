"""The rules for matrix nodes, and for the numbers that are taken out of them."""

import math
from typing import Any

from flint import fmpq, fmpq_mat

from symdemog.errors import PrecisionError, UndefinedError
from symdemog.evaluation.matrices import linear
from symdemog.evaluation.matrices.perron import Spectrum
from symdemog.evaluation.scope import Scope, rule
from symdemog.expressions.dynamics.orbit import Orbit
from symdemog.expressions.matrices.arrays import (
    Array,
    Combination,
    Item,
    Matrix,
    Place,
    ProductOf,
    Transposed,
)
from symdemog.expressions.matrices.matrix_power import PowerEntry
from symdemog.expressions.matrices.solving import PowerTimes, Solved
from symdemog.expressions.matrices.spectral import DominantVector, Radius, SecondModulus
from symdemog.expressions.walks import free

_MOST_POWER = 10_000


def spectrum(scope: Scope, matrix: Matrix) -> Spectrum:
    """Return the matrix's `Spectrum`, computed once while its symbols keep their values."""
    known = scope.store((Spectrum, matrix), free(matrix))
    if not known:
        known[0] = Spectrum(scope, scope(matrix), matrix)
    return known[0]


rule(Transposed, lambda scope, node: scope(node.args[0]).transpose())
rule(ProductOf, lambda scope, node: linear.multiply(scope, *map(scope, node.args)))
rule(Solved, lambda scope, node: linear.solve(scope, *map(scope, node.args)))
rule(DominantVector, lambda scope, node: spectrum(scope, *node.args).vector)
rule(Radius, lambda scope, node: linear.scalar(scope, spectrum(scope, *node.args).radius))


@rule(SecondModulus)
def _second_modulus(scope: Scope, node: SecondModulus) -> Any:
    return linear.scalar(scope, spectrum(scope, *node.args).second_modulus())


@rule(Combination)
def _combination(scope: Scope, node: Combination) -> Any:
    return linear.combine(scope, [(scope.real(c), scope(m)) for c, m in node.pairs])


@rule(Array)
def _array(scope: Scope, node: Array) -> Any:
    values = {place: scope.real(formula) for place, formula in node.formulas.items()}
    return linear.filled(scope, node.numbers, values)


@rule(Item)
def _item(scope: Scope, node: Item) -> Any:
    matrix, i, j = node.args
    return linear.scalar(scope, scope(matrix)[i.p, j.p])


@rule(PowerTimes)
def _power(scope: Scope, node: PowerTimes) -> Any:
    matrix, power, right = node.args
    k = scope(power)
    if not isinstance(k, fmpq) or k.q != 1 or k < 0:
        raise UndefinedError("An age or a number of steps must be a whole number from 0.")
    # A sum over the ages asks for one power after another.
    known = scope.store((PowerTimes, matrix, right), free(matrix) | free(right))
    if (before := known.get(k.p - 1)) is not None:
        known[k.p] = linear.multiply(scope, scope(matrix), before, exact=k < 30)
    elif k.p not in known:
        known[k.p] = linear.power(scope, scope(matrix), int(k.p), scope(right))
    return known[k.p]


@rule(Orbit)
def _orbit(scope: Scope, node: Orbit) -> Any:
    variables, rules, first, steps = node.args
    state, found = [scope.real(x) for x in first], dict[Place, Any]()
    for step in range(steps + 1):
        found |= {(step, k): value for k, value in enumerate(state)}
        inner = scope.bind_all(dict(zip(variables, state, strict=True)))
        state = [inner.real(rule) for rule in rules]
    return linear.filled(scope, fmpq_mat(*node.shape), found)


@rule(PowerEntry)
def _power_entry(scope: Scope, node: PowerEntry) -> Any:
    entries, exponent, position = node.args
    power, size = scope(exponent), math.isqrt(len(entries))
    if not isinstance(power, fmpq) or power.q != 1:
        raise UndefinedError("A matrix's power must be a whole number.")
    if abs(power) > _MOST_POWER:
        raise PrecisionError(f"A matrix's power is beyond {_MOST_POWER}.")
    values = [scope.number(entry) for entry in entries]
    matrix = scope.ctx.matrix([values[row * size : (row + 1) * size] for row in range(size)])
    try:
        result = matrix ** int(power.p)
    except (ZeroDivisionError, TypeError):
        raise UndefinedError("A singular matrix has no negative powers.") from None
    return result[divmod(int(position), size)] + scope.run.noise * scope.ctx.mnorm(result)

"""The rules for matrix nodes, and for the numbers that are taken out of them."""

from typing import Any

from flint import fmpq_mat

from symdemog.evaluation import balls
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
from symdemog.expressions.matrices.solving import Solved
from symdemog.expressions.matrices.spectral import DominantVector, Radius, SecondModulus
from symdemog.expressions.walks import free

#: An orbit that has no more accuracy left than this is begun again at a higher precision.
_LEAST_BITS = 20


def spectrum(scope: Scope, matrix: Matrix) -> Spectrum:
    """Return the matrix's `Spectrum`, computed once while its symbols keep their values."""
    known = scope.store((Spectrum, matrix), free(matrix))
    if not known:
        known[0] = Spectrum(scope, scope(matrix), matrix)
    return known[0]


rule(Transposed, lambda scope, node: scope(node.args[0]).transpose())
rule(ProductOf, lambda scope, node: linear.multiply(*map(scope, node.args)))
rule(Solved, lambda scope, node: linear.solve(scope, *map(scope, node.args)))
rule(DominantVector, lambda scope, node: spectrum(scope, *node.args).vector)
rule(Radius, lambda scope, node: spectrum(scope, *node.args).radius)
rule(SecondModulus, lambda scope, node: spectrum(scope, *node.args).second_modulus())


@rule(Combination)
def _combination(scope: Scope, node: Combination) -> Any:
    return linear.combine([(scope.real(c), scope(m)) for c, m in node.pairs])


@rule(Array)
def _array(scope: Scope, node: Array) -> Any:
    values = {place: scope.real(formula) for place, formula in node.formulas.items()}
    return linear.filled(scope, node.numbers, values)


@rule(Item)
def _item(scope: Scope, node: Item) -> Any:
    matrix, i, j = node.args
    return linear.scalar(scope(matrix)[i.p, j.p])


@rule(Orbit)
def _orbit(scope: Scope, node: Orbit) -> Any:
    variables, rules, first, steps = node.args
    state, found = [scope.real(x) for x in first], dict[Place, Any]()
    for step in range(steps + 1):
        size = balls.ball(balls.add(map(abs, state)))
        if step and not scope.ranging and size > 0 and size.rel_accuracy_bits() < _LEAST_BITS:
            # Balls widen by about as many bits at each step, even where the map contracts.
            wanted = scope.run.prec * (steps + step) // step * 9 // 8
            scope.run.wanted = max(scope.run.wanted, int(wanted))
            raise balls.TooWideError
        found |= {(step, k): value for k, value in enumerate(state)}
        inner = scope.bind_all(dict(zip(variables, state, strict=True)))
        state = [balls.shortened(inner.real(rule)) for rule in rules]
    return linear.filled(scope, fmpq_mat(*node.shape), found)

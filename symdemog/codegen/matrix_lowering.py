"""How the matrix nodes are lowered: each to a call that returns a flat array."""

from __future__ import annotations

from functools import reduce

import sympy as sp

from symdemog.codegen.lowering import LOG_RADIUS, Lowering, rule
from symdemog.codegen.program import Block
from symdemog.expressions.dynamics.orbit import Orbit
from symdemog.expressions.matrices.arrays import (
    Array,
    Combination,
    Item,
    Matrix,
    NamedMatrix,
    ProductOf,
    Transposed,
)
from symdemog.expressions.matrices.solving import PowerTimes, Solved
from symdemog.expressions.matrices.spectral import DominantVector, Radius


def _flat(matrix: Matrix) -> int:
    return matrix.shape[0] * matrix.shape[1]


@rule(Array)
def _array(lowering: Lowering, matrix: Array, block: Block) -> str:
    return lowering.array(sp.Tuple(*matrix.entries()), block)


@rule(NamedMatrix)
def _called(lowering: Lowering, matrix: NamedMatrix, block: Block) -> str:
    return lowering.value(matrix.args[2], block)


@rule(Item)
def _item(lowering: Lowering, item: Item, block: Block) -> str:
    matrix, i, j = item.args
    return lowering.assign(block, f"{lowering.value(matrix, block)}[{i * matrix.shape[1] + j}]")


@rule(Combination)
def _combination(lowering: Lowering, matrix: Combination, block: Block) -> str:
    def add(total: tuple[str, str], term: tuple[str, str]) -> tuple[str, str]:
        return "1.0", lowering.call(block, "matrix_combine", *total, *term, _flat(matrix))

    terms = [(lowering.value(c, block), lowering.value(m, block)) for c, m in matrix.pairs]
    return reduce(add, terms if len(terms) > 1 else [*terms, ("0.0", terms[0][1])])[1]


@rule(ProductOf)
def _product(lowering: Lowering, matrix: ProductOf, block: Block) -> str:
    left, right = matrix.args
    return lowering.call(block, "matrix_product", left, right, *left.shape, right.shape[1])


@rule(Transposed)
def _transposed(lowering: Lowering, matrix: Transposed, block: Block) -> str:
    return lowering.call(block, "matrix_transpose", matrix.args[0], *matrix.args[0].shape)


@rule(Solved)
def _solved(lowering: Lowering, matrix: Solved, block: Block) -> str:
    return lowering.call(block, "matrix_solve", *matrix.args, *matrix.shape, True)


@rule(PowerTimes)
def _power(lowering: Lowering, matrix: PowerTimes, block: Block) -> str:
    return lowering.call(block, "matrix_power", *matrix.args, *matrix.shape)


@rule(DominantVector)
def _dominant(lowering: Lowering, vector: DominantVector, block: Block) -> str:
    return lowering.call(block, "dominant_pair", vector.args[0], vector.shape[0])


@rule(Radius)
def _radius(lowering: Lowering, radius: Radius, block: Block) -> str:
    if (root := radius.leslie_root(LOG_RADIUS)) is not None:
        return lowering.value(sp.exp(root), block)
    matrix = radius.args[0]
    return lowering.assign(
        block, f"{lowering.value(DominantVector(matrix), block)}[{matrix.shape[0]}]"
    )


@rule(Orbit)
def _orbit(lowering: Lowering, orbit: Orbit, block: Block) -> str:
    variables, rules, first, _ = orbit.args
    (rows, width), (t,) = orbit.shape, lowering.names(1)
    result = lowering.call(block, "zeros", rows * width)
    state = [lowering.assign(block, lowering.value(x, block)) for x in first]
    known = dict(zip(variables, state, strict=True))
    body = Block(f"for {t} in range({rows}):", block, frozenset(variables), known=known)
    body.emit(*(f"{result}[{t} * {width} + {k}] = {name}" for k, name in enumerate(state)))
    moved = [lowering.assign(body, lowering.value(x, body)) for x in rules]
    body.emit(*(f"{name} = {value}" for name, value in zip(state, moved, strict=True)))
    block.emit(body)
    return result

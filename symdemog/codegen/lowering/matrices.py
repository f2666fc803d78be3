"""How the matrix nodes are lowered: each to a call that returns a flat array."""

from __future__ import annotations

from functools import reduce
from math import prod

import sympy as sp

from symdemog.codegen.lowering.builder import Builder, rule
from symdemog.codegen.lowering.roots import log_radius
from symdemog.codegen.lowering.rounding import UNIT, Error, added
from symdemog.codegen.lowering.spreads import may_cancel, spread
from symdemog.codegen.program import Block
from symdemog.expressions.dynamics.orbit import Orbit
from symdemog.expressions.matrices.arrays import (
    Array,
    Combination,
    Item,
    Matrix,
    ProductOf,
    Transposed,
)
from symdemog.expressions.matrices.solving import PowerTimes, Solved
from symdemog.expressions.matrices.spectral import DominantVector, Radius


@rule(Array)
def _array(builder: Builder, matrix: Array, block: Block) -> str:
    return builder.array(sp.Tuple(*matrix.entries()), block)


@rule(Item)
def _item(builder: Builder, item: Item, block: Block) -> str:
    matrix, i, j = item.args
    array, position = builder.value(matrix, block), i * matrix.shape[1] + j
    if may_cancel(matrix):
        error = f"{spread(builder, matrix, block)}[{position}]"
        return builder.bounded(builder.assign(block, f"{array}[{position}]"), block, 0.0, error)
    return builder.entry(array, position, block)


def _inherits(builder: Builder, array: str, errors: list[Error], growth: str, block: Block) -> str:
    """Record that `array` has these relative errors, times any `growth`; return it."""
    relative = 2 * UNIT + sum(error.relative for error in errors)
    shares = [error.absolute for error in errors if error.absolute]
    if growth:
        return builder.bounded(
            array, block, 0.0, f"{growth} * {added([f'{relative:.2e}', *shares])}"
        )
    return builder.bounded(array, block, relative, *shares)


@rule(Combination)
def _combination(builder: Builder, matrix: Combination, block: Block) -> str:
    def add(total: tuple[str, str], term: tuple[str, str]) -> tuple[str, str]:
        return "1.0", builder.call(block, "matrix_combine", *total, *term, prod(matrix.shape))

    terms = [(builder.value(c, block), builder.value(m, block)) for c, m in matrix.pairs]
    result = reduce(add, terms if len(terms) > 1 else [*terms, ("0.0", terms[0][1])])[1]
    scales = [(c, builder.error(c)) for c, _ in terms]
    errors = [
        Error(e.relative, e.absolute and f"relative_error({c}, {e.absolute})") for c, e in scales
    ]
    return _inherits(builder, result, [*errors, *(builder.error(m) for _, m in terms)], "", block)


@rule(ProductOf, Transposed, Solved, PowerTimes, DominantVector)
def _by_kernel(builder: Builder, matrix: Matrix, block: Block) -> str:
    """A kernel takes the node's arguments, and then the sizes."""
    first, (rows, columns) = matrix.args[0].shape, matrix.shape
    kernel, *sizes = {
        ProductOf: ("matrix_product", *first, columns),
        Transposed: ("matrix_transpose", *first),
        Solved: ("matrix_solve", rows, columns, True),
        PowerTimes: ("matrix_power", rows, columns),
        DominantVector: ("dominant_pair", rows),
    }[type(matrix)]
    result = builder.call(block, kernel, *matrix.args, *sizes)
    operands = [builder.value(x, block) for x in matrix.args]
    growth = {
        Solved: f"solving_growth({operands[0]}, {result}, {rows}, {columns})",
        DominantVector: f"{result}[{rows + 1}]",
    }.get(type(matrix), "")
    errors = [
        builder.error(x)
        for x, arg in zip(operands, matrix.args, strict=True)
        if isinstance(arg, Matrix)
    ]
    return _inherits(builder, result, errors, growth, block)


@rule(Radius)
def _radius(builder: Builder, radius: Radius, block: Block) -> str:
    if (root := log_radius(radius)) is not None:
        return builder.value(sp.exp(root), block)
    matrix = radius.args[0]
    pair, error = (
        builder.value(DominantVector(matrix), block),
        builder.error(builder.value(matrix, block)),
    )
    value = builder.assign(block, f"{pair}[{matrix.shape[0]}]")
    parts = [f"{error.absolute} * {value}"] if error.absolute else []
    return builder.bounded(value, block, error.relative + 4 * UNIT, *parts)


@rule(Orbit)
def _orbit(builder: Builder, orbit: Orbit, block: Block) -> str:
    variables, rules, first, _ = orbit.args
    (rows, width), (t,) = orbit.shape, builder.names(1)
    result = builder.call(block, "zeros", rows * width)
    state = [builder.assign(block, builder.value(x, block)) for x in first]
    known = dict(zip(variables, state, strict=True))
    body = Block(f"for {t} in range({rows}):", block, frozenset(variables), known=known)
    body.emit(*(f"{result}[{t} * {width} + {k}] = {name}" for k, name in enumerate(state)))
    moved = [builder.assign(body, builder.value(x, body)) for x in rules]
    body.emit(*(f"{name} = {value}" for name, value in zip(state, moved, strict=True)))
    block.emit(body)
    return result

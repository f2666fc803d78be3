"""Bounds entry by entry, for the arrays in which terms of both signs meet.

One relative error serves an array of positive terms. An eigenvector's derivative is no such array.
"""

import sympy as sp

from symdemog.codegen.lowering.builder import Builder
from symdemog.codegen.lowering.rounding import UNIT, added
from symdemog.codegen.program import Block
from symdemog.expressions.matrices.arrays import (
    Combination,
    Matrix,
    NamedMatrix,
    ProductOf,
    Transposed,
    identity,
)
from symdemog.expressions.matrices.solving import Solved

_LINEAR = (Combination, NamedMatrix, ProductOf, Solved, Transposed)


def _parts(matrix: sp.Basic) -> list[sp.Basic]:
    """The matrix, and those from which it comes by linear algebra."""
    inner = [x for x in matrix.args if isinstance(x, Matrix)] if isinstance(matrix, _LINEAR) else []
    return [matrix, *(part for x in inner for part in _parts(x))]


def _is_mixed(matrix: sp.Basic) -> bool:
    return any(isinstance(x, Combination) and len(x.pairs) > 1 for x in _parts(matrix))


def may_cancel(matrix: Matrix) -> bool:
    """Return whether it holds the solution of a system whose right side has both signs."""
    return any(isinstance(x, Solved) and _is_mixed(x.args[1]) for x in _parts(matrix))


def spread(builder: Builder, matrix: Matrix, block: Block) -> str:
    """Return the name of an array of bounds on the errors of the entries of `matrix`."""
    key = spread, builder.value(matrix, block)
    if known := next((x.known[key] for x in block.outwards() if key in x.known), None):
        return known
    block.known[key] = _spread(builder, matrix, block)
    return block.known[key]


def _spread(builder: Builder, matrix: Matrix, block: Block) -> str:
    (rows, columns), value = matrix.shape, builder.value(matrix, block)

    def sizes(array: str | Matrix, count: int, share: str | float = 1.0) -> str:
        return builder.call(block, "matrix_sizes", array, share, count)

    def plus(one: str, other: str, count: int = rows * columns, weight: str = "1.0") -> str:
        return builder.call(block, "matrix_combine", 1.0, one, weight, other, count)

    def times(left: str, right: str, inner: int) -> str:
        return builder.call(block, "matrix_product", left, right, rows, inner, columns)

    def of_product(left: Matrix, right: str) -> str:
        """What the errors of `left`, and the roundings, do to its product with `right`."""
        count = rows * (inner := left.shape[1])
        own = plus(spread(builder, left, block), sizes(left, count, 2 * UNIT), count)
        return times(own, sizes(right, inner * columns), inner)

    if not _is_mixed(matrix):
        error = builder.error(value)
        return sizes(value, rows * columns, added([repr(error.relative), error.absolute or "0.0"]))
    if isinstance(matrix, NamedMatrix):
        return spread(builder, matrix.args[-1], block)
    if isinstance(matrix, Transposed):
        inner = spread(builder, matrix.args[0], block)
        return builder.call(block, "matrix_transpose", inner, columns, rows)
    if isinstance(matrix, Combination):
        total = builder.call(block, "zeros", rows * columns)
        for scale, term in matrix.pairs:
            c = builder.value(scale, block)
            share = added(builder.error(c).terms(c, UNIT))
            total = plus(total, sizes(term, rows * columns, share))
            total = plus(total, spread(builder, term, block), weight=f"abs({c})")
        return total
    left, right = matrix.args
    inner, carried = left.shape[1], spread(builder, right, block)
    if isinstance(matrix, ProductOf):
        own = of_product(left, builder.value(right, block))
        return plus(own, times(sizes(left, rows * inner), carried, inner))
    back = times(builder.value(left, block), value, rows)
    residual = sizes(plus(back, builder.value(right, block), weight="-1.0"), rows * columns)
    inverse = builder.call(block, "matrix_solve", left, identity(rows), rows, rows, True)
    moved = plus(plus(residual, carried), of_product(left, value))
    return times(sizes(inverse, rows * rows), moved, rows)

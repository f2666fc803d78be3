"""A matrix's characteristic equation and eigenvectors, as formulas read off its graph."""

from __future__ import annotations

from collections.abc import Sequence

import sympy as sp

from symdemog.calculus.elimination import Abbreviate, Elimination
from symdemog.calculus.matrices import eliminated, spectral_radius
from symdemog.expressions.matrices.arrays import (
    Array,
    Combination,
    Item,
    Transposed,
    column,
    dot,
    identity,
)
from symdemog.expressions.matrices.graphs import Graph
from symdemog.expressions.matrices.solving import LARGEST_EXPLICIT


def shifted(matrix: Array, value: sp.Expr) -> Array:
    """Return `value` × I − `matrix`."""
    return Combination(value, identity(matrix.shape[0]), -1, matrix)


def hub(matrix: Array, members: Sequence[int]) -> int:
    """Return the first of these stages that every loop passes through, or else the first."""

    def leaves_loops(stage: int) -> bool:
        rest = Graph(matrix.shape[0], [place for place in matrix.items if stage not in place])
        return len(rest.classes) < matrix.shape[0]

    return min(members, key=leaves_loops)


def loop_sum(
    matrix: Array, value: sp.Expr, births: Array | None, abbreviate: Abbreviate
) -> tuple[sp.Expr, list[sp.Expr]]:
    """Return the side of an irreducible matrix's characteristic equation that equals 1.

    It adds up the paths from one birth to the next, each discounted by the eigenvalue `value` for
    every step. Unless all `births` enter one stage or leave one, the paths are those from one entry
    into a stage to the next. The second result lists what is positive where the paths add up.
    """
    size = matrix.shape[0]
    rows, columns = ({x[axis] for x in (births.items if births else ())} for axis in (0, 1))
    if births is None or 1 not in (len(rows), len(columns)):
        rows = {stage := hub(matrix, range(size))}
        births = matrix.divided({(stage, j) for j in range(size) if j != stage or size == 1})[0]
    everyone = range(size)
    if len(rows) == 1:
        start = identity(size).part(everyone, list(rows))
        weights = Transposed(births.part(list(rows), everyone))
    else:
        start = births.part(everyone, list(columns))
        weights = identity(size).part(everyone, list(columns))
    onward = Elimination(shifted(Transposed(Combination(1, matrix, -1, births)), value), abbreviate)
    return dot(start, onward.solution(weights)), onward.pivots


def eigenvector_formulas(
    matrix: Array, value: sp.Expr, *, left: bool, abbreviate: Abbreviate | None = None
) -> tuple[list[sp.Expr], sp.Expr] | None:
    """An eigenvector as formulas in the eigenvalue, and what that must exceed for them to hold.

    One stage is set to 1, and the others follow along the arrows from it. A dense matrix has such
    formulas only if their parts may be abbreviated.
    """
    matrix, size = Transposed(matrix) if left else matrix, matrix.shape[0]
    if not 1 < size <= LARGEST_EXPLICIT or (matrix.count > 6 * size and not abbreviate):
        return None
    pivot = hub(matrix, max(matrix.graph.classes, key=lambda members: len(members)))
    others = [i for i in range(size) if i != pivot]
    rest, inflow = matrix.part(others, others), column(Item(matrix, i, pivot) for i in others)
    if abbreviate:
        found: Array | None = Elimination(shifted(rest, value), abbreviate).solution(inflow)
    else:
        found = eliminated(shifted(rest, value), inflow)
    if found is None:
        return None
    entries = found.entries()
    return [*entries[:pivot], sp.S.One, *entries[pivot:]], spectral_radius(rest)

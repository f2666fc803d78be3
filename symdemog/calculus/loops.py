"""A sparse matrix's characteristic equation and eigenvectors, as formulas read off its graph."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import sympy as sp

from symdemog.calculus.matrices import eliminated, spectral_radius
from symdemog.expressions.matrices.arrays import Array, Combination, Item, Transposed, identity
from symdemog.expressions.matrices.graphs import Graph

_MOST_TERMS = 60
_LARGEST = 60


def loop_sum(matrix: Array, value: sp.Expr) -> sp.Expr | None:
    """The side of the characteristic equation that equals 1, or None if it is too long to read.

    By Mason's rule: the loops, less the pairs that do not touch, plus such triples, and so on. A
    stage's own loop is folded into the arrows that enter it.
    """
    loops = matrix.graph.loops(100 * _MOST_TERMS) if matrix.shape[0] <= _LARGEST else None
    if not loops or len(loops) > _MOST_TERMS:
        return None

    def gain(loop: Sequence[int]) -> sp.Expr:
        arrows = zip([*loop[1:], loop[0]], loop, strict=True)
        return sp.Mul(*(matrix.items[i, j] / (value - Item(matrix, i, i)) for i, j in arrows))

    def terms(rest: Sequence[list[int]]) -> Iterator[sp.Expr]:
        for k, loop in enumerate(rest):
            apart = [other for other in rest[k + 1 :] if set(other).isdisjoint(loop)]
            yield gain(loop)
            yield from (-gain(loop) * term for term in terms(apart))

    found = [term for _, term in zip(range(_MOST_TERMS + 1), terms(loops), strict=False)]
    return sp.Add(*found) if len(found) <= _MOST_TERMS else None


def eigenvector_formulas(
    matrix: Array, value: sp.Expr, *, left: bool
) -> tuple[list[sp.Expr], sp.Expr] | None:
    """An eigenvector as formulas in the eigenvalue, and what that must exceed for them to hold.

    One stage is set to 1, and the others follow along the arrows from it.
    """
    matrix, size = Transposed(matrix) if left else matrix, matrix.shape[0]
    if not 1 < size <= _LARGEST or matrix.count > 6 * size:
        return None

    def knot(pivot: int) -> int:
        rest = Graph(size, [place for place in matrix.items if pivot not in place])
        return max(map(len, rest.classes))

    largest: list[int] = max(matrix.graph.classes, key=lambda members: len(members))
    pivot = min(largest, key=knot)
    others = [i for i in range(size) if i != pivot]
    rest = matrix.part(others, others)
    found = eliminated(
        Combination(value, identity(size - 1), -1, rest), matrix.part(others, [pivot])
    )
    if found is None:
        return None
    entries = found.entries()
    return [*entries[:pivot], sp.S.One, *entries[pivot:]], spectral_radius(rest)

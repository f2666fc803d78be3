"""What a matrix's life-cycle graph gives: its loops, and the eigenvectors as formulas in λ."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import sympy as sp

from symdemog.calculus.matrices import eliminated, spectral_radius
from symdemog.expressions.matrices.arrays import Array, Combination, Item, Transposed, identity
from symdemog.expressions.matrices.graphs import Graph
from symdemog.models.matrix import MatrixModel, numbers_of
from symdemog.quantities.registry import Account, Quantity, quantity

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


def vector_in(matrix: Array, value: sp.Expr, *, left: bool) -> tuple[list[sp.Expr], sp.Expr] | None:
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


def graph_at_values(model: MatrixModel) -> Graph:
    """An entry without a value counts as an arrow."""
    return Graph(len(model.stages), numbers_of(model._whole, model.values, "A"))


@quantity("irreducible", r"\text{irreducible}")
def irreducible(model: MatrixModel) -> bool:
    """Whether every stage leads, in some number of steps, to every other."""
    return len(graph_at_values(model).classes) == 1


@quantity("period", r"\text{period}")
def period(model: MatrixModel) -> sp.Expr:
    """Length of the cycle that the population keeps up for ever; 1 if it settles.

    The greatest common divisor of the lengths of the loops. For a reducible matrix, it is that of
    the part with the dominant eigenvalue.
    """
    graph, spectrum = graph_at_values(model), model._spectrum
    classes = [spectrum.graph.classes[k] for k in spectrum.leading] if spectrum else graph.classes
    return sp.Integer(sp.ilcm(1, *(graph.period(members) or 1 for members in classes)))


@quantity("primitive", r"\text{primitive}")
def primitive(model: MatrixModel) -> bool:
    """Whether the matrix is irreducible and not periodic, so that a power of it is positive."""
    graph = graph_at_values(model)
    return len(graph.classes) == 1 and graph.period(graph.classes[0]) == 1


def _account(model: MatrixModel) -> Account:
    classes = graph_at_values(model).classes
    parts = "; ".join(", ".join(model.stages[i] for i in members) for members in classes)
    return Account([], [f"Stages that lead to one another: {parts}."] * (1 < len(classes) <= 12))


_of_graph: tuple[Quantity, ...] = (irreducible, period, primitive)
for _quantity in _of_graph:
    _quantity.account.register(_account)

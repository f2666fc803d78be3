"""What the life-cycle graph tells: whether a population settles, or keeps up a cycle."""

from __future__ import annotations

import sympy as sp

from symdemog.expressions.matrices.graphs import Graph
from symdemog.models.base import Model
from symdemog.models.capabilities import Projection
from symdemog.models.stage.reading import numbers_of
from symdemog.quantities.registry import Explanation, explains, quantity


def _graph(model: Model) -> Graph:
    """An entry without a value counts as an arrow."""
    matrix = model.require(Projection).matrix
    return Graph(matrix.shape[0], numbers_of(matrix, model.values, "A"))


@quantity("irreducible", r"\text{irreducible}", Projection)
def irreducible(model: Model) -> bool:
    """Whether every stage leads, in some number of steps, to every other.

    Args:
        model: A matrix, or a life table, whose Leslie matrix is taken.

    >>> import symdemog as sd
    >>> sd.irreducible(sd.MatrixModel([[2, 0], [0.5, 0]]))
    False
    """
    return len(_graph(model).classes) == 1


@quantity("period", r"\text{period}", Projection)
def period(model: Model) -> sp.Expr:
    """Length of the cycle that the population keeps up for ever; 1 if it settles.

    The greatest common divisor of the lengths of the loops. For a reducible matrix, it is that of
    the part with the dominant eigenvalue.

    Args:
        model: A matrix, or a life table, whose Leslie matrix is taken.

    >>> import symdemog as sd
    >>> sd.period(sd.MatrixModel([[0, 6], [0.5, 0]]))
    2
    """
    graph, spectrum = _graph(model), model.require(Projection).spectrum
    classes = [spectrum.graph.classes[k] for k in spectrum.leading] if spectrum else graph.classes
    return sp.Integer(sp.ilcm(1, *(graph.period(members) or 1 for members in classes)))


@quantity("primitive", r"\text{primitive}", Projection)
def primitive(model: Model) -> bool:
    """Whether the matrix is irreducible and not periodic, so that a power of it is positive.

    Args:
        model: A matrix, or a life table, whose Leslie matrix is taken.

    >>> import symdemog as sd
    >>> sd.primitive(sd.MatrixModel([[2, 6], [0.5, 0]]))
    True
    """
    graph = _graph(model)
    return len(graph.classes) == 1 and graph.period(graph.classes[0]) == 1


@explains(irreducible, period, primitive)
def _explain(model: Model) -> Explanation:
    classes, stages = _graph(model).classes, model.require(Projection).stages
    parts = "; ".join(", ".join(stages[i] for i in members) for members in classes)
    note = f"Stages that lead to one another: {parts}."
    return Explanation(notes=[note] if 1 < len(classes) <= 12 else [])

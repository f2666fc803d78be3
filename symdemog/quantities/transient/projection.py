"""The projection matrix, and a population projected by it."""

from __future__ import annotations

import sympy as sp

from symdemog import limits
from symdemog.errors import InputError
from symdemog.expressions.matrices.arrays import Array, Combination, Matrix, ProductOf
from symdemog.expressions.matrices.solving import PowerTimes
from symdemog.models.base import Model
from symdemog.models.capabilities import Projection
from symdemog.models.stage.reading import read_state
from symdemog.quantities.options import State
from symdemog.quantities.registry import Explanation, explains, quantity

_STEPS = 10


def initial_state(model: Model, initial: State) -> Array | None:
    """Return the population given, or else the model's own, if it has one."""
    matrix = model.require(Projection)
    if initial is None:
        return matrix.initial
    return read_state(initial, matrix.stages, "initial", model.reader())


def given_state(model: Model, initial: State) -> Array:
    """Return `initial_state`, which there must be."""
    if (state := initial_state(model, initial)) is None:
        raise InputError(
            "This needs the initial population; give it as in --initial 1,2,3 (initial)."
        )
    return state


def initial_shares(state: Array) -> Array:
    """Return a population scaled to sum to 1."""
    return Combination(1 / sp.Add(*state.items.values()), state)


@quantity("A", r"\mathbf{A}", Projection)
def projection_matrix(model: Model) -> sp.ImmutableMatrix:
    """The matrix A itself, or a life table's Leslie matrix.

    Args:
        model: A matrix or a life table.

    >>> import symdemog as sd
    >>> sd.projection_matrix(sd.LifeTable(survivorship=[1, 0.5], fecundity=[2, 6], first_age=1))
    Matrix([
    [  2, 6],
    [1/2, 0]])
    """
    return model.require(Projection).matrix.explicit()


@explains(projection_matrix)
def _explain_matrix(model: Model) -> Explanation:
    stages = model.require(Projection).stages
    return Explanation(row_title="to \\ from", rows=stages, columns=stages)


@quantity("n", "n", Projection)
def projection(model: Model, *, initial: State = None, steps: int = _STEPS) -> sp.ImmutableMatrix:
    """The population by stage, with a row for each step from 0 to `steps`.

    It is exact for exact input. For a population or a community, the columns are each total, that
    of its reference population, and each subpopulation's size.

    Args:
        model: A matrix, life table, population or community.
        initial: A population by stage, in place of the model's own.
        steps: How far to project. Unless given, a population or community goes 20 steps.

    >>> import symdemog as sd
    >>> sd.projection(sd.load("lecture"), initial=[200, 0, 0, 0], steps=2)[2, :]
    Matrix([[752, 256, 80, 0]])
    """
    matrix, first = model.require(Projection).matrix, given_state(model, initial)
    states: list[Matrix] = [first]
    for t in range(1, limits.whole_number(steps, "steps", 0, limits.STEPS) + 1):
        # A chain of products in symbols would nest too deeply.
        plain = matrix.is_constant and first.is_constant and isinstance(states[-1], Array)
        states.append(ProductOf(matrix, states[-1]) if plain else PowerTimes(matrix, t, first))
    return sp.ImmutableMatrix([state.entries() for state in states])


@explains(projection)
def _explain_projection(model: Model, *, initial: State = None, steps: int = _STEPS) -> Explanation:
    rows, stages = list(map(str, range(steps + 1))), model.require(Projection).stages
    return Explanation([], ["n(t + 1) = A n(t)."], row_title="step", rows=rows, columns=stages)

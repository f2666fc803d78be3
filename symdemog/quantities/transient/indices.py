"""How a population away from its stable structure behaves: damping, inertia and momentum."""

from __future__ import annotations

import sympy as sp

from symdemog.calculus.matrices import largest
from symdemog.claims.statements.steps import Step, leading_to, needing
from symdemog.errors import UndefinedError
from symdemog.expressions.cases import Conditional, Undefined
from symdemog.expressions.matrices.arrays import (
    Array,
    Combination,
    Matrix,
    ProductOf,
    Transposed,
    dot,
    named_matrix,
    ones,
)
from symdemog.expressions.matrices.spectral import Radius, SecondModulus, eigenvectors
from symdemog.models.base import Model
from symdemog.models.capabilities import Projection, Renewal
from symdemog.quantities.growth.rates import finite_rate, lifetime_births, net_reproductive_rate
from symdemog.quantities.options import State
from symdemog.quantities.registry import Explanation, Formula, explains, named, quantity, steps_to
from symdemog.quantities.transient.projection import initial_shares, initial_state


@quantity("λ/|λ_2|", r"\lambda/|\lambda_{2}|", Projection)
def damping_ratio(model: Model) -> sp.Expr:
    """λ over the second largest modulus among the eigenvalues; 1 if the matrix is periodic.

    Args:
        model: A matrix, or a life table, whose Leslie matrix is taken.

    >>> import symdemog as sd
    >>> model = sd.MatrixModel([[2, 6], [0.5, 0]])
    >>> model.evaluate(sd.damping_ratio(model))
    3.0
    """
    projection = model.require(Projection)
    if len(projection.stages) == 1:
        raise UndefinedError("A single stage has no second eigenvalue, and so no damping ratio.")
    second = SecondModulus(projection.matrix)
    at_once = Undefined(
        "Every other eigenvalue is 0, so the structure is stable after a few steps."
    )
    return Conditional(projection.require_growth() / second, second > 0, at_once)


@explains(damping_ratio)
def _explain_damping(model: Model) -> Explanation:
    ratio = named(finite_rate, model) / SecondModulus(
        named_matrix("A", model.require(Projection).matrix)
    )
    step = Step(
        named(damping_ratio, model), ratio, "ρ_2 is the second largest modulus of an eigenvalue"
    )
    return Explanation([*steps_to(finite_rate, model), step])


def _shares(model: Model, initial: State) -> Array | None:
    state = initial_state(model, initial)
    return state and initial_shares(state)


def _mean_weight(weights: Matrix, shares: Matrix | None) -> sp.Expr:
    """The mean weight of an individual in a population or, without one, the largest."""
    return largest(weights.entries()) if shares is None else dot(weights, shares)


def _first_step(matrix: Matrix, one: Matrix, value: sp.Expr, shares: Matrix | None) -> sp.Expr:
    return _mean_weight(ProductOf(Transposed(matrix), one), shares) / value


def _long_run(left: Matrix, right: Matrix, shares: Matrix | None) -> sp.Expr:
    return _mean_weight(left, shares) / dot(left, right)


def _named_vectors(matrix: Matrix) -> tuple[Matrix, Matrix]:
    left, right = eigenvectors(matrix)
    return named_matrix("v", left), named_matrix("w", right)


def _explained(
    of: Formula, model: Model, initial: State, right: sp.Expr, reason: str
) -> Explanation:
    note = "q is the initial population's shares."
    if initial_state(model, initial) is None:
        note = "With no initial population given, this is the upper bound."
    step = Step(named(of, model, initial=initial), right, reason)
    return Explanation([*steps_to(finite_rate, model), step], [note])


@quantity("P_1", "P_{1}", Projection)
def reactivity(model: Model, *, initial: State = None) -> sp.Expr:
    """Growth in the first step, relative to λ.

    That of the initial population or, without one, the most that any can have.

    Args:
        model: A matrix, or a life table, whose Leslie matrix is taken.
        initial: A population by stage, in place of the model's own.

    >>> import symdemog as sd
    >>> sd.reactivity(sd.MatrixModel([[2, 6], [0.5, 0]]), initial=[1, 0])
    5/6
    """
    projection, shares = model.require(Projection), _shares(model, initial)
    one = ones(len(projection.stages))
    return _first_step(projection.matrix, one, projection.require_growth(), shares)


@explains(reactivity)
def _explain_reactivity(model: Model, *, initial: State = None) -> Explanation:
    matrix, shares = model.require(Projection).matrix, _shares(model, initial)
    one, value = named_matrix("1", ones(matrix.shape[0])), named(finite_rate, model)
    right = _first_step(named_matrix("A", matrix), one, value, shares and named_matrix("q", shares))
    reason = "The population after one step, for each individual before it"
    return _explained(reactivity, model, initial, right, reason)


@quantity("P_∞", r"P_{\infty}", Projection)
def inertia(model: Model, *, initial: State = None) -> sp.Expr:
    """Size in the long run, relative to a stable population that starts as large.

    That of the initial population or, without one, the most that any can have. For a periodic
    matrix it is the mean over a cycle.

    Args:
        model: A matrix, or a life table, whose Leslie matrix is taken.
        initial: A population by stage, in place of the model's own.

    >>> import symdemog as sd
    >>> model = sd.MatrixModel([[2, 6], [0.5, 0]])
    >>> model.evaluate(sd.inertia(model, initial=[1, 0]))
    0.875
    """
    projection = model.require(Projection)
    projection.require_growth(simple=True)
    return _long_run(*eigenvectors(projection.matrix), _shares(model, initial))


@explains(inertia)
def _explain_inertia(model: Model, *, initial: State = None) -> Explanation:
    matrix, shares = model.require(Projection).matrix, _shares(model, initial)
    right = _long_run(*_named_vectors(matrix), shares and named_matrix("q", shares))
    reason = "Reproductive value per head, over that in the stable structure w"
    return _explained(inertia, model, initial, right, reason)


def _at_replacement(model: Model, initial: State) -> tuple[Matrix, Matrix]:
    """The matrix with births cut to replacement, and the shares that it starts from."""
    projection, total = model.require(Projection), lifetime_births(model.require(Renewal))
    if total == 0:
        raise UndefinedError("The model never reproduces, so no fertility replaces it.")
    survival, births = projection.split()
    shares = _shares(model, initial) or eigenvectors(projection.matrix)[1]
    return Combination(1, survival, 1 / total, births), shares


@quantity("M", "M", Projection)
def momentum(model: Model, *, initial: State = None) -> sp.Expr:
    """Final size over present size, if all births were at once divided by R0.

    The population has its stable structure, unless there is an initial one.

    Args:
        model: A matrix, or a life table, whose Leslie matrix is taken.
        initial: A population by stage, in place of the model's own.

    >>> import symdemog as sd
    >>> model = sd.MatrixModel([[2, 6], [0.5, 0]])
    >>> model.evaluate(sd.momentum(model, initial=[1, 0]))
    0.9375
    """
    matrix, shares = _at_replacement(model, initial)
    return _long_run(*eigenvectors(matrix), shares)


@explains(momentum)
def _explain_momentum(model: Model, *, initial: State = None) -> Explanation:
    matrix, shares = _at_replacement(model, initial)
    steps = steps_to(net_reproductive_rate, model)
    left, total = named(momentum, model, initial=initial), named(net_reproductive_rate, model)
    level = Step(Radius(named_matrix("B", matrix)), sp.S.One, "B = U + F/R0 just replaces itself")
    steps += [*needing(left, total), *leading_to(left, [level])]
    right = _long_run(*_named_vectors(matrix), named_matrix("q", shares))
    reason = "The inertia of the present shares q, with v and w the eigenvectors of B"
    return Explanation([*steps, Step(left, right, reason)])

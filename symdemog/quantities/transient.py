"""A matrix model away from its stable structure: projection, damping, inertia and momentum."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import sympy as sp

from symdemog import limits
from symdemog.calculus.matrices import largest
from symdemog.claims.statements.steps import Step
from symdemog.errors import InputError, UndefinedError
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
from symdemog.expressions.matrices.solving import PowerTimes
from symdemog.expressions.matrices.spectral import Radius, SecondModulus
from symdemog.models.life_table import LifeTable
from symdemog.models.matrix import MatrixModel
from symdemog.quantities.eigen import growing, require_simple, vectors
from symdemog.quantities.growth import finite_net_rate, finite_rate, net_reproductive_rate
from symdemog.quantities.life_cycle import irreducible, period, primitive
from symdemog.quantities.registry import Account, Quantity, quantity

_STEPS = 10


def given_state(model: MatrixModel, initial: Any) -> Array:
    if (state := model._state(initial)) is None:
        raise InputError(
            "This needs the initial population; give it as in --initial 1,2,3 (initial)."
        )
    return state


def shares(state: Array) -> Array:
    return Combination(1 / sp.Add(*state.items.values()), state)


def through_matrix(*quantities: Quantity) -> None:
    """Let a life table have these quantities of its Leslie matrix."""
    for each in quantities:

        def formula(model: LifeTable, each: Quantity = each, **options: Any) -> Any:
            return each(model.to_matrix(), **options)

        def account(model: LifeTable, each: Quantity = each, **options: Any) -> Account:
            matrix = model.to_matrix()
            found = each.account(matrix, **options)
            found.notes = ["A is the table's Leslie matrix.", *matrix.notes, *found.notes]
            return found

        each.formula.register(formula)
        each.account.register(account)


@quantity("A", r"\mathbf{A}")
def projection_matrix(model: MatrixModel) -> sp.ImmutableMatrix:
    """The matrix A itself, or a life table's Leslie matrix."""
    return model.A


@projection_matrix.account.register
def _matrix_account(model: MatrixModel) -> Account:
    return Account([], row_title="to \\ from", rows=model.stages, columns=model.stages)


@quantity("n", "n")
def projection(
    model: MatrixModel, *, initial: Any = None, steps: int = _STEPS
) -> sp.ImmutableMatrix:
    """The population by stage, with a row for each step from 0 to `steps`.

    It is exact for exact input. For a population or a community, the columns are each total, that
    of its reference population, and each subpopulation's size.

    >>> import symdemog as sd
    >>> projection(sd.load("lecture"), initial=[200, 0, 0, 0], steps=2)[2, :]
    Matrix([[752, 256, 80, 0]])
    """
    states: list[Matrix] = [given_state(model, initial)]
    constant = model._whole.is_constant and states[0].is_constant
    for t in range(1, limits.whole_number(steps, "steps", 0, limits.STEPS) + 1):
        # A chain of products in symbols would nest too deeply.
        states.append(
            ProductOf(model._whole, states[-1])
            if constant and isinstance(states[-1], Array)
            else PowerTimes(model._whole, t, states[0])
        )
    return sp.ImmutableMatrix([state.entries() for state in states])


@projection.account.register
def _projection_account(model: MatrixModel, *, initial: Any = None, steps: int = _STEPS) -> Account:
    rows = list(map(str, range(steps + 1)))
    return Account([], ["n(t + 1) = A n(t)."], row_title="step", rows=rows, columns=model.stages)


@quantity("λ/|λ_2|", r"\lambda/|\lambda_{2}|")
def damping_ratio(model: MatrixModel) -> sp.Expr:
    """λ over the second largest modulus among the eigenvalues; 1 if the matrix is periodic."""
    if len(model.stages) == 1:
        raise UndefinedError("A single stage has no second eigenvalue, and so no damping ratio.")
    second = SecondModulus(model._whole)
    at_once = Undefined(
        "Every other eigenvalue is 0, so the structure is stable after a few steps."
    )
    return Conditional(growing(model) / second, second > 0, at_once)


@damping_ratio.account.register
def _damping_account(model: MatrixModel) -> Account:
    ratio = finite_rate.named(model) / SecondModulus(named_matrix("A", model._whole))
    step = Step(
        damping_ratio.named(model), ratio, "ρ_2 is the second largest modulus of an eigenvalue"
    )
    return Account([*finite_rate.steps(model), step])


def _weighted(weights: Matrix, state: Matrix | None) -> sp.Expr:
    """The mean weight of an individual in this state or, without one, the largest."""
    return largest(weights.entries()) if state is None else dot(weights, state)


def _first_step(matrix: Matrix, one: Matrix, value: sp.Expr, state: Matrix | None) -> sp.Expr:
    return _weighted(ProductOf(Transposed(matrix), one), state) / value


def _long_run(left: Matrix, right: Matrix, state: Matrix | None) -> sp.Expr:
    return _weighted(left, state) / dot(left, right)


@quantity("P_1", "P_{1}")
def reactivity(model: MatrixModel, *, initial: Any = None) -> sp.Expr:
    """Growth in the first step, relative to λ.

    That of the `initial` population or, without one, the most that any can have.
    """
    state = model._state(initial)
    return _first_step(
        model._whole, ones(len(model.stages)), growing(model), state and shares(state)
    )


@quantity("P_∞", r"P_{\infty}")
def inertia(model: MatrixModel, *, initial: Any = None) -> sp.Expr:
    """Size in the long run, relative to a stable population that starts as large.

    `initial` is as for `reactivity`. For a periodic matrix it is the mean over a cycle.
    """
    require_simple(model)
    state = model._state(initial)
    return _long_run(*vectors(model._whole), state and shares(state))


def _state_account(
    of: Quantity, written: Callable[[MatrixModel, Matrix | None], sp.Expr], reason: str
) -> None:
    def account(model: MatrixModel, *, initial: Any = None) -> Account:
        state = model._state(initial)
        right = written(model, state and named_matrix("q", shares(state)))
        note = (
            "q is the initial population's shares."
            if state
            else "With no initial population given, this is the upper bound."
        )
        return Account(
            [*finite_rate.steps(model), Step(of.named(model, initial=initial), right, reason)],
            [note],
        )

    of.account.register(account)


def named_vectors(matrix: Matrix) -> tuple[Matrix, Matrix]:
    left, right = vectors(matrix)
    return named_matrix("v", left), named_matrix("w", right)


_state_account(
    reactivity,
    lambda model, state: _first_step(
        named_matrix("A", model._whole),
        named_matrix("1", ones(len(model.stages))),
        finite_rate.named(model),
        state,
    ),
    "The population after one step, for each individual before it",
)
_state_account(
    inertia,
    lambda model, state: _long_run(*named_vectors(model._whole), state),
    "Reproductive value per head, over that in the stable structure w",
)


def _at_replacement(model: MatrixModel, initial: Any) -> tuple[Matrix, Matrix]:
    """The matrix with births cut to replacement, and the shares that it starts from."""
    total, state = finite_net_rate(model), model._state(initial)
    if total == 0:
        raise UndefinedError("The model never reproduces, so no fertility replaces it.")
    matrix = Combination(1, model._survival, 1 / total, model._births)
    return matrix, vectors(model._whole)[1] if state is None else shares(state)


@quantity("M", "M")
def momentum(model: MatrixModel, *, initial: Any = None) -> sp.Expr:
    """Final size over present size, if all births were at once divided by R0.

    The population has its stable structure, unless `initial` is given.
    """
    matrix, state = _at_replacement(model, initial)
    return _long_run(*vectors(matrix), state)


@momentum.account.register
def _momentum_account(model: MatrixModel, *, initial: Any = None) -> Account:
    matrix, state = _at_replacement(model, initial)
    steps = net_reproductive_rate.steps(model)
    steps.append(
        Step(Radius(named_matrix("B", matrix)), sp.S.One, "B = U + F/R0 just replaces itself")
    )
    right = _long_run(*named_vectors(matrix), named_matrix("q", state))
    reason = "The inertia of the present shares q, with v and w the eigenvectors of B"
    return Account([*steps, Step(momentum.named(model, initial=initial), right, reason)])


through_matrix(projection_matrix, projection, damping_ratio, reactivity, inertia, momentum)
through_matrix(irreducible, primitive, period)

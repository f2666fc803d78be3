"""How far an initial population is from the stable structure."""

from __future__ import annotations

from typing import Any

import sympy as sp

from symdemog.claims.statements.steps import Step
from symdemog.expressions.matrices.arrays import (
    Combination,
    Matrix,
    ProductOf,
    Transposed,
    dot,
    identity,
    named_matrix,
)
from symdemog.expressions.matrices.solving import Solved
from symdemog.models.matrix import MatrixModel
from symdemog.quantities.eigen import growing, require_simple, vectors
from symdemog.quantities.growth import finite_rate
from symdemog.quantities.registry import Account, quantity
from symdemog.quantities.transient import given_state, shares, through_matrix

_NOTE = "It is half a 1-norm, as a fraction; Desharnais and Cohen print it as a percentage."


def _half_norm(vector: Matrix) -> sp.Expr:
    return sp.Add(*(sp.Abs(x, evaluate=x.is_Rational) for x in vector.entries())) / 2


@quantity("Δ", r"\Delta")
def keyfitz_delta(model: MatrixModel, *, initial: Any = None) -> sp.Expr:
    """Share of the `initial` population that is in the wrong stage for the stable structure."""
    growing(model)
    return _half_norm(
        Combination(1, shares(given_state(model, initial)), -1, vectors(model._whole)[1])
    )


def _cumulative(model: MatrixModel, initial: Any) -> Matrix:
    """Σ (A^t/λ^t − B) q = (Z − B) q."""
    (left, right), state = vectors(model._whole), shares(given_state(model, initial))
    limit = ProductOf(Combination(1 / dot(left, right), right), Transposed(left))
    inverse = Combination(
        1, identity(len(model.stages)), 1, limit, -1 / finite_rate(model), model._whole
    )
    return Combination(1, Solved(inverse, state), -1, ProductOf(limit, state))


@quantity("D_1", "D_{1}")
def cohen_distance(model: MatrixModel, *, initial: Any = None) -> sp.Expr:
    """Distance of the `initial` population from stability, summed along its whole path.

    Half the 1-norm of Σ (A^t/λ^t − B) q, with B the limit of A^t/λ^t and q the initial shares.
    popdemo's is twice this. For a periodic matrix the sum keeps swinging, and this is its mean.
    """
    require_simple(model)
    return _half_norm(_cumulative(model, initial))


@keyfitz_delta.account.register
def _delta_account(model: MatrixModel, *, initial: Any = None) -> Account:
    gap = Combination(
        1,
        named_matrix("q", shares(given_state(model, initial))),
        -1,
        named_matrix("w", vectors(model._whole)[1]),
    )
    step = Step(
        keyfitz_delta.named(model, initial=initial),
        _half_norm(gap),
        "The initial shares q against the stable ones, w",
    )
    return Account([step] * (len(model.stages) <= 12), [_NOTE])


@cohen_distance.account.register
def _cohen_account(model: MatrixModel, *, initial: Any = None) -> Account:
    reason = "d = (Z − B) q sums the gaps, with B = w vᵀ/(vᵀ w) and Z = (I + B − A/λ)⁻¹"
    step = Step(
        cohen_distance.named(model, initial=initial),
        _half_norm(named_matrix("d", _cumulative(model, initial))),
        reason,
    )
    return Account([step] * (len(model.stages) <= 12), [_NOTE])


through_matrix(keyfitz_delta, cohen_distance)

"""How far an initial population is from the stable structure."""

from __future__ import annotations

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
from symdemog.expressions.matrices.spectral import eigenvectors
from symdemog.models.base import Model
from symdemog.models.capabilities import Projection
from symdemog.quantities.options import State
from symdemog.quantities.registry import Explanation, Formula, explains, named, quantity
from symdemog.quantities.transient.projection import given_state, initial_shares

_NOTE = "It is half a 1-norm, as a fraction; Desharnais and Cohen print it as a percentage."


def _half_norm(vector: Matrix) -> sp.Expr:
    return sp.Add(*(sp.Abs(x, evaluate=x.is_Rational) for x in vector.entries())) / 2


def _explained(of: Formula, model: Model, initial: State, gap: Matrix, reason: str) -> Explanation:
    if gap.shape[0] > 12:
        return Explanation([], [_NOTE])
    return Explanation([Step(named(of, model, initial=initial), _half_norm(gap), reason)], [_NOTE])


@quantity("Δ", r"\Delta", Projection)
def keyfitz_delta(model: Model, *, initial: State = None) -> sp.Expr:
    """Share of the `initial` population that is in the wrong stage for the stable structure.

    Half the 1-norm of q − w, with q the initial shares and w the stable ones.

    Args:
        model: A matrix, or a life table, whose Leslie matrix is taken.
        initial: A population by stage, in place of the model's own.

    >>> import symdemog as sd
    >>> model = sd.MatrixModel([[2, 6], [0.5, 0]])
    >>> model.evaluate(7 * sd.keyfitz_delta(model, initial=[1, 0]))
    1.0
    """
    projection = model.require(Projection)
    projection.require_growth()
    shares = initial_shares(given_state(model, initial))
    return _half_norm(Combination(1, shares, -1, eigenvectors(projection.matrix)[1]))


@explains(keyfitz_delta)
def _explain_delta(model: Model, *, initial: State = None) -> Explanation:
    shares = named_matrix("q", initial_shares(given_state(model, initial)))
    gap = Combination(
        1, shares, -1, named_matrix("w", eigenvectors(model.require(Projection).matrix)[1])
    )
    reason = "The initial shares q against the stable ones, w"
    return _explained(keyfitz_delta, model, initial, gap, reason)


def _cumulative(model: Model, initial: State) -> Matrix:
    """Σ (A^t/λ^t − B) q = (Z − B) q."""
    projection = model.require(Projection)
    matrix, value = projection.matrix, projection.require_growth(simple=True)
    (left, right), shares = eigenvectors(matrix), initial_shares(given_state(model, initial))
    limit = ProductOf(Combination(1 / dot(left, right), right), Transposed(left))
    inverse = Combination(1, identity(matrix.shape[0]), 1, limit, -1 / value, matrix)
    return Combination(1, Solved(inverse, shares), -1, ProductOf(limit, shares))


@quantity("D_1", "D_{1}", Projection)
def cohen_distance(model: Model, *, initial: State = None) -> sp.Expr:
    """Distance of the `initial` population from stability, summed along its whole path.

    Half the 1-norm of Σ (A^t/λ^t − B) q, with B the limit of A^t/λ^t and q the initial shares, as
    in Desharnais and Cohen (1986). For a periodic matrix the sum keeps swinging; this is its mean.

    Args:
        model: A matrix, or a life table, whose Leslie matrix is taken.
        initial: A population by stage, in place of the model's own.

    >>> import symdemog as sd
    >>> model = sd.MatrixModel([[2, 6], [0.5, 0]])
    >>> model.evaluate(sd.cohen_distance(model, initial=[1, 0]))
    0.140625
    """
    return _half_norm(_cumulative(model, initial))


@explains(cohen_distance)
def _explain_cohen(model: Model, *, initial: State = None) -> Explanation:
    reason = "d = (Z − B) q sums the gaps, with B = w vᵀ/(vᵀ w) and Z = (I + B − A/λ)⁻¹"
    gap = named_matrix("d", _cumulative(model, initial))
    return _explained(cohen_distance, model, initial, gap, reason)

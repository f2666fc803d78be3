"""The life not lived in a community: Theorem 3 of Desharnais and Cohen (1986)."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import sympy as sp

from symdemog.calculus.rational_functions import factorised
from symdemog.claims.statements.steps import Step
from symdemog.errors import InputError, UndefinedError
from symdemog.expressions.cases import Conditional, Undefined
from symdemog.expressions.matrices.arrays import Item, column, named_matrix
from symdemog.expressions.matrices.solving import Solved
from symdemog.expressions.nested import leaves
from symdemog.expressions.nodes import Named
from symdemog.expressions.walks import free
from symdemog.models.base import Model
from symdemog.models.capabilities import Interaction
from symdemog.models.memory import remembered
from symdemog.quantities.equilibrium import selection
from symdemog.quantities.equilibrium.entropies import (
    equilibrium_frequencies,
    equilibrium_size,
    frequency_entropy,
    life_not_lived,
    size_entropy,
    value_entropy,
)
from symdemog.quantities.growth.rates import growth_rate
from symdemog.quantities.options import State
from symdemog.quantities.registry import Explanation, Formula, explains, special_case

_WRITTEN_OUT = 4


@remembered
def members(model: Model) -> list[Model]:
    """Return each population of a community, as it would grow without crowding."""
    return [model.with_parts((x,)) for x in model.require(Interaction).populations]


def _solve(model: Model, right: Sequence[sp.Expr]) -> list[sp.Expr]:
    interaction = model.require(Interaction).matrix
    if len(right) > _WRITTEN_OUT:
        return Solved(interaction, column(right)).entries()
    matrix = interaction.explicit()
    inverse = (matrix.adjugate(method="berkowitz") / matrix.det(method="berkowitz")).applyfunc(
        factorised
    )
    return [factorised(x) for x in inverse * sp.ImmutableMatrix(right)]


@remembered
def _sizes(model: Model) -> list[sp.Expr]:
    """N* = A⁻¹ r, once the theorem's hypotheses are checked."""
    community = model.require(Interaction)
    size, rates = len(community.names), [growth_rate(x) * model.step for x in members(model)]
    entries = model.try_compute(community.matrix.entries(), digits=30)
    if entries is not None:
        exact = sp.Matrix(size, size, [sp.Rational(x) for x in entries])
        scale = sp.Mul(*(sum(exact.row(i)) for i in range(size)))
        if abs(exact.det()) <= scale / 10**28:
            raise UndefinedError(
                "Theorem 3 needs an interaction matrix that is not singular; with this one there "
                "is no single equilibrium."
            )
    sizes = _solve(model, rates)
    if entries is not None and (found := model.try_compute(sizes)):
        import numpy as np

        for name, value in zip(community.names, found, strict=True):
            if not value > 0:
                raise UndefinedError(
                    f"Theorem 3 needs a positive equilibrium, but population {name} would "
                    f"have the size {float(value):.6g}."
                )
        jacobian = np.eye(size) - np.diag(np.array(found, float)) @ np.array(exact, float)
        if (growth := max(abs(np.linalg.eigvals(jacobian)))) >= 1 - 1e-9:
            raise UndefinedError(
                f"Theorem 3 needs a stable equilibrium, but a disturbance grows by the factor "
                f"{growth:.6g} in each step."
            )
    positive = sp.And(*(x > 0 for x in sizes if free(x)))
    return [
        Conditional(x, positive, Undefined("Theorem 3 needs a positive equilibrium."))
        for x in sizes
    ]


def _size_entropies(model: Model) -> list[sp.Expr]:
    starts = (selection.outcomes(member)[0].size for member in members(model))
    return [sp.log(end / start) for start, end in zip(starts, _sizes(model), strict=True)]


def _entropies(model: Model) -> list[sp.Expr]:
    """H_p + H_V + H_N, which is ln(N*/Σ b)."""
    weights = (selection.for_winners(member, lambda x: x.weight) for member in members(model))
    return [sp.log(end / weight) for weight, end in zip(weights, _sizes(model), strict=True)]


def _losses(model: Model) -> list[sp.Expr]:
    return [model.step * x for x in _solve(model, _entropies(model))]


def _steps(model: Model, of: Formula) -> list[Step]:
    matrix, steps = named_matrix("A", model.require(Interaction).matrix), []

    def solved(letter: str, values: Sequence[sp.Expr], right: Any, reason: str) -> None:
        for c, value in enumerate(values):
            name = Named(f"{letter}*_{c + 1}", f"{letter}^{{*}}_{{{c + 1}}}", value)
            steps.append(Step(name, Item(Solved(matrix, right), c), reason))

    rates = named_matrix("r", column(growth_rate(x) * model.step for x in members(model)))
    solved("N", _sizes(model), rates, "Growth stops where A N is each population's highest r")
    if of is life_not_lived:
        parts = zip(members(model), _size_entropies(model), strict=True)
        total = column(model.step * (frequency_entropy(x) + value_entropy(x) + h) for x, h in parts)
        reason = "Theorem 3, with H = H_p + H_V + H_N for each population"
        solved("L", _losses(model), named_matrix("H", total), reason)
    return steps


def _for_communities(of: Formula, values: Callable[[Model], list[sp.Expr]] | None = None) -> None:
    """Give a community this quantity: its `values` at equilibrium, or each population's own."""

    @special_case(of, Interaction)
    def formula(model: Model, *, form: str = "equilibrium", initial: State = None) -> sp.Basic:
        if form != "equilibrium" or initial is not None:
            raise InputError("A community takes neither form nor initial.")
        return sp.ImmutableMatrix(
            values(model) if values else list(leaves(list(map(of, members(model)))))
        )

    @explains(of, case=Interaction)
    def explain(model: Model, **options: Any) -> Explanation:
        community = model.require(Interaction)
        warnings = [text for x in members(model) for text in selection.notes_and_warnings(x)[1]]
        found = Explanation([], [], warnings, "population", community.names)
        if of is equilibrium_frequencies:
            found.rows = [member.name for x in community.populations for member in x.members]
        if values:
            found.steps = _steps(model, of)
            found.notes.append(
                "The equilibrium is stable to small disturbances; that it is reached is assumed."
            )
        return found


_for_communities(equilibrium_size, _sizes)
_for_communities(size_entropy, _size_entropies)
_for_communities(life_not_lived, _losses)
_for_communities(frequency_entropy)
_for_communities(value_entropy)
_for_communities(equilibrium_frequencies)

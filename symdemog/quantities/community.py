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
from symdemog.expressions.nodes import Named
from symdemog.expressions.walks import free
from symdemog.models.base import remembered
from symdemog.models.population import Community, Population
from symdemog.quantities import selection
from symdemog.quantities.disequilibrium import (
    equilibrium_frequencies,
    equilibrium_size,
    frequency_entropy,
    life_not_lived,
    size_entropy,
    value_entropy,
)
from symdemog.quantities.growth import growth_rate
from symdemog.quantities.registry import Account, Quantity
from symdemog.quantities.results import usual_quantities

_WRITTEN_OUT = 4


@remembered
def members(model: Community) -> list[Population]:
    return model._members()


def _solve(model: Community, right: Sequence[sp.Expr]) -> list[sp.Expr]:
    if len(right) > _WRITTEN_OUT:
        return Solved(model._interaction, column(right)).entries()
    matrix = model._interaction.explicit()
    inverse = (matrix.adjugate(method="berkowitz") / matrix.det(method="berkowitz")).applyfunc(
        factorised
    )
    return [factorised(x) for x in inverse * sp.ImmutableMatrix(right)]


@remembered
def _sizes(model: Community) -> list[sp.Expr]:
    """N* = A⁻¹ r, once the theorem's hypotheses are checked."""
    size, rates = len(model._names), [growth_rate(x) * model.step for x in members(model)]
    entries = model._try(model._interaction.entries(), digits=30)
    if entries is not None:
        exact = sp.Matrix(size, size, [sp.Rational(x) for x in entries])
        scale = sp.Mul(*(sum(exact.row(i)) for i in range(size)))
        if abs(exact.det()) <= scale / 10**28:
            raise UndefinedError(
                "Theorem 3 needs an interaction matrix that is not singular; with this one there "
                "is no single equilibrium."
            )
    sizes = _solve(model, rates)
    if entries is not None and (found := model._try(sizes)):
        import numpy as np

        for name, value in zip(model._names, found, strict=True):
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


def _size_entropies(model: Community) -> list[sp.Expr]:
    starts = (selection.outcomes(member)[0].size for member in members(model))
    return [sp.log(end / start) for start, end in zip(starts, _sizes(model), strict=True)]


def _entropies(model: Community) -> list[sp.Expr]:
    """H_p + H_V + H_N, which is ln(N*/Σ b)."""
    weights = (selection.for_winners(member, lambda x: x.weight) for member in members(model))
    return [sp.log(end / weight) for weight, end in zip(weights, _sizes(model), strict=True)]


def _losses(model: Community) -> list[sp.Expr]:
    return [model.step * x for x in _solve(model, _entropies(model))]


def _steps(model: Community, of: Quantity) -> list[Step]:
    matrix, steps = named_matrix("A", model._interaction), []

    def solved(letter: str, values: Sequence[sp.Expr], right: Any, reason: str) -> None:
        for c, value in enumerate(values):
            name = Named(f"{letter}*_{c + 1}", f"{letter}^{{*}}_{{{c + 1}}}", value)
            steps.append(Step(name, Item(Solved(matrix, right), c), reason))

    rates = named_matrix("r", column(growth_rate(x) * model.step for x in members(model)))
    solved("N", _sizes(model), rates, "Growth stops where A N is each population's highest r")
    if of is life_not_lived:
        parts = zip(members(model), _size_entropies(model), strict=True)
        total = column(model.step * (frequency_entropy(x) + value_entropy(x) + h) for x, h in parts)
        solved(
            "L",
            _losses(model),
            named_matrix("H", total),
            "Theorem 3, with H = H_p + H_V + H_N for each population",
        )
    return steps


def _register(of: Quantity, values: Callable[[Community], list[sp.Expr]], steps: bool) -> None:
    @of.formula.register
    def formula(model: Community, **options: Any) -> sp.ImmutableMatrix:
        if options.get("form", "equilibrium") != "equilibrium" or options.get("initial"):
            raise InputError("A community takes neither form nor initial.")
        return sp.ImmutableMatrix(values(model))

    @of.account.register
    def account(model: Community, **options: Any) -> Account:
        notes = [
            "The equilibrium is stable to small disturbances; that it is reached is assumed."
        ] * steps
        warnings = [text for member in members(model) for text in selection.remarks(member)[1]]
        parts = [part.name for group in model._groups for part in group]
        rows = parts if of is equilibrium_frequencies else model._names
        return Account(_steps(model, of) if steps else [], notes, warnings, "population", rows)


_register(equilibrium_size, _sizes, True)
_register(size_entropy, _size_entropies, True)
_register(life_not_lived, _losses, True)
_register(frequency_entropy, lambda model: [frequency_entropy(x) for x in members(model)], False)
_register(value_entropy, lambda model: [value_entropy(x) for x in members(model)], False)
_register(
    equilibrium_frequencies,
    lambda model: [p for x in members(model) for p in equilibrium_frequencies(x)],
    False,
)


@usual_quantities.register
def _usual(model: Community) -> list[Quantity]:
    return [life_not_lived, equilibrium_size, frequency_entropy, value_entropy, size_entropy]

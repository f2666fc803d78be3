"""Populations and communities by direct iteration, beside their reference populations."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import sympy as sp

from symdemog import limits
from symdemog.errors import InputError, UndefinedError
from symdemog.expressions.dynamics.orbit import Orbit
from symdemog.expressions.matrices.arrays import Item, ProductOf, column
from symdemog.expressions.walks import dummy
from symdemog.models.base import remembered
from symdemog.models.population import Community, Population
from symdemog.quantities import community, selection
from symdemog.quantities.disequilibrium import equilibrium_frequencies
from symdemog.quantities.registry import Account
from symdemog.quantities.transient import projection

_STEPS = 20


def _iterated(
    model: Population | Community, groups: Sequence[Population], steps: int, *, reference: bool
) -> list[list[list[sp.Expr]]]:
    """By step and population, the size of each subpopulation."""
    members = [selection.members(group) if reference else [] for group in groups]
    states = [
        [
            [dummy(f"n_{c}_{i}_{k}") for k in range(part.matrix.shape[0])]
            for i, part in enumerate(group._parts)
        ]
        for c, group in enumerate(groups)
    ]
    totals = [sp.Add(*(n for state in own for n in state)) for own in states]
    rules, first = [], []
    for c, group in enumerate(groups):
        size = sp.Add(*(n for part in group._parts for n in part.initial.entries()))
        shares = equilibrium_frequencies(group) if reference else ()
        for i, part in enumerate(group._parts):
            if isinstance(model, Community):
                crowding = Item(ProductOf(model._interaction, column(totals)), c)
            else:
                crowding = (part.crowding or 0) * totals[c]
            rules += [
                x * sp.exp(-crowding) for x in part.matrix.explicit() * sp.Matrix(states[c][i])
            ]
            first += (
                [size * shares[i] * q for q in members[c][i].structure]
                if reference
                else part.initial.entries()
            )
    variables = [n for own in states for state in own for n in state]
    orbit = Orbit(sp.Tuple(*variables), sp.Tuple(*rules), sp.Tuple(*first), sp.Integer(steps))
    return [
        [
            [sp.Add(*(Item(orbit, t, variables.index(n)) for n in state)) for state in own]
            for own in states
        ]
        for t in range(steps + 1)
    ]


def _groups(model: Population | Community) -> list[Population]:
    return community.members(model) if isinstance(model, Community) else [model]


def _has_reference(model: Population | Community) -> bool:
    try:
        return all(len(equilibrium_frequencies(group)) for group in _groups(model))
    except UndefinedError:
        return False


@projection.formula.register
@remembered
def _projection(
    model: Population | Community, *, initial: Any = None, steps: int = _STEPS
) -> sp.ImmutableMatrix:
    if initial is not None:
        raise InputError("Each subpopulation has its own initial state; leave initial out.")
    groups, steps = _groups(model), limits.whole_number(steps, "steps", 0, limits.STEPS)
    actual = _iterated(model, groups, steps, reference=False)
    ideal = (
        _iterated(model, groups, steps, reference=True)
        if _has_reference(model)
        else [[]] * len(actual)
    )
    return sp.ImmutableMatrix(
        [
            [*(sp.Add(*own) for own in (*now, *then)), *(n for own in now for n in own)]
            for now, then in zip(actual, ideal, strict=True)
        ]
    )


@projection.account.register
def _account(model: Population | Community, *, initial: Any = None, steps: int = _STEPS) -> Account:
    names = model._names if isinstance(model, Community) else ["total"]
    references = [f"reference {name}" for name in names] * _has_reference(model)
    columns = [
        *names,
        *references,
        *(part.name for group in _groups(model) for part in group._parts),
    ]
    note = (
        "A reference population starts at the same size, with equilibrium shares and stable "
        "structures."
    )
    return Account(
        [],
        [note] * bool(references),
        row_title="step",
        rows=list(map(str, range(steps + 1))),
        columns=columns,
    )

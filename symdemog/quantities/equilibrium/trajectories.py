"""Populations and communities by direct iteration, beside their reference populations."""

from collections.abc import Sequence

import sympy as sp

from symdemog import limits
from symdemog.errors import InputError, UndefinedError
from symdemog.expressions.dynamics.orbit import Orbit
from symdemog.expressions.matrices.arrays import Item, ProductOf, column
from symdemog.expressions.walks import dummy
from symdemog.models.base import Model
from symdemog.models.capabilities import Interaction, Subpopulations
from symdemog.models.memory import remembered
from symdemog.quantities.equilibrium import community, selection
from symdemog.quantities.equilibrium.entropies import equilibrium_frequencies
from symdemog.quantities.options import State
from symdemog.quantities.registry import Explanation, explains, special_case
from symdemog.quantities.transient.projection import projection

_STEPS = 20


def _iterated(
    model: Model, groups: Sequence[Model], steps: int, *, reference: bool
) -> list[list[list[sp.Expr]]]:
    """By step and population, the size of each subpopulation."""
    members = [selection.members(group) if reference else [] for group in groups]
    parts = [group.require(Subpopulations).members for group in groups]
    states = [
        [[dummy(f"n_{c}_{i}_{k}") for k in range(x.matrix.shape[0])] for i, x in enumerate(own)]
        for c, own in enumerate(parts)
    ]
    totals = [sp.Add(*(n for state in own for n in state)) for own in states]
    rules, first = [], []
    for c, group in enumerate(groups):
        size = sp.Add(*(n for part in parts[c] for n in part.initial.entries()))
        shares = equilibrium_frequencies(group) if reference else ()
        for i, part in enumerate(parts[c]):
            if interaction := model.get(Interaction):
                crowding = Item(ProductOf(interaction.matrix, column(totals)), c)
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


def _groups(model: Model) -> list[Model]:
    return community.members(model) if model.get(Interaction) else [model]


def _has_reference(model: Model) -> bool:
    try:
        return all(len(equilibrium_frequencies(group)) for group in _groups(model))
    except UndefinedError:
        return False


@special_case(projection, Subpopulations)
@special_case(projection, Interaction)
def _projection(model: Model, *, initial: State = None, steps: int = _STEPS) -> sp.ImmutableMatrix:
    if initial is not None:
        raise InputError("Each subpopulation has its own initial state; leave initial out.")
    return _sizes(model, limits.whole_number(steps, "steps", 0, limits.STEPS))


@remembered
def _sizes(model: Model, steps: int) -> sp.ImmutableMatrix:
    groups = _groups(model)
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


@explains(projection, case=Subpopulations)
@explains(projection, case=Interaction)
def _explain(model: Model, *, steps: int = _STEPS) -> Explanation:
    totals = list(found.names) if (found := model.get(Interaction)) else ["total"]
    parts = [x.name for group in _groups(model) for x in group.require(Subpopulations).members]
    rows, notes = list(map(str, range(steps + 1))), []
    if _has_reference(model):
        totals += [f"reference {name}" for name in totals]
        notes.append(
            "A reference population starts at the same size, with equilibrium shares and stable "
            "structures."
        )
    return Explanation([], notes, row_title="step", rows=rows, columns=totals + parts)

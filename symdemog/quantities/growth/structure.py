"""The stable age structure and reproductive value."""

from __future__ import annotations

from collections.abc import Sequence

import sympy as sp

from symdemog.expressions.nodes import Named
from symdemog.models.reader import Entry
from symdemog.models.schedules import AgeModel
from symdemog.notation.parser import to_expression
from symdemog.notation.printing import readable
from symdemog.quantities.growth import growth_rate, worked_steps
from symdemog.quantities.registry import Account, Quantity, quantity

Ages = Sequence[Entry] | None


@quantity("c", "c")
def stable_structure(model: AgeModel, *, ages: Ages = None) -> sp.Basic:
    """Share of each age or stage in the stable population; the shares sum to 1.

    For a continuous model it is a density. There, and for a life table of formulas, it is a
    formula in `model.age`, or its values at `ages`.
    """
    r = growth_rate(model)
    return model._discounted_survivors(r, ages) / model._transform(r, 0, births=False).value


@quantity("v", "v")
def reproductive_value(model: AgeModel, *, ages: Ages = None) -> sp.Basic:
    """Worth of each age or stage to future growth; 1 for a newborn.

    For a life table it is Fisher's, with the current age's births included. `ages` is as for
    `stable_structure`.
    """
    return model._future_births(growth_rate(model), ages)


def _by_age(account: Account, of: Quantity, model: AgeModel, ages: Ages) -> Account:
    """The account, with the ages at which to show the value."""
    if ages is None and model.age is not None and not (ages := model._typical_ages()):
        return account
    account.shown = of(model, ages=ages)
    listed = [to_expression(age, "ages") for age in ages or getattr(model, "ages", ())]
    account.row_title, account.rows = "age", [readable(age) for age in listed]
    account.columns = getattr(model, "kinds", ()) if of is reproductive_value else ()
    return account


@stable_structure.account.register
def _structure_account(model: AgeModel, *, ages: Ages = None) -> Account:
    r = growth_rate.named(model)
    total = Named("N", "N", model._transform(r, 0, births=False).value)
    steps = worked_steps(model, total, r, 0, "The population's size for each birth", births=False)
    note = "is a density, with integral 1" if model.continuous else "sums to 1 over all ages"
    steps = [*growth_rate.steps(model), *steps, *model._by_age_steps(r, total)]
    return _by_age(Account(steps, [f"The stable structure {note}."]), stable_structure, model, ages)


@reproductive_value.account.register
def _value_account(model: AgeModel, *, ages: Ages = None) -> Account:
    steps = growth_rate.steps(model) + model._by_age_steps(growth_rate.named(model), None)
    note = "Reproductive value is 1 for a newborn"
    if not model.continuous:
        note += ", includes the current age's births, and is 0 at an age that nobody reaches"
    return _by_age(Account(steps, [note + "."]), reproductive_value, model, ages)

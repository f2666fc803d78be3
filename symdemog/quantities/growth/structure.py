"""The stable structure and reproductive value."""

from __future__ import annotations

from typing import Any

import sympy as sp

from symdemog.errors import InputError
from symdemog.expressions.nodes import Named
from symdemog.expressions.walks import substitute
from symdemog.models.base import Model
from symdemog.models.capabilities import AgeStructure, Cohort, NewbornKinds, Projection
from symdemog.models.reader import Reader, number_at
from symdemog.notation.parser import to_expression
from symdemog.notation.printing import readable
from symdemog.quantities.growth import eigen
from symdemog.quantities.growth.rates import growth_rate
from symdemog.quantities.growth.transforms import transform_steps
from symdemog.quantities.options import Ages
from symdemog.quantities.registry import (
    Explanation,
    Formula,
    explains,
    find,
    named,
    quantity,
    steps_to,
)


@quantity("c", "c", Projection, AgeStructure)
def stable_structure(model: Model, *, ages: Ages = None) -> Any:
    """Share of each age or stage in the stable population; the shares sum to 1.

    It is proportional to exp(−r x) l_x, and is a matrix's right eigenvector. For a continuous
    model it is a density. There, and for a life table of formulas, it is a formula in `model.age`.

    Args:
        model: A life table, continuous model or matrix.
        ages: The ages at which to give a formula in age, as a column.

    >>> import symdemog as sd
    >>> sd.stable_structure(sd.MatrixModel([[2, 6], [0.5, 0]])).T
    Matrix([[6/7, 1/7]])
    """
    if model.get(Projection):
        return _at_ages(model, eigen.eigenvector(model, left=False), ages)
    r = growth_rate(model)
    terms = _at_ages(model, model.require(AgeStructure).discounted_survivors(r), ages)
    return terms / model.require(Cohort).survivors(r)


@explains(stable_structure)
def _explain_structure(model: Model, *, ages: Ages = None) -> Explanation:
    if model.get(Projection):
        return eigen.explain_vector(model, "The stable structure sums to 1.", left=False)
    r, cohort = named(growth_rate, model), model.require(Cohort)
    total, reason = Named("N", "N", cohort.survivors(r)), "The population's size for each birth"
    steps = [
        *steps_to(growth_rate, model),
        *transform_steps(total, cohort, cohort.survivors, r, 0, reason),
        *model.require(AgeStructure).structure_steps(r, total),
    ]
    note = "is a density, with integral 1" if model.continuous else "sums to 1 over all ages"
    found = Explanation(steps, [f"The stable structure {note}."], row_title="age")
    return by_age(found, stable_structure, model, ages)


@quantity("v", "v", Projection, AgeStructure)
def reproductive_value(model: Model, *, ages: Ages = None) -> Any:
    """Worth of each age or stage to future growth; 1 for a newborn.

    For a life table it is Fisher's, with the current age's births included. For a matrix it is the
    left eigenvector, with 1 for the first stage.

    Args:
        model: A life table, continuous model or matrix.
        ages: The ages at which to give a formula in age, as a column.

    >>> import symdemog as sd
    >>> sd.reproductive_value(sd.MatrixModel([[2, 6], [0.5, 0]])).T
    Matrix([[1, 2]])
    """
    if model.get(Projection):
        return _at_ages(model, eigen.eigenvector(model, left=True), ages)
    return _at_ages(model, model.require(AgeStructure).future_births(growth_rate(model)), ages)


@explains(reproductive_value)
def _explain_value(model: Model, *, ages: Ages = None) -> Explanation:
    if model.get(Projection):
        return eigen.explain_vector(
            model, "Reproductive value is 1 for the first stage.", left=True
        )
    steps = model.require(AgeStructure).value_steps(named(growth_rate, model))
    note = "Reproductive value is 1 for a newborn"
    if not model.continuous:
        note += ", includes the current age's births, and is 0 at an age that nobody reaches"
    found = Explanation(steps_to(growth_rate, model) + steps, [note + "."], row_title="age")
    found.columns = mixed.kinds if (mixed := model.get(NewbornKinds)) else ()
    return by_age(found, reproductive_value, model, ages)


def _at_ages(model: Model, formula: sp.Basic, ages: Ages) -> sp.Basic:
    """A formula in the model's age or, with `ages`, a row of its values for each."""
    if ages is None:
        return formula
    if model.age is None:
        rows = "stages" if model.get(Projection) else "rows"
        raise InputError(
            f"A {model.described} gives a value for each of its own {rows}; leave ages out."
        )
    listed, cohort = Reader(None).column(ages, "ages"), model.require(Cohort)
    for value in (value for age in listed if (value := number_at(age, {}, "ages")) is not None):
        if not cohort.first_age <= value < sp.oo or (cohort.interval and not value.is_Integer):
            raise InputError(f"The model has no age {value}; its ages start at {cohort.first_age}.")
    row = formula if formula.is_Matrix else [formula]
    return sp.ImmutableMatrix([[substitute(x, {model.age: age}) for x in row] for age in listed])


def by_age(found: Explanation, of: Formula, model: Model, ages: Ages) -> Explanation:
    """Return the explanation, with the quantity at the ages given, or else at the usual ones."""
    cohort = model.require(Cohort)
    listed = cohort.usual_ages() if ages is None else list(ages)
    found.rows = [readable(to_expression(age, "ages")) for age in listed]
    if cohort.age is not None and not (general := of(model)).is_Matrix:
        letter, age = find(of).symbol, cohort.age.name
        label = f"{letter}({age})" if model.continuous else f"{letter}_{age}"
        found.results = [Named(label, label, general)]
        found.ages = [to_expression(age, "ages") for age in listed] or None
    if listed and cohort.age is not None:
        found.shown = of(model, ages=listed)
    return found

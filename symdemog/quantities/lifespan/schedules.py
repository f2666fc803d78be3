"""Survival and births by age."""

from __future__ import annotations

from functools import partial
from typing import Any

import sympy as sp

from symdemog.models.base import Model
from symdemog.models.capabilities import Cohort, Maturity, Renewal, ScheduleName, Schedules
from symdemog.models.reader import Reader
from symdemog.quantities.growth.structure import by_age
from symdemog.quantities.options import Ages
from symdemog.quantities.registry import Explanation, Formula, explains, quantity


def _schedule(model: Model, name: ScheduleName, ages: Ages) -> sp.Basic:
    cohort, schedules = model.require(Cohort), model.require(Schedules)
    if ages is None and cohort.age is not None:
        return schedules.schedule(name, schedules.age_at(cohort.age))
    listed = cohort.usual_ages() if ages is None else Reader(None).column(ages, "ages")
    return sp.ImmutableMatrix([schedules.schedule(name, schedules.age_at(x)) for x in listed])


@quantity("l", "l", Schedules)
def survivorship(model: Model, *, ages: Ages = None) -> Any:
    """Chance of reaching each age.

    It is a column for a listed table, and else a formula in `model.age`. For a matrix it is a
    formula in the number of steps `x` since a cohort began in the first stage, or as the model's
    `start` says; no age is cut off.

    Args:
        model: A life table, continuous model or matrix.
        ages: The ages at which to give a formula in age, as a column.

    >>> import symdemog as sd
    >>> sd.survivorship(sd.ContinuousModel(mortality="mu"))
    exp(-a*mu)
    """
    return _schedule(model, "survivorship", ages)


@quantity("b", "b", Schedules)
def fecundity(model: Model, *, ages: Ages = None) -> Any:
    """Births per survivor at each age.

    It is shaped as `survivorship` is. For a matrix, these are the births of the next step.

    Args:
        model: A life table, continuous model or matrix.
        ages: The ages at which to give a formula in age, as a column.

    >>> import symdemog as sd
    >>> sd.fecundity(sd.load("lecture"), ages=[1, 2]).T
    Matrix([[2, 3]])
    """
    return _schedule(model, "fecundity", ages)


def _explain_schedule(of: Formula, model: Model, *, ages: Ages = None) -> Explanation:
    found = Explanation(
        model.require(Cohort).definitions(), row_title=model.require(Schedules).unit
    )
    return by_age(found, of, model, ages)


explains(survivorship)(partial(_explain_schedule, survivorship))
explains(fecundity)(partial(_explain_schedule, fecundity))


@quantity("a_p", "a_{p}", Maturity)
def age_at_maturity(model: Model) -> sp.Expr:
    """Age at which births may start: where the condition on the states comes true.

    Args:
        model: A continuous model with one kind of newborn and no period.

    >>> import symdemog as sd
    >>> size = {"initial": 1, "rate": 0.5}
    >>> model = sd.ContinuousModel(mortality=1, fecundity=9, maturity="V > 2", states={"V": size})
    >>> round(model.evaluate(sd.age_at_maturity(model)), 8)
    2.0
    """
    return model.require(Maturity).age_at_maturity()


@explains(age_at_maturity)
def _explain_maturity(model: Model) -> Explanation:
    return Explanation(model.require(Renewal).definitions())

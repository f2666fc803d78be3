"""Births and deaths per head in the stable population."""

from __future__ import annotations

import sympy as sp

from symdemog.calculus.rational_functions import factorised
from symdemog.claims.statements.steps import Step
from symdemog.expressions.nodes import Named
from symdemog.models.base import Model
from symdemog.models.capabilities import Cohort, NewbornCohort
from symdemog.notation.parser import to_expression
from symdemog.quantities.growth.rates import growth_rate, named_births
from symdemog.quantities.lifespan.distributions import AgeDistribution
from symdemog.quantities.lifespan.expectancy import finite_lifetime, life_expectancy
from symdemog.quantities.options import Number
from symdemog.quantities.registry import Explanation, explains, named, quantity, steps_to


def _rate(model: Model, rate: Number | None) -> sp.Expr:
    return growth_rate(model) if rate is None else to_expression(rate, "the rate")


@quantity("δ̂", r"\hat{\delta}", NewbornCohort)
def death_rate(model: Model, *, rate: Number | None = None) -> sp.Expr:
    """Deaths per head and unit of time in the stable population.

    At `rate=0` this is the δ̃ of Dewi and Chesson (2003), one over a newborn's life expectancy.

    Args:
        model: A life table, continuous model or matrix.
        rate: The growth rate to assume for the population, in place of its own r.

    >>> import symdemog as sd
    >>> sd.death_rate(sd.load("lecture"), rate=0)
    10/23
    """
    s = _rate(model, rate)
    return AgeDistribution(model, "death").laplace(s) / model.require(Cohort).survivors(s)


@explains(death_rate)
def _explain_deaths(model: Model, *, rate: Number | None = None) -> Explanation:
    cohort, (r, steps) = model.require(Cohort), _named_rate(model, rate)
    h = cohort.interval
    entering = sp.exp(-r * (cohort.first_age - h)) / cohort.survivors.written(r, 0)
    right = entering - ((sp.exp(r * h) - 1) / h if h else r)
    reason = "Those who enter the first age, less the growth"
    return Explanation([*steps, Step(named(death_rate, model, rate=rate), right, reason)])


@quantity("b̂", r"\hat{b}", NewbornCohort)
def birth_rate(model: Model, *, rate: Number | None = None) -> sp.Expr:
    """Births per head and unit of time in the stable population.

    At `rate=0` this is the b̃ of Dewi and Chesson (2003), R0 δ̃.

    Args:
        model: A life table, continuous model or matrix.
        rate: The growth rate to assume for the population, in place of its own r.

    >>> import symdemog as sd
    >>> model = sd.MatrixModel([[2, 6], [0.5, 0]])
    >>> model.evaluate(7 * sd.birth_rate(model))
    18.0
    """
    cohort, s = model.require(Cohort), _rate(model, rate)
    return cohort.births(s) / cohort.survivors(s)


@explains(birth_rate)
def _explain_births(model: Model, *, rate: Number | None = None) -> Explanation:
    cohort, (r, steps) = model.require(Cohort), _named_rate(model, rate)
    right = cohort.births.written(r, 0) / cohort.survivors.written(r, 0)
    reason = "Fecundity, averaged over the stable structure"
    return Explanation([*steps, Step(named(birth_rate, model, rate=rate), right, reason)])


def _named_rate(model: Model, rate: Number | None) -> tuple[sp.Expr, list[Step]]:
    if rate is None:
        return named(growth_rate, model), steps_to(growth_rate, model)
    return _rate(model, rate), model.require(Cohort).definitions()


def constant_rates(model: Model) -> tuple[Named, Named, list[Step]]:
    """Return δ̃ and b̃, the constant rates with the model's lifetime and R0; and their steps."""
    deaths = Named("δ̃", r"\tilde{\delta}", factorised(1 / finite_lifetime(model)))
    total, steps = named_births(model, model.require(Cohort))
    births = Named("b̃", r"\tilde{b}", factorised(total.definition * deaths.definition))
    lifetime = named(life_expectancy, model)
    steps += [
        Step(deaths, 1 / lifetime, "The constant death rate that gives the same lifetime"),
        Step(births, total * deaths, "The constant birth rate that gives the same R0"),
    ]
    return deaths, births, steps_to(life_expectancy, model) + steps

"""The three generation times."""

from __future__ import annotations

import sympy as sp

from symdemog.claims.statements.steps import Step
from symdemog.errors import UndefinedError
from symdemog.evaluation.evaluator import IN_FLOATS
from symdemog.expressions.cases import Conditional, Stable
from symdemog.expressions.walks import contains, dummy, free, substitute
from symdemog.models.base import Model
from symdemog.models.capabilities import RATE, Cohort, Projection, Renewal
from symdemog.quantities.growth.equation import time_steps
from symdemog.quantities.growth.rates import (
    growth_rate,
    lifetime_births,
    named_births,
    net_reproductive_rate,
    require_births,
)
from symdemog.quantities.growth.transforms import transform_steps
from symdemog.quantities.registry import Explanation, explains, named, quantity, steps_to

_SHARE = dummy("u")


@quantity("T", "T", Renewal, short="T")
def generation_time(model: Model) -> sp.Expr:
    """Mean age of parents in the stable population.

    It is Σ x exp(−r x) l_x b_x. Authors also call `cohort_generation_time` and `replacement_time`
    the generation time. The three agree only where r = 0 and, in a matrix model, the cohort is one
    of newborns.

    Args:
        model: A life table, continuous model or matrix.

    >>> import symdemog as sd
    >>> sd.generation_time(sd.LifeTable(survivorship=[1, 0.5], fecundity=[2, 6], first_age=1))
    4/3
    """
    renewal = model.require(Renewal)
    renewal.require_births()
    time, projection = renewal.births(growth_rate(model), 1), model.get(Projection)
    if not (projection and len(projection.stages) == 2 and model.solves_rate and free(time)):
        return time
    # λ is a formula, and with λ − a = b c/(λ − d) the eigenvectors cancel from the definition.
    value, (a, b, c, d) = projection.eigenvalue, projection.matrix.entries()
    f11, f12, f21, f22 = projection.split()[1].entries()
    if 0 in (b, c):
        return time
    born = f11 * (value - d) + f22 * (value - a) + f12 * c + f21 * b
    short = model.step * value * (2 * value - a - d) / born
    return Stable(short, (b * c) ** 2 > value**4 / 10**8, time)


@explains(generation_time)
def _explain_generation(model: Model) -> Explanation:
    reason = "The terms of Lotka's equation are the shares of births by the parent's age"
    r, left, life = named(growth_rate, model), named(generation_time, model), model.require(Renewal)
    steps = transform_steps(left, life, life.births, r, 1, reason)
    return Explanation(steps_to(growth_rate, model) + time_steps(model, left, steps))


@quantity("T_c", "T_{c}", Cohort, Renewal, short="T_c")
def cohort_generation_time(model: Model) -> sp.Expr:
    """Mean age of reproduction in a cohort.

    It is Σ x l_x b_x / Σ l_x b_x. In a matrix, the births of the first step come at age 1.

    Args:
        model: A life table, continuous model or matrix.

    >>> import symdemog as sd
    >>> sd.cohort_generation_time(sd.load("lecture"))
    43/29
    """
    life = model.get(Cohort) or model.require(Renewal)
    require_births(life)
    return life.simplified(life.births(n=1) / lifetime_births(life))


@explains(cohort_generation_time)
def _explain_cohort(model: Model) -> Explanation:
    life = model.get(Cohort) or model.require(Renewal)
    total, steps = named_births(model, life)
    mean = life.births.written(sp.S.Zero, 1) / total
    reason = "Weight each age by its share of a cohort's births"
    return Explanation([*steps, Step(named(cohort_generation_time, model), mean, reason)])


@quantity("T_R", "T_{R}", Renewal, short="T_R")
def replacement_time(model: Model) -> sp.Expr:
    """Time in which the population grows by the factor R0.

    It is ln R0 / r and, where R0 = 1, the limit of that, which is `generation_time`.

    Args:
        model: A life table, continuous model or matrix.

    >>> import symdemog as sd
    >>> sd.replacement_time(sd.LifeTable(survivorship=[1, 0.5], fecundity=[2, 6], first_age=1))
    log(5)/log(3)
    """
    renewal = model.require(Renewal)
    renewal.require_births()
    total, r = lifetime_births(renewal), growth_rate(model)
    if total == 0:
        raise UndefinedError("R0 is 0, so the population is never replaced.")
    ratio, in_floats = sp.log(total) / r, contains(total, *IN_FLOATS)
    if not free(total) and not in_floats:
        return generation_time(model) if model.try_compute([total - 1], 5) == [0] else ratio
    # The ratio is 0/0 at r = 0. It is also the mean age of parents, averaged over the rates from 0
    # to r, and that is smooth there, derivatives included.
    mean_age = renewal.births(RATE, 1) / renewal.births(RATE)
    if in_floats:
        # The mean of the two ends is as good this close, and far cheaper.
        ends = (substitute(mean_age, {RATE: end}) for end in (sp.S.Zero, r))
        return Conditional(ratio, (total - 1) ** 2 > sp.Rational(1, 10**9), sum(ends) / 2)
    smooth = sp.Integral(substitute(mean_age, {RATE: _SHARE * r}), (_SHARE, 0, 1))
    return Stable(ratio, (total - 1) ** 2 > sp.Rational(1, 10**6), smooth)


@explains(replacement_time)
def _explain_replacement(model: Model) -> Explanation:
    left, total = named(replacement_time, model), named(net_reproductive_rate, model)
    steps = steps_to(growth_rate, model) + steps_to(net_reproductive_rate, model)
    if model.try_compute([total - 1]) == [0]:
        reason = "R0 = 1 and r = 0 here, and the limit of ln R0 / r is the mean age of parents"
        step = Step(left, named(generation_time, model), reason, conditions=(sp.Eq(total, 1),))
        return Explanation([*steps, *steps_to(generation_time, model), step])
    ratio = sp.log(total) / named(growth_rate, model)
    return Explanation([*steps, Step(left, ratio, "Solve exp(r T_R) = R0")])


T, T_c, T_R = generation_time, cohort_generation_time, replacement_time

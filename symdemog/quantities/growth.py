"""Lotka's equation and what follows from it: growth, net reproduction and generation time."""

from __future__ import annotations

import sympy as sp

from symdemog.calculus.rational_functions import factorised
from symdemog.claims.statements.steps import Step, chain
from symdemog.errors import UndefinedError
from symdemog.evaluation.evaluator import IN_FLOATS
from symdemog.expressions.cases import Conditional
from symdemog.expressions.nodes import Named
from symdemog.expressions.root import Root
from symdemog.expressions.special_integrals import GammaTail
from symdemog.expressions.table import TableSum
from symdemog.expressions.walks import contains, distinct_nodes, dummy, free, substitute
from symdemog.models.base import Model
from symdemog.models.schedules import RATE, AgeModel
from symdemog.notation.printing import without_definitions
from symdemog.quantities.registry import Account, quantity

_SHARE = dummy("u")
#: A closed form with more distinct parts than this is not worth printing.
_LONG = 120


def births(model: AgeModel, s: sp.Expr = sp.S.Zero, n: int = 0) -> sp.Expr:
    """Σ or ∫ of x^n exp(−s x) l b."""
    return model._transform(s, n, births=True).value


def worked_steps(
    model: AgeModel, left: Named, s: sp.Expr, n: int, reason: str, *, births: bool
) -> list[Step]:
    """left = a transform as a textbook writes it = its closed form, if it has a readable one."""
    worked = model._transform(s, n, births=births)
    links = [(model._written(s, n, births=births), reason)]
    informative = free(worked.value) or contains(worked.value, Named, sp.exp)
    moments = any(isinstance(x, GammaTail) and x.args[0] > 0 for x in distinct_nodes(worked.value))
    long = sum(1 for _ in distinct_nodes(without_definitions(worked.value))) > _LONG
    if worked.rule and informative and not (moments or long or contains(worked.value, TableSum)):
        short = (
            factorised(worked.value)
            if s == 0 and contains(worked.value, Conditional)
            else worked.value
        )
        links += worked.steps or [(short, worked.rule)]
    return [*model._schedule_steps(), *chain(left, links, worked.conditions)]


@quantity("r", "r", "r")
def growth_rate(model: AgeModel) -> sp.Expr:
    """Intrinsic rate of increase, per unit of time.

    The real root of Lotka's equation. It is an expression whether or not it has a closed form,
    and can be differentiated, substituted into, printed, evaluated and compiled.

    >>> import symdemog as sd
    >>> table = sd.LifeTable(survivorship=[1, 0.5], fecundity=[2, 6], first_age=1)
    >>> growth_rate(table)
    log(3)
    """
    model._require_births()
    closed = model._closed_root()
    return Root(births(model, RATE), RATE) if closed is None else closed


def discounted_births(model: AgeModel) -> Named:
    """L(r), the left side of Lotka's equation."""
    return Named("L(r)", "L(r)", births(model, growth_rate.named(model)))


@growth_rate.account.register
def _growth_account(model: AgeModel) -> Account:
    r, total = growth_rate.named(model), discounted_births(model)
    reason = "A newborn's expected births, each discounted by the growth until it occurs"
    steps = worked_steps(model, total, r, 0, reason, births=True)
    steps.append(Step(total, sp.S.One, "Lotka's equation: births renew themselves at the rate r"))
    if isinstance(r.definition, Root):
        solved = Root(Named("L(r)", "L(r)", r.definition.function), RATE)
        steps.append(Step(r, solved, "L falls as r rises, so there is one real root", defines=True))
    else:
        steps.append(Step(r, r.definition, "Solve for the real root", defines=True))
    return Account(steps)


@quantity("λ", r"\lambda", "lambda")
def finite_rate(model: AgeModel) -> sp.Expr:
    """Factor by which the population grows in one step."""
    return sp.exp(growth_rate(model) * model.step)


@finite_rate.account.register
def _finite_account(model: AgeModel) -> Account:
    grown = sp.exp(growth_rate.named(model) * model.step)
    step = Step(finite_rate.named(model), grown, "Growth at the rate r for one step")
    return Account([*growth_rate.steps(model), step])


@quantity("R0", "R_{0}", "R0")
def net_reproductive_rate(model: AgeModel) -> sp.Expr:
    """Offspring that a newborn can expect in its lifetime."""
    return model._tidy(births(model))


@net_reproductive_rate.account.register
def _net_account(model: AgeModel) -> Account:
    reason = "Births at each age, times the chance of being alive then"
    left = net_reproductive_rate.named(model)
    return Account(worked_steps(model, left, sp.S.Zero, 0, reason, births=True))


@quantity("T", "T")
def generation_time(model: AgeModel) -> sp.Expr:
    """Mean age of parents in the stable population.

    Authors also call `cohort_generation_time` and `replacement_time` the generation time. The
    three agree only where r = 0 and, in a matrix model, the cohort is one of newborns.
    """
    return births(model, growth_rate(model), 1)


@generation_time.account.register
def _generation_account(model: AgeModel) -> Account:
    reason = "The terms of Lotka's equation are the shares of births by the parent's age"
    r, left = growth_rate.named(model), generation_time.named(model)
    return Account(growth_rate.steps(model) + worked_steps(model, left, r, 1, reason, births=True))


def finite_net_rate(model: Model) -> sp.Expr:
    """R0, which must not be infinite."""
    total = net_reproductive_rate(model)
    if total == sp.oo:
        raise UndefinedError("R0 is infinite, because some individuals reproduce for ever.")
    return total


@quantity("T_c", "T_{c}")
def cohort_generation_time(model: AgeModel) -> sp.Expr:
    """Mean age of reproduction in a cohort."""
    model._require_births()
    return model._tidy(births(model, n=1) / finite_net_rate(model))


@cohort_generation_time.account.register
def _cohort_account(model: AgeModel) -> Account:
    mean = model._written(sp.S.Zero, 1, births=True) / net_reproductive_rate.named(model)
    reason = "Weight each age by its share of a cohort's births"
    step = Step(cohort_generation_time.named(model), mean, reason)
    return Account([*net_reproductive_rate.steps(model), step])


def replacement(total: sp.Expr, r: sp.Expr, mean_age: sp.Expr) -> sp.Expr:
    """ln R0 / r, given the mean age of parents as a function of `RATE`.

    The ratio is 0/0 at r = 0. It is also the mean of that age over rates from 0 to r, which is
    smooth there, derivatives included.
    """
    if total == 1:
        return substitute(mean_age, {RATE: sp.S.Zero})
    if contains(total, *IN_FLOATS):
        # In floats, the mean of the two ends is as good this close, and far cheaper.
        ends = (substitute(mean_age, {RATE: end}) for end in (sp.S.Zero, r))
        return Conditional(
            sp.log(total) / r, (total - 1) ** 2 > sp.Rational(1, 10**9), sum(ends) / 2
        )
    smooth = sp.Integral(substitute(mean_age, {RATE: _SHARE * r}), (_SHARE, 0, 1))
    apart = total != 1 if total.is_Rational else (total - 1) ** 2 > sp.Rational(1, 10**6)
    return Conditional(sp.log(total) / r, sp.S(apart), smooth)


@quantity("T_R", "T_{R}")
def replacement_time(model: AgeModel) -> sp.Expr:
    """Time in which the population grows by the factor R0."""
    r = growth_rate(model)
    return replacement(finite_net_rate(model), r, births(model, RATE, 1) / births(model, RATE))


@replacement_time.account.register
def replacement_account(model: Model) -> Account:
    left, total = replacement_time.named(model), net_reproductive_rate.named(model)
    steps = growth_rate.steps(model) + net_reproductive_rate.steps(model)
    if model._try([total - 1]) == [0]:
        reason = "R0 = 1 and r = 0 here, and the limit of ln R0 / r is the mean age of parents"
        limit = generation_time.named(model)
        step = Step(left, limit, reason, conditions=(sp.Eq(total, 1),))
        return Account([*steps, *generation_time.steps(model), step])
    ratio = sp.log(total) / growth_rate.named(model)
    return Account([*steps, Step(left, ratio, "Solve exp(r T_R) = R0")])


@quantity("e0", "e_{0}", "e0")
def life_expectancy(model: AgeModel) -> sp.Expr:
    """Expected time left to live, at the first age or stage.

    In discrete time it is Σ l_x steps, which counts the step of death in full. For a table of
    age groups it is the person-years lived.
    """
    return model._tidy(model._transform(sp.S.Zero, 0, births=False).value)


@life_expectancy.account.register
def _expectancy_account(model: AgeModel) -> Account:
    reason = "Time lived at each age, added over all ages"
    steps = worked_steps(model, life_expectancy.named(model), sp.S.Zero, 0, reason, births=False)
    whole_steps = model._interval != 0
    return Account(steps, ["Life expectancy counts the step of death in full."] * whole_steps)

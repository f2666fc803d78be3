"""Survival and births by age, and how they are spread: variance and entropies."""

from __future__ import annotations

import sympy as sp

from symdemog.calculus.matrices import resolvent
from symdemog.calculus.rational_functions import factorised
from symdemog.claims.statements.steps import Step
from symdemog.errors import UndefinedError
from symdemog.expressions.matrices.arrays import (
    Combination,
    Matrix,
    ProductOf,
    Transposed,
    column,
    dot,
    ones,
)
from symdemog.expressions.matrices.solving import PowerTimes, Solved
from symdemog.expressions.nodes import Named, Unevaluated
from symdemog.expressions.special_integrals import entropy_term
from symdemog.expressions.walks import dummy, free
from symdemog.models.matrix import MatrixModel
from symdemog.models.reader import Reader
from symdemog.models.schedules import AgeModel
from symdemog.notation.parser import to_expression
from symdemog.notation.printing import readable
from symdemog.quantities import shape
from symdemog.quantities.cohort import Cohort, own_cohort
from symdemog.quantities.distributions import AgeDistribution, finite_lifetime
from symdemog.quantities.eigen import vectors
from symdemog.quantities.growth import finite_rate, generation_time, growth_rate, life_expectancy
from symdemog.quantities.registry import Account, Quantity, quantity
from symdemog.quantities.structure import Ages

_X = dummy("x")
_AGE = sp.Symbol("x")
_SHOWN_AGES = 21


def _schedule(model: AgeModel, name: str, ages: Ages) -> sp.Basic:
    if ages is None and model.age is not None:
        return model._schedule(name, model.age)
    listed = model._typical_ages() if ages is None else Reader(None).column(ages, "ages")
    return sp.ImmutableMatrix([model._schedule(name, age) for age in listed])


@quantity("l", "l")
def survivorship(model: AgeModel, *, ages: Ages = None) -> sp.Basic:
    """Chance of reaching each age.

    `ages` is as for `stable_structure`. For a matrix it is a formula in the number of steps `x`
    since a cohort began in the first stage, or as the model's `start` says; no age is cut off.
    """
    return _schedule(model, "survivorship", ages)


@quantity("b", "b")
def fecundity(model: AgeModel, *, ages: Ages = None) -> sp.Basic:
    """Births per survivor at each age.

    `ages` is as for `survivorship`. For a matrix, these are the births of the next step.
    """
    return _schedule(model, "fecundity", ages)


def _by_stage(model: MatrixModel, ages: Ages, births: bool) -> sp.Basic:
    found = own_cohort(model, breeding=False)

    def at(age: sp.Expr) -> sp.Expr:
        state = PowerTimes(found.survival, age, found.start)
        alive = dot(ones(len(found.stages)), state)
        if not births or alive == 0:
            return alive
        return sp.Piecewise(
            (dot(ones(len(model.stages)), found.births, state) / alive, alive > 0), (0, True)
        )

    if ages is None:
        return at(_AGE)
    return sp.ImmutableMatrix([at(age) for age in Reader(None).column(ages, "ages")])


@survivorship.formula.register
def _stage_survivorship(model: MatrixModel, *, ages: Ages = None) -> sp.Basic:
    return _by_stage(model, ages, births=False)


@fecundity.formula.register
def _stage_fecundity(model: MatrixModel, *, ages: Ages = None) -> sp.Basic:
    return _by_stage(model, ages, births=True)


def _schedule_account(of: Quantity) -> None:
    def account(model: AgeModel | MatrixModel, *, ages: Ages = None) -> Account:
        if isinstance(model, MatrixModel):
            found = Account([], own_cohort(model, breeding=False).notes(), row_title="step")
            ages = ages or range(_SHOWN_AGES)
        else:
            found, ages = (
                Account(model._schedule_steps(), row_title="age"),
                ages or model._typical_ages(),
            )
        if ages:
            found.rows = [readable(to_expression(age, "ages")) for age in ages]
            found.shown = of(model, ages=ages)
        return found

    of.account.register(account)


_schedule_account(survivorship)
_schedule_account(fecundity)


@quantity("V", "V")
def lifespan_variance(model: AgeModel) -> sp.Expr:
    """Variance of the age at death."""
    return AgeDistribution(model, "death").cumulant(2)


@lifespan_variance.account.register
def _variance_account(model: AgeModel) -> Account:
    (_, mean, square), steps = shape.named_moments(model, "death", 2)
    return Account(
        [*steps, Step(lifespan_variance.named(model), square - mean**2, "Their variance")]
    )


def _mortal(model: MatrixModel) -> Cohort:
    if life_expectancy(model) == sp.oo:
        raise UndefinedError(
            "Life expectancy is infinite, because nobody leaves some of the stages."
        )
    return own_cohort(model, breeding=False)


def _variance(model: MatrixModel, one: Matrix, once: Matrix, twice: Matrix) -> sp.Expr:
    return model.step**2 * (2 * dot(one, twice) - dot(one, once) - dot(one, once) ** 2)


@lifespan_variance.formula.register
def _stage_variance(model: MatrixModel) -> sp.Expr:
    found = _mortal(model)
    spent = found.time_spent()
    return found.finite(_variance(model, ones(len(found.stages)), spent, found.time_spent(spent)))


@lifespan_variance.account.register
def _stage_variance_account(model: MatrixModel) -> Account:
    found = _mortal(model)
    leaving, start, one = found.named()
    right = _variance(model, one, Solved(leaving, start), Solved(leaving, Solved(leaving, start)))
    step = Step(
        lifespan_variance.named(model),
        right,
        "The variance of the time until a Markov chain is absorbed",
    )
    return Account([step], found.notes())


@quantity("H", "H")
def keyfitz_entropy(model: AgeModel) -> sp.Expr:
    """Life expectancy at death, averaged over deaths, over that at birth: e†/e0.

    It is 1 under a constant hazard. In discrete time the step of death counts in both. Within an
    age group, the expectancy is interpolated to the mean age at death.
    """
    return model._tidy(model._years_lost() / finite_lifetime(model))


@keyfitz_entropy.formula.register
def _stage_keyfitz(model: MatrixModel) -> sp.Expr:
    found = _mortal(model)
    one, onward = ones(len(found.stages)), Transposed(found.survival)
    dying = Combination(1, one, -1, ProductOf(onward, one)).entries()
    left = resolvent(sp.S.One, onward, one).entries()
    lost, spent = column(d * e for d, e in zip(dying, left, strict=True)), found.time_spent()
    return found.finite(dot(lost, spent) / dot(one, spent))


@keyfitz_entropy.account.register
def _keyfitz_account(model: AgeModel | MatrixModel) -> Account:
    entropy, lifetime = keyfitz_entropy.named(model), life_expectancy.named(model)
    years = (
        model._years_lost()
        if isinstance(model, AgeModel)
        else entropy.definition * lifetime.definition
    )
    lost = Named("e†", r"e^{\dagger}", factorised(years))
    account = life_expectancy.account(model)
    reason = "e† is the life expectancy at the age or stage of death, averaged over deaths"
    account.steps = [
        *account.steps,
        Step(lost, lost, reason, defines=True),
        Step(entropy, lost / lifetime, "Relative to the lifetime"),
    ]
    account.beside = {"years_lost": ("e†", years)}
    return account


@quantity("S", "S")
def demetrius_entropy(model: AgeModel) -> sp.Expr:
    """Entropy of the parents' ages in the stable population: S = −Σ p ln p.

    The p are the terms of Lotka's equation. This is S, not S/T. In continuous time it is the
    entropy of a density, and so depends on the unit of time.
    """
    return model._parents_entropy(growth_rate(model))


@demetrius_entropy.formula.register
def _stage_demetrius(model: MatrixModel) -> sp.Expr:
    generation_time(model)
    model = model._copy(_whole=model._rebuilt)
    survival, births, size = (
        model._known(model._survival),
        model._known(model._births),
        len(model.stages),
    )
    if model._is_leslie():
        return demetrius_entropy(
            model._copy(_start=column([sp.S.One] + [sp.S.Zero] * (size - 1))).to_life_table()
        )
    # Births are weighted by their reproductive value, so that the shares sum to 1 even where
    # there are several kinds of newborn.
    (left, right), value = vectors(model._whole), finite_rate(model)
    newborns = ProductOf(births, right)
    later = PowerTimes(Combination(1 / value, survival), _X - 1, newborns)
    share = dot(ProductOf(Transposed(births), left), later) / (value * dot(left, newborns))
    return Unevaluated(sp.Sum(entropy_term(share), (_X, 1, sp.oo)))


@demetrius_entropy.account.register
def _demetrius_account(model: AgeModel | MatrixModel) -> Account:
    entropy = demetrius_entropy.named(model)
    reason = "p is the share of births to parents of each age: the terms of Lotka's equation"
    share = Named("p", "p", _X)
    written = (sp.Integral if model.continuous else sp.Sum)(share * sp.log(share), (_X, 0, sp.oo))
    account = Account(
        [
            *growth_rate.steps(model),
            Step(share, share, reason, defines=True),
            Step(entropy, -written, "Their entropy", defines=True),
        ]
    )
    if not free(entropy) - model.values.keys():
        account.beside = {"per_unit_time": ("S/T", entropy.definition / generation_time(model))}
    return account

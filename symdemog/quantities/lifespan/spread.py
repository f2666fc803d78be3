"""How deaths and births are spread over the ages: a variance and two entropies."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

import sympy as sp

from symdemog.calculus.rational_functions import factorised
from symdemog.claims.statements.steps import Step, in_words, needing
from symdemog.errors import UndefinedError
from symdemog.expressions.cases import Conditional
from symdemog.expressions.matrices.unreached import Unreached
from symdemog.expressions.nodes import Named
from symdemog.expressions.walks import dummy, free
from symdemog.models.base import Model
from symdemog.models.capabilities import Cohort, Projection, Renewal
from symdemog.models.existence import gathering
from symdemog.quantities.growth.equation import natural_rate
from symdemog.quantities.growth.rates import growth_rate
from symdemog.quantities.growth.times import generation_time
from symdemog.quantities.lifespan.distributions import AgeDistribution, named_moments
from symdemog.quantities.lifespan.expectancy import finite_lifetime, life_expectancy
from symdemog.quantities.registry import Explanation, explains, find, named, quantity, steps_to

_X = dummy("x")


@contextmanager
def _formulas_of(model: Model) -> Iterator[Model]:
    """A matrix without its values: those that make its lifetime infinite are no error here."""
    if not model.get(Projection):
        yield model
        return
    with gathering(None):
        yield model.with_parts(model.parts, {})


def _as_lifetime(model: Model, result: sp.Expr) -> sp.Expr:
    """A matrix's `result`, which is infinite wherever its lifetime is."""
    if model.get(Projection) and isinstance(lifetime := life_expectancy(model), Conditional):
        _, dies, otherwise = lifetime.args
        if isinstance(otherwise, Unreached):
            otherwise = Unreached(result, *otherwise.args[1:])
        return Conditional(result, dies, otherwise)
    return result


@quantity("V", "V", Cohort)
def lifespan_variance(model: Model) -> sp.Expr:
    """Variance of the age at death.

    Args:
        model: A life table, continuous model or matrix.

    >>> import symdemog as sd
    >>> sd.lifespan_variance(sd.MatrixModel(U=[[0.5]]))
    2
    """
    with _formulas_of(model) as formulas:
        return _as_lifetime(model, AgeDistribution(formulas, "death").cumulant(2))


@explains(lifespan_variance)
def _explain_variance(model: Model) -> Explanation:
    with _formulas_of(model) as formulas:
        (_, mean, square), steps = named_moments(formulas, "death", 2)
    step = Step(named(lifespan_variance, model), square - mean**2, "Take their variance")
    return Explanation([*steps, step])


@quantity("H", "H", Cohort)
def keyfitz_entropy(model: Model) -> sp.Expr:
    """Life expectancy at death, averaged over deaths, over that at birth: e†/e0.

    It is 1 under a constant hazard. In discrete time the step of death counts in both. Within an
    age group, the expectancy is interpolated to the mean age at death.

    Args:
        model: A life table, continuous model or matrix.

    >>> import symdemog as sd
    >>> sd.keyfitz_entropy(sd.ContinuousModel(mortality=0.1))
    1
    """
    with _formulas_of(model) as formulas:
        cohort, lifetime = model.require(Cohort), finite_lifetime(formulas)
    return _as_lifetime(model, cohort.simplified(cohort.years_lost() / lifetime))


@explains(keyfitz_entropy)
def _explain_keyfitz(model: Model) -> Explanation:
    years, found = model.require(Cohort).years_lost(), find(life_expectancy).explain(model)
    lost, lifetime = Named("e†", r"e^{\dagger}", factorised(years)), named(life_expectancy, model)
    found.steps += [
        in_words(
            lost, "The life expectancy at the age or stage of death, averaged over deaths, is e†"
        ),
        Step(named(keyfitz_entropy, model), lost / lifetime, "Divide by the lifetime"),
    ]
    found.beside = {"years_lost": ("e†", years)}
    return found


@quantity("S", "S", Renewal)
def demetrius_entropy(model: Model) -> sp.Expr:
    """Entropy of the parents' ages in the stable population: S = −Σ p ln p.

    The p are the terms of Lotka's equation. This is S, not S/T. In continuous time it is the
    entropy of a density, and so depends on the unit of time.

    Args:
        model: A life table, continuous model or matrix.

    >>> import symdemog as sd
    >>> sd.demetrius_entropy(sd.LifeTable(survivorship=[1, 0.5], fecundity=[0.5, 1], first_age=1))
    log(2)
    """
    renewal = model.require(Renewal)
    renewal.require_births()
    if (entropy := renewal.parents_entropy(growth_rate(model))) is None:
        raise UndefinedError(f"A {model.described} has no single life table to give this from.")
    return entropy


@explains(demetrius_entropy)
def _explain_demetrius(model: Model) -> Explanation:
    entropy, share = named(demetrius_entropy, model), Named("p", "p", _X)
    meaning = "The terms p of L are the shares of births by the parent's age"
    written = (sp.Integral if model.continuous else sp.Sum)(share * sp.log(share), (_X, 0, sp.oo))
    steps = [*needing(share, natural_rate(model)), in_words(share, meaning)]
    steps += [Step(entropy, -written, "Take their entropy", defines=True)]
    found = Explanation(steps_to(growth_rate, model) + steps)
    if not free(entropy) - model.values.keys():
        found.beside = {"per_unit_time": ("S/T", entropy.definition / generation_time(model))}
    return found

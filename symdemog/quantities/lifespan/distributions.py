"""Three distributions of age in a cohort: of the living, at death, and at reproduction."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Literal

import sympy as sp

from symdemog import limits
from symdemog.calculus import series
from symdemog.calculus.rational_functions import factorised, in_ring
from symdemog.claims.statements.steps import Step
from symdemog.errors import InputError, checks_keywords, unknown_name
from symdemog.expressions.nodes import Named
from symdemog.expressions.special_integrals import ExpIntegral
from symdemog.models.base import Model, require_model
from symdemog.models.capabilities import Cohort, Renewal, Schedules
from symdemog.notation.parser import to_expression
from symdemog.quantities.growth.rates import lifetime_births, named_births, require_births
from symdemog.quantities.lifespan.expectancy import finite_lifetime, life_expectancy
from symdemog.quantities.options import Number
from symdemog.quantities.registry import named, steps_to

Event = Literal["stationary", "death", "reproduction"]
#: The letter of each distribution, as text and as a symbol's name.
LETTERS: dict[Event, tuple[str, str]] = {
    "stationary": ("π", "pi"),
    "death": ("φ", "phi"),
    "reproduction": ("ψ", "psi"),
}


def transform_series(moments: list[sp.Expr]) -> list[sp.Expr]:
    """Return the series in −s of the Laplace transform that has these moments."""
    return [moment / math.factorial(n) for n, moment in enumerate(moments)]


@dataclass(frozen=True)
class AgeDistribution:
    """What `age_distribution` returns. Every method gives an expression."""

    model: Model
    of: Event

    @property
    def _cohort(self) -> Cohort:
        return self.model.require(Cohort)

    def _total(self) -> sp.Expr:
        if self.of != "reproduction":
            return finite_lifetime(self.model)
        require_births(self._cohort)
        return lifetime_births(self._cohort)

    def moments(self, order: int) -> list[sp.Expr]:
        """Return the moments from order 0 up, unsimplified."""
        total = self._total()
        if self.of == "death":
            return _death_moments(self._cohort, self._cohort.moments(order - 1, births=False))
        sums = self._cohort.moments(order, births=self.of == "reproduction")
        return [sp.S.One, *(moment / total for moment in sums[1:])]

    @checks_keywords
    def moment(self, order: int) -> sp.Expr:
        """Return the mean of the age to the power `order`.

        >>> import symdemog as sd
        >>> sd.age_distribution(sd.ContinuousModel(mortality="mu"), "death").moment(2)
        2/mu**2
        """
        return factorised(self.moments(limits.whole_number(order, "order", 0, limits.ORDER))[-1])

    @checks_keywords
    def cumulant(self, order: int) -> sp.Expr:
        """Return the cumulant of this `order`: the mean, the variance, and so on.

        >>> import symdemog as sd
        >>> sd.age_distribution(sd.ContinuousModel(mortality="mu"), "death").cumulant(2)
        mu**(-2)
        """
        moments = self.moments(limits.whole_number(order, "order", 1, limits.ORDER))
        return factorised(cumulants(moments)[-1])

    @checks_keywords
    def laplace(self, s: Number) -> sp.Expr:
        """Return the mean of exp(−s × age), for a number or formula `s`.

        >>> import symdemog as sd
        >>> sd.age_distribution(sd.ContinuousModel(mortality=2), "death").laplace(1)
        2/3
        """
        cohort, rate, h = self._cohort, to_expression(s, "s"), self._cohort.interval
        if self.of != "death":
            total = self._total()
            return (cohort.births if self.of == "reproduction" else cohort.survivors)(rate) / total
        finite_lifetime(self.model, rate)
        growth = rate if h == 0 else rate * ExpIntegral(0, rate, h) / h
        return sp.exp(-rate * (cohort.first_age - h)) - growth * cohort.survivors(rate)

    @checks_keywords
    def density(self, age: Number) -> sp.Expr:
        """Return the chance of this `age` or, in continuous time, its density.

        >>> import symdemog as sd
        >>> sd.age_distribution(sd.load("lecture"), "death").density(1)
        2/5
        """
        schedules, at = self.model.require(Schedules), to_expression(age, "the age")
        alive = schedules.schedule("survivorship", at)
        if self.of == "stationary":
            return alive * (self._cohort.interval or 1) / self._total()
        if self.of == "death":
            return alive * schedules.schedule("mortality", at)
        return alive * schedules.schedule("fecundity", at) / self._total()


@checks_keywords
def age_distribution(model: Model, of: Event) -> AgeDistribution:
    """Return a distribution of age, with its `density`, `moment`, `cumulant` and `laplace`.

    They are π, φ and ψ of Dewi and Chesson (2003). In a matrix, an individual has the age of one
    step while it is in its first stage.

    Args:
        model: A life table, continuous model or matrix.
        of: "stationary" for the ages in a population that does not grow, "death" for the age at
            death, or "reproduction" for the parent's age at each birth.

    >>> import symdemog as sd
    >>> sd.age_distribution(sd.LifeTable(mortality="d", first_age=1), "death").cumulant(2)
    (1 - d)/d**2
    """
    if not require_model(model).get(Renewal):
        raise InputError(
            "A distribution of age needs a life table, a continuous model or a matrix."
        )
    if of not in LETTERS:
        raise unknown_name("distribution", str(of), LETTERS)
    return AgeDistribution(model, of)


def cumulants(moments: list[sp.Expr]) -> list[sp.Expr]:
    """Return the cumulants from order 0 up, given the moments."""
    logs = in_ring(series.logarithm, transform_series(moments), only=slice(None))
    return [term * math.factorial(n) for n, term in enumerate(logs)]


def _death_moments(cohort: Cohort, sums: list[sp.Expr]) -> list[sp.Expr]:
    """From those of the survivors: those who die at x are l_x − l_(x+h), summed by parts."""
    h, before = cohort.interval, cohort.first_age - cohort.interval
    return [
        before**n + sum(math.comb(n, k) * (-h) ** (n - k - 1) * sums[k] for k in range(n))
        for n in range(len(sums) + 1)
    ]


def named_moments(model: Model, of: Event, order: int) -> tuple[list[sp.Expr], list[Step]]:
    """Return the moments from order 0 up as names, and the steps that give them."""
    (text, name), cohort = LETTERS[of], model.require(Cohort)
    found = enumerate(AgeDistribution(model, of).moments(order))
    moments = [Named(f"{text}_{n}", rf"\{name}_{{{n}}}", x) if n else x for n, x in found]
    if of == "reproduction":
        transform, (total, steps) = cohort.births, named_births(model, cohort)
    else:
        transform, total = cohort.survivors, named(life_expectancy, model)
        steps = steps_to(life_expectancy, model)
    if of == "death":
        written = _death_moments(cohort, [transform.written(sp.S.Zero, n) for n in range(order)])
        what = f"age at death, {'summed' if cohort.interval else 'integrated'} by parts"
    else:
        written = [1, *(transform.written(sp.S.Zero, n) / total for n in range(1, order + 1))]
        what = "stationary age" if of == "stationary" else "age at reproduction"
    reason = f"The {'mean' if order == 1 else 'moments of the'} {what}"
    steps += [Step(moments[n], written[n], reason) for n in range(1, order + 1)]
    return moments, steps

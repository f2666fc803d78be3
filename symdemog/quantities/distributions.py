"""Three distributions of age, and the stable population's rates that their transforms give."""

from __future__ import annotations

import math
from dataclasses import dataclass

import sympy as sp

from symdemog import limits
from symdemog.calculus import series
from symdemog.calculus.rational_functions import factorised, in_ring
from symdemog.claims.statements.steps import Step
from symdemog.errors import InputError, UndefinedError, unknown_name
from symdemog.expressions.nodes import Named
from symdemog.expressions.special_integrals import ExpIntegral
from symdemog.models.reader import Entry, number_at
from symdemog.models.schedules import AgeModel
from symdemog.notation.parser import to_expression
from symdemog.quantities.growth import (
    finite_net_rate,
    growth_rate,
    life_expectancy,
    net_reproductive_rate,
)
from symdemog.quantities.registry import Account, quantity

#: The letter of each distribution, as text and as a symbol's name.
LETTERS = {"stationary": ("π", "pi"), "death": ("φ", "phi"), "reproduction": ("ψ", "psi")}


def finite_lifetime(model: AgeModel) -> sp.Expr:
    lifetime = life_expectancy(model)
    if number_at(lifetime, model.values, "life expectancy") == sp.oo:
        raise UndefinedError(
            "Life expectancy is infinite: nobody dies in the tail, or too few do. Give the last "
            "ages a positive death rate."
        )
    return lifetime


def exponential(moments: list[sp.Expr]) -> list[sp.Expr]:
    """The series in −s of the Laplace transform that has these moments."""
    return [moment / math.factorial(n) for n, moment in enumerate(moments)]


@dataclass(frozen=True)
class AgeDistribution:
    """What `age_distribution` returns. Every method gives an expression."""

    model: AgeModel
    of: str

    def _total(self) -> sp.Expr:
        if self.of != "reproduction":
            return finite_lifetime(self.model)
        self.model._require_births()
        return finite_net_rate(self.model)

    def _moments(self, order: int) -> list[sp.Expr]:
        """From order 0 up."""
        model, total, births = self.model, self._total(), self.of == "reproduction"
        sums = model._moments(order - (self.of == "death"), births=births)
        if self.of != "death":
            return [sp.S.One, *(moment / total for moment in sums[1:])]
        # Those who die at x are l_x − l_(x+h); sum by parts.
        h, before = model._interval, model.first_age - model._interval
        return [
            before**n + sum(math.comb(n, k) * (-h) ** (n - k - 1) * sums[k] for k in range(n))
            for n in range(order + 1)
        ]

    def _cumulants(self, order: int) -> list[sp.Expr]:
        logs = in_ring(series.logarithm, exponential(self._moments(order)), only=slice(None))
        return [term * math.factorial(n) for n, term in enumerate(logs)]

    def moment(self, order: int) -> sp.Expr:
        """The mean of the age to this power."""
        return factorised(self._moments(limits.whole_number(order, "order", 0, limits.ORDER))[-1])

    def cumulant(self, order: int) -> sp.Expr:
        """The mean, the variance, and so on."""
        return factorised(self._cumulants(limits.whole_number(order, "order", 1, limits.ORDER))[-1])

    def laplace(self, s: Entry) -> sp.Expr:
        """The mean of exp(−s × age)."""
        model, s = self.model, to_expression(s, "s")
        total = self._total()
        transform = model._transform(s, 0, births=self.of == "reproduction").value
        if self.of != "death":
            return transform / total
        h = model._interval
        growth = s if h == 0 else s * ExpIntegral(0, s, h) / h
        return sp.exp(-s * (model.first_age - h)) - growth * transform

    def density(self, age: Entry) -> sp.Expr:
        """The chance of this age or, in continuous time, its density."""
        model, age = self.model, to_expression(age, "the age")
        alive = model._schedule("survivorship", age)
        if self.of == "stationary":
            return alive * (model._interval or 1) / self._total()
        if self.of == "death":
            return alive * model._schedule("mortality", age)
        return alive * model._schedule("fecundity", age) / self._total()


def age_distribution(model: AgeModel, of: str) -> AgeDistribution:
    """The distribution of "stationary" age, of age at "death", or of age at "reproduction".

    It has `density(age)`, `moment(order)`, `cumulant(order)` and `laplace(s)`.

    >>> import symdemog as sd
    >>> table = sd.LifeTable(mortality="d", first_age=1)
    >>> age_distribution(table, "death").cumulant(2)
    (1 - d)/d**2
    """
    if not isinstance(model, AgeModel):
        raise InputError("A distribution of age needs a life table or a continuous model.")
    if of not in LETTERS:
        raise unknown_name("distribution", str(of), LETTERS)
    return AgeDistribution(model, of)


def _rate(model: AgeModel, rate: Entry) -> sp.Expr:
    return growth_rate(model) if rate is None else to_expression(rate, "the rate")


@quantity("δ̂", r"\hat{\delta}")
def death_rate(model: AgeModel, *, rate: Entry = None) -> sp.Expr:
    """Deaths per head and unit of time in the stable population.

    That population grows at r, or at the `rate` given. At `rate=0` this is δ̃, one over the life
    expectancy.
    """
    s, deaths = _rate(model, rate), AgeDistribution(model, "death")
    return deaths.laplace(s) / model._transform(s, 0, births=False).value


@quantity("b̂", r"\hat{b}")
def birth_rate(model: AgeModel, *, rate: Entry = None) -> sp.Expr:
    """Births per head and unit of time in the stable population.

    `rate` is as for `death_rate`. At `rate=0` this is b̃ = R0 δ̃.
    """
    born, alive = (model._transform(_rate(model, rate), 0, births=x).value for x in (True, False))
    return born / alive


def unstructured(model: AgeModel) -> tuple[Named, Named, list[Step]]:
    """δ̃ and b̃, and the steps that introduce them."""
    deaths = Named("δ̃", r"\tilde{\delta}", factorised(1 / finite_lifetime(model)))
    births = Named("b̃", r"\tilde{b}", factorised(finite_net_rate(model) * deaths.definition))
    lifetime, total = life_expectancy.named(model), net_reproductive_rate.named(model)
    steps = [
        *life_expectancy.steps(model),
        *net_reproductive_rate.steps(model),
        Step(deaths, 1 / lifetime, "The constant death rate that gives the same lifetime"),
        Step(births, total * deaths, "The constant birth rate that gives the same R0"),
    ]
    return deaths, births, steps


def _rate_account(model: AgeModel, rate: Entry, births: bool) -> Account:
    r = growth_rate.named(model) if rate is None else _rate(model, rate)
    alive, h = model._written(r, 0, births=False), model._interval
    if births:
        step = Step(
            birth_rate.named(model, rate=rate),
            model._written(r, 0, births=True) / alive,
            "Fecundity, averaged over the stable structure",
        )
    else:
        step = Step(
            death_rate.named(model, rate=rate),
            sp.exp(-r * (model.first_age - h)) / alive - ((sp.exp(r * h) - 1) / h if h else r),
            "Those who enter the first age, less the growth",
        )
    return Account([*(growth_rate.steps(model) if rate is None else model._schedule_steps()), step])


@death_rate.account.register
def _death_account(model: AgeModel, *, rate: Entry = None) -> Account:
    return _rate_account(model, rate, births=False)


@birth_rate.account.register
def _birth_account(model: AgeModel, *, rate: Entry = None) -> Account:
    return _rate_account(model, rate, births=True)

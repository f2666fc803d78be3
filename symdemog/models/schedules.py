"""The primitives that every age-structured model offers, so that the theory is written once."""

from __future__ import annotations

from collections.abc import Sequence

import sympy as sp

from symdemog.calculus.terms import ClosedForm
from symdemog.claims.statements.steps import Step
from symdemog.errors import InputError
from symdemog.expressions.walks import dummy, substitute
from symdemog.models.base import Model
from symdemog.models.reader import Entry, Reader, number_at

#: The argument of a Laplace transform, and the unknown in Lotka's equation.
RATE = dummy("r")


class AgeModel(Model):
    """A model given by survivorship l and fecundity b at each age x."""

    #: The symbol for age, in a model whose quantities by age are formulas and not lists.
    age: sp.Symbol | None = None
    first_age: sp.Expr = sp.S.Zero

    @property
    def _interval(self) -> sp.Expr:
        """The time between one age and the next: 0 where age runs continuously."""
        return sp.S.Zero

    def _moments(self, order: int, *, births: bool) -> list[sp.Expr]:
        """`_transform` at s = 0, for each n up to `order`."""
        return [self._transform(sp.S.Zero, n, births=births).value for n in range(order + 1)]

    def _tidy(self, expr: sp.Expr) -> sp.Expr:
        """The form in which a result without r reads best."""
        return expr

    def _numerical(self) -> AgeModel:
        """The model at its values, in whatever form gives numbers fastest."""
        return self

    def _typical_ages(self) -> list[sp.Expr]:
        """Ages at which to show a formula in `age`; none if they cannot be told."""
        return []

    def _transform(self, s: sp.Expr, n: int, *, births: bool) -> ClosedForm:
        """Σ or ∫ of x^n exp(−s x) l, times b for `births`, in closed form where rules find one."""
        raise NotImplementedError

    def _written(self, s: sp.Expr, n: int, *, births: bool) -> sp.Expr:
        """The same, as a textbook writes it: with l and b as symbols."""
        raise NotImplementedError

    def _schedule(self, name: str, age: sp.Expr) -> sp.Expr:
        """The "survivorship", "mortality" or "fecundity" at an age."""
        raise NotImplementedError

    def _schedule_steps(self) -> list[Step]:
        """The steps that introduce l and b."""
        return []

    def _years_lost(self) -> sp.Expr:
        """e†, the life expectancy at death, averaged over deaths."""
        raise NotImplementedError

    def _parents_entropy(self, r: sp.Expr) -> sp.Expr:
        """The entropy of the terms of Lotka's equation."""
        raise NotImplementedError

    def _require_births(self) -> None:
        """Raise `UndefinedError` if the model never reproduces."""
        raise NotImplementedError

    def _closed_root(self) -> sp.Expr | None:
        """The root of Lotka's equation, where it has a short closed form."""
        return None

    def _discounted_survivors(self, s: sp.Expr, ages: Sequence[Entry] | None) -> sp.Basic:
        """The terms of `_transform(s, 0, births=False)`, by age."""
        raise NotImplementedError

    def _future_births(self, s: sp.Expr, ages: Sequence[Entry] | None) -> sp.Basic:
        """By age, the births to come from one individual, discounted to that age."""
        raise NotImplementedError

    def _by_age_steps(self, r: sp.Expr, total: sp.Expr | None) -> list[Step]:
        """The formula for the stable structure, given its `total`, or for reproductive value."""
        raise NotImplementedError

    def _births_slope(self, s: sp.Expr, parameter: sp.Symbol) -> tuple[sp.Expr, str] | None:
        """∂/∂parameter of the discounted births as a textbook writes it, with the reason."""
        return None


def at_ages(formula: sp.Expr, model: AgeModel, ages: Sequence[Entry] | None) -> sp.Basic:
    """A formula in the model's age or, with `ages`, a column of its values."""
    if ages is None:
        return formula
    listed = Reader(None).column(ages, "ages")
    for value in (value for age in listed if (value := number_at(age, {}, "ages")) is not None):
        if not model.first_age <= value < sp.oo or (model._interval and not value.is_Integer):
            raise InputError(f"The model has no age {value}; its ages start at {model.first_age}.")
    return sp.ImmutableMatrix([substitute(formula, {model.age: age}) for age in listed])

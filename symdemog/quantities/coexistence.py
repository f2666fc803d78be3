"""Invasion and coexistence in the lottery model, as published and as corrected."""

from __future__ import annotations

from collections.abc import Callable

import sympy as sp

from symdemog.calculus.rational_functions import factorised
from symdemog.claims.statements.steps import Step, definition
from symdemog.expressions.nodes import Named
from symdemog.models.lottery import Lottery
from symdemog.quantities.growth import cohort_generation_time
from symdemog.quantities.registry import Account, Quantity, quantity
from symdemog.quantities.results import usual_quantities
from symdemog.quantities.stochastic import WHOSE, check_form, near_equilibrium

_FORMS = ("corrected", "published", "unstructured")
_WHOSE = {
    **WHOSE,
    "unstructured": "This is for species of the same lifetimes without age structure.",
}
#: Of μ, σ², the share that newborns count as, and T.
Formula = Callable[[sp.Expr, sp.Expr, sp.Expr, sp.Expr], sp.Expr]


def _inputs(model: Lottery, i: int, form: str, *, named: bool = False) -> tuple[sp.Expr, ...]:
    values = (
        model._advantage(i),
        model._half_variance,
        model._death_rate(i),
        factorised(cohort_generation_time(model._shape(i))),
    )
    labels = [
        (f"μ_{i + 1}", rf"\mu_{{{i + 1}}}"),
        ("σ²", r"\sigma^{2}"),
        (f"δ̃_{i + 1}", rf"\tilde{{\delta}}_{{{i + 1}}}"),
        (f"T_{i + 1}", f"T_{{{i + 1}}}"),
    ]
    excess, variance, deaths, time = (
        Named(*label, x) if named else x for label, x in zip(labels, values, strict=True)
    )
    form = check_form(form, _FORMS)
    return (
        excess,
        variance,
        1 / time if form == "corrected" else deaths,
        1 / deaths if form == "unstructured" else time,
    )


def _rate(excess: sp.Expr, variance: sp.Expr, share: sp.Expr, time: sp.Expr) -> sp.Expr:
    return near_equilibrium(excess, 2 * variance, share, time)


def _storage(excess: sp.Expr, variance: sp.Expr, share: sp.Expr, time: sp.Expr) -> sp.Expr:
    return _rate(sp.S.Zero, variance, share, time)


def _bound(excess: sp.Expr, variance: sp.Expr, share: sp.Expr, time: sp.Expr) -> sp.Expr:
    return -_storage(excess, variance, share, sp.S.One)


def _both(model: Lottery, form: str, formula: Formula) -> sp.ImmutableMatrix:
    return sp.ImmutableMatrix([formula(*_inputs(model, i, form)) for i in (0, 1)])


@quantity("r̄", r"\bar{r}")
def invasion_rate(model: Lottery, *, form: str = "corrected") -> sp.ImmutableMatrix:
    """Growth rate of each species of a lottery model while it is rare: (μ + (1 − 1/T) σ²)/T.

    μ is its advantage over the other, and σ² half the variance of their difference in ln b. The
    form "published" is equation 28 of Dewi and Chesson's lottery paper, with δ̃ for 1/T inside;
    "unstructured" has δ̃ in both places.
    """
    return _both(model, form, _rate)


@quantity("ΔI", r"\Delta I")
def storage_effect(model: Lottery, *, form: str = "corrected") -> sp.ImmutableMatrix:
    """The part of each invasion rate that comes from fluctuations; `form` as there."""
    return _both(model, form, _storage)


@quantity("μ*", r"\mu^{*}")
def coexistence_bound(model: Lottery, *, form: str = "corrected") -> sp.ImmutableMatrix:
    """The lowest advantage μ with which each species can invade; `form` as for `invasion_rate`."""
    return _both(model, form, _bound)


@quantity("coexistence", r"\text{coexistence}")
def coexistence(model: Lottery, *, form: str = "corrected") -> bool:
    """Whether both invasion rates are positive, at the model's values."""
    return all(rate > 0 for rate in model._compute(list(invasion_rate(model, form=form)), 10))


def _register(of: Quantity, formula: Formula | None, reason: str) -> None:
    @of.account.register
    def account(model: Lottery, *, form: str = "corrected") -> Account:
        steps, form = [], check_form(form, _FORMS)
        for i in (0, 1) if formula else ():
            excess, variance, *_ = inputs = _inputs(model, i, form, named=True)
            name = Named(
                f"{of.symbol}_{i + 1}", f"{{{of.latex}}}_{{{i + 1}}}", of(model, form=form)[i]
            )
            steps += [
                definition(variance, "Half the variance of the difference in ln b"),
                definition(
                    excess,
                    "A rare species' births are exp(μ + X) times replacement, where X "
                    "has the variance 2 σ²",
                ),
                Step(name, formula(*inputs), reason),  # type: ignore[misc]
            ]
        rows = model.species if formula else ()
        found = Account(
            steps,
            [_WHOSE[form], "T is the mean age of reproduction, and δ̃ one over the lifetime."],
            row_title="species",
            rows=rows,
            choices={"form": form},
        )
        if (values := model._try([2 * model._half_variance])) and values[0] > sp.Rational(1, 4):
            found.warnings.append("The variance is too large for an expansion; use simulate.")
        return found


_register(invasion_rate, _rate, "The stochastic growth rate of that life table")
_register(storage_effect, _storage, "The invasion rate at μ = 0")
_register(coexistence_bound, _bound, "Where the invasion rate is 0")
_register(coexistence, None, "")


@usual_quantities.register
def _usual(model: Lottery) -> list[Quantity]:
    return [invasion_rate, storage_effect, coexistence_bound, coexistence]

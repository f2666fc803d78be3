"""Approximations to r near equilibrium, each shown beside the exact root."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import sympy as sp

from symdemog.claims.statements.steps import Step, in_words, leading_to
from symdemog.expressions.nodes import Named
from symdemog.expressions.walks import dummy
from symdemog.models.base import Model
from symdemog.models.capabilities import Cohort, General, NewbornCohort
from symdemog.quantities.growth.rates import growth_rate
from symdemog.quantities.registry import Explanation, explains, find, named, quantity, steps_to
from symdemog.quantities.shape.measures import delta_f, delta_m, named_measures
from symdemog.quantities.shape.vital_rates import birth_rate, constant_rates, death_rate


def beside_exact(explanation: Explanation, model: Model, approximation: sp.Expr) -> Explanation:
    """Add the exact root to an explanation, the error, and a warning if that is over a tenth."""
    exact = growth_rate(model)
    explanation.beside = {
        "exact_root": ("exact r", exact),
        "error": ("error", approximation - exact),
    }
    values = model.try_compute([exact, approximation - exact])
    if values and abs(values[1]) > abs(values[0]) / 10:
        explanation.warnings.append(
            f"The approximation is off by {float(values[1]):.3g}, where r is "
            f"{float(values[0]):.3g}: the population is too far from equilibrium for it."
        )
    return explanation


class _Timing(NamedTuple):
    """The time from one age to the next, and how much later than that the first age is."""

    step: sp.Expr
    lag: sp.Expr


_YEARLY = _Timing(sp.S.One, sp.S.Zero)
_GENERAL = sp.symbols("delta_tilde b_tilde Delta_m_1 Delta_f_1")


def _timing(model: Model) -> _Timing:
    cohort = model.require(Cohort)
    return _Timing(cohort.interval, cohort.first_age - cohort.interval)


def _first_order(
    timing: _Timing, deaths: sp.Expr, births: sp.Expr, by_death: sp.Expr, by_birth: sp.Expr
) -> tuple[sp.Expr, sp.Expr]:
    """r̃, and what equation 34 divides it by."""
    h, lag = timing
    grown = 1 + h * (births - deaths)
    effect = births * (by_birth + lag) - deaths * by_death
    return sp.log(grown) / h if h else births - deaths, 1 + effect / grown


@quantity("r_1", "r_{1}", NewbornCohort)
def growth_approximation(model: Model | None = None) -> sp.Expr:
    """First-order approximation to r, from the Δ-measures.

    Equation 34 of Dewi and Chesson (2003): r̃ / (1 + (b̃ Δ_f − δ̃ Δ_m)/(1 + b̃ − δ̃)), with
    r̃ = ln(1 + b̃ − δ̃). It is their 20 where Δ_f = 0, and their 32 where Δ_m = 0. Their ages start
    at 1; a first age x₀ adds x₀ − 1 to Δ_f. In continuous time it is
    (b̃ − δ̃)/(1 + b̃ Δ_f − δ̃ Δ_m).

    Args:
        model: A life table, continuous model or matrix; or none, for the paper's general form.

    >>> import symdemog as sd
    >>> sd.growth_approximation(sd.LifeTable(mortality="d", fecundity="b", first_age=1))
    log(b - d + 1)
    >>> sorted(sd.growth_approximation().free_symbols, key=str)
    [Delta_f_1, Delta_m_1, b_tilde, delta_tilde]
    """
    if model is None:
        plain, divisor = _first_order(_YEARLY, *_GENERAL)
        return plain / divisor
    deaths, births, _ = constant_rates(model)
    cohort, shapes = _timing(model), (delta_m(model), delta_f(model))
    plain, divisor = _first_order(cohort, deaths.definition, births.definition, *shapes)
    return plain / divisor


def _expansion(left: Named, timing: _Timing, rates: list[Named], *measures: sp.Expr) -> list[Step]:
    """The paper's steps. `rates` are r, δ̂ and b̂; `measures` are δ̃, b̃, Δ_m and Δ_f."""
    (r, dying, born), (deaths, births, by_death, by_birth), (h, lag) = rates, measures, timing
    plain, divisor = _first_order(timing, *measures)
    excess, unshaped = born * sp.exp(-r * lag) - dying, Named("r̃", r"\tilde{r}", plain)
    balance = (
        "The stable population grows at the rate r. Its birth rate b̂ and death rate δ̂ are "
        "averages over its ages"
    )
    shapes = "The Δ-measures say how these rates answer to r, to first order"
    argument = [
        Step(r, sp.log(1 + h * excess) / h if h else excess, balance),
        Step(dying, deaths * (1 - r * by_death), shapes, approximates=True),
        Step(born, births * (1 - r * by_birth), shapes, approximates=True),
    ]
    linear = unshaped - (divisor - 1) * r
    return [
        *leading_to(left, argument),
        Step(unshaped, plain, "The growth rate if neither rate changed with age", defines=True),
        *leading_to(left, [Step(r, linear, "Put these in, to first order", approximates=True)]),
        Step(left, unshaped / divisor, "Solve for r"),
    ]


@explains(growth_approximation, case=General)
def _explain_in_general(model: Model) -> Explanation:
    labels = (("r", "r"), *((find(q).symbol, find(q).latex) for q in (death_rate, birth_rate)))
    rates = [Named(*label, dummy(label[0])) for label in labels]
    left = named(growth_approximation, model)
    meanings = (
        "δ̃ is one over the life expectancy, and b̃ = R0 δ̃. The Δ-measures are the mean age at "
        "death, and at reproduction, less the mean age of the stationary population"
    )
    balance, *others = _expansion(left, _YEARLY, rates, *_GENERAL)
    steps = [*leading_to(left, [in_words(left, meanings)]), replace(balance, defines=True), *others]
    return Explanation(steps, ["This is equation 34 of Dewi and Chesson (2003)."])


@explains(growth_approximation)
def _explain_approximation(model: Model) -> Explanation:
    deaths, births, steps = constant_rates(model)
    by_death, by_birth = (named_measures(model, of, 1)[1] for of in ("death", "reproduction"))
    rates, cohort = [named(q, model) for q in (growth_rate, death_rate, birth_rate)], _timing(model)
    (h, lag), left = cohort, named(growth_approximation, model)
    (*deaths_moments, by_m), (*births_moments, by_f) = (
        steps_to(q, model) for q in (delta_m, delta_f)
    )
    steps += [*deaths_moments, *births_moments, by_m, by_f]
    steps += _expansion(left, cohort, rates, deaths, births, by_death, by_birth)
    divisor = _first_order(cohort, deaths, births, by_death, by_birth)[1]
    explanation = Explanation(steps)
    for measure, kind, number in ((by_birth, "fecundity", 20), (by_death, "mortality", 32)):
        if measure.definition == 0 and lag == 0 and h == 1:
            explanation.notes.append(
                f"{measure.label} = 0, as for {kind} that does not change with age: Dewi and "
                f"Chesson's equation 34 is then their {number}."
            )
    if lag != 0:
        explanation.notes.append(f"Newborns enter at age {h + lag}, which adds {lag} to Δ_f.")
    # The divisor has a zero in b̃, and is δ̃ T > 0 at b̃ = δ̃.
    at_rest = _first_order(cohort, deaths, deaths, by_death, by_birth)[1]
    pole = (deaths * (h + by_death) - 1) / (h + by_birth + lag)
    values = model.try_compute([divisor / at_rest, births])
    if values and values[0] < sp.S.Half and (place := model.try_compute([pole])):
        explanation.warnings.append(
            f"The approximation has a pole at b̃ = {float(place[0]):.6g}, which r has not, and "
            f"b̃ = {float(values[1]):.6g} is {'near' if values[0] > 0 else 'past'} it."
        )
    return beside_exact(explanation, model, left.definition)

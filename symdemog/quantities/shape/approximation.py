"""Approximations to r near equilibrium, each shown beside the exact root."""

from __future__ import annotations

import sympy as sp

from symdemog.claims.statements.steps import Step
from symdemog.expressions.nodes import Named
from symdemog.models.base import Model
from symdemog.models.capabilities import Cohort, NewbornCohort
from symdemog.quantities.growth.rates import growth_rate
from symdemog.quantities.registry import Explanation, explains, named, quantity, steps_to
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


def _first_order(
    cohort: Cohort, deaths: sp.Expr, births: sp.Expr, by_death: sp.Expr, by_birth: sp.Expr
) -> tuple[sp.Expr, sp.Expr]:
    """r̃, and what equation 34 divides it by."""
    h = cohort.interval
    grown = 1 + h * (births - deaths)
    effect = births * (by_birth + cohort.first_age - h) - deaths * by_death
    return sp.log(grown) / h if h else births - deaths, 1 + effect / grown


@quantity("r_1", "r_{1}", NewbornCohort)
def growth_approximation(model: Model) -> sp.Expr:
    """First-order approximation to r, from the Δ-measures.

    Equation 34 of Dewi and Chesson (2003): r̃ / (1 + (b̃ Δ_f − δ̃ Δ_m)/(1 + b̃ − δ̃)), with
    r̃ = ln(1 + b̃ − δ̃). It is their 20 where Δ_f = 0, and their 32 where Δ_m = 0. Their ages start
    at 1; a first age x₀ adds x₀ − 1 to Δ_f. In continuous time it is
    (b̃ − δ̃)/(1 + b̃ Δ_f − δ̃ Δ_m).

    Args:
        model: A life table, continuous model or matrix.

    >>> import symdemog as sd
    >>> sd.growth_approximation(sd.LifeTable(mortality="d", fecundity="b", first_age=1))
    log(b - d + 1)
    """
    deaths, births, _ = constant_rates(model)
    cohort, shapes = model.require(Cohort), (delta_m(model), delta_f(model))
    plain, divisor = _first_order(cohort, deaths.definition, births.definition, *shapes)
    return plain / divisor


@explains(growth_approximation)
def _explain_approximation(model: Model) -> Explanation:
    deaths, births, steps = constant_rates(model)
    by_death, by_birth = (named_measures(model, of, 1)[1] for of in ("death", "reproduction"))
    r, born, dying = (named(q, model) for q in (growth_rate, birth_rate, death_rate))
    cohort = model.require(Cohort)
    h, lag = cohort.interval, cohort.first_age - cohort.interval
    steps += steps_to(delta_m, model) + steps_to(delta_f, model)
    steps += steps_to(birth_rate, model) + steps_to(death_rate, model)

    def rate(excess: sp.Expr) -> sp.Expr:
        return sp.log(1 + h * excess) / h if h else excess

    plain, divisor = _first_order(cohort, deaths, births, by_death, by_birth)
    unshaped = Named("r̃", r"\tilde{r}", plain)
    left = named(growth_approximation, model)
    steps += [
        Step(
            r, rate(born * sp.exp(-r * lag) - dying), "The stable population's births less deaths"
        ),
        Step(dying, deaths * (1 - r * by_death), "To first order in r", approximates=True),
        Step(born, births * (1 - r * by_birth), "Likewise", approximates=True),
        Step(unshaped, plain, "The growth rate if neither rate changed with age", defines=True),
        Step(r, unshaped - (divisor - 1) * r, "Put these in, to first order", approximates=True),
        Step(left, unshaped / divisor, "Solve for r"),
    ]
    explanation = Explanation(steps)
    for measure, kind, number in ((by_birth, "fecundity", 20), (by_death, "mortality", 32)):
        if measure.definition == 0 and lag == 0 and h == 1:
            explanation.notes.append(
                f"{measure.label} = 0, as for {kind} that does not change with age: Dewi and "
                f"Chesson's equation 34 is then their {number}."
            )
    if lag != 0:
        explanation.notes.append(
            f"Newborns enter at age {cohort.first_age}, which adds {lag} to Δ_f."
        )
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

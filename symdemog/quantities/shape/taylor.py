"""r as a Taylor series about equilibrium, to any order."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, Literal

import sympy as sp
from flint import fmpq

from symdemog.calculus import series
from symdemog.calculus.rational_functions import factorised, in_ring
from symdemog.claims.statements.steps import Step, definition, leading_to
from symdemog.errors import SymdemogError, UndefinedError
from symdemog.expressions.nodes import Named
from symdemog.expressions.walks import dummy
from symdemog.models.base import Model
from symdemog.models.capabilities import Cohort, General, NewbornCohort
from symdemog.quantities.growth.rates import lifetime_births, net_reproductive_rate
from symdemog.quantities.lifespan.distributions import (
    AgeDistribution,
    named_moments,
    transform_series,
)
from symdemog.quantities.lifespan.distributions import cumulants as cumulants_of
from symdemog.quantities.registry import Explanation, explains, named, quantity
from symdemog.quantities.shape.approximation import beside_exact
from symdemog.quantities.shape.measures import (
    READABLE_ORDER,
    check_order,
    measure_steps,
    measures,
    named_measures,
)
from symdemog.quantities.shape.vital_rates import constant_rates

_VARIABLES = {"cumulants": ("ε", r"\varepsilon"), "delta": ("η", r"\eta")}
_DISTANCE = "The distance from equilibrium"
_COEFFICIENTS = {
    "cumulants": "By Lotka's equation, −ε is the cumulant generating function of the age at "
    "reproduction, at −r. As a series in r, ε has these coefficients",
    "delta": "Expand births less deaths by the Δ-measures, and solve for η. As a series in r, it "
    "has these coefficients",
}


def _reverted(equation: Sequence[sp.Expr], factored: bool) -> list[sp.Expr]:
    """The coefficients of r in y, given those of y in r."""
    if (slope := equation[1]) == 0:
        raise UndefinedError("All births come at age 0, so r has no series; check the first age.")
    scaled = [sp.S.Zero, sp.S.One, *(term / slope for term in equation[2:])]
    found = in_ring(series.reversion, scaled, only=slice(None))
    return [
        factorised(x / slope**n) if factored and n <= READABLE_ORDER else x / slope**n
        for n, x in enumerate(found)
    ]


def _in_cumulants(cumulants: Sequence[sp.Expr]) -> list[sp.Expr]:
    """ln R0 as a series in r: minus the cumulant generating function at −r."""
    return [-((-1) ** n) * term for n, term in enumerate(transform_series(list(cumulants)))]


def _in_measures(
    model: Model | None, deaths: sp.Expr, by_death: list[sp.Expr], by_birth: list[sp.Expr]
) -> list[sp.Expr]:
    """b̃ − δ̃ as a series in r, from (exp(r h) − 1)/h = b̂ exp(−r lag) − δ̂."""
    h, lag, orders = sp.S.One, sp.S.Zero, range(len(by_death))
    if cohort := model and model.get(Cohort):
        h, lag = cohort.interval, cohort.first_age - cohort.interval
    above = [
        (h ** (n - 1) / math.factorial(n) if n else 0) + (-1) ** n * deaths * by_death[n]
        for n in orders
    ]
    delay = transform_series([(-lag) ** n for n in orders])
    signed = [(-1) ** n * by_birth[n] for n in orders]

    def divide(above: series.Series, one: series.Series, other: series.Series) -> series.Series:
        return series.ratio(above, series.product(one, other))

    return [sp.S.Zero, *in_ring(divide, above, delay, signed, only=slice(1, None))]


def _equation(model: Model | None, order: int, form: str) -> tuple[sp.Expr, list[sp.Expr]]:
    """The series' variable, and that as a series in r."""

    def general(stem: str, first: int) -> list[sp.Expr]:
        return [sp.Integer(first), *sp.symbols(f"{stem}_1:{order + 1}")]

    if model is None and form == "cumulants":
        return sp.log(sp.Symbol("R0")), _in_cumulants(general("kappa", 0))
    if model is None:
        births, deaths = sp.symbols("b_tilde delta_tilde")
        shapes = general("Delta_m", 1), general("Delta_f", 1)
        return births - deaths, _in_measures(None, deaths, *shapes)
    if form == "cumulants":
        cumulants = cumulants_of(AgeDistribution(model, "reproduction").moments(order))
        return sp.log(factorised(lifetime_births(model.require(Cohort)))), _in_cumulants(cumulants)
    deaths, births = (rate.definition for rate in constant_rates(model)[:2])
    shapes = measures(model, "death", order), measures(model, "reproduction", order)
    return births - deaths, _in_measures(model, deaths, *shapes)


@quantity("r_n", "r_{n}", NewbornCohort)
def growth_series(
    model: Model | None = None, *, order: int = 2, form: Literal["cumulants", "delta"] = "cumulants"
) -> sp.Expr:
    """The Taylor series of r in ln R0, up to an order.

    Its coefficients are in the cumulants of the age at reproduction; order 1 is ln R0 / T_c.

    Args:
        model: A life table, continuous model or matrix; or none, for the general form.
        order: The highest power.
        form: "cumulants", or "delta" for the companion series in b̃ − δ̃, whose coefficients are
            in the Δ-measures.

    >>> import symdemog as sd
    >>> sd.growth_series(order=2)
    log(R0)/kappa_1 + kappa_2*log(R0)**2/(2*kappa_1**3)
    """
    variable, equation = _equation(model, check_order(order), form)
    coefficients = _reverted(equation, factored=model is not None)
    return sp.Add(*(term * variable**n for n, term in enumerate(coefficients) if n))


def convergence_radius(model: Model, form: str) -> float | None:
    """Return the series' radius of convergence, estimated from how fast its coefficients grow."""
    order = 16 if model.continuous else 40
    try:
        numerical = model.with_parts((model.require(Cohort).at_values(),))
        moments = model.try_compute(AgeDistribution(numerical, "reproduction").moments(order), 20)
    except SymdemogError:
        return None
    if not moments or not all(moment.is_finite for moment in moments) or moments[1] == 0:
        return None
    exact = [sp.Rational(sp.Float(moment, 40)) for moment in moments]
    # With the shapes fixed, 1/R0 is the transform of the age at reproduction.
    transform = [(-1) ** n * fmpq(x.p, x.q) for n, x in enumerate(transform_series(exact))]
    one = [fmpq(n == 0) for n in range(order + 1)]
    equation = series.logarithm(transform) if form == "cumulants" else series.ratio(one, transform)
    found = series.reversion([term / equation[1] for term in equation])
    # Next to a branch point, the coefficient of order n is about n^(−3/2) radius^−n.
    sizes = [
        math.log(abs(int(x.p)) * n) + math.log(n) / 2 - math.log(int(x.q)) if x else -math.inf
        for n, x in enumerate(found)
    ]
    # They oscillate, so compare the peaks, about the trend, of an early and a late stretch.
    trend = max(sizes[n] / n for n in range(order // 2, order + 1))
    early, late = (
        max(range(end - order // 4, end + 1), key=lambda n: sizes[n] - n * trend)
        for end in (order // 2, order)
    )
    if not math.isfinite(sizes[early] + sizes[late]):
        return math.inf
    return abs(float(equation[1])) * math.exp((sizes[early] - sizes[late]) / (late - early))


def _series_steps(model: Model, order: int, form: str) -> tuple[Named, list[Step]]:
    """The series' variable, and the steps up to the coefficients of its equation."""
    if form == "delta":
        deaths, births, steps = constant_rates(model)
        steps += measure_steps(model, "death", order) + measure_steps(model, "reproduction", order)
        variable = Named(*_VARIABLES[form], births - deaths)
        shapes = named_measures(model, "death", order), named_measures(model, "reproduction", order)
        terms = _in_measures(model, deaths, *shapes)
    else:
        moments, steps = named_moments(model, "reproduction", order)
        cumulants = [sp.S.Zero]
        for n, right in enumerate(map(sp.expand_mul, cumulants_of(moments)[1:]), 1):
            cumulants.append(Named(f"κ_{n}", rf"\kappa_{{{n}}}", right))
            steps.append(Step(cumulants[n], right, "The cumulants of that age", defines=True))
        variable = Named(*_VARIABLES[form], sp.log(named(net_reproductive_rate, model)))
        terms = _in_cumulants(cumulants)
    steps.append(definition(variable, _DISTANCE))
    factors = [Named(f"c_{n}", f"c_{{{n}}}", terms[n]) for n in range(1, order + 1)]
    steps += [definition(c, _COEFFICIENTS[form]) for c in factors]
    return variable, steps


def _reversion_steps(left: Named, variable: sp.Expr, factors: Sequence[sp.Expr]) -> list[Step]:
    """From the series' variable as a series in r, to r as a series in that variable."""
    # The exact r is not needed, and so is left undefined.
    r = Named("r", "r", dummy("r"))
    equation = sp.Add(*(c * r**n for n, c in enumerate(factors, 1)))
    reverted = enumerate(_reverted([sp.S.Zero, *factors], True))
    together = Step(variable, equation, "With r as the growth rate, that is", approximates=True)
    reason = "Revert the series, by Lagrange's inversion formula"
    return [
        *leading_to(left, [together]),
        Step(left, sp.Add(*(x * variable**n for n, x in reverted)), reason),
    ]


@explains(growth_series, case=General)
def _explain_in_general(model: Model, *, order: int = 2, form: Any = "cumulants") -> Explanation:
    variable, terms = _equation(None, check_order(order), form)
    left = Named(f"r_{order}", f"r_{{{order}}}", growth_series(order=order, form=form))
    name = Named(*_VARIABLES[form], variable)
    factors = [Named(f"c_{n}", f"c_{{{n}}}", terms[n]) for n in range(1, order + 1)]
    steps = [definition(name, _DISTANCE), *(definition(c, _COEFFICIENTS[form]) for c in factors)]
    return Explanation(
        steps + _reversion_steps(left, name, factors),
        choices={"order": order, "form": form},
        symbol=left,
    )


@explains(growth_series)
def _explain_series(model: Model, *, order: int = 2, form: Any = "cumulants") -> Explanation:
    shown = min(order, READABLE_ORDER)
    variable, steps = _series_steps(model, shown, form)
    factors = [step.left for step in steps[-shown:]]
    left = Named(f"r_{shown}", f"r_{{{shown}}}", growth_series(model, order=shown, form=form))
    explanation = Explanation(steps + _reversion_steps(left, variable, factors))
    explanation.choices = {"order": order, "form": form}
    explanation.symbol = Named(f"r_{order}", f"r_{{{order}}}", sp.S.Zero)
    if order > shown:
        explanation.notes.append(f"The terms up to order {order} follow in the same way.")
    reach, total = (
        convergence_radius(model, form),
        model.try_compute([lifetime_births(model.require(Cohort))]),
    )
    if reach is not None and total and reach < 30:
        low, high = (
            (math.exp(-reach), math.exp(reach))
            if form == "cumulants"
            else (max(0, 1 - reach), 1 + reach)
        )
        span = f"about {low:.2g} < R0 < {high:.2g}, as estimated from its coefficients"
        if low < total[0] < high:
            explanation.notes.append(f"The series converges for {span}.")
        else:
            explanation.warnings.append(
                f"The series diverges outside {span}, and R0 = {float(total[0]):.3g}: more terms "
                "will not help."
            )
    return beside_exact(explanation, model, growth_series(model, order=order, form=form))

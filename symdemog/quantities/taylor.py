"""r as a Taylor series about equilibrium, to any order."""

from __future__ import annotations

import math
from collections.abc import Sequence

import sympy as sp
from flint import fmpq

from symdemog.calculus import series
from symdemog.calculus.rational_functions import factorised, in_ring
from symdemog.claims.statements.steps import Step
from symdemog.errors import SymdemogError, unknown_name
from symdemog.expressions.nodes import Named
from symdemog.models.schedules import AgeModel
from symdemog.quantities import shape
from symdemog.quantities.approximation import beside_exact
from symdemog.quantities.distributions import (
    AgeDistribution,
    exponential,
    unstructured,
)
from symdemog.quantities.growth import finite_net_rate, growth_rate, net_reproductive_rate
from symdemog.quantities.registry import Account, quantity

_FORMS = ("cumulants", "delta")


def _reverted(equation: Sequence[sp.Expr], factored: bool) -> list[sp.Expr]:
    """The coefficients of r in y, given those of y in r."""
    slope = equation[1]
    scaled = [sp.S.Zero, sp.S.One, *(term / slope for term in equation[2:])]
    found = in_ring(series.reversion, scaled, only=slice(None))
    return [
        factorised(x / slope**n) if factored and n <= shape.READABLE_ORDER else x / slope**n
        for n, x in enumerate(found)
    ]


def _in_cumulants(cumulants: Sequence[sp.Expr]) -> list[sp.Expr]:
    """ln R0 as a series in r: minus the cumulant generating function at −r."""
    return [-((-1) ** n) * term for n, term in enumerate(exponential(list(cumulants)))]


def _in_measures(
    h: sp.Expr, lag: sp.Expr, deaths: sp.Expr, by_death: list[sp.Expr], by_birth: list[sp.Expr]
) -> list[sp.Expr]:
    """b̃ − δ̃ as a series in r, from (exp(r h) − 1)/h = b̂ exp(−r lag) − δ̂."""
    orders = range(len(by_death))
    above = [
        (h ** (n - 1) / math.factorial(n) if n else 0) + (-1) ** n * deaths * by_death[n]
        for n in orders
    ]
    delay = exponential([(-lag) ** n for n in orders])
    signed = [(-1) ** n * by_birth[n] for n in orders]

    def divide(above: series.Series, one: series.Series, other: series.Series) -> series.Series:
        return series.ratio(above, series.product(one, other))

    return [sp.S.Zero, *in_ring(divide, above, delay, signed, only=slice(1, None))]


def _equation(model: AgeModel | None, order: int, form: str) -> tuple[sp.Expr, list[sp.Expr]]:
    """The series' variable, and that as a series in r."""
    if form not in _FORMS:
        raise unknown_name("form", str(form), _FORMS)

    def general(stem: str, first: int) -> list[sp.Expr]:
        return [sp.Integer(first), *sp.symbols(f"{stem}_1:{order + 1}")]

    if model is None and form == "cumulants":
        return sp.log(sp.Symbol("R0")), _in_cumulants(general("kappa", 0))
    if model is None:
        births, deaths = sp.symbols("b_tilde delta_tilde")
        measures = general("Delta_m", 1), general("Delta_f", 1)
        return births - deaths, _in_measures(sp.S.One, sp.S.Zero, deaths, *measures)
    if form == "cumulants":
        cumulants = AgeDistribution(model, "reproduction")._cumulants(order)
        return sp.log(factorised(finite_net_rate(model))), _in_cumulants(cumulants)
    deaths, births = (named.definition for named in unstructured(model)[:2])
    measures = shape.measures(model, "death", order), shape.measures(model, "reproduction", order)
    h = model._interval
    return births - deaths, _in_measures(h, model.first_age - h, deaths, *measures)


@quantity("r_n", "r_{n}")
def growth_series(model: AgeModel | None, *, order: int = 2, form: str = "cumulants") -> sp.Expr:
    """The Taylor series of r in ln R0, up to an order.

    Its coefficients are in the cumulants of the age at reproduction; order 1 is ln R0 / T_c.
    With `form="delta"` it is the companion series in b̃ − δ̃, whose coefficients are in the
    Δ-measures. Without a model it is the general form.

    >>> growth_series(order=2)
    log(R0)/kappa_1 + kappa_2*log(R0)**2/(2*kappa_1**3)
    """
    variable, equation = _equation(model, shape.check_order(order), form)
    coefficients = _reverted(equation, factored=model is not None)
    return sp.Add(*(term * variable**n for n, term in enumerate(coefficients) if n))


def radius(model: AgeModel, form: str) -> float | None:
    """The series' radius of convergence, estimated from how fast its coefficients grow."""
    order = 16 if model.continuous else 40
    try:
        ages = AgeDistribution(model._numerical(), "reproduction")
        moments = model._try(ages._moments(order), digits=20)
    except SymdemogError:
        return None
    if not moments or not all(moment.is_finite for moment in moments) or moments[1] == 0:
        return None
    exact = [sp.Rational(sp.Float(moment, 40)) for moment in moments]
    # With the shapes fixed, 1/R0 is the transform of the age at reproduction.
    transform = [(-1) ** n * fmpq(x.p, x.q) for n, x in enumerate(exponential(exact))]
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


def _series_steps(model: AgeModel, order: int, form: str) -> tuple[Named, list[Step]]:
    """The series' variable, and the steps up to the coefficients of its equation."""
    if form == "delta":
        deaths, births, steps = unstructured(model)
        steps += [
            s for of in ("death", "reproduction") for s in shape.measure_steps(model, of, order)
        ]
        variable = Named("η", r"\eta", births - deaths)
        by_death, by_birth = (
            [sp.S.One]
            + [
                shape.named_measure(of, n, x)
                for n, x in enumerate(shape.measures(model, of, order, 1), 1)
            ]
            for of in ("death", "reproduction")
        )
        h = model._interval
        terms = _in_measures(h, model.first_age - h, deaths, by_death, by_birth)
        why = "Expand births less deaths by the Δ-measures, and solve for η: the term in r^{}"
    else:
        moments, steps = shape.named_moments(model, "reproduction", order)
        logs = in_ring(series.logarithm, exponential(moments), only=slice(None))
        cumulants = [sp.S.Zero]
        for n in range(1, order + 1):
            right = sp.expand_mul(logs[n] * math.factorial(n))
            cumulants.append(Named(f"κ_{n}", rf"\kappa_{{{n}}}", right))
            steps.append(Step(cumulants[n], right, f"Its cumulant {n}", defines=True))
        variable = Named("ε", r"\varepsilon", sp.log(net_reproductive_rate.named(model)))
        terms = _in_cumulants(cumulants)
        why = "By Lotka's equation, −ε is the cumulant generating function at −r: the term in r^{}"
    steps.append(Step(variable, variable.definition, "The distance from equilibrium", defines=True))
    named = [Named(f"c_{n}", f"c_{{{n}}}", terms[n]) for n in range(1, order + 1)]
    steps += [Step(c, c.definition, why.format(n), defines=True) for n, c in enumerate(named, 1)]
    return variable, steps


@growth_series.account.register
def _series_account(model: AgeModel, *, order: int = 2, form: str = "cumulants") -> Account:
    shown = min(order, shape.READABLE_ORDER)
    variable, steps = _series_steps(model, shown, form)
    named, r = [step.left for step in steps[-shown:]], growth_rate.named(model)
    equation = sp.Add(*(c * r**n for n, c in enumerate(named, 1)))
    reverted = sp.Add(
        *(x * variable**n for n, x in enumerate(_reverted([sp.S.Zero, *named], True)))
    )
    left = Named(f"r_{shown}", f"r_{{{shown}}}", growth_series(model, order=shown, form=form))
    steps = [*growth_rate.steps(model), *steps]
    steps.append(Step(variable, equation, "Together", approximates=True))
    steps.append(Step(left, reverted, "Revert the series, by Lagrange's inversion formula"))
    account = Account(steps, choices={"order": order, "form": form})
    account.symbol = Named(f"r_{order}", f"r_{{{order}}}", sp.S.Zero)
    account.notes += [f"The terms up to order {order} follow in the same way."] * (order > shown)
    reach, total = radius(model, form), model._try([finite_net_rate(model)])
    if reach is not None and total and reach < 30:
        low, high = (
            (math.exp(-reach), math.exp(reach))
            if form == "cumulants"
            else (max(0, 1 - reach), 1 + reach)
        )
        span = f"about {low:.2g} < R0 < {high:.2g}, as estimated from its coefficients"
        if low < total[0] < high:
            account.notes.append(f"The series converges for {span}.")
        else:
            account.warnings.append(
                f"The series diverges outside {span}, and R0 = {float(total[0]):.3g}: more terms "
                "will not help."
            )
    return beside_exact(account, model, growth_series(model, order=order, form=form))

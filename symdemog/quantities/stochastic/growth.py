"""The long-run growth rate in a random environment, to the order of the variance."""

from __future__ import annotations

from typing import Any, Literal

import sympy as sp

from symdemog.claims.statements.steps import Step, definition, in_words, leading_to
from symdemog.errors import InputError, UndefinedError
from symdemog.expressions.nodes import Named, Unevaluated
from symdemog.expressions.root import Root
from symdemog.expressions.walks import dummy
from symdemog.models.base import Model, environment_of
from symdemog.models.capabilities import RATE, Cohort, Projection, Renewal, Schedules
from symdemog.quantities.growth.rates import lifetime_births, net_reproductive_rate, require_births
from symdemog.quantities.growth.times import cohort_generation_time
from symdemog.quantities.registry import Explanation, explains, named, quantity, steps_to
from symdemog.quantities.shape.measures import delta_f, delta_m, named_measures
from symdemog.quantities.shape.vital_rates import constant_rates
from symdemog.quantities.stochastic import matrices

_Z = dummy("z")
#: The variance past which the expansion's next term is seldom negligible.
LARGE_LOG_VARIANCE = sp.Rational(1, 4)
#: Whose each form is, and how good.
SOURCES = {
    "small_noise": (
        "This is Tuljapurkar's expansion about the mean matrix; its error is of order σ⁴."
    ),
    "corrected": (
        "This is symdemog's correction of Dewi and Chesson's form; its error is of order σ⁴."
    ),
    "published": (
        "This is Dewi and Chesson's form. It ignores fluctuations in age structure, and so "
        "is off at order σ² unless T = 1/δ̃."
    ),
    "expectation": (
        "This is Dewi and Chesson's equation 40, by quadrature. It ignores fluctuations in "
        "age structure, and so is off at order σ²."
    ),
}


def log_variance(model: Model) -> sp.Expr:
    """Return the variance of the logarithm of the factor on a life table's births."""
    cohort, noise = model.require(Cohort), environment_of(model)
    at_birth = cohort.first_age == 0 and model.require(Schedules).schedule("fecundity", sp.S.Zero)
    if cohort.interval == 0 or at_birth:
        raise UndefinedError("An environment needs births at exact ages, and none at age 0.")
    require_births(cohort)
    return noise.log_variance


def near_equilibrium(excess: sp.Expr, variance: sp.Expr, share: sp.Expr, time: sp.Expr) -> sp.Expr:
    """Return (μ + ½ (1 − share) σ²)/T, where newborns count as this `share` of the population."""
    return (excess + (1 - share) * variance / 2) / time


def _expected(formula: Any, deaths: sp.Expr, excess: sp.Expr, variance: sp.Expr) -> sp.Expr:
    level = deaths * sp.exp(excess + sp.sqrt(variance) * _Z)
    density = sp.exp(-(_Z**2) / 2) / sp.sqrt(2 * sp.pi)
    return Unevaluated(sp.Integral(formula(level) * density, (_Z, -sp.oo, sp.oo)))


def _by_expectation(
    deaths: sp.Expr, excess: sp.Expr, variance: sp.Expr, by_death: sp.Expr, by_birth: sp.Expr
) -> sp.Expr:
    """Equation 40, in which `by_birth` includes the shift of the first age from 1."""
    plain, shift = (
        _expected(formula, deaths, excess, variance)
        for formula in (
            lambda b: sp.log(1 + b - deaths),
            lambda b: (b * by_birth - deaths * by_death) / (1 + b - deaths),
        )
    )
    return plain / (1 + shift)


def _mean_growth(model: Model) -> tuple[sp.Expr, sp.Expr]:
    """r and T of the mean matrix."""
    scale, births = sp.exp(log_variance(model) / 2), model.require(Renewal).births
    r = Root(scale * births(RATE), RATE)
    return r, scale * births(r, 1)


def _small_noise(r: sp.Expr, time: sp.Expr, variance: sp.Expr, step: sp.Expr) -> sp.Expr:
    return r - step * (sp.exp(variance) - 1) / (2 * time**2)


@quantity("r̄", r"\bar{r}", Projection, Renewal)
def stochastic_growth_rate(
    model: Model,
    *,
    form: Literal["small_noise", "corrected", "published", "expectation"] = "small_noise",
) -> sp.Expr:
    """Long-run growth rate in a random environment, for small noise.

    It is Tuljapurkar's expansion about the mean matrix, ln λ − τ²/(2λ²), with τ² the variance of
    the first-order change in λ. Yearly matrices are equally likely, and their variance is divided
    by their number. `simulate` gives the rate itself.

    Args:
        model: A life table or matrix with an `environment`, or the mean of yearly matrices.
        form: Which expansion. A life table has three more, with μ = ln R0: "published" and
            "expectation" are equations 46 and 40 of Dewi and Chesson (2003), and "corrected" is
            (μ + ½ (1 − 1/T) σ²)/T.

    >>> import symdemog as sd
    >>> noise = {"log_variance": "v"}
    >>> noisy = sd.LifeTable(mortality=0.5, fecundity=0.5, first_age=1, environment=noise)
    >>> sd.stochastic_growth_rate(noisy, form="corrected")
    v/8
    """
    if model.get(Projection):
        if form != "small_noise":
            raise InputError("A matrix has the form small_noise only.")
        return matrices.small_noise(model)
    variance, h, cohort = log_variance(model), model.step, model.require(Cohort)
    if form == "small_noise":
        return _small_noise(*_mean_growth(model), variance, h)
    excess, time = sp.log(lifetime_births(cohort)), cohort_generation_time(model)
    if form == "corrected":
        return near_equilibrium(excess, variance, h / time, time)
    if h != 1:
        raise UndefinedError("Dewi and Chesson's forms are for a step of 1.")
    deaths = constant_rates(model)[0].definition
    if form == "published":
        return near_equilibrium(excess, variance, deaths, time)
    by_birth = delta_f(model) + cohort.first_age - 1
    return _by_expectation(deaths, excess, variance, delta_m(model), by_birth)


def _published_steps(
    model: Model, form: str, left: Named, variance: Named, excess: Named
) -> list[Step]:
    """Dewi and Chesson's own derivation, with the numbers of their equations."""
    deaths, _, steps = constant_rates(model)
    steps += steps_to(delta_m, model) + steps_to(delta_f, model)
    by_death, by_birth = (named_measures(model, of, 1)[1] for of in ("death", "reproduction"))
    level, effect = (
        Named("b̃(t)", r"\tilde{b}(t)", _Z),
        by_birth + model.require(Cohort).first_age - 1,
    )
    mean = sp.Function("E")
    now = (Named(f"{x}̂(t)", rf"\hat{{{y}}}(t)", _Z) for x, y in (("b", "b"), ("δ", r"\delta")))
    factor, shift = 1 + level - deaths, level * effect - deaths * by_death
    born, dying = now

    def roughly(right: sp.Expr, reason: str) -> Step:
        return Step(left, right, reason, approximates=True)

    reason = "The total grows by its births less its deaths (36 to 38)"
    argument = [
        Step(left, mean(sp.log(1 + born - dying)), reason, defines=True),
        roughly(
            mean(sp.log(factor - left * shift)), "The authors assume a stable age structure (39)"
        ),
        roughly(mean(sp.log(factor)) - mean(shift / factor) * left, "To first order in r̄ (40)"),
    ]
    steps += leading_to(left, argument)
    if form == "expectation":
        solved = _by_expectation(deaths, excess, variance, by_death, effect)
        return [*steps, Step(left, solved, "Solve, with ln b̃(t) normal")]
    plain = deaths * excess + deaths * (1 - deaths) * variance / 2
    divisor = 1 + deaths * (effect - by_death)
    reason = "Expand the logarithm to second order, with μ of order σ² (41, 42)"
    argument = [
        Step(mean(sp.log(factor)), plain, reason, approximates=True),
        roughly(
            plain - (divisor - 1) * left, "In the other term, b̃(t) may be taken as δ̃ (43 to 45)"
        ),
    ]
    return [
        *steps,
        *leading_to(left, argument),
        Step(left, plain / divisor, "Solve (46); without age structure the divisor is 1 (47)"),
    ]


@explains(stochastic_growth_rate)
def _explain(model: Model, *, form: str = "small_noise") -> Explanation:
    left = named(stochastic_growth_rate, model, form=form)
    if model.get(Projection):
        found = matrices.explain_small_noise(model, left)
        found.notes, found.choices = [SOURCES[form]], {"form": form}
        return found
    h, cohort = model.step, model.require(Cohort)
    variance = Named("σ²", r"\sigma^{2}", log_variance(model))
    excess = Named("μ", r"\mu", sp.log(named(net_reproductive_rate, model)))
    steps = [definition(variance, "All births are multiplied by exp(X), with X normal of mean 0")]
    steps += [
        *steps_to(net_reproductive_rate, model),
        definition(excess, "The mean excess of births"),
    ]
    if form == "small_noise":
        r, time = (
            Named(f"{x}_0", f"{x}_{{0}}", value)
            for x, value in zip("rT", _mean_growth(model), strict=True)
        )
        total, age = (sp.exp(variance / 2) * cohort.births.written(r, n) for n in (0, 1))
        higher = "The mean matrix has births higher by exp(σ²/2), and the growth rate r_0"
        share = "Newborns hold a share 1/T_0 of reproductive value, so that much of it varies"
        steps = [
            *cohort.definitions(),
            *steps,
            *leading_to(r, [Step(total, sp.S.One, higher)]),
            in_words(r, "Solve for the real root"),
            Step(time, age, "Its generation time"),
            Step(left, _small_noise(r, time, variance, h), share),
        ]
    elif form == "corrected":
        time = named(cohort_generation_time, model)
        reason = (
            "One step multiplies reproductive value by 1 + (exp(μ + X) − 1)/T_c; take the "
            "mean logarithm, to second order"
        )
        steps += [
            *steps_to(cohort_generation_time, model),
            Step(left, near_equilibrium(excess, variance, h / time, time), reason),
        ]
    else:
        steps += _published_steps(model, form, left, variance, excess)
    explanation = Explanation(steps, [SOURCES[form]], choices={"form": form})
    labels: dict[Any, str] = {
        "small_noise": "Tuljapurkar's",
        "corrected": "corrected",
        "published": "Dewi and Chesson's",
    }
    if h == 1 and model.try_compute([lifetime_births(cohort), cohort_generation_time(model)]):
        explanation.beside = {
            x: (label, stochastic_growth_rate(model, form=x))
            for x, label in labels.items()
            if x != form
        }
    values = model.try_compute([variance, abs(excess)])
    if values and values[0] > LARGE_LOG_VARIANCE:
        explanation.warnings.append(
            f"log_variance = {float(values[0]):.3g} is too large for an expansion; use simulate."
        )
    if values and form != "small_noise" and values[1] > LARGE_LOG_VARIANCE:
        explanation.warnings.append(
            "ln R0 is too far from 0 for this form; use small_noise, or simulate."
        )
    return explanation

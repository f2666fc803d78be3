"""The long-run growth rate in a random environment, to the order of the variance."""

from __future__ import annotations

from typing import Any

import sympy as sp

from symdemog.claims.statements.steps import Step, definition
from symdemog.errors import InputError, UndefinedError, unknown_name
from symdemog.expressions.matrices.arrays import Array, Combination, NamedMatrix, dot, slope
from symdemog.expressions.matrices.spectral import Radius
from symdemog.expressions.nodes import Named, Unevaluated
from symdemog.expressions.root import Root
from symdemog.expressions.walks import dummy, free
from symdemog.models.base import Model, remembered
from symdemog.models.environment import Environment
from symdemog.models.life_table import LifeTable
from symdemog.models.matrix import MatrixModel
from symdemog.models.schedules import RATE
from symdemog.quantities import shape
from symdemog.quantities.distributions import unstructured
from symdemog.quantities.eigen import require_simple, vectors
from symdemog.quantities.growth import (
    births,
    cohort_generation_time,
    finite_net_rate,
    net_reproductive_rate,
)
from symdemog.quantities.registry import Account, quantity

FORMS = ("small_noise", "corrected", "published", "expectation")
_Z = dummy("z")
#: Variances past which the expansion's next term is seldom negligible.
_LARGE_LOG_VARIANCE, _LARGE_GROWTH_VARIANCE = sp.Rational(1, 4), sp.Rational(1, 20)
WHOSE = {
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


def environment_of(model: Model) -> Environment:
    if (found := getattr(model, "_environment", None)) is None:
        raise UndefinedError("The model has no environment; give it one, or give several matrices.")
    return found


def check_form(form: str, known: tuple[str, ...] = FORMS) -> str:
    if (name := str(form).replace("-", "_")) not in known:
        raise unknown_name("form", str(form), known)
    return name


def log_variance(model: LifeTable) -> sp.Expr:
    if model._grouped or (model.first_age == 0 and model._schedule("fecundity", sp.S.Zero) != 0):
        raise UndefinedError("An environment needs births at exact ages, and none at age 0.")
    model._require_births()
    return environment_of(model).log_variance


def near_equilibrium(excess: sp.Expr, variance: sp.Expr, share: sp.Expr, time: sp.Expr) -> sp.Expr:
    """(μ + ½ (1 − share) σ²)/T, where newborns count as this `share` of the population."""
    return (excess + (1 - share) * variance / 2) / time


def _expected(formula: Any, deaths: sp.Expr, excess: sp.Expr, variance: sp.Expr) -> sp.Expr:
    level = deaths * sp.exp(excess + sp.sqrt(variance) * _Z)
    density = sp.exp(-(_Z**2) / 2) / sp.sqrt(2 * sp.pi)
    return Unevaluated(sp.Integral(formula(level) * density, (_Z, -sp.oo, sp.oo)))


def _by_expectation(
    model: LifeTable,
    deaths: sp.Expr,
    excess: sp.Expr,
    variance: sp.Expr,
    by_death: sp.Expr,
    by_birth: sp.Expr,
) -> sp.Expr:
    effect = by_birth + model.first_age - 1
    plain = _expected(lambda b: sp.log(1 + b - deaths), deaths, excess, variance)
    return plain / (
        1
        + _expected(
            lambda b: (b * effect - deaths * by_death) / (1 + b - deaths), deaths, excess, variance
        )
    )


def _mean_growth(model: LifeTable) -> tuple[sp.Expr, sp.Expr]:
    """r and T of the mean matrix."""
    scale = sp.exp(log_variance(model) / 2)
    r = Root(scale * births(model, RATE), RATE)
    return r, scale * births(model, r, 1)


def _small_noise(r: sp.Expr, time: sp.Expr, variance: sp.Expr, step: sp.Expr) -> sp.Expr:
    return r - step * (sp.exp(variance) - 1) / (2 * time**2)


@quantity("r̄", r"\bar{r}")
def stochastic_growth_rate(model: LifeTable, *, form: str = "small_noise") -> sp.Expr:
    """Long-run growth rate in a random environment, for small noise.

    It is Tuljapurkar's expansion about the mean matrix, ln λ − τ²/(2λ²), with τ² the variance of
    the first-order change in λ. Yearly matrices are equally likely, and their variance is divided
    by their number. A life table has three more forms, with μ = ln R0: "published" and
    "expectation", equations 46 and 40 of Dewi and Chesson (2003), and "corrected",
    (μ + ½ (1 − 1/T) σ²)/T. `simulate` gives the rate itself.
    """
    variance, h = log_variance(model), model.step
    if (form := check_form(form)) == "small_noise":
        return _small_noise(*_mean_growth(model), variance, h)
    excess, time = sp.log(finite_net_rate(model)), cohort_generation_time(model)
    if form == "corrected":
        return near_equilibrium(excess, variance, h / time, time)
    if h != 1:
        raise UndefinedError("Dewi and Chesson's forms are for a step of 1.")
    deaths = unstructured(model)[0].definition
    if form == "published":
        return near_equilibrium(excess, variance, deaths, time)
    return _by_expectation(
        model, deaths, excess, variance, shape.delta_m(model), shape.delta_f(model)
    )


def _papers_chain(
    model: LifeTable, form: str, left: Named, variance: Named, excess: Named
) -> list[Step]:
    deaths, _, steps = unstructured(model)
    steps += shape.delta_m.steps(model) + shape.delta_f.steps(model)
    by_death, by_birth = (
        shape.named_measure(of, 1, shape.measures(model, of, 1)[1])
        for of in ("death", "reproduction")
    )
    level, effect = Named("b̃(t)", r"\tilde{b}(t)", _Z), by_birth + model.first_age - 1
    mean = sp.Function("E")
    now = (Named(f"{x}̂(t)", rf"\hat{{{y}}}(t)", _Z) for x, y in (("b", "b"), ("δ", r"\delta")))
    factor, shift = 1 + level - deaths, level * effect - deaths * by_death
    born, dying = now

    def roughly(right: sp.Expr, reason: str) -> Step:
        return Step(left, right, reason, approximates=True)

    steps += [
        Step(
            left,
            mean(sp.log(1 + born - dying)),
            "The total grows by its births less its deaths (36 to 38)",
            defines=True,
        ),
        roughly(
            mean(sp.log(factor - left * shift)), "The authors assume a stable age structure (39)"
        ),
        roughly(mean(sp.log(factor)) - mean(shift / factor) * left, "To first order in r̄ (40)"),
    ]
    if form == "expectation":
        return [
            *steps,
            Step(
                left,
                _by_expectation(model, deaths, excess, variance, by_death, by_birth),
                "Solve, with ln b̃(t) normal",
            ),
        ]
    plain = deaths * excess + deaths * (1 - deaths) * variance / 2
    divisor = 1 + deaths * (effect - by_death)
    return [
        *steps,
        Step(
            mean(sp.log(factor)),
            plain,
            "Expand the logarithm to second order, with μ of order σ² (41, 42)",
            approximates=True,
        ),
        roughly(
            plain - (divisor - 1) * left, "In the other term, b̃(t) may be taken as δ̃ (43 to 45)"
        ),
        Step(left, plain / divisor, "Solve (46); without age structure the divisor is 1 (47)"),
    ]


@stochastic_growth_rate.account.register
def _table_account(model: LifeTable, *, form: str = "small_noise") -> Account:
    form = check_form(form)
    left, h = stochastic_growth_rate.named(model, form=form), model.step
    variance = Named("σ²", r"\sigma^{2}", log_variance(model))
    excess = Named("μ", r"\mu", sp.log(net_reproductive_rate.named(model)))
    steps = [definition(variance, "All births are multiplied by exp(X), with X normal of mean 0")]
    if form == "small_noise":
        r, time = (
            Named(f"{x}_0", f"{x}_{{0}}", value)
            for x, value in zip("rT", _mean_growth(model), strict=True)
        )
        scale = sp.exp(variance / 2)
        steps = [
            *model._schedule_steps(),
            *steps,
            Step(
                sp.S.One,
                scale * model._written(r, 0, births=True),
                "The mean matrix has births higher by exp(σ²/2), and the growth rate r_0",
            ),
            Step(time, scale * model._written(r, 1, births=True), "Its generation time"),
            Step(
                left,
                _small_noise(r, time, variance, h),
                "Newborns hold a share 1/T_0 of reproductive value, so that much of it varies",
            ),
        ]
    elif form == "corrected":
        time = cohort_generation_time.named(model)
        reason = (
            "One step multiplies reproductive value by 1 + (exp(μ + X) − 1)/T_c; take the "
            "mean logarithm, to second order"
        )
        steps += [
            *cohort_generation_time.steps(model),
            Step(left, near_equilibrium(excess, variance, h / time, time), reason),
        ]
    else:
        steps += _papers_chain(model, form, left, variance, excess)
    account = Account(steps, [WHOSE[form]], choices={"form": form})
    labels = {
        "small_noise": "Tuljapurkar's",
        "corrected": "corrected",
        "published": "Dewi and Chesson's",
    }
    if h == 1 and model._try([finite_net_rate(model), cohort_generation_time(model)]):
        account.beside = {
            x: (label, stochastic_growth_rate(model, form=x))
            for x, label in labels.items()
            if x != form
        }
    values = model._try([variance, abs(excess)])
    if values and values[0] > _LARGE_LOG_VARIANCE:
        account.warnings.append(
            f"log_variance = {float(values[0]):.3g} is too large for an expansion; use simulate."
        )
    if values and form != "small_noise" and values[1] > _LARGE_LOG_VARIANCE:
        account.warnings.append(
            "ln R0 is too far from 0 for this form; use small_noise, or simulate."
        )
    return account


@remembered
def mean_and_changes(model: MatrixModel) -> tuple[Any, list[tuple[sp.Expr, Any, Any]]]:
    """The mean matrix, and terms (c, D, E) whose c D ⊗ E add up to the entries' covariance."""
    noise, whole = environment_of(model), model._whole
    if noise.years:
        changes = (Combination(1, year, -1, whole) for year in noise.years)
        return whole, [(sp.Rational(1, len(noise.years)), change, change) for change in changes]
    if noise.log_variance is not None:
        born = Combination(sp.exp(noise.log_variance / 2), model._known(model._births))
        return Combination(1, model._known(model._survival), 1, born), [
            (sp.exp(noise.log_variance) - 1, born, born)
        ]
    pairs = noise.covariances.items()
    # An entry such as s f has a mean above the product of the means.
    bends = (x for (p, q), c in pairs for x in (c / 2, slope(slope(whole, p), q)))
    return Combination(1, whole, *bends), [
        (c, slope(whole, p), slope(whole, q)) for (p, q), c in pairs
    ]


def _growth_variance(model: MatrixModel) -> sp.Expr:
    mean, changes = mean_and_changes(model)
    left, right = vectors(mean)
    total = sp.Add(
        *(c * dot(left, one, right) * dot(left, other, right) for c, one, other in changes)
    )
    return total / dot(left, right) ** 2


def _expansion(value: sp.Expr, variance: sp.Expr, step: sp.Expr) -> sp.Expr:
    return (sp.log(value) - variance / (2 * value**2)) / step


@stochastic_growth_rate.formula.register
def _for_matrix(model: MatrixModel, *, form: str = "small_noise") -> sp.Expr:
    if check_form(form) != "small_noise":
        raise InputError("A matrix has the form small_noise only.")
    mean: Array = mean_and_changes(model)[0]
    require_simple(model)
    return _expansion(Radius(mean), _growth_variance(model), model.step)


@stochastic_growth_rate.account.register
def _matrix_account(model: MatrixModel, *, form: str = "small_noise") -> Account:
    value = Named(
        "λ_0",
        r"\lambda_{0}",
        Radius(NamedMatrix("Ā", r"\bar{\mathbf{A}}", mean_and_changes(model)[0])),
    )
    variance = Named("τ²", r"\tau^{2}", _growth_variance(model))
    steps = [
        definition(
            value, "The dominant eigenvalue of the mean matrix, whose eigenvectors are v and w"
        ),
        Step(
            variance,
            variance,
            "The variance of vᵀ A w/(vᵀ w), by which reproductive value grows in a step",
            defines=True,
        ),
        Step(
            stochastic_growth_rate.named(model),
            _expansion(value, variance, model.step),
            "The mean logarithm of that factor, to second order",
        ),
    ]
    account = Account(steps, [WHOSE["small_noise"]], choices={"form": "small_noise"})
    if not free(variance) - model.values.keys():
        account.beside = {"mean_finite_rate": ("λ_0", value), "growth_variance": ("τ²", variance)}
    if (found := model._try([variance / value**2])) and found[0] > _LARGE_GROWTH_VARIANCE:
        account.warnings.append(
            f"τ²/λ² = {float(found[0]):.3g} is too large for an expansion; use simulate."
        )
    return account

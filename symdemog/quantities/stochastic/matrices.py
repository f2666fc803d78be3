"""Tuljapurkar's small-noise expansion for a matrix in a random environment."""

from typing import Any

import sympy as sp

from symdemog.claims.statements.steps import Step, definition, in_words
from symdemog.expressions.matrices.arrays import Combination, NamedMatrix, dot, slope
from symdemog.expressions.matrices.spectral import Radius, eigenvectors
from symdemog.expressions.nodes import Named
from symdemog.expressions.walks import free
from symdemog.models.base import Model, environment_of
from symdemog.models.capabilities import Projection
from symdemog.models.memory import remembered
from symdemog.quantities.growth.rates import finite_rate
from symdemog.quantities.perturbation.derivatives import implicit_steps, named_derivative
from symdemog.quantities.registry import Explanation, named

#: Past this τ²/λ², the expansion's next term is seldom negligible.
_LARGE_GROWTH_VARIANCE = sp.Rational(1, 20)


@remembered
def mean_and_changes(model: Model) -> tuple[Any, list[tuple[sp.Expr, Any, Any]]]:
    """Return the mean matrix, and terms (c, D, E) whose c D ⊗ E sum to the entries' covariance."""
    noise, whole = environment_of(model), model.require(Projection).matrix
    if noise.years:
        changes = (Combination(1, year, -1, whole) for year in noise.years)
        return whole, [(sp.Rational(1, len(noise.years)), change, change) for change in changes]
    if noise.log_variance is not None:
        survival, births = model.require(Projection).split()
        born = Combination(sp.exp(noise.log_variance / 2), births)
        return Combination(1, survival, 1, born), [(sp.exp(noise.log_variance) - 1, born, born)]
    pairs = noise.covariances.items()
    # An entry such as s f has a mean above the product of the means.
    bends = (x for (p, q), c in pairs for x in (c / 2, slope(slope(whole, p), q)))
    return Combination(1, whole, *bends), [
        (c, slope(whole, p), slope(whole, q)) for (p, q), c in pairs
    ]


def _growth_variance(model: Model) -> sp.Expr:
    mean, changes = mean_and_changes(model)
    left, right = eigenvectors(mean)
    total = sp.Add(
        *(c * dot(left, one, right) * dot(left, other, right) for c, one, other in changes)
    )
    return total / dot(left, right) ** 2


def _expansion(value: sp.Expr, variance: sp.Expr, step: sp.Expr) -> sp.Expr:
    return (sp.log(value) - variance / (2 * value**2)) / step


def small_noise(model: Model) -> sp.Expr:
    """Return ln λ − τ²/(2λ²) per unit of time, with λ that of the mean matrix."""
    mean = mean_and_changes(model)[0]
    model.require(Projection).require_growth(simple=True)
    return _expansion(Radius(mean), _growth_variance(model), model.step)


def explain_small_noise(model: Model, left: Named) -> Explanation:
    """Return the derivation of `small_noise`, which prints as `left`."""
    mean = NamedMatrix("Ā", r"\bar{\mathbf{A}}", mean_and_changes(model)[0])
    value = Named("λ_0", r"\lambda_{0}", Radius(mean))
    variance = Named("τ²", r"\tau^{2}", _growth_variance(model))
    noise, own = environment_of(model), mean.definition == model.require(Projection).matrix
    if own and noise.covariances:
        value, steps = named(finite_rate, model), implicit_steps(model, finite_rate, noise.rates)
        slopes = {p: named_derivative(value, p) for p in noise.rates}
        total = sp.Add(*(c * slopes[p] * slopes[q] for (p, q), c in noise.covariances.items()))
        steps.append(Step(variance, total, "The variance of the first-order change in λ"))
    else:
        steps = [
            definition(
                value, "The dominant eigenvalue of the mean matrix, with eigenvectors v and w"
            ),
            in_words(variance, "Reproductive value grows by vᵀ A w/(vᵀ w), whose variance is τ²"),
        ]
    reason = "The mean logarithm of the growth in one step, to second order"
    explanation = Explanation([*steps, Step(left, _expansion(value, variance, model.step), reason)])
    if not free(variance) - model.values.keys():
        explanation.beside = {
            "mean_finite_rate": (value.label, value),
            "growth_variance": ("τ²", variance),
        }
    if (found := model.try_compute([variance / value**2])) and found[0] > _LARGE_GROWTH_VARIANCE:
        explanation.warnings.append(
            f"τ²/λ² = {float(found[0]):.3g} is too large for an expansion; use simulate."
        )
    return explanation

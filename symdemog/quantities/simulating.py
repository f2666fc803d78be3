"""A model as a random process in plain numbers, and what is estimated from it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import sympy as sp

from symdemog.codegen.function import lambdify
from symdemog.codegen.random_growth import (
    RandomBirths,
    RandomProcess,
    RandomRates,
    RandomYears,
    estimate,
)
from symdemog.errors import UndefinedError, unknown_name
from symdemog.expressions.matrices.arrays import Combination, Item, dot, slope
from symdemog.expressions.matrices.spectral import Radius, eigenvectors
from symdemog.expressions.walks import substitute
from symdemog.models.base import Model, environment_of, require_model
from symdemog.models.capabilities import Cohort, Competition, LeslieForm, Projection
from symdemog.quantities.growth.times import cohort_generation_time
from symdemog.quantities.registry import Formula, Quantity, find
from symdemog.quantities.stochastic.coexistence import coexistence_bound
from symdemog.quantities.stochastic.growth import log_variance
from symdemog.quantities.stochastic.matrices import mean_and_changes

_SECANT_STEPS = 4


def _renewal(model: Model) -> RandomBirths:
    spread = model.evaluate(sp.sqrt(log_variance(model)))
    leslie = model.with_parts((model.require(Cohort).at_values(),)).require(LeslieForm)
    survival, births = leslie.to_matrix("pre").require(Projection).split()
    size = survival.shape[0]
    chances = np.array(
        model.evaluate([Item(survival, min(j + 1, size - 1), j) for j in range(size)])
    )
    net = np.cumprod([1, *chances[:-1]]) * model.evaluate([Item(births, 0, j) for j in range(size)])
    scaled = Combination(1, survival, sp.Rational(np.exp(spread**2 / 2)), births)
    shrink = 1 / model.evaluate(Radius(scaled))
    # A birth's worth is what it has yet to bear, discounted.
    worth = np.empty(size)
    worth[-1] = net[-1] / max(1 - chances[-1] * shrink, 1e-300)
    for age in range(size - 2, -1, -1):
        worth[age] = net[age] + shrink * worth[age + 1]
    return RandomBirths(
        np.ones(size), worth[::-1].copy(), net[::-1].copy(), float(chances[-1]), spread
    )


def _underlying_normal(means: Any, covariance: Any, lognormal: Any) -> tuple[Any, Any]:
    """The mean and covariance of a normal vector whose entries, or their exp, have these."""
    scale = np.where(lognormal, means, 1)
    scaled = covariance / np.outer(scale, scale)
    with np.errstate(all="ignore"):
        # By Stein's lemma, cov(X, exp Y) = cov(X, Y) E exp Y.
        inner = np.where(np.outer(lognormal, lognormal), np.log1p(scaled), scaled)
    if not np.isfinite(inner).all() or np.linalg.eigvalsh(inner)[0] < -1e-3 * inner.max():
        raise UndefinedError(
            "Lognormal rates cannot have these covariances; weaken the correlation, or list the "
            "rates under normal in the environment."
        )
    return np.where(lognormal, np.log(scale) - np.diag(inner) / 2, means), inner


def _from_matrix(model: Model) -> RandomProcess:
    noise, (mean, _) = environment_of(model), mean_and_changes(model)
    projection = model.require(Projection)
    projection.require_growth()
    left, right = eigenvectors(mean)
    worth, start = (np.array(model.evaluate(x.entries())) for x in (left, right))
    places = sorted(projection.matrix.items)
    rows, columns = np.array(places).T.copy()
    if noise.years:
        entries = np.array(
            model.evaluate([[year.items.get(x, sp.S.Zero) for x in places] for year in noise.years])
        )
        factors = entries @ (worth[rows] * start[columns])
        controls = np.eye(len(entries))[:, 1:] if len(entries) <= 10 else np.c_[factors, factors**2]
        return RandomYears(start, worth, rows, columns, entries, controls - controls.mean(axis=0))
    if noise.log_variance is not None:
        rates = [sp.Symbol("factor on births")]
        survival, births = projection.split()
        whole = Combination(1, survival, rates[0], births)
        centres, direction, lognormal = np.zeros(1), np.ones(1), np.array([True])
        covariance = np.array([[model.evaluate(noise.log_variance)]])
    else:
        rates, whole = noise.rates, projection.matrix
        means = np.array(model.evaluate(rates))
        given = np.array(
            model.evaluate(
                [[noise.covariances.get((p, q), sp.S.Zero) for q in rates] for p in rates]
            )
        )
        lognormal = np.array([p not in noise.normal for p in rates])
        if wrong := [
            p for p, x in zip(rates, means, strict=True) if x <= 0 and p not in noise.normal
        ]:
            raise UndefinedError(
                f"{wrong[0]} is drawn as lognormal, but its mean is not positive; add normal = "
                f'["{wrong[0]}"] to the environment.'
            )
        centres, covariance = _underlying_normal(means, given, lognormal)
        slopes = model.evaluate([dot(left, slope(whole, p), right) for p in rates])
        direction = np.where(lognormal, means, 1) * slopes
    roots, axes = np.linalg.eigh(covariance)
    mixing = axes * np.sqrt(roots.clip(0))
    fixed = {p: x for p, x in model.values.items() if p not in rates}
    function = lambdify(
        [rates], sp.ImmutableMatrix([substitute(whole.items[x], fixed) for x in places])
    )
    direction = direction @ mixing if (direction @ mixing).any() else np.ones(len(rates))
    direction = direction / np.linalg.norm(direction)
    return RandomRates(start, worth, rows, columns, function, centres, lognormal, mixing, direction)


@dataclass(frozen=True)
class Task:
    """One estimate, which any worker can make."""

    process: Any
    steps: int
    step: float = 1.0
    #: For a coexistence bound: the process's own μ, the first guess, and the slope by μ.
    search: tuple[float, float, float] | None = None

    @property
    def runs(self) -> int:
        return _SECANT_STEPS if self.search else 1

    def __call__(
        self, seed: Any, tick: Callable[[int], None] = lambda _: None
    ) -> tuple[float, float]:
        if self.search is None:
            rate, error = estimate(self.process, self.steps, seed, tick)
            return rate / self.step, error / self.step
        own, guess, slope_ = self.search
        last = None
        # The secant method, on the same random numbers each time.
        for _ in range(self.runs):
            moved = replace(self.process, weights=self.process.weights * np.exp(guess - own))
            rate, error = estimate(moved, self.steps, seed, tick)
            if last and abs(guess - last[0]) > 1e-9:
                slope_ = (rate - last[1]) / (guess - last[0])
            last, guess = (guess, rate), guess - rate / slope_
        return guess, error / slope_


def plan(model: Model, name: str | Formula | None, steps: int) -> tuple[Quantity, list[Task]]:
    """Return what is simulated, and a task for each of its entries."""
    lottery = require_model(model).get(Competition)
    known = ["invasion_rate", "coexistence_bound"] if lottery else ["stochastic_growth_rate"]
    if (wanted := find(name or known[0])).name not in known:
        raise unknown_name("quantity to simulate here called", wanted.name, known)
    if not lottery:
        environment_of(model)
        process = _from_matrix(model) if model.get(Projection) else _renewal(model)
        return wanted, [Task(process, steps, float(model.step))]
    tasks = [Task(_renewal(lottery.invader(i)), steps) for i in (0, 1)]
    if wanted.function is coexistence_bound:
        for i, guess in enumerate(model.evaluate(coexistence_bound(model))):
            time = model.evaluate(cohort_generation_time(lottery.life_table(i)))
            search = model.evaluate(lottery.advantages[i]), guess, 1 / time
            tasks[i] = replace(tasks[i], search=search)
    return wanted, tasks

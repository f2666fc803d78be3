"""The long-run growth rate of a random matrix product, with its standard error.

Growth is measured in reproductive value, which leaves the batches nearly independent. Their means
are regressed on functions of the noise whose means are known to be 0 (control variates).
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numba
import numpy as np

from symdemog.errors import UndefinedError

BATCHES = 100
_CHUNK = 16_384


def _compiled(function: Any) -> Any:
    options = {"nogil": True, "fastmath": {"reassoc", "contract"}}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # numba found no folder that it can write.
        return numba.njit(**options)(function)


@_compiled
def _renew(state: Any, weights: Any, survival: float, noise: Any, factors: Any, sums: Any) -> float:
    """Project births alone, and return the logarithm of what they were divided by.

    `state` holds the last births, oldest first; its first entry stands for all before them too.
    """
    size, scale = len(state), 0.0
    births = np.empty(size + len(factors))
    births[:size] = state
    oldest, first, second, third = state[0], 0.0, 0.0, 0.0
    for t in range(len(factors)):
        window = births[t + 1 : t + size]
        total = weights[0] * oldest
        for x in range(size - 1):
            total += weights[x + 1] * window[x]
        births[t + size] = total * factors[t]
        oldest = survival * oldest + births[t + 1]
        z = noise[t]
        first, second, third = first + z, second + z * z, third + z * z * z
        if not 1e-100 < total < 1e100:
            top = max(oldest, births[t + 1 : t + size + 1].max())
            if top > 0.0:
                births[t + 1 : t + size + 1] /= top
                oldest, scale = oldest / top, scale + math.log(top)
    state[:] = births[len(factors) :]
    state[0] = oldest
    sums[0], sums[1], sums[2] = first, second - len(factors), third - 3 * first
    return scale


@_compiled
def _multiply(state: Any, rows: Any, columns: Any, entries: Any, which: Any) -> float:
    """Multiply the state by each sparse matrix in `which`; return the logarithm of its divisor."""
    scale, new = 0.0, np.empty(len(state))
    for t in which:
        new[:] = 0.0
        for k in range(len(rows)):
            new[rows[k]] += entries[t, k] * state[columns[k]]
        total = new.sum()
        if not 1e-100 < total < 1e100 and total > 0.0:
            new /= total
            scale += math.log(total)
        for i in range(len(state)):
            state[i] = new[i]
    return scale


@dataclass
class RandomProcess:
    """A population in a random environment, in plain numbers that can be sent to any worker."""

    #: The first state.
    start: Any
    #: The reproductive value of each entry of the state.
    worth: Any

    def advance(self, state: Any, steps: int, rng: Any) -> tuple[float, Any]:
        """Move the state on; return the log of its divisor, and the control variates' sums."""
        raise NotImplementedError


@dataclass
class RandomBirths(RandomProcess):
    """A life table whose births are all multiplied by exp(spread × z)."""

    weights: Any
    survival: float
    spread: float

    def advance(self, state: Any, steps: int, rng: Any) -> tuple[float, Any]:
        noise, sums = rng.standard_normal(steps), np.empty(3)
        factors = np.exp(self.spread * noise)
        return _renew(state, self.weights, self.survival, noise, factors, sums), sums


@dataclass
class RandomYears(RandomProcess):
    """Each step takes one of several matrices, given by the places and values of their entries."""

    rows: Any
    columns: Any
    entries: Any
    #: By year, functions of it with mean 0.
    controls: Any

    def advance(self, state: Any, steps: int, rng: Any) -> tuple[float, Any]:
        which = rng.integers(len(self.entries), size=steps)
        sums = np.bincount(which, minlength=len(self.entries)) @ self.controls
        return _multiply(state, self.rows, self.columns, self.entries, which), sums


@dataclass
class RandomRates(RandomProcess):
    """A matrix whose entries are a function of rates that are normal, or exp of normal."""

    rows: Any
    columns: Any
    entries: Callable[[Any], Any]
    #: The means of the underlying normal variables, and which rates are their exp.
    centres: Any
    lognormal: Any
    mixing: Any
    #: The unit vector of the noise that moves growth most.
    direction: Any

    def advance(self, state: Any, steps: int, rng: Any) -> tuple[float, Any]:
        noise = rng.standard_normal((steps, len(self.centres)))
        drawn = self.centres + noise @ self.mixing.T
        entries = np.ascontiguousarray(self.entries(np.exp(drawn, out=drawn, where=self.lognormal)))
        if not entries.min() >= 0:
            k = np.argmin(entries.min(axis=0))
            raise UndefinedError(
                f"A drawn rate makes row {self.rows[k] + 1}, column {self.columns[k] + 1} "
                "negative, as s above 1 does to 1 − s. Lower the variance, or let the logit vary: "
                's = "1/(1 + exp(-z))", with a variance for z and normal = ["z"].'
            )
        z = noise @ self.direction
        sums = np.array([z.sum(), (z**2 - 1).sum(), (z**3 - 3 * z).sum()])
        return _multiply(state, self.rows, self.columns, entries, np.arange(steps)), sums


def estimate(
    process: RandomProcess, steps: int, seed: Any, tick: Callable[[int], None] = lambda _: None
) -> tuple[float, float]:
    """Return the growth rate per step, and its standard error. `tick` counts the batches done."""
    rng, length = np.random.default_rng(seed), steps // BATCHES
    state = np.array(process.start, float)
    state /= process.worth @ state
    per_step = len(state) ** 2 if isinstance(process, RandomRates) else len(state)
    chunk = max(1, min(_CHUNK, 2**21 // per_step))

    def run(count: int) -> tuple[float, Any]:
        growth, controls = 0.0, 0.0
        for done in range(0, count, chunk):
            scale, sums = process.advance(state, min(chunk, count - done), rng)
            if not 0 < (size := process.worth @ state) < math.inf:
                raise UndefinedError(
                    "The population died out: a run of steps left nobody who can reproduce."
                    if size == 0
                    else "The population overflowed within one step; the noise is too large."
                )
            state[:] /= size
            tick(0)
            growth, controls = growth + scale + math.log(size), controls + sums
        return growth / count, controls / count

    run(max(length, 1000, 20 * len(state)))
    rates, design = np.empty(BATCHES), []
    for batch in range(BATCHES):
        rates[batch], controls = run(length)
        design.append([1, *controls])
        tick(1)
    inverse = np.linalg.pinv(design, rcond=1e-10)
    fitted = inverse @ rates
    residuals = rates - design @ fitted
    variance = residuals @ residuals / (BATCHES - np.linalg.matrix_rank(design))
    return float(fitted[0]), math.sqrt(variance * (inverse[0] @ inverse[0]))

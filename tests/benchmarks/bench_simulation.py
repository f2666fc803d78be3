"""Simulation of 20 classes, random numbers included, beside the plain NumPy loop."""

import numpy as np
from measure import Cost, benchmark, timed

import symdemog as sd


def by_numpy(U, F, steps):
    rng, state, total = np.random.default_rng(0), np.ones(len(U)), 0.0
    for _ in range(steps):
        state = (U + np.exp(0.2 * rng.standard_normal()) * F) @ state
        size = state.sum()
        state /= size
        total += np.log(size)
    return total / steps


@benchmark
def simulation():
    deaths = np.linspace(0.05, 0.4, 20).round(3)
    table = sd.LifeTable(
        first_age=1,
        mortality=deaths,
        fecundity=0.15,
        open_ended=True,
        environment={"log_variance": 0.04},
    )
    U, F = (np.array(x, float) for x in (table.to_matrix().U, table.to_matrix().F))
    ours = timed(lambda: sd.simulate(table, steps=20_000_000))
    theirs = Cost(200 * timed(lambda: by_numpy(U, F, 100_000)).seconds)
    yield "20 million random steps, 20 classes", ours, "a NumPy loop", theirs

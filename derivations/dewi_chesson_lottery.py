"""Dewi and Chesson (2003), Theor. Popul. Biol. 64: 331-343: the age-structured lottery model.

Its figures 1 to 3 are figures 1, 6 and 11 of their paper on growth.
"""

import numpy as np
from common import MORTALITY, SHAPES, figure, mortality_range, table, value

import symdemog as sd

example = sd.load("lottery")
for form in "published", "corrected":
    print(sd.derive(example, "invasion_rate", "coexistence_bound", form=form))
sd.plot(example, "coexistence").savefig("lottery-coexistence.png")
VARIANCES, RATE = [0, 0.125, 0.25, 0.375, 0.5], "Invader's r̄ (per step)"
AGES = range(1, 401)


def lottery(mortality, fecundity, advantage, variance):
    alike = {"mortality": MORTALITY.get(mortality, mortality), "fecundity": fecundity}
    alike["log_variance"] = variance
    return sd.Lottery(species=[{**alike, "advantage": advantage}, alike])


def simulated(models):
    return [run.value for run in sd.simulate([x.invader(0) for x in models], steps=100_000)]


def by_advantage(number, usual, others):
    """The invader's rate in the `usual` life history as solid lines, and in another dashed."""
    advantages = [-0.4, -0.2, 0]
    titles = [", ".join(x).removesuffix(", 1") + " (dashed)" for x in others]
    with figure(f"lottery-{number}", titles, "Advantage, μ", RATE) as panels:
        for variance in VARIANCES:
            solid = simulated(lottery(*usual, mu, variance) for mu in advantages)
            for axes, other in zip(panels, others, strict=True):
                (line,) = axes.plot(advantages, solid, "o-", label=f"σ² = {variance}")
                dashed = simulated(lottery(*other, mu, variance) for mu in advantages)
                axes.plot(advantages, dashed, "--", color=line.get_color())


def by_shape(number, groups):
    """Simulation as solid lines and equation 28 dashed, at μ = −0.2."""
    with figure(f"lottery-{number}", groups, "Δ_f − Δ_m (dashed: equation 28)", RATE) as panels:
        for axes, cases in zip(panels, groups.values(), strict=True):
            x = np.array(
                [value(table(*c), sd.delta_f) - value(table(*c), sd.delta_m) for c in cases]
            )
            for variance in VARIANCES:
                models = [lottery(*cases[k], -0.2, variance) for k in x.argsort()]
                (line,) = axes.plot(sorted(x), simulated(models), "o-", label=f"σ² = {variance}")
                published = [value(m, sd.invasion_rate, form="published")[0] for m in models]
                axes.plot(sorted(x), published, "--", color=line.get_color())


def with_shapes(mortality):
    return [(mortality, shape) for shape in SHAPES]


by_advantage(4, ("type II", "1"), [("type I", "1"), ("type III", "1")])
for number, mortality in (6, "type II"), (7, "strong type III"):
    by_advantage(
        number, (mortality, "1"), [(mortality, "triangular(2)"), (mortality, "uniform(6)")]
    )
sloping = [(x, "1") for x in mortality_range((0.02, 0.18), 9)]
by_shape(9, {"mortality varies": sloping, "fecundity varies": with_shapes("type II")})
by_shape(10, {name: with_shapes(name) for name in ("type I", "type III")})


def averages(model, rates, steps=20_000):
    """For invaders at several μ and σ²: r̄, and the mean over time of `rates` averaged by age."""
    alive, shape = (value(model, q, ages=AGES) for q in (sd.survivorship, sd.fecundity))
    mu, variance = (x.ravel() for x in np.meshgrid([-0.4, -0.3, -0.2, -0.1], VARIANCES))
    shares, rng = np.tile(alive / alive.sum(), (len(mu), 1)), np.random.default_rng(0)
    growth = mean = 0
    for z in rng.standard_normal(steps):
        born = np.exp(mu + np.sqrt(2 * variance) * z) / 9 * (shares @ shape)
        shares = np.c_[born, shares[:, :-1] * alive[1:] / alive[:-1]]
        size = shares.sum(axis=1)
        shares /= size[:, None]
        growth, mean = growth + np.log(size) / steps, mean + shares @ rates / steps
    return growth, mean


def against_growth(number, ylabel, cases, measure, rates):
    """Simulation as points, and the first-order 1 − r̄ Δ (equations 22 and 26) as a line."""
    with figure(f"lottery-{number}", cases, RATE, ylabel) as panels:
        for axes, model in zip(panels, (table(*case) for case in cases.values()), strict=True):
            growth, mean = averages(model, rates(model))
            axes.plot(growth, np.log(mean), "o", label="simulated")
            growth.sort()
            axes.plot(growth, np.log(1 - growth * value(model, measure)), label="first order")


def relative_mortality(model):
    alive = value(model, sd.survivorship, ages=range(1, AGES[-1] + 2))
    return 9 * (1 - alive[1:] / alive[:-1])


cases = {name: (name, "1") for name in ("weak type I", "type III")}
against_growth(5, "ln(mean δ̂ / δ̃)", cases, sd.delta_m, relative_mortality)
cases = {shape: ("type II", shape) for shape in ("triangular(2)", "uniform(6)")}
against_growth(8, "ln(mean k̂)", cases, sd.delta_f, lambda m: value(m, sd.fecundity, ages=AGES))

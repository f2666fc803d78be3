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

"""Dewi and Chesson (2003), Theor. Popul. Biol.: growth rates from the Δ-measures."""

import math

import numpy as np
from common import MORTALITY, SHAPES, figure, mortality_range, table, value

import symdemog as sd

print(sd.derive(sd.load("type-i"), "delta_m", "delta_f", "growth_approximation", "growth_series"))
AGES, AGE = np.arange(1, 31), "Age (steps)"


def distributions(number, cases):
    with figure(f"growth-{number}", [", ".join(x) for x in cases], AGE, "Share") as panels:
        for axes, case in zip(panels, cases, strict=True):
            alive = value(table(*case), sd.survivorship, ages=range(1, 32))
            axes.plot(AGES, alive[:-1] / 9, "--", label="stationary age")
            axes.plot(AGES, -np.diff(alive), ":", label="age at death")
            if len(case) > 1:
                shape = value(table(*case), sd.fecundity, ages=AGES)
                axes.plot(AGES, shape * alive[:-1] / 9, label="age at reproduction")


def shapes(number, mortalities):
    with figure(f"growth-{number}", mortalities, AGE, "Fecundity's shape, k") as panels:
        for axes, mortality in zip(panels, mortalities, strict=True):
            for model in (table(mortality, shape) for shape in SHAPES):
                label = f"Δ_f = {value(model, sd.delta_f):.4f}"
                axes.plot(AGES, value(model, sd.fecundity, ages=AGES), ".-", label=label)


def rates(number, measure, groups, birth_rates):
    """Exact rates as points and the first-order formula as lines, against a Δ-measure."""
    with figure(f"growth-{number}", groups, measure.symbol, "r (per step)") as panels:
        for axes, cases in zip(panels, groups.values(), strict=True):
            for b in birth_rates:
                # With no births there is no Lotka's equation; r is its limit as they vanish.
                models = [table(*case, b or 1e-15) for case in cases]
                quantities = measure, sd.growth_rate, sd.growth_approximation
                x, exact, first = np.transpose(
                    sorted([value(m, q) for q in quantities] for m in models)
                )
                (line,) = axes.plot(x, first, label=f"b = {b}")
                axes.plot(x, exact, "o", color=line.get_color())


with figure("growth-1", ["Mortality at a lifetime of 9"], AGE, "Survivorship") as (axes,):
    for name in MORTALITY:
        label = f"{name}: δ̃ Δ_m = {value(table(name), sd.delta_m) / 9:.4f}"
        axes.semilogy(AGES, value(table(name), sd.survivorship, ages=AGES), ".-", label=label)
    axes.set_ylim(1e-3, 1.1)

distributions(2, [["type I"], ["type II"], ["weak type III"], ["strong type III"]])
sloping = {"type III": mortality_range((0.12, 0.21), 13), "type I": mortality_range((0.02, 0.1), 9)}
groups = {name: [(x, "1") for x in group] for name, group in sloping.items()}
rates(3, sd.delta_m, groups, [0, 0.0556, 0.1111, 0.1667])
groups = {f"lifetime {n}": [(x, "1") for x in mortality_range((0.01, 0.1), 9, n)] for n in (15, 25)}
rates(4, sd.delta_m, groups, [0, 0.0667, 0.1222, 0.1778])
curves = ["uniform(6)", "asymptotic(4)", "triangular(6)", "semelparous(7)", "semelparous(13)"]
distributions(5, [("type II", x) for x in ("1", *curves)])
shapes(6, ["type II"])
levels = [0.0556, 0.1111, 0.1667, 0.2222, 0.2778]
rates(7, sd.delta_f, {"without triangular curves": [("type II", x) for x in SHAPES[1:]]}, levels)
triangular = [("type II", f"triangular({m})") for m in (2, 4, 6, 8)]
rates(8, sd.delta_f, {"triangular curves": triangular}, levels)
distributions(9, [("type I", x) for x in curves])
distributions(10, [("strong type III", x) for x in curves])
shapes(11, ["type I", "type III"])

noise = {"log_variance": 0.25}
print(sd.derive(table("type I", "1", "1/9", environment=noise), "stochastic_growth_rate"))
with figure("growth-12", sloping, "Δ_m (lines: equation 46)", "Simulated r̄ (per step)") as panels:
    for axes, group in zip(panels, sloping.values(), strict=True):
        for mean in -3.2, -2.9, -2.6, -2.3, -2:
            models = [table(x, "1", round(math.exp(mean), 6), environment=noise) for x in group]
            x = [value(model, sd.delta_m) for model in models]
            published = [value(m, sd.stochastic_growth_rate, form="published") for m in models]
            (line,) = axes.plot(x, published, label=f"E ln b = {mean}")
            found = [run.value for run in sd.simulate(models, steps=100_000)]
            axes.plot(x, found, "o", color=line.get_color())

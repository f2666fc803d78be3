"""De Roos (2008), Ecology Letters 11: 1-15: growth rates of continuous life histories."""

import numpy as np
from common import figure, value

import symdemog as sd

print(sd.derive(sd.load("medfly"), "growth_rate", "sensitivity"))
print(sd.derive(sd.load("deb"), "growth_rate", "age_at_maturity", "sensitivity"))
print(sd.derive(sd.load("deb-two-types"), "growth_rate", "newborn_mix", "newborn_value"))

food = np.linspace(0.35, 1, 66)
with figure("de-roos-1", ["Energy budget"], "Scaled food intake, f", "r (per year)") as (axes,):
    for name, line, label in (
        ("deb", "-", "continuous births"),
        ("deb-pulsed", "--", "yearly pulses"),
    ):
        model = sd.load(name)
        rate = sd.lambdify(model.parameters, sd.growth_rate(model))
        _, *others = map(float, model.values.values())
        axes.plot(food, rate(food, *others), line, label=label)
    axes.axhline(0, color="black", linewidth=0.5)

# The left panel of figure 2, by the paper's scheme.
sprayed, periods = sd.load("medfly-periodic").with_values(D=0.2), range(3, 26)
with figure("de-roos-2-left", ["Sprayed Medfly"], "Period (days)", "r (per day)") as (axes,):
    axes.plot(periods, [value(sprayed.with_values(T=T), sd.growth_rate) for T in periods], ".-")

# Its right panel: follow the cohorts through cycles of 15 days, until they repeat.
sprayed, step = sd.load("medfly-periodic"), 0.05
ages, times = np.arange(step / 2, 60, step), np.arange(step / 2, 15, step)
rates = sd.lambdify(["a", "t", *sprayed.parameters], [sprayed.mortality, sprayed.fecundity])
given = [float(x) for x in sprayed.values.values()]
(early, fecundity), (late, _) = (rates(x, times[:, None], *given) for x in (ages, ages + step))
hazards = (early + late) / 2
r, adult = value(sprayed, sd.growth_rate), ages > sprayed.evaluate(sprayed["A_j"])
births, density = fecundity[0] * adult, np.exp(-r * ages)
for _ in range(100):
    density, states = density / density.sum(), []
    for hazard in hazards:
        later = np.r_[0, (density * np.exp(-(hazard + r) * step))[:-1]]
        # The newborns are half a step old on average.
        later[0] = births @ (density + later) / 2 * step * np.exp(-hazard[0] * step / 2)
        density = later
        states.append([density[0], density[~adult].sum(), density[adult].sum()])
print(f"Marching the cohorts gives r = {r + np.log(density.sum()) / 15:.3f}, against {r:.3f}.")

titles, cycle = ["Birth rate", "Juveniles", "Adults"], np.r_[times, times + 15]
with figure(
    "de-roos-2-right", titles, "Time (days)", "Relative to the mean, less growth"
) as panels:
    for axes, series in zip(panels, np.transpose(states * 2), strict=True):
        axes.plot(cycle, series / series.mean())
        axes.plot(cycle, np.tile(hazards[:, 0] / hazards.max(), 2), "--", label="spraying")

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
with figure("de-roos-2", ["Sprayed Medfly"], "Period (days)", "r (per day)") as (axes,):
    axes.plot(periods, [value(sprayed.with_values(T=T), sd.growth_rate) for T in periods], ".-")

"""Desharnais and Cohen (1986), Theor. Popul. Biol.: the life not lived due to disequilibrium."""

from common import figure, value

import symdemog as sd

free, crowded = sd.load("north-america-1962"), sd.load("north-america-1962-crowded")
print(sd.derive(free, "equilibrium_frequencies", "frequency_entropy", "value_entropy", "time_lag"))
print(sd.derive(crowded, "equilibrium_size", "size_entropy", "life_not_lived"))

labels = "Time (steps of 15 years)", "Females (millions)"
total, reference, *_ = value(free, sd.projection, steps=20).T
lag = value(free, sd.time_lag)
with figure("desharnais-cohen-1", [f"A lag of {lag:.2f} steps"], *labels) as (axes,):
    axes.semilogy(total, label="observed start")
    axes.semilogy(reference, "--", label="reference population")

total, *_ = value(crowded, sd.projection, steps=25).T
settled, lost = value(crowded, sd.equilibrium_size), value(crowded, sd.life_not_lived)
with figure("desharnais-cohen-2", [f"Life not lived: {lost:.1f}"], *labels) as (axes,):
    axes.plot(total, label="observed start")
    axes.axhline(settled, linestyle="--", color="black", label="equilibrium size")
    axes.fill_between(range(len(total)), total, settled, alpha=0.2)

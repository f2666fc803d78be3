"""The quantities' short names in Python, where `lambda` is a keyword."""

from symdemog.quantities.equilibrium.entropies import frequency_entropy, size_entropy, value_entropy
from symdemog.quantities.growth.rates import finite_rate, growth_rate, net_reproductive_rate
from symdemog.quantities.growth.times import (
    cohort_generation_time,
    generation_time,
    replacement_time,
)
from symdemog.quantities.lifespan.expectancy import life_expectancy

r, lambda_, R0, e0 = growth_rate, finite_rate, net_reproductive_rate, life_expectancy
T, T_c, T_R = generation_time, cohort_generation_time, replacement_time
H_p, H_V, H_N = frequency_entropy, value_entropy, size_entropy

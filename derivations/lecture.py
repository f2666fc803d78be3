"""The BIOL 410 lecture "Age structured populations": a cohort, from its table to its matrix."""

import symdemog as sd

cohort = sd.load("lecture")
print(sd.derive(cohort, "R0", "cohort_generation_time", "growth_rate", "reproductive_value"))
sd.plot(cohort, "schedules").savefig("lecture-schedules.png")
sd.plot(cohort, "structure").savefig("lecture-structure.png")

leslie = cohort.to_matrix("post")
start = [200] + [0] * (len(leslie.stages) - 1)
print(sd.derive(leslie, "lambda", "stable_structure", "projection", initial=start, steps=8))
sd.plot(leslie, "life_cycle").savefig("lecture-life-cycle.png")
sd.plot(leslie, "projection", initial=start, steps=8).savefig("lecture-projection.png")

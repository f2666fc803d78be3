"""Results about life histories. Importing a module here registers its quantities."""

from importlib import import_module

for _module in (
    *("growth", "structure", "sensitivity", "eigen", "cohort", "life_cycle", "transient"),
    *("lifespan", "distributions", "shape", "approximation", "taylor"),
    *("distances", "disequilibrium", "community", "trajectories", "life_history"),
    *("stochastic", "coexistence"),
):
    import_module(f"{__name__}.{_module}")

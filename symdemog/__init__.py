"""Population mathematics, done exactly: derive, verify and compile demographic formulas.

The public names are those in `__all__`; everything else is private.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

# Each is imported on first use, so that the command line's help need not wait for SymPy.
_HOMES = {
    "errors": ("SymdemogError", "InputError", "UndefinedError", "PrecisionError"),
    "models.continuous": ("ContinuousModel",),
    "models.life_table": ("LifeTable",),
    "models.matrix": ("MatrixModel",),
    "theory.life_cycle": ("irreducible", "primitive", "period"),
    "theory.lifespan": (
        "survivorship",
        "fecundity",
        "lifespan_variance",
        "keyfitz_entropy",
        "demetrius_entropy",
    ),
    "theory.transient": (
        "projection",
        "projection_matrix",
        "damping_ratio",
        "reactivity",
        "inertia",
        "momentum",
    ),
    "models.population": ("Population", "Community"),
    "theory.distances": ("keyfitz_delta", "cohen_distance"),
    "theory.disequilibrium": (
        "equilibrium_frequencies",
        "equilibrium_size",
        "frequency_entropy",
        "value_entropy",
        "size_entropy",
        "time_lag",
        "life_not_lived",
    ),
    "theory.life_history": ("age_at_maturity", "newborn_mix", "newborn_value", "threshold"),
    "models.lottery": ("Lottery",),
    "report.simulation": ("simulate",),
    "theory.stochastic": ("stochastic_growth_rate",),
    "theory.coexistence": ("invasion_rate", "storage_effect", "coexistence_bound", "coexistence"),
    "files.load": ("load",),
    "numeric.function": ("lambdify",),
    "numeric.targets": ("generate",),
    "report.figures": ("plot",),
    "report.derivation": ("derive",),
    "verification": ("verify",),
    "theory.growth": (
        "growth_rate",
        "finite_rate",
        "net_reproductive_rate",
        "generation_time",
        "cohort_generation_time",
        "replacement_time",
        "life_expectancy",
    ),
    "theory.approximation": ("growth_approximation",),
    "theory.distributions": ("age_distribution", "birth_rate", "death_rate"),
    "theory.shape": ("delta_m", "delta_f"),
    "theory.taylor": ("growth_series",),
    "theory.sensitivity": ("sensitivity", "elasticity"),
    "theory.structure": ("stable_structure", "reproductive_value"),
}
__all__ = sorted(name for names in _HOMES.values() for name in names)


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            globals()[name] = getattr(import_module(f"{__name__}.{module}"), name)
            return globals()[name]
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]

"""Results about life histories, by topic. Every module in a topic's folder is imported here."""

from importlib import import_module
from pkgutil import iter_modules

from symdemog.quantities.registry import QUANTITIES, shows_options

TOPICS = ("growth", "lifespan", "shape", "perturbation", "transient", "stochastic", "equilibrium")

for _topic in TOPICS:
    for _module in iter_modules(import_module(f"{__name__}.{_topic}").__path__):
        import_module(f"{__name__}.{_topic}.{_module.name}")
for _quantity in QUANTITIES.values():
    if "of" in _quantity.keywords:
        shows_options(_quantity.function)

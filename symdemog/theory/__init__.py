"""Results about life histories. Importing a module here registers its quantities."""

from importlib import import_module

# In the order in which the manual lists them.
for _module in [
    "growth",
    "structure",
    "sensitivity",
    "distributions",
    "shape",
    "approximation",
    "taylor",
]:
    import_module(f"{__name__}.{_module}")

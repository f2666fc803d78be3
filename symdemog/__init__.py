"""Population mathematics, done exactly: derive, verify and compile demographic formulas.

The public names are those in `__all__`; everything else is private.
"""

import lazy_loader

__version__ = "0.1.0"

# Each name in `__init__.pyi` is imported on first use, so that `--help` need not wait for SymPy.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

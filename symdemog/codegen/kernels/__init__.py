"""The floating-point routines that programs call.

They are plain Python, which numba compiles and the targets translate. So they keep to the small
part of it that the programs themselves use: floats, `math`, loops, branches and tuples of results.
"""

from typing import Any

from symdemog.codegen.kernels import (
    flows,
    iterations,
    logarithms,
    matrices,
    quadrature,
    rounding,
    special,
    spectra,
)
from symdemog.evaluation import stepping

MODULES = (
    stepping,
    flows,
    iterations,
    logarithms,
    matrices,
    quadrature,
    rounding,
    special,
    spectra,
)
#: Every name that a program may use, besides its own tables.
KERNELS: dict[str, Any] = {name: x for module in MODULES for name, x in vars(module).items()}

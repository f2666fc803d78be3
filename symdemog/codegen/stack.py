"""Short arrays on the stack: a call to the allocator costs as much as a step of the solver."""

from typing import Any

from numba import carray, types
from numba.core import cgutils
from numba.extending import intrinsic

#: Entries in all, far below the smallest stack that a thread gets.
ROOM = 8_192


@intrinsic(prefer_literal=True)
def _reserve(context: Any, count: Any) -> Any:
    """A pointer to `count` floats. They are set aside once for each call, even inside a loop."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        double = context.get_data_type(types.float64)
        return cgutils.alloca_once(builder, double, count.literal_value)

    return types.CPointer(types.float64)(count), build


#: What a program uses to make an array on the stack.
NAMES = {"carray": carray, "reserve": _reserve}

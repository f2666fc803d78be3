"""Short arrays on the stack: a call to the allocator costs as much as a step of the solver."""

from __future__ import annotations

import re
from typing import Any

from numba import carray, types
from numba.core import cgutils
from numba.extending import intrinsic

from symdemog.codegen.kernels import Floats, kernel
from symdemog.codegen.program import Program

#: Entries in all, far below the smallest stack that a thread gets.
_ROOM = 8_192


@intrinsic(prefer_literal=True)
def _reserve(context: Any, count: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return cgutils.alloca_once(
            builder, context.get_data_type(types.float64), count.literal_value
        )

    return types.CPointer(types.float64)(count), build


@kernel
def _fill(array: Floats, table: Floats) -> None:
    for i in range(len(array)):
        array[i] = table[i]


NAMES = {"carray": carray, "reserve": _reserve, "fill": _fill}


def with_copies_on_stack(program: Program) -> str:
    """The program's source, which then needs `NAMES` as well."""
    room = _ROOM

    def replace(found: re.Match[str]) -> str:
        nonlocal room
        name, table = found.groups()
        size = len(program.tables[table])
        if not 0 < size <= room:
            return found[0]
        room -= size
        return f"{name} = carray(reserve({size}), {size}); fill({name}, {table})"

    return re.sub(r"(v\d+) = (table\d+)\.copy\(\)", replace, program.source)

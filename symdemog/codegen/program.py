"""The small program that an expression is lowered to: assignments, loops and branches."""

from __future__ import annotations

import enum
from collections.abc import Iterator
from dataclasses import dataclass, field

import sympy as sp


class Status(enum.IntEnum):
    """How the program ended at one point."""

    OK = 0
    NO_ROOT = 1
    UNSETTLED = 2
    #: A closed form does not hold there, and this program was lowered without fallbacks.
    NEEDS_FALLBACK = 3


#: Why a point has no value.
CAUSES = {
    Status.OK: "the formula has no real value there, or a rate is out of its range",
    Status.NO_ROOT: "the characteristic equation has no root there",
    Status.UNSETTLED: "a sum, an integral or an ODE does not settle there",
}


@dataclass
class Block:
    """A suite of statements, and the expressions whose values are already held there."""

    header: str
    parent: Block | None = None
    #: The symbols that this block gives a value to.
    binds: frozenset[sp.Symbol] = frozenset()
    #: Whether it is a branch, which may never run.
    conditional: bool = False
    statements: list[str | Block] = field(default_factory=list)
    known: dict[object, str] = field(default_factory=dict)

    def emit(self, *statements: str | Block) -> None:
        self.statements.extend(statements)

    def outwards(self) -> Iterator[Block]:
        """This block, and each one around it."""
        block: Block | None = self
        while block is not None:
            yield block
            block = block.parent

    def lines(self, depth: int = 0) -> Iterator[str]:
        yield "    " * depth + self.header
        for statement in self.statements or ["pass"]:
            if isinstance(statement, Block):
                yield from statement.lines(depth + 1)
            else:
                yield "    " * (depth + 1) + statement


@dataclass(frozen=True)
class Program:
    """`point(p, out)` reads its arguments from `p`, fills `out` and returns a `Status`.

    Every name in the source is made up by the lowering, so no user's text can reach it.
    """

    source: str
    #: Tables of constants that the source refers to by name.
    tables: dict[str, tuple[float, ...]]
    #: The other functions that the source defines, which are systems of ODEs.
    systems: tuple[str, ...] = ()

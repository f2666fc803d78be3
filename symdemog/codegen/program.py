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
    OUT_OF_RANGE = 4
    #: With this and the next, only the outputs that are nan lack a value.
    ABSENT = 5
    IMPRECISE = 6


#: With a status from 1 up to this one, no output has a value.
LAST_FATAL = Status.OUT_OF_RANGE


#: Why a point has no value, by its `Status`.
CAUSES = [
    "the formula has no real value there, or a rate is out of its range",
    "the characteristic equation has no root there",
    "a sum, an integral or an ODE does not settle there",
    "a closed form does not hold there",
    "a parameter is outside the model's range there",
    "the quantity does not exist there",
    "rounding leaves fewer than 9 digits there",
]


@dataclass
class Block:
    """A suite of statements, and the expressions whose values are already held there."""

    header: str
    parent: Block | None = None
    #: The symbols that this block gives a value to.
    binds: frozenset[sp.Symbol] = frozenset()
    #: Whether it is a branch, which may never run.
    conditional: bool = False
    #: Whether it runs so seldom that nothing should be moved out of it.
    seldom: bool = False
    #: Whether it is the loop of a sum or integral, whose variable may be huge.
    over_ages: bool = False
    statements: list[str | Block] = field(default_factory=list)
    #: By expression, the name that holds its value.
    known: dict[object, str] = field(default_factory=dict)

    def emit(self, *statements: str | Block) -> None:
        """Add statements at the end."""
        self.statements.extend(statements)

    def return_if(self, test: str, status: Status) -> None:
        """Add a statement that ends the program with `status` where `test` holds."""
        self.emit(Block(f"if {test}:", statements=[f"return {status:d}"]))

    def outwards(self) -> Iterator[Block]:
        """Yield this block, and each one around it."""
        yield self
        if self.parent:
            yield from self.parent.outwards()

    def lines(self) -> Iterator[str]:
        """Yield the block as lines of Python."""
        yield self.header
        for statement in self.statements or ["pass"]:
            for line in statement.lines() if isinstance(statement, Block) else [statement]:
                yield f"    {line}"


@dataclass(frozen=True)
class Program:
    """A function of `p` and `out` that reads `p`, fills `out` and returns a `Status`.

    Every name in it is made up by the lowering, so no user's text can reach it.
    """

    statements: list[str | Block]
    #: Tables of constants that it refers to by name.
    tables: dict[str, tuple[float, ...]]
    #: The functions that it hands to the integrator of ODEs, by name.
    systems: dict[str, Block]

    def source(self, name: str = "point") -> str:
        """Return the program as Python that defines the systems, and the function `name`."""
        main = Block(f"def {name}(p, out):", statements=self.statements)
        return "".join(f"{line}\n" for x in (*self.systems.values(), main) for line in x.lines())

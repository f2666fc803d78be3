"""The steps of a derivation: each a claim with its reason."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import sympy as sp

from symdemog.expressions.nodes import Named


@dataclass(frozen=True)
class Step:
    """One line of a derivation: the equation `left` = `right`, and a one-line `reason`."""

    left: sp.Basic
    right: sp.Basic
    reason: str
    #: Printed as "= right", because `left` is the right side of the step before.
    continued: bool = False
    #: It introduces `left`, and asserts nothing.
    defines: bool = False
    #: Where it holds, beyond what makes the model valid.
    conditions: tuple[sp.Basic, ...] = ()
    #: It drops terms, prints with ≈, and is not checked.
    approximates: bool = False
    #: The name that it helps to find, where that is not `left`.
    about: Named | None = None
    #: `right` is not fit to print: the shortest form of the chain's name takes its place.
    rough: bool = False
    #: Nothing is to be added to its chain, neither a shorter form nor a value.
    settled: bool = False
    #: A number to print after it.
    value: sp.Expr | None = None


def definition(named: Named, reason: str) -> Step:
    """Return the step that introduces a named quantity."""
    return Step(named, named.definition, reason, defines=True)


def chain(
    left: sp.Basic, links: Iterable[tuple[sp.Basic, str]], conditions: tuple[sp.Basic, ...] = ()
) -> list[Step]:
    """Return the steps of left = a = b = …, from pairs (a, reason), without any that repeats."""
    steps: list[Step] = []
    for right, reason in links:
        if right != left:
            steps.append(Step(left, right, reason, bool(steps), False, conditions if steps else ()))
            left = right
    return steps


def leading_to(name: Named, steps: Iterable[Step]) -> list[Step]:
    """Return the steps as parts of the argument for `name`, though they do not define it."""
    return [replace(step, about=name, settled=True) for step in steps]


def needing(name: Named, other: Named) -> list[Step]:
    """Return a step that prints nothing, but says that the argument for `name` rests on `other`."""
    return leading_to(name, [in_words(other, "")])


def in_words(named: Named, meaning: str) -> Step:
    """The step that introduces a name by its meaning alone, with no formula."""
    return Step(named, named, meaning, defines=True)

"""A derivation's steps as chains, each about one name, in an order that defines before it uses."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import sympy as sp

from symdemog.claims.statements.steps import Step, definition
from symdemog.evaluation.evaluator import IN_FLOATS
from symdemog.expressions.cases import Conditional
from symdemog.expressions.matrices.arrays import NamedMatrix
from symdemog.expressions.nodes import Named, WrittenOut
from symdemog.expressions.table import Lookup
from symdemog.expressions.walks import contains


def stem(name: Named) -> str:
    """Return the label without its variable, since l(a) and l(u) are one function."""
    return re.sub(r"′?\(.*\)$|_[xy]$", "()", name.label)


def is_schedule(name: Named) -> bool:
    """Whether it is a function of age, such as b(a) or l_x, though that may be constant."""
    return bool(re.search(r"\([aux]\)$|_[xy]$", name.label))


def names_in(*exprs: sp.Basic) -> list[Named]:
    """Return the names that these expressions print."""
    found: dict[sp.Basic, None] = {}

    def visit(expr: sp.Basic) -> None:
        if expr not in found:
            found[expr] = None
            if not isinstance(expr, Named | NamedMatrix):
                for arg in expr.args[:1] if isinstance(expr, Conditional) else expr.args:
                    visit(arg)

    for expr in exprs:
        visit(expr)
    return [expr for expr in found if isinstance(expr, Named)]


@dataclass(frozen=True)
class Chain:
    """A step, and those that continue it: a = b = c."""

    steps: tuple[Step, ...]

    @property
    def name(self) -> Named | None:
        """What it is about."""
        first = self.steps[0]
        return first.about or (first.left if isinstance(first.left, Named) else None)

    @cached_property
    def uses(self) -> list[Named]:
        """The names that it prints, or that a rough step of it may print."""
        return names_in(*(side for step in self.steps for side in (step.left, step.right)))


def chains_of(steps: Iterable[Step]) -> list[Chain]:
    """Return the steps in chains, each once."""
    groups: list[list[Step]] = []
    for step in steps:
        if step.continued and groups:
            groups[-1].append(step)
        else:
            groups.append([step])
    return list(dict.fromkeys(Chain(tuple(group)) for group in groups))


def needed(chains: Sequence[Chain], results: Sequence[Named]) -> list[Chain]:
    """Return the chains that the results rest on."""
    # A name that prints as a textbook's formula hides the names that it uses.
    if any(isinstance(name, WrittenOut) for chain in chains for name in chain.uses) or any(
        contains(name, *IN_FLOATS) for name in results
    ):
        return list(chains)
    wanted, kept = set(map(stem, results)), set[Chain]()
    while more := [x for x in chains if x not in kept and (not x.name or stem(x.name) in wanted)]:
        kept.update(more)
        wanted.update(stem(name) for chain in more for name in chain.uses)
    return [chain for chain in chains if chain in kept]


def in_order(chains: Sequence[Chain], results: Sequence[Named]) -> list[Chain]:
    """Return the chains with each name introduced before it is used, and the results last.

    A name that no chain is about gets its definition.
    """
    done: dict[Chain, None] = {}
    introduced = set[str]()
    # An argument may state equations for names that have no chain, and so needs no definitions.
    lefts = (chain.steps[0].left for chain in chains)
    stated = {stem(x) for x in lefts if isinstance(x, Named)} - {
        stem(x.name) for x in chains if x.name
    }

    def introductions(name: Named) -> Iterator[Chain]:
        own = [chain for chain in chains if chain.name and stem(chain.name) == stem(name)]
        if own:
            yield from own
        elif _can_be_defined(name):
            yield Chain((definition(name, name.meaning),))

    def emit(chain: Chain) -> None:
        if chain.name:
            introduced.add(stem(chain.name))
        if chain.steps[0].about:
            introduced.update(stated)
        for name in chain.uses if chain not in done else ():
            if stem(name) not in introduced:
                for other in introductions(name):
                    emit(other)
        done[chain] = None

    finals = {stem(x.name): x for x in chains if x.name and x.name in results}
    last = set(finals.values())
    for chain in sorted(chains, key=lambda chain: chain in last):
        emit(chain)
    return list(done)


def _can_be_defined(name: Named) -> bool:
    """A table's column, a placeholder and a numerical solution are explained in other ways."""
    hidden = contains(name.definition, Lookup, *IN_FLOATS) or name.definition.is_Dummy
    return not hidden and not isinstance(name, WrittenOut)

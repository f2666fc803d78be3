"""The steps of a derivation: each a claim with its reason."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import sympy as sp

from symdemog.evaluation.evaluator import IN_FLOATS
from symdemog.expressions.nodes import Named, WrittenOut
from symdemog.expressions.table import Lookup
from symdemog.expressions.walks import contains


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


def _stem(label: str) -> str:
    """The label without its variable, since m(a) and m(u) are one function."""
    return re.sub(r"\([a-z]\)$|_[xy]$", "()", label)


def undefined_names(steps: Sequence[Step], known: Iterable[str]) -> list[Named]:
    """Return the named quantities that `steps` use, but neither they nor `known` introduce."""
    introduced = (step.left.label for step in steps if isinstance(step.left, Named))
    seen = {_stem(label) for label in (*known, *introduced)}
    found: list[Named] = []

    def visit(expr: sp.Basic) -> None:
        if not isinstance(expr, Named):
            for arg in expr.args:
                visit(arg)
        elif (
            _stem(expr.label) not in seen
            and not contains(expr.definition, Lookup, *IN_FLOATS)
            and not expr.definition.is_Dummy
            and not isinstance(expr, WrittenOut)
        ):
            seen.add(_stem(expr.label))
            found.append(expr)
            visit(expr.definition)

    for step in steps:
        visit(step.left)
        visit(step.right)
    return found


def in_words(named: Named, meaning: str) -> Step:
    """The step that introduces a name by its meaning alone, with no formula."""
    return Step(named, named, meaning, defines=True)

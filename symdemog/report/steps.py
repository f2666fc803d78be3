"""A derivation's steps as a reader meets them: in paragraphs and equations, or as SymPy."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby

import sympy as sp

from symdemog.claims.statements.steps import Step
from symdemog.expressions.nodes import Named
from symdemog.notation import printing
from symdemog.notation.style import Style
from symdemog.quantities.formulas.chains import Chain
from symdemog.quantities.formulas.polishing import DIGITS
from symdemog.report import numbers
from symdemog.report.writing.document import (
    EQUALS,
    Block,
    Cell,
    Equation,
    Equations,
    Math,
    Paragraph,
)
from symdemog.report.writing.prose import with_symbols

_ROUGHLY = Math(" ≈ ", r" \approx ")


@dataclass(frozen=True)
class PrintedStep:
    """One step of a derivation, as `Derivation.steps` has it.

    Attributes:
        equation: The step as a `sympy.Eq`, with a symbol for each named quantity.
        reason: Why it holds, in words.
        conditions: Where it holds, beyond what makes the model valid.
        approximate: Whether it drops terms, and so prints with ≈.
    """

    equation: sp.Eq
    reason: str
    conditions: tuple[sp.Basic, ...] = ()
    approximate: bool = False


def is_prose(step: Step) -> bool:
    """Whether a step only says something, and has neither an equation nor a value."""
    return step.left == step.right and step.value is None


def set_math(expr: sp.Basic, style: Style) -> Math:
    """Return an expression as text and as LaTeX."""
    return Math(printing.readable(expr, style), printing.latex(expr, style))


class StepWriter:
    """Writes chains of steps. `numbered` has the steps whose numbers are to be shown."""

    def __init__(self, style: Style, numbered: Sequence[Step] = ()) -> None:
        self._style, self._numbered = style, numbered
        #: The letters of the names that have been met, which prose must spell as formulas do.
        self._letters = set("ax")

    def equation(self, chain: Chain, ending: Sequence[Math] = ()) -> Equation:
        """Return a chain as one equation, with its value or with more sides as its `ending`."""
        left, last = set_math(chain.steps[0].left, self._style), chain.steps[-1]
        sides = [
            (_ROUGHLY if step.approximates else EQUALS, set_math(step.right, self._style))
            for step in chain.steps
            if step.right != step.left
        ]
        if last.value is not None and not ending:
            ending = [numbers.brief(last.value, DIGITS)]
        links, before = list[Math](), left
        for sign, side in (*sides, *((EQUALS, x) for x in ending)):
            links += [sign + side] if side.text != before.text or not links else []
            before = side
        return Equation(left, links)

    def blocks(
        self, chains: Sequence[Chain], endings: Mapping[Chain, Sequence[Math]]
    ) -> Iterator[Block]:
        """Yield the chains. Those that start for the same reason share their paragraph."""
        said: list[Cell] = []
        met = set[Named | None]()
        for _, together in groupby(chains, key=lambda chain: chain.steps[0].reason):
            group = list(together)
            said += (sentences := self._sentences(group))
            stated = [x for x in group if x in endings or not is_prose(x.steps[-1])]
            if stated:
                equations = [self.equation(chain, endings.get(chain, ())) for chain in stated]
                yield Equations([*self._numbers(stated), *said, ":"], equations)
            # Words that end the argument for a name do not lead into what follows.
            ends = group[0].name in met and not group[0].steps[0].about
            if sentences and ends and not stated:
                yield Paragraph([*said, "."])
            met.update(chain.name for chain in group)
            said = [] if stated or (sentences and ends) else [*said, ". "] if sentences else said
        if said:
            yield Paragraph([*said[:-1], "."])

    def _numbers(self, chains: Sequence[Chain]) -> list[str]:
        own = [k for k, x in enumerate(self._numbered, 1) if any(x in c.steps for c in chains)]
        if len(own) < 2:
            return [f"Step {k}. " for k in own]
        return [f"Steps {own[0]} to {own[-1]}. "]

    def _sentences(self, chains: Sequence[Chain]) -> list[Cell]:
        steps = [step for chain in chains for step in chain.steps]
        reasons = dict.fromkeys(x for step in steps for x in step.reason.split(". ") if x)
        names = (name.label for chain in chains for name in chain.uses)
        self._letters.update(x[0] for x in names if re.fullmatch(r".(′?\(.*|_[xy])?", x))
        parts = with_symbols(". ".join(reasons), self._style, self._letters)
        tests = list(dict.fromkeys(test for step in steps for test in step.conditions))
        for k, test in enumerate(tests):
            word = ", provided that " if not k else " and " if k == len(tests) - 1 else ", "
            parts += [word, set_math(test, self._style)]
        return parts


def printed_steps(
    chains: Sequence[Chain], style: Style, plain: Mapping[Named, sp.Expr]
) -> list[PrintedStep]:
    """Return the steps in SymPy's own symbols; `plain` has those of some names."""

    def shown(expr: sp.Basic) -> sp.Basic:
        return printing.with_plain_names(expr, style, plain)

    found, said = [], list[str]()
    for chain in chains:
        for step in chain.steps:
            said += [step.reason] if step.reason and step.reason not in said else []
            if not is_prose(step):
                right = step.value if step.left == step.right else step.right
                equation = sp.Eq(shown(chain.steps[0].left), shown(right), evaluate=False)
                tests = tuple(map(shown, step.conditions))
                reason = ". ".join(said) or "Put in what is known, and simplify"
                found.append(PrintedStep(equation, reason, tests, step.approximates))
                said = []
    return found

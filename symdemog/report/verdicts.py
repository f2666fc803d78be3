"""Verdicts, as objects and as reports."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import Any, overload

from symdemog.claims.claim import CheckedClaim
from symdemog.claims.statements.statement import Statement
from symdemog.expressions.walks import free
from symdemog.notation import printing
from symdemog.report.formats import Report
from symdemog.report.writing.document import Block, Display, Heading, Math, Paragraph, Table

_ORDER = ("proved", "confirmed", "refuted", "undecided", "definition")
CAUSES = {
    "authors": "Scanning damage cannot explain it.",
    "scan": "It is probably scanning damage, and not the authors' doing.",
    "unknown": "It may be scanning damage, and not the authors' doing.",
}


def _number(text: str) -> str:
    """A fraction that is hard to size up, with its decimal beside it."""
    if not re.fullmatch(r"-?\d+/\d{3,}", text):
        return text
    return f"{text} ({float(Fraction(text)):.6g})"


def _as_read(statement: Statement, original: Statement | None = None) -> list[Math]:
    """With its conditions, and the definitions that an `original` has not given already."""
    known = original.definitions() if original else []
    lines = [Math(statement.text(), statement.latex())]
    for named in (x for x in statement.definitions() if x not in known):
        text, latex = (
            f"{show(named)} = {show(named.definition)}"
            for show in (printing.formula, printing.latex)
        )
        lines.append(Math(f"  where {text}", rf"\text{{where }} {latex}"))
    given = [Math(printing.formula(c), printing.latex(c)) for c in statement.assumptions]
    given += [
        Math(f"whole {s}", rf"\text{{whole }} {printing.latex(s)}")
        for s in sorted(statement.integers, key=str)
    ]
    if given:
        text, latex = ", ".join(x.text for x in given), r",\; ".join(x.latex for x in given)
        lines.append(Math(f"  for {text}", rf"\text{{for }} {latex}"))
    return lines


class Verdict(Report):
    """What was found about one claim. It is true only if the claim is proved or confirmed."""

    def __init__(self, checked: CheckedClaim) -> None:
        self._entry = entry = checked.entry
        self.id = entry.id
        #: "proved", "confirmed", "refuted", "undecided" or "definition".
        self.verdict = checked.finding.verdict
        #: How the verdict was reached, or why none could be.
        self.method = checked.finding.method
        at_values = entry.statement.fixed.keys() & {
            s for side in entry.statement.sides for s in free(side)
        }
        if at_values and self.verdict != "definition":
            self.method += ", at the model's values"
        #: The claim as it was read.
        self.statement = entry.statement.text()
        self.counterexample = checked.finding.counterexample
        #: The verdict on the claim's written correction, if it has one.
        self.corrected = Verdict(checked.corrected) if checked.corrected else None
        #: A repair that the verifier found, and that holds.
        self.suggestion = Verdict(checked.suggestion) if checked.suggestion else None

    def __bool__(self) -> bool:
        return self.verdict in ("proved", "confirmed")

    @property
    def _outcome(self) -> str:
        """The verdict that counts for a run: a refuted claim stands or falls by its correction."""
        return (
            self.corrected.verdict
            if self.verdict == "refuted" and self.corrected is not None
            else self.verdict
        )

    def _example(self) -> str:
        example = self.counterexample or {}
        at = ", ".join(f"{name} = {value}" for name, value in example.get("at", {}).items())
        if "term" in example and "left" in example:
            found = (
                f"the coefficient of {example['term']} is {example['left']}, not {example['right']}"
            )
        elif example.get("term") == "1":
            found = f"left − right tends to {example['difference']}"
        elif "term" in example:
            found = f"left − right starts with {example['difference']} times {example['term']}"
        elif "left" in example:
            found = f"left = {_number(example['left'])}, right = {_number(example['right'])}"
        else:
            found = "the order is wrong"
        error = (
            f", standard error {example['standard_error']:.2g}"
            if "standard_error" in example
            else ""
        )
        return f"Counterexample: {f'at {at}, ' * bool(at)}{found}{error}."

    def _details(self) -> Iterator[Block]:
        entry = self._entry
        yield Display("Read as:", _as_read(entry.statement))
        yield Paragraph(f"{self.verdict.capitalize()}: {self.method}.")
        if self.counterexample is not None:
            yield Paragraph(self._example())
        if self.corrected is not None:
            lead = f"Corrected ({self.corrected.verdict}: {self.corrected.method}):"
            yield Display(lead, _as_read(self.corrected._entry.statement, entry.statement))
        if self.suggestion is not None:
            lead = f"Suggestion: {self.suggestion._entry.note} ({self.suggestion.verdict}):"
            yield Display(lead, _as_read(self.suggestion._entry.statement, entry.statement))
        if remark := " ".join(filter(None, (entry.note, CAUSES.get(entry.cause)))):
            yield Paragraph(remark)

    def _blocks(self) -> list[Block]:
        return list(self._details())

    def _data(self) -> dict[str, Any]:
        entry = self._entry
        optional = {
            "assume": [printing.formula(condition) for condition in entry.statement.assumptions],
            "integers": sorted(map(str, entry.statement.integers)),
            "equation": entry.equation,
            "note": entry.note,
            "cause": entry.cause,
            "counterexample": self.counterexample,
            "corrected": self.corrected is not None and self.corrected._data(),
            "suggestion": self.suggestion is not None and self.suggestion._data(),
        }
        required = {"id": self.id, "verdict": self.verdict, "method": self.method}
        required |= {"latex": entry.statement.latex(), "statement": self.statement}
        return required | {key: value for key, value in optional.items() if value}


class Verdicts(Report, Sequence[Verdict]):
    """The verdicts on several claims. True only if each holds, or its written correction does."""

    def __init__(self, verdicts: Sequence[Verdict], title: str = "", *, echo: bool = True) -> None:
        self._verdicts, self._title, self._echo = list(verdicts), title, echo

    @overload
    def __getitem__(self, index: int | str) -> Verdict: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[Verdict]: ...
    def __getitem__(self, index: int | str | slice) -> Verdict | Sequence[Verdict]:
        """By position, or by id."""
        return (
            {v.id: v for v in self._verdicts}[index]
            if isinstance(index, str)
            else self._verdicts[index]
        )

    def __len__(self) -> int:
        return len(self._verdicts)

    def __bool__(self) -> bool:
        return not self._outcomes & {"refuted", "undecided"}

    @property
    def _outcomes(self) -> set[str]:
        return {verdict._outcome for verdict in self._verdicts}

    def _blocks(self) -> list[Block]:
        blocks: list[Block] = [Heading(self._title)] if self._title else []
        for verdict in self._verdicts:
            if self._echo or verdict.verdict in ("refuted", "undecided"):
                number = f" (equation {verdict._entry.equation})" * bool(verdict._entry.equation)
                blocks += [Heading(verdict.id + number, 2)] * (len(self) > 1) + verdict._blocks()
        if len(self) > 1 or not self._echo:
            rows = [
                (v.id, v.verdict + " (corrected)" * (v._outcome in _ORDER[:2] and not v), v.method)
                for v in self._verdicts
            ]
            blocks += [Heading("Summary", 2), Table(("claim", "verdict", "method"), rows)]
        counts = Counter(verdict.verdict for verdict in self._verdicts)
        totals = ", ".join(f"{counts[name]} {name}" for name in _ORDER if counts[name])
        return [
            *blocks,
            Paragraph(
                f"{len(self)} claim{'s' * (len(self) != 1)}: {totals or 'nothing to check'}."
            ),
        ]

    def _data(self) -> dict[str, Any]:
        return {"claims": [verdict._data() for verdict in self._verdicts]}

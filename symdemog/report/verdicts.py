"""Verdicts, as objects and as reports."""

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
from symdemog.report.writing.document import (
    COMMA,
    EQUALS,
    Block,
    Display,
    Heading,
    Math,
    Paragraph,
    Table,
)

_ORDER = ("proved", "confirmed", "refuted", "undecided", "definition")
#: What a report says of each `cause` of an erratum.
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


def _math(expr: Any) -> Math:
    return Math(printing.formula(expr), printing.latex(expr))


def _as_read(statement: Statement, original: Statement | None = None) -> list[Math]:
    """Return the statement, the definitions that an `original` lacks, and the conditions."""
    known = original.definitions() if original else []
    lines = [Math(statement.text(), statement.latex())]
    lines += [
        Math("  where ", r"\text{where } ") + _math(named) + EQUALS + _math(named.definition)
        for named in statement.definitions()
        if named not in known
    ]
    whole = [
        Math(f"whole {s}", rf"\text{{whole }} {printing.latex(s)}")
        for s in sorted(statement.integers, key=str)
    ]
    if given := [*map(_math, statement.assumptions), *whole]:
        lines.append(Math("  for ", r"\text{for } ") + COMMA.join(given))
    return lines


class Verdict(Report):
    """What `verify` found about one claim. It is true only if that is proved or confirmed.

    Attributes:
        id: The claim's name in its file, or its number.
        verdict: "proved", "confirmed", "refuted", "undecided" or "definition".
        method: How the verdict was reached, or why none could be.
        statement: The claim as it was read.
        counterexample: For a refuted claim, a dictionary of where and how it fails; else None.
        corrected: The verdict on the claim's written correction, or None.
        suggestion: The verdict on a repair that the verifier found and that holds, or None.

    >>> import symdemog as sd
    >>> verdict = sd.verify("x + x = 2*x")
    >>> bool(verdict), verdict.verdict
    (True, 'proved')
    """

    def __init__(self, checked: CheckedClaim) -> None:
        self._entry = checked.entry
        finding, statement = checked.finding, checked.entry.statement
        self.id = checked.entry.id
        self.verdict = finding.verdict
        self.method = finding.method
        at_values = any(statement.fixed.keys() & free(side) for side in statement.sides)
        if at_values and self.verdict != "definition":
            self.method += ", at the model's values"
        self.statement = statement.text()
        self.counterexample = finding.counterexample
        self.corrected = Verdict(checked.corrected) if checked.corrected else None
        self.suggestion = Verdict(checked.suggestion) if checked.suggestion else None

    def __bool__(self) -> bool:
        return self.verdict in ("proved", "confirmed")

    @property
    def _outcome(self) -> str:
        """The verdict that counts for a run: a refuted claim stands or falls by its correction."""
        if self.verdict == "refuted" and self.corrected is not None:
            return self.corrected.verdict
        return self.verdict

    def _row(self) -> list[str]:
        mended = self.verdict == "refuted" and self.corrected
        return [self.id, "refuted (corrected)" if mended else self.verdict, self.method]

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
        if "standard_error" in example:
            found += f", standard error {example['standard_error']:.2g}"
        return f"Counterexample: at {at}, {found}." if at else f"Counterexample: {found}."

    def _blocks(self) -> Iterator[Block]:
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
    """A sequence of `Verdict`s, from `verify` or a derivation's `check`.

    It is true only if each claim holds, or its written correction does. An index is a position or
    a claim's id. It prints with a summary; see also `latex`, `markdown` and `html`.

    >>> import symdemog as sd
    >>> verdicts = sd.verify("x + x = 2*x", "x + x = 3*x")
    >>> bool(verdicts), len(verdicts), verdicts["2"].verdict
    (False, 2, 'refuted')
    """

    def __init__(self, verdicts: Sequence[Verdict], title: str = "", *, echo: bool = True) -> None:
        # Without `echo`, only the claims that fail are printed in full.
        self._verdicts, self._title, self._echo = list(verdicts), title, echo

    @overload
    def __getitem__(self, index: int | str) -> Verdict: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[Verdict]: ...
    def __getitem__(self, index: int | str | slice) -> Verdict | Sequence[Verdict]:
        """By position, or by id."""
        if isinstance(index, str):
            return {verdict.id: verdict for verdict in self}[index]
        return self._verdicts[index]

    def __len__(self) -> int:
        return len(self._verdicts)

    def __bool__(self) -> bool:
        return not self._outcomes & {"refuted", "undecided"}

    @property
    def _outcomes(self) -> set[str]:
        return {verdict._outcome for verdict in self}

    def _blocks(self) -> Iterator[Block]:
        if self._title:
            yield Heading(self._title)
        for verdict in self:
            if self._echo or verdict.verdict in ("refuted", "undecided"):
                if len(self) > 1:
                    number = verdict._entry.equation
                    yield Heading(f"{verdict.id} (equation {number})" if number else verdict.id, 2)
                yield from verdict._blocks()
        if len(self) > 1 or not self._echo:
            yield Heading("Summary", 2)
            yield Table(("claim", "verdict", "method"), [verdict._row() for verdict in self])
        counts = Counter(verdict.verdict for verdict in self)
        totals = ", ".join(f"{counts[name]} {name}" for name in _ORDER if counts[name])
        claims = "claim" if len(self) == 1 else "claims"
        yield Paragraph(f"{len(self)} {claims}: {totals or 'nothing to check'}.")

    def _data(self) -> dict[str, Any]:
        return {"claims": [verdict._data() for verdict in self]}

"""A claim, read and ready to check, and the verdict on it."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, islice

from symdemog.claims.checking import Judgement
from symdemog.claims.runner import Job, run_all
from symdemog.claims.statements.statement import Finding, Statement
from symdemog.errors import InputError

TIME_LIMIT = 10.0
Progress = Callable[[Iterable[Judgement | InputError], int], Iterable[Judgement | InputError]]


@dataclass(frozen=True)
class Entry:
    id: str
    statement: Statement
    time_limit: float = TIME_LIMIT
    #: The source's own number for the equation.
    equation: str = ""
    note: str = ""
    #: Whose fault an erratum is: "authors", "scan" or "unknown".
    cause: str = ""
    corrected: Entry | None = None


@dataclass(frozen=True)
class Checked:
    entry: Entry
    finding: Finding
    corrected: Checked | None = None
    suggestion: Checked | None = None


def check_entries(given: Iterable[Entry], progress: Progress | None = None) -> Iterator[Checked]:
    """Check each entry and its written correction."""
    entries: list[Entry] = []

    def jobs() -> Iterator[Job]:
        for entry in given:
            entries.append(entry)
            yield entry.statement, entry.time_limit, not entry.corrected
            if entry.corrected:
                yield entry.corrected.statement, entry.corrected.time_limit, False

    running = run_all(jobs())
    # By the first answer every entry has been read, so that their number is known.
    answers = chain(list(islice(running, 1)), running)
    total = sum(1 + bool(entry.corrected) for entry in entries)
    results = iter(list(progress(answers, total) if progress else answers))

    def collect(entry: Entry) -> Checked:
        result = next(results)
        if isinstance(result, InputError):
            raise InputError(f"In claim {entry.id}: {result}") if total > 1 else result
        suggestion = None
        if result.suggestion:
            statement, how, finding = result.suggestion
            suggestion = Checked(Entry(f"{entry.id}-suggestion", statement, note=how), finding)
        corrected = collect(entry.corrected) if entry.corrected else None
        return Checked(entry, result.finding, corrected, suggestion)

    return map(collect, entries)

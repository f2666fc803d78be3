"""A claim, read and ready to check, and the verdict on it."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

from symdemog.claims.checking import Judgement
from symdemog.claims.runner import run_all
from symdemog.claims.statement import Finding, Statement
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


def check_entries(entries: Sequence[Entry], progress: Progress | None = None) -> Iterator[Checked]:
    """Check each entry and its written correction."""
    every = [part for entry in entries for part in (entry, entry.corrected) if part]
    corrections = {id(entry.corrected) for entry in entries}
    jobs = [
        (e.statement, e.time_limit, id(e) not in corrections and not e.corrected) for e in every
    ]
    running = run_all(jobs)
    results = iter(list(progress(running, len(jobs)) if progress else running))

    def collect(entry: Entry) -> Checked:
        result = next(results)
        if isinstance(result, InputError):
            raise InputError(f"In claim {entry.id}: {result}") if len(every) > 1 else result
        suggestion = None
        if result.suggestion:
            statement, how, finding = result.suggestion
            suggestion = Checked(Entry(f"{entry.id}-suggestion", statement, note=how), finding)
        corrected = collect(entry.corrected) if entry.corrected else None
        return Checked(entry, result.finding, corrected, suggestion)

    return map(collect, entries)

"""A claim, read and ready to check, and the verdict on it."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, islice

from symdemog.claims.finding import Finding
from symdemog.claims.runner import Answer, Job, run_all
from symdemog.claims.statements.statement import Statement
from symdemog.errors import InputError

TIME_LIMIT = 10.0
#: Takes the answers as they come and their number, and hands them on, as a progress bar does.
Progress = Callable[[Iterable[Answer], int], Iterable[Answer]]


@dataclass(frozen=True)
class Claim:
    """A statement to check, with its time limit in seconds and what its source says of it."""

    id: str
    statement: Statement
    time_limit: float = TIME_LIMIT
    #: The source's own number for the equation.
    equation: str = ""
    note: str = ""
    #: Whose fault an erratum is: "authors", "scan" or "unknown".
    cause: str = ""
    #: The claim as it should have been printed.
    corrected: Claim | None = None


@dataclass(frozen=True)
class CheckedClaim:
    """A claim with its finding, and those of its written correction or suggested repair."""

    entry: Claim
    finding: Finding
    corrected: CheckedClaim | None = None
    suggestion: CheckedClaim | None = None


def check_claims(
    given: Iterable[Claim], progress: Progress | None = None
) -> Iterator[CheckedClaim]:
    """Check each claim and its written correction, on every core; return the results in order."""
    claims: list[Claim] = []

    def jobs() -> Iterator[Job]:
        for claim in given:
            claims.append(claim)
            yield claim.statement, claim.time_limit, not claim.corrected
            if claim.corrected:
                yield claim.corrected.statement, claim.corrected.time_limit, False

    running = run_all(jobs())
    # By the first answer every claim has been read, so that their number is known.
    answers = chain(list(islice(running, 1)), running)
    total = sum(1 + bool(claim.corrected) for claim in claims)
    results = iter(list(progress(answers, total) if progress else answers))

    def collect(claim: Claim) -> CheckedClaim:
        result = next(results)
        if isinstance(result, InputError):
            raise InputError(f"In claim {claim.id}: {result}") if total > 1 else result
        suggestion = None
        if result.repair:
            statement, how, finding = result.repair
            suggestion = CheckedClaim(Claim(f"{claim.id}-suggestion", statement, note=how), finding)
        corrected = collect(claim.corrected) if claim.corrected else None
        return CheckedClaim(claim, result, corrected, suggestion)

    return map(collect, claims)

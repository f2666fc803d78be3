"""The checks on one statement, in order: search for a counterexample, then prove or repair."""

from __future__ import annotations

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from itertools import islice
from time import monotonic

import sympy as sp

from symdemog.claims.proof.proving import prove
from symdemog.claims.search import repairs
from symdemog.claims.search.sampled import check_draws
from symdemog.claims.search.searching import search
from symdemog.claims.statements.domain import Unsupported
from symdemog.claims.statements.reading import evaluated_derivatives
from symdemog.claims.statements.statement import Finding, Link, Statement
from symdemog.errors import InputError, SymdemogError
from symdemog.expressions.nodes import Named, expand_names
from symdemog.expressions.walks import distinct_nodes

SEED = 1907
_MOST_REPAIRS = 25


@dataclass(frozen=True)
class Judgement:
    finding: Finding
    #: A repair that holds: the statement, what was changed, and its own finding.
    suggestion: tuple[Statement, str, Finding] | None = None


class _TimeUp(BaseException):
    """Not an `Exception`, so that no library swallows it."""


@contextmanager
def _until(deadline: float) -> Iterator[None]:
    """Give up at the deadline, where the system allows. That spares stopping the process."""

    def interrupt(*_: object) -> None:
        raise _TimeUp

    if (
        not hasattr(signal, "setitimer")
        or threading.current_thread() is not threading.main_thread()
    ):
        yield
        return
    usual = signal.signal(signal.SIGALRM, interrupt)
    signal.setitimer(signal.ITIMER_REAL, min(1e6, max(deadline - monotonic(), 1e-3)))
    try:
        with suppress(_TimeUp):
            yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, usual)


def _prepared(statement: Statement) -> tuple[Statement, list[Link]]:
    links = [link.map(expand_names).map(evaluated_derivatives) for link in statement.links()]
    return replace(statement, assumptions=tuple(map(expand_names, statement.assumptions))), links


def _search(statement: Statement, link: Link) -> Finding:
    try:
        if link.sign == ":=":
            return Finding("definition", "it asserts nothing", provable=False)
        return (check_draws if statement.sampler else search)(statement, link, SEED)
    except InputError:
        raise
    except (Unsupported, SymdemogError) as error:
        return Finding("undecided", str(error).rstrip("."), provable=False)


def _combined(findings: list[Finding], links: list[Link]) -> Finding:
    """The weakest link's finding, with its place."""
    rank = ("refuted", "undecided", "confirmed", "proved", "definition")
    position = min(range(len(findings)), key=lambda i: rank.index(findings[i].verdict))
    finding, place = findings[position], links[position].place
    if finding.holds or not place:
        return replace(finding, link=position)
    example = finding.counterexample and {**finding.counterexample, "place": place}
    return replace(
        finding, method=f"{place}: {finding.method}", counterexample=example, link=position
    )


def _findings(statement: Statement, links: list[Link]) -> list[Finding]:
    findings = []
    for link in links:
        findings.append(_search(statement, link))
        if findings[-1].verdict == "refuted":
            break
    return findings


def _with_proofs(statement: Statement, links: list[Link], findings: list[Finding]) -> list[Finding]:
    for i, (link, finding) in enumerate(zip(links, findings, strict=True)):
        if finding.verdict in ("confirmed", "undecided") and finding.provable:
            # A failure inside SymPy is no proof, and changes nothing else.
            with suppress(Exception):
                if method := prove(statement, link):
                    findings[i] = Finding("proved", method)
    return findings


def check(statement: Statement, seconds: float, suggest: bool) -> Iterator[Judgement]:
    """Ever better judgements, so that the last one stands when time runs out."""
    deadline = monotonic() + seconds
    findings = None
    with _until(deadline):
        plain, links = _prepared(statement)
        findings = _findings(plain, links)
    if findings is None:
        return
    finding = _combined(findings, links)
    yield Judgement(finding)
    result = None
    with _until(min(deadline, monotonic() + seconds / 2)):
        if finding.verdict != "refuted":
            result = Judgement(_combined(_with_proofs(plain, links, findings), links))
        elif suggest:
            with suppress(Exception):
                result = Judgement(finding, _repair(statement, finding))
    if result:
        yield result
    if finding.holds and suggest:
        elsewhere = None
        with _until(min(deadline, monotonic() + seconds / 4)), suppress(Exception):
            elsewhere = _fails_nearby(statement)
        if elsewhere:
            at = ", ".join(f"{p} = {float(x):.12g}" for p, x in elsewhere.items())
            reason = f"it is no general formula, since it fails at {at}; yet it holds"
            yield Judgement(Finding("undecided", reason))


def _fails_nearby(statement: Statement) -> dict[sp.Symbol, sp.Expr] | None:
    """Values near the model's at which a formula for one of its quantities fails.

    A wrong formula holds at the model's own values if, say, two of them happen to be equal.
    """
    of_model = any(type(x) is Named for x in distinct_nodes(*statement.sides))
    if set(statement.signs) != {"="} or statement.sampler or not of_model:
        return None
    moved = {
        p: statement.fixed[p] * (1 - sp.Rational(k, 1000))
        for k, p in enumerate(statement.written_parameters(), 1)
    }
    if not moved:
        return None
    plain, links = _prepared(replace(statement, fixed={**statement.fixed, **moved}, points=1))
    return moved if _findings(plain, links)[-1].verdict == "refuted" else None


def _repair(statement: Statement, finding: Finding) -> tuple[Statement, str, Finding] | None:
    for mended, how in islice(repairs.candidates(statement, finding), _MOST_REPAIRS):
        with suppress(InputError):
            plain, links = _prepared(mended)
            findings = _findings(plain, links)
            if findings[0].holds:
                return mended, how, _with_proofs(plain, links, findings)[0]
    return None

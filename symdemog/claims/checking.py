"""The checks on one statement, in order: search for a counterexample, then prove or repair."""

import re
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from itertools import islice
from time import monotonic

import sympy as sp
from sympy.core.evalf import PrecisionExhausted
from sympy.polys.polyerrors import BasePolynomialError

from symdemog.claims.finding import Finding
from symdemog.claims.proof.proving import prove
from symdemog.claims.search import repairs
from symdemog.claims.search.sampled import check_draws
from symdemog.claims.search.searching import search
from symdemog.claims.statements.conditions import Unsupported
from symdemog.claims.statements.reading import evaluated_derivatives
from symdemog.claims.statements.statement import ChainLink, Statement
from symdemog.errors import InputError, SymdemogError
from symdemog.expressions.nodes import Named, expand_names
from symdemog.expressions.walks import distinct_nodes

SEED = 1907
_MOST_REPAIRS = 25
_WEAKEST_FIRST = ("refuted", "undecided", "confirmed", "proved", "definition")
#: How SymPy says that an expression is beyond it, has no value, or is too large.
_SYMPY_DECLINES = (NotImplementedError, BasePolynomialError, PrecisionExhausted, sp.PoleError)
_OUT_OF_RANGE = (ZeroDivisionError, OverflowError, RecursionError, MemoryError)
#: For these it has no class of its own, but a TypeError or ValueError with one of these phrases.
_SYMPY_PHRASES = (
    "is not comparable|Invalid comparison of non-real|Invalid NaN comparison|"
    "cannot determine truth value|limit does not exist|defined only for Real Values"
)


class _TimeUp(BaseException):
    """Not an `Exception`, so that no library swallows it."""


@contextmanager
def _until(deadline: float) -> Iterator[None]:
    """Give up at the deadline, where the system allows. That spares stopping the process."""

    def interrupt(*_: object) -> None:
        raise _TimeUp

    in_main_thread = threading.current_thread() is threading.main_thread()
    if not (hasattr(signal, "setitimer") and in_main_thread):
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


@contextmanager
def _attempt() -> Iterator[None]:
    """Let a proof or a repair come to a dead end. Any other error is a fault, and goes on up."""
    try:
        with suppress(Unsupported, SymdemogError, *_SYMPY_DECLINES, *_OUT_OF_RANGE):
            yield
    except (TypeError, ValueError) as error:
        if not re.search(_SYMPY_PHRASES, str(error)):
            raise


def check(statement: Statement, seconds: float, is_new: bool) -> Iterator[Finding]:
    """Yield ever better findings, so that the last one stands when the time runs out.

    A statement `is_new` unless it is a known erratum or the correction of one. A new one is
    repaired if it fails, and tried at nearby values if it holds for a model. No positive finding
    is yielded before that trial has finished.
    """
    deadline, finding = monotonic() + seconds, None
    with _until(deadline):
        plain, links, findings = _search(statement)
        searched = _weakest(findings, links)
        finding = _unless_coincidence(statement, searched) if is_new else searched
    if finding:
        yield finding
    if finding is None or finding is not searched:
        return
    with _until(min(deadline, monotonic() + seconds / 2)):
        if searched.verdict != "refuted":
            best = _weakest(_with_proofs(plain, links, findings), links)
            tried = searched.holds or not is_new
            finding = best if tried else _unless_coincidence(statement, best)
        elif is_new:
            with _attempt():
                finding = replace(searched, repair=_repair(statement, searched))
    yield finding


def _search(statement: Statement) -> tuple[Statement, list[ChainLink], list[Finding]]:
    """The statement and its links without names, and their findings up to the first refuted."""
    links = [link.map(expand_names).map(evaluated_derivatives) for link in statement.links()]
    plain = replace(statement, assumptions=tuple(map(expand_names, statement.assumptions)))
    findings = []
    for link in links:
        findings.append(_search_link(plain, link))
        if findings[-1].verdict == "refuted":
            break
    return plain, links, findings


def _search_link(statement: Statement, link: ChainLink) -> Finding:
    if link.sign == ":=":
        return Finding("definition", "it asserts nothing")
    try:
        return (check_draws if statement.sampler else search)(statement, link, SEED)
    except InputError:
        raise
    except (Unsupported, SymdemogError) as error:
        return Finding("undecided", str(error).rstrip("."))


def _weakest(findings: list[Finding], links: list[ChainLink]) -> Finding:
    """The weakest link's finding, with its place."""
    position = min(range(len(findings)), key=lambda i: _WEAKEST_FIRST.index(findings[i].verdict))
    finding, place = replace(findings[position], link=position), links[position].place
    if finding.holds or not place:
        return finding
    example = finding.counterexample and {**finding.counterexample, "place": place}
    return replace(finding, method=f"{place}: {finding.method}", counterexample=example)


def _with_proofs(
    statement: Statement, links: list[ChainLink], findings: list[Finding]
) -> list[Finding]:
    for i, link in enumerate(links):
        with _attempt():
            if findings[i].provable and (method := prove(statement, link)):
                findings[i] = Finding("proved", method)
    return findings


def _unless_coincidence(statement: Statement, finding: Finding) -> Finding:
    """`finding`, or an undecided one if a formula for a model's quantity fails near its values.

    A wrong formula holds at the model's own values if, say, two of them happen to be equal.
    """
    of_model = any(type(x) is Named for x in distinct_nodes(*statement.sides))
    if not finding.holds or set(statement.signs) != {"="} or statement.sampler or not of_model:
        return finding
    written = enumerate(statement.written_parameters(), 1)
    moved = {p: statement.fixed[p] * (1 - sp.Rational(k, 1000)) for k, p in written}
    nearby = replace(statement, fixed={**statement.fixed, **moved}, points=1)
    # The assumptions, or the model itself, may rule the moved values out.
    with suppress(InputError):
        if moved and _search(nearby)[2][-1].verdict == "refuted":
            at = ", ".join(f"{p} = {float(x):.12g}" for p, x in moved.items())
            reason = f"it is no general formula, since it fails at {at}; yet it holds"
            return Finding("undecided", reason)
    return finding


def _repair(statement: Statement, finding: Finding) -> tuple[Statement, str, Finding] | None:
    """The first candidate that holds, the change in words, and its finding."""
    for mended, how in islice(repairs.candidates(statement, finding), _MOST_REPAIRS):
        with suppress(InputError):
            plain, links, findings = _search(mended)
            if findings[0].holds:
                return mended, how, _with_proofs(plain, links, findings)[0]
    return None

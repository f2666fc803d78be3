"""Faults, injected into the worker that checks a claim, must show in its verdict."""

import pytest
import sympy as sp

import symdemog as sd
from symdemog.claims import checking, runner
from symdemog.files.claim_file import ClaimReader

FAULT = "the check failed (KeyError: 'injected'), which is a fault of symdemog"
TABLE = {"mortality": "d", "fecundity": "b", "first_age": 1, "parameters": {"b": 0.3, "d": 0.2}}
#: Runs in the worker. Only the trial at nearby values asks for a single point.
AT_NEARBY_VALUES = """
import os, signal, time
search = checking.search
def broken(statement, link, seed):
    if statement.points == 1:
        {}
    return search(statement, link, seed)
checking.search = broken
"""
BROKEN = "def broken(*_): raise KeyError('injected')\n"


@pytest.fixture
def inject(monkeypatch):
    """Gives the next claims a worker of their own, which first runs some code."""

    def inject(code):
        script = f"from symdemog.claims import checking\n{code}\n{runner._SCRIPT}"
        monkeypatch.setattr(runner, "_SCRIPT", script)

    monkeypatch.setattr(runner, "_idle", [])
    yield inject
    runner._stop_idle()


def findings(text, **keys):
    """All that `check` yields, in this process."""
    statement = ClaimReader().entry({"states": text, **keys}, "1").statement
    return checking.check(statement, 30, True)


def test_a_models_formula_holds_when_nothing_is_broken():
    assert sd.verify("R0 = b/d", model=sd.LifeTable(**TABLE)).verdict == "proved"


@pytest.mark.parametrize(
    ("action", "method"),
    [
        ("raise KeyError('injected')", FAULT),
        ("time.sleep(60)", "no answer within the time limit"),
        pytest.param("os._exit(1)", "ended abruptly", marks=pytest.mark.slow),
        pytest.param("raise NotImplementedError", "fault of symdemog", marks=pytest.mark.slow),
        pytest.param("raise MemoryError", "too much memory", marks=pytest.mark.slow),
        pytest.param(
            "signal.signal(signal.SIGALRM, signal.SIG_IGN); time.sleep(60)",
            "no answer within the time limit",
            marks=pytest.mark.slow,
        ),
    ],
)
def test_no_formula_holds_unless_its_trial_at_nearby_values_finishes(inject, action, method):
    inject(AT_NEARBY_VALUES.format(action))
    limit = 2 if "sleep" in action else 30
    verdict = sd.verify("R0 = b/d", model=sd.LifeTable(**TABLE), time_limit=limit)
    assert verdict.verdict == "undecided"
    assert method in verdict.method


def test_a_proof_after_an_undecided_search_is_tried_at_nearby_values_too(monkeypatch):
    search = checking.search

    def unsure(statement, link, seed):
        if statement.points == 1:
            return search(statement, link, seed)
        return checking.Finding("undecided", "unsure", provable=True)

    monkeypatch.setattr(checking, "search", unsure)
    model = sd.LifeTable(**TABLE)
    assert list(findings("R0 = b/d", model=model))[-1].verdict == "proved"
    assert "no general formula" in list(findings("R0 = b/d + 2*b - 3*d", model=model))[-1].method


def test_a_fault_in_a_proof_or_a_repair_replaces_the_verdict(inject):
    inject(BROKEN + "checking.prove = checking.repairs.candidates = broken")
    for statement in "(x + 1)^2 = x^2 + 2*x + 1", "(x + 1)^2 = x^2 + 1":
        verdict = sd.verify(statement)
        assert (verdict.verdict, verdict.method) == ("undecided", FAULT)
    assert sd.verify("pi ~= 3.1416")


def test_an_answer_that_cannot_be_read_is_a_fault(inject):
    unreadable = "class Odd:\n    __reduce__ = lambda _: (dict.pop, ({}, 'injected'))\n"
    inject(unreadable + "checking.check = lambda *_: [checking.Finding('proved', ''), Odd()]")
    verdict = sd.verify("x = x")
    assert (verdict.verdict, verdict.method) == ("undecided", FAULT)


@pytest.mark.parametrize(
    "error", [NotImplementedError(), sp.PolynomialError(), sp.PoleError(), RecursionError()]
)
def test_where_sympy_gives_up_the_searchs_verdict_stands(monkeypatch, error):
    def give_up(*_):
        raise error

    monkeypatch.setattr(checking, "prove", give_up)
    monkeypatch.setattr(checking.repairs, "candidates", give_up)
    assert list(findings("(x + 1)^2 = x^2 + 2*x + 1"))[-1].verdict == "confirmed"
    assert list(findings("(x + 1)^2 = x^2 + 1"))[-1].verdict == "refuted"


x = sp.Symbol("x")


@pytest.mark.parametrize(
    "work",
    [
        lambda: sp.Max(x, sp.zoo),
        lambda: sp.I > 1,
        lambda: sp.nan > 1,
        lambda: bool(x > 1),
        lambda: sp.Mod(1, 0),
        lambda: sp.Heaviside(sp.I),
        lambda: sp.limit(sp.atan(1 / x), x, 0, "+-"),
        lambda: sp.Poly(sp.sin(x), x),
    ],
)
def test_the_errors_that_sympy_really_raises_end_an_attempt(work):
    with checking._attempt():
        work()
        pytest.fail("SymPy raised nothing")


@pytest.mark.parametrize("error", [TypeError, ValueError, AttributeError, AssertionError])
def test_other_errors_are_not_hidden(error):
    with pytest.raises(error), checking._attempt():
        raise error("a slip")


def test_a_pole_at_the_edge_of_the_domain_costs_only_the_proof():
    statement = "(1 + x)*Max(x, 1/y) = Max(x, 1/y) + x*Max(x, 1/y)"
    assert sd.verify(statement, assume="y >= 0").verdict == "confirmed"

"""The verifier against true claims and small changes to them.

An oracle that shares no code with the verifier says which mutants are false.
"""

import operator
import random
from collections import Counter
from dataclasses import replace

import mpmath as mp
import pytest
import sympy as sp
from true_claims import TRUE_CLAIMS

from symdemog.claims.runner import run_all
from symdemog.claims.statements.statement import Remainder
from symdemog.evaluation.evaluator import IN_FLOATS
from symdemog.expressions.nodes import Node
from symdemog.expressions.walks import contains
from symdemog.files.claim_file import ClaimReader, read_claims
from symdemog.papers import LEDGERS

pytestmark = pytest.mark.slow

MUTANTS_EACH = 3
TINY = sp.Rational(1, 10**25)
TESTS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
FUNCTIONS = {"uppergamma": mp.gammainc, "Abs": abs}


def value(expr, at):
    """Plain mpmath, at the global precision."""
    if expr.is_Symbol:
        return at[expr]
    if expr.is_Atom:
        return mp.inf if expr == sp.oo else mp.mpmathify(expr.evalf(mp.mp.dps))
    if isinstance(expr, sp.Sum | sp.Product | sp.Integral):
        ((x, first, last),) = expr.limits
        first, last = value(first, at), value(last, at)

        def term(k):
            return value(expr.function, {**at, x: mp.mpf(k)})

        if isinstance(expr, sp.Integral):
            far = [first + k for k in (1, 4, 16, 64)]
            tail = [mp.inf] if not expr.function.has(sp.exp) else [first + 400]
            with mp.workdps(15):
                return mp.quad(term, [first, last] if mp.isfinite(last) else [first, *far, *tail])
        terms = map(term, range(int(first), int(min(last, first + 250)) + 1))
        return mp.fsum(terms) if isinstance(expr, sp.Sum) else mp.fprod(terms)
    if isinstance(expr, sp.Derivative):
        return value(expr.doit(), at)
    if isinstance(expr, sp.Limit):
        body, x, point, _ = expr.args
        with mp.workdps(80):
            return value(
                body,
                {**at, x: mp.mpf(10) ** 20 if point == sp.oo else int(point) + 1e-20 * mp.mpf(1)},
            )
    parts = [value(arg, at) for arg in expr.args]
    if expr.is_Add or expr.is_Mul or expr.is_Pow:
        return (
            mp.fsum(parts) if expr.is_Add else mp.fprod(parts) if expr.is_Mul else mp.power(*parts)
        )
    if isinstance(expr, sp.exp) and abs(parts[0]) > 1e9:
        return mp.inf if parts[0].real > 0 else mp.mpf(0)
    name = type(expr).__name__
    return (FUNCTIONS.get(name) or getattr(mp, name))(*parts)


def fails_at(link, at):
    if link.remainder:
        size, x, *_ = link.remainder.args
        gap = (link.left - link.right).xreplace({link.remainder: 0})
        with mp.workdps(150):
            near = {**at, x: mp.mpf(10) ** -15}
            return abs(value(gap, near) / value(size, near)) > 1e8
    left, right = value(link.left, at), value(link.right, at)
    apart = abs(left - right) > 1e-5 * max(abs(left), abs(right), 1e-10)
    return apart and (link.sign == "=" or not TESTS[link.sign](left.real, right.real))


def is_false(statement, rng):
    symbols = sorted(
        sp.Tuple(*(x.both for x in statement.links()), *statement.assumptions).free_symbols, key=str
    )
    tried = 0
    for _ in range(200):
        point = {
            s: rng.randint(1, 6)
            if s in statement.integers
            else sp.Rational(rng.randint(30, rng.choice((80, 300))), 101)
            for s in symbols
        }
        if all(condition.subs(point) for condition in statement.assumptions):
            at = {s: mp.mpmathify(x) for s, x in point.items()}
            try:
                if any(fails_at(link, at) for link in statement.links()):
                    return True
            except (ArithmeticError, ValueError):
                pass
            if (tried := tried + 1) == (1 if statement.signs == ("=",) else 8):
                break
    return False


def changes(expr, symbols):
    """`expr` with one number, sign, symbol or limit changed."""
    if isinstance(expr, Remainder | Node) or expr.is_infinite:
        return
    if isinstance(expr, sp.MatrixBase):
        for k, entry in enumerate(expr):
            for new in changes(entry, symbols):
                yield sp.ImmutableMatrix(*expr.shape, [*expr[:k], new, *expr[k + 1 :]])
        return
    if expr.is_Rational:
        yield from (expr + 1, expr - 1)
    if expr.is_Symbol:
        yield from (-expr, expr + 1, *(other for other in symbols if other != expr))
    for i, arg in enumerate(
        expr.args[:1] if isinstance(expr, sp.Derivative | sp.Limit) else expr.args
    ):
        if not (isinstance(expr, sp.Tuple) and i == 0):
            for new in [
                *changes(arg, symbols),
                *([-arg] if expr.is_Add and not isinstance(arg, Remainder) else []),
            ]:
                yield expr.func(*expr.args[:i], new, *expr.args[i + 1 :])


def mutants(statement, rng):
    left, right = statement.sides
    symbols = sorted((left.free_symbols & right.free_symbols) - statement.integers, key=str)
    sides = [(x, right) for x in changes(left, symbols)] + [
        (left, x) for x in changes(right, symbols)
    ]
    sides = [pair for pair in sides if not any(side.has(sp.zoo, sp.nan) for side in pair)]
    whole = [
        pair
        for pair in sides
        if all(
            limit[k].free_symbols <= statement.integers
            for side in pair
            for x in side.atoms(sp.Sum, sp.Product)
            for limit in x.limits
            for k in (1, 2)
        )
    ]
    chosen = (
        replace(statement, sides=pair, printed="")
        for pair in rng.sample(whole, min(MUTANTS_EACH, len(whole)))
    )
    yield from (mutant for mutant in chosen if is_false(mutant, rng))
    if statement.signs == ("=",) and not right.has(Remainder):
        yield replace(statement, sides=(left, right * (1 + TINY)), printed="")


def verdicts(statements):
    results = run_all([(statement, 30.0, False) for statement in statements])
    return [(result.verdict, s.text()) for s, result in zip(statements, results, strict=True)]


def assert_all_caught(found):
    assert not [text for verdict, text in found if verdict in ("proved", "confirmed")]
    missed = [text for verdict, text in found if verdict != "refuted"]
    assert len(missed) <= 0.01 * len(found), missed


@pytest.fixture(scope="module")
def statements():
    return [
        ClaimReader().entry({"states": text, "assume": assume}, "1").statement
        for text, assume in TRUE_CLAIMS
    ]


def test_true_claims_are_decided_and_never_refuted(statements):
    assert len(statements) >= 100
    found = verdicts(statements)
    assert not [text for verdict, text in found if verdict == "refuted"]
    assert Counter(verdict for verdict, _ in found)["undecided"] <= 0.05 * len(found)


def test_the_oracle_accepts_the_true_claims(statements):
    rng = random.Random(1)
    assert not [statement.text() for statement in statements if is_false(statement, rng)]


def test_false_mutants_are_refuted(statements):
    rng = random.Random(2)
    false = [mutant for statement in statements for mutant in mutants(statement, rng)]
    assert len(false) > 300
    assert_all_caught(verdicts(false))


@pytest.mark.parametrize("ledger", LEDGERS)
def test_mutated_ledgers_are_refuted(ledger):
    """A true equation is false with one side scaled, and a printed value with its digits moved."""
    false = []
    for entry in read_claims(LEDGERS[ledger], {})[1]:
        statement = (entry.corrected or entry).statement
        change = sp.Rational(1, 10**4) if contains(sp.Tuple(*statement.sides), *IN_FLOATS) else TINY
        if "simulated_rate" in statement.text():
            change = sp.Rational(1, 5)  # A simulation sees nothing below its standard error.
        *others, last = statement.sides
        if last.has(Remainder):
            # A term that the remainder cannot absorb.
            size, variable, _, strict = statement.links()[-1].remainder.args
            term = sp.S.One if size == variable and not strict else variable
            false.append(replace(statement, sides=(*others, last + term / 7)))
        elif statement.signs[-1] == "=" and last != 0:
            false.append(replace(statement, sides=(*others, last * (1 + change)), printed=""))
        elif statement.signs[-1] == "~=":
            moved = 3 * statement.tolerance
            false.append(
                replace(
                    statement,
                    sides=(
                        *others,
                        last.applyfunc(lambda x, d=moved: x + d)
                        if last.is_Matrix
                        else last + moved,
                    ),
                    printed="",
                )
            )
    assert len(false) >= 10
    found = verdicts(false)
    assert_all_caught(found)

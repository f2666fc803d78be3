"""The likely slips behind a refuted claim, each undone and tried."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from itertools import permutations

import sympy as sp
from sympy.core.function import AppliedUndef

from symdemog.claims.finding import Finding
from symdemog.claims.search.comparing import Outcome
from symdemog.claims.search.expansions import missing_term
from symdemog.claims.search.tester import LinkTester
from symdemog.claims.statements.conditions import Point, Unsupported
from symdemog.claims.statements.statement import (
    ChainLink,
    Remainder,
    Statement,
    sequence_names,
    without_remainder,
)
from symdemog.errors import SymdemogError
from symdemog.evaluation import evaluator
from symdemog.evaluation.evaluator import to_sympy
from symdemog.expressions.nodes import Node, expand_names
from symdemog.expressions.walks import free
from symdemog.notation.printing import formula

_OTHER_SIGNS = {"<": ("<=", ">"), ">": (">=", "<"), "<=": (">=",), ">=": ("<=",), "!=": ("=",)}
#: An expression after a small change, and the change in words.
Change = tuple[sp.Basic, str]


def _changes_here(expr: sp.Basic, symbols: list[sp.Symbol], shiftable: bool) -> Iterator[Change]:
    shown = formula(expr)
    if expr != 0:
        yield -expr, f"change the sign of {shown}"
    if shiftable or expr.is_Integer:
        yield from ((expr + k, f"{formula(expr + k)} in place of {shown}") for k in (1, -1))
    if expr.is_Symbol:
        yield from ((other, f"{other} in place of {expr}") for other in symbols if other != expr)
        yield from ((x, f"{formula(x)} in place of {expr}") for x in (expr**2, 1 / expr, 1 - expr))
    if expr.is_Mul:
        yield from ((expr / x, f"drop the factor {formula(x)}") for x in expr.args if x != -1)


def _changes(expr: sp.Basic, symbols: list[sp.Symbol], shiftable: bool = False) -> Iterator[Change]:
    """`expr` with one small change somewhere in it."""
    if isinstance(expr, Remainder) or expr.is_infinite:
        return
    if isinstance(expr, sp.Expr):
        yield from _changes_here(expr, symbols, shiftable)
    if isinstance(expr, Node | sp.Derivative | sp.Piecewise):
        return
    ranging = isinstance(expr, sp.Sum | sp.Product | sp.Integral)
    inner = [*symbols, *expr.variables] if ranging else symbols
    for i, arg in enumerate(expr.args[:1] if isinstance(expr, sp.Limit) else expr.args):
        if isinstance(expr, sp.Tuple) and i == 0:
            continue
        counts = isinstance(expr, sp.Tuple | AppliedUndef) or (expr.is_Pow and i == 1)
        options = list(_changes(arg, inner if i == 0 else symbols, counts))
        if expr.is_Add and not isinstance(arg, Remainder):
            factors = (sp.Integer(2), sp.S.Half, *symbols)
            options += [(arg * k, f"multiply {formula(arg)} by {formula(k)}") for k in factors]
        for new, how in options:
            # SymPy refuses some changes, such as a Max of what is not real.
            with suppress(TypeError, ValueError):
                yield expr.func(*expr.args[:i], new, *expr.args[i + 1 :]), how


def _factors(link: ChainLink, statement: Statement, point: Point) -> Iterator[Change]:
    """The right side with the factor, or the term, that the counterexample points to."""
    if link.remainder:
        tester = LinkTester(link, statement, statement.assumptions)
        if term := missing_term(link, tester.at(point)):
            power, coefficient = term
            if coefficient.is_Rational:
                yield link.right + coefficient * power, f"add {formula(coefficient * power)}"
            lower = Remainder(power, *link.remainder.args[1:3], sp.S.Zero)
            yield without_remainder(link.right) + lower, f"the error is of order {formula(power)}"
        return
    for symbol in sorted(free(link.both), key=str):
        for factor in (symbol, 1 / symbol, 1 - symbol, 1 / (1 - symbol)):
            yield link.right * factor, f"multiply the right side by {formula(factor)}"
    for guess, combine, verb in (
        (link.left / link.right, sp.Mul, "multiply the right side by"),
        (link.left - link.right, sp.Add, "add"),
    ):
        try:
            (value,) = to_sympy([guess], {**statement.fixed, **point}, 17)
            number = Fraction(float(value)).limit_denominator(720)
        except (SymdemogError, OverflowError):
            continue
        if number:
            yield combine(link.right, sp.Rational(number)), f"{verb} {number}"


def _assumptions(symbols: list[sp.Symbol]) -> Iterator[tuple[sp.Basic, ...]]:
    for x in symbols:
        yield from ((x >= 0,), (x > 0,), (x > -1, x < 1), (x > -1,), (x > 0, x < 1), (x < 1,))
        yield from ((x > 1,), (x >= 1,), (sp.Ne(x, 0),), (sp.Ne(x, 1),))
    yield from ((x > y,) for x, y in permutations(symbols, 2))
    yield tuple(x > 0 for x in symbols)
    yield tuple(test for x in symbols for test in (x > 0, x < 1))


def _holds_at(statement: Statement, link: ChainLink, point: Point) -> bool:
    """A quick test of a link at one point, whatever the assumptions."""
    try:
        tester = LinkTester(link, statement, ())
        needed = free(link.both) - statement.fixed.keys() - link.tending
        return needed <= point.keys() and tester.at(point).outcome is Outcome.HOLDS
    except (SymdemogError, Unsupported):
        return False


def candidates(statement: Statement, finding: Finding) -> Iterator[tuple[Statement, str]]:
    """Yield statements that survive the counterexample, each with its change in words.

    The likeliest comes first. Each still needs checking.
    """
    if statement.sampler or any(side.is_Matrix for side in statement.sides):
        return
    link = statement.links()[finding.link].map(expand_names)
    alone = replace(statement, sides=(link.left, link.right), signs=(link.sign,), printed="")
    if link.sign == "~=" and not link.remainder:
        yield from _reprinted(alone, statement.printed)
        return
    symbols = sorted(free(link.both), key=str)
    point = dict(finding.point)

    def formulas() -> Iterator[tuple[ChainLink, str]]:
        for sign in _OTHER_SIGNS.get(link.sign, ()):
            yield replace(link, sign=sign), f"{sign} in place of {link.sign}"
        if link.sign in ("=", "~="):
            yield from ((replace(link, right=x), how) for x, how in _changes(link.right, symbols))
            factors = [] if sequence_names(link.both) else _factors(link, statement, point)
            yield from ((replace(link, right=x), how) for x, how in factors)
            yield from ((replace(link, left=x), how) for x, how in _changes(link.left, symbols))

    def assumed() -> Iterator[tuple[Statement, str]]:
        varying = [symbol for symbol in symbols if symbol in point]
        for extra in _assumptions(varying) if varying else ():
            if not all(evaluator.holds(test, point) for test in extra):
                wording = " and ".join(map(formula, extra))
                yield replace(alone, assumptions=(*alone.assumptions, *extra)), f"assume {wording}"

    # Where the claim fails only here and there, a missing assumption is the likelier slip.
    arbitrary = sequence_names(link.both, *statement.assumptions)
    tester = None if arbitrary else LinkTester(link, statement, statement.assumptions)
    others = list(tester.domain.simple_points(8)) if tester else []
    partly_true = sum(_holds_at(statement, link, x) for x in others) >= max(2, len(others) // 4)
    if partly_true and link.sign == "=":
        yield from assumed()
    for mended, how in formulas():
        trivial = mended.left == mended.right or mended.both.has(sp.zoo, sp.nan)
        if not trivial and (arbitrary or _holds_at(statement, mended, point)):
            yield replace(alone, sides=(mended.left, mended.right), signs=(mended.sign,)), how
    if partly_true and link.sign != "=":
        yield from assumed()


def _reprinted(statement: Statement, printed: str) -> Iterator[tuple[Statement, str]]:
    """The computed value, to as many places as were printed."""
    if not printed or free(statement.sides[0]) - statement.fixed.keys():
        return
    mantissa, _, power = printed.partition("e")
    places, scale = len(mantissa.partition(".")[2]), sp.Integer(10) ** int(power or 0)
    value = to_sympy([statement.sides[0] / scale], statement.fixed, places + 20)[0]
    if not value.is_finite or abs(value) > 10**20:
        return
    units = sp.floor(sp.Rational(value) * 10**places + sp.S.Half)
    digits = str(abs(units)).rjust(places + 1, "0")
    text = f"{digits[:-places]}.{digits[-places:]}" if places else digits
    text = ("-" if units < 0 else "") + text + (f"e{power}" if power else "")
    step = scale / 10**places
    mended = replace(statement, sides=(statement.sides[0], units * step), tolerance=step / 2)
    yield replace(mended, printed=text), f"{text} in place of {printed}"

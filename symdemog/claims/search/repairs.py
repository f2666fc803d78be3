"""The likely slips behind a refuted claim, each undone and tried."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from itertools import permutations

import sympy as sp

from symdemog.claims.proof import expansions
from symdemog.claims.search.sequences import sequence_names
from symdemog.claims.search.trial import Trial, holds_at
from symdemog.claims.statements.statement import Finding, Link, Remainder, Statement
from symdemog.errors import SymdemogError
from symdemog.evaluation import evaluator
from symdemog.expressions.nodes import Node, expand_names
from symdemog.expressions.walks import free
from symdemog.notation.printing import formula

_OTHER_SIGNS = {"<": ("<=", ">"), ">": (">=", "<"), "<=": (">=",), ">=": ("<=",), "!=": ("=",)}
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
        yield from (
            (expr / factor, f"drop the factor {formula(factor)}")
            for factor in expr.args
            if factor != -1
        )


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
        counts = isinstance(expr, sp.Tuple | sp.core.function.AppliedUndef) or (
            expr.is_Pow and i == 1
        )
        options = list(_changes(arg, inner if i == 0 else symbols, counts))
        if expr.is_Add and not isinstance(arg, Remainder):
            options += [
                (arg * k, f"multiply {formula(arg)} by {formula(k)}")
                for k in (sp.Integer(2), sp.S.Half, *symbols)
            ]
        for new, how in options:
            try:
                yield expr.func(*expr.args[:i], new, *expr.args[i + 1 :]), how
            except (TypeError, ValueError):
                continue


def _factors(
    link: Link, statement: Statement, finding: Finding, symbols: list[sp.Symbol]
) -> Iterator[Change]:
    """The right side with the factor, or the term, that the counterexample points to."""
    point = {**statement.fixed, **finding.point}
    if link.remainder:
        trial = Trial(link, statement, statement.assumptions)
        if term := expansions.missing_term(link, trial.at(dict(finding.point))):
            power, coefficient = term
            if coefficient.is_Rational:
                yield link.right + coefficient * power, f"add {formula(coefficient * power)}"
            lower = Remainder(power, *link.remainder.args[1:3], sp.S.Zero)
            yield (
                expansions.without_remainder(link.right) + lower,
                f"the error is of order {formula(power)}",
            )
        return
    for symbol in symbols:
        for factor in (symbol, 1 / symbol, 1 - symbol, 1 / (1 - symbol)):
            yield link.right * factor, f"multiply the right side by {formula(factor)}"
    for guess, combine, verb in (
        (link.left / link.right, sp.Mul, "multiply the right side by"),
        (link.left - link.right, sp.Add, "add"),
    ):
        try:
            number = Fraction(float(evaluator.to_sympy([guess], point, 17)[0])).limit_denominator(
                720
            )
        except (SymdemogError, OverflowError):
            continue
        if number:
            yield combine(link.right, sp.Rational(number)), f"{verb} {number}"


def _assumptions(symbols: list[sp.Symbol]) -> Iterator[tuple[sp.Basic, ...]]:
    for x in symbols:
        yield from (
            (x >= 0,),
            (x > 0,),
            (x > -1, x < 1),
            (x > -1,),
            (x > 0, x < 1),
            (x < 1,),
            (x > 1,),
        )
        yield from ((x >= 1,), (sp.Ne(x, 0),), (sp.Ne(x, 1),))
    yield from ((x > y,) for x, y in permutations(symbols, 2))
    yield tuple(x > 0 for x in symbols)
    yield tuple(test for x in symbols for test in (x > 0, x < 1))


def candidates(statement: Statement, finding: Finding) -> Iterator[tuple[Statement, str]]:
    """Repairs that survive the counterexample, the likeliest first. Each still needs checking."""
    if statement.sampler or any(side.is_Matrix for side in statement.sides):
        return
    step = finding.link
    link = statement.links()[step].map(expand_names)
    alone = replace(statement, sides=(link.left, link.right), signs=(link.sign,), printed="")
    if link.sign == "~=" and not link.remainder:
        yield from _reprinted(alone, statement.printed)
        return
    symbols = sorted(free(link.both), key=str)
    point = dict(finding.point)

    def formulas() -> Iterator[tuple[Link, str]]:
        yield from (
            (replace(link, sign=s), f"{s} in place of {link.sign}")
            for s in _OTHER_SIGNS.get(link.sign, ())
        )
        if link.sign in ("=", "~="):
            yield from ((replace(link, right=x), how) for x, how in _changes(link.right, symbols))
            factors = (
                [] if sequence_names(link.both) else _factors(link, statement, finding, symbols)
            )
            yield from ((replace(link, right=x), how) for x, how in factors)
            yield from ((replace(link, left=x), how) for x, how in _changes(link.left, symbols))

    def assumed() -> Iterator[tuple[Statement, str]]:
        varying = [symbol for symbol in symbols if symbol in point]
        for extra in _assumptions(varying) if varying else ():
            if not all(evaluator.holds(test, point) for test in extra):
                wording = " and ".join(map(formula, extra))
                yield replace(alone, assumptions=(*alone.assumptions, *extra)), f"assume {wording}"

    # Where the claim fails only here and there, a missing assumption is the likelier slip.
    trial = (
        None
        if sequence_names(link.both, *statement.assumptions)
        else Trial(link, statement, statement.assumptions)
    )
    others = list(trial.domain.simple_points(8)) if trial else []
    partly_true = sum(holds_at(statement, link, other) for other in others) >= max(
        2, len(others) // 4
    )
    if partly_true and link.sign == "=":
        yield from assumed()
    for mended, how in formulas():
        trivial = mended.left == mended.right or mended.both.has(sp.zoo, sp.nan)
        if not trivial and (trial is None or holds_at(statement, mended, point)):
            yield replace(alone, sides=(mended.left, mended.right), signs=(mended.sign,)), how
    if partly_true and link.sign != "=":
        yield from assumed()


def _reprinted(statement: Statement, printed: str) -> Iterator[tuple[Statement, str]]:
    """The computed value, to as many places as were printed."""
    if not printed or free(statement.sides[0]) - statement.fixed.keys():
        return
    mantissa, _, power = printed.partition("e")
    places, scale = len(mantissa.partition(".")[2]), sp.Integer(10) ** int(power or 0)
    value = evaluator.to_sympy([statement.sides[0] / scale], statement.fixed, places + 20)[0]
    if not value.is_finite or abs(value) > 10**20:
        return
    units = sp.floor(sp.Rational(value) * 10**places + sp.S.Half)
    digits = str(abs(units)).rjust(places + 1, "0")
    text = (
        "-" * bool(units < 0)
        + (f"{digits[:-places]}.{digits[-places:]}" if places else digits)
        + f"e{power}" * bool(power)
    )
    sides = (statement.sides[0], units * scale / 10**places)
    yield (
        replace(statement, sides=sides, printed=text, tolerance=scale / 10**places / 2),
        f"{text} in place of {printed}",
    )

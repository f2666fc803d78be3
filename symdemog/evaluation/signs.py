"""Where a rate is negative, by root isolation, so that no stretch is too narrow to be found."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import product
from typing import Any

import sympy as sp
from flint import fmpq

from symdemog.errors import PrecisionError, UndefinedError
from symdemog.evaluation import balls
from symdemog.evaluation.evaluator import scope_at
from symdemog.evaluation.integrals.pieces import pieces, stretches
from symdemog.evaluation.integrals.zeros import crossings, real_function
from symdemog.evaluation.scope import Run, Scope
from symdemog.evaluation.tails.envelopes import Far, starts
from symdemog.evaluation.tails.signs import is_nonnegative
from symdemog.expressions.numbers import to_rational
from symdemog.expressions.switches import linear_parts
from symdemog.expressions.walks import Values, distinct_nodes, dummy, free

_BITS, _BUDGET, _MOST_WAVES = 128, 30_000, 3


@dataclass
class Signs:
    """What is known of a formula's sign over a range."""

    #: A point at which it is negative or has no real value, if one was found.
    suspect: sp.Rational | None = None
    #: If the range could not be covered, the point up to which it is proved not negative.
    reached: sp.Rational | None = None


def signs(
    expr: sp.Expr, x: sp.Symbol, low: sp.Expr, high: sp.Expr, values: Values, *, whole: bool = False
) -> Signs:
    """Search x from `low` up to `high`, which may be infinite; with `whole`, the integers."""
    with balls.precision(_BITS):
        scope = scope_at(values, Run(_BITS, budget=_BUDGET, strict=True))
        first, last = balls.ends(scope(low))[1], scope(high)
        last = last if balls.is_infinite(last) else balls.ends(last)[0]
        if not balls.is_infinite(last) and last <= first:
            return Signs()
        corners = _corners(expr, x)
        if corners and all(_search(scope, y, x, first, last, whole) == Signs() for y in corners):
            return Signs()
        scope.run.budget = _BUDGET
        return _search(scope, expr, x, first, last, whole)


def _corners(expr: sp.Expr, x: sp.Symbol) -> list[sp.Expr]:
    """The formula with each wave at its extremes, between which it lies if it is linear in each."""
    waves = [y for y in distinct_nodes(expr) if isinstance(y, sp.sin | sp.cos) and x in free(y)]
    if not 0 < len(waves) <= _MOST_WAVES:
        return []
    heights = {wave: dummy(f"wave {k}") for k, wave in enumerate(waves)}
    squares = {wave**2: (1 + height) / 2 for wave, height in heights.items()}
    plain = expr.xreplace(squares)
    if any(wave in distinct_nodes(plain) and heights[wave] in free(plain) for wave in waves):
        return []
    plain = plain.xreplace(heights)
    if not all(linear_parts(plain, height) for height in heights.values()):
        return []
    ends = product((-sp.S.One, sp.S.One), repeat=len(waves))
    return [plain.xreplace(dict(zip(heights.values(), end, strict=True))) for end in ends]


def _search(scope: Scope, expr: sp.Expr, x: sp.Symbol, low: Any, high: Any, whole: bool) -> Signs:
    with suppress(PrecisionError, UndefinedError):
        for end in (*starts(low, scope), *([] if balls.is_infinite(high) else [high])):
            end = end if balls.is_infinite(high) else min(end, high)
            for point in _suspects(scope, expr, x, low, end, whole):
                if whole or balls.is_infinite(high) or point < high:
                    return Signs(suspect=to_rational(point))
            low = end
            if low == high or is_nonnegative(Far(scope, x, low), expr):
                return Signs()
    return Signs(reached=to_rational(low))


def _suspects(
    scope: Scope, expr: sp.Expr, x: sp.Symbol, low: Any, high: Any, whole: bool
) -> Iterator[Any]:
    """A point of each stretch between zeros on which the formula is negative, or not real."""
    at = real_function(scope, expr, x)
    for first, last, formula, inner, smooth in pieces(scope, expr, x, low, high):
        cuts = crossings(inner, formula, x, first, last) if smooth and x in free(formula) else []
        for a, b, clear in stretches(cuts, first, last):
            if whole:
                points = [fmpq(k) for k in {a.ceil(), a.floor() + 1, b.floor()} if a <= k <= b]
            else:
                points = [balls.simplest((2 * a + b) / 3, (a + 2 * b) / 3)]
            wide = not clear and smooth and b - a > abs(b) / 2**40 + fmpq(1, 2**40)
            for point in sorted(points):
                if (value := at(point)) < 0 or ((wide or whole) and not balls.is_finite(value)):
                    yield point

"""One link of a statement, ready to be compared at the points of its domain."""

from __future__ import annotations

import random
from collections.abc import Iterator, Sequence
from itertools import chain, islice, pairwise

import sympy as sp

from symdemog.claims.proof import expansions
from symdemog.claims.search import closing
from symdemog.claims.search.comparing import Comparison, Outcome, compare
from symdemog.claims.statements.domain import (
    Domain,
    Point,
    Unsupported,
    height,
    solve_equalities,
)
from symdemog.claims.statements.statement import Link, Statement
from symdemog.errors import SymdemogError
from symdemog.expressions.switches import switch_points
from symdemog.expressions.walks import condition_at, distinct_nodes, free, substitute


class Trial:
    """One link on one domain, with its equalities solved."""

    def __init__(self, link: Link, statement: Statement, conditions: Sequence[sp.Basic]) -> None:
        remainder = link.remainder
        moving = frozenset(remainder.args[1:2] if remainder else ())
        self.fixed = {s: x for s, x in statement.fixed.items() if s in free(link.both) - moving}
        at_fixed = [
            condition_at(c, {s: x for s, x in statement.fixed.items() if s not in moving})
            for c in conditions
        ]
        self.solved, left = solve_equalities(at_fixed, statement.integers)
        left += [sp.Ge(sp.floor(x), x) for s, x in self.solved.items() if s in statement.integers]
        #: Conditions on the variable of an expansion, which say from which side it approaches.
        self.approach = [c for c in left if free(c) & moving]
        self.link = link = link.map(lambda side: substitute(side, self.solved))
        self.raw = link.map(closing.with_numerical_limits)
        self.closed = link.map(closing.closed).map(closing.with_numerical_limits)
        self.costly = closing.is_costly(self.closed.both) or remainder is not None
        nodes = list(distinct_nodes(link.both))
        ranges = [
            x.limits
            for x in distinct_nodes(closing.bare(self.closed.both))
            if isinstance(x, sp.Sum | sp.Product)
        ]
        self.domain = Domain(
            free(link.both) - self.fixed.keys() - moving,
            [c for c in left if c not in self.approach and c != sp.true],
            statement.integers,
            counts=free(sp.Tuple(*(limit for limits in ranges for limit in limits))),
            landmarks=[x for x in nodes if x.is_Rational and height({x: x}) < 10**60],
            decades=5 if self.costly else 30,
        )

    def at(self, point: Point, *, unaided: bool = False) -> Comparison:
        values = {**self.fixed, **point}
        if self.link.remainder:
            return expansions.compare_orders(self.closed, values, self.approach)
        found = compare(self.closed, values, costly=self.costly)
        # A closed form may have a removable singularity that the sum itself has not.
        singular = found.outcome is Outcome.UNDEFINED
        if self.raw != self.closed and (singular or (unaided and found.outcome is Outcome.HOLDS)):
            raw = compare(self.raw, values, costly=True)
            return raw if singular or raw.outcome is Outcome.FAILS else found
        return found

    def points(self, rng: random.Random, most: int) -> Iterator[Point]:
        """Plain points first, then ordinary ones, then extreme ones."""
        domain = self.domain
        if not domain.symbols:
            return domain.simple_points(1)
        ordinary = islice(domain.random_points(rng, wild=False), max(1, most // 5))
        extreme = islice(domain.random_points(rng, wild=True), most // 2)
        return chain(domain.simple_points(max(1, most * 3 // 10)), ordinary, extreme)

    def special_points(self, around: Point) -> Iterator[Point]:
        """Where a formula switches or, for a rational one, where its sides meet."""
        gap = self.link.left - self.link.right
        for symbol in self.domain.symbols[:6]:
            others = {s: x for s, x in {**self.fixed, **around}.items() if s != symbol}
            places = [substitute(x, others) for x in switch_points(gap, symbol)]
            tame = not self.costly and all(
                abs(x.exp) < 50 for x in gap.atoms(sp.Pow) if x.exp.is_Number
            )
            if (
                self.link.sign != "="
                and tame
                and symbol not in self.domain.integers
                and gap.is_rational_function()
            ):
                places += _roots(substitute(gap, others), symbol)
            places = sorted({x for x in places if x.is_Rational})
            between = [(a + b) / 2 for a, b in pairwise(places)]
            for value in [*places, *between, *(x + k for x in places for k in (1, -1))]:
                point = {
                    **around,
                    symbol: sp.floor(value) if symbol in self.domain.integers else value,
                }
                if self.domain.contains(point):
                    yield point


def _roots(expr: sp.Expr, symbol: sp.Symbol) -> list[sp.Expr]:
    """The real zeros and poles of a rational function, to 40 digits."""
    above, below = sp.fraction(sp.together(expr))
    polynomial = sp.Poly(above * below, symbol)
    if not (polynomial.domain.is_QQ or polynomial.domain.is_ZZ) or not 0 < polynomial.degree() < 60:
        return []
    return [x if x.is_Rational else sp.Rational(x.evalf(40)) for x in polynomial.real_roots()]


def holds_at(statement: Statement, link: Link, point: Point) -> bool:
    """A quick test of a repair, at the point that refuted the claim."""
    try:
        trial = Trial(link, statement, ())
        return (
            free(link.both)
            - statement.fixed.keys()
            - {*(link.remainder.args[1:2] if link.remainder else ())}
            <= point.keys()
            and trial.at(point).outcome is Outcome.HOLDS
        )
    except (SymdemogError, Unsupported):
        return False

"""One link of a statement, ready to be compared at the points of its domain."""

import random
from collections.abc import Iterator, Sequence
from itertools import chain, islice, pairwise

import sympy as sp

from symdemog.claims.search.comparing import Comparison, Outcome, compare
from symdemog.claims.search.domain import Domain, height
from symdemog.claims.search.expansions import compare_orders
from symdemog.claims.search.limits import Approach, with_numerical_limits
from symdemog.claims.statements.closed_forms import with_closed_forms, without_fallbacks
from symdemog.claims.statements.conditions import Point, solve_equalities
from symdemog.claims.statements.statement import ChainLink, Statement
from symdemog.evaluation.evaluator import IN_FLOATS
from symdemog.expressions.root import Root
from symdemog.expressions.special_integrals import GammaTail
from symdemog.expressions.switches import switch_points
from symdemog.expressions.walks import condition_at, contains, distinct_nodes, free, substitute

#: What takes quadrature, a solver or a series to evaluate.
_SLOW = (*IN_FLOATS, sp.Integral, sp.Derivative, Approach, Root, GammaTail, sp.uppergamma)


class LinkTester:
    """Chooses the points at which to test one link, and compares its sides there.

    The equalities among the `conditions` are solved first, which leaves fewer symbols to choose.
    """

    def __init__(
        self, link: ChainLink, statement: Statement, conditions: Sequence[sp.Basic]
    ) -> None:
        tending = link.tending
        fixed = {s: x for s, x in statement.fixed.items() if s not in tending}
        self.fixed = {s: x for s, x in fixed.items() if s in free(link.both)}
        at_fixed = [condition_at(condition, fixed) for condition in conditions]
        self.solved, left = solve_equalities(at_fixed, statement.integers)
        left += [sp.Ge(sp.floor(x), x) for s, x in self.solved.items() if s in statement.integers]
        #: Conditions on the variable of an expansion, which say from which side it approaches.
        self.approach = [c for c in left if free(c) & tending]
        self.link = link = link.map(lambda side: substitute(side, self.solved))
        self.raw = link.map(with_numerical_limits)
        self.closed = link.map(with_closed_forms).map(with_numerical_limits)
        usual = without_fallbacks(self.closed.both)
        series = usual.atoms(sp.Sum, sp.Product)
        #: Whether a side takes more than arithmetic, so that divergence is only seen numerically.
        self.numerical = any(x.has(sp.oo) for x in series) or contains(usual, *_SLOW)
        #: Whether a point takes so long that fewer are tried.
        self.costly = self.numerical or bool(tending)
        numbers = (x for x in distinct_nodes(link.both) if x.is_Rational)
        self.domain = Domain(
            free(link.both) - self.fixed.keys() - tending,
            [c for c in left if c not in self.approach and c != sp.true],
            statement.integers,
            counts=free(sp.Tuple(*(limit for x in series for limit in x.limits))),
            landmarks=[x for x in numbers if height({x: x}) < 10**60],
            decades=5 if self.costly else 30,
        )

    def at(self, point: Point, *, unaided: bool = False) -> Comparison:
        """Compare the sides at the point; if `unaided`, without their closed forms as well."""
        values = {**self.fixed, **point}
        if self.link.remainder:
            return compare_orders(self.closed, values, self.approach)
        found = compare(self.closed, values, costly=self.costly)
        # A closed form may have a removable singularity that the sum itself has not.
        singular = found.outcome is Outcome.UNDEFINED
        if self.raw != self.closed and (singular or (unaided and found.outcome is Outcome.HOLDS)):
            raw = compare(self.raw, values, costly=True)
            return raw if singular or raw.outcome is Outcome.FAILS else found
        return found

    def points(self, rng: random.Random, most: int) -> Iterator[Point]:
        """Return about `most` points: plain ones first, then ordinary ones, then extreme ones."""
        domain = self.domain
        if not domain.symbols:
            return domain.simple_points(1)
        ordinary = islice(domain.random_points(rng, wild=False), max(1, most // 5))
        extreme = islice(domain.random_points(rng, wild=True), most // 2)
        return chain(domain.simple_points(max(1, most * 3 // 10)), ordinary, extreme)

    def special_points(self, around: Point) -> Iterator[Point]:
        """Yield points that differ from `around` in one symbol, where sides switch or meet."""
        gap = self.link.left - self.link.right
        for symbol in self.domain.symbols[:6]:
            others = {s: x for s, x in {**self.fixed, **around}.items() if s != symbol}
            places = [substitute(x, others) for x in switch_points(gap, symbol)]
            powers = (x.exp for x in gap.atoms(sp.Pow) if x.exp.is_Number)
            tame = not self.costly and all(abs(power) < 50 for power in powers)
            whole = symbol in self.domain.integers
            if self.link.sign != "=" and tame and not whole and gap.is_rational_function():
                places += _roots(substitute(gap, others), symbol)
            places = sorted({x for x in places if x.is_Rational})
            between = [(a + b) / 2 for a, b in pairwise(places)]
            for value in [*places, *between, *(x + k for x in places for k in (1, -1))]:
                point = {**around, symbol: sp.floor(value) if whole else value}
                if self.domain.contains(point):
                    yield point


def _roots(expr: sp.Expr, symbol: sp.Symbol) -> list[sp.Expr]:
    """The real zeros and poles of a rational function, to 40 digits."""
    above, below = sp.fraction(sp.together(expr))
    polynomial = sp.Poly(above * below, symbol)
    if not (polynomial.domain.is_QQ or polynomial.domain.is_ZZ) or not 0 < polynomial.degree() < 60:
        return []
    return [x if x.is_Rational else sp.Rational(x.evalf(40)) for x in polynomial.real_roots()]

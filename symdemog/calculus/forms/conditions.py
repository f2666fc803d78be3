"""Conditions, cases and maxima, settled where what is known of the parameters decides them."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from functools import cache

import sympy as sp

from symdemog.calculus.forms.size import is_negated, size
from symdemog.calculus.pieces import Facts
from symdemog.expressions.nodes import Node
from symdemog.expressions.switches import inequality_gap
from symdemog.expressions.walks import conjuncts, contains, free, substitute

#: SymPy's tests are slow. So longer inequalities are left alone, and of more only so many are used.
_LONGEST, _MOST = 16, 8
#: Two inequalities together are tried only on one as short as this.
_FOR_PAIRS = 3


def gap_of(test: sp.Basic) -> tuple[sp.Expr, bool] | None:
    """Return the `inequality_gap` of a condition, unless it holds an infinity."""
    return None if test.has(sp.oo, -sp.oo) else inequality_gap(test)


class Knowledge:
    """Inequalities that hold, and what plainly follows from them.

    >>> x = sp.Symbol("x")
    >>> Knowledge([x >= 1]).decided(x > 0), Knowledge([x >= 1]).decided(x > 2)
    (True, x > 2)
    """

    def __init__(self, tests: Iterable[sp.Basic] = ()) -> None:
        self.tests = list(tests)
        parts = (x for test in self.tests for x in conjuncts(test) if not contains(x, Node))
        self._gaps = [x for x in map(gap_of, parts) if x and size(x[0]) <= _LONGEST]
        self._signed: dict[sp.Symbol, sp.Expr] = {}
        for gap, strict in sorted(self._gaps, key=lambda pair: pair[1]):
            floor, rest = gap.as_coeff_Add()
            if rest.is_Symbol and floor <= 0:
                self._signed[rest] = sp.Dummy(**{"positive" if strict else "nonnegative": True})
                self._signed[rest] -= floor
        self._holds = cache(self._follows)

    def _follows(self, gap: sp.Expr, strict: bool) -> bool:
        if size(gap) > _LONGEST or contains(gap, Node, sp.Integral, sp.Sum):
            return False
        related = [(x, sure) for x, sure in self._gaps if not free(x).isdisjoint(free(gap))]
        for known, sure in [(sp.S.Zero, False), *related[:_MOST]]:
            rest = substitute(gap - known, self._signed)
            if rest.is_positive or (rest.is_nonnegative and (sure or not strict)):
                return True
        facts = Facts(tuple(x for x, _ in related))
        few = len(related) <= _MOST and size(gap) <= _FOR_PAIRS
        return not strict and few and facts.at_least(gap, sp.S.Zero)

    def decided(self, test: sp.Basic) -> sp.Basic:
        """Return true or false if that follows for a comparison, and else the comparison."""
        if isinstance(test, sp.Eq | sp.Ne):
            gap = test.lhs - test.rhs
            differ = self._holds(gap, True) or self._holds(-gap, True)
            return sp.S(isinstance(test, sp.Ne)) if differ else test
        if not (found := gap_of(test)):
            return test
        if self._holds(*found):
            return sp.true
        return sp.false if self._holds(-found[0], not found[1]) else test

    def extreme(self, kind: type, candidates: Iterable[sp.Expr]) -> sp.Expr:
        """Return their `Max` or `Min`, without those that another is known to beat."""
        way = 1 if kind is sp.Max else -1
        kept: list[sp.Expr] = []
        for candidate in dict.fromkeys(candidates):
            if not any(self._holds(way * (other - candidate), False) for other in kept):
                kept = [x for x in kept if not self._holds(way * (candidate - x), False)]
                kept.append(candidate)
        return kept[0] if len(kept) == 1 else kind(*kept, evaluate=False)

    def is_nonnegative(self, expr: sp.Expr) -> bool:
        """Whether `expr` is known not to be negative."""
        return self._holds(expr, False)


def tidied(
    tests: Iterable[sp.Basic],
    knowledge: Knowledge,
    shorten: Callable[[sp.Basic], sp.Basic],
    sign: Callable[[sp.Expr], int],
) -> tuple[sp.Basic, ...]:
    """Return conditions that are enough for the `tests`: short, and none implied by another.

    >>> m, v = sp.symbols("m v")
    >>> tidied([m * v > 0, 1 / v > 1, 1 / v > 2], Knowledge(), sp.S, lambda x: 1)
    (m > 0, v > 0, 2*v < 1)
    """
    parts = list(dict.fromkeys(x for test in tests for x in _by_symbol(test, sign)))
    if len(parts) > _MOST:
        return tuple(_balanced(test, knowledge, shorten) for test in parts)
    signs = Knowledge(
        [*knowledge.tests, *(x for x in parts if gap_of(x) and x.gts.is_Symbol and x.lts == 0)]
    )
    kept = list(dict.fromkeys(_balanced(test, signs, shorten) for test in parts))
    for test in reversed(kept[:]):
        others = [x for x in kept if x != test and not free(x).isdisjoint(free(test))]
        if (Knowledge([*knowledge.tests, *others]) if others else knowledge).decided(
            test
        ) == sp.true:
            kept.remove(test)
    return tuple(kept)


def _by_symbol(test: sp.Basic, sign: Callable[[sp.Expr], int]) -> Iterator[sp.Basic]:
    """That a product of symbols is positive, or not 0, as: each of them is positive."""
    found = gap_of(test)
    gap = (
        test.lhs - test.rhs if isinstance(test, sp.Ne) else found[0] if found and found[1] else None
    )
    factors = (
        [] if gap is None else [x.as_base_exp()[0] for x in sp.Mul.make_args(gap.as_coeff_Mul()[1])]
    )
    if (
        factors
        and all(x.is_Symbol and sign(x) > 0 for x in factors)
        and not (found and is_negated(gap))
    ):
        yield from (x > 0 for x in factors)
    else:
        yield test


def _balanced(
    test: sp.Basic, knowledge: Knowledge, shorten: Callable[[sp.Basic], sp.Basic]
) -> sp.Basic:
    """An inequality with what is added on one side, and what is taken away on the other."""
    if not (found := gap_of(test)) or size(found[0]) > _LONGEST:
        return shorten(test)
    gap = shorten(found[0])
    above, below = sp.fraction(sp.together(gap))
    if free(below) and knowledge.decided(below > 0) == sp.true:
        gap = shorten(above)
    if gap.is_Mul:
        number, factors = gap.as_coeff_mul()
        gap = sp.Mul(sp.sign(number), *(x for x in factors if knowledge.decided(x > 0) != sp.true))
    taken, added = sp.sift(sp.Add.make_args(gap), is_negated, binary=True)
    low, high = -sp.Add(*taken), sp.Add(*added)
    if high.is_Number:
        return (sp.Lt if found[1] else sp.Le)(low, high)
    return (sp.Gt if found[1] else sp.Ge)(high, low)


def with_known_signs(expr: sp.Expr, tests: Iterable[sp.Basic]) -> sp.Expr:
    """Return a product with each sum turned that these conditions say is negative."""
    positive = {found[0] for found in map(gap_of, tests) if found}
    factors = []
    for factor in sp.Mul.make_args(expr) if expr.is_Mul else ():
        base, count = factor.as_base_exp()
        turns = base.is_Add and count.is_Integer and -base in positive
        factors += [(-1) ** count, (-base) ** count] if turns else [factor]
    return sp.Mul(*factors) if factors else expr

"""Long tables, kept whole: SymPy takes far too long over their written-out sums."""

from collections.abc import Sequence
from itertools import accumulate
from operator import mul
from typing import Any

import sympy as sp
from flint import fmpq

from symdemog.expressions.nodes import Named, Node
from symdemog.expressions.numbers import to_rational
from symdemog.expressions.walks import dummy, free

#: A sum of this many terms or fewer is easier to read, and to work with, written out.
SHORT = 12


class Lookup(Node):
    """The entry of a table at a position counted from 0. The last entry repeats for ever."""

    def __new__(cls, entries: Sequence[sp.Expr], position: sp.Expr) -> sp.Expr:
        if position.is_Integer and position >= 0:
            return entries[min(int(position), len(entries) - 1)]
        return sp.Expr.__new__(cls, sp.Tuple(*entries), position)

    def differentiate(self, symbol: sp.Symbol) -> sp.Expr:
        entries, position = self.args
        return Lookup([entry.diff(symbol) for entry in entries], position)

    def shown(self) -> sp.Basic:
        return sp.Function("entry")(*self.args)


def exact_moments(
    times: Sequence[sp.Expr], factors: Sequence[sp.Expr], values: Sequence[sp.Expr], order: int
) -> list[sp.Expr]:
    """Return `TableSum` at s = 0 for each n from 0 to `order`. Every entry must be rational."""
    ages, chances, weights = ([fmpq(x.p, x.q) for x in c] for c in (times, factors, values))
    terms, sums = list(map(mul, accumulate(chances, mul), weights)), []
    for _ in range(order + 1):
        sums.append(to_rational(sum(terms, fmpq())))
        terms = list(map(mul, terms, ages))
    return sums


class TableSum(Node):
    """Σ_i times_i^n exp(−s times_i) values_i Π_{j≤i} factors_j, over a table's rows.

    Its derivatives are sums of the same kind. `doit()` writes it out.
    """

    def __new__(
        cls,
        times: Sequence[sp.Expr],
        factors: Sequence[sp.Expr],
        values: Sequence[sp.Expr],
        s: sp.Expr,
        n: int,
    ) -> sp.Expr:
        rows = next((i for i, factor in enumerate(factors) if factor == 0), len(factors))
        while rows and values[rows - 1] == 0:
            rows -= 1
        if not rows:
            return sp.S.Zero
        columns = [sp.Tuple(*column[:rows]) for column in (times, factors, values)]
        node = sp.Expr.__new__(cls, *columns, s, sp.Integer(n))
        if s == 0 and all(entry.is_Rational for column in columns for entry in column):
            return exact_moments(times[:rows], factors[:rows], values[:rows], n)[-1]
        return node

    def doit(self, **hints: Any) -> sp.Expr:
        times, factors, values, s, n = self.args
        terms, product = [], sp.S.One
        for time, factor, value in zip(times, factors, values, strict=True):
            product *= factor
            if value != 0:
                terms.append(time**n * product * value * sp.exp(-s * time))
        return sp.Add(*terms)

    def differentiate(self, symbol: sp.Symbol) -> sp.Expr:
        times, factors, values, s, n = self.args

        def slopes(column: sp.Tuple) -> list[sp.Expr]:
            return [x.diff(symbol) if symbol in free(x) else sp.S.Zero for x in column]

        terms = [TableSum(times, factors, slopes(values), s, n)]
        if symbol in free(s):
            terms.append(-s.diff(symbol) * TableSum(times, factors, values, s, n + 1))
        if symbol in free(times):
            moved = [value * slope for value, slope in zip(values, slopes(times), strict=True)]
            terms.append(-s * TableSum(times, factors, moved, s, n))
            if n:
                terms.append(n * TableSum(times, factors, moved, s, n - 1))
        for row, slope in enumerate(slopes(factors)):
            if slope != 0:
                changed = [*factors[:row], slope, *factors[row + 1 :]]
                terms.append(TableSum(times, changed, [sp.S.Zero] * row + [*values[row:]], s, n))
        return sp.Add(*terms)

    def shown(self) -> sp.Basic:
        times, _, _, s, n = self.args
        time, weight = Named("x_i", "x_{i}", _ROW), Named("w_i", "w_{i}", _ROW)
        return sp.Sum(time**n * weight * sp.exp(-s * time), (_ROW, 1, len(times)))


_ROW = dummy("i")


def table_sum(
    times: Sequence[sp.Expr],
    factors: Sequence[sp.Expr],
    values: Sequence[sp.Expr],
    s: sp.Expr,
    n: int,
) -> sp.Expr:
    """Return the `TableSum` of these columns, written out if it has few terms."""
    total = TableSum(times, factors, values, s, n)
    if not isinstance(total, TableSum) or len(free(total.args[1])) > SHORT:
        return total
    return total.doit() if sum(value != 0 for value in total.args[2]) <= SHORT else total

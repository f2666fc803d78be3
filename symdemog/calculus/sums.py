"""Closed forms of sums of polynomials times geometric sequences."""

import math
from functools import cache

import sympy as sp

from symdemog.calculus.pieces import Facts
from symdemog.calculus.terms import ClosedForm, converging, terms
from symdemog.expressions.cases import Stable
from symdemog.expressions.switches import linear_parts
from symdemog.expressions.table import SHORT
from symdemog.expressions.walks import dummy, substitute

_J = dummy("offset")

#: For each ratio q, the coefficient of j^n q^j for each n.
Geometric = dict[sp.Expr, dict[int, sp.Expr]]


@cache
def _eulerian(n: int, k: int) -> int:
    """The coefficient of q^k in the numerator of Σ j^n q^j = P(q)/(1 − q)^(n+1)."""
    return sum((-1) ** j * math.comb(n + 1, j) * (k - j) ** n for j in range(k + 1))


def geometric_moment(n: int, q: sp.Expr) -> sp.Expr:
    """Σ j^n q^j over j ≥ 0, for |q| < 1."""
    return sp.Add(*(_eulerian(n, k) * q**k for k in range(n + 1))) / (1 - q) ** (n + 1)


def _finite_moment(n: int, q: sp.Expr, count: sp.Expr) -> sp.Expr:
    if q == 1:
        polynomial = sp.bernoulli(n + 1, _J)
        return (polynomial.subs(_J, count) - polynomial.subs(_J, 0)) / (n + 1)
    beyond = (sp.binomial(n, i) * count ** (n - i) * geometric_moment(i, q) for i in range(n + 1))
    return geometric_moment(n, q) - q**count * sp.Add(*beyond)


def geometric_parts(expr: sp.Expr, x: sp.Symbol, start: sp.Expr) -> Geometric | None:
    """`expr` at x = start + j as a sum of c j^n q^j, or None if it has another shape."""
    found = terms(substitute(expr, {x: start + _J}), _J)
    if found is None:
        return None
    parts: Geometric = {}
    for term in found:
        ratio, height = sp.S.One, term.coefficient
        for base, exponent in term.powers:
            if (line := linear_parts(exponent, _J)) is None:
                return None
            ratio, height = ratio * base ** line[0], height * base ** line[1]
        by_degree = parts.setdefault(ratio, {})
        by_degree[term.degree] = by_degree.get(term.degree, 0) + height
    return parts


def summate(
    expr: sp.Expr,
    x: sp.Symbol,
    start: sp.Expr,
    end: sp.Expr,
    facts: Facts,
    *,
    nonnegative: bool = False,
) -> ClosedForm:
    """The sum of `expr` from `start` up to, but not including, `end`, which may be infinite.

    With `nonnegative`, the caller vouches for the terms, so divergence means infinity.
    """
    count = end - start
    if expr == 0 or (count.is_Integer and 0 <= count <= SHORT):
        written = (substitute(expr, {x: start + j}) for j in range(count if expr != 0 else 0))
        return ClosedForm(sp.Add(*written), "Write the sum out")
    plain = sp.Sum(expr, (x, start, end - 1))
    parts = geometric_parts(expr, x, start)
    if parts is None:
        return ClosedForm(plain)
    every = [(q, n, c) for q, by_degree in parts.items() for n, c in by_degree.items()]
    if end == sp.oo:
        series = [
            (c * geometric_moment(n, q), 1 - (q if nonnegative else abs(q)), c) for q, n, c in every
        ]
        value, conditions = converging(series, None if nonnegative else plain, facts)
        return ClosedForm(value, "Sum the geometric series", conditions)
    total = sp.Add(*(c * _finite_moment(n, q, count) for q, n, c in every))
    ratios = [q for q in parts if not q.is_Number]
    # Next to q = 1 the closed form loses its digits in floating point.
    stable = sp.And(*((1 - q) ** 2 > sp.Rational(1, 10**4) for q in ratios))
    conditions = tuple(sp.Ne(q, 1) for q in ratios)
    return ClosedForm(Stable(total, stable, plain), "Sum the finite geometric series", conditions)

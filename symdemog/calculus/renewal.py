"""The renewal equation Σ w_x λ^−x = 1 in closed form, where that is short."""

from collections.abc import Sequence

import sympy as sp
from flint import fmpq, fmpq_poly

from symdemog.expressions.numbers import to_rational

_MOST_DEGREE = 24


def closed_root(
    ages: Sequence[sp.Expr], weights: Sequence[sp.Expr], ratio: sp.Expr
) -> sp.Expr | None:
    """Return ln λ for these weights at these ages, or None if it has no short closed form.

    The last weight goes on for ever, shrinking by `ratio` at each step.
    """
    ratio = ratio if weights[-1] != 0 else sp.S.Zero
    found = [(age, weight) for age, weight in zip(ages, weights, strict=True) if weight != 0]
    if not found or found[-1][0] == 0 == ratio:
        return None
    if len(found) == 1 and ratio == 0:
        return sp.log(found[0][1]) / found[0][0]
    if not all(age.is_Integer for age, _ in found) or found[-1][0] > _MOST_DEGREE:
        return None
    # With z = 1/λ the equation is Σ c_k z^k = 0, once the tail's 1 − ratio z is cleared.
    c = [sp.S.One] + [sp.S.Zero] * (int(found[-1][0]) + 1)
    for age, weight in found[:-1]:
        c[age] -= weight
    c = [now - ratio * before for now, before in zip(c, [0, *c], strict=False)]
    c[found[-1][0]] -= found[-1][1]
    c = [sp.expand(x) if len(c) <= 5 else x for x in c]
    while len(c) > 1 and c[-1] == 0:
        c.pop()
    if all(x.is_Rational for x in c):
        roots = (root for root in small_roots(c) if root > ratio)
        return next((sp.log(root) for root in roots), None)
    if c[0].is_Number and c[0] > 0 and 1 < len(c) <= 3:
        return sp.log(largest_root(c))
    return None


def largest_root(coefficients: Sequence[sp.Expr]) -> sp.Expr:
    """Return the largest root of a line or parabola whose leading coefficient, first, is > 0."""
    if len(coefficients) == 2:
        return -coefficients[1] / coefficients[0]
    half_sum, product = -coefficients[1] / coefficients[0] / 2, coefficients[2] / coefficients[0]
    return half_sum + sp.sqrt(sp.expand(half_sum**2 - product))


def small_roots(coefficients: Sequence[sp.Rational]) -> list[sp.Expr]:
    """Return the largest real root of each short linear or quadratic factor of a polynomial."""
    polynomial = fmpq_poly([fmpq(x.p, x.q) for x in reversed(coefficients)])
    factors = [list(map(to_rational, f.coeffs())) for f, _ in polynomial.factor()[1]]
    short = (f for f in factors if len(f) == 2 or (len(f) == 3 and max(map(abs, f)) < 10**6))
    return [root for f in short if (root := largest_root(f[::-1])).is_real]

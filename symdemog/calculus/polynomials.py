"""Where a polynomial changes its sign, if short formulas can say so."""

import sympy as sp

from symdemog.expressions.switches import linear_parts
from symdemog.expressions.walks import free

#: Factorising has no time limit, so it is tried on small polynomials only.
_MOST_DEGREE, _MOST_OPERATIONS = 8, 60


def sign_changes(expr: sp.Expr, x: sp.Symbol) -> tuple[sp.Expr, list[sp.Expr]] | None:
    """Return (c, roots), such that `expr` has the sign of c Π (x − root) wherever it is not 0.

    It is None unless `expr` is a polynomial in x whose factors are linear, or are quadratics
    with numbers as coefficients.

    >>> x, p = sp.symbols("x p")
    >>> sign_changes((p - 2 * x) * (x**2 + 1), x)
    (-2, [p/2])
    """
    if not expr.is_polynomial(x):
        return None
    lead, roots = sp.S.One, []
    for factor, power in _factors(expr, x):
        if x not in free(factor):
            lead *= factor**power
        elif found := _real_roots(factor, x):
            lead *= found[0] ** power
            roots += found[1] if power % 2 else []
        else:
            return None
    return lead, roots


def _degree(expr: sp.Expr, x: sp.Symbol) -> int:
    """A bound on the degree, without expanding."""
    if x not in free(expr) or expr == x:
        return int(expr == x)
    if expr.is_Pow:
        return _degree(expr.base, x) * int(expr.exp)
    degrees = [_degree(arg, x) for arg in expr.args]
    return max(degrees) if expr.is_Add else sum(degrees)


def _factors(expr: sp.Expr, x: sp.Symbol) -> list[tuple[sp.Expr, int]]:
    found = []
    for part in sp.Mul.make_args(expr):
        base, power = part.args if part.is_Pow and x in free(part) else (part, 1)
        if not 1 < _degree(base, x) <= _MOST_DEGREE or sp.count_ops(base) > _MOST_OPERATIONS:
            found.append((base, int(power)))
            continue
        for factor in sp.Mul.make_args(sp.factor(base)):
            inner, times = factor.args if factor.is_Pow and x in free(factor) else (factor, 1)
            found.append((inner, int(power * times)))
    return found


def _real_roots(factor: sp.Expr, x: sp.Symbol) -> tuple[sp.Expr, list[sp.Expr]] | None:
    """The leading coefficient and the simple real roots of a line or a numeric quadratic."""
    if line := linear_parts(factor, x):
        return (line[0], [-line[1] / line[0]]) if line[0] != 0 else None
    if free(factor) != {x} or _degree(factor, x) != 2:
        return None
    c, b, a = map(sp.Poly(factor, x).nth, range(3))
    discriminant = sp.expand(b**2 - 4 * a * c)
    if a == 0 or discriminant.is_positive is None:
        return None
    sides = (-1, 1) if discriminant.is_positive else ()
    return a, [(side * sp.sqrt(discriminant) - b) / (2 * a) for side in sides]

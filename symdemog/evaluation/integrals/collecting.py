"""An integrand with like terms collected.

Over a wide ball, r x + μ x is as wide as (|r| + μ) x, however nearly the two cancel. Collected, it
is no wider than it must be, and its constant part is computed once.
"""

from functools import cache, lru_cache

import sympy as sp

from symdemog.expressions.nodes import Labelled
from symdemog.expressions.walks import free


def _held(kind: type, parts: list[sp.Expr]) -> sp.Expr:
    """A sum or product that SymPy does not rearrange."""
    return parts[0] if len(parts) == 1 else Labelled("", "", kind(*parts, evaluate=False))


def summands(body: sp.Expr, x: sp.Symbol) -> list[sp.Expr]:
    """Return terms that add up to `body`, by multiplying out the first of its sums in x."""
    if isinstance(body, Labelled):
        return summands(body.definition, x)
    if body.is_Add:
        return list(body.args)
    for factor in body.args if body.is_Mul else ():
        if x in free(factor) and len(terms := summands(factor, x)) > 1:
            others = sp.Mul(*(other for other in body.args if other is not factor))
            return [others * term for term in terms]
    return [body]


@lru_cache(maxsize=5000)
def collected(body: sp.Expr, x: sp.Symbol) -> sp.Expr:
    """Return `body` with one term for each function of x in a sum, and one exp in a product."""

    def terms(expr: sp.Expr) -> list[tuple[list[sp.Expr], tuple[sp.Expr, ...]]]:
        """Each term's constant factors, and its others."""
        if isinstance(expr, Labelled):
            return terms(expr.definition)
        if expr.is_Add and x in free(expr):
            return [term for arg in expr.args for term in terms(arg)]
        factors = sp.Mul.make_args(expr)
        fixed = [factor for factor in factors if x not in free(factor)]
        moving = tuple(factor for factor in factors if x in free(factor))
        if len(moving) == 1 and moving[0].is_Add and len(factors) > 1 and not shifted(moving[0]):
            return [([*fixed, *own], rest) for own, rest in terms(moving[0])]
        return [(fixed, moving)]

    def shifted(total: sp.Expr) -> bool:
        return sum(x in free(term) for term in total.args) == 1

    def total(exprs: list[sp.Expr]) -> sp.Expr:
        groups: dict[tuple[sp.Expr, ...], list[sp.Expr]] = {}
        for fixed, moving in (term for expr in exprs for term in terms(expr)):
            groups.setdefault(moving, []).append(_held(sp.Mul, fixed or [sp.S.One]))
        products = (product(_held(sp.Add, fixed), moving) for moving, fixed in groups.items())
        return sp.Add(*products, evaluate=False)

    def product(fixed: sp.Expr, moving: tuple[sp.Expr, ...]) -> sp.Expr:
        exponents = [factor.args[0] for factor in moving if isinstance(factor, sp.exp)]
        factors = [inside(factor) for factor in moving if not isinstance(factor, sp.exp)]
        factors += [sp.exp(total(exponents), evaluate=False)] if exponents else []
        return sp.Mul(*([] if fixed == 1 and factors else [fixed]), *factors, evaluate=False)

    @cache
    def inside(expr: sp.Expr) -> sp.Expr:
        if x not in free(expr):
            return expr
        if expr.is_Pow or isinstance(expr, sp.log):
            return expr.func(*map(inside, expr.args), evaluate=False)
        plain = expr.is_Add or expr.is_Mul or isinstance(expr, sp.exp | Labelled)
        return total([expr]) if plain else expr

    return inside(body)

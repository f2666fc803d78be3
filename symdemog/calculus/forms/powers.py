"""Rules for powers, logarithms and gamma functions that SymPy does not apply by itself.

A base with an exponent that is not whole is taken to be positive, as it is in any real formula.
"""

from collections import defaultdict
from functools import lru_cache

import sympy as sp

from symdemog.calculus.rational_functions import merged_powers
from symdemog.expressions.walks import distinct_nodes, rewrite


def _is_positive_power(expr: sp.Expr) -> bool:
    return isinstance(expr, sp.exp) or bool(expr.is_Pow and not expr.exp.is_Integer)


def _is_reciprocal(expr: sp.Expr) -> bool:
    return expr != 1 and all(
        (x.is_Pow and x.exp.is_Integer and x.exp < 0) or (x.is_Rational and x.p == 1)
        for x in sp.Mul.make_args(expr)
    )


def power(base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
    """Return base^exponent, with the exponent taken into each factor that is itself a power."""
    inner, rest = sp.sift(sp.Mul.make_args(base), _is_positive_power, binary=True)
    raised = [b ** sp.expand_mul(e * exponent) for b, e in (x.as_base_exp() for x in inner)]
    other = sp.Mul(*rest)
    if _is_reciprocal(other):
        other, exponent = 1 / other, -exponent
    return sp.Mul(*raised, other**exponent)


def logarithm(expr: sp.Expr) -> sp.Expr:
    """Return ln `expr`, with each factor that is a power taken out."""
    inner, rest = sp.sift(sp.Mul.make_args(expr), _is_positive_power, binary=True)
    taken = (e * sp.log(b) for b, e in (x.as_base_exp() for x in inner))
    other = sp.Mul(*rest)
    if _is_reciprocal(other):
        return sp.Add(*taken, -sp.log(1 / other))
    return sp.Add(*taken, sp.log(other))


def _terms(expr: sp.Expr) -> list[sp.Expr]:
    """The terms of `expr`, with products multiplied out where a logarithm stands in a sum."""
    if expr.is_Add:
        return [term for arg in expr.args for term in _terms(arg)]
    for factor in expr.args if expr.is_Mul else ():
        if factor.is_Add and factor.has(sp.log):
            return [term for arg in factor.args for term in _terms(arg * (expr / factor))]
    return [expr]


def exponential(exponent: sp.Expr) -> sp.Expr:
    """Return exp(exponent), with exp(c ln b) as b^c."""
    if not exponent.has(sp.log):
        return sp.exp(exponent)
    powers: dict[sp.Expr, sp.Expr] = defaultdict(int)
    for term in _terms(exponent):
        logs = [x for x in sp.Mul.make_args(term) if isinstance(x, sp.log)]
        base, count = (logs[0].args[0], term / logs[0]) if len(logs) == 1 else (sp.E, term)
        powers[base] += count
    return sp.Mul(*(power(base, count) for base, count in powers.items()))


@lru_cache(maxsize=10_000)
def merged(product: sp.Expr) -> sp.Expr:
    """Return `merged_powers` of a product that has a power to merge, and else the expression."""
    worth = product.is_Mul and any(map(_is_positive_power, product.args))
    return merged_powers(product) if worth else product


def distributed(product: sp.Expr) -> sp.Expr:
    """Return a product with its powers taken into its one sum, where they may cancel."""
    factors = sp.Mul.make_args(product)
    inner, sums = list(filter(_is_positive_power, factors)), [x for x in factors if x.is_Add]
    if len(sums) != 1 or not inner:
        return product
    total = sp.Add(*(merged(sp.Mul(term, *inner)) for term in sums[0].args))
    return sp.Mul(total, *(x for x in factors if x not in inner and x not in sums))


def under_one_exponent(product: sp.Expr) -> sp.Expr:
    """Return a product with a^k b^k as (a b)^k, and a^k b^−k as (a/b)^k."""
    bases: dict[sp.Expr, list[sp.Expr]] = defaultdict(list)
    for factor in sp.Mul.make_args(product):
        base, exponent = factor.args if factor.is_Pow and not factor.exp.is_Number else (factor, 1)
        if exponent not in bases and -exponent in bases and exponent != 1:
            base, exponent = 1 / base, -exponent
        bases[exponent].append(base)
    return sp.Mul(*(sp.Mul(*found) ** exponent for exponent, found in bases.items()))


def with_one_gamma(expr: sp.Expr) -> sp.Expr:
    """Return `expr` with Γ(x + n) written by the Γ(x) that it also holds."""
    lowest: dict[sp.Expr, list[sp.Expr]] = defaultdict(list)
    for part in distinct_nodes(expr):
        if isinstance(part, sp.gamma):
            shift, rest = sp.expand_mul(part.args[0]).as_coeff_Add()
            lowest[rest + shift % 1].append(shift // 1)

    def lowered(part: sp.gamma) -> sp.Expr:
        shift, rest = sp.expand_mul(part.args[0]).as_coeff_Add()
        if not (shifts := lowest.get(rest + shift % 1)) or shift - min(shifts) > 6:
            return part
        start = rest + shift % 1 + min(shifts)
        return sp.Mul(*(start + k for k in range(shift // 1 - min(shifts))), sp.gamma(start))

    return rewrite(expr, sp.gamma, lowered) if any(x[1:] for x in lowest.values()) else expr


def tidied(expr: sp.Expr) -> sp.Expr:
    """Return `expr` with the rules for powers and logarithms applied, as after a substitution."""

    def rule(part: sp.Expr) -> sp.Expr:
        if isinstance(part, sp.exp):
            return exponential(part.exp)
        if isinstance(part, sp.log):
            return logarithm(part.args[0])
        return part if part.exp.is_Integer else power(*part.args)

    return rewrite(expr, (sp.exp, sp.log, sp.Pow), rule)

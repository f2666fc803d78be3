"""How long a formula is."""

from functools import lru_cache

import sympy as sp

from symdemog.expressions.nodes import Labelled

#: What an open sum or integral counts for, since any closed form of that length reads better.
_OPEN = 25


@lru_cache(maxsize=200_000)
def size(expr: sp.Basic) -> int:
    """Return about `sympy.count_ops(expr)`, in time linear in its distinct parts.

    A fraction counts as one number, and a name as a symbol.

    >>> x, y = sp.symbols("x y")
    >>> size(x / (1 - y)), size(-x * y**2)
    (2, 3)
    """
    if expr.is_Number:
        return int(bool(expr.is_negative))
    if not expr.args or isinstance(expr, Labelled):
        return 0
    if expr.is_Add:
        negative = sum(map(is_negated, expr.args))
        return sum(map(size, expr.args)) - negative + len(expr.args) - (negative < len(expr.args))
    if expr.is_Mul:
        factors = [x for x in expr.args if x is not sp.S.NegativeOne]
        below = sum(map(is_reciprocal, factors))
        lead = expr.args[0] is sp.S.NegativeOne
        return lead + sum(map(size, factors)) - below + len(factors) - (below < len(factors))
    if expr.is_Pow and expr.exp.is_Number:
        return size(expr.base) + int(expr.exp != -1) + int(expr.exp.is_negative)
    own = _OPEN if isinstance(expr, sp.Integral | sp.Sum | sp.Product) else 1
    return own * (not isinstance(expr, sp.Tuple)) + sum(map(size, expr.args))


def is_negated(term: sp.Basic) -> bool:
    """Whether a term prints with a minus sign in front."""
    lead = term.args[0] if term.is_Mul else term
    return bool(lead.is_Number and lead.is_negative)


def is_reciprocal(factor: sp.Basic) -> bool:
    """Whether a factor prints below the bar of a fraction."""
    return bool(factor.is_Pow and factor.exp.is_Number and factor.exp.is_negative)

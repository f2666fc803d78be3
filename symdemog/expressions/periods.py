"""The period of a formula whose variable stands only inside waves and remainders."""

import math
from functools import lru_cache

import sympy as sp

from symdemog.expressions.switches import linear_parts
from symdemog.expressions.walks import free


def _periods(expr: sp.Basic, x: sp.Symbol) -> set[sp.Expr | None]:
    """Those of its parts, with None for a part that has none."""
    if x not in free(expr):
        return set()
    if isinstance(expr, sp.sin | sp.cos | sp.Mod) and (line := linear_parts(expr.args[0], x)):
        turn = expr.args[1] if isinstance(expr, sp.Mod) else 2 * sp.pi
        return {None if x in free(turn) or line[0] == 0 else turn / line[0]}
    return {None} if expr == x else set().union(*(_periods(arg, x) for arg in expr.args))


@lru_cache(maxsize=1000)
def period_of(expr: sp.Basic, x: sp.Symbol) -> sp.Expr | None:
    """Return a period of `expr` in x, which may be negative; or None if none is plain to see."""
    periods = _periods(expr, x)
    if not periods or None in periods:
        return None
    first = sp.S(min(periods, key=sp.default_sort_key))
    ratios = [sp.S(period) / first for period in periods]
    if not all(ratio.is_Rational for ratio in ratios):
        return None
    return first * math.lcm(*(ratio.p for ratio in ratios))

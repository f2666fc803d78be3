"""The points at which a formula jumps or kinks."""

from collections.abc import Iterator
from functools import lru_cache
from itertools import combinations

import sympy as sp

from symdemog.expressions.walks import distinct_nodes, free, substitute


def linear_parts(expr: sp.Expr, variable: sp.Symbol) -> tuple[sp.Expr, sp.Expr] | None:
    """Return the slope and intercept of `expr` in `variable`, or None if it is not linear."""
    if not expr.is_polynomial(variable) or variable in free(slope := expr.diff(variable)):
        return None
    return slope, substitute(expr, {variable: sp.S.Zero})


def inequality_gap(condition: sp.Basic) -> tuple[sp.Expr, bool] | None:
    """Return the greater side less the smaller, and whether the inequality is strict.

    Return None for any condition that is not an inequality.
    """
    if isinstance(condition, sp.Lt | sp.Le | sp.Gt | sp.Ge):
        return condition.gts - condition.lts, isinstance(condition, sp.Lt | sp.Gt)
    return None


def gaps(part: sp.Basic) -> list[sp.Expr]:
    """Return the expressions at whose zeros `part` itself switches; none if it is no switch."""
    if part.is_Relational:
        return [part.lhs - part.rhs]
    if isinstance(part, sp.Abs | sp.sign | sp.Heaviside):
        return [part.args[0]]
    if isinstance(part, sp.Max | sp.Min | sp.KroneckerDelta):
        return [a - b for a, b in combinations(part.args, 2)]
    return []


def _switching(expr: sp.Basic, variable: sp.Symbol) -> Iterator[sp.Expr]:
    """The expressions at whose zeros `expr` changes its form."""
    for part in distinct_nodes(expr):
        if not part.is_Atom and variable in free(part):
            yield from gaps(part)


@lru_cache(maxsize=1024)
def switch_points(expr: sp.Basic, variable: sp.Symbol) -> tuple[sp.Expr, ...]:
    """Return the values of `variable` at which `expr` may jump or kink.

    Only switches that are linear in `variable`, such as `a < 5` or `Max(a - 2, 0)`, are found.
    """
    points = []
    for switch in _switching(expr, variable):
        line = linear_parts(switch, variable) if free(switch) <= free(expr) else None
        if line and line[0] != 0:
            points.append(-line[1] / line[0])
    return tuple(dict.fromkeys(points))

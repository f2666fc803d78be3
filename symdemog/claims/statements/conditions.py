"""A claim's assumptions: what its inequalities keep positive, and what its equalities determine."""

from collections.abc import Iterable, Sequence

import sympy as sp

from symdemog.errors import InputError
from symdemog.expressions.switches import inequality_gap, linear_parts
from symdemog.expressions.walks import condition_at, conjuncts, free, substitute
from symdemog.notation.printing import formula

Point = dict[sp.Symbol, sp.Expr]


class Unsupported(Exception):
    """The checks cannot handle this claim; the message says why."""


def contradiction(conditions: Iterable[sp.Basic], sure: bool) -> InputError:
    """Return the error for assumptions that no point meets, or, unless `sure`, seems to."""
    listed = ", ".join(map(formula, conditions))
    if sure:
        return InputError(f"The assumptions contradict each other: {listed}.")
    return InputError(
        f"No values were found that meet the assumptions {listed}; they seem to contradict "
        "each other."
    )


def finite_gaps(conditions: Iterable[sp.Basic]) -> list[tuple[sp.Expr, bool]]:
    """Return the `inequality_gap` of each inequality, but for those with an infinite side."""
    return [gap for gap in map(inequality_gap, conditions) if gap and not gap[0].has(sp.oo, -sp.oo)]


def solve_equalities(
    conditions: Sequence[sp.Basic], integers: frozenset[sp.Symbol]
) -> tuple[Point, list[sp.Basic]]:
    """Return the symbols that the equalities determine, and the conditions left on the others."""
    solved: Point = {}
    left = list(conditions)
    while (equality := next((c for c in left if isinstance(c, sp.Eq)), None)) is not None:
        gap = equality.lhs - equality.rhs
        for symbol in sorted(free(gap), key=lambda s: (s in integers, s != equality.lhs, s.name)):
            line = linear_parts(gap, symbol)
            # Dividing by a slope that may be 0 would lose a part of the domain.
            if line and any(part.is_number and part.is_zero is False for part in line):
                break
        else:
            raise Unsupported(f"the assumption {formula(equality)} cannot be solved for one symbol")
        change = {symbol: -line[1] / line[0]}
        solved = {s: substitute(value, change) for s, value in solved.items()} | change
        left = [x for c in left if c is not equality for x in conjuncts(condition_at(c, change))]
    if sp.false in left:
        raise contradiction(conditions, sure=True)
    return solved, [condition for condition in left if condition != sp.true]

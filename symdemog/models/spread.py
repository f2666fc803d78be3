"""How a listed life table's deaths and births are spread over the ages."""

from __future__ import annotations

from typing import TYPE_CHECKING

import sympy as sp

from symdemog.expressions.special_integrals import entropy_term

if TYPE_CHECKING:
    from symdemog.models.life_table import LifeTable


def years_lost(table: LifeTable) -> sp.Expr:
    weights, rows = table._weights(births=False), range(len(table.ages))
    left = [table._from_row(row, sp.S.Zero, 0, weights).value for row in rows]
    # Whoever reaches the last row dies there or later, with the same expectancy.
    terms = [table._survivorship[-1] * left[-1]]
    for row in rows[:-1]:
        chance, lost = table._chances[row], (1 - table._chances[row]) * left[row]
        if table._grouped:
            # The deaths times the share of the group that they lived through.
            along = table._exposure[row] / (table.ages[row + 1] - table.ages[row]) - chance
            lost += along * (left[row + 1] - left[row])
        terms.append(table._survivorship[row] * lost)
    return sp.Add(*terms)


def parents_entropy(table: LifeTable, r: sp.Expr) -> sp.Expr:
    rows = zip(table._survivorship, table._weights(births=True), table._times, strict=True)
    *shares, last = (l * births * sp.exp(-r * age) for l, births, age in rows)
    ratio = table._chances[-1] * sp.exp(-r * table.step)
    tail = entropy_term(last) / (1 - ratio) + last * entropy_term(ratio) / (1 - ratio) ** 2
    return sp.Add(*map(entropy_term, shares), tail)

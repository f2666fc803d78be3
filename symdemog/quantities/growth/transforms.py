"""The steps that work out a discounted sum of births or survivors."""

import sympy as sp

from symdemog.calculus.rational_functions import factorised
from symdemog.claims.statements.steps import Step, chain
from symdemog.expressions.cases import Conditional
from symdemog.expressions.nodes import Named
from symdemog.expressions.special_integrals import GammaTail
from symdemog.expressions.table import TableSum
from symdemog.expressions.walks import contains, distinct_nodes, free
from symdemog.models.capabilities import Renewal, Transform
from symdemog.notation.printing import without_definitions

#: A closed form with more distinct parts than this is not worth printing.
_LONG = 120


def transform_steps(
    left: Named, life: Renewal, of: Transform, s: sp.Expr, n: int, reason: str
) -> list[Step]:
    """Return: `left` = the transform as a textbook writes it = its closed form, if short."""
    closed = of.closed_form(s, n)
    value, links = closed.value, [(of.written(s, n), of.readings.get(n, reason))]
    if closed.rule and (free(value) or contains(value, Named, sp.exp)) and _is_readable(value):
        short = factorised(value) if s == 0 and contains(value, Conditional) else value
        links += closed.steps or [(short, closed.rule)]
    return [*life.definitions(), *chain(left, links, closed.conditions)]


def _is_readable(value: sp.Expr) -> bool:
    moments = any(isinstance(x, GammaTail) and x.args[0] > 0 for x in distinct_nodes(value))
    long = sum(1 for _ in distinct_nodes(without_definitions(value))) > _LONG
    return not (moments or long or contains(value, TableSum))

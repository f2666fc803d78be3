"""The steps that work out a discounted sum of births or survivors."""

import sympy as sp

from symdemog.claims.statements.steps import Step, chain
from symdemog.expressions.matrices.arrays import Matrix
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
    """Return: `left` = the transform as a textbook writes it = its closed form, as a rough step."""
    closed = of.closed_form(s, n)
    value, written = closed.value, of.written(s, n)
    steps = chain(left, [(written, of.readings.get(n, reason))])
    symbolic = bool(free(value))
    if closed.rule and (symbolic or (contains(value, Named, sp.exp) and _is_readable(value))):
        links = list(closed.steps())
        if not links:
            links.append((value, closed.rule))
        elif symbolic:
            links.append((value, "Put these in, and write the function as an exponential integral"))
        for right, rule in links:
            rough = symbolic and right is value
            steps.append(
                Step(left, right, rule, bool(steps), False, closed.conditions, rough=rough)
            )
    elif symbolic and contains(written, Matrix):
        steps.append(Step(left, value, "Solve stage by stage, from the last", True, rough=True))
    return [*life.definitions(), *steps]


def _is_readable(value: sp.Expr) -> bool:
    moments = any(isinstance(x, GammaTail) and x.args[0] > 0 for x in distinct_nodes(value))
    long = sum(1 for _ in distinct_nodes(without_definitions(value))) > _LONG
    return not (moments or long or contains(value, TableSum))

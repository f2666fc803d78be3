"""The sums and integrals of a claim in closed form, for the search and for the proof alike."""

import sympy as sp

from symdemog.calculus.integrals import integrate
from symdemog.calculus.pieces import Facts, Piece, split
from symdemog.calculus.sums import summate
from symdemog.calculus.terms import ClosedForm, combined
from symdemog.expressions.cases import Conditional
from symdemog.expressions.nodes import Node
from symdemog.expressions.switches import switch_points
from symdemog.expressions.table import Lookup
from symdemog.expressions.walks import contains, rewrite


def with_closed_forms(expr: sp.Basic) -> sp.Basic:
    """Return `expr` with a closed form for each sum and integral that a rule covers.

    Where a closed form's condition fails, it falls back on the sum or integral itself.
    """
    if not contains(expr, sp.Sum, sp.Integral) or isinstance(expr, Node):
        return expr
    rebuilt = expr.func(*map(with_closed_forms, expr.args))
    return _closed(rebuilt) if isinstance(rebuilt, sp.Sum | sp.Integral) else rebuilt


def without_fallbacks(expr: sp.Basic) -> sp.Basic:
    """Return `expr` as it is where the conditions of all its closed forms hold."""
    return rewrite(expr, Conditional, lambda node: node.args[0])


def _closed(operator: sp.Sum | sp.Integral) -> sp.Expr:
    """Closed over one variable after another, from the innermost, for as long as a rule applies."""
    first, *outer = operator.limits
    found = _by_rule(operator.func(operator.function, first))
    if found is None or not found.rule:
        return operator
    return _closed(operator.func(found.value, *outer)) if outer else found.value


def _by_rule(operator: sp.Sum | sp.Integral) -> ClosedForm | None:
    body, (variable, *ends) = operator.function, operator.limits[0]
    if len(ends) != 2 or ends[0].is_infinite or ends[1] == -sp.oo:
        return None
    if isinstance(operator, sp.Integral):
        return integrate(body, variable, ends[0], ends[1], Facts())
    if not (switches := switch_points(body, variable)):
        return summate(body, variable, ends[0], ends[1] + 1, Facts())
    if ends[1] != sp.oo or not all(x.is_Rational for x in (ends[0], *switches)):
        return None
    *pieces, last = split(body, variable, ends[0], Facts(), whole=True)

    def settled(lookup: Lookup) -> sp.Expr:
        entries, position = lookup.args
        first, *later = split(position, variable, last.start, Facts(), whole=True)
        ahead = position if later else first.formula - variable + last.start
        return entries[-1] if ahead.is_Integer and ahead >= len(entries) - 1 else lookup

    pieces.append(Piece(last.start, last.end, rewrite(last.formula, Lookup, settled)))
    parts = [summate(x.formula, variable, x.start, x.end, Facts()) for x in pieces]
    return combined(parts, "Sum piece by piece") if all(x.rule for x in parts) else None

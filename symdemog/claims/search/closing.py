"""Sums, integrals and limits in a claim, replaced by what can be evaluated at any point."""

from __future__ import annotations

from itertools import pairwise
from typing import Any

import sympy as sp
from flint import fmpq

from symdemog.calculus.integrals import integrate
from symdemog.calculus.pieces import Facts, Piece, split
from symdemog.calculus.sums import summate
from symdemog.calculus.terms import ClosedForm, combined
from symdemog.errors import DivergenceError, PrecisionError
from symdemog.evaluation import evaluator
from symdemog.evaluation.scope import Scope, rule
from symdemog.expressions.cases import Conditional, Largest
from symdemog.expressions.nodes import Node
from symdemog.expressions.root import Root
from symdemog.expressions.special_integrals import GammaTail
from symdemog.expressions.switches import switch_points
from symdemog.expressions.table import Lookup
from symdemog.expressions.walks import contains, free, rewrite, substitute

_JUMPS = (
    sp.Piecewise,
    sp.Abs,
    sp.Max,
    sp.Min,
    Largest,
    sp.sign,
    sp.Heaviside,
    sp.floor,
    sp.ceiling,
    sp.Mod,
)


def by_rule(operator: sp.Sum | sp.Integral) -> ClosedForm | None:
    """The closed form of a sum or integral over one variable, if a rule gives one."""
    variable, *ends = operator.limits[0]
    if len(ends) != 2 or ends[0].is_infinite or ends[1] == -sp.oo:
        return None
    switches = switch_points(operator.function, variable)
    if isinstance(operator, sp.Sum) and switches:
        if ends[1] != sp.oo or not all(x.is_Rational for x in (ends[0], *switches)):
            return None
        pieces = split(operator.function, variable, ends[0], Facts(), whole=True)
        last = pieces[-1]

        def settled(lookup: Lookup) -> sp.Expr:
            entries, position = lookup.args
            first, *later = split(position, variable, last.start, Facts(), whole=True)
            ahead = position if later else first.formula - variable + last.start
            return entries[-1] if ahead.is_Integer and ahead >= len(entries) - 1 else lookup

        pieces[-1] = Piece(last.start, last.end, rewrite(last.formula, Lookup, settled))
        parts = [summate(x.formula, variable, x.start, x.end, Facts()) for x in pieces]
        worked = (
            combined(parts, "Sum piece by piece")
            if all(x.rule for x in parts)
            else ClosedForm(operator)
        )
    elif isinstance(operator, sp.Sum):
        worked = summate(operator.function, variable, ends[0], ends[1] + 1, Facts())
    else:
        worked = integrate(operator.function, variable, ends[0], ends[1], Facts())
    return worked if worked.rule else None


def closed(expr: sp.Basic) -> sp.Basic:
    """`expr` with closed forms where rules find them, each falling back where it fails."""

    def close(operator: sp.Sum | sp.Integral) -> sp.Expr:
        first, *outer = operator.limits
        worked = by_rule(operator.func(operator.function, first))
        if worked is None:
            return operator
        return close(operator.func(worked.value, *outer)) if outer else worked.value

    return _outside_fallbacks(expr, close)


def _outside_fallbacks(expr: sp.Basic, close: Any) -> sp.Basic:
    if not contains(expr, sp.Sum, sp.Integral) or isinstance(expr, Node):
        return expr
    rebuilt = expr.func(*(_outside_fallbacks(arg, close) for arg in expr.args))
    return close(rebuilt) if isinstance(rebuilt, sp.Sum | sp.Integral) else rebuilt


def bare(expr: sp.Basic) -> sp.Basic:
    """`expr` without the fallbacks of its closed forms."""
    return rewrite(expr, Conditional, lambda node: node.args[0])


def is_costly(expr: sp.Basic) -> bool:
    """Whether evaluating it takes quadrature, a series, a root or a limit as a rule."""
    usual = bare(expr)
    series = any(operator.has(sp.oo) for operator in usual.atoms(sp.Sum, sp.Product))
    return series or contains(
        usual,
        *evaluator.IN_FLOATS,
        sp.Integral,
        sp.Derivative,
        Approach,
        Root,
        GammaTail,
        sp.uppergamma,
    )


def has_jumps(expr: sp.Basic) -> bool:
    return contains(expr, *_JUMPS)


def with_numerical_limits(expr: sp.Basic) -> sp.Basic:
    return rewrite(
        expr,
        sp.Limit,
        lambda limit: Approach(*limit.args[:3], sp.Integer(_SIDES[str(limit.args[3])])),
    )


_SIDES = {"+": 1, "-": -1, "+-": 0}


class Approach(Node):
    """(formula, variable, point, side): a limit, read off ever closer to the point."""

    @property
    def bound_symbols(self) -> tuple[sp.Symbol, ...]:
        return (self.args[1],)


@rule(Approach)
def _approach(scope: Scope, limit: Approach) -> Any:
    _, _, point, side = limit.args
    sides = [int(side)] if side or point.is_infinite else [1, -1]
    first, *others = (_from_side(scope, limit, way) for way in sides)
    ctx = scope.ctx
    for other in others:
        if (
            first != other
            and not abs(first - other) <= ctx.ldexp(1 + abs(first), -ctx.prec // 4) < ctx.inf
        ):
            raise DivergenceError("The limits from above and from below differ.")
    return first


def _from_side(scope: Scope, limit: Approach, side: int) -> Any:
    body, variable, point, _ = limit.args
    ctx, values = scope.ctx, {}
    for symbol in free(limit):
        if not isinstance(value := scope(symbol), fmpq):
            raise PrecisionError("A limit inside an integral cannot be evaluated.")
        values[symbol] = sp.Rational(int(value.p), int(value.q))
    found = []
    for power in (1, 2, 4):
        gap = sp.Rational(1, 2 ** (power * ctx.prec))
        at = sp.sign(point) / gap if point.is_infinite else point + side * gap
        value = evaluator.converge(
            [body], {**values, variable: substitute(at, values)}, ctx.prec + 20
        )[0]
        found.append(ctx.convert(scope.inexact(value)))
    sizes = [abs(value) for value in found]
    if all(later >= 1.5 * earlier > 0 for earlier, later in pairwise(sizes)):
        signs = {ctx.sign(value) for value in found}
        if signs in ({1}, {-1}):
            return signs.pop() * ctx.inf
    if abs(found[2] - found[1]) <= sizes[-1] * ctx.eps * 4:
        return found[-1] * (1 + scope.run.noise)
    if all(later <= ctx.ldexp(earlier, -8) for earlier, later in pairwise(sizes)):
        return scope(sp.S.Zero)
    raise PrecisionError("A limit is approached too slowly to be read off, or does not exist.")

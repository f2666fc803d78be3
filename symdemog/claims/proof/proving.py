"""The symbolic check: an argument that covers the whole domain, from rules that always hold."""

from collections.abc import Callable, Sequence

import sympy as sp
from sympy.core.function import AppliedUndef

from symdemog.calculus.rational_functions import vanishes
from symdemog.claims.proof import signs
from symdemog.claims.proof.linearity import standard_sums
from symdemog.claims.statements.closed_forms import with_closed_forms
from symdemog.claims.statements.conditions import Unsupported, solve_equalities
from symdemog.claims.statements.statement import (
    ChainLink,
    Statement,
    sequence_names,
    without_remainder,
)
from symdemog.expressions.cases import Conditional, Largest
from symdemog.expressions.nodes import Node
from symdemog.expressions.special_integrals import ExpIntegral, GammaTail
from symdemog.expressions.switches import inequality_gap
from symdemog.expressions.table import SHORT, TableSum
from symdemog.expressions.walks import contains, distinct_nodes, free, rewrite, substitute

_MOST_PARTS = 400
_BRANCHED = (sp.Piecewise, sp.Abs, sp.Max, sp.Min, Largest)
_STEPPED = (sp.sign, sp.Heaviside, sp.floor, sp.ceiling, sp.Mod)
_ANALYTIC = (sp.exp, sp.log, sp.sin, sp.cos, sp.tan, sp.sinh, sp.cosh, sp.tanh, sp.atan)


def prove(statement: Statement, link: ChainLink) -> str | None:
    """Return the method that proves the link on the statement's whole domain, or None.

    Raises `Unsupported`, or one of SymPy's errors, for what the rules cannot handle.
    """
    if (link.sign == "~=" and not link.remainder) or link.both.has(sp.zoo, sp.nan):
        return None
    if sum(1 for _ in distinct_nodes(link.both)) > _MOST_PARTS:
        return None
    remainder, tending = link.remainder, link.tending
    fixed = {s: x for s, x in statement.fixed.items() if s not in tending}
    plain = (c for c in statement.assumptions if not sequence_names(c) and not free(c) & tending)
    usable = [substitute(condition, fixed) for condition in plain]
    solved, conditions = solve_equalities(usable, statement.integers)
    link = link.map(lambda side: substitute(substitute(without_remainder(side), fixed), solved))
    if link.left.is_infinite or link.right.is_infinite:
        return None
    gap = sp.Add(link.left, -link.right, evaluate=False)
    symbols = (free(gap) - tending).union(*map(free, conditions))
    covering = signs.charts(symbols, conditions, statement.integers)
    if covering is None:
        return None
    methods = []
    arbitrary = bool(sequence_names(gap))
    for chart in covering:
        implied = _implication(chart, conditions)
        expr = _resolved(with_closed_forms(gap), implied)
        if contains(expr, sp.Sum):
            infinite = expr.has(sp.oo)
            if infinite and not arbitrary:
                return None
            expr, sums = standard_sums(expr)
            proviso = ", for any sequences whose sums converge" if infinite else ""
            methods.append(f"linearity and shifts of the index{proviso}")
            if link.sign != "=" and sums:
                return None
        if contains(expr, Node, sp.Integral, sp.Product, sp.Derivative, sp.Subs):
            return None
        expr = rewrite(substitute(expr, chart), sp.Limit, _limit)
        if expr.has(sp.zoo, sp.nan, sp.oo, -sp.oo):
            return None
        if remainder:
            if not _has_order(expr, *(substitute(x, chart) for x in remainder.args)):
                return None
            methods.append("the Taylor coefficients agree exactly")
        elif not _shows(expr, link.sign):
            return None
    if not methods and contains(gap, sp.Sum, sp.Integral):
        methods.append("closed forms, whose conditions follow from the assumptions, then algebra")
    if contains(gap, sp.Limit):
        methods.append("Gruntz's algorithm for limits")
    return methods[0] if methods else "algebra" if link.sign == "=" else "the sign of each factor"


def _implication(chart: signs.Chart, conditions: Sequence[sp.Basic]) -> Callable[[sp.Basic], bool]:
    """A test of whether a condition is sure to hold on this chart."""
    known = [gap for gap, strict in filter(None, map(inequality_gap, conditions)) if strict]

    def positive(expr: sp.Expr) -> bool:
        if not free(expr) <= chart.keys():
            return False
        inner = next(iter(expr.atoms(sp.Abs)), None)
        if inner is not None and expr == 1 - inner:
            return positive(1 - inner.args[0]) and positive(1 + inner.args[0])
        if signs.strict_sign(substitute(expr, chart)) > 0:
            return True
        power = sp.powsimp(1 - expr)
        if isinstance(power, sp.exp) and positive(-power.args[0]):
            return True
        ratios = (sp.cancel(expr / fact) for fact in known)
        return any(signs.strict_sign(substitute(ratio, chart)) > 0 for ratio in ratios)

    def implied(condition: sp.Basic) -> bool:
        if isinstance(condition, sp.And | sp.Or):
            return (all if isinstance(condition, sp.And) else any)(map(implied, condition.args))
        if isinstance(condition, sp.Ne):
            gap = condition.lhs - condition.rhs
            return condition in conditions or positive(gap) or positive(-gap)
        found = inequality_gap(condition)
        return condition == sp.true or bool(found and positive(found[0]))

    return implied


def _resolved(expr: sp.Basic, implied: Callable[[sp.Basic], bool]) -> sp.Basic:
    """Closed forms without their guards, which the assumptions must imply."""
    if isinstance(expr, Conditional):
        value, condition, otherwise = expr.args
        # A finite geometric sum is guarded against rounding only; it is continuous at q = 1.
        finite = isinstance(otherwise, sp.Sum) and not otherwise.has(sp.oo)
        if not (finite or implied(condition)):
            raise Unsupported
        return _resolved(value, implied)
    if isinstance(expr, sp.Piecewise):
        value, condition = expr.args[0]
        if implied(condition) or implied(sp.Not(condition)):
            return _resolved(value if implied(condition) else sp.Piecewise(*expr.args[1:]), implied)
    if not expr.args or isinstance(expr, AppliedUndef):
        return expr
    expr = expr.func(*(_resolved(arg, implied) for arg in expr.args))
    if isinstance(expr, TableSum) and len(expr.args[0]) <= 3 * SHORT:
        return expr.doit(deep=False)
    if isinstance(expr, ExpIntegral) or (isinstance(expr, GammaTail) and expr.args[0] == 0):
        return expr.shown()
    return expr


def _limit(limit: sp.Limit) -> sp.Expr:
    # With a parameter of unknown sign, SymPy gives the answer for the general case alone.
    if contains(limit, Node, *_BRANCHED, *_STEPPED) or not all(x.is_positive for x in free(limit)):
        raise Unsupported
    value = limit.doit()
    if contains(value, sp.Limit, sp.AccumBounds):
        raise Unsupported
    return value


def _split_log(argument: sp.Expr) -> sp.Expr | None:
    """The logarithm of a positive product, factor by factor."""
    if signs.strict_sign(argument) <= 0:
        return None
    logs = []
    product = signs.factored(argument)
    for factor in sp.Mul.make_args(product):
        base, power = factor.as_base_exp()
        way = signs.strict_sign(base)
        if not way or not power.is_real or (way < 0 and not power.is_Integer):
            return sp.log(product)
        logs.append(power * sp.expand_log(sp.log(way * base), factor=True))
    return sp.Add(*logs)


def _normal(part: sp.Expr) -> sp.Expr:
    """One form for equal powers, logarithms and special functions, true for every value."""
    if isinstance(part, sp.log):
        return part if (split := _split_log(part.args[0])) is None else split
    if isinstance(part, sp.exp):
        return sp.exp(sp.expand(sp.cancel(part.args[0])))
    if isinstance(part, sp.Abs):
        found = signs.sign(part.args[0])
        return found[0] * part.args[0] if found else part
    if isinstance(part, sp.uppergamma | sp.gamma):
        return part.func(*(sp.factor(arg) for arg in part.args))
    if part.exp.is_Integer:
        return part
    exponent = sp.expand(sp.cancel(part.exp))
    if (split := _split_log(part.base)) is not None:
        return sp.Mul(*(sp.exp(term) for term in sp.Add.make_args(sp.expand(exponent * split))))
    if all(term.is_integer for term in sp.Add.make_args(exponent)):
        # Whole powers: both sides are rational in the base, and so continuous where defined.
        return sp.Mul(*(sp.factor(part.base) ** term for term in sp.Add.make_args(exponent)))
    return part


def _shows(gap: sp.Expr, sign: str) -> bool:
    """Whether algebra shows that `gap` has this relation to 0."""
    if sign == "=" and vanishes(gap):
        return True
    gap = rewrite(gap, (sp.Pow, sp.exp, sp.log, sp.Abs, sp.uppergamma, sp.gamma), _normal)
    if sign == "=":
        if vanishes(gap):
            return True
        # SymPy also knows that sqrt(2)^2 = 2, but is far slower.
        above, below = sp.fraction(sp.together(gap))
        return bool(sp.expand(above) == 0 and sp.expand(below) != 0)
    found = signs.sign(gap)
    if found is None:
        return False
    way, strict = found
    if sign in ("<", ">", "!=") and not strict:
        return False
    return sign == "!=" or (way > 0 if sign[0] == ">" else way < 0 or gap == 0)


def _has_order(
    gap: sp.Expr, size: sp.Expr, variable: sp.Symbol, point: sp.Expr, strict: sp.Expr
) -> bool:
    """By Taylor's theorem, for a gap that is analytic at 0 once its denominator is cleared."""
    _, order = size.as_coeff_exponent(variable)
    if point != 0 or size != variable**order or not order.is_Integer or not 0 <= order <= 12:
        return False
    if not all(isinstance(x, _ANALYTIC) for x in gap.atoms(sp.Function)):
        return False
    zero = {variable: sp.S.Zero}
    for part in distinct_nodes(gap):
        branched = isinstance(part, sp.log) or (part.is_Pow and not part.exp.is_Integer)
        varying = branched and variable in free(part)
        if varying and signs.strict_sign(substitute(part.args[0], zero)) <= 0:
            return False
    above, below = sp.fraction(sp.together(gap))
    lost = 0
    while (first := substitute(below, zero)) == 0 and lost < 6:
        below, lost = below.diff(variable), lost + 1
    if not signs.strict_sign(first):
        return False
    for _ in range(order + strict + lost):
        value = substitute(above, zero)
        if value.has(sp.zoo, sp.nan, sp.oo) or not _shows(value, "="):
            return False
        above = sp.expand(above.diff(variable))
    return not substitute(above, zero).has(sp.zoo, sp.nan, sp.oo)

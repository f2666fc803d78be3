"""Integrals whose integrands kink or jump at points that have no formula, and their derivatives."""

from collections.abc import Iterable, Iterator

import sympy as sp

from symdemog.errors import UndefinedError
from symdemog.expressions.cases import with_all_cases_fixed
from symdemog.expressions.nodes import Cases, Node, Unevaluated
from symdemog.expressions.switches import gaps
from symdemog.expressions.walks import distinct_nodes, free, rewrite

_ROUNDED = (sp.floor, sp.ceiling, sp.Mod)
_STEPS = (sp.sign, sp.Heaviside)


class Switching(Unevaluated):
    """A formula with an integral over kinks or jumps, which SymPy would differentiate wrongly."""

    def differentiate(self, symbol: sp.Symbol) -> sp.Expr:
        for part in distinct_nodes(self.shown()):
            if isinstance(part, sp.Integral):
                require_fixed_jumps(part.function, part.variables, symbol)
        return Switching(slope_between_jumps(self.shown(), symbol))


def has_switch(expr: sp.Basic, variable: sp.Symbol) -> bool:
    """Whether `expr` may kink or jump as `variable` changes."""
    return any(
        variable in free(part)
        if isinstance(part, (*_ROUNDED, Switching))
        else any(variable in free(gap) for gap in gaps(part))
        for part in distinct_nodes(expr)
    )


def plain_integral(expr: sp.Expr, x: sp.Symbol, start: sp.Expr, end: sp.Expr) -> sp.Expr:
    """Return the integral as it stands, with any switch of `expr` kept inside it."""
    if not has_switch(expr, x):
        return sp.Integral(expr, (x, start, end))
    return Switching(sp.Integral(with_all_cases_fixed(expr, x), (x, start, end)))


def is_kink(cases: sp.Piecewise | Cases) -> bool:
    """Whether two cases plainly meet where they switch, as those of a Max or an Abs do."""
    if len(cases.args) != 2 or not (test := cases.args[0][1]).is_Relational:
        return False
    ratio = sp.cancel((cases.args[0][0] - cases.args[1][0]) / (test.lhs - test.rhs))
    return bool(ratio.is_Number)


def require_fixed_jumps(expr: sp.Basic, variables: Iterable[sp.Symbol], symbol: sp.Symbol) -> None:
    """Refuse a derivative by `symbol` if that moves a jump of `expr` along one of the variables."""
    if any({symbol, x} <= free(place) for x in variables for place in _jumps(expr, x)):
        raise UndefinedError(
            f"{symbol.name} moves a jump whose place has no formula, so there is no derivative by "
            f"it; in a second derivative, a kink counts as a jump. Write {symbol.name} as a "
            "number, or name the place of the jump, as in Piecewise((0, a < A), (b, True))."
        )


def _jumps(expr: sp.Basic, variable: sp.Symbol) -> Iterator[sp.Expr]:
    """Yield, for each jump of `expr`, the formula that says where it is."""
    for part in distinct_nodes(expr):
        if isinstance(part, _ROUNDED):
            yield part.args[0] / part.args[1] if isinstance(part, sp.Mod) else part.args[0]
            continue
        switches = [part] if isinstance(part, _STEPS) else []
        if isinstance(part, sp.Piecewise | Cases) and variable in free(part) and not is_kink(part):
            tests = distinct_nodes(*(test for _, test in part.args))
            switches = [test for test in tests if test.is_Relational]
        for gap in (gap for switch in switches for gap in gaps(switch)):
            # A constant factor moves no zero.
            yield sp.factor_terms(gap).as_independent(variable, as_Add=False)[1]


class _OfReals(Node):
    """An Abs, a step or a rounding, differentiated as a function of real numbers."""

    def differentiate(self, symbol: sp.Symbol) -> sp.Expr:
        function = self.args[0]
        if isinstance(function, sp.Abs):
            (x,) = function.args
            return sp.sign(x, evaluate=False) * x.diff(symbol)
        if isinstance(function, sp.Mod):
            x, divisor = function.args
            return x.diff(symbol) - divisor.diff(symbol) * sp.floor(x / divisor)
        flat = isinstance(function, (*_STEPS, *_ROUNDED))
        return sp.S.Zero if flat else function.diff(symbol)


def slope_between_jumps(expr: sp.Expr, symbol: sp.Symbol) -> sp.Expr:
    """Return the derivative of a real formula, at the points where it does not jump."""
    marked = rewrite(expr, (sp.Abs, *_STEPS, *_ROUNDED), _OfReals)
    return rewrite(marked.diff(symbol), _OfReals, lambda node: node.args[0])

"""A formula in SymPy's own classes, with the conditions under which it holds."""

from dataclasses import dataclass

import sympy as sp
from sympy.concrete.expr_with_limits import ExprWithLimits
from sympy.functions.elementary.piecewise import ExprCondPair
from sympy.logic.boolalg import Boolean

from symdemog.expressions.walks import distinct_nodes

_FUNCTIONS = (
    "exp log sin cos tan asin acos atan sinh cosh tanh erf erfc Abs sign Ei LambertW factorial "
    "gamma loggamma zeta harmonic floor ceiling binomial beta uppergamma lowergamma expint "
    "polygamma Mod Heaviside KroneckerDelta Max Min Piecewise hyper"
)
#: What the syntax of model files can spell.
_PRINTABLE = (
    *(sp.Symbol, sp.Rational, sp.NumberSymbol, type(sp.oo), type(-sp.oo), sp.Add, sp.Mul, sp.Pow),
    *(sp.Tuple, ExprCondPair, ExprWithLimits, Boolean),
    *(getattr(sp, name) for name in _FUNCTIONS.split()),
)


class NoFormula(Exception):
    """An expression has no formula that could be printed. The message says which part lacks it."""


@dataclass(frozen=True)
class Plain:
    """What an expression unfolds to."""

    expr: sp.Expr
    #: Where it holds: its sums and integrals converge there.
    conditions: tuple[sp.Basic, ...] = ()
    #: The rules by which integrals were closed on the way.
    rules: tuple[str, ...] = ()


def is_printable(expr: sp.Basic) -> bool:
    """Whether it holds only what a model file may hold."""
    return all(isinstance(part, _PRINTABLE) for part in distinct_nodes(expr))

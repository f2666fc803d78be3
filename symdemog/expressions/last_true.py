"""The last whole number at which a condition holds."""

import sympy as sp

from symdemog.expressions.nodes import Cases, Unevaluated
from symdemog.expressions.walks import rewrite


class LastTrue(Unevaluated):
    """(test, k): how many k from 1 on meet a test that, once it has failed, fails for good."""

    def __new__(cls, test: sp.Basic, variable: sp.Symbol) -> sp.Expr:
        return sp.Expr.__new__(cls, test, variable)

    @property
    def bound_symbols(self) -> tuple[sp.Symbol, ...]:
        return (self.args[1],)

    def shown(self) -> sp.Basic:
        # SymPy would turn cases inside the test into logic, and unfold its names to simplify that.
        test = rewrite(self.args[0], sp.Piecewise, Cases.of)
        return sp.Sum(sp.Piecewise((1, test), (0, True)), (self.args[1], 1, sp.oo))

    def differentiate(self, symbol: sp.Symbol) -> sp.Expr:
        return sp.S.Zero

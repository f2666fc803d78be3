"""The last whole number at which a condition holds."""

import sympy as sp

from symdemog.expressions.nodes import Unevaluated


class LastTrue(Unevaluated):
    """(test, k): how many k from 1 on meet a test that, once it has failed, fails for good."""

    def __new__(cls, test: sp.Basic, variable: sp.Symbol) -> sp.Expr:
        return sp.Expr.__new__(cls, test, variable)

    @property
    def bound_symbols(self) -> tuple[sp.Symbol, ...]:
        return (self.args[1],)

    def shown(self) -> sp.Basic:
        test, k = self.args
        return sp.Sum(sp.Piecewise((1, test), (0, True)), (k, 1, sp.oo))

    def differentiate(self, symbol: sp.Symbol) -> sp.Expr:
        return sp.S.Zero

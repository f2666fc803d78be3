"""The value of a cohort's sum where a rate of 0 keeps it out of a stage that nobody leaves."""

import sympy as sp

from symdemog.expressions.cases import Conditional, Undefined


class Unreached(Conditional):
    """A `Conditional` without a derivative: the least change in that rate makes it infinite."""

    def differentiate(self, symbol: sp.Symbol) -> sp.Expr:
        return Undefined("A sum or integral diverges here, and so has no derivative.")

    def _like(self, *args: sp.Basic) -> sp.Expr:
        return Unreached(*args)

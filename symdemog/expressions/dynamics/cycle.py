"""The spectral radius of a renewal equation whose rates follow a cycle."""

import sympy as sp

from symdemog.errors import UndefinedError
from symdemog.expressions.nodes import Opaque
from symdemog.expressions.switches import switch_points
from symdemog.expressions.switching import require_fixed_jumps, slope_between_jumps
from symdemog.expressions.walks import dummy, free

AGE, TIME = dummy("cycle_age"), dummy("cycle_time")


class Cycle(Opaque):
    """The spectral radius of a periodic model's next-generation operator.

    The arguments are (hazard, fecundity, period, step, s), with the rates in `AGE` and `TIME`.
    Births are discounted at the rate s. With a `step` above 0, they are put off to its multiples.
    A derivative has three more arguments: the derivatives of the hazard, the fecundity and s.
    """

    @property
    def bound_symbols(self) -> tuple[sp.Symbol, ...]:
        return AGE, TIME

    @property
    def grid(self) -> sp.Tuple:
        """The period, the step and the switching points: what the grid's spacing must divide."""
        rates = sp.Tuple(*self.args[:2])
        return sp.Tuple(*self.args[2:4], *switch_points(rates, AGE), *switch_points(rates, TIME))

    def differentiate(self, symbol: sp.Symbol) -> sp.Expr:
        if len(self.args) > 5 or symbol in free(self.grid):
            raise UndefinedError(
                "A periodic model has first derivatives only, and none by its period or a switch."
            )
        require_fixed_jumps(sp.Tuple(*self.args[:2]), self.bound_symbols, symbol)
        rates = (slope_between_jumps(rate, symbol) for rate in self.args[:2])
        return Cycle(*self.args, *rates, self.args[4].diff(symbol))

    def shown(self) -> sp.Basic:
        return sp.Function("rho")(self.args[4])

"""The spectral radius of a renewal equation whose rates follow a cycle."""

import sympy as sp

from symdemog.errors import UndefinedError
from symdemog.expressions.nodes import Opaque
from symdemog.expressions.switches import switch_points
from symdemog.expressions.walks import dummy, free

AGE, TIME = dummy("cycle_age"), dummy("cycle_time")


class Cycle(Opaque):
    """(hazard, fecundity, period, step, s, and for a derivative those of the last of each).

    Births are discounted at the rate s. With a `step` above 0, they are put off to its multiples.
    """

    @property
    def bound_symbols(self) -> tuple[sp.Symbol, ...]:
        return AGE, TIME

    @property
    def grid(self) -> sp.Tuple:
        """What the grid must divide."""
        rates = sp.Tuple(*self.args[:2])
        return sp.Tuple(*self.args[2:4], *switch_points(rates, AGE), *switch_points(rates, TIME))

    def differentiate(self, symbol: sp.Symbol) -> sp.Expr:
        if len(self.args) > 5 or symbol in free(self.grid):
            raise UndefinedError(
                "A periodic model has first derivatives only, and none by its period or a switch."
            )
        return Cycle(*self.args, *(self.args[k].diff(symbol) for k in (0, 1, 4)))

    def shown(self) -> sp.Basic:
        return sp.Function("rho")(self.args[4])

"""A continuous model whose rates follow a cycle."""

from __future__ import annotations

from typing import Any

import sympy as sp

from symdemog.claims.statements.steps import Step, definition
from symdemog.errors import InputError
from symdemog.expressions.dynamics import cycle
from symdemog.expressions.nodes import Named
from symdemog.expressions.walks import free, substitute
from symdemog.models.continuous import AGE, TIME
from symdemog.models.mixed import SpectralModel
from symdemog.models.reader import Reader, number_at
from symdemog.notation.printing import readable


class PeriodicModel(SpectralModel):
    """What `ContinuousModel` makes of a model with a `period`."""

    described = "periodic model"

    def _read(self, keywords: dict[str, Any], reader: Reader) -> None:
        if (
            keywords["states"]
            or keywords["pulse"]
            or keywords["newborns"]
            or self.fecundity is None
        ):
            raise InputError(
                "A periodic model needs a fecundity, and can have no states, pulses or "
                "kinds of newborn."
            )
        self.maturity = reader(keywords["maturity"], "maturity")
        self._period, self._delay = (
            reader(keywords["period"], "period"),
            reader(keywords["phase_step"] or 0, "phase_step"),
        )
        period, delay = (number_at(x, reader.values, "period") for x in (self._period, self._delay))
        if (
            (period is not None and period <= 0)
            or (period and delay and not (period / delay).is_Integer)
            or (delay or 0) < 0
        ):
            raise InputError("The period must be positive, and a whole number of times phase_step.")
        self._rigid = free(self._radius(sp.S.Zero).grid)
        scheme = "Births are put off to the next multiple of phase_step, as in de Roos (2008)."
        self._notes = ["t is the time since the cycle began."] + [scheme] * (delay != 0)

    def _radius(self, s: sp.Expr) -> sp.Expr:
        births = sp.Piecewise((self.fecundity, self.maturity <= AGE), (0, True))
        rates = (
            substitute(x, {AGE: cycle.AGE, TIME: cycle.TIME}) for x in (self.mortality, births)
        )
        return cycle.Cycle(*rates, self._period, self._delay, s)

    def _schedule_steps(self) -> list[Step]:
        entry = Named("K(r)", r"\mathbf{K}(r)", sp.S.Zero)
        return [
            definition(
                Named("m(a, t)", "m(a, t)", self.mortality), "The hazard at age a and time t"
            ),
            definition(
                Named("b(a, t)", "b(a, t)", self.fecundity),
                f"The rate of giving birth, from age {readable(self.maturity)} on",
            ),
            Step(
                entry,
                entry,
                "K takes the births at each time of the cycle to their discounted offspring",
                defines=True,
            ),
        ]

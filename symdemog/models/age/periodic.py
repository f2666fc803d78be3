"""A continuous model whose rates follow a cycle."""

from typing import Any

import sympy as sp

from symdemog.claims.statements.steps import Step, definition, in_words
from symdemog.errors import InputError
from symdemog.expressions.dynamics import cycle
from symdemog.expressions.nodes import Named
from symdemog.expressions.walks import substitute
from symdemog.models.age.hazards import AGE, TIME
from symdemog.models.age.kinds import SpectralRenewal
from symdemog.models.reader import Reader, number_at
from symdemog.notation.printing import readable


class PeriodicRenewal(SpectralRenewal):
    """Newborns differ by their time of birth; `keywords` are `ContinuousModel`'s."""

    def __init__(
        self,
        mortality: sp.Expr,
        fecundity: sp.Expr | None,
        keywords: dict[str, Any],
        reader: Reader,
    ) -> None:
        if keywords["states"] or keywords["pulse"] or keywords["newborns"] or fecundity is None:
            raise InputError(
                "A periodic model needs a fecundity, and can have no states, pulses or "
                "kinds of newborn."
            )
        self._mortality, self._fecundity = mortality, fecundity
        self.maturity = reader(keywords["maturity"], "maturity")
        self._period = reader(keywords["period"], "period")
        self._delay = reader(keywords["phase_step"] or 0, "phase_step")
        self._values = reader.values
        period, delay = (number_at(x, self._values, "period") for x in (self._period, self._delay))
        if (
            (period is not None and period <= 0)
            or (period and delay and not (period / delay).is_Integer)
            or (delay or 0) < 0
        ):
            raise InputError("The period must be positive, and a whole number of times phase_step.")
        self.notes = ["t is the time since the cycle began."]
        if delay != 0:
            self.notes.append(
                "Births are put off to the next multiple of phase_step, as in de Roos (2008)."
            )

    def _radius(self, s: sp.Expr) -> sp.Expr:
        births = sp.Piecewise((self._fecundity, self.maturity <= AGE), (0, True))
        own = {AGE: cycle.AGE, TIME: cycle.TIME}
        rates = (substitute(x, own) for x in (self._mortality, births))
        return cycle.Cycle(*rates, self._period, self._delay, s)

    def definitions(self) -> list[Step]:
        hazard = Named("μ(a, t)", r"\mu(a, t)", self._mortality)
        births = Named("b(a, t)", "b(a, t)", self._fecundity)
        kernel = "K takes the births at each time of the cycle to their discounted offspring"
        return [
            definition(hazard, "The hazard at age a and time t"),
            definition(births, f"The rate of giving birth, from age {readable(self.maturity)} on"),
            in_words(Named("K(r)", r"\mathbf{K}(r)", sp.S.Zero), kernel),
        ]

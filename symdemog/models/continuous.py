"""`ContinuousModel`: a life history in continuous time."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Self

import sympy as sp

from symdemog.calculus.pieces import Facts, split
from symdemog.errors import InputError, checks_keywords
from symdemog.expressions.walks import free
from symdemog.models import conversion
from symdemog.models.age import laws
from symdemog.models.age.hazards import AGE, TIME, ContinuousCohort, HazardCohort
from symdemog.models.age.kinds import MixedCohort
from symdemog.models.age.periodic import PeriodicRenewal
from symdemog.models.age.states import StateCohort
from symdemog.models.base import Model
from symdemog.models.discrete import MatrixModel
from symdemog.models.ranges import never_negative, not_negative
from symdemog.models.reader import Entry, Parameters, Reader


class ContinuousModel(Model):
    """A hazard μ(a) and a fecundity b(a), with Lotka's equation ∫ exp(−r a) l(a) b(a) da = 1.

    Each entry is a number, a formula as text, or a SymPy expression.

    Args:
        mortality: The hazard, a formula in the age `a` or a named law such as "gompertz(h, b)".
        fecundity: The rate of giving birth, likewise.
        maturity: The age at which births start or, with `states`, a condition on them.
        states: By name, each state's `initial` value and its `rate`. The formulas may use them.
        pulse: Births are saved up, and given at each multiple of this age.
        newborns: By name, each kind's `set`, the values that it gives to names in the formulas,
            and its `offspring`, the factor on its fecundity for each kind born.
        period: The length of a cycle. The formulas may then use the time `t` since it began.
        phase_step: With `period`, puts births off to its multiples, as de Roos (2008) does.
        name: What reports call the model.
        parameters: Values by name, or a list of names. A parameter without a value stays a symbol.

    >>> import symdemog as sd
    >>> sd.growth_rate(sd.ContinuousModel(mortality="d", fecundity="b"))
    b - d
    """

    described = "continuous model"
    continuous = True
    age = AGE

    @checks_keywords
    def __init__(
        self,
        *,
        mortality: Entry,
        fecundity: Entry = None,
        maturity: Entry = 0,
        states: Mapping[str, Mapping[str, Entry]] | None = None,
        pulse: Entry = None,
        newborns: Mapping[str, Mapping[str, Any]] | None = None,
        period: Entry = None,
        phase_step: Entry = None,
        name: str | None = None,
        parameters: Parameters = None,
    ) -> None:
        keywords = {key: value for key, value in locals().items() if key != "self"}
        states, newborns = states or {}, newborns or {}
        if not isinstance(states, Mapping):
            raise InputError("states must give each name a table of keys.")
        if not (
            isinstance(newborns, Mapping) and all(isinstance(x, Mapping) for x in newborns.values())
        ):
            raise InputError("newborns must give each name a table of keys.")
        own = [*states, *(x for keys in newborns.values() for x in keys.get("set", ()))]
        variables = [AGE] if period is None else [AGE, TIME]
        reader = Reader(parameters, [*variables, *(sp.Symbol(str(x)) for x in own)])
        reader.laws = laws.names(
            laws.CONTINUOUS, laws.Setting(AGE, sp.S.Zero, reader.require, reader.warnings.append)
        )
        self.mortality = reader(mortality, "mortality")
        self.fecundity = None if fecundity is None else reader(fecundity, "fecundity")
        part: PeriodicRenewal | MixedCohort | ContinuousCohort
        if period is not None:
            part = PeriodicRenewal(self.mortality, self.fecundity, keywords, reader)
            self.described, self.grid_parameters = "periodic model", free(part.births().grid)
        elif newborns:
            part = MixedCohort(keywords, reader, ContinuousModel)
            self.described, self.kinds = "model with several kinds of newborn", part.kinds
        elif states or pulse is not None:
            part = StateCohort(self.mortality, self.fecundity, keywords, reader)
        elif phase_step is not None:
            raise InputError("phase_step goes with a period.")
        else:
            part = HazardCohort(self.mortality, self.fecundity, maturity, reader)
        self.parts, self.maturity = (part,), getattr(part, "maturity", None)
        self.first_age = sp.S.Zero
        self._finish(keywords, reader, part.notes)

    def _own_ranges(self) -> list[sp.Basic]:
        if mixed := self.get(MixedCohort):
            return mixed.ranges()
        if self.maturity is None or self.maturity.is_Relational:
            return []
        tests = not_negative([self.maturity])
        if self.get(HazardCohort):
            facts = Facts((self.maturity,))
            pieces = split(self.mortality, AGE, sp.S.Zero, facts)
            pieces += split(self.fecundity or sp.S.Zero, AGE, self.maturity, facts)
            tests += [x for piece in pieces for x in never_negative(piece, AGE, whole_ages=False)]
        return tests

    def at_edges(self) -> Self:
        if mixed := self.get(MixedCohort):
            return self.with_parts((mixed.at_edges(),))
        if not (cohort := self.get(HazardCohort)):
            return super().at_edges()
        last = split(self.mortality, AGE, sp.S.Zero, Facts())[-1].formula
        known = tuple(x for x in cohort._facts.nonnegative if x != last)
        return self.with_parts((cohort.replace(_facts=Facts(known, self.values)),))

    @checks_keywords
    def to_matrix(self, step: Entry = 1, *, last_age: Entry = None) -> MatrixModel:
        """Return the Leslie matrix, whose growth rate converges at second order in the step.

        It is the birth-flow matrix of Caswell (2001), with births integrated over each class.

        Args:
            step: The width of a class.
            last_age: Where the classes end; unless given, where fewer than one in 10^12 is left.

        >>> import symdemog as sd
        >>> sd.load("medfly").to_matrix(10, last_age=30).stages
        ('0', '10', '20')
        """
        keywords = conversion.continuous_to_matrix(self, step, last_age)
        return MatrixModel(**keywords, **self.shared_keywords()).with_notes(
            "Births are integrated over each class, so the error in r is of order step²."
        )

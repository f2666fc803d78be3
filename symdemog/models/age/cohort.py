"""What the cohorts of all models by age share."""

from abc import abstractmethod
from collections.abc import Sequence
from functools import partial
from typing import Self

import sympy as sp

from symdemog.calculus.rational_functions import factorised
from symdemog.calculus.terms import ClosedForm
from symdemog.errors import InputError
from symdemog.expressions.nodes import Named
from symdemog.expressions.walks import Values, free
from symdemog.models.base import TableColumn
from symdemog.models.capabilities import AgeStructure, NewbornCohort, Schedules, Transform
from symdemog.models.existence import exists_if
from symdemog.models.ranges import finite, positive
from symdemog.models.reader import number_at, try_at

BARREN = "The model never reproduces: fecundity is 0 at every age that anyone reaches."
STRUCTURE_REASON = "Those of each age were born when births were fewer by the factor exp(−r x)"
VALUE_REASON = "Births to come, this age's included, discounted to it; 1 at the first age"


def subscripted(letter: str, index: sp.Symbol, value: sp.Expr) -> Named:
    """Return `value`, printing as a letter with an index, such as l_x."""
    return Named(f"{letter}_{index.name}", f"{letter}_{{{index.name}}}", value)


class AgeCohort(NewbornCohort, Schedules, AgeStructure):
    """One kind of newborn, with a survivorship l and a fecundity b at each age."""

    #: What was assumed in reading it, and what looks wrong.
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    _values: Values

    @abstractmethod
    def _transform(self, s: sp.Expr, n: int, *, births: bool) -> ClosedForm:
        """The sum or integral of x^n e^(−s x) l, times b for `births`, closed where possible."""

    @abstractmethod
    def _written(self, s: sp.Expr, n: int, *, births: bool) -> sp.Expr:
        """That sum or integral with l and b left as symbols."""

    @property
    def births(self) -> Transform:
        return Transform(partial(self._transform, births=True), partial(self._written, births=True))

    @property
    def survivors(self) -> Transform:
        return Transform(
            partial(self._transform, births=False), partial(self._written, births=False)
        )

    def survivorship(self, age: sp.Expr) -> sp.Expr:
        return self.schedule("survivorship", age)

    def discounted_survivors(self, s: sp.Expr) -> sp.Basic:
        return sp.exp(-s * self.age) * self.survivorship(self.age)


class TableCohort(AgeCohort):
    """The cohort of a life table, whether that is listed or given by formulas."""

    step: sp.Expr = sp.S.One
    #: The parameters that are ages, and so whole numbers.
    integers: frozenset[sp.Symbol] = frozenset()
    #: Whether it comes from `at_edges`.
    _for_edges = False

    @abstractmethod
    def validity(self) -> list[sp.Basic]:
        """Return the conditions on the parameters under which the table makes sense."""

    @abstractmethod
    def ranges(self) -> list[sp.Basic]:
        """Return the conditions under which the table accepts the parameters' values."""

    @abstractmethod
    def at_edges(self) -> Self:
        """Return the table with formulas that do not take the last death rate to be above 0."""

    def tables(self) -> list[Sequence[TableColumn]]:
        """Return the columns that a report shows."""
        return []

    def _scaled(self, level: sp.Expr, alive: sp.Expr, born: sp.Expr) -> sp.Expr:
        """The factor on fecundity that makes its mean in the stationary population `level`."""
        if number_at(born, self._values, "fecundity") == 0:
            raise InputError(f"{BARREN} So it cannot be scaled to a birth_rate.")
        if number_at(alive, self._values, "mortality") == sp.oo:
            raise InputError("Nobody dies in the tail, so birth_rate has no meaning; leave it out.")
        exists_if(lambda: positive(born))
        exists_if(lambda: finite(alive))
        short = factorised(alive / born)
        # The short form may divide by the chance of surviving, which may be 0.
        valued = free(short) <= self._values.keys()
        if self._for_edges or (valued and try_at([short], self._values) is None):
            return level * alive / born
        return level * short

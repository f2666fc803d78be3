"""The capabilities: small interfaces that a model has or lacks.

A quantity names the one that it needs, gets it by `model.require(Renewal)`, and so serves every
kind of model that offers it. An abstract member defines the capability; the others are optional,
and a part overrides them where it knows a closed form or a quicker way.

| Capability | Life table | Continuous | Matrix |
|---|---|---|---|
| `Renewal` | yes | yes | by kind of newborn |
| `Cohort` | yes | unless periodic | from its `start` |
| `NewbornCohort` | yes | unless periodic | by conversion |
| `Schedules` | yes | unless periodic or of several kinds | from its `start` |
| `AgeStructure` | yes | unless periodic | |
| `Projection` | by conversion | | yes |
| `Entries` | if listed | | yes |
"""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

import sympy as sp

from symdemog.calculus.terms import ClosedForm
from symdemog.claims.statements.steps import Step
from symdemog.evaluation.matrices.perron import Spectrum
from symdemog.expressions.matrices.arrays import Array
from symdemog.expressions.walks import dummy
from symdemog.models.base import Capability, Model

#: The argument of a Laplace transform, and the unknown in Lotka's equation.
RATE = dummy("r")
ScheduleName = Literal["survivorship", "mortality", "fecundity"]


@dataclass(frozen=True)
class Transform:
    """The sum or integral of x^n e^(−s x) f(x) over the ages x, as a function of s and n."""

    #: The value, with the rule that gave it and its conditions.
    closed_form: Callable[[sp.Expr, int], ClosedForm]
    #: The value as a textbook defines it, with l and b (or U and F) left as symbols.
    written: Callable[[sp.Expr, int], sp.Expr]
    #: By n, how to read `written` where that is no plain sum over the ages.
    readings: Mapping[int, str] = field(default_factory=dict)

    def __call__(self, s: sp.Expr = sp.S.Zero, n: int = 0) -> sp.Expr:
        return self.closed_form(s, n).value


class Renewal(Capability):
    """Births that renew the population: it grows at the rate r at which `births(r)` is 1."""

    noun = "renewal equation"

    @property
    @abstractmethod
    def births(self) -> Transform:
        """A newborn's discounted births, f = l b; for several kinds, their dominant eigenvalue."""

    @abstractmethod
    def require_births(self) -> None:
        """Raise `UndefinedError` if the model never reproduces."""

    def parents_entropy(self, r: sp.Expr) -> sp.Expr | None:
        """Return −Σ p ln p over the terms p of Lotka's equation; None if it has no such terms."""
        return None

    def definitions(self) -> list[Step]:
        """Return the steps that introduce the symbols in `births.written`."""
        return []

    def closed_root(self) -> sp.Expr | None:
        """Return r, if it has a short closed form."""
        return None

    def births_slope(self, s: sp.Expr, parameter: sp.Symbol) -> sp.Expr | None:
        """Return the derivative of `births.written(s, 0)` by a parameter, under its integral."""
        return None

    def simplified(self, expr: sp.Expr) -> sp.Expr:
        """Return the form in which a result without r reads best."""
        return expr


class Cohort(Renewal):
    """Individuals who start life together, and are followed until all have died."""

    noun = "single cohort to follow"
    #: The age at which survivorship is 1.
    first_age: sp.Expr = sp.S.Zero
    #: The time from one age to the next; 0 where age runs continuously.
    interval: sp.Expr = sp.S.Zero
    #: The symbol in which results by age are formulas; None if they are lists.
    age: sp.Symbol | None = None

    @property
    @abstractmethod
    def survivors(self) -> Transform:
        """The discounted time lived, f = l."""

    @abstractmethod
    def survivorship(self, age: sp.Expr) -> sp.Expr:
        """Return the chance of reaching an age: any age if `interval` is 0, else one of its own."""

    @abstractmethod
    def usual_ages(self) -> list[sp.Expr]:
        """Return the ages at which to show a result by age; none if they cannot be told."""

    @abstractmethod
    def years_lost(self) -> sp.Expr:
        """Return e†, the life expectancy at death, averaged over deaths."""

    def moments(self, order: int, *, births: bool) -> list[sp.Expr]:
        """Return `births` or `survivors` at s = 0, for each n up to `order`."""
        transform = self.births if births else self.survivors
        return [transform(sp.S.Zero, n) for n in range(order + 1)]

    def at_values(self) -> Cohort:
        """Return the cohort at the model's values, in whatever form gives numbers fastest."""
        return self


class NewbornCohort(Cohort):
    """A cohort of the stable population's newborns, so that its own births determine r."""


class Schedules(Capability):
    """Survivorship, mortality and fecundity as functions of age."""

    noun = "single schedule by age"
    #: What users count in: "age", or "step" since the cohort began.
    unit = "age"

    @abstractmethod
    def schedule(self, name: ScheduleName, age: sp.Expr) -> sp.Expr:
        """Return l, the hazard or chance of dying, or b, at an age."""

    def age_at(self, count: sp.Expr) -> sp.Expr:
        """Return the age that this many of the `unit` stand for."""
        return count


class AgeStructure(Capability):
    """A population that is classed by age. Results are formulas in `Cohort.age`, or columns."""

    noun = "age structure"

    @abstractmethod
    def discounted_survivors(self, s: sp.Expr) -> sp.Basic:
        """Return the terms of `Cohort.survivors(s)`, by age."""

    @abstractmethod
    def future_births(self, s: sp.Expr) -> sp.Basic:
        """Return, by age, the births to come from one individual, discounted to that age."""

    def structure_steps(self, r: sp.Expr, total: sp.Expr) -> list[Step]:
        """Return the formula for the stable structure, whose terms sum to `total`."""
        return []

    def value_steps(self, r: sp.Expr) -> list[Step]:
        """Return the formula for reproductive value."""
        return []


class Maturity(Capability):
    """Births that start at one age."""

    noun = "single age at maturity"

    @abstractmethod
    def age_at_maturity(self) -> sp.Expr:
        """Return that age."""


class NewbornKinds(Capability):
    """Several kinds of newborn in continuous time."""

    noun = "kinds of newborn"
    kinds: Sequence[str]

    @abstractmethod
    def births_by_kind(self, s: sp.Expr) -> Array:
        """Return K(s), the discounted births of kind i by a newborn of kind j."""

    @abstractmethod
    def eigenvector(self, *, left: bool) -> list[sp.Expr]:
        """Return that of K(r), which sums to 1: the stable mix, or the reproductive values."""


class Projection(Capability):
    """A matrix A that takes the numbers by stage from one step to the next."""

    noun = "projection matrix"
    stages: Sequence[str]
    matrix: Array
    #: The model's own population by stage.
    initial: Array | None
    #: The dominant eigenvalue λ, and the whole spectrum if every parameter has a value.
    eigenvalue: sp.Expr
    spectrum: Spectrum | None

    @abstractmethod
    def split(self) -> tuple[Array, Array]:
        """Return survival U and births F, or raise `UndefinedError` if they are not known."""

    @abstractmethod
    def require_growth(self, *, simple: bool = False) -> sp.Expr:
        """Return λ, which must not be 0 nor, with `simple`, a repeated eigenvalue."""


class LeslieForm(Capability):
    """Age classes that can be written as a Leslie matrix."""

    noun = "Leslie matrix"

    @abstractmethod
    def to_matrix(self, census: str | None = None) -> Model:
        """Return the matrix model, for a census before ("pre") or after ("post") breeding."""


class Entries(Capability):
    """A table or matrix, by each of whose entries a quantity can be differentiated."""

    noun = "entries"

    @abstractmethod
    def with_symbols(self) -> SymbolicEntries:
        """Return the model's parts with a new symbol in place of each entry."""


@dataclass(frozen=True)
class SymbolicEntries:
    """What `Entries.with_symbols` returns."""

    parts: tuple[Capability, ...]
    #: The new symbols, each in its entry's place; and the entry that each stands for.
    symbols: sp.ImmutableMatrix
    stands_for: dict[sp.Symbol, sp.Expr]
    #: The model's values, and those of the new symbols.
    values: dict[sp.Symbol, sp.Expr]


@dataclass(frozen=True)
class Subpopulation:
    """One member of `Subpopulations`."""

    name: str
    matrix: Array
    initial: Array
    #: The constructor of a matrix model.
    build: Callable[..., Model]
    #: The a in exp(−a N), by which the total size N multiplies the matrix.
    crowding: sp.Expr | None = None

    def alone(self, owner: Model) -> Model:
        """Return it as a matrix model, with the parameters of its `owner`."""
        keywords = owner.shared_keywords() | {"name": self.name}
        return self.build(self.matrix.explicit(), initial=self.initial.entries(), **keywords)


@dataclass(frozen=True)
class Subpopulations(Capability):
    """Subpopulations that each grow by their own matrix, and may crowd one another."""

    noun = "subpopulations"
    members: tuple[Subpopulation, ...]

    @property
    def crowded(self) -> bool:
        """Whether their growth slows with the total size."""
        return self.members[0].crowding is not None


@dataclass(frozen=True)
class Interaction(Capability):
    """Populations that crowd one another: row c of `matrix` has the a_cj in exp(−Σ a_cj N_j)."""

    noun = "interacting populations"
    names: Sequence[str]
    populations: Sequence[Subpopulations]
    matrix: Array


class Competition(Capability):
    """Two species, 0 and 1, that compete for sites in a random environment."""

    noun = "competing species"
    species: tuple[str, ...]
    #: Each one's μ, the mean of ln(b/δ̃) less the other's; σ², half the variance of that.
    advantages: tuple[sp.Expr, ...]
    half_variance: sp.Expr

    @abstractmethod
    def life_table(self, species: int) -> Model:
        """Return the species' life table, with its fecundity scaled to the mean 1."""

    @abstractmethod
    def invader(self, species: int | str) -> Model:
        """Return the species while it is rare, as a life table with an environment."""

    @abstractmethod
    def resident(self, species: int | str) -> Model:
        """Return the species alone, as a matrix in which a newborn replaces each death."""


class General(Capability):
    """No schedule at all: a quantity that has a general form gives that."""

    noun = "general form"

"""The cohorts of a projection matrix, through which it has all that a life table has.

An individual has the age of one step while it is in its first stage, and its births in that step
come at that age. With z = exp(s × step), every sum over the ages is then one in (z I − U)⁻¹.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, partial
from itertools import accumulate
from math import factorial
from operator import mul

import sympy as sp
from sympy.functions.combinatorial.numbers import stirling

from symdemog.calculus.matrices import resolvent, spectral_radius
from symdemog.calculus.rational_functions import factorised
from symdemog.calculus.terms import ClosedForm
from symdemog.errors import UndefinedError
from symdemog.expressions.cases import Conditional
from symdemog.expressions.matrices.arrays import (
    Array,
    Combination,
    Item,
    Matrix,
    ProductOf,
    Transposed,
    array,
    column,
    dot,
    identity,
    named_matrix,
    ones,
)
from symdemog.expressions.matrices.entropy import MatrixEntropy
from symdemog.expressions.matrices.solving import PowerTimes
from symdemog.expressions.matrices.spectral import Radius, eigenvectors
from symdemog.expressions.matrices.unreached import Unreached
from symdemog.expressions.nodes import Named
from symdemog.expressions.special_integrals import entropy_with_tail
from symdemog.expressions.walks import distinct_nodes, dummy, free, substitute
from symdemog.models.base import Capability
from symdemog.models.capabilities import (
    RATE,
    Cohort,
    Entries,
    NewbornCohort,
    Renewal,
    ScheduleName,
    Schedules,
    SymbolicEntries,
    Transform,
)
from symdemog.models.memory import remembered
from symdemog.models.reader import try_at
from symdemog.models.stage.matrix import StageMatrix
from symdemog.models.stage.visits import Visited

_SHOWN_STEPS = 21
_BARREN = "The model never reproduces: no newborn reaches a stage with births."


@dataclass(frozen=True, eq=False)
class NextGeneration(Renewal, Entries):
    """The renewal of all kinds of newborn together: R0 is the radius of F (I − U)⁻¹."""

    matrix: StageMatrix

    @cached_property
    def _newborns(self) -> tuple[Visited, Array]:
        """A cohort of each kind of newborn, and the births of each kind."""
        births, size = self.matrix.split()[1], len(self.matrix.stages)
        kinds = sorted({i for i, _ in births.items})
        found = Visited(self.matrix, identity(size).part(range(size), kinds), breeding=True)
        return found, births.part(kinds, found.stages)

    @property
    def births(self) -> Transform:
        readings = {
            0: "The columns of E are the kinds of newborn. Take the dominant eigenvalue of their "
            "lifetime births, by kind"
            if self._newborns[1].shape[0] > 1
            else "A newborn starts in the stage that E picks out. Multiply the steps that it "
            "spends in each stage by the births there",
            1: "With the eigenvectors v and w, it is one over the share of reproductive value "
            "that is newborn",
        }
        return Transform(self._closed_form, self._written, readings)

    @remembered
    def _closed_form(self, s: sp.Expr, n: int) -> ClosedForm:
        if n == 1 and self._is_own_rate(s):
            left, right = eigenvectors(self.matrix.matrix)
            value = self.matrix.require_generations()
            return ClosedForm(self._parents_age(value, left, self.matrix.split()[1], right))
        if n:
            return ClosedForm(substitute((-1) ** n * self.births(RATE).diff(RATE, n), {RATE: s}))
        (found, births), z = self._newborns, sp.exp(s * self.matrix.step)
        if not found.stages:
            return ClosedForm(sp.S.Zero)

        def total(found: Visited) -> sp.Expr:
            offspring, kinds = ProductOf(births, found.time_spent(z)), births.shape[0]
            if len({j for _, j in births.items}) == 1 < kinds:
                # All births come from one stage: the rank is 1, and the trace is the radius.
                return sp.Add(*(Item(offspring, k, k) for k in range(kinds)))
            return spectral_radius(offspring) if s == 0 else Radius(offspring)

        return ClosedForm(found.finite(total, z))

    def _is_own_rate(self, s: sp.Expr) -> bool:
        value = s.definition if isinstance(s, Named) else s
        return bool(value == sp.log(self.matrix.eigenvalue) / self.matrix.step)

    def _parents_age(self, value: sp.Expr, left: Matrix, births: Matrix, right: Matrix) -> sp.Expr:
        """−L′(r), from λ and its eigenvectors, which is far quicker than through (λ I − U)⁻¹."""
        return self.matrix.step * value * dot(left, right) / dot(left, births, right)

    def _written(self, s: sp.Expr, n: int) -> sp.Expr:
        (found, births), value = self._newborns, self.births(s, n)
        if n == 1 and self._is_own_rate(s):
            left, right = map(named_matrix, "vw", eigenvectors(self.matrix.matrix))
            growth = Named("λ", r"\lambda", self.matrix.eigenvalue)
            return self._parents_age(growth, left, named_matrix("F", self.matrix.split()[1]), right)
        if n or not found.stages or value == sp.oo:
            return value
        spent = found.written(sp.exp(s * self.matrix.step), "E")
        return Radius(ProductOf(named_matrix("F", births), spent))

    def require_births(self) -> None:
        if not self._newborns[0].stages:
            raise UndefinedError(_BARREN)

    def parents_entropy(self, r: sp.Expr) -> sp.Expr:
        (survival, births), value = self.matrix.split(), self.matrix.require_generations()
        if self.matrix.is_leslie():
            if try_at([self.births()], self.matrix.values) == [0]:
                raise UndefinedError(_BARREN)
            chances, row = self.matrix.leslie_rates()
            alive = accumulate([1 / value, *(p / value for p in chances[:-1])], mul)
            return entropy_with_tail(list(map(mul, alive, row)), chances[-1] / value)
        # Births are weighted by their reproductive value, so that the shares sum to 1 even where
        # there are several kinds of newborn.
        left, right = eigenvectors(self.matrix.matrix)
        newborns = ProductOf(births, right)
        worth = Combination(1 / (value * dot(left, newborns)), ProductOf(Transposed(births), left))
        return MatrixEntropy(worth, Combination(1 / value, survival), newborns)

    def with_symbols(self) -> SymbolicEntries:
        (matrix, symbols), absent = self.matrix.with_entry_symbols(), dummy("absent")
        size, entries = len(matrix.stages), self.matrix.matrix.items
        grid = sp.ImmutableMatrix(size, size, lambda i, j: symbols.get((int(i), int(j)), absent))
        stands_for = {symbols[place]: x for place, x in entries.items()} | {absent: sp.S.Zero}
        return SymbolicEntries(parts_of(matrix), grid, stands_for, matrix.values)


class StageCohort(Cohort, Schedules):
    """Individuals who start in the stages of `start`. All their births count alike."""

    unit = "step"
    age = sp.Symbol("x")
    #: Whether it comes from `Model.at_edges`.
    for_edges = False

    def __init__(self, matrix: StageMatrix, start: Array) -> None:
        self._matrix, self._start = matrix, start
        self.first_age = self.interval = matrix.step

    @remembered
    def _visited(self, *, breeding: bool) -> Visited:
        shares = Combination(1 / sp.Add(*self._start.items.values()), self._start)
        return Visited(self._matrix, shares, breeding=breeding)

    def _weights(self, found: Visited, births: bool) -> list[Matrix]:
        """1 and F, or 1 alone: what takes the time spent in each stage to births, or to its sum."""
        if not births:
            return [ones(len(found.stages))]
        size = len(self._matrix.stages)
        return [ones(size), self._matrix.split()[1].part(range(size), found.stages)]

    def _transform(self, births: bool) -> Transform:
        found, step = self._visited(breeding=births), self.interval
        weights = self._weights(found, births)

        def total(found: Visited, s: sp.Expr, n: int, written: bool) -> sp.Expr:
            # x^n is a sum of rising powers of x, and each of those sums to a power of (z I − U)⁻¹.
            z, terms = sp.exp(s * step), []
            for k in range(1, n + 1) if n else [0]:
                spent = found.written(z, "n", k + 1) if written else found.time_spent(z, k + 1)
                sides = map(named_matrix, "1F", weights) if written else weights
                count = (-1) ** (n - k) * stirling(n, k) * factorial(k)
                terms.append(count * z**k * dot(*sides, spent))
            return step ** (n if births else n + 1) * sp.Add(*terms)

        def closed_form(s: sp.Expr, n: int) -> ClosedForm:
            if not found.stages:
                return ClosedForm(sp.S.Zero)
            return ClosedForm(
                found.finite(partial(total, s=s, n=n, written=False), sp.exp(s * step))
            )

        def written(s: sp.Expr, n: int) -> sp.Expr:
            value = closed_form(s, n).value
            return value if value in (0, sp.oo) else total(found, s, n, written=True)

        how = "the births in the steps" if births else "the steps"
        reading = f"Add up {how} that the cohort n spends in each stage"
        return Transform(closed_form, written, {0: reading})

    @property
    def births(self) -> Transform:
        return self._transform(births=True)

    @property
    def survivors(self) -> Transform:
        return self._transform(births=False)

    def require_births(self) -> None:
        barren = not self._visited(breeding=True).stages
        if barren or (
            free(self._matrix.matrix) and try_at([self.births()], self._matrix.values) == [0]
        ):
            raise UndefinedError("The cohort never reproduces: it reaches no stage with births.")

    def simplified(self, expr: sp.Expr) -> sp.Expr:
        if isinstance(expr, Conditional) or (short := factorised(expr)) == expr:
            return expr
        # Where the sums diverge, the long form has no value either; it would only keep parameters
        # that have cancelled.
        endless = (x for x in distinct_nodes(expr) if x.args[:1] == (sp.oo,))
        if not isinstance(short, Conditional):
            return short
        otherwise = next(endless, expr)
        if cut_off := [x.args[1] for x in distinct_nodes(expr) if isinstance(x, Unreached)]:
            # Where a rate of 0 cuts the lasting stage off, the long form does have a value.
            fails = Conditional(sp.S.Zero, short.args[1], sp.S.One)
            values = self._matrix.values
            if self.for_edges or (free(expr) <= values.keys() and try_at([fails], values) == [1]):
                otherwise = Unreached(expr, sp.And(*cut_off), otherwise)
        return Conditional(short.args[0], short.args[1], otherwise)

    def age_at(self, count: sp.Expr) -> sp.Expr:
        return (count + 1) * self.interval

    def survivorship(self, age: sp.Expr) -> sp.Expr:
        return self.schedule("survivorship", age)

    def schedule(self, name: ScheduleName, age: sp.Expr) -> sp.Expr:
        found = self._visited(breeding=False)
        state = PowerTimes(found.survival, age / self.interval - 1, found.start)
        alive = dot(ones(len(found.stages)), state)
        if name == "survivorship" or alive == 0:
            return alive
        if name == "fecundity":
            events = dot(*self._weights(found, births=True), state)
        else:
            events = alive - dot(ones(len(found.stages)), found.survival, state)
        return sp.Piecewise((events / alive, alive > 0), (0, True))

    def usual_ages(self) -> list[sp.Expr]:
        return [sp.Integer(count) for count in range(_SHOWN_STEPS)]

    def years_lost(self) -> sp.Expr:
        def total(found: Visited) -> sp.Expr:
            one, onward = ones(len(found.stages)), Transposed(found.survival)
            dying = Combination(1, one, -1, ProductOf(onward, one)).entries()
            lost = column(map(mul, dying, resolvent(sp.S.One, onward, one).entries()))
            return self.interval * dot(lost, found.time_spent(sp.S.One))

        return self._visited(breeding=False).finite(total, sp.S.One)

    def at_values(self) -> Cohort:
        def numbers(part: Array) -> Array:
            # Rounded, since the fractions of high moments would grow without bound.
            found = try_at(list(part.items.values()), self._matrix.values, 30)
            values = map(sp.Rational, found) if found else part.items.values()
            return array(part.shape, dict(zip(part.items, values, strict=True)))

        survival, births = map(numbers, self._matrix.split())
        matrix = self._matrix.replace(survival=survival, births=births)
        return StageCohort(matrix, numbers(self._start))

    def conventions(self) -> list[str]:
        stages, starts = self._matrix.stages, [i for i, _ in self._start.items]
        where = f"the stage {stages[starts[0]]}" if len(starts) == 1 else "the mix of stages given"
        born = {i for i, _ in self._matrix.births.items} if self._matrix.births else set()
        if others := [stages[i] for i in sorted(born - set(starts))]:
            names = ", ".join(others[:5]) + (", …" if others[5:] else "")
            where += f", though newborns enter {names}" + (" too" if born & set(starts) else "")
        note = f"The cohort (n, in formulas) starts in {where}; --start (start) changes that."
        return [note] if len(stages) > 1 else []


class StageNewborns(StageCohort, NewbornCohort):
    """A cohort that starts as the stable population's newborns do."""

    def conventions(self) -> list[str]:
        entered = [self._matrix.stages[i] for i, _ in self._start.items]
        if len(entered) == 1:
            return [f"The cohort (n, in formulas) is of newborns, in the stage {entered[0]}."]
        return [
            "The cohort (n, in formulas) is of newborns in their stable mix of stages. R0, the "
            "lifetime and the Δ-measures here are that cohort's, with all births counted alike."
        ]


def parts_of(matrix: StageMatrix) -> tuple[Capability, ...]:
    """Return the parts of a matrix model."""
    return matrix, NextGeneration(matrix), StageCohort(matrix, matrix.start)


def newborn_parts(matrix: StageMatrix) -> tuple[Capability, ...]:
    """Return the parts of a matrix model whose one cohort is of the stable mix of newborns, F w."""
    NextGeneration(matrix).require_births()
    matrix.require_generations()
    births, size = matrix.split()[1], len(matrix.stages)
    kinds, parents = ({place[axis] for place in births.items} for axis in (0, 1))
    if len(kinds) == 1:
        start = identity(size).part(range(size), list(kinds))
    elif len(parents) == 1:
        start = births.part(range(size), list(parents))
    else:
        mix = ProductOf(births, eigenvectors(matrix.matrix)[1])
        start = column(Item(mix, i) if i in kinds else sp.S.Zero for i in range(size))
    return matrix, StageNewborns(matrix, start)

"""A cohort in a matrix model: its lifetime, its births and the generation times."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import sympy as sp

from symdemog.calculus.matrices import resolvent, spectral_radius
from symdemog.calculus.rational_functions import factorised
from symdemog.claims.statements.steps import Step
from symdemog.errors import UndefinedError
from symdemog.expressions.cases import Conditional, Undefined
from symdemog.expressions.matrices.arrays import (
    Array,
    Combination,
    Item,
    Matrix,
    ProductOf,
    Transposed,
    dot,
    identity,
    named_matrix,
    ones,
)
from symdemog.expressions.matrices.solving import Solved
from symdemog.expressions.matrices.spectral import Radius
from symdemog.expressions.walks import free
from symdemog.models.base import remembered
from symdemog.models.matrix import MatrixModel
from symdemog.models.schedules import RATE
from symdemog.quantities import growth
from symdemog.quantities.eigen import growing, require_simple, vectors
from symdemog.quantities.growth import finite_rate, net_reproductive_rate
from symdemog.quantities.registry import Account

_TOO_HARDY = (
    "Survival alone makes a cohort grow, since U has an eigenvalue above 1; correct the columns "
    "that sum to more than 1."
)


@dataclass(frozen=True)
class Cohort:
    """The stages that matter to some newborns, with survival and births cut down to them."""

    model: MatrixModel
    stages: Sequence[int]
    survival: Array
    start: Array

    @property
    def births(self) -> Array:
        """From these stages, into every stage."""
        return self.model._known(self.model._births).part(
            range(len(self.model.stages)), self.stages
        )

    def time_spent(self, start: Matrix | None = None, z: sp.Expr = sp.S.One) -> Matrix:
        """(z I − U)⁻¹ start: at z = 1, the steps spent in each stage."""
        return resolvent(z, self.survival, start or self.start)

    def finite(self, value: sp.Expr) -> sp.Expr:
        """`value` if everybody leaves these stages in the end, and else infinity."""
        if self.survival.is_constant and len(self.stages) < 60:
            sums = ProductOf(Transposed(ones(len(self.stages))), self.survival)
            if isinstance(sums, Array) and all(total < 1 for total in sums.items.values()):
                return value
        hardiness = (
            Radius(self.survival)
            if len(self.survival.graph.classes) < len(self.stages)
            else spectral_radius(self.survival)
        )
        if not free(hardiness):
            (hardiness,) = self.model._compute([hardiness], 30)
            if hardiness > 1:
                raise UndefinedError(_TOO_HARDY)
        endless = Conditional(sp.oo, hardiness <= 1, Undefined(_TOO_HARDY))
        return Conditional(factorised(value), hardiness < 1, endless)

    def named(self) -> tuple[Matrix, Matrix, Matrix]:
        """I − U, the start and a column of ones, as they print."""
        size = len(self.stages)
        leaving = Combination(
            1, named_matrix("I", identity(size)), -1, named_matrix("U", self.survival)
        )
        return leaving, named_matrix("n", self.start), named_matrix("1", ones(size))

    def notes(self) -> list[str]:
        size, starts = len(self.model.stages), [i for i, _ in self.model._start.items]
        where = (
            f"the stage {self.model.stages[starts[0]]}"
            if len(starts) == 1
            else "the mix of stages given"
        )
        born = {i for i, _ in self.model._births.items} if self.model._births else set()
        if others := [self.model.stages[i] for i in sorted(born - set(starts))]:
            where += f", though newborns enter {', '.join(others[:5])}{', …' * (len(others) > 5)}"
            where += " too" * bool(born & set(starts))
        note = f"The cohort (n, in formulas) starts in {where}; --start (start) changes that."
        return [note] * (size > 1)


def cohort(model: MatrixModel, start: Array, *, breeding: bool) -> Cohort:
    """The stages reached from `start`; with `breeding`, only those that lead on to births."""
    survival = model._known(model._survival)
    stages = survival.graph.reach(i for i, _ in start.items)
    if breeding:
        parents = {j for _, j in model._known(model._births).items}
        stages &= survival.graph.reach(parents, backwards=True)
    kept = sorted(stages)
    return Cohort(model, kept, survival.part(kept, kept), start.part(kept, range(start.shape[1])))


@remembered
def own_cohort(model: MatrixModel, *, breeding: bool) -> Cohort:
    start = Combination(1 / sp.Add(*model._start.items.values()), model._start)
    return cohort(model, start, breeding=breeding)


@remembered
def _newborns(model: MatrixModel) -> tuple[Cohort, Array]:
    """A cohort of each kind of newborn, and the births of each kind."""
    births, size = model._known(model._births), len(model.stages)
    kinds = sorted({i for i, _ in births.items})
    found = cohort(model, identity(size).part(range(size), kinds), breeding=True)
    return found, births.part(kinds, found.stages)


@net_reproductive_rate.formula.register
@remembered
def _net_rate(model: MatrixModel) -> sp.Expr:
    found, births = _newborns(model)
    if not found.stages:
        return sp.S.Zero
    offspring = ProductOf(births, found.time_spent())
    kinds, parents = births.shape[0], sorted({j for _, j in births.items})
    if len(parents) == 1 < kinds:
        # All births come from one stage, so the matrix has rank 1 and its trace is its radius.
        return found.finite(sp.Add(*(Item(offspring, k, k) for k in range(kinds))))
    return found.finite(spectral_radius(offspring))


@net_reproductive_rate.account.register
def _net_account(model: MatrixModel) -> Account:
    found, births = _newborns(model)
    left = net_reproductive_rate.named(model)
    if not found.stages or left.definition == sp.oo:
        return Account([])
    offspring = ProductOf(
        named_matrix("F", births), Solved(found.named()[0], named_matrix("E", found.start))
    )
    reason = "Lifetime births by each kind of newborn, which E picks out; their dominant eigenvalue"
    return Account([Step(left, Radius(offspring), reason)])


@growth.life_expectancy.formula.register
def _life_expectancy(model: MatrixModel) -> sp.Expr:
    found = own_cohort(model, breeding=False)
    return found.finite(model.step * dot(ones(len(found.stages)), found.time_spent()))


@growth.life_expectancy.account.register
def _expectancy_account(model: MatrixModel) -> Account:
    found, left = own_cohort(model, breeding=False), growth.life_expectancy.named(model)
    leaving, start, one = found.named()
    step = Step(
        left,
        model.step * dot(one, Solved(leaving, start)),
        "The steps spent in each stage, added up",
    )
    notes = [*found.notes(), "Life expectancy counts the step of death in full."]
    return Account([step] * (left.definition != sp.oo), notes)


@remembered
def _from_parts(model: MatrixModel) -> MatrixModel:
    """The model whose matrix is U + F + C, and which reproduces."""
    if not _newborns(model)[0].stages:
        raise UndefinedError("The model never reproduces: no newborn reaches a stage with births.")
    return model if model._rebuilt == model._whole else model._copy(_whole=model._rebuilt)


def _parents_age(
    model: MatrixModel, value: sp.Expr, left: Matrix, births: Matrix, right: Matrix
) -> sp.Expr:
    return model.step * value * dot(left, right) / dot(left, births, right)


@growth.generation_time.formula.register
def _generation_time(model: MatrixModel) -> sp.Expr:
    model = _from_parts(model)
    require_simple(model)
    (left, right), births = vectors(model._whole), model._known(model._births)
    if len(model._whole.graph.classes) > 1 and (spectrum := model._spectrum):
        members = set(spectrum.graph.classes[spectrum.leading[0]])
        if not any(members.issuperset(place) for place in births.items):
            raise UndefinedError(
                "The part of the life cycle that lasts longest has no births, so the stable "
                "population has no generations; check that part's survival."
            )
    return _parents_age(model, finite_rate(model), left, births, right)


@growth.generation_time.account.register
def _generation_account(model: MatrixModel) -> Account:
    parts = _from_parts(model)
    left, right = (named_matrix(*pair) for pair in zip("vw", vectors(parts._whole), strict=True))
    births = named_matrix("F", parts._known(parts._births))
    age = _parents_age(parts, finite_rate.named(parts), left, births, right)
    reason = (
        "One over the share of reproductive value that is newborn; v and w are the eigenvectors"
    )
    steps = finite_rate.steps(model) if parts is model else []
    return Account([*steps, Step(growth.generation_time.named(model), age, reason)])


@growth.cohort_generation_time.formula.register
def _cohort_time(model: MatrixModel) -> sp.Expr:
    found = own_cohort(model, breeding=True)
    if not found.stages:
        raise UndefinedError("The cohort never reproduces: it reaches no stage with births.")
    spent, everyone = found.time_spent(), ones(len(model.stages))
    age = dot(everyone, found.births, found.time_spent(spent)) / dot(everyone, found.births, spent)
    if (time := found.finite(model.step * age)) == sp.oo:
        raise UndefinedError("R0 is infinite, because some individuals reproduce for ever.")
    return time


@growth.cohort_generation_time.account.register
def _cohort_account(model: MatrixModel) -> Account:
    found = own_cohort(model, breeding=True)
    leaving, start, _ = found.named()
    one, births, spent = (
        named_matrix("1", ones(len(model.stages))),
        named_matrix("F", found.births),
        Solved(leaving, start),
    )
    age = model.step * dot(one, births, Solved(leaving, spent)) / dot(one, births, spent)
    reason = "Weight each age by its births; those of the first step come at age 1"
    return Account([Step(growth.cohort_generation_time.named(model), age, reason)], found.notes())


@growth.replacement_time.formula.register
def _replacement_time(model: MatrixModel) -> sp.Expr:
    parts, total = _from_parts(model), growth.finite_net_rate(model)
    r = sp.log(growing(parts)) / model.step
    if not free(total):
        exact = model._compute([total - 1], 5)[0]
        if total == 0:
            raise UndefinedError("R0 is 0, so the population is never replaced.")
        return growth.generation_time(model) if exact == 0 else sp.log(total) / r
    found, births = _newborns(model)
    discounted = Radius(ProductOf(births, found.time_spent(z=sp.exp(RATE * model.step))))
    return growth.replacement(total, r, -discounted.diff(RATE) / discounted)


@growth.replacement_time.account.register
def _replacement_account(model: MatrixModel) -> Account:
    return growth.replacement_account(_from_parts(model))

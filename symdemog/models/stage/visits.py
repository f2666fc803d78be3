"""The stages that a cohort visits, the time that it spends in each, and whether it dies away."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import sympy as sp

from symdemog.calculus.matrices import resolvent, spectral_radius
from symdemog.calculus.rational_functions import factorised
from symdemog.errors import UndefinedError
from symdemog.expressions.cases import Conditional, Undefined
from symdemog.expressions.matrices.arrays import (
    Array,
    Combination,
    Item,
    Matrix,
    ProductOf,
    Transposed,
    array,
    identity,
    named_matrix,
    ones,
)
from symdemog.expressions.matrices.graphs import Graph
from symdemog.expressions.matrices.solving import LARGEST_EXPLICIT, PowerTimes, Solved
from symdemog.expressions.matrices.spectral import Radius
from symdemog.expressions.matrices.unreached import Unreached
from symdemog.expressions.walks import free
from symdemog.models.memory import Immutable, remembered
from symdemog.models.reader import try_at
from symdemog.models.stage.matrix import StageMatrix

_TOO_HARDY = (
    "Survival alone makes a cohort grow, since U has an eigenvalue above 1; correct the columns "
    "that sum to more than 1."
)


class Visited(Immutable):
    """The stages reached from `start`; with `breeding`, only those that lead on to births."""

    def __init__(self, matrix: StageMatrix, start: Array, *, breeding: bool) -> None:
        survival = matrix.known_survival()
        stages = survival.graph.reach(i for i, _ in start.items)
        if breeding:
            stages &= survival.graph.reach({j for _, j in matrix.split()[1].items}, backwards=True)
        self.stages = sorted(stages)
        everyone = range(len(matrix.stages))
        self._births = matrix.split()[1].part(everyone, self.stages) if breeding else None
        self.survival = survival.part(self.stages, self.stages)
        self.start = start.part(self.stages, range(start.shape[1]))

    @remembered
    def time_spent(self, z: sp.Expr, power: int = 1) -> Matrix:
        """(z I − U)^−power × start: at z = 1 and the power 1, the steps spent in each stage."""
        before = self.start if power == 1 else self.time_spent(z, power - 1)
        return resolvent(z, self.survival, before)

    def written(self, z: sp.Expr, start: str, power: int = 1) -> Matrix:
        """`time_spent` with letters for the matrices."""
        size = len(self.stages)
        leaving = Combination(
            z, named_matrix("I", identity(size)), -1, named_matrix("U", self.survival)
        )
        before = (
            named_matrix(start, self.start) if power == 1 else self.written(z, start, power - 1)
        )
        return Solved(leaving, before)

    @cached_property
    def _radius(self) -> sp.Expr:
        looped = len(self.survival.graph.classes) < len(self.stages)
        return Radius(self.survival) if looped else spectral_radius(self.survival)

    @cached_property
    def _hardiness(self) -> sp.Expr | None:
        """The spectral radius of U, or a number on its side of 1; None if plainly below 1."""
        if self.survival.is_constant and len(self.stages) < 60:
            sums = ProductOf(Transposed(ones(len(self.stages))), self.survival)
            if isinstance(sums, Array) and all(total < 1 for total in sums.items.values()):
                return None
        # Its distance from 1, of which the radius's own digits may show nothing.
        (excess,) = try_at([self._radius - 1], {}, 3) or [None]
        value = self._radius if excess is None else 1 + sp.sign(excess) / 2
        if value.is_Number and value > 1:
            raise UndefinedError(_TOO_HARDY)
        return value

    @cached_property
    def _entered(self) -> Visited | None:
        """The same, with no way out of the stages that rates of 0 cut off; None if none can be."""
        size, numbers = len(self.stages), [cell[:2] for cell in self.survival.fractions]
        graph, ends = Graph(size, numbers), [(self.survival, self.start)]
        sure = graph.reach(cell[0] for cell in self.start.fractions)
        if self._births is not None:
            sure &= graph.reach((cell[1] for cell in self._births.fractions), backwards=True)
            ends.append((Transposed(self.survival), Transposed(self._births)))
        whole = self.survival.graph
        looped = {i for members in whole.classes if whole.period(members) for i in members}
        if looped <= sure or size > LARGEST_EXPLICIT:
            return None
        # Within as many steps as there are stages, every stage that can be reached is.
        paths = [
            PowerTimes(
                Combination(1, identity(size), 1, step), size - 1, ProductOf(x, ones(x.shape[1]))
            )
            for step, x in ends
        ]

        def kept(j: int, entry: sp.Expr) -> sp.Expr:
            reached = sp.Gt(sp.Mul(*(Item(path, j) for path in paths)), 0, evaluate=False)
            return Conditional(entry, reached, sp.S.Zero) if j in looped - sure else entry

        entries = {(i, j): kept(j, x) for (i, j), x in self.survival.items.items()}
        return self.replace(survival=array((size, size), entries))

    def finite(self, formula: Callable[[Visited], sp.Expr], z: sp.Expr) -> sp.Expr:
        """The sum that `formula` gives if the discounted cohort dies away, and else infinity."""
        value = formula(self)
        if z != 1:
            return Conditional(value, sp.Lt(self._radius, z, evaluate=False), sp.oo)
        if (hardiness := self._hardiness) is None:
            return value
        endless = Conditional(sp.oo, hardiness <= 1, Undefined(_TOO_HARDY))
        short = Conditional(factorised(value), hardiness < 1, endless)
        if (hardiness < 1) == sp.true or not (entered := self._entered):
            return short
        dies = sp.Lt(Radius(entered.survival), 1, evaluate=False)
        # A parameter that has cancelled must not come back, and then need a value.
        if not free(dies) <= free(short):
            return short
        cut_off = Unreached(formula(entered), dies, endless)
        return Conditional(factorised(value), hardiness < 1, cut_off)

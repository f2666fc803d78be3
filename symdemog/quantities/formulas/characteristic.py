"""A model's characteristic equation L = 1, and what follows from it: λ, T and their derivatives."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress
from functools import cache, cached_property

import sympy as sp

from symdemog.calculus.elimination import Elimination
from symdemog.calculus.forms import gompertz
from symdemog.calculus.forms.derivatives import derivative, log_derivative
from symdemog.calculus.forms.size import size
from symdemog.calculus.forms.solving import solutions
from symdemog.calculus.loops import loop_sum, shifted
from symdemog.calculus.unfolding.matrices import LARGEST
from symdemog.calculus.unfolding.plain import NoFormula, Plain, is_printable
from symdemog.errors import SymdemogError
from symdemog.evaluation.evaluator import IN_FLOATS
from symdemog.expressions.matrices.arrays import Array, Combination, array
from symdemog.expressions.matrices.spectral import Radius
from symdemog.expressions.nodes import Named
from symdemog.expressions.walks import contains, dummy, free, substitute
from symdemog.models.base import Model
from symdemog.models.capabilities import Projection, Renewal
from symdemog.models.memory import remembered
from symdemog.quantities.formulas.workbench import (
    LAMBDA,
    TIME,
    ModelUnfolder,
    R,
    Workbench,
    workbench,
)

_FERTILITY = dummy("fertility")
#: The most entries for which a matrix's loops are added up: one of numbers, and one of symbols.
_MOST_NUMBERS, _MOST_ENTRIES = 40, 450
#: A form is not worked on if another has this many fewer operations.
_MARGIN = 8
#: No derivative is taken of a longer L.
_DIFFERENTIATED = 100


class Characteristic:
    """The equation L = 1, where L is a formula in the workbench's rate.

    Attributes:
        plain: L as it is worked with, and where its sum or integral converges.
        counts_births: Whether L is a newborn's discounted births, so that T = −dL/dr.
        dominance: Where its root is the growth rate, since no other part of the life cycle wins.
    """

    def __init__(self, bench: Workbench) -> None:
        self.bench, self._unfold = bench, ModelUnfolder(bench)
        self.dominance: tuple[sp.Basic, ...] = ()
        #: The derivative of L as all births rise in proportion; None if it is not known.
        self._by_births: sp.Expr | None = sp.S.One
        self.slope = cache(self._slope)
        if projection := bench.model.get(Projection):
            self.plain = Plain(self._loops(projection))
        else:
            total = bench.model.require(Renewal).births(bench.names[R].definition)
            if contains(total, *IN_FLOATS):
                raise NoFormula("the solution of a differential equation")
            self.plain = self._unfold(total)
        self.counts_births = self._by_births == 1
        if self._by_births is not None:
            bench.names[TIME] = Named("T", "T", self._true_time())

    def _true_time(self) -> sp.Expr:
        try:
            return self.bench.model.require(Renewal).births(self.bench.names[R].definition, 1)
        except SymdemogError:
            self._by_births, self.counts_births = None, False
            return sp.nan

    def _loops(self, projection: Projection) -> sp.Expr:
        whole = projection.matrix
        if whole.shape[0] > LARGEST or whole.count > (
            _MOST_ENTRIES if free(whole) else _MOST_NUMBERS
        ):
            raise NoFormula("a matrix with many entries")
        births = _births(projection)
        main, others = _leading_class(projection, births)
        for members in others:
            pivots = Elimination(shifted(self._part(whole, members), LAMBDA)).pivots
            tests = (self.bench.knowledge.decided(pivot > 0) for pivot in pivots)
            self.dominance += self.bench.tidied(test for test in tests if test != sp.true)
        matrix, born = self._part(whole, main), births and self._part(births, main)
        born = born if born and born.count else None
        total = loop_sum(matrix, LAMBDA, born, self.bench.abbreviate)[0]
        total = self.bench.definitions.get(total, total)
        kinds = [len({place[axis] for place in born.items}) for axis in (0, 1)] if born else []
        if 1 not in kinds:
            self._by_births = None
            if born and not self.bench.used([total]):
                raised = Combination(1, matrix, _FERTILITY - 1, born)
                slope = derivative(loop_sum(raised, LAMBDA, None, sp.S)[0], _FERTILITY)
                self._by_births = substitute(slope, {_FERTILITY: sp.S.One})
        return total

    def _part(self, matrix: Array, members: list[int]) -> Array:
        part = matrix.part(members, members)
        return array(part.shape, {place: self._unfold(x).expr for place, x in part.items.items()})

    @cached_property
    def formula(self) -> sp.Expr:
        """L in its shortest form."""
        if not self.bench.model.parameters:
            return gompertz.spelt_out(self.plain.expr)
        return self.bench.shortest(self.plain.expr)

    @cached_property
    def is_confirmed(self) -> bool:
        """Whether numbers show `formula` to be 1 at the growth rate."""
        form = Plain(self.formula, (*self.plain.conditions, *self.dominance))
        return is_printable(self.formula) and self.bench.confirms(form, sp.S.One)

    @cached_property
    def _working(self) -> sp.Expr:
        """L, short but with its Gompertz integrals whole."""
        return self.bench.shortener(self.plain.expr)

    @cached_property
    def is_short(self) -> bool:
        """Whether L is short and holds no abbreviation, so that it can be differentiated."""
        return not self.bench.used([self.plain.expr]) and size(self._working) <= _DIFFERENTIATED

    def _derivatives(self, x: sp.Symbol) -> list[sp.Expr]:
        """The derivative of L at the root, in two forms, which are equal since L is 1 there."""
        if not self.is_short:
            return []
        found = []
        for way in (derivative,) if self._working.is_Add else (log_derivative, derivative):
            with suppress(NoFormula):
                found.append(self._unfold(way(self._working, x)).expr)
        return [form for form in found if is_printable(gompertz.spelt_out(form))]

    def _least(self, forms: Iterable[sp.Expr], *relations: sp.Expr) -> sp.Expr | None:
        ranked = sorted(forms, key=size)
        tried = (form for form in ranked if size(form) <= size(ranked[0]) + _MARGIN)
        short = (self.bench.shortener(form, relations) for form in tried)
        return min(short, key=self.bench.cost, default=None)

    @cached_property
    def steepness(self) -> sp.Expr | None:
        """−dL/dr at the root, as a sum with a term for each factor of L."""
        scale = -1 if self.bench.rate == R else -LAMBDA * self.bench.model.step
        forms = self._derivatives(self.bench.rate)
        return self._least(sp.Add(*(scale * x for x in sp.Add.make_args(form))) for form in forms)

    @cached_property
    def time(self) -> sp.Expr | None:
        """The generation time T."""
        if self.steepness is None or self._by_births is None:
            return None
        return self.steepness / self._by_births

    @cached_property
    def relations(self) -> tuple[sp.Expr, ...]:
        """What is 0 at the root: L − 1 and, if T has a formula, T less that."""
        if not self.is_short:
            return ()
        return (self._working - 1, *([] if self.time is None else [TIME - self.time]))

    def _slope(self, parameter: sp.Symbol) -> sp.Expr | None:
        """∂L/∂p at the root."""
        return self._least(self._derivatives(parameter), *self.relations)

    def rate_slope(self, parameter: sp.Symbol) -> sp.Expr | None:
        """Return the derivative of the workbench's rate by a parameter."""
        steepness = TIME if self.counts_births else self.steepness
        if (slope := self.slope(parameter)) is None or steepness is None:
            return None
        return slope / steepness * (1 if self.bench.rate == R else LAMBDA * self.bench.model.step)

    @cached_property
    def root(self) -> Plain | None:
        """The workbench's rate in closed form."""
        bench, truth = self.bench, self.bench.names[self.bench.rate].definition
        if not self.is_short:
            return None
        unfold = ModelUnfolder(bench, keeps_rate=False)
        projection = bench.model.get(Projection)
        if projection and (self.dominance or len(projection.stages) == 2):
            # That is the largest over the life cycle's parts, and keeps a 2 × 2's entries whole.
            with suppress(NoFormula):
                radius = unfold(Radius(projection.matrix))
                return Plain(bench.shortest(radius.expr), bench.tidied(radius.conditions))
            return None
        found = unfold.choose(solutions(self.formula, bench.rate), truth)
        tests = tuple(x for x in self.plain.conditions if bench.rate not in free(x))
        return None if found is None else Plain(bench.shortest(found), bench.tidied(tests))


def _births(projection: Projection) -> Array | None:
    """F, if it is known and the matrix is U + F."""
    try:
        survival, births = projection.split()
    except SymdemogError:
        return None
    return births if Combination(1, survival, 1, births) == projection.matrix else None


def _leading_class(
    projection: Projection, births: Array | None
) -> tuple[list[int], list[list[int]]]:
    """The part of the life cycle that grows fastest, and the other parts with loops.

    Without values it is taken to be the largest that has births.
    """
    graph, spectrum = projection.matrix.graph, projection.spectrum
    looped = [members for members in graph.classes if graph.period(members)]
    if not looped:
        raise NoFormula("a life cycle without a loop")

    def rank(members: list[int]) -> tuple[bool, bool, int]:
        leading = (
            spectrum.graph.classes[spectrum.leading[0]] if spectrum and spectrum.leading else []
        )
        breeds = births is not None and births.part(members, members).count > 0
        return not set(members).isdisjoint(leading), breeds, len(members)

    main = max(looped, key=rank) if looped[1:] else looped[0]
    return main, [members for members in looped if members is not main]


@remembered
def characteristic(model: Model) -> Characteristic | None:
    """Return the model's characteristic equation, or None if it has none that can be written."""
    bench = workbench(model)
    if R not in bench.names:
        return None
    try:
        return Characteristic(bench)
    except (NoFormula, ZeroDivisionError, SymdemogError):
        return None

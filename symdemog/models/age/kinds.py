"""A continuous model with several kinds of newborn.

Births are then a matrix, and Lotka's equation sets its spectral radius to 1. Its
determinant will not do, since that has other roots.
"""

from abc import abstractmethod
from collections.abc import Callable, Mapping
from typing import Any, Self

import sympy as sp

from symdemog.calculus.terms import ClosedForm
from symdemog.claims.statements.steps import Step, in_words
from symdemog.errors import InputError, UndefinedError, unknown_name
from symdemog.expressions.cases import Conditional
from symdemog.expressions.matrices.arrays import Array, Item, Transposed, array, named_matrix
from symdemog.expressions.matrices.spectral import DominantVector, Radius
from symdemog.expressions.nodes import Named, WrittenOut
from symdemog.expressions.root import Root
from symdemog.expressions.walks import Values, free, substitute
from symdemog.models.age.hazards import AGE, ContinuousCohort
from symdemog.models.age.states import written_as
from symdemog.models.base import Model
from symdemog.models.capabilities import (
    RATE,
    AgeStructure,
    NewbornCohort,
    NewbornKinds,
    Renewal,
    Transform,
)
from symdemog.models.memory import remembered
from symdemog.models.ranges import not_negative
from symdemog.models.reader import Reader, Substituted, check_range, try_at
from symdemog.notation.printing import readable

_NO_TABLE = "Newborns differ, so there is no single life table to give this from."


class SpectralRenewal(Renewal):
    """Newborns differ, in kind or time of birth, so that births are the spectral radius of K."""

    _values: Values

    @abstractmethod
    def _radius(self, s: sp.Expr) -> sp.Expr:
        """ρ(K(s))."""

    def _closed_form(self, s: sp.Expr, n: int) -> ClosedForm:
        if n > 1:
            raise UndefinedError(_NO_TABLE)
        if n:
            return ClosedForm(substitute(-self._radius(RATE).diff(RATE), {RATE: s}))
        return ClosedForm(self._radius(s))

    def _written(self, s: sp.Expr, n: int) -> sp.Expr:
        (text, latex), at = ("-ρ′", r"-\rho'") if n else ("ρ", r"\rho"), readable(s)
        labels = f"{text}(K({at}))", rf"{latex}\left(\mathbf{{K}}({at})\right)"
        return WrittenOut(*labels, self.births(s, n))

    @property
    def births(self) -> Transform:
        return Transform(self._closed_form, self._written)

    def require_births(self) -> None:
        if try_at([self.births()], self._values) == [0]:
            raise UndefinedError("The model never reproduces: nobody matures, or fecundity is 0.")


class MixedCohort(SpectralRenewal, NewbornCohort, NewbornKinds, AgeStructure):
    """Newborns of several kinds, in their stable mix.

    It is read from `ContinuousModel`'s keywords. `build` makes such a model of one kind alone.
    """

    age = AGE

    def __init__(
        self, keywords: dict[str, Any], reader: Reader, build: Callable[..., Model]
    ) -> None:
        kinds = keywords["newborns"]
        self.kinds = list(map(str, kinds))
        own = {name for keys in kinds.values() for name in keys.get("set", {})}
        shared = {
            key: keywords[key] for key in ("mortality", "fecundity", "maturity", "states", "pulse")
        }
        declared = keywords["parameters"] if isinstance(keywords["parameters"], Mapping) else {}
        #: By parent's kind, and by offspring's: a factor, and the model whose births it multiplies.
        self._entries_by_kind: dict[tuple[int, int], tuple[sp.Expr, ContinuousCohort]] = {}
        self._alone: list[ContinuousCohort] = []
        self._models: list[Model] = []
        for j, (kind, keys) in enumerate(kinds.items()):
            if (
                "offspring" not in keys
                or keys.keys() - {"set", "offspring"}
                or keys.get("set", {}).keys() != own
            ):
                raise InputError(
                    f"The newborn {kind} needs offspring and, like every other, set = "
                    f"{{{', '.join(sorted(own))}}}."
                )
            fixed = {
                name: reader(value, f"{name} for {kind}")
                for name, value in keys.get("set", {}).items()
            }
            values = {**declared, **{name: Substituted(value) for name, value in fixed.items()}}
            model = build(**shared, parameters=values)
            self._models.append(model)
            self._alone.append(alone := model.require(ContinuousCohort))
            for child, entry in keys["offspring"].items():
                if child not in self.kinds:
                    raise unknown_name("kind of newborn", str(child), self.kinds)
                place = self.kinds.index(child), j
                share = substitute(
                    reader(entry, f"the offspring of {kind}"),
                    {sp.Symbol(x): y for x, y in fixed.items()},
                )
                if free(share) & {AGE, *map(sp.Symbol, keywords["states"] or ())}:
                    weighted = build(
                        **{**shared, "fecundity": alone.fecundity * share}, parameters=values
                    )
                    self._models.append(weighted)
                    self._entries_by_kind[place] = sp.S.One, weighted.require(ContinuousCohort)
                else:
                    check_range(share, reader.values, f"the offspring of {kind}")
                    self._entries_by_kind[place] = share, alone
            for parameter in model.parameters:
                reader.adopt(parameter)
        self._values = reader.values
        note = "Lifetimes and structure are for the stable mix of newborns."
        self.notes = (*self._alone[0].notes, note)

    def at_edges(self) -> Self:
        """Return the same, with each kind's formulas from `Model.at_edges`."""
        new = {
            id(model.require(ContinuousCohort)): model.at_edges().require(ContinuousCohort)
            for model in self._models
        }
        entries = {place: (x, new[id(kind)]) for place, (x, kind) in self._entries_by_kind.items()}
        return self.replace(_entries_by_kind=entries, _alone=[new[id(x)] for x in self._alone])

    def ranges(self) -> list[sp.Basic]:
        """Return the conditions under which each kind accepts the parameters' values."""
        shares = not_negative(share for share, _ in self._entries_by_kind.values())
        return [*shares, *(test for model in self._models for test in model.ranges())]

    @remembered
    def births_by_kind(self, s: sp.Expr) -> Array:
        entries, size = self._entries_by_kind.items(), len(self.kinds)
        return array((size, size), {x: share * kind.births(s) for x, (share, kind) in entries})

    def _radius(self, s: sp.Expr) -> sp.Expr:
        kernel = self.births_by_kind(s)
        finite = sp.And(*(sp.Lt(x, sp.oo, evaluate=False) for x in kernel.formulas.values()))
        return Conditional(Radius(kernel), finite, sp.oo)

    def eigenvector(self, *, left: bool) -> list[sp.Expr]:
        self.require_births()
        kernel = self.births_by_kind(Root(self._radius(RATE), RATE))
        return DominantVector(Transposed(kernel) if left else kernel).entries()

    def _mean(self, value: Callable[[ContinuousCohort], sp.Expr]) -> sp.Expr:
        """The mean over the kinds, in their stable mix."""
        kinds = zip(self.eigenvector(left=False), self._alone, strict=True)
        return sp.Add(*(share * value(kind) for share, kind in kinds))

    @property
    def survivors(self) -> Transform:
        def closed_form(s: sp.Expr, n: int) -> ClosedForm:
            return ClosedForm(self._mean(lambda kind: kind.survivors(s, n)))

        shown = sp.Sum(Named("u_j N_j", "u_{j} N_{j}", RATE), (sp.Symbol("j"), 1, sp.Symbol("J")))
        return Transform(closed_form, lambda s, n: written_as(closed_form(s, n).value, shown))

    def survivorship(self, age: sp.Expr) -> sp.Expr:
        return self._mean(lambda kind: kind.survivorship(age))

    def discounted_survivors(self, s: sp.Expr) -> sp.Basic:
        return self._mean(lambda kind: kind.discounted_survivors(s))

    def future_births(self, s: sp.Expr) -> sp.Basic:
        worth, row = self.eigenvector(left=True), [sp.S.Zero] * len(self.kinds)
        for (child, parent), (share, kind) in self._entries_by_kind.items():
            row[parent] += worth[child] / worth[0] * share * kind.future_births(s)
        return sp.ImmutableMatrix([row])

    def moments(self, order: int, *, births: bool) -> list[sp.Expr]:
        raise UndefinedError(_NO_TABLE)

    def years_lost(self) -> sp.Expr:
        raise UndefinedError(_NO_TABLE)

    def usual_ages(self) -> list[sp.Expr]:
        return self._alone[0].usual_ages()

    def definitions(self) -> list[Step]:
        entry = Named("K[i, j]", "K_{ij}", Item(named_matrix("K", self.births_by_kind(sp.S.Zero))))
        meaning = (
            f"The above is for {self.kinds[0]}. K(r) holds the discounted births of kind i by "
            f"a newborn of kind j"
        )
        return [*(x for x in self._alone[0].definitions() if x.defines), in_words(entry, meaning)]

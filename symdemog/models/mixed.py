"""A continuous model with several kinds of newborn.

Births are then a matrix, and Lotka's equation sets its spectral radius to 1. Its
determinant will not do, since that has other roots.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NoReturn

import sympy as sp

from symdemog.calculus.terms import ClosedForm
from symdemog.claims.statements.steps import Step
from symdemog.errors import InputError, UndefinedError, unknown_name
from symdemog.expressions.cases import Conditional
from symdemog.expressions.matrices.arrays import Array, Item, Transposed, array, named_matrix
from symdemog.expressions.matrices.spectral import DominantVector, Radius
from symdemog.expressions.nodes import Named, WrittenOut
from symdemog.expressions.root import Root
from symdemog.expressions.walks import free, substitute
from symdemog.models.base import remembered
from symdemog.models.continuous import AGE, ContinuousModel
from symdemog.models.reader import Entry, Formula, Reader, check_range
from symdemog.models.schedules import RATE
from symdemog.models.states import written_as
from symdemog.notation.printing import readable


class SpectralModel(ContinuousModel):
    """Newborns differ, in kind or in their time of birth, so that no one life table holds."""

    def _radius(self, s: sp.Expr) -> sp.Expr:
        raise NotImplementedError

    def _refuse(self, *args: Any, **options: Any) -> NoReturn:
        raise UndefinedError(f"A {self.described} has no single life table to give this from.")

    _moments = _years_lost = _parents_entropy = _born_by = _age_at_maturity = _refuse
    _schedule = _discounted_survivors = _future_births = _refuse

    def _validate(self) -> None:
        return None

    def _transform(self, s: sp.Expr, n: int, *, births: bool) -> ClosedForm:
        if not births or n > 1:
            self._refuse()
        return ClosedForm(
            substitute(-self._radius(RATE).diff(RATE), {RATE: s}) if n else self._radius(s)
        )

    def _written(self, s: sp.Expr, n: int, *, births: bool) -> sp.Expr:
        value, at = self._transform(s, n, births=births).value, readable(s)
        if not births:
            return written_as(
                value,
                sp.Sum(Named("u_j N_j", "u_{j} N_{j}", RATE), (sp.Symbol("j"), 1, sp.Symbol("J"))),
            )
        text = f"{'-ρ′' if n else 'ρ'}(K({at}))"
        return WrittenOut(
            text, rf"{'-' * n}\rho{chr(39) * n}\left(\mathbf{{K}}({at})\right)", value
        )

    def _require_births(self) -> None:
        if self._try([self._radius(sp.S.Zero)]) == [0]:
            raise UndefinedError("The model never reproduces: nobody matures, or fecundity is 0.")

    def _closed_root(self) -> None:
        return None

    def _births_slope(self, s: sp.Expr, parameter: sp.Symbol) -> None:
        return None


class MixedModel(SpectralModel):
    """What `ContinuousModel` makes of a model with `newborns`."""

    described = "model with several kinds of newborn"

    def _read(self, keywords: dict[str, Any], reader: Reader) -> None:
        kinds = keywords["newborns"]
        self.kinds = list(map(str, kinds))
        own = {name for keys in kinds.values() for name in keys.get("set", {})}
        shared = {
            key: keywords[key] for key in ("mortality", "fecundity", "maturity", "states", "pulse")
        }
        declared = keywords["parameters"] if isinstance(keywords["parameters"], Mapping) else {}
        #: By parent's kind, and by offspring's: a factor, and the model whose births it multiplies.
        self._entries_by_kind: dict[tuple[int, int], tuple[sp.Expr, ContinuousModel]] = {}
        self._alone = []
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
            values = {**declared, **{name: Formula(value) for name, value in fixed.items()}}
            alone = ContinuousModel(**shared, parameters=values)
            self._alone.append(alone)
            for child, entry in keys["offspring"].items():
                if child not in self.kinds:
                    raise unknown_name("kind of newborn", str(child), self.kinds)
                share = substitute(
                    reader(entry, f"the offspring of {kind}"),
                    {sp.Symbol(x): y for x, y in fixed.items()},
                )
                if free(share) & {AGE, *map(sp.Symbol, keywords["states"] or ())}:
                    weighted = ContinuousModel(
                        **{**shared, "fecundity": alone.fecundity * share}, parameters=values
                    )
                    self._entries_by_kind[self.kinds.index(child), j] = sp.S.One, weighted
                else:
                    check_range(share, reader.values, f"the offspring of {kind}")
                    self._entries_by_kind[self.kinds.index(child), j] = share, alone
            for parameter in alone.parameters:
                reader.adopt(parameter)
        self._notes = [
            *self._alone[0].notes,
            "Lifetimes and structure are for the stable mix of newborns.",
        ]

    @remembered
    def _kernel(self, s: sp.Expr) -> Array:
        entries = self._entries_by_kind.items()
        size = len(self.kinds)
        return array(
            (size, size),
            {x: c * model._transform(s, 0, births=True).value for x, (c, model) in entries},
        )

    def _radius(self, s: sp.Expr) -> sp.Expr:
        kernel = self._kernel(s)
        finite = sp.And(*(sp.Lt(x, sp.oo, evaluate=False) for x in kernel.formulas.values()))
        return Conditional(Radius(kernel), finite, sp.oo)

    def _vector(self, *, left: bool) -> list[sp.Expr]:
        """The newborns' stable mix, or their reproductive values; each sums to 1."""
        self._require_births()
        kernel = self._kernel(Root(self._radius(RATE), RATE))
        return DominantVector(Transposed(kernel) if left else kernel).entries()

    def _mixed(self, values: Sequence[Any]) -> Any:
        terms = [
            share * value for share, value in zip(self._vector(left=False), values, strict=True)
        ]
        return sum(terms[1:], terms[0])

    def _transform(self, s: sp.Expr, n: int, *, births: bool) -> ClosedForm:
        if births:
            return super()._transform(s, n, births=True)
        return ClosedForm(
            self._mixed([kind._transform(s, n, births=False).value for kind in self._alone])
        )

    def _discounted_survivors(self, s: sp.Expr, ages: Sequence[Entry] | None) -> sp.Basic:
        return self._mixed([kind._discounted_survivors(s, ages) for kind in self._alone])

    def _future_births(self, s: sp.Expr, ages: Sequence[Entry] | None) -> sp.Basic:
        worth, columns = self._vector(left=True), []
        for j in range(len(self.kinds)):
            terms = [
                worth[i] / worth[0] * share * sp.ImmutableMatrix([model._future_births(s, ages)])
                for (i, parent), (share, model) in self._entries_by_kind.items()
                if parent == j
            ]
            columns.append(sum(terms, sp.zeros(len(ages or [0]), 1)))
        return sp.ImmutableMatrix.hstack(*map(sp.ImmutableMatrix, columns))

    def _schedule_steps(self) -> list[Step]:
        steps = [x for x in self._alone[0]._schedule_steps() if x.defines]
        entry = Named("K[i, j]", "K_{ij}", Item(named_matrix("K", self._kernel(sp.S.Zero))))
        reason = (
            f"The above is for {self.kinds[0]}. K(r) holds the discounted births of kind i by "
            f"a newborn of kind j"
        )
        return [*steps, Step(entry, entry, reason, defines=True)]

    def _by_age_steps(self, r: sp.Expr, total: sp.Expr | None) -> list[Step]:
        return []

    def _typical_ages(self) -> list[sp.Expr]:
        return self._alone[0]._typical_ages()

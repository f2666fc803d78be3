"""A projection matrix: Leslie's, Lefkovitch's, or any life cycle of stages."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property
from typing import Any, Self

import sympy as sp

from symdemog.calculus.matrices import spectral_radius
from symdemog.errors import InputError, UndefinedError
from symdemog.evaluation import balls, evaluator
from symdemog.evaluation.matrices.perron import Spectrum
from symdemog.evaluation.matrices.rules import spectrum
from symdemog.evaluation.scope import Run
from symdemog.expressions.matrices.arrays import Array, Combination, Item, Place, array, dot
from symdemog.expressions.matrices.spectral import Radius, eigenvectors
from symdemog.expressions.walks import dummy, free
from symdemog.models.capabilities import Projection
from symdemog.models.existence import exists_if
from symdemog.models.memory import remembered
from symdemog.models.ranges import not_negative, positive
from symdemog.models.reader import Reader, extended, number_at, read_step
from symdemog.models.stage import births as splitting
from symdemog.models.stage.reading import numbers_of, read_matrix, read_state

_DIFFERENTIATED = 25
#: Parts of a life cycle whose eigenvalues agree this far are taken to grow alike.
_SPECTRUM_BITS = 144


class StageMatrix(Projection):
    """A projection matrix and its parts, read from the keywords of `MatrixModel`."""

    #: U and F; None where they are not known, for the reason `why_unknown`.
    survival: Array | None
    births: Array | None
    why_unknown = "The model has no births; give F."
    #: See `Model.unsolved`.
    solves_rate = True
    _births_guessed = False

    def __init__(self, keywords: dict[str, Any], reader: Reader) -> None:
        given = {key: read_matrix(keywords[key], key, reader) for key in "AUFC" if key in keywords}
        size, *others = {matrix.shape[0] for matrix in given.values()}
        if others:
            sizes = ", ".join(f"{key} has {x.shape[0]} stages" for key, x in given.items())
            raise InputError(f"The matrices differ in size: {sizes}.")
        stages, initial = keywords["stages"], keywords["initial"]
        self.stages = tuple(map(str, range(1, size + 1) if stages is None else stages))
        if len(self.stages) != size or isinstance(stages, str):
            raise InputError(f"stages must list {size} names, one for each row of the matrix.")
        self.step = read_step(keywords["step"], reader)
        start = keywords["start"] or [1] + [0] * (size - 1)
        self.start = read_state(start, self.stages, "start", reader)
        self.initial = (
            None if initial is None else read_state(initial, self.stages, "initial", reader)
        )
        self.values, self.named_births = reader.values, keywords["births"]
        self.notes, self.warnings = self._split(given, self.named_births)

    def _split(self, given: dict[str, Array], births: str | None) -> tuple[list[str], list[str]]:
        """Set the whole matrix and its parts; give the notes and the warnings."""
        numbers = {key: numbers_of(matrix, self.values, key) for key, matrix in given.items()}
        notes, warnings, whole = list[str](), list[str](), given.get("A")
        survival, born = given.get("U"), _total(given.get(key) for key in "FC")
        if births is not None and len(given) > 1:
            raise InputError("births is for a matrix given as A alone.")
        if whole is not None and len(given) == 1:
            doubt = "" if births is not None else splitting.doubt_about_first_row(numbers["A"])
            self.why_unknown = (
                f"It is not plain which entries are births, since {doubt}; {splitting.HOW}."
            )
            if not doubt:
                places = splitting.named_births(
                    "row 1" if births is None else births, self.stages, numbers["A"]
                )
                born, survival = whole.divided(places)
                self._births_guessed = births is None
                notes.append(
                    f"Births are taken to be {births or 'the first row'}, and the rest survival."
                )
        if whole is not None and (survival is None) != (born is None):
            rest = Combination(1, whole, -1, survival or born)
            numbers_of(rest, self.values, "A less the part given")
            survival, born = survival or rest, born or rest
        if "A" in numbers and splitting.looks_transposed(numbers["A"], len(self.stages)):
            warnings.append(
                "The matrix may be transposed: a column must be the stage that is left."
            )
        del numbers
        self.survival, self.births = survival, born
        #: U + F + C, which published matrices do not always match.
        self.total: Array = whole if whole and len(given) == 1 else _total([survival, born])
        self.matrix = whole or self.total
        if self.total != self.matrix and (gap := self._mismatch()):
            warnings.append(gap)
        if survival is not None:
            sums = splitting.column_sums(numbers_of(survival, self.values, "U"))
            if over := [
                f"{j + 1} ({float(x):.6g})" for j, x in sorted(sums.items()) if x > 1 + 1e-12
            ]:
                warnings.append(f"Survival sums to more than 1 in column {', '.join(over[:8])}.")
        return notes, warnings

    def _mismatch(self) -> str:
        for (i, j), gap in Combination(1, self.matrix, -1, self.total).items.items():
            value = number_at(gap, self.values, "A")
            if sp.expand(gap) != 0 if value is None else abs(value) > 1e-12:
                by = "" if value is None else f", by {float(abs(value)):.3g}"
                return (
                    f"A is not U + F + C in row {i + 1}, column {j + 1}{by}: λ comes from A, "
                    "and R0 and the generation times from the parts."
                )
        return ""

    def known_survival(self) -> Array:
        """Return U, or raise `UndefinedError` if it is not known."""
        if self.survival is None:
            raise UndefinedError(self.why_unknown)
        if self._births_guessed:
            exists_if(lambda: splitting.survival_below_first_row(self.matrix.items))
        return self.survival

    def split(self) -> tuple[Array, Array]:
        if self.births is None:
            raise UndefinedError(self.why_unknown)
        return self.known_survival(), self.births

    @remembered
    def from_parts(self) -> Self:
        """Return the matrix U + F + C, which in published data is not always A."""
        return self if self.total == self.matrix else self.replace(matrix=self.total)

    def is_leslie(self) -> bool:
        """Whether all are born into the first class, and move up one a step until the last."""
        (survival, births), last = self.split(), len(self.stages) - 1
        ageing = all(i == j + 1 or i == j == last for i, j in survival.items)
        return ageing and all(i == 0 for i, _ in births.items)

    def leslie_rates(self) -> tuple[list[sp.Expr], list[sp.Expr]]:
        """Return each class's chance of surviving a step, and its births, in a Leslie matrix."""
        (survival, births), size = self.split(), len(self.stages)
        chances = [Item(survival, min(j + 1, size - 1), j) for j in range(size)]
        return chances, [Item(births, 0, j) for j in range(size)]

    @cached_property
    def eigenvalue(self) -> sp.Expr:
        return spectral_radius(self.matrix) if self.solves_rate else Radius(self.matrix)

    @cached_property
    def spectrum(self) -> Spectrum | None:  # type: ignore[override]
        if not free(self.matrix) <= self.values.keys():
            return None
        with balls.precision(_SPECTRUM_BITS):
            scope = evaluator.scope_at(self.values, Run(_SPECTRUM_BITS, last=True))
            return spectrum(scope, self.matrix)

    def require_growth(self, *, simple: bool = False) -> sp.Expr:
        symbolic = free(self.matrix)
        graph = self.spectrum.graph if symbolic and self.spectrum else self.matrix.graph
        if not any(graph.period(members) for members in graph.classes):
            raise UndefinedError(
                "The life cycle has no loop, so λ = 0: the population dies out in a few steps."
            )
        exists_if(self._grows)
        if simple and symbolic:
            # Where λ is repeated, the two vectors are not unique, or they share no stage.
            exists_if(lambda: positive(dot(*eigenvectors(self.matrix))))
        found = self.spectrum if simple and len(graph.classes) > 1 else None
        if found and len(found.leading) > 1:
            first, second = (self.stages[found.graph.classes[k][0]] for k in found.leading[:2])
            raise UndefinedError(
                f"λ is a repeated eigenvalue, since the parts of the life cycle with the stages "
                f"{first} and {second} grow at the same rate; study each part alone."
            )
        return self.eigenvalue

    def require_generations(self) -> sp.Expr:
        """Return λ, which must be simple, and belong to a part of the life cycle with births."""
        value = self.require_growth(simple=True)
        if len(self.matrix.graph.classes) > 1 and (found := self.spectrum):
            members = set(found.graph.classes[found.leading[0]])
            if not any(members.issuperset(place) for place in self.split()[1].items):
                raise UndefinedError(
                    "The part of the life cycle that lasts longest has no births, so the stable "
                    "population has no generations; check that part's survival."
                )
        exists_if(self._has_generations)
        return value

    def _grows(self) -> sp.Basic:
        # A compiled Leslie matrix has ln λ at hand, and not λ.
        if isinstance(self.eigenvalue, Radius):
            return sp.Gt(sp.log(self.eigenvalue), -sp.oo, evaluate=False)
        return positive(self.eigenvalue)

    def _has_generations(self) -> sp.Basic:
        left, right = eigenvectors(self.matrix)
        return positive(dot(left, self.split()[1], right))

    def ranges(self) -> list[sp.Basic]:
        """Return the conditions on the parameters under which no entry is negative."""
        states = [x for x in (self.start, self.initial) if x is not None]
        parts = [x for x in (self.matrix, self.survival, self.births, *states) if x is not None]
        tests = not_negative(x for part in parts for x in part.formulas.values())
        return tests + [positive(sp.Add(*x.items.values())) for x in states]

    def validity(self) -> list[sp.Basic]:
        """Return the conditions on the parameters under which the matrix makes sense."""
        tests = [x > 0 for x in self.matrix.formulas.values() if free(x)]
        sums = splitting.column_sums(self.survival.items) if self.survival is not None else {}
        return tests + [x < 1 for x in sums.values() if free(x)]

    def with_entry_symbols(self) -> tuple[Self, dict[Place, sp.Symbol]]:
        """Return a copy with a symbol for each entry that is not 0, and those symbols."""
        shape, entries = self.matrix.shape, self.matrix.items
        if shape[0] > _DIFFERENTIATED:
            raise UndefinedError(
                f"Past {_DIFFERENTIATED} stages, only λ and r go by entry; name the rates."
            )
        # A zero gets no symbol, so that the life cycle keeps its shape.
        symbols = {(i, j): dummy(f"a_{i}_{j}") for i, j in entries}
        changes = {place: symbol - entries[place] for place, symbol in symbols.items()}
        born = self.births.items if self.births is not None else {}

        def moved(part: Array | None, births: bool) -> Array | None:
            own = {place: x for place, x in changes.items() if (place in born) == births}
            return part and Combination(1, part, 1, array(shape, own))

        return self.replace(
            matrix=array(shape, symbols),
            total=Combination(1, self.total, 1, array(shape, changes)),
            survival=moved(self.survival, False),
            births=moved(self.births, True),
            values=extended(self.values, {symbols[place]: x for place, x in entries.items()}),
        ), symbols


def _total(parts: Iterable[Array | None]) -> Any:
    given = [x for part in parts if part is not None for x in (1, part)]
    return Combination(*given) if given else None

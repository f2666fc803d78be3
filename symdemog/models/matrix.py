"""Projection matrices: Leslie, Lefkovitch or any life cycle of stages."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import sympy as sp

from symdemog import limits
from symdemog.errors import InputError, UndefinedError, unknown_name
from symdemog.evaluation import evaluator
from symdemog.evaluation.matrices.perron import Spectrum
from symdemog.evaluation.matrices.rules import spectrum
from symdemog.expressions.matrices.arrays import Array, Combination, Place, array, column
from symdemog.expressions.nested import is_listed
from symdemog.expressions.walks import dummy, free
from symdemog.models import births as splitting
from symdemog.models.base import Model, Table
from symdemog.models.columns import kept, read_step
from symdemog.models.environment import read_environment
from symdemog.models.reader import Entry, Parameters, Reader, check_range, number_at
from symdemog.notation.printing import readable

if TYPE_CHECKING:
    from symdemog.models.life_table import LifeTable

Rows = Iterable[Iterable[Entry]] | None
_TABLED = 15
_DIFFERENTIATED = 25


def read_rows(given: Any, what: str) -> list[list[Any]]:
    """Lists, an array, a SymPy matrix or a frame, as lists."""
    if hasattr(given, "to_numpy"):
        given = given.to_numpy()
    given = given.tolist() if hasattr(given, "tolist") else given
    rows = list(given) if is_listed(given) and not isinstance(given, Mapping) else []
    if not rows or not all(map(is_listed, rows)):
        raise InputError(f"{what} must be a list of rows, such as [[0, 2], [0.5, 0]].")
    if len(rows) > limits.CLASSES:
        raise InputError(f"{what} has more than {limits.CLASSES} rows.")
    return [list(row) for row in rows]


def read_matrix(rows: Sequence[Sequence[Any]], what: str, reader: Reader) -> Array:
    entries = {}
    for i, row in enumerate(rows):
        if len(row) != len(rows):
            raise InputError(
                f"{what} is not square: it has {len(rows)} rows, but row {i + 1} has "
                f"{len(row)} entries."
            )
        for j, entry in enumerate(row):
            if isinstance(entry, sp.Rational) and entry.p >= 0:
                entries[i, j] = entry
            elif entry is False or entry != 0:
                entries[i, j] = reader(entry, f"row {i + 1}, column {j + 1} of {what}")
    return array((len(rows), len(rows)), entries)


def _spelled_out(entry: sp.Expr, values: Mapping[sp.Symbol, sp.Expr]) -> str:
    """A formula with its parameters' values, to follow its place in a message."""
    if not 0 < len(parameters := sorted(free(entry), key=str)) <= 6:
        return ""
    at = ", ".join(f"{p} = {float(values[p]):.6g}" for p in parameters)
    return f", {readable(entry)} at {at},"


def numbers_of(
    matrix: Array, values: Mapping[sp.Symbol, sp.Expr], what: str
) -> dict[Place, sp.Expr | None]:
    """The entries' values, None where there is none yet. A negative one is refused."""
    found = {}
    for (i, j), entry in matrix.items.items():
        value = entry
        if not entry.is_Rational or entry.p < 0:
            where = f"row {i + 1}, column {j + 1} of {what}"
            value = number_at(entry, values, where)
            if value is not None and not 0 <= value < sp.oo:
                check_range(value, values, where + _spelled_out(entry, values))
        if value is not sp.S.Zero:
            found[i, j] = value
    return found


def read_state(given: Any, stages: Sequence[str], what: str, reader: Reader) -> Array:
    """Numbers by stage: a list, a stage's name, or a dictionary by name."""
    given = {given: 1} if isinstance(given, str) else given
    if isinstance(given, Mapping):
        for name in given.keys() - set(stages):
            raise unknown_name("stage", str(name), stages)
        given = [given.get(name, 0) for name in stages]
    entries = reader.column(given, what)
    if len(entries) != len(stages):
        raise InputError(f"{what} has {len(entries)} entries, but there are {len(stages)} stages.")
    values = reader.values
    for position, entry in enumerate(entries, 1):
        check_range(entry, values, f"entry {position} of {what}")
    if all(number_at(entry, values, what) == 0 for entry in entries):
        raise InputError(f"{what} is empty: every entry is 0.")
    return column(entries)


class MatrixModel(Model):
    """A projection matrix, whose entry in column j and row i goes from stage j to stage i.

    Give `A`, or survival `U` with sexual births `F` and perhaps clonal ones `C`. Entries are
    numbers or formulas. With `A` alone, `births` says which entries are births, as in "row 1" or
    "rows 1-2, columns 3-6"; the first row is taken where that is the only plain reading.
    A cohort begins in the first stage, or as `start` says. `initial` is a population by stage.
    `environment` gives the parameters `variances` and `covariances`, or births a `log_variance`.

    >>> import symdemog as sd
    >>> model = MatrixModel(U=[[0, 0], ["s0", "s1"]], F=[[0, "s1*f"], [0, 0]])
    >>> sd.net_reproductive_rate(model)
    f*s0*s1/(1 - s1)
    """

    described = "matrix model"

    def __init__(
        self,
        A: Rows = None,
        *,
        U: Rows = None,
        F: Rows = None,
        C: Rows = None,
        births: str | None = None,
        stages: Iterable[str] | None = None,
        step: Entry = None,
        start: Any = None,
        initial: Any = None,
        environment: Mapping[str, Any] | None = None,
        name: str | None = None,
        parameters: Parameters = None,
    ) -> None:
        matrices = {"A": A, "U": U, "F": F, "C": C}
        keywords = {
            key: kept(x) for key, x in locals().items() if key not in ("self", "matrices", *"AUFC")
        }
        keywords |= {key: read_rows(x, key) for key, x in matrices.items() if x is not None}
        if A is None and U is None:
            raise InputError("A matrix model needs A, or U and F.")
        reader = Reader(parameters)
        given = {key: read_matrix(keywords[key], key, reader) for key in "AUFC" if key in keywords}
        if (
            len(sizes := {key: matrix.shape[0] for key, matrix in given.items()}.items())
            and len({n for _, n in sizes}) > 1
        ):
            raise InputError(
                f"The matrices differ in size: "
                f"{', '.join(f'{key} has {n} stages' for key, n in sizes)}."
            )
        size = next(iter(given.values())).shape[0]
        self.stages = tuple(map(str, range(1, size + 1) if stages is None else keywords["stages"]))
        if len(self.stages) != size or isinstance(stages, str):
            raise InputError(f"stages must list {size} names, one for each row of the matrix.")
        self.step = read_step(step, reader)
        self._start = read_state(
            keywords["start"] or [1] + [0] * (size - 1), self.stages, "start", reader
        )
        self._initial = (
            None
            if initial is None
            else read_state(keywords["initial"], self.stages, "initial", reader)
        )
        self._environment = read_environment(environment, reader, by_rate=True)
        self._values = reader.values
        notes, warnings = self._split(given, births)
        self._finish(keywords, reader, notes + self._step_notes(), warnings)

    def _split(self, given: dict[str, Array], births: str | None) -> tuple[list[str], list[str]]:
        """Set the whole matrix and its parts; give the notes and the warnings."""
        numbers = {key: numbers_of(matrix, self._values, key) for key, matrix in given.items()}
        notes, warnings, whole = list[str](), list[str](), given.get("A")
        survival, born = given.get("U"), _total(given.get(key) for key in "FC")
        #: Why a part is not known.
        self._unknown = "The model has no births; give F."
        if births is not None and len(given) > 1:
            raise InputError("births is for a matrix given as A alone.")
        if whole is not None and len(given) == 1:
            doubt = "" if births is not None else splitting.doubt_about_first_row(numbers["A"])
            self._unknown = (
                f"It is not plain which entries are births, since {doubt}; {splitting.HOW}."
            )
            if not doubt:
                places = splitting.named_births(
                    "row 1" if births is None else births, self.stages, numbers["A"]
                )
                born, survival = whole.divided(places)
                notes.append(
                    f"Births are taken to be {births or 'the first row'}, and the rest survival."
                )
        if whole is not None and (survival is None) != (born is None):
            rest = Combination(1, whole, -1, survival or born)
            numbers_of(rest, self._values, "A less the part given")
            survival, born = survival or rest, born or rest
        if "A" in numbers and splitting.looks_transposed(numbers["A"], len(self.stages)):
            warnings.append(
                "The matrix may be transposed: a column must be the stage that is left."
            )
        del numbers
        self._survival, self._births = survival, born
        #: U + F + C, which published matrices do not always match.
        self._rebuilt: Array = whole if whole and len(given) == 1 else _total([survival, born])
        self._whole: Array = whole or self._rebuilt
        if self._rebuilt != self._whole and (gap := self._mismatch()):
            warnings.append(gap)
        if survival is not None:
            sums = splitting.column_sums(numbers_of(survival, self._values, "U"))
            if over := [
                f"{j + 1} ({float(x):.6g})" for j, x in sorted(sums.items()) if x > 1 + 1e-12
            ]:
                warnings.append(f"Survival sums to more than 1 in column {', '.join(over[:8])}.")
        return notes, warnings

    def _mismatch(self) -> str:
        for (i, j), gap in Combination(1, self._whole, -1, self._rebuilt).items.items():
            value = number_at(gap, self._values, "A")
            if sp.expand(gap) != 0 if value is None else abs(value) > 1e-12:
                by = "" if value is None else f", by {float(abs(value)):.3g}"
                return (
                    f"A is not U + F + C in row {i + 1}, column {j + 1}{by}: λ comes from "
                    f"A, and R0 "
                    "and the generation times from the parts."
                )
        return ""

    @property
    def A(self) -> sp.ImmutableMatrix:
        """The projection matrix."""
        return self._whole.explicit()

    @property
    def U(self) -> sp.ImmutableMatrix:
        """Survival and growth."""
        return self._known(self._survival).explicit()

    @property
    def F(self) -> sp.ImmutableMatrix:
        """Births, clonal ones included."""
        return self._known(self._births).explicit()

    def _known(self, part: Array | None) -> Array:
        if part is None:
            raise UndefinedError(self._unknown)
        return part

    def _is_leslie(self) -> bool:
        """Whether all are born into the first class, and move up one a step until the last."""
        survival, births, last = (
            self._known(self._survival),
            self._known(self._births),
            len(self.stages) - 1,
        )
        ageing = all(i == j + 1 or i == j == last for i, j in survival.items)
        return ageing and all(i == 0 for i, _ in births.items)

    def to_life_table(self, census: str = "pre") -> LifeTable:
        """A cohort's life table, for a census just before ("pre") or after ("post") breeding."""
        from symdemog.models.conversion import to_life_table

        return to_life_table(self, census)

    @classmethod
    def from_stages(
        cls,
        *,
        survival: Iterable[Entry],
        fecundity: Iterable[Entry],
        duration: Iterable[Entry],
        census: str = "post",
        stages: Iterable[str] | None = None,
        name: str | None = None,
        parameters: Parameters = None,
    ) -> MatrixModel:
        """From each stage's survival per step, births per step, and duration in whole steps.

        Each stage holds its stable mix of ages, so λ is that of the full table of ages.
        """
        from symdemog.models.conversion import from_stages

        return from_stages(survival, fecundity, duration, census, stages, name, parameters)

    @classmethod
    def from_years(cls, models: Iterable[MatrixModel]) -> MatrixModel:
        """Their mean, in an environment that picks one of them at random in each step."""
        from symdemog.models.conversion import from_years

        return from_years(list(models))

    def _state(self, initial: Any) -> Array | None:
        """The population given, or else the model's own."""
        return (
            self._initial
            if initial is None
            else read_state(initial, self.stages, "initial", self._reader())
        )

    @cached_property
    def _spectrum(self) -> Spectrum | None:
        """At the model's values, if it has them all."""
        if not free(self._whole) <= self._values.keys():
            return None
        return spectrum(evaluator.scope_at(self._values, 128, 1, {}), self._whole)

    def _validity(self) -> list[sp.Basic]:
        tests = [x > 0 for x in self._whole.formulas.values() if free(x)]
        if self._survival is not None:
            tests += [
                x < 1 for x in splitting.column_sums(self._survival.items).values() if free(x)
            ]
        return tests

    def _tables(self, title: str = "") -> list[Table]:
        parts = {"A": self._whole}
        if self._births is not None and self._survival is not None:
            parts = {**parts, "U": self._survival, "F": self._births}
        rows = range(len(self.stages))
        return [
            Table(
                (
                    (title or key, "" if title else rf"\mathbf{{{key}}}", self.stages),
                    *(
                        (stage, "", [matrix.items.get((i, j), sp.S.Zero) for i in rows])
                        for j, stage in enumerate(self.stages)
                    ),
                )
            )
            for key, matrix in parts.items()
            if len(rows) <= _TABLED
        ]

    def _entries(self) -> tuple[Self, sp.ImmutableMatrix, dict[sp.Symbol, sp.Expr]]:
        size = len(self.stages)
        if size > _DIFFERENTIATED:
            raise UndefinedError(
                f"Past {_DIFFERENTIATED} stages, only λ and r go by entry; name the rates."
            )
        # Only entries that are not zero get a symbol, so that the life cycle keeps its shape.
        symbols = {place: dummy(f"a_{place[0]}_{place[1]}") for place in self._whole.items}
        changes = {place: symbol - self._whole.items[place] for place, symbol in symbols.items()}
        born = self._births.items if self._births is not None else {}

        def moved(part: Array | None, births: bool) -> Array | None:
            own = {place: x for place, x in changes.items() if (place in born) == births}
            return part and Combination(1, part, 1, array(part.shape, own))

        stands_for = {symbols[place]: entry for place, entry in self._whole.items.items()}
        numbers = {s: number_at(entry, self._values, "an entry") for s, entry in stands_for.items()}
        twin = self._copy(
            _whole=array((size, size), symbols),
            _rebuilt=Combination(1, self._rebuilt, 1, array((size, size), changes)),
            _survival=moved(self._survival, False),
            _births=moved(self._births, True),
            _values={**self._values, **{s: x for s, x in numbers.items() if x is not None}},
        )
        absent = dummy("absent")
        grid = sp.ImmutableMatrix(size, size, lambda i, j: symbols.get((int(i), int(j)), absent))
        return twin, grid, stands_for | {absent: sp.S.Zero}


def _total(parts: Iterable[Array | None]) -> Any:
    given = [x for part in parts if part is not None for x in (1, part)]
    return Combination(*given) if given else None

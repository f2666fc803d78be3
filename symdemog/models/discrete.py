"""`LifeTable` and `MatrixModel`: life histories in discrete time, which convert into each other."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Self

import sympy as sp

from symdemog.errors import InputError, checks_keywords
from symdemog.expressions.matrices.spectral import Radius
from symdemog.models import conversion
from symdemog.models.age.cohort import TableCohort
from symdemog.models.age.columns import goes_on_changing, table_reader
from symdemog.models.age.formulas import FormulaTable
from symdemog.models.age.listed import ListedTable
from symdemog.models.base import Capability, Model, TableColumn
from symdemog.models.capabilities import LeslieForm, NewbornCohort, Projection, Renewal
from symdemog.models.environment import Environment, read_environment
from symdemog.models.memory import remembered
from symdemog.models.reader import Entry, Parameters, Reader, kept, step_notes
from symdemog.models.stage import cohort
from symdemog.models.stage.matrix import StageMatrix
from symdemog.models.stage.reading import Rows, matrix_table, read_rows

Column = Iterable[Entry] | Entry | None


class LifeTable(Model, LeslieForm):
    """Survival and fecundity by age, with Σ exp(−r x) l_x b_x = 1 and l = 1 at the first age.

    Each entry is a number, a formula as text in which `x` is the age, or a SymPy expression. One
    formula may stand for a whole column. Give survival by one of the first five arguments.

    `death_rates`, `person_years`, `time_lived` or uneven `ages` make it a demographer's table of
    age groups. Fecundity is then a rate, and births fall at each group's midpoint, unless
    `clutches` says otherwise.

    Args:
        mortality: The chance of dying before the next age, q_x.
        survivorship: The share alive, l_x, at any radix.
        counts: A cohort's survivors.
        death_rates: A group's deaths per person-year, m_x.
        person_years: The time that the cohort lives in a group, L_x.
        time_lived: The time lived in a group by those who die in it, a_x.
        fecundity: Daughters per female.
        ages: The age of each row, in place of `first_age` and `step`.
        first_age: The age of the first row, 0 unless given.
        step: The time from one row to the next, 1 unless given.
        open_ended: Whether the last entries hold at all later ages. Unless given, they do only for
            age groups, and where no column is a list.
        clutches: In age groups, fecundity is the young born at the group's first age, and no rate.
        sex_ratio: Sons per daughter, where fecundity counts both sexes.
        birth_rate: Makes fecundity a shape, scaled to this mean in the stationary population.
        static: The counts are a cross-section of a stable population that grows at this rate.
        environment: With `{"log_variance": v}`, all births are multiplied in each step by exp(X),
            for a new normal X of mean 0.
        name: What reports call the model.
        parameters: Values by name, or a list of names. A parameter without a value stays a symbol.
        assume: Conditions on the parameters, such as "m >= s".

    >>> import symdemog as sd
    >>> table = sd.LifeTable(mortality=[0.5, "d"], fecundity=[0, "b"], open_ended=True)
    >>> sd.net_reproductive_rate(table)
    b/(2*d)
    """

    described = "life table"

    @checks_keywords
    def __init__(
        self,
        *,
        mortality: Column = None,
        survivorship: Column = None,
        counts: Column = None,
        death_rates: Column = None,
        person_years: Column = None,
        time_lived: Column = None,
        fecundity: Column = None,
        ages: Iterable[Entry] | None = None,
        first_age: Entry = None,
        step: Entry = None,
        open_ended: bool | None = None,
        clutches: bool | None = None,
        sex_ratio: Entry = None,
        birth_rate: Entry = None,
        static: Entry = None,
        environment: Mapping[str, Entry] | None = None,
        name: str | None = None,
        parameters: Parameters = None,
        assume: Iterable[Entry] | Entry = None,
    ) -> None:
        keywords = {key: kept(value) for key, value in locals().items() if key != "self"}
        for key, flag in ("open_ended", open_ended), ("clutches", clutches):
            if flag not in (True, False, None):
                raise InputError(f"{key} must be true or false, not {flag!r}.")
        reader, first = table_reader(keywords)
        table: TableCohort
        if goes_on_changing(keywords):
            table = FormulaTable(keywords, reader, first)
        else:
            table = ListedTable(keywords, reader)
            self.ages = table.ages
        self.parts, self.integers = (table,), table.integers
        self.age, self.first_age, self.step = table.age, table.first_age, table.step
        self.environment = read_environment(environment, reader, by_rate=False)
        self._assumptions, notes = tuple(reader.assumptions), list(table.notes)
        if birth_rate is not None:
            notes.append(
                "Fecundity is scaled so that the stationary population has the birth rate given."
            )
        self._finish(keywords, reader, notes, table.warnings)

    @checks_keywords
    @remembered
    def to_matrix(self, census: str | None = None) -> MatrixModel:
        """Return the Leslie matrix. For age groups, P = L′/L and F = L_0 (m + P m′)/2.

        Args:
            census: "pre" or "post", for a count just before or after breeding. Unless given, it
                is "post" if the table starts at age 0, so that the rows are the classes.

        >>> import symdemog as sd
        >>> sd.LifeTable(survivorship=[1, 0.5], fecundity=[2, 6], first_age=1).to_matrix().A
        Matrix([
        [  2, 6],
        [1/2, 0]])
        """
        formulas = self.get(FormulaTable)
        table = formulas.listed() if formulas else self.require(ListedTable)
        keywords, note = conversion.table_to_matrix(table, census)
        kept_values = {p: self.values.get(p) for p in self.parameters}
        parameters = {p: x for p, x in kept_values.items() if x is None or p not in self.integers}
        model = MatrixModel(**keywords, name=self.name, parameters=parameters)
        return model.replace(environment=self.environment).with_notes(note)

    @remembered
    def providing(self, capability: type[Capability]) -> Model | None:
        if capability is Projection:
            leslie = self.to_matrix().with_notes("A is the table's Leslie matrix.")
            return leslie if self.solves_rate else leslie.unsolved()
        return super().providing(capability)

    def tables(self) -> list[Sequence[TableColumn]]:
        return self.require(TableCohort).tables()

    def _own_ranges(self) -> list[sp.Basic]:
        return self.require(TableCohort).ranges()

    def at_edges(self) -> Self:
        return self.with_parts((self.require(TableCohort).at_edges(),))

    def validity(self) -> list[sp.Basic]:
        return [*self._assumptions, *self.require(TableCohort).validity()]


class MatrixModel(Model):
    """A projection matrix, whose entry in column j and row i goes from stage j to stage i.

    Give `A`, or `U` and `F`, as rows. Each entry is a number, a formula as text, or a SymPy
    expression.

    Args:
        A: The whole matrix.
        U: Survival and growth.
        F: Sexual births.
        C: Clonal births.
        births: With `A` alone, which entries are births, as in "row 1" or "rows 1-2, columns 3-6".
            The first row is taken where that is the only plain reading.
        stages: The stages' names.
        step: The length of a step, 1 unless given.
        start: Where a cohort begins: a stage's name, or numbers by stage. Unless given, the first.
        initial: A population by stage, for projections and the transient quantities.
        environment: The parameters' `variances` and `covariances`, or the births' `log_variance`.
        name: What reports call the model.
        parameters: Values by name, or a list of names. A parameter without a value stays a symbol.

    >>> import symdemog as sd
    >>> model = sd.MatrixModel(U=[[0, 0], ["s0", "s1"]], F=[[0, "s1*f"], [0, 0]])
    >>> sd.net_reproductive_rate(model)
    f*s0*s1/(1 - s1)
    """

    described = "matrix model"

    @checks_keywords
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
        given = {key: value for key, value in locals().items() if key != "self"}
        matrices = {key: read_rows(x, key) for key in "AUFC" if (x := given.pop(key)) is not None}
        keywords = {key: kept(value) for key, value in given.items()} | matrices
        if A is None and U is None:
            raise InputError("A matrix model needs A, or U and F.")
        reader = Reader(parameters)
        matrix = StageMatrix(keywords, reader)
        self.parts, self.stages, self.step = cohort.parts_of(matrix), matrix.stages, matrix.step
        self.environment = read_environment(environment, reader, by_rate=True)
        self._finish(keywords, reader, matrix.notes + step_notes(self.step), matrix.warnings)

    @property
    def A(self) -> sp.ImmutableMatrix:
        """The projection matrix."""
        return self.require(Projection).matrix.explicit()

    @property
    def U(self) -> sp.ImmutableMatrix:
        """Survival and growth."""
        return self.require(StageMatrix).known_survival().explicit()

    @property
    def F(self) -> sp.ImmutableMatrix:
        """Births, clonal ones included."""
        return self.require(Projection).split()[1].explicit()

    @checks_keywords
    def to_life_table(self, census: str = "pre") -> LifeTable:
        """Return a Leslie matrix's life table or, for any other, a cohort's age from stage.

        Args:
            census: "pre" or "post", if the matrix counts just before or just after breeding.

        >>> import symdemog as sd
        >>> sd.survivorship(sd.MatrixModel([[2, 6], [0.5, 0]]).to_life_table()).T
        Matrix([[1, 1/2]])
        """
        keywords, notes = conversion.matrix_to_table(self.require(StageMatrix), census)
        return LifeTable(**keywords, **self.shared_keywords()).with_notes(*notes)

    @classmethod
    @checks_keywords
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
        """Return the matrix of stages that each last a fixed time.

        Each stage holds its stable mix of ages, so λ is that of the full table of ages: the
        asymptotic age-within-stage structure of Kendall et al. (2019).

        Args:
            survival: Each stage's chance of surviving one step.
            fecundity: Its births per step.
            duration: Its length in whole steps; the last may be "oo".
            census: "pre" or "post", for a count just before or just after breeding.
            stages: The stages' names.
            name: What reports call the model.
            parameters: As for the constructor.

        >>> import symdemog as sd
        >>> sd.MatrixModel.from_stages(survival=[0.5, 0.8], fecundity=[0, 2], duration=[1, "oo"]).A
        Matrix([
        [  1, 8/5],
        [1/2, 4/5]])
        """
        columns = {"survival": survival, "fecundity": fecundity, "duration": duration}
        keywords, note = conversion.stages_to_matrix(
            columns, census, stages, Reader(parameters), LifeTable
        )
        return cls(**keywords, name=name).with_notes(
            note, "Each stage holds its stable mix of ages, so λ is that of the full table."
        )

    @classmethod
    @checks_keywords
    def from_years(cls, models: Iterable[Model]) -> MatrixModel:
        """Return the mean of yearly matrices, in an environment that picks one in each step.

        Args:
            models: Two or more matrix models with the same stages and step, all equally likely.

        >>> import symdemog as sd
        >>> sd.MatrixModel.from_years([sd.MatrixModel([[2]]), sd.MatrixModel([[0.5]])]).A
        Matrix([[5/4]])
        """
        keywords, years = conversion.years_to_matrix(list(models))
        note = f"A is the mean of {len(years)} matrices, which are equally likely in each step."
        return cls(**keywords).replace(environment=Environment(years=years)).with_notes(note)

    @remembered
    def providing(self, capability: type[Capability]) -> Model | None:
        matrix, model = self.get(StageMatrix), self
        if not matrix or capability not in (Renewal, NewbornCohort) or self.get(NewbornCohort):
            return super().providing(capability)
        if (summed := matrix.from_parts()) is not matrix:
            model = self.with_parts(cohort.parts_of(summed)).with_notes("Here A is U + F + C.")
        return model if capability is Renewal else model.with_parts(cohort.newborn_parts(summed))

    def tables(self) -> list[Sequence[TableColumn]]:
        matrix = self.require(StageMatrix)
        shown = {"A": matrix.matrix}
        if matrix.survival is not None and matrix.births is not None:
            shown |= {"U": matrix.survival, "F": matrix.births}
        labelled = ((key, rf"\mathbf{{{key}}}", x) for key, x in shown.items())
        return [table for item in labelled for table in matrix_table(*item, self.stages)]

    def _own_ranges(self) -> list[sp.Basic]:
        return self.require(StageMatrix).ranges()

    def at_edges(self) -> Self:
        parts = (
            part.replace(for_edges=True) if isinstance(part, cohort.StageCohort) else part.replace()
            for part in self.parts
        )
        return self.with_parts(tuple(parts))

    def unsolved(self) -> Self:
        if isinstance(self.require(StageMatrix).eigenvalue, Radius):
            return super().unsolved()
        matrix = self.require(StageMatrix).replace(solves_rate=False)
        return super().unsolved().with_parts(cohort.parts_of(matrix))

    def validity(self) -> list[sp.Basic]:
        return self.require(StageMatrix).validity()

"""Life tables: survival and fecundity, listed by age."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from itertools import accumulate, pairwise
from math import comb
from operator import mul
from typing import TYPE_CHECKING, Any, Self

import sympy as sp

from symdemog.calculus.pieces import Facts
from symdemog.calculus.rational_functions import factorised
from symdemog.calculus.renewal import closed_root
from symdemog.calculus.sums import geometric_moment, summate
from symdemog.calculus.terms import ClosedForm
from symdemog.claims.statements.steps import Step
from symdemog.errors import InputError, UndefinedError
from symdemog.expressions.nodes import Named
from symdemog.expressions.table import Lookup, exact_moments, table_sum
from symdemog.expressions.walks import dummy, free
from symdemog.models import spread, survival
from symdemog.models.base import Table, remembered
from symdemog.models.columns import (
    goes_on_changing,
    is_open,
    kept,
    read_columns,
    read_step,
    table_reader,
)
from symdemog.models.environment import read_environment
from symdemog.models.reader import Entry, Parameters, check_range, number_at
from symdemog.models.schedules import AgeModel
from symdemog.notation.printing import readable

if TYPE_CHECKING:
    from symdemog.models.matrix import MatrixModel

_X, _Y, _I, _J, _K = map(dummy, "xyijk")
Column = Iterable[Entry] | Entry | None


class LifeTable(AgeModel):
    """Survival and fecundity by age, with Σ exp(−r x) l_x b_x = 1 and l = 1 at the first age.

    Give survival as `mortality` (the chance of dying before the next age), `survivorship` (at any
    radix) or cohort `counts`. `fecundity` is daughters per female. Entries are numbers or formulas,
    in which `x` is the age; one formula may stand for a whole column. Ages run from `first_age`
    by `step`, or are listed in `ages`. With `open_ended`, the last entries hold at all later ages.

    `death_rates`, `person_years` (L_x), `time_lived` (a_x) or uneven `ages` make it a
    demographer's table of age groups: fecundity is then a rate, births fall at each group's
    midpoint, and the last group is open unless `open_ended` is false. With `sex_ratio` (sons per
    daughter), fecundity counts both sexes. With `birth_rate`, fecundity is a shape, scaled to
    that mean in the stationary population. `assume` lists conditions on the parameters. With
    `static`, the counts are a cross-section of a stable population that grows at that rate.
    `environment={"log_variance": v}` multiplies all births by a new exp(X) in each step.

    >>> import symdemog as sd
    >>> table = LifeTable(mortality=[0.5, "d"], fecundity=[0, "b"], open_ended=True)
    >>> sd.net_reproductive_rate(table)
    b/(2*d)
    """

    described = "life table"
    _BARREN = "The model never reproduces: fecundity is 0 at every age that anyone reaches."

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
        sex_ratio: Entry = None,
        birth_rate: Entry = None,
        static: Entry = None,
        environment: Mapping[str, Entry] | None = None,
        name: str | None = None,
        parameters: Parameters = None,
        assume: Iterable[Entry] | Entry = None,
    ) -> None:
        keywords = {key: kept(value) for key, value in locals().items() if key != "self"}
        if open_ended not in (True, False, None):
            raise InputError(f"open_ended must be true or false, not {open_ended!r}.")
        if goes_on_changing(keywords):
            from symdemog.models.formula_table import FormulaTable

            # Not in __new__, whose signature would hide this one's.
            self.__class__ = FormulaTable
        self._read(keywords)

    def _read(self, keywords: dict[str, Any]) -> None:
        open_ended, sex_ratio = is_open(keywords), keywords["sex_ratio"]
        reader, _ = table_reader(keywords)
        #: The age at which each row starts.
        self.ages, columns = read_columns(keywords, reader)
        self.first_age = self.ages[0]
        values = reader.values
        survival.check_columns(columns, self.ages, values)
        widths = [later - earlier for earlier, later in pairwise(self.ages)]
        widths.append(widths[-1] if widths else read_step(keywords["step"], reader))
        groups_only = columns.keys() & {"death_rates", "person_years", "time_lived"}
        self._grouped = bool(groups_only) or len(set(widths)) > 1
        if self._grouped:
            found = survival.in_groups(columns, widths, open_ended is not False, values)
            self._exposure = found.exposure or []
            offsets = [width / 2 for width in widths]
            if open_ended is not False:
                offsets[-1] = self._exposure[-1]
            self._times = [age + offset for age, offset in zip(self.ages, offsets, strict=True)]
        else:
            found = survival.at_exact_ages(columns, self.ages, bool(open_ended))
            self.step, self._times = widths[0], list(self.ages)
            self._exposure = [sp.S.One] * len(self.ages)
        self._chances, self._start = found.chances, found.start
        self._fecundity = columns.get("fecundity")
        notes = found.notes + self._conventions()
        if sex_ratio is not None and self._fecundity is not None:
            sons = reader(sex_ratio, "sex_ratio")
            check_range(sons, reader.values, "the sex ratio")
            self._fecundity = [births / (1 + sons) for births in self._fecundity]
            if sons != 0:
                notes.append(
                    f"Fertility counts both sexes: {readable(sons)} boys per girl is assumed, "
                    "which --sex-ratio (sex_ratio) changes."
                )
        if keywords["birth_rate"] is not None and self._fecundity is not None:
            level, self._values = reader(keywords["birth_rate"], "birth_rate"), reader.values
            check_range(level, self._values, "the birth rate")
            alive, born = (self._transform(sp.S.Zero, 0, births=x).value for x in (False, True))
            scale = self._scaled(level, alive, born)
            self._fecundity = [births * scale for births in self._fecundity]
        self._environment = read_environment(keywords["environment"], reader, by_rate=False)
        warnings = [] if groups_only else survival.doubts(columns, self.ages, widths, values)
        self._finish(keywords, reader, notes + self._scaling_note(keywords), warnings)

    def _scaled(self, level: sp.Expr, alive: sp.Expr, born: sp.Expr) -> sp.Expr:
        """The factor on fecundity that makes its mean in the stationary population `level`."""
        if number_at(born, self._values, "fecundity") == 0:
            raise InputError(f"{self._BARREN} So it cannot be scaled to a birth_rate.")
        if number_at(alive, self._values, "mortality") == sp.oo:
            raise InputError("Nobody dies in the tail, so birth_rate has no meaning; leave it out.")
        return level * factorised(alive / born)

    def _scaling_note(self, keywords: dict[str, Any]) -> list[str]:
        note = "Fecundity is scaled so that its mean in the stationary population is birth_rate."
        return [note] * (keywords["birth_rate"] is not None)

    @property
    def _interval(self) -> sp.Expr:
        return sp.S.Zero if self._grouped else self.step

    def _numerical(self) -> AgeModel:
        def numbers(column: Sequence[sp.Expr]) -> list[sp.Expr]:
            found = self._try(column, digits=40) or column
            return [sp.Rational(x) if x.is_Float else x for x in found]

        columns = {name: vars(self)[name] for name in ("_chances", "_exposure", "_fecundity")}
        return self._copy(**{name: x and numbers(x) for name, x in columns.items()})

    def _moments(self, order: int, *, births: bool) -> list[sp.Expr]:
        factors, weights = [self._start, *self._chances[:-1]], self._weights(births)
        columns, last = (self._times, factors, weights), self._chances[-1]
        if last == 1 or not all(x.is_Rational for column in (*columns, [last]) for x in column):
            return super()._moments(order, births=births)
        sums = exact_moments(*columns, order)
        first = sp.Mul(*factors, weights[-1], last)
        tail = [first * self.step**k * geometric_moment(k, last) for k in range(order + 1) if first]
        start = self._times[-1] + self.step
        return [
            total + sum(comb(n, k) * start ** (n - k) * x for k, x in enumerate(tail[: n + 1]))
            for n, total in enumerate(sums)
        ]

    @remembered
    def to_matrix(self, census: str | None = None) -> MatrixModel:
        """The Leslie matrix, for a census just before ("pre") or after ("post") breeding.

        Unless told, it is "post" if the table starts at age 0, so that the rows are the classes.
        """
        from symdemog.models.conversion import to_matrix

        return to_matrix(self._listed(), census)._copy(_environment=self._environment)

    def _typical_ages(self) -> list[sp.Expr]:
        return list(self.ages)

    def _years_lost(self) -> sp.Expr:
        return spread.years_lost(self)

    def _parents_entropy(self, r: sp.Expr) -> sp.Expr:
        return spread.parents_entropy(self, r)

    def _listed(self) -> LifeTable:
        """The same life history, with a row for each age."""
        return self

    def _conventions(self) -> list[str]:
        notes = []
        if self._grouped and self._fecundity is not None:
            notes.append("Births fall at the midpoint of each age group.")
        if self.ages[0] != 0:
            notes.append(f"Survivorship is 1 at the first age, {readable(self.ages[0])}.")
        return notes + self._step_notes()

    @cached_property
    def _facts(self) -> Facts:
        return Facts((1 - self._chances[-1],), self._values)

    @cached_property
    def _survivorship(self) -> list[sp.Expr]:
        return list(accumulate([self._start, *self._chances[:-1]], mul))

    def _births(self) -> Sequence[sp.Expr]:
        if self._fecundity is None:
            raise UndefinedError(
                "The table has no fecundity; add that column, name it with --column "
                "fecundity=NAME, or give a file of it with --fertility."
            )
        return self._fecundity

    def _weights(self, births: bool) -> list[sp.Expr]:
        if births:
            return [e * b for e, b in zip(self._exposure, self._births(), strict=True)]
        return [exposure * self.step for exposure in self._exposure]

    def _from_row(self, row: int, s: sp.Expr, n: int, weights: Sequence[sp.Expr]) -> ClosedForm:
        """Σ x^n exp(−s x) l × weight from this row on, for one individual alive in it."""
        factors, times = [sp.S.One, *self._chances[row:-1]], self._times[row:]
        if self._chances[-1] == 0:
            return ClosedForm(table_sum(times, factors, weights[row:], s, n), "Write the sum out")
        head = table_sum(times[:-1], factors[:-1], weights[row:-1], s, n)
        age = times[-1] + _K * self.step
        term = sp.Mul(*factors) * weights[-1] * age**n * self._chances[-1] ** _K * sp.exp(-s * age)
        tail = summate(term, _K, sp.S.Zero, sp.oo, self._facts, nonnegative=True)
        return ClosedForm(
            head + tail.value, "The open last class is a geometric series", tail.conditions
        )

    def _transform(self, s: sp.Expr, n: int, *, births: bool) -> ClosedForm:
        worked = self._from_row(0, s, n, self._weights(births))
        return ClosedForm(self._start * worked.value, worked.rule, worked.conditions)

    @property
    def _by_age(self) -> bool:
        """Whether the age itself can number the rows."""
        return not self._grouped and self.step == 1 and bool(self.ages[0].is_Integer)

    def _row_symbols(self, index: sp.Expr) -> tuple[sp.Expr, sp.Expr, sp.Expr, sp.Expr]:
        """The age, l, person-years (or l again) and b of a row, printing as symbols."""
        row = index - self.ages[0] if self._by_age else index
        beyond = sp.Max(0, row - len(self.ages) + 1) if self._chances[-1] != 0 else sp.S.Zero

        def column(letter: str, entries: sp.Expr) -> sp.Expr:
            return Named(f"{letter}_{index.name}", f"{letter}_{{{index.name}}}", entries)

        age = column("x", Lookup(self._times, row) + beyond * self.step)
        l = column("l", Lookup(self._survivorship, row) * self._chances[-1] ** beyond)
        years = column("L", l.definition * Lookup(self._exposure, row)) if self._grouped else l
        b = column("b", Lookup(self._fecundity or [sp.S.Zero], row))
        return index if self._by_age else age, l, years, b

    def _limits(self, index: sp.Symbol) -> tuple[sp.Expr, ...]:
        first = self.ages[0] if self._by_age else sp.S.Zero
        return index, first, sp.oo if self._chances[-1] != 0 else first + len(self.ages) - 1

    def _written(self, s: sp.Expr, n: int, *, births: bool) -> sp.Expr:
        index = _X if self._by_age else _I
        age, _, years, b = self._row_symbols(index)
        term = age**n * sp.exp(-s * age) * years * (b if births else self.step)
        return sp.Sum(term, self._limits(index))

    def _schedule(self, name: str, age: sp.Expr) -> sp.Expr:
        if self._grouped and age not in self.ages:
            raise InputError(f"{readable(age)} is not the first age of one of the table's groups.")
        row = (
            sp.Integer(self.ages.index(age)) if self._grouped else (age - self.ages[0]) / self.step
        )
        if name == "survivorship":
            beyond = self._chances[-1] ** sp.Max(0, row - len(self.ages) + 1)
            return Lookup(self._survivorship, row) * beyond
        return Lookup(
            self._births() if name == "fecundity" else [1 - p for p in self._chances], row
        )

    def _validity(self) -> list[sp.Basic]:
        chances = (test for p in self._chances if free(p) for test in (p > 0, p < 1))
        return [*self._assumptions, *chances, *(b > 0 for b in self._fecundity or () if free(b))]

    def _tables(self) -> list[Table]:
        i = "x" if self._by_age else "i"
        columns: list[tuple[str, str, Sequence[sp.Expr]]] = [("age", r"\text{age}", self.ages)]
        if not self._by_age:
            columns.append(("x_i", "x_{i}", self._times))
        columns.append((f"l_{i}", f"l_{{{i}}}", self._survivorship))
        if self._grouped:
            columns.append(("L_i", "L_{i}", list(map(mul, self._survivorship, self._exposure))))
        if self._fecundity is not None:
            columns.append((f"b_{i}", f"b_{{{i}}}", self._fecundity))
        if self._chances[-1] != 0:
            columns.append((f"survival_{i}", r"\text{survival}", self._chances))
        return [Table(tuple(columns))]

    def _require_births(self) -> None:
        for births, chance in zip(self._weights(births=True), self._chances, strict=True):
            if number_at(births, self._values, "fecundity") != 0:
                return
            if number_at(chance, self._values, "survival") == 0:
                break
        raise UndefinedError(self._BARREN)

    def _closed_root(self) -> sp.Expr | None:
        if self._grouped:
            return None
        net = list(map(mul, self._survivorship, self._births()))
        root = closed_root([time / self.step for time in self._times], net, self._chances[-1])
        return None if root is None else root / self.step

    def _no_ages(self, ages: Sequence[Entry] | None) -> None:
        if ages is not None:
            raise InputError("A life table gives a value for each of its own rows; leave ages out.")

    def _discounted_survivors(self, s: sp.Expr, ages: Sequence[Entry] | None) -> sp.Basic:
        self._no_ages(ages)
        weights, last = self._weights(births=False), len(self.ages) - 1
        rows = [
            weight * sp.exp(-s * time) for weight, time in zip(weights, self._times, strict=True)
        ]
        rows[last] = self._from_row(last, s, 0, weights).value
        alive = self._survivorship
        return sp.ImmutableMatrix(
            [l * row if l != 0 else l for l, row in zip(alive, rows, strict=True)]
        )

    def _future_births(self, s: sp.Expr, ages: Sequence[Entry] | None) -> sp.Basic:
        self._no_ages(ages)
        weights = self._weights(births=True)
        rows = [sp.S.One]
        for row, age in enumerate(self.ages[1:], 1):
            to_come = self._from_row(row, s, 0, weights).value
            reached = self._survivorship[row] != 0
            rows.append(self._start * sp.exp(s * (age - self.ages[0])) * to_come if reached else 0)
        return sp.ImmutableMatrix(rows)

    def _by_age_steps(self, r: sp.Expr, total: sp.Expr | None) -> list[Step]:
        index, later = (_X, _Y) if self._by_age else (_I, _J)
        age, l, years, _ = self._row_symbols(index)
        if total is not None:
            right = sp.exp(-r * age) * years * self.step / total
            reason = "Those of each age were born when births were fewer by the factor exp(−r x)"
        else:
            then, _, years_then, b_then = self._row_symbols(later)
            to_come = sp.exp(-r * then) * years_then * b_then
            row = index - self.ages[0] if self._by_age else index
            start = (
                Named("age_i", r"\text{age}_{i}", Lookup(self.ages, row)) if self._grouped else age
            )
            right = sp.Sum(to_come, (later, index, self._limits(later)[2]))
            right *= self._start * sp.exp(r * (start - self.ages[0])) / l
            reason = "Births to come, this age's included, discounted to it; 1 at the first age"
        letter = "v" if total is None else "c"
        left = Named(f"{letter}_{index.name}", f"{letter}_{{{index.name}}}", right)
        return [Step(left, right, reason, defines=True)]

    def _entries(self) -> tuple[Self, sp.ImmutableMatrix, dict[sp.Symbol, sp.Expr]]:
        rows = range(len(self.ages))
        chances, births = ([dummy(f"{letter}_{i}") for i in rows] for letter in "pb")
        stands_for = dict(zip(chances, self._chances, strict=True))
        stands_for |= zip(births, self._fecundity or [sp.S.Zero] * len(rows), strict=True)
        # A closed table's last row has no next age, whatever its chance of surviving.
        used = [*chances[:-1], chances[-1] if self._chances[-1] != 0 else sp.S.Zero]
        numbers = {s: number_at(entry, self._values, "an entry") for s, entry in stands_for.items()}
        values = {**self._values, **{s: x for s, x in numbers.items() if x is not None}}
        twin = self._copy(_chances=used, _fecundity=self._fecundity and births, _values=values)
        return twin, sp.ImmutableMatrix([chances, births]).T, stands_for

"""Life tables without a last row: formulas in the age, which may switch at symbolic ages."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property
from typing import Any, Self

import sympy as sp

from symdemog import limits
from symdemog.calculus.pieces import Facts, Piece, is_smooth, joined, overlap, split
from symdemog.calculus.rational_functions import factorised
from symdemog.calculus.sums import summate
from symdemog.calculus.terms import ClosedForm, combined
from symdemog.claims.statements.steps import Step, definition, in_words
from symdemog.errors import InputError, PrecisionError, UndefinedError
from symdemog.evaluation.signs import signs
from symdemog.expressions.cases import with_fixed_cases
from symdemog.expressions.nodes import Named, Unevaluated, expand_names
from symdemog.expressions.special_integrals import entropy_term
from symdemog.expressions.switches import inequality_gap, switch_points
from symdemog.expressions.walks import dummy, free, substitute
from symdemog.models.age.cohort import (
    BARREN,
    STRUCTURE_REASON,
    VALUE_REASON,
    TableCohort,
    subscripted,
)
from symdemog.models.age.columns import AGE
from symdemog.models.age.listed import ListedTable
from symdemog.models.capabilities import Cohort, ScheduleName
from symdemog.models.existence import exists_if
from symdemog.models.memory import remembered
from symdemog.models.ranges import never_negative, not_negative, positive, whole
from symdemog.models.reader import Reader, check_range, number_at
from symdemog.notation.printing import readable

_X, _Y = dummy("x"), dummy("y")
_KEYS = (
    *("mortality", "survivorship", "fecundity", "birth_rate", "first_age", "open_ended"),
    *("name", "parameters", "assume", "environment"),
)
#: A formula is checked up to this age.
_OLDEST = 2**19


class FormulaTable(TableCohort):
    """An open-ended table whose formulas depend on the age, read from `LifeTable`'s keywords."""

    age = AGE
    interval = sp.S.One

    def __init__(self, keywords: dict[str, Any], reader: Reader, first_age: sp.Expr) -> None:
        for key, value in keywords.items():
            if value is not None and key not in _KEYS:
                raise InputError(f"{key} does not go with formulas that hold at every age x.")
        if (keywords["mortality"] is None) == (keywords["survivorship"] is None):
            raise InputError("A life table needs survival as one of mortality and survivorship.")
        self.first_age = first_age
        if not self.first_age.is_Integer or self.first_age < 0:
            raise InputError("With formulas in x, first_age must be a whole number from 0.")

        def formula(key: str) -> sp.Expr | None:
            column = keywords[key]
            if not isinstance(column, tuple):
                return None if column is None else reader(column, key)
            *rows, last = reader.column(column, key)
            early = [(entry, self.first_age + row >= AGE) for row, entry in enumerate(rows)]
            return sp.Piecewise(*early, (last, True))

        self._mortality, self._alive, self._shape = map(formula, _KEYS[:3])
        self._birth_rate = formula("birth_rate")
        formulas = sp.Tuple(
            *(x for x in (self._mortality, self._alive, self._shape) if x is not None)
        )
        switches = switch_points(formulas, AGE)
        self.integers = free(sp.Tuple(*switches))
        self._values, self._assumptions = reader.values, tuple(reader.assumptions)
        if first_age:
            self.notes = (f"Survivorship is 1 at the first age, {first_age}.",)
        self._check(switches)

    def _check(self, switches: Sequence[sp.Expr]) -> None:
        for point in (*switches, *self.integers):
            value = number_at(point, self._values, "an age")
            whole = point.is_Number or all(
                term.as_coeff_Mul()[0].is_Integer and (term.is_Number or term.is_polynomial())
                for term in sp.Add.make_args(point)
            )
            if not whole or not (point.is_Number or value is None or value.is_Integer):
                raise InputError(
                    f"A formula switches at age {readable(point)}, which must be whole."
                )
        if self._birth_rate is not None:
            check_range(self._birth_rate, self._values, "the birth rate")
        checks = [("mortality", self._deaths), ("fecundity", self._split(self._shape or sp.S.Zero))]
        for what, pieces in checks:
            for piece in pieces:
                ends: list[Any] = [
                    number_at(x, self._values, what) for x in (piece.start, piece.end)
                ]
                ages = [] if None in ends else [ends[0], *self._suspects(piece, ends[1], what)]
                for age in (age for age in ages if ends[0] <= age < ends[1]):
                    try:
                        at_age, where = {**self._values, AGE: age}, f"{what} at age {age}"
                        check_range(piece.formula, at_age, where, probability=what == "mortality")
                    except PrecisionError:
                        break

    def _suspects(self, piece: Piece, end: sp.Expr, what: str) -> list[sp.Expr]:
        """The first ages, if any, at which a piece may be negative, or a probability above 1."""
        if AGE not in free(piece.formula) or not free(piece.formula) - {AGE} <= self._values.keys():
            return []
        gaps = [piece.formula, *([1 - piece.formula] if what == "mortality" else [])]
        last = sp.Integer(min(end - 1, _OLDEST))
        found = (signs(gap, AGE, piece.start, last, self._values, whole=True) for gap in gaps)
        return sorted([last, *(x.suspect for x in found if x.suspect is not None)])

    @cached_property
    def _facts(self) -> Facts:
        known = []
        for expr, strict in filter(None, map(inequality_gap, self._assumptions)):
            whole = free(expr) <= self.integers and expr.as_coeff_Add()[0].is_Integer
            known.append(expr - int(strict and whole and expr.as_content_primitive()[0].is_Integer))
        if self._mortality is not None:
            last = split(self._mortality, AGE, self.first_age, Facts(), whole=True)[-1].formula
            known += [] if AGE in free(last) else [last]
        return Facts(tuple(known), self._values)

    @remembered
    def _split(self, formula: sp.Expr) -> list[Piece]:
        return split(formula, AGE, self.first_age, self._facts, whole=True)

    @cached_property
    def _deaths(self) -> list[Piece]:
        if self._alive is None:
            return self._split(self._mortality)
        later = substitute(self._alive, {AGE: AGE + 1})
        return [
            Piece(x.start, x.end, sp.S.One if x.formula.has(sp.nan, sp.zoo) else x.formula)
            for x in self._split(1 - later / self._alive)
        ]

    @cached_property
    def _survivors(self) -> list[Piece]:
        if self._alive is not None:
            return self._split(self._alive / substitute(self._alive, {AGE: self.first_age}))
        pieces, before = [], sp.S.One
        for piece in self._deaths:
            chance = with_fixed_cases(1 - piece.formula, AGE)
            if AGE in free(chance):
                since = sp.Product(substitute(chance, {AGE: _Y}), (_Y, piece.start, AGE - 1))
            else:
                since = chance ** (AGE - piece.start)
            pieces.append(Piece(piece.start, piece.end, before * since))
            if piece.end != sp.oo:
                before *= substitute(since, {AGE: piece.end})
        return pieces

    @cached_property
    def _scale(self) -> sp.Expr:
        if self._shape is None:
            raise UndefinedError("The table has no fecundity; give it one.")
        if self._birth_rate is None:
            return sp.S.One
        alive, born = (self._sum(sp.S.One, weight).value for weight in (sp.S.One, self._shape))
        return self._scaled(self._birth_rate, alive, born)

    @remembered
    def _stretches(self, weight: sp.Expr) -> list[tuple[sp.Expr, sp.Expr, sp.Expr]]:
        """(start, end, l × weight) wherever both formulas are smooth."""
        return [
            (*shared, with_fixed_cases(piece.formula * part.formula, AGE))
            for part in self._split(weight)
            for piece in self._survivors
            if part.formula != 0 and (shared := overlap(piece, part, self._facts))
        ]

    def _sum(self, factor: sp.Expr, weight: sp.Expr, since: sp.Expr | None = None) -> ClosedForm:
        """Σ factor × l × weight, over the ages from `since` on."""
        parts = []
        for start, end, term in self._stretches(weight):
            if since is not None:
                start, end = self._facts.largest(start, since), self._facts.largest(end, since)
            term = factor * substitute(term, {AGE: _X})
            smooth = is_smooth(Piece(start, end, term), _X)
            plain = ClosedForm(sp.Sum(term, (_X, start, end - 1)))
            parts.append(
                summate(term, _X, start, end, self._facts, nonnegative=True) if smooth else plain
            )
        return combined(parts, "Sum piece by piece")

    @remembered
    def _transform(self, s: sp.Expr, n: int, *, births: bool) -> ClosedForm:
        if births and self._birth_rate is not None and s == 0 and n == 0:
            self.require_births()
            exists_if(lambda: positive(self._birth_rate))
            return ClosedForm(self._birth_rate * self._transform(s, 0, births=False).value)
        scale, weight = (self._scale, self._shape) if births else (1, sp.S.One)
        worked = self._sum(_X**n * sp.exp(-s * _X), weight)
        return ClosedForm(scale * worked.value, worked.rule, worked.conditions)

    def schedule(self, name: ScheduleName, age: sp.Expr) -> sp.Expr:
        if name == "fecundity":
            return self._scale * substitute(self._shape, {AGE: age})
        pieces = self._survivors if name == "survivorship" else self._deaths
        return substitute(joined(pieces, AGE), {AGE: age})

    def _symbol(self, name: ScheduleName, age: sp.Symbol) -> Named:
        return subscripted("b" if name == "fecundity" else "l", age, self.schedule(name, age))

    def _written(self, s: sp.Expr, n: int, *, births: bool) -> sp.Expr:
        term = _X**n * sp.exp(-s * _X) * self._symbol("survivorship", _X)
        term *= self._symbol("fecundity", _X) if births else 1
        return sp.Sum(term, (_X, self.first_age, sp.oo))

    def definitions(self) -> list[Step]:
        deaths = Named("δ_x", r"\delta_{x}", self.schedule("mortality", AGE))
        steps = [
            definition(deaths, "The chance of dying at age x"),
            definition(self._symbol("survivorship", AGE), "The chance of reaching age x"),
        ]
        if self._shape is None:
            return steps
        births = self._symbol("fecundity", AGE)
        scale = self._scale
        if self._birth_rate is not None and scale != self._birth_rate:
            factor = Named("k", "k", scale / self._birth_rate)
            meaning = "The factor k makes the stationary population's mean fecundity the birth rate"
            steps, scale = [*steps, in_words(factor, meaning)], factor * self._birth_rate
        return [*steps, Step(births, scale * self._shape, "Births at age x", defines=True)]

    def at_values(self) -> Cohort:
        try:
            return self.listed().at_values()
        except UndefinedError:
            return self

    def simplified(self, expr: sp.Expr) -> sp.Expr:
        return factorised(expr)

    def years_lost(self) -> sp.Expr:
        # Σ d_x e_x = Σ l_y (δ summed up to the age y).
        pieces, before = [], sp.S.Zero
        for piece in self._deaths:
            chance = substitute(piece.formula, {AGE: _Y})
            since = summate(chance, _Y, piece.start, AGE + 1, self._facts).value
            pieces.append(Piece(piece.start, piece.end, before + since))
            if piece.end != sp.oo:
                before += substitute(since, {AGE: piece.end - 1})
        return self._sum(sp.S.One, joined(pieces, AGE)).value

    def parents_entropy(self, r: sp.Expr) -> sp.Expr:
        shares = (
            (self._scale * substitute(term, {AGE: _X}) * sp.exp(-r * _X), start, end)
            for start, end, term in self._stretches(self._shape)
        )
        return Unevaluated(sp.Add(*(sp.Sum(entropy_term(p), (_X, a, b - 1)) for p, a, b in shares)))

    def ranges(self) -> list[sp.Basic]:
        living = [Piece(x.start, x.end, 1 - x.formula) for x in self._deaths]
        pieces = (*self._deaths, *living, *self._split(self._shape or sp.S.Zero))
        tests = [whole(x) for x in sorted(self.integers, key=str)]
        tests += not_negative([self._birth_rate or sp.S.Zero])
        return tests + [x for piece in pieces for x in never_negative(piece, AGE, whole_ages=True)]

    def at_edges(self) -> Self:
        known = (x for x in self._facts.nonnegative if x != self._deaths[-1].formula)
        return self.replace(_facts=Facts(tuple(known), self._values), _for_edges=True)

    def validity(self) -> list[sp.Basic]:
        chances = [piece.formula for piece in self._deaths]
        rates = [*(x.formula for x in self._split(self._shape or sp.S.Zero)), self._birth_rate]
        tests = [test for p in chances for test in (p > 0, p < 1)]
        tests += [rate > 0 for rate in rates if rate is not None]
        tests += [s < 40 for s in self.integers if s not in self._values]
        return [x for x in tests if free(x) and AGE not in free(x)]

    @remembered
    def require_births(self) -> None:
        if number_at(self._scale * self._sum(sp.S.One, self._shape).value, self._values, "R0") == 0:
            raise UndefinedError(BARREN)

    def closed_root(self) -> sp.Expr | None:
        stretches = self._stretches(self._shape)
        if len(stretches) == 1 and stretches[0][1] - stretches[0][0] == 1 and stretches[0][0] != 0:
            return sp.log(self._transform(sp.S.Zero, 0, births=True).value) / stretches[0][0]
        if len(self._deaths) > 1 or AGE in free(sp.Tuple(self._deaths[0].formula, self._shape)):
            return None
        return self.listed().closed_root()

    def future_births(self, s: sp.Expr) -> sp.Basic:
        alive = self.schedule("survivorship", AGE)
        to_come = self._scale * self._sum(sp.exp(-s * _X), self._shape, AGE).value
        value = sp.exp(s * (AGE - self.first_age)) * to_come
        return sp.Piecewise((value / alive, sp.Ne(alive, 0)), (0, True))

    def structure_steps(self, r: sp.Expr, total: sp.Expr) -> list[Step]:
        share = sp.exp(-r * AGE) * self._symbol("survivorship", AGE) / total
        return [definition(subscripted("c", AGE, share), STRUCTURE_REASON)]

    def value_steps(self, r: sp.Expr) -> list[Step]:
        term = self._symbol("survivorship", _Y) * self._symbol("fecundity", _Y)
        to_come = sp.Sum(sp.exp(-r * _Y) * term, (_Y, AGE, sp.oo))
        value = sp.exp(r * (AGE - self.first_age)) / self._symbol("survivorship", AGE) * to_come
        return [definition(subscripted("v", AGE, value), VALUE_REASON)]

    def _last_switch(self) -> sp.Expr | None:
        lasts = (self._deaths[-1], self._split(self._shape or sp.S.Zero)[-1])
        return number_at(sp.Max(*(piece.start for piece in lasts)), self._values, "an age")

    def usual_ages(self) -> list[sp.Expr]:
        last = min(max(self._last_switch() or 0, 20), 200)
        return [sp.Integer(age) for age in range(self.first_age, max(last, self.first_age) + 2)]

    def listed(self) -> ListedTable:
        """Return the same table with a row for each age, up to where its rates stay constant."""
        lasts = (self._deaths[-1], self._split(self._shape or sp.S.Zero)[-1])
        last = self._last_switch()
        if last is None or last > limits.CLASSES or any(AGE in free(x.formula) for x in lasts):
            raise UndefinedError(
                "This needs a last class, but the rates do not become constant at a known age; "
                "give the switching ages values, or list the ages."
            )
        fixed = {s: self._values[s] for s in self.integers if s in self._values}
        ages = [sp.Integer(age) for age in range(self.first_age, last + 1)]

        def column(name: ScheduleName) -> list[sp.Expr]:
            formula = expand_names(substitute(self.schedule(name, AGE), fixed))
            return [substitute(formula, {AGE: age}) for age in ages]

        keywords: dict[str, Any] = defaultdict(
            lambda: None,
            mortality=column("mortality"),
            fecundity=None if self._shape is None else column("fecundity"),
            first_age=self.first_age,
            open_ended=True,
        )
        return ListedTable(keywords, Reader(self._values))

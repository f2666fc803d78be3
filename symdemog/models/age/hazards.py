"""Cohorts in continuous time, from a hazard and a fecundity."""

from abc import abstractmethod
from collections.abc import Iterator, Mapping
from functools import cached_property

import sympy as sp

from symdemog.calculus.integrals import integrate
from symdemog.calculus.pieces import Facts, Piece, joined, overlap, split
from symdemog.calculus.terms import ClosedForm, combined
from symdemog.claims.statements.steps import Step, chain, definition
from symdemog.errors import InputError, PrecisionError, UndefinedError
from symdemog.evaluation import evaluator
from symdemog.evaluation.signs import signs
from symdemog.expressions.cases import with_all_cases_fixed
from symdemog.expressions.nodes import Named, Unevaluated
from symdemog.expressions.special_integrals import entropy_term
from symdemog.expressions.switches import inequality_gap
from symdemog.expressions.switching import has_switch, plain_integral, slope_between_jumps
from symdemog.expressions.walks import contains, dummy, free, substitute
from symdemog.models.age.cohort import AgeCohort
from symdemog.models.capabilities import RATE, Maturity, ScheduleName
from symdemog.models.memory import remembered
from symdemog.models.reader import Entry, Reader, check_range, number_at
from symdemog.notation.printing import call_labels, for_display

AGE, TIME = sp.symbols("a t")
_A, _U = dummy("a"), dummy("u")
#: A rate that turns negative only after this age is let pass, with a note.
_OLDEST = 2**23


class ContinuousCohort(AgeCohort, Maturity):
    """A hazard μ(a), and a fecundity b(a) that holds from `maturity` on."""

    noun = "single life table"
    age = AGE
    mortality: sp.Expr
    fecundity: sp.Expr | None
    #: An age or, with states, a condition on them.
    maturity: sp.Basic

    @abstractmethod
    def born_by(self, age: sp.Expr) -> sp.Expr:
        """Return the integral of the fecundity up to an age."""

    def structure_steps(self, r: sp.Expr, total: sp.Expr) -> list[Step]:
        density = Named("c(a)", "c(a)", self.discounted_survivors(r) / total)
        reason = "Those of age a were born when births were fewer by the factor exp(−r a)"
        l = Named("l(a)", "l(a)", self.survivorship(AGE))
        return [Step(density, sp.exp(-r * AGE) * l / total, reason)]


class HazardCohort(ContinuousCohort):
    """Its rates are formulas in the age alone."""

    def __init__(
        self, mortality: sp.Expr, fecundity: sp.Expr | None, maturity: Entry, reader: Reader
    ) -> None:
        self.mortality, self.fecundity = mortality, fecundity
        self.maturity = reader(maturity, "maturity")
        if AGE in free(self.maturity):
            raise InputError("maturity is an age, so it cannot depend on the age a.")
        self._values, self._assumptions = reader.values, tuple(reader.assumptions)
        check_range(self.maturity, self._values, "the age at maturity")
        for piece in self._hazard:
            self._check(piece, "mortality")
        for piece in self._fertility if self.fecundity is not None else ():
            self._check(piece, "fecundity")

    def _check(self, piece: Piece, what: str) -> None:
        start, end = (number_at(limit, self._values, what) for limit in (piece.start, piece.end))
        if start is None or end is None or start == end:
            return
        if not free(piece.formula) - {AGE} <= self._values.keys():
            return
        signed_values = {
            symbol: sp.Dummy(positive=True) * sp.sign(value)
            for symbol, value in self._values.items()
        }
        signed = substitute(piece.formula, {**signed_values, AGE: sp.Dummy(positive=True)})
        if signed.is_nonnegative and not contains(signed, type(sp.oo)):
            return
        found = signs(piece.formula, AGE, piece.start, piece.end, self._values)
        # A start that has been rounded may lie just outside the piece.
        ages = [age for age in (start, found.suspect) if age is not None and age.is_Rational]
        if found.reached is not None:
            self.notes += (f"The {what} is proved not negative up to age {found.reached} only.",)
        elif found.suspect is not None and found.suspect > _OLDEST:
            self.notes += (f"The {what} turns negative by age {float(ages.pop()):.3g}.",)
        for age in ages:
            at_age = {**self._values, AGE: sp.Rational(age)}
            try:
                # A Weibull hazard may be infinite at its first instant.
                if age != start or not _has_pole(piece.formula, at_age):
                    check_range(piece.formula, at_age, f"the {what} at age {float(age):.4g}")
            except PrecisionError:
                return
            except InputError as error:
                if what == "fecundity" and age == 0:
                    raise InputError(f"{error} If births begin later, give maturity.") from None
                raise

    @cached_property
    def _facts(self) -> Facts:
        last = split(self.mortality, AGE, sp.S.Zero, Facts())[-1].formula
        known = (found[0] for found in map(inequality_gap, self._assumptions) if found)
        return Facts(
            (self.maturity, *known, *([last] if AGE not in free(last) else [])), self._values
        )

    @cached_property
    def _hazard(self) -> list[Piece]:
        return split(self.mortality, AGE, sp.S.Zero, self._facts)

    @cached_property
    def _fertility(self) -> list[Piece]:
        if self.fecundity is None:
            raise UndefinedError("The model has no fecundity; give it one.")
        pieces = split(self.fecundity, AGE, self.maturity, self._facts)
        return [piece for piece in pieces if piece.formula != 0]

    @cached_property
    def _cumulative(self) -> list[Piece]:
        """The hazard's integral from birth, piece by piece."""
        pieces, before = [], sp.S.Zero
        for piece in self._hazard:
            hazard = substitute(piece.formula, {AGE: _U})
            since = integrate(hazard, _U, piece.start, AGE, self._facts).value
            pieces.append(Piece(piece.start, piece.end, before + since))
            if piece.end != sp.oo:
                before += substitute(since, {AGE: piece.end})
        return pieces

    @cached_property
    def _cumulative_hazard(self) -> sp.Expr:
        return joined(self._cumulative, AGE)

    def _stretches(self, births: bool) -> Iterator[tuple[sp.Expr, sp.Expr, sp.Expr, sp.Expr]]:
        """(start, end, cumulative hazard, weight) for each pair of pieces that overlap."""
        weights = self._fertility if births else [Piece(sp.S.Zero, sp.oo, sp.S.One)]
        for weight in weights:
            for piece in self._cumulative:
                if shared := overlap(piece, weight, self._facts):
                    yield *shared, piece.formula, weight.formula

    def _integrate(
        self, factor: sp.Expr, exponent: sp.Expr, births: bool, since: sp.Expr = sp.S.Zero
    ) -> ClosedForm:
        """∫ factor × exp(exponent) × l, times b for `births`, over the ages from `since` on."""
        facts = Facts((*self._facts.nonnegative, AGE), self._values)
        parts = []
        for start, end, hazard, weight in self._stretches(births):
            hazard, weight = (substitute(x, {AGE: _A}) for x in (hazard, weight))
            start, end = facts.largest(start, since), facts.largest(end, since)
            integrand = factor * weight * sp.exp(exponent - hazard)
            parts.append(integrate(integrand, _A, start, end, facts, nonnegative=True))
        return combined(parts, "Integrate piece by piece")

    @remembered
    def _transform(self, s: sp.Expr, n: int, *, births: bool) -> ClosedForm:
        return self._integrate(_A**n, -s * _A, births)

    @cached_property
    def _schedules(self) -> tuple[sp.Expr, sp.Expr, sp.Expr]:
        fecundity = sp.S.Zero if self.fecundity is None else self.fecundity
        return self.mortality, sp.exp(-self._cumulative_hazard), fecundity

    def _symbols(self, age: sp.Symbol) -> tuple[Named, Named, Named]:
        """μ, l and b at this age, printing as symbols."""
        letters = ("μ", r"\mu"), ("l", "l"), ("b", "b")
        m, l, b = (
            Named(f"{text}({age.name})", f"{latex}({age.name})", substitute(x, {AGE: age}))
            for (text, latex), x in zip(letters, self._schedules, strict=True)
        )
        return m, l, b

    def _written(self, s: sp.Expr, n: int, *, births: bool) -> sp.Expr:
        _, l, b = self._symbols(_A)
        integrand = _A**n * sp.exp(-s * _A) * l * (b if births else 1)
        return sp.Integral(integrand, (_A, self.maturity if births else 0, sp.oo))

    def schedule(self, name: ScheduleName, age: sp.Expr) -> sp.Expr:
        m, l, b = self._schedules
        mature = sp.Piecewise((b, self.maturity <= AGE), (0, True)) if self.maturity != 0 else b
        return substitute(
            {"mortality": m, "survivorship": l, "fecundity": mature}[name], {AGE: age}
        )

    def definitions(self) -> list[Step]:
        m, l, b = self._symbols(AGE)
        steps = [definition(m, "The hazard of dying at age a")]
        if self.fecundity is not None:
            cases = b.definition.args if b.definition.is_Piecewise else [(b.definition, True)]
            right = sp.Piecewise((0, self.maturity > AGE), *cases)
            shown = b.definition if self.maturity == 0 else right
            steps.append(definition(Named(b.label, b.label, shown), "The rate of giving birth"))
        hazard = sp.Integral(self._symbols(_U)[0], (_U, 0, AGE))
        links = [(sp.exp(-hazard), "Survivorship falls by the hazard accumulated since birth")]
        if not contains(for_display(l.definition), sp.Integral):
            links.append((l.definition, "Integrate the hazard"))
        return steps + chain(l, links)

    def require_births(self) -> None:
        for piece in self._fertility:
            empty = number_at(piece.end - piece.start, self._values, "fecundity") == 0
            if not empty and substitute(piece.formula, self._values) != 0:
                return
        raise UndefinedError("The model never reproduces: its fecundity is 0 at every age.")

    def closed_root(self) -> sp.Expr | None:
        formulas = (self.mortality, self.fecundity)
        if self.maturity != 0 or len(self._hazard) > 1 or AGE in free(formulas[0]):
            return None
        reciprocal = 1 / for_display(self._transform(RATE, 0, births=True).value)
        slope = reciprocal.diff(RATE)
        if RATE in free(slope) or slope == 0:
            return None
        return sp.expand_mul((1 - substitute(reciprocal, {RATE: sp.S.Zero})) / slope)

    def discounted_survivors(self, s: sp.Expr) -> sp.Basic:
        return sp.exp(-s * AGE - self._cumulative_hazard)

    def future_births(self, s: sp.Expr) -> sp.Basic:
        exponent = self._cumulative_hazard + s * AGE - s * _A
        return self._integrate(sp.S.One, exponent, True, AGE).value

    def value_steps(self, r: sp.Expr) -> list[Step]:
        l = self._symbols(AGE)[1]
        _, l_then, b_then = self._symbols(_U)
        start = AGE if self.maturity == 0 else sp.Max(AGE, self.maturity)
        to_come = sp.Integral(sp.exp(-r * _U) * l_then * b_then, (_U, start, sp.oo))
        value = Named("v(a)", "v(a)", self.future_births(r))
        return [Step(value, sp.exp(r * AGE) / l * to_come, "Births to come, discounted to age a")]

    def births_slope(self, s: sp.Expr, parameter: sp.Symbol) -> sp.Expr | None:
        _, l, b = self._symbols(_A)
        inside, boundary = sp.S.Zero, sp.S.Zero
        for start, end, hazard, weight in self._stretches(births=True):
            gain, loss = slope_between_jumps(weight, parameter), hazard.diff(parameter)
            if has_switch(weight, AGE) or contains(weight, sp.Heaviside, sp.Piecewise):
                # The fecundity may be 0 over a stretch, so it cannot be taken out as a factor.
                change, factor = gain - weight * loss, sp.S.One
            else:
                change = sp.factor_terms(gain / weight - loss)
                factor = b if weight == self.fecundity else weight
            if change != 0:
                term = substitute(change * factor, {AGE: _A}) * sp.exp(-s * _A) * l
                scale, term = with_all_cases_fixed(term, _A).as_independent(_A, as_Add=False)
                inside += scale * sp.Integral(term, (_A, start, end))
            for limit, direction in ((start, -1), (end, 1)):
                if parameter in free(limit):
                    alive = Named(*call_labels("l", "l", [limit]), self.survivorship(limit))
                    at_limit = substitute(weight * sp.exp(-s * AGE), {AGE: limit}) * alive
                    boundary += direction * limit.diff(parameter) * at_limit
        return inside + boundary

    def age_at_maturity(self) -> sp.Expr:
        return self.maturity

    def born_by(self, age: sp.Expr) -> sp.Expr:
        parts = []
        for piece in self._fertility:
            end = sp.Max(piece.start, sp.Min(piece.end, age))
            parts.append(
                integrate(substitute(piece.formula, {AGE: _A}), _A, piece.start, end, self._facts)
            )
        return combined(parts, "").value

    def years_lost(self) -> sp.Expr:
        # ∫ m l e = ∫ l H, with H the cumulative hazard.
        parts = [
            integrate(substitute(hazard * sp.exp(-hazard), {AGE: _A}), _A, start, end, self._facts)
            for start, end, hazard, _ in self._stretches(births=False)
        ]
        return combined(parts, "").value

    def parents_entropy(self, r: sp.Expr) -> sp.Expr:
        parts = []
        for start, end, hazard, weight in self._stretches(births=True):
            exponent = r * AGE + hazard
            term = (exponent * weight + entropy_term(weight)) * sp.exp(-exponent)
            parts.append(plain_integral(substitute(term, {AGE: _A}), _A, start, end))
        return Unevaluated(sp.Add(*parts))

    def usual_ages(self) -> list[sp.Expr]:
        """About twenty round ages, from birth to when one in a thousand is left."""
        if not free(self.mortality) - {AGE} <= self._values.keys():
            return []
        for power in range(-9, 12):
            for gap in (sp.Integer(10) ** power * k for k in (1, 2, 5)):
                at_end = {**self._values, AGE: 20 * gap}
                if evaluator.sign(self._cumulative_hazard - 7, at_end) >= 0:
                    return [k * gap for k in range(21)]
        return [sp.Integer(k) for k in range(21)]


def _has_pole(formula: sp.Expr, values: Mapping[sp.Symbol, sp.Expr]) -> bool:
    try:
        return bool(number_at(formula, values, "a rate") == sp.oo)
    except InputError:
        return True

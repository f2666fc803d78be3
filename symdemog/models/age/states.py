"""Cohorts in continuous time whose states follow ODEs, or whose births come in pulses."""

from collections.abc import Mapping, Sequence
from typing import Any

import sympy as sp

from symdemog.calculus.pieces import Facts, Piece, split
from symdemog.calculus.terms import ClosedForm
from symdemog.claims.statements.steps import Step, definition, in_words
from symdemog.errors import InputError, UndefinedError
from symdemog.expressions.cases import Conditional
from symdemog.expressions.dynamics.flow import FADED, Flow
from symdemog.expressions.nodes import Named, WrittenOut
from symdemog.expressions.switches import inequality_gap
from symdemog.expressions.switching import is_kink
from symdemog.expressions.walks import distinct_nodes, dummy, free, substitute
from symdemog.models.age.hazards import AGE, ContinuousCohort
from symdemog.models.capabilities import ScheduleName
from symdemog.models.memory import remembered
from symdemog.models.reader import Reader, check_range, number_at, try_at
from symdemog.notation.latex.text import name_latex
from symdemog.notation.parser import parse
from symdemog.notation.printing import latex, readable

_NOW, _HAZARD, _SUM, _STORED = (dummy(name) for name in ("a", "∫m", "∫", "∫b"))
_A, _RULES = dummy("age"), sp.Function("rules")
_NEVER = sp.Integer(-1)


def _read_states(given: Any, reader: Reader) -> dict[sp.Symbol, tuple[sp.Expr, sp.Expr]]:
    """Each state's initial value and rate."""
    states = {}
    for name, keys in given.items():
        if not isinstance(keys, Mapping) or keys.keys() != {"initial", "rate"}:
            lacking = "rate" if isinstance(keys, Mapping) and "initial" in keys else "initial value"
            raise InputError(
                f"The state {name} has no {lacking}; give it the keys initial and rate alone."
            )
        states[sp.Symbol(str(name))] = tuple(
            reader(keys[key], f"the {key} of {name}") for key in ("initial", "rate")
        )
    for state, (initial, _) in states.items():
        if free(initial) & {AGE, *states}:
            raise InputError(f"The initial value of {state} may depend on parameters only.")
    return states


class StateCohort(ContinuousCohort):
    """Its rates may use states, which follow ODEs in age; `keywords` are `ContinuousModel`'s."""

    def __init__(
        self,
        mortality: sp.Expr,
        fecundity: sp.Expr | None,
        keywords: dict[str, Any],
        reader: Reader,
    ) -> None:
        self.mortality, self.fecundity = mortality, fecundity
        self._states = _read_states(keywords["states"] or {}, reader)
        self._pulse = reader(keywords["pulse"] or 0, "pulse")
        maturity = keywords["maturity"]
        maturity = parse(maturity) if isinstance(maturity, str) else maturity
        if getattr(maturity, "is_Relational", False):
            self.maturity = reader.adopt(maturity)
            if inequality_gap(self.maturity) is None:
                raise InputError("maturity must be an age, or one inequality such as V > Vp.")
        else:
            self.maturity = reader(maturity, "maturity")
            check_range(self.maturity, reader.values, "the age at maturity")
        for what, entry in (("maturity", self.maturity), ("pulse", self._pulse)):
            if not entry.is_Relational and free(entry) & {AGE, *self._states}:
                raise InputError(
                    f"{what} cannot depend on the age or a state, unless it is a condition."
                )
        pulse = number_at(self._pulse, reader.values, "pulse")
        if (pulse or 1) < 0 or keywords["pulse"] == 0:
            raise InputError("pulse, the time between births, must be positive.")
        self.notes = ("The ODEs are solved in floating point, to 10 digits or so.",)
        if self._pulse != 0:
            self.notes += (
                "Births are saved up, and those alive give them at each multiple of the pulse.",
            )
        self._values, self._phases = reader.values, self._find_phases()

    def _find_phases(self) -> list[tuple[sp.Expr, sp.Expr, Sequence[sp.Expr]]]:
        """In order: (last age, event, [hazard, fecundity, each state's rate])."""
        by_event = bool(self.maturity.is_Relational)
        births = self.fecundity or sp.S.Zero
        if not by_event and self.maturity != 0:
            births = sp.Piecewise((births, self.maturity <= AGE), (0, True))
        formulas = [self.mortality, births, *(rate for _, rate in self._states.values())]
        gap = inequality_gap(self.maturity)[0] if by_event else None  # type: ignore[index]
        phases: list[tuple[sp.Expr, sp.Expr, Sequence[sp.Expr]]] = []
        facts = Facts(() if by_event else (self.maturity,))
        pieces: list[Piece] = (
            split(_RULES(*formulas), AGE, sp.S.Zero, facts, moving=self._states)
            if AGE in free(sp.Tuple(*formulas))
            and any(x.is_Relational and AGE in free(x) for x in distinct_nodes(*formulas))
            else [Piece(sp.S.Zero, sp.oo, _RULES(*formulas))]
        )
        for piece in pieces:
            for mature in (False, True) if by_event else (True,):
                rules = (_decided(piece.formula, gap, mature) if by_event else piece.formula).args
                for test in distinct_nodes(*rules):
                    if (
                        (test.is_Relational or isinstance(test, sp.Heaviside | sp.floor | sp.sign))
                        and free(test) & {AGE, *self._states}
                        and not _is_kink(rules, test)
                    ):
                        raise InputError(
                            f"A formula jumps at {readable(test)}; only plain ages and "
                            f"maturity may switch it."
                        )
                rates = [rules[0], rules[1] if mature else sp.S.Zero, *rules[2:]]
                phases.append((piece.end, _NEVER if mature else gap, rates))
        return phases

    @remembered
    def _run(
        self, kind: str, s: sp.Expr, n: int, until: sp.Expr = sp.oo, since: sp.Expr = sp.S.Zero
    ) -> tuple[dict[sp.Symbol, sp.Expr], sp.Basic]:
        """Integrate from birth to `until`: the final states, and the condition that it matured.

        One more state adds up a `kind` of gain from `since` on: "births" or "alive" for the two
        transforms, "lost" for e†, "parents" for their entropy, or "born" for fecundity alone.
        """
        own = {AGE: _NOW} | {state: dummy(state.name + " ") for state in self._states}
        state = {_NOW: sp.S.Zero, _HAZARD: sp.S.Zero} | {
            own[x]: first for x, (first, _) in self._states.items()
        }
        total, stored, matures = sp.S.Zero, sp.S.Zero, sp.true
        offset = sp.S.Zero
        legs = [(until, True)] if since == 0 else [(since, False), (until, True)]
        for stop, counting in legs:
            for end, event, formulas in self._phases:
                hazard, births, *rates = (substitute(x, own) for x in formulas)
                exponent = _HAZARD + s * _NOW - offset
                alive = _NOW**n * sp.exp(-exponent)
                gain = {
                    "births": births * alive,
                    "alive": alive,
                    "lost": alive * _HAZARD,
                    "born": births,
                }.get(kind, sp.S.Zero)
                if kind == "parents" and births != 0:
                    spread = sp.Piecewise((-births * sp.log(births), births > 0), (0, True))
                    gain = births * alive * exponent + alive * spread
                pulsed = self._pulse != 0 and kind == "births"
                system = dict(zip(state, [sp.S.One, hazard, *rates], strict=True))
                first, jumps = dict(state), {}
                if pulsed and (births != 0 or stored != 0):
                    system |= {_STORED: births, _SUM: sp.S.Zero}
                    jumps = {_STORED: sp.S.Zero, _SUM: _SUM + (_STORED * alive if counting else 0)}
                elif gain != 0 and counting:
                    system[_SUM] = gain
                first |= {_STORED: stored, _SUM: total}
                summing = _SUM in system
                flow = Flow(
                    sp.Tuple(*system),
                    sp.Tuple(*system.values()),
                    sp.Tuple(*(first[x] for x in system)),
                    sp.Min(end, stop),
                    substitute(event, own),
                    exponent if summing else _HAZARD,
                    sp.Tuple(hazard, births),
                    self._pulse if jumps else sp.S.Zero,
                    sp.Tuple(*(jumps.get(x, x) for x in system)),
                    sp.Tuple(len(system) - 1) if summing else sp.Tuple(),
                )
                ends = dict(zip(system, flow.ends(), strict=True))
                state = {x: ends[x] for x in state}
                total, stored = ends.get(_SUM, total), ends.get(_STORED, stored)
                if event != _NEVER and end == stop == sp.oo:
                    matures = flow.outcome < FADED
            offset = state[_HAZARD] + s * since
        return {**state, _SUM: total}, matures

    def _total(self, kind: str, s: sp.Expr, n: int, since: sp.Expr = sp.S.Zero) -> sp.Expr:
        ends, matures = self._run(kind, s, n, sp.oo, since)
        return (
            ends[_SUM] if kind in ("alive", "lost") else Conditional(ends[_SUM], matures, sp.S.Zero)
        )

    def _transform(self, s: sp.Expr, n: int, *, births: bool) -> ClosedForm:
        if births and self.fecundity is None:
            raise UndefinedError("The model has no fecundity; give it one.")
        return ClosedForm(self._total("births" if births else "alive", s, n))

    def _at_age(self, formula: sp.Expr, age: sp.Expr) -> sp.Expr:
        ends = self._run("states", sp.S.Zero, 0, age)[0]
        states = {x: ends[dummy(x.name + " ")] for x in self._states}
        return substitute(formula, {AGE: age, _HAZARD: ends[_HAZARD], **states})

    def schedule(self, name: ScheduleName, age: sp.Expr) -> sp.Expr:
        mature = self.maturity if self.maturity.is_Relational else self.maturity <= AGE
        births = sp.Piecewise((self.fecundity or 0, mature), (0, True))
        known = {"mortality": self.mortality, "survivorship": sp.exp(-_HAZARD), "fecundity": births}
        return self._at_age(known[name], age)

    def _written(self, s: sp.Expr, n: int, *, births: bool) -> sp.Expr:
        a, l, b = (Named(label, label, _A) for label in ("a", "l(a)", "b(a)"))
        if births and self._pulse != 0:
            k = dummy("k")
            age, l = Named("a_k", "a_{k}", k), Named("l(a_k)", "l(a_{k})", k)
            saved = Named("B(a_k)", "B(a_{k})", k + Named("B(a)", "B(a)", _A))
            shown = sp.Sum(age**n * sp.exp(-s * age) * l * saved, (k, 1, sp.oo))
        else:
            term = a**n * sp.exp(-s * a) * l * (b if births else 1)
            shown = sp.Integral(term, (dummy("a"), 0, sp.oo))
        return written_as(self._transform(s, n, births=births).value, shown)

    def definitions(self) -> list[Step]:
        steps = []
        for state, (initial, rate) in self._states.items():
            change = Named(f"d{state}/da", rf"\frac{{d {name_latex(state.name)}}}{{d a}}", rate)
            start = Named(f"{state}(0)", f"{name_latex(state.name)}(0)", initial)
            steps += [definition(change, "The states"), definition(start, "The states")]
        hazard = Named("μ(a)", r"\mu(a)", self.mortality)
        steps.append(definition(hazard, "The hazard, by which survivorship l falls"))
        if self.fecundity is not None:
            since = "once {}" if self.maturity.is_Relational else "from age {} on"
            meaning = f"The rate of giving birth, {since.format(readable(self.maturity))}"
            if self._pulse != 0:
                meaning += "; B(a_k) is its integral since the last pulse"
            steps.append(definition(Named("b(a)", "b(a)", self.fecundity), meaning))
        return steps

    def age_at_maturity(self) -> sp.Expr:
        if not self.maturity.is_Relational:
            return self.maturity
        self.require_births()
        if len(self._phases) > 2:
            raise UndefinedError(
                "With formulas that switch at fixed ages, ask for the fecundity by age instead."
            )
        flows = (
            x for x in distinct_nodes(self._run("states", sp.S.Zero, 0)[1]) if isinstance(x, Flow)
        )
        return next(flows).ends()[0]

    @remembered
    def require_births(self) -> None:
        matures = self._run("births", sp.S.Zero, 0)[1]
        if (
            matures != sp.true
            and (found := try_at([matures.lhs, matures.lhs.args[0].ends()[0]], self._values))
            and found[0] >= FADED
        ):
            raise UndefinedError(
                f"Nobody matures: {readable(self.maturity)} has not come true by age "
                f"{float(found[1]):.4g}, when no one is left."
            )
        if try_at([self._transform(sp.S.Zero, 0, births=True).value], self._values) == [0]:
            raise UndefinedError("The model never reproduces: its fecundity is 0 at every age.")

    def future_births(self, s: sp.Expr) -> sp.Basic:
        return self._total("births", s, 0, AGE)

    def value_steps(self, r: sp.Expr) -> list[Step]:
        meaning = "Births to come, discounted to age a and integrated from there, with no cut-off"
        return [in_words(Named("v(a)", "v(a)", self.future_births(r)), meaning)]

    def years_lost(self) -> sp.Expr:
        return self._total("lost", sp.S.Zero, 0)

    def parents_entropy(self, r: sp.Expr) -> sp.Expr:
        if self._pulse != 0:
            raise UndefinedError(
                "Births in pulses have no density; for their entropy, use a life table."
            )
        return self._total("parents", r, 0)

    def born_by(self, age: sp.Expr) -> sp.Expr:
        if self._pulse != 0:
            raise UndefinedError("A matrix of any step needs births that flow on, not pulses.")
        return self._run("born", sp.S.Zero, 0, age)[0][_SUM]

    def usual_ages(self) -> list[sp.Expr]:
        lifetime = try_at([self._total("alive", sp.S.Zero, 0)], self._values)
        if not lifetime or not lifetime[0].is_finite:
            return []
        gaps = (sp.Integer(10) ** power * k for power in range(-9, 12) for k in (1, 2, 5))
        gap = next(gap for gap in gaps if 5 * gap >= lifetime[0])
        return [k * gap for k in range(13)]


def written_as(value: sp.Expr, shown: sp.Expr) -> Named:
    """Return `value`, printing as the formula `shown`."""
    return WrittenOut(readable(shown), latex(shown), value)


def _is_kink(rules: Sequence[sp.Expr], test: sp.Basic) -> bool:
    """Whether every Piecewise with this test is continuous there, as one from Max or Abs is."""
    owners = [
        x
        for x in distinct_nodes(*rules)
        if isinstance(x, sp.Piecewise) and test in (c for _, c in x.args)
    ]
    return bool(owners) and all(map(is_kink, owners))


def _decided(expr: sp.Expr, gap: sp.Expr, mature: bool) -> sp.Expr:
    """`expr` with the condition for maturity, and its opposite, decided."""
    tests = {x: found[0] for x in distinct_nodes(expr) if (found := inequality_gap(x))}
    return expr.xreplace(
        {x: sp.S((side == gap) == mature) for x, side in tests.items() if side in (gap, -gap)}
    )

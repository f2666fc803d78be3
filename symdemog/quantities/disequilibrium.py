"""The entropies of Desharnais and Cohen (1986), the time lag and the life not lived."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import sympy as sp

from symdemog.claims.statements.steps import Step, definition
from symdemog.errors import InputError, UndefinedError, unknown_name
from symdemog.expressions.cases import Conditional, Undefined
from symdemog.expressions.nodes import Named
from symdemog.expressions.walks import free
from symdemog.models.matrix import MatrixModel
from symdemog.models.population import Part, Population, as_population
from symdemog.quantities import selection
from symdemog.quantities.growth import finite_rate, growth_rate
from symdemog.quantities.registry import Account, Quantity, quantity
from symdemog.quantities.results import usual_quantities
from symdemog.quantities.selection import Outcome, for_winners, outcomes
from symdemog.quantities.transient import given_state, through_matrix

_FORMS = ("equilibrium", "reference")


def _own_state(initial: Any) -> None:
    if initial is not None:
        raise InputError("Each subpopulation has its own initial state; leave initial out.")


def _at_equilibrium(model: Population, formula: Callable[[Outcome], sp.Expr]) -> sp.Expr:
    """With crowding, an equilibrium is reached only for 0 < r < 2."""

    def guarded(outcome: Outcome) -> sp.Expr:
        rates = [member.rate for member in outcome.winners if free(member.rate)]
        settles = sp.And(*(sp.And(r > 0, r < 2) for r in rates))
        return Conditional(formula(outcome), settles, Undefined("Theorem 2 needs 0 < r < 2."))

    for member in outcomes(model)[0].winners if model._crowded else ():
        if (found := model._try([member.rate])) and not 0 < found[0] < 2:
            fate = "dies out" if found[0] <= 0 else "oscillates for ever, or too long"
            raise UndefinedError(
                f"Theorem 2 needs 0 < r < 2 per step, but subpopulation {member.part.name} has "
                f"r = {float(found[0]):.6g}, and {fate}."
            )
    return for_winners(model, guarded if model._crowded else formula)


def _crowded(model: Population, what: str) -> None:
    if not model._crowded:
        raise UndefinedError(f"Without crowding there is no {what}; see time_lag.")


def _uncrowded(model: Population, what: str) -> None:
    if model._crowded:
        raise UndefinedError(f"With crowding there is no {what}; see life_not_lived.")


@growth_rate.formula.register
def _growth(model: Population) -> sp.Expr:
    _uncrowded(model, "lasting growth")
    return for_winners(model, lambda outcome: outcome.winners[0].rate) / model.step


@finite_rate.formula.register
def _finite(model: Population) -> sp.Expr:
    return sp.exp(growth_rate(model) * model.step)


@quantity("p*", "p^{*}")
def equilibrium_frequencies(model: Population) -> sp.ImmutableMatrix:
    """Share of each subpopulation in the long run.

    Those with the highest r survive or, with crowding, those with the highest r/a.
    """
    everyone = selection.members(model)
    return sp.ImmutableMatrix(
        [_at_equilibrium(model, partial(Outcome.frequency, member=m)) for m in everyone]
    )


@quantity("N*", "N^{*}")
def equilibrium_size(model: Population) -> sp.Expr:
    """Total size at which a crowded population, or each of a community's, settles."""
    _crowded(model, "equilibrium size")
    return _at_equilibrium(model, lambda outcome: outcome.capacity)


@quantity("H_p", "H_{p}", "H_p")
def frequency_entropy(model: Population) -> sp.Expr:
    """Disequilibrium in the subpopulations' shares: −Σ p* ln(p(0)/p*)."""
    return _at_equilibrium(model, Outcome.frequency_entropy)


@quantity("H_V", "H_{V}", "H_V")
def value_entropy(model: Population, *, initial: Any = None) -> sp.Expr:
    """Disequilibrium in age structure: −Σ p* ln(V(0)/V*), with V the mean reproductive value.

    A matrix model with an `initial` state counts as one subpopulation.
    """
    _own_state(initial)
    return _at_equilibrium(model, Outcome.value_entropy)


@quantity("H_N", "H_{N}", "H_N")
def size_entropy(model: Population) -> sp.Expr:
    """Disequilibrium in total size: −ln(N(0)/N*)."""
    return sp.log(equilibrium_size(model) / outcomes(model)[0].size)


@quantity("τ", r"\tau")
def time_lag(model: Population, *, initial: Any = None) -> sp.Expr:
    """Time by which a population falls behind one that starts at equilibrium: (H_p + H_V)/r.

    Theorem 1 of Desharnais and Cohen (1986). `initial` is as for `value_entropy`.
    """
    _own_state(initial)
    _uncrowded(model, "time lag")
    if model._try([growth_rate(model)]) == [0]:
        raise UndefinedError("Theorem 1 needs λ ≠ 1: a population that does not grow has no lag.")
    return for_winners(model, lambda x: model.step * sp.log(x.size / x.weight) / x.winners[0].rate)


@quantity("L*", "L^{*}")
def life_not_lived(model: Population, *, form: str = "equilibrium") -> sp.Expr:
    """Individuals times time that a crowded population falls short of its equilibrium size.

    Theorem 2 of Desharnais and Cohen (1986): Σ (N* − N) = (H_p + H_V + H_N)/a*; for a community,
    their Theorem 3. With `form="reference"` it is their Corollary 1, the shortfall from the
    population that starts at the same size, but with equilibrium shares: (H_p + H_V)/a.
    """
    if form not in _FORMS:
        raise unknown_name("form", str(form), _FORMS)
    _crowded(model, "life not lived")
    if form == "equilibrium":
        return model.step * _at_equilibrium(model, lambda outcome: outcome.loss)
    unequal = "Corollary 1 needs the survivors to have the same crowding."
    if not outcomes(model)[0].equally_crowded:
        raise UndefinedError(unequal)

    def shortfall(x: Outcome) -> sp.Expr:
        lost = sp.log(x.size / x.weight) / x.winners[0].part.crowding
        return lost if x.equally_crowded else Undefined(unequal)

    return model.step * _at_equilibrium(model, shortfall)


class _Story:
    """The named quantities of a derivation, and the steps up to p*."""

    def __init__(self, model: Population) -> None:
        self.model, self.outcome = model, outcomes(model)[0]
        outcome, self.rows, self.steps = self.outcome, list[dict[str, Named]](), list[Step]()
        self.size = Named("N(0)", "N(0)", outcome.size)
        for member in outcome.winners:
            i = outcome.everyone.index(member) + 1
            known = {
                "p": (f"p_{i}(0)", f"p_{{{i}}}(0)", member.size / outcome.size),
                "V": (f"V_{i}(0)", f"V_{{{i}}}(0)", member.value),
                "V*": (f"V*_{i}", f"V^{{*}}_{{{i}}}", member.stable_value),
                "b": (f"b_{i}", f"b_{{{i}}}", member.weight),
                "p*": (f"p*_{i}", f"p^{{*}}_{{{i}}}", outcome.frequency(member)),
                "a": (f"a_{i}", f"a_{{{i}}}", member.part.crowding or 0),
                "r": (f"r_{i}", f"r_{{{i}}}", member.rate),
            }
            self.rows.append({key: Named(*parts) for key, parts in known.items()})
        self.given("The size at the start", self.size)
        self.each("Each survivor's share at the start", "p")
        self.each(
            "Its mean reproductive value at the start, and in its stable structure", "V", "V*"
        )
        self.each(
            "Its growth rate, ln λ" + ", and its crowding" * model._crowded,
            "r",
            *"a" * model._crowded,
        )
        for row in self.rows:
            reason = "The size of the stable population with the same reproductive value"
            self.steps.append(Step(row["b"], self.size * row["p"] * row["V"] / row["V*"], reason))
        self._frequencies()

    def given(self, reason: str, *names: Named) -> None:
        for name in names:
            shown = name.definition if free(name) else self.model._compute([name], 12)[0]
            self.steps.append(
                Step(
                    name,
                    shown if shown.is_Rational or free(name) else sp.Float(shown, 12),
                    reason,
                    defines=True,
                )
            )

    def each(self, reason: str, *keys: str) -> None:
        self.given(reason, *(row[key] for row in self.rows for key in keys))

    def _frequencies(self) -> None:
        outcome, rows = self.outcome, self.rows
        if self.model._crowded:
            self.capacity = Named("N*", "N^{*}", outcome.capacity)
            reason = "Growth stops where exp(r − a N) = 1; the survivors stand the most crowding"
            self.steps += [Step(self.capacity, row["r"] / row["a"], reason) for row in rows]
        if outcome.equally_crowded:
            total, reason = sp.Add(*(row["b"] for row in rows)), "The survivors grow alike"
            self.steps += [Step(row["p*"], row["b"] / total, reason) for row in rows]
            return
        loss = Named("L", "L", outcome.loss)
        sizes = [row["b"] * sp.exp(row["a"] * loss) for row in rows]
        self.steps.append(
            Step(
                loss, loss, "Let L be Σ (N* − N), by which crowding has fallen short", defines=True
            )
        )
        self.steps.append(
            Step(
                self.capacity,
                sp.Add(*sizes),
                "Each survivor has gained exp(a L); this rises with L, so it has one root",
            )
        )
        self.steps += [
            Step(row["p*"], size / self.capacity, "Their shares")
            for row, size in zip(rows, sizes, strict=True)
        ]

    def entropy(self, of: Quantity, start: str, end: str, reason: str) -> Named:
        total = -sp.Add(*(row["p*"] * sp.log(row[start] / row[end]) for row in self.rows))
        self.steps.append(Step(of.named(self.model), total, reason))
        return of.named(self.model)

    def entropies(self) -> sp.Expr:
        shares = self.entropy(frequency_entropy, "p", "p*", "Disequilibrium in the shares")
        return shares + self.entropy(value_entropy, "V", "V*", "Disequilibrium in age structure")

    def by_size(self) -> Named:
        name = size_entropy.named(self.model)
        self.steps.append(Step(name, -sp.log(self.size / self.capacity), "Disequilibrium in size"))
        return name

    def account(self, **keywords: Any) -> Account:
        return Account(self.steps, *selection.remarks(self.model), **keywords)


def _told(*quantities: Quantity) -> Callable[[Callable[..., object]], None]:
    """Register an account that adds its steps to the story."""

    def register(tell: Callable[..., object]) -> None:
        def account(model: Population, *, initial: Any = None, **options: Any) -> Account:
            story = _Story(model)
            tell(story, **options)
            return story.account(
                row_title="subpopulation",
                rows=[p.name for p in model._parts] * (quantities[0] is equilibrium_frequencies),
            )

        for each in quantities:
            each.account.register(account)

    return register


_told(equilibrium_frequencies)(lambda story: None)
_told(equilibrium_size, growth_rate, finite_rate)(lambda story: None)
_told(frequency_entropy, value_entropy)(_Story.entropies)
_told(size_entropy)(_Story.by_size)


@_told(time_lag)
def _lag_steps(story: _Story) -> None:
    lag = story.model.step * story.entropies() / story.rows[0]["r"]
    reason = "Theorem 1: N/N̄ tends to exp(−H_p − H_V), which is λ to the power −τ"
    story.steps.append(Step(time_lag.named(story.model), lag, reason))


@_told(life_not_lived)
def _loss_steps(story: _Story, *, form: str = "equilibrium") -> None:
    model, total = story.model, story.entropies()
    mean = Named("a*", "a^{*}", sp.Add(*(row["p*"] * row["a"] for row in story.rows)))
    total += story.by_size() if form == "equilibrium" else 0
    reason = (
        "Theorem 2: take ln p* for each survivor, and average"
        if form == "equilibrium"
        else "Corollary 1: the reference population has H_N alone"
    )
    story.steps.append(definition(mean, "The mean crowding"))
    story.steps.append(
        Step(life_not_lived.named(model, form=form), model.step * total / mean, reason)
    )


@usual_quantities.register
def _usual(model: Population) -> list[Quantity]:
    if model._crowded:
        return [
            life_not_lived,
            equilibrium_size,
            equilibrium_frequencies,
            frequency_entropy,
            value_entropy,
            size_entropy,
        ]
    return [time_lag, growth_rate, equilibrium_frequencies, frequency_entropy, value_entropy]


def _for_one_matrix(each: Quantity) -> None:
    def alone(model: MatrixModel, initial: Any) -> Population:
        return as_population(model, (Part(model.name, model._whole, given_state(model, initial)),))

    @each.formula.register
    def formula(model: MatrixModel, *, initial: Any = None) -> sp.Expr:
        return each(alone(model, initial))

    @each.account.register
    def account(model: MatrixModel, *, initial: Any = None) -> Account:
        return Account(each.steps(alone(model, initial)))

    through_matrix(each)


_for_one_matrix(value_entropy)
_for_one_matrix(time_lag)

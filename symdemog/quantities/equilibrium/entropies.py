"""The entropies of Desharnais and Cohen (1986), the time lag and the life not lived."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Literal

import sympy as sp

from symdemog.claims.statements.steps import Step, definition
from symdemog.errors import InputError, UndefinedError
from symdemog.expressions.cases import Conditional, Undefined
from symdemog.expressions.nodes import Named
from symdemog.expressions.walks import free
from symdemog.models.base import Model
from symdemog.models.capabilities import Projection, Subpopulation, Subpopulations
from symdemog.quantities.equilibrium import selection
from symdemog.quantities.equilibrium.selection import Outcome, for_winners, outcomes
from symdemog.quantities.equilibrium.steps import EquilibriumSteps
from symdemog.quantities.growth.rates import growth_rate
from symdemog.quantities.options import State
from symdemog.quantities.registry import Explanation, explains, named, quantity, special_case
from symdemog.quantities.transient.projection import given_state


def _as_population(model: Model, initial: State) -> Model:
    """The model itself, or a matrix as a population of one subpopulation."""
    if matrix := model.get(Projection):
        member = Subpopulation(model.name, matrix.matrix, given_state(model, initial), type(model))
        return model.with_parts((Subpopulations((member,)),))
    if initial is not None:
        raise InputError("Each subpopulation has its own initial state; leave initial out.")
    return model


def _at_equilibrium(model: Model, formula: Callable[[Outcome], sp.Expr]) -> sp.Expr:
    """The formula for the survivors. With crowding, equilibrium is reached only for 0 < r < 2."""

    def guarded(outcome: Outcome) -> sp.Expr:
        rates = [member.rate for member in outcome.winners if free(member.rate)]
        settles = sp.And(*(sp.And(r > 0, r < 2) for r in rates))
        return Conditional(formula(outcome), settles, Undefined("Theorem 2 needs 0 < r < 2."))

    if not model.require(Subpopulations).crowded:
        return for_winners(model, formula)
    for member in outcomes(model)[0].winners:
        if (found := model.try_compute([member.rate])) and not 0 < found[0] < 2:
            fate = "dies out" if found[0] <= 0 else "oscillates for ever, or too long"
            raise UndefinedError(
                f"Theorem 2 needs 0 < r < 2 per step, but subpopulation {member.part.name} has "
                f"r = {float(found[0]):.6g}, and {fate}."
            )
    return for_winners(model, guarded)


def _require_crowding(model: Model, what: str) -> None:
    if not model.require(Subpopulations).crowded:
        raise UndefinedError(f"Without crowding there is no {what}; see time_lag.")


def _refuse_crowding(model: Model, what: str) -> None:
    if model.require(Subpopulations).crowded:
        raise UndefinedError(f"With crowding there is no {what}; see life_not_lived.")


@special_case(growth_rate, Subpopulations)
def _growth(model: Model) -> sp.Expr:
    _refuse_crowding(model, "lasting growth")
    return for_winners(model, lambda outcome: outcome.winners[0].rate) / model.step


@quantity("p*", "p^{*}", Subpopulations)
def equilibrium_frequencies(model: Model) -> sp.ImmutableMatrix:
    """Share of each subpopulation in the long run.

    Those with the highest r survive or, with crowding, those with the highest r/a.

    Args:
        model: A population or a community.

    >>> import symdemog as sd
    >>> parts = [{"A": [[2]], "initial": [10]}, {"A": [[1.5]], "initial": [30]}]
    >>> sd.equilibrium_frequencies(sd.Population(parts)).T
    Matrix([[1, 0]])
    """
    everyone = selection.members(model)
    return sp.ImmutableMatrix(
        [_at_equilibrium(model, partial(Outcome.frequency, member=m)) for m in everyone]
    )


@quantity("N*", "N^{*}", Subpopulations)
def equilibrium_size(model: Model) -> sp.Expr:
    """Total size at which a crowded population, or each of a community's, settles.

    It is the survivors' r/a; for a community, the solution of A N = r.

    Args:
        model: A population with crowding, or a community.

    >>> import symdemog as sd
    >>> model = sd.Population([{"A": [[2]], "initial": [10], "capacity": 80}])
    >>> sd.equilibrium_size(model)
    80
    """
    _require_crowding(model, "equilibrium size")
    return _at_equilibrium(model, lambda outcome: outcome.capacity)


@quantity("H_p", "H_{p}", Subpopulations, short="H_p")
def frequency_entropy(model: Model) -> sp.Expr:
    """Disequilibrium in the subpopulations' shares: −Σ p* ln(p(0)/p*).

    As in Desharnais and Cohen (1986).

    Args:
        model: A population or a community.

    >>> import symdemog as sd
    >>> parts = [{"A": [[2]], "initial": [10]}, {"A": [[1.5]], "initial": [30]}]
    >>> sd.frequency_entropy(sd.Population(parts))
    log(4)
    """
    return _at_equilibrium(model, Outcome.frequency_entropy)


@quantity("H_V", "H_{V}", Subpopulations, Projection, short="H_V")
def value_entropy(model: Model, *, initial: State = None) -> sp.Expr:
    """Disequilibrium in age structure: −Σ p* ln(V(0)/V*), with V the mean reproductive value.

    As in Desharnais and Cohen (1986).

    Args:
        model: A population or a community; or a matrix or life table, as one subpopulation.
        initial: A population by stage, in place of the model's own.

    >>> import symdemog as sd
    >>> sd.value_entropy(sd.MatrixModel([[2, 6], [0.5, 0]]), initial=[1, 0])
    log(8/7)
    """
    model = _as_population(model, initial)
    return _at_equilibrium(model, Outcome.value_entropy)


@quantity("H_N", "H_{N}", Subpopulations, short="H_N")
def size_entropy(model: Model) -> sp.Expr:
    """Disequilibrium in total size: −ln(N(0)/N*).

    As in Desharnais and Cohen (1986).

    Args:
        model: A population with crowding, or a community.

    >>> import symdemog as sd
    >>> model = sd.Population([{"A": [[2]], "initial": [10], "capacity": 80}])
    >>> sd.size_entropy(model)
    log(8)
    """
    return sp.log(equilibrium_size(model) / outcomes(model)[0].size)


@quantity("τ", r"\tau", Subpopulations, Projection)
def time_lag(model: Model, *, initial: State = None) -> sp.Expr:
    """Time by which a population falls behind one that starts at equilibrium: (H_p + H_V)/r.

    Theorem 1 of Desharnais and Cohen (1986).

    Args:
        model: A population without crowding; or a matrix or life table, as one subpopulation.
        initial: A population by stage, in place of the model's own.

    >>> import symdemog as sd
    >>> parts = [{"A": [[2]], "initial": [10]}, {"A": [[1.5]], "initial": [30]}]
    >>> sd.time_lag(sd.Population(parts))
    log(4)/log(2)
    """
    model = _as_population(model, initial)
    _refuse_crowding(model, "time lag")
    if model.try_compute([growth_rate(model)]) == [0]:
        raise UndefinedError("Theorem 1 needs λ ≠ 1: a population that does not grow has no lag.")
    return for_winners(model, lambda x: model.step * sp.log(x.size / x.weight) / x.winners[0].rate)


@quantity("L*", "L^{*}", Subpopulations)
def life_not_lived(
    model: Model, *, form: Literal["equilibrium", "reference"] = "equilibrium"
) -> sp.Expr:
    """Individuals times time that a crowded population falls short of its equilibrium size.

    Theorem 2 of Desharnais and Cohen (1986): Σ (N* − N) = (H_p + H_V + H_N)/a*; for a community,
    their Theorem 3.

    Args:
        model: A population with crowding, or a community.
        form: "equilibrium", or "reference" for their Corollary 1: the shortfall (H_p + H_V)/a from
            the population that starts at the same size, but with equilibrium shares.

    >>> import symdemog as sd
    >>> model = sd.Population([{"A": [[2]], "initial": [10], "capacity": 80}])
    >>> sd.life_not_lived(model)
    80*log(8)/log(2)
    """
    _require_crowding(model, "life not lived")
    if form == "equilibrium":
        return model.step * _at_equilibrium(model, lambda outcome: outcome.loss)
    unequal = "Corollary 1 needs the survivors to have the same crowding."
    if not outcomes(model)[0].equally_crowded:
        raise UndefinedError(unequal)

    def shortfall(x: Outcome) -> sp.Expr:
        lost = sp.log(x.size / x.weight) / x.winners[0].part.crowding
        return lost if x.equally_crowded else Undefined(unequal)

    return model.step * _at_equilibrium(model, shortfall)


@explains(equilibrium_size)
@explains(growth_rate, case=Subpopulations)
def _explain_survivors(model: Model) -> Explanation:
    return EquilibriumSteps(model).explanation()


@explains(equilibrium_frequencies)
def _explain_frequencies(model: Model) -> Explanation:
    names = [member.name for member in model.require(Subpopulations).members]
    results = [
        Named(f"p*_{i}", f"p^{{*}}_{{{i}}}", share)
        for i, share in enumerate(equilibrium_frequencies(model), 1)
    ]
    return EquilibriumSteps(model).explanation(
        row_title="subpopulation", rows=names, results=results
    )


def _add_entropies(found: EquilibriumSteps) -> sp.Expr:
    """Add the steps to H_p and H_V, and return their sum."""
    shares, ages = named(frequency_entropy, found.model), named(value_entropy, found.model)
    for name, key, reason in ((shares, "p", "the shares"), (ages, "V", "age structure")):
        total = -sp.Add(*(row["p*"] * sp.log(row[key] / row[key + "*"]) for row in found.rows))
        found.steps.append(Step(name, total, f"Disequilibrium in {reason}"))
    return shares + ages


def _add_size_entropy(found: EquilibriumSteps) -> Named:
    name = named(size_entropy, found.model)
    found.steps.append(Step(name, -sp.log(found.size / found.capacity), "Disequilibrium in size"))
    return name


@explains(frequency_entropy, value_entropy)
def _explain_entropies(model: Model, *, initial: State = None) -> Explanation:
    _add_entropies(found := EquilibriumSteps(_as_population(model, initial)))
    return found.explanation()


@explains(size_entropy)
def _explain_size(model: Model) -> Explanation:
    _add_size_entropy(found := EquilibriumSteps(model))
    return found.explanation()


@explains(time_lag)
def _explain_lag(model: Model, *, initial: State = None) -> Explanation:
    found = EquilibriumSteps(_as_population(model, initial))
    lag = model.step * _add_entropies(found) / found.rows[0]["r"]
    reason = "Theorem 1: N/N̄ tends to exp(−H_p − H_V), which is λ to the power −τ"
    found.steps.append(Step(named(time_lag, found.model), lag, reason))
    return found.explanation()


@explains(life_not_lived)
def _explain_loss(model: Model, *, form: str = "equilibrium") -> Explanation:
    total = _add_entropies(found := EquilibriumSteps(model))
    mean = Named("a*", "a^{*}", sp.Add(*(row["p*"] * row["a"] for row in found.rows)))
    reason = "Corollary 1: the reference population has H_N alone"
    if form == "equilibrium":
        total += _add_size_entropy(found)
        reason = "Theorem 2: take ln p* for each survivor, and average"
    loss = Step(named(life_not_lived, model, form=form), model.step * total / mean, reason)
    found.steps += [definition(mean, "The mean crowding"), loss]
    return found.explanation()


H_p, H_V, H_N = frequency_entropy, value_entropy, size_entropy

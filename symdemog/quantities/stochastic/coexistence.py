"""Invasion and coexistence in the lottery model, as published and as corrected."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from itertools import zip_longest
from typing import Literal

import sympy as sp

from symdemog.calculus.rational_functions import factorised
from symdemog.claims.statements.steps import Step, definition
from symdemog.expressions.nodes import Named
from symdemog.expressions.walks import distinct_nodes, dummy, rewrite
from symdemog.models.base import Model
from symdemog.models.capabilities import Cohort, Competition, ScheduleName, Schedules
from symdemog.quantities.formulas.chains import names_in
from symdemog.quantities.growth.times import cohort_generation_time
from symdemog.quantities.registry import Explanation, Formula, explains, find, quantity
from symdemog.quantities.stochastic.growth import LARGE_LOG_VARIANCE, SOURCES, near_equilibrium

_SOURCES = {
    **SOURCES,
    "unstructured": "This is for species of the same lifetimes without age structure.",
}
_SCHEDULES: tuple[tuple[str, ScheduleName], ...] = (("l", "survivorship"), ("b", "fecundity"))
_Form = Literal["corrected", "published", "unstructured"]
#: A function of μ, σ², the share that newborns count as, and T.
_Result = Callable[[sp.Expr, sp.Expr, sp.Expr, sp.Expr], sp.Expr]


def _own(lottery: Competition, i: int, expr: sp.Expr) -> sp.Expr:
    """`expr` with the species' number on each name in it, unless the other species has it too."""
    other = lottery.life_table(1 - i).require(Schedules).schedule("mortality", dummy("x"))

    def numbered(name: Named) -> Named:
        text, latex = f"{name.label}_{i + 1}", f"{{{name.args[1].name}}}^{{({i + 1})}}"
        return name if name in distinct_nodes(other) else name.func(text, latex, name.definition)

    return rewrite(expr, Named, numbered)


def _inputs(model: Model, i: int, form: str, *, as_names: bool = False) -> tuple[sp.Expr, ...]:
    """The arguments of a `_Result` for species i."""
    lottery = model.require(Competition)
    table = lottery.life_table(i)
    values = (
        lottery.advantages[i],
        lottery.half_variance,
        factorised(1 / table.require(Cohort).survivors()),
        factorised(cohort_generation_time(table)),
    )
    labels = [
        (f"μ_{i + 1}", rf"\mu_{{{i + 1}}}"),
        ("σ²", r"\sigma^{2}"),
        (f"δ̃_{i + 1}", rf"\tilde{{\delta}}_{{{i + 1}}}"),
        (f"T_{i + 1}", f"T_{{{i + 1}}}"),
    ]
    excess, variance, deaths, time = (
        Named(*label, _own(lottery, i, x)) if as_names else x
        for label, x in zip(labels, values, strict=True)
    )
    return (
        excess,
        variance,
        1 / time if form == "corrected" else deaths,
        1 / deaths if form == "unstructured" else time,
    )


def _rate(excess: sp.Expr, variance: sp.Expr, share: sp.Expr, time: sp.Expr) -> sp.Expr:
    return near_equilibrium(excess, 2 * variance, share, time)


def _storage(excess: sp.Expr, variance: sp.Expr, share: sp.Expr, time: sp.Expr) -> sp.Expr:
    return _rate(sp.S.Zero, variance, share, time)


def _bound(excess: sp.Expr, variance: sp.Expr, share: sp.Expr, time: sp.Expr) -> sp.Expr:
    return -_storage(excess, variance, share, sp.S.One)


def _both(model: Model, form: str, formula: _Result) -> sp.ImmutableMatrix:
    return sp.ImmutableMatrix([formula(*_inputs(model, i, form)) for i in (0, 1)])


@quantity("r̄", r"\bar{r}", Competition, shared_symbol=True)
def invasion_rate(model: Model, *, form: _Form = "corrected") -> sp.ImmutableMatrix:
    """Growth rate of each species of a lottery model while it is rare: (μ + (1 − 1/T) σ²)/T.

    μ is its advantage over the other, and σ² half the variance of their difference in ln b. The
    form "published" is equation 28 of Dewi and Chesson's (2003) lottery paper.

    Args:
        model: A lottery model.
        form: "corrected"; "published", with δ̃ for the inner 1/T; or "unstructured", for both.

    >>> import symdemog as sd
    >>> model = sd.Lottery([{"mortality": "d", "log_variance": "s"}] * 2)
    >>> sd.invasion_rate(model)[0]
    d*s*(1 - d)
    """
    return _both(model, form, _rate)


@quantity("ΔI", r"\Delta I", Competition)
def storage_effect(model: Model, *, form: _Form = "corrected") -> sp.ImmutableMatrix:
    """The part of each invasion rate that comes from fluctuations, which is its value at μ = 0.

    Args:
        model: A lottery model.
        form: "corrected"; "published", with δ̃ for the inner 1/T; or "unstructured", for both.

    >>> import symdemog as sd
    >>> model = sd.Lottery([{"mortality": "d", "log_variance": "s"}] * 2)
    >>> sd.storage_effect(model)[0]
    d*s*(1 - d)
    """
    return _both(model, form, _storage)


@quantity("μ*", r"\mu^{*}", Competition)
def coexistence_bound(model: Model, *, form: _Form = "corrected") -> sp.ImmutableMatrix:
    """The lowest advantage μ with which each species can invade, −(1 − 1/T) σ².

    Args:
        model: A lottery model.
        form: "corrected"; "published", with δ̃ for the inner 1/T; or "unstructured", for both.

    >>> import symdemog as sd
    >>> model = sd.Lottery([{"mortality": "d", "log_variance": "s"}] * 2)
    >>> sd.coexistence_bound(model)[0]
    -s*(1 - d)
    """
    return _both(model, form, _bound)


@quantity("coexistence", r"\text{coexistence}", Competition)
def coexistence(model: Model, *, form: _Form = "corrected") -> bool:
    """Whether both invasion rates are positive, at the model's values.

    Args:
        model: A lottery model.
        form: "corrected"; "published", with δ̃ for the inner 1/T; or "unstructured", for both.

    >>> import symdemog as sd
    >>> sd.coexistence(sd.load("lottery"))
    True
    """
    return all(rate > 0 for rate in model.compute(list(invasion_rate(model, form=form)), 10))


def _life_steps(lottery: Competition, i: int, inputs: tuple[sp.Expr, ...]) -> list[list[Step]]:
    """The steps to species i's mean age of reproduction, and to its constant death rate."""
    table, age = lottery.life_table(i), dummy("x")
    cohort, schedules = table.require(Cohort), table.require(Schedules)
    l, b = (
        Named(
            f"{letter}_{i + 1}(x)",
            f"{letter}_{{{i + 1}}}(x)",
            _own(lottery, i, schedules.schedule(name, age)),
        )
        for letter, name in _SCHEDULES
    )
    births, years, parents = (
        sp.Sum(x, (age, cohort.first_age, sp.oo)) for x in (l * b, l, age * l * b)
    )
    names = {x.label[0]: x for x in names_in(*inputs[2:])}
    found = [[definition(l, "Each species has a chance l of reaching age x")]]
    if "T" in names:
        found.append([definition(b, "Its fecundity b there is in proportion to")])
        found.append([Step(names["T"], parents / births, "Its mean age of reproduction")])
    if "δ" in names:
        found.append([Step(names["δ"], 1 / years, "The constant death rate with its lifetime")])
    return found


def _explain(
    of: Formula, formula: _Result, reason: str, model: Model, *, form: str = "corrected"
) -> Explanation:
    found, symbol = _explain_coexistence(model, form=form), find(of)
    lottery, both = (
        model.require(Competition),
        [_inputs(model, i, form, as_names=True) for i in (0, 1)],
    )
    lives = [_life_steps(lottery, i, inputs) for i, inputs in enumerate(both)]
    # Each kind of step stands once, with a line for each species.
    found.steps = [
        step for pair in zip_longest(*lives, fillvalue=()) for own in pair for step in own
    ]
    rare = "While a species is rare, its births are exp(μ + X) times replacement. The mean is"
    found.steps += [definition(inputs[0], rare) for inputs in both]
    found.steps.append(definition(both[0][1], "X is normal, and half its variance is"))
    found.results = [
        Named(f"{symbol.symbol}_{i}", f"{{{symbol.latex}}}_{{{i}}}", value)
        for i, value in enumerate(of(model, form=form), 1)
    ]
    found.steps += [Step(x, formula(*y), reason) for x, y in zip(found.results, both, strict=True)]
    found.row_title, found.rows = "species", model.require(Competition).species
    return found


@explains(coexistence)
def _explain_coexistence(model: Model, *, form: str = "corrected") -> Explanation:
    notes = [_SOURCES[form], "T is the mean age of reproduction, and δ̃ one over the lifetime."]
    found = Explanation([], notes, choices={"form": form})
    values = model.try_compute([2 * model.require(Competition).half_variance])
    if values and values[0] > LARGE_LOG_VARIANCE:
        found.warnings.append("The variance is too large for an expansion; use simulate.")
    return found


for _of, _formula, _reason in (
    (
        invasion_rate,
        _rate,
        "One step multiplies reproductive value by 1 + (exp(μ + X) − 1)/T. Take its mean "
        "logarithm, to second order",
    ),
    (storage_effect, _storage, "The invasion rate at μ = 0"),
    (coexistence_bound, _bound, "Where the invasion rate is 0"),
):
    explains(_of)(partial(_explain, _of, _formula, _reason))

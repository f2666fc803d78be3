"""The Δ-measures of Dewi and Chesson (2003): the shapes of mortality and fecundity schedules."""

from __future__ import annotations

import math
from functools import partial

import sympy as sp

from symdemog import limits
from symdemog.calculus import series
from symdemog.calculus.rational_functions import factorised, in_ring
from symdemog.claims.statements.steps import Step
from symdemog.expressions.nodes import Named
from symdemog.models.base import Model
from symdemog.models.capabilities import Cohort, General
from symdemog.quantities.lifespan.distributions import (
    LETTERS,
    AgeDistribution,
    Event,
    named_moments,
    transform_series,
)
from symdemog.quantities.registry import Explanation, explains, quantity

#: Up to this order, formulas are factored and printed in full.
READABLE_ORDER = 4
_SUBSCRIPTS = {"death": "m", "reproduction": "f"}


def check_order(order: int, least: int = 1) -> int:
    """Return the order of a series, which must be a whole number within the limit."""
    return limits.whole_number(order, "order", least, limits.ORDER)


def _moments(model: Model | None, of: Event, order: int) -> list[sp.Expr]:
    if model is None:
        return [sp.S.One, *(sp.Symbol(f"{LETTERS[of][1]}_{n}") for n in range(1, order + 1))]
    return AgeDistribution(model, of).moments(order)


def _recursion(above: list[sp.Expr], below: list[sp.Expr]) -> list[sp.Expr]:
    return series.ratio(transform_series(above), transform_series(below))


def measures(model: Model | None, of: Event, order: int, first: int = 0) -> list[sp.Expr]:
    """Return Δ of the orders from `first` to `order`, for "death" or "reproduction"."""
    columns = (_moments(model, of, order), _moments(model, "stationary", order))
    found = in_ring(_recursion, *columns, only=slice(first, None))
    return [
        factorised(x) if model and n <= READABLE_ORDER else x for n, x in enumerate(found, first)
    ]


@quantity("Δ_m", r"\Delta_{m}", Cohort, title="Shape of the mortality schedule")
def delta_m(model: Model | None = None, *, order: int = 1) -> sp.Expr:
    """Shape of the mortality schedule: positive if mortality rises with age.

    The coefficient of (−r)^order in δ̂(r)/δ̃ (Dewi and Chesson 2003, equation 12). Order 1 is the
    mean age at death less the mean stationary age. That paper's captions print δ̃ times it.
    Without a model it is the general form, in the moments `phi_n` of the age at death and `pi_n`
    of the stationary age.

    Args:
        model: A life table, continuous model or matrix; or none, for the general form.
        order: The order of the measure.

    >>> import symdemog as sd
    >>> sd.delta_m(order=2)
    -phi_1*pi_1 + phi_2/2 + pi_1**2 - pi_2/2
    """
    return measures(model, "death", check_order(order, 0), order)[0]


@quantity("Δ_f", r"\Delta_{f}", Cohort, title="Shape of the fecundity schedule")
def delta_f(model: Model | None = None, *, order: int = 1) -> sp.Expr:
    """Shape of the fecundity schedule: positive if reproduction is delayed.

    The coefficient of (−r)^order in b̂(r)/b̃ (Dewi and Chesson 2003, equation 25). Order 1 is the
    mean age at reproduction less the mean stationary age. Without a model it is the general
    form, in the moments `psi_n` of the age at reproduction and `pi_n`.

    Args:
        model: A life table, continuous model or matrix; or none, for the general form.
        order: The order of the measure.

    >>> import symdemog as sd
    >>> sd.delta_f(sd.LifeTable(mortality="d", fecundity="uniform(m)", first_age=1))
    m - 1
    """
    return measures(model, "reproduction", check_order(order, 0), order)[0]


def _named(of: Event, order: int, value: sp.Expr) -> Named:
    letter = _SUBSCRIPTS[of]
    if order == 1:
        return Named(f"Δ_{letter}", rf"\Delta_{{{letter}}}", value)
    return Named(f"Δ_{letter}[{order}]", rf"\Delta_{{{letter}}}^{{({order})}}", value)


def named_measures(model: Model | None, of: Event, order: int) -> list[sp.Expr]:
    """Return the measures from order 0, which is 1, up to `order`, as names."""
    return [sp.S.One, *(_named(of, n, x) for n, x in enumerate(measures(model, of, order, 1), 1))]


def measure_steps(model: Model, of: Event, order: int) -> list[Step]:
    """Return the steps from the moments to the measures, up to the order that can be read."""
    shown = min(order, READABLE_ORDER)
    above, steps = named_moments(model, of, shown)
    below, more = named_moments(model, "stationary", shown)
    return steps + more + _division_steps(above, below, named_measures(model, of, shown))


def _division_steps(above: list[sp.Expr], below: list[sp.Expr], delta: list[sp.Expr]) -> list[Step]:
    found = []
    for n in range(1, len(delta)):
        earlier = sum(delta[n - k] * below[k] / math.factorial(k) for k in range(1, n + 1))
        reason = "Divide the Laplace transforms of the two ages, as series in −r"
        found.append(Step(delta[n], above[n] / math.factorial(n) - earlier, reason))
    return found


def _explain_in_general(of: Event, model: Model, *, order: int = 1) -> Explanation:
    above, below = (_moments(None, event, order) for event in (of, "stationary"))
    delta, letter = named_measures(None, of, order), LETTERS[of][0]
    note = f"{letter}_n and π_n are the moments of the age at {of} and of the stationary age."
    steps, symbol = _division_steps(above, below, delta), _named(of, order, sp.S.Zero)
    return Explanation(steps, [note], choices={"order": order}, symbol=symbol)


def _explain(of: Event, model: Model, *, order: int = 1) -> Explanation:
    notes = [f"Order {order} follows by the same recursion."] if order > READABLE_ORDER else []
    if of == "death" and not model.continuous and model.require(Cohort).interval == 0:
        notes.append("The age at death is worked out from the person-years, as in continuous time.")
    steps, symbol = measure_steps(model, of, order), _named(of, order, sp.S.Zero)
    return Explanation(steps, notes, choices={"order": order}, symbol=symbol)


explains(delta_m)(partial(_explain, "death"))
explains(delta_f)(partial(_explain, "reproduction"))
explains(delta_m, case=General)(partial(_explain_in_general, "death"))
explains(delta_f, case=General)(partial(_explain_in_general, "reproduction"))

"""The Δ-measures of Dewi and Chesson (2003): the shapes of mortality and fecundity schedules."""

from __future__ import annotations

import math

import sympy as sp

from symdemog import limits
from symdemog.calculus import series
from symdemog.calculus.rational_functions import factorised, in_ring
from symdemog.claims.statements.steps import Step
from symdemog.expressions.nodes import Named
from symdemog.models.schedules import AgeModel
from symdemog.quantities.distributions import LETTERS, AgeDistribution, exponential
from symdemog.quantities.growth import life_expectancy, net_reproductive_rate
from symdemog.quantities.registry import Account, quantity

#: Up to this order, formulas are factored and printed in full.
READABLE_ORDER = 4
_SUBSCRIPTS = {"death": "m", "reproduction": "f"}


def check_order(order: int, least: int = 1) -> int:
    return limits.whole_number(order, "order", least, limits.ORDER)


def _moments(model: AgeModel | None, of: str, order: int) -> list[sp.Expr]:
    if model is None:
        return [sp.S.One, *(sp.Symbol(f"{LETTERS[of][1]}_{n}") for n in range(1, order + 1))]
    return AgeDistribution(model, of)._moments(order)


def _recursion(above: list[sp.Expr], below: list[sp.Expr]) -> list[sp.Expr]:
    return series.ratio(exponential(above), exponential(below))


def measures(model: AgeModel | None, of: str, order: int, first: int = 0) -> list[sp.Expr]:
    """Δ of the orders from `first` to `order`, for "death" or "reproduction"."""
    columns = (_moments(model, name, order) for name in (of, "stationary"))
    found = in_ring(_recursion, *columns, only=slice(first, None))
    return [
        factorised(x) if model and n <= READABLE_ORDER else x for n, x in enumerate(found, first)
    ]


@quantity("Δ_m", r"\Delta_{m}")
def delta_m(model: AgeModel | None, *, order: int = 1) -> sp.Expr:
    """Shape of the mortality schedule: positive if mortality rises with age.

    The coefficient of (−r)^order in δ̂(r)/δ̃ (Dewi and Chesson 2003, equation 12). Order 1 is the
    mean age at death less the mean stationary age. That paper's captions print δ̃ times it.
    Without a model it is the general form, in the moments `phi_n` of the age at death and `pi_n`
    of the stationary age.

    >>> delta_m(order=2)
    -phi_1*pi_1 + phi_2/2 + pi_1**2 - pi_2/2
    """
    return measures(model, "death", check_order(order, 0), order)[0]


@quantity("Δ_f", r"\Delta_{f}")
def delta_f(model: AgeModel | None, *, order: int = 1) -> sp.Expr:
    """Shape of the fecundity schedule: positive if reproduction is delayed.

    The coefficient of (−r)^order in b̂(r)/b̃ (Dewi and Chesson 2003, equation 25). Order 1 is the
    mean age at reproduction less the mean stationary age. Without a model it is the general
    form, in the moments `psi_n` of the age at reproduction and `pi_n`.

    >>> import symdemog as sd
    >>> delta_f(sd.LifeTable(mortality="d", fecundity="uniform(m)", first_age=1))
    m - 1
    """
    return measures(model, "reproduction", check_order(order, 0), order)[0]


def named_measure(of: str, order: int, value: sp.Expr) -> Named:
    letter = _SUBSCRIPTS[of]
    if order == 1:
        return Named(f"Δ_{letter}", rf"\Delta_{{{letter}}}", value)
    return Named(f"Δ_{letter}[{order}]", rf"\Delta_{{{letter}}}^{{({order})}}", value)


def named_moments(model: AgeModel, of: str, order: int) -> tuple[list[sp.Expr], list[Step]]:
    """The moments as symbols, and the steps that give the first few."""
    text, name = LETTERS[of]
    moments = [
        Named(f"{text}_{n}", rf"\{name}_{{{n}}}", moment) if n else moment
        for n, moment in enumerate(_moments(model, of, order))
    ]
    total = net_reproductive_rate if of == "reproduction" else life_expectancy
    steps, h = total.steps(model), model._interval
    for n in range(1, order + 1):
        if of == "death":
            sums = [model._written(sp.S.Zero, k, births=False) for k in range(n)]
            right = (model.first_age - h) ** n
            right += sum(math.comb(n, k) * (-h) ** (n - k - 1) * sums[k] for k in range(n))
            reason = f"Moment {n} of the age at death, {'summed' if h else 'integrated'} by parts"
        else:
            right = model._written(sp.S.Zero, n, births=of == "reproduction") / total.named(model)
            reason = (
                f"Moment {n} of the {'stationary age' if of == 'stationary' else 'age at ' + of}"
            )
        steps.append(Step(moments[n], right, reason))
    return moments, steps


def measure_steps(model: AgeModel, of: str, order: int) -> list[Step]:
    shown = min(order, READABLE_ORDER)
    above, steps = named_moments(model, of, shown)
    below, more = named_moments(model, "stationary", shown)
    named = [sp.S.One]
    named += [named_measure(of, n, x) for n, x in enumerate(measures(model, of, shown, 1), 1)]
    for n in range(1, shown + 1):
        earlier = sum(named[n - k] * below[k] / math.factorial(k) for k in range(1, n + 1))
        reason = f"Divide the two Laplace transforms as series in −r: the term of order {n}"
        more.append(Step(named[n], above[n] / math.factorial(n) - earlier, reason))
    return steps + more


def _account(model: AgeModel, of: str, order: int) -> Account:
    notes = [f"Order {order} follows by the same recursion."] * (order > READABLE_ORDER)
    if of == "death" and not model.continuous and model._interval == 0:
        notes.append("The age at death is worked out from the person-years, as in continuous time.")
    symbol = named_measure(of, order, sp.S.Zero)
    return Account(measure_steps(model, of, order), notes, choices={"order": order}, symbol=symbol)


@delta_m.account.register
def _mortality_account(model: AgeModel, *, order: int = 1) -> Account:
    return _account(model, "death", order)


@delta_f.account.register
def _fecundity_account(model: AgeModel, *, order: int = 1) -> Account:
    return _account(model, "reproduction", order)

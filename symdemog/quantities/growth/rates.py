"""How fast a population grows: r, λ and R0."""

from __future__ import annotations

import sympy as sp

from symdemog.claims.statements.steps import Step
from symdemog.errors import UndefinedError
from symdemog.expressions.nodes import Named
from symdemog.expressions.root import Root
from symdemog.models.base import Model
from symdemog.models.capabilities import RATE, Projection, Renewal, Subpopulations
from symdemog.models.existence import exists_if
from symdemog.models.ranges import positive
from symdemog.quantities.growth.equation import eigenvalue_steps, lotka_steps, natural_rate
from symdemog.quantities.growth.transforms import transform_steps
from symdemog.quantities.registry import Explanation, explains, find, named, quantity


@quantity("r", "r", Projection, Renewal, short="r")
def growth_rate(model: Model) -> sp.Expr:
    """Intrinsic rate of increase, per unit of time.

    The real root of Lotka's equation, Σ exp(−r x) l_x b_x = 1; for a matrix, ln λ per unit of time.
    It is an expression whether or not it has a closed form, and can be differentiated, substituted
    into, printed, evaluated and compiled.

    Args:
        model: A life table, continuous model or matrix, or a population without crowding.

    >>> import symdemog as sd
    >>> sd.growth_rate(sd.LifeTable(survivorship=[1, 0.5], fecundity=[2, 6], first_age=1))
    log(3)
    """
    if projection := model.get(Projection):
        return sp.log(projection.require_growth()) / model.step
    renewal = model.require(Renewal)
    renewal.require_births()
    closed = renewal.closed_root() if model.solves_rate else None
    if closed is None:
        return Root(renewal.births(RATE), RATE)
    exists_if(lambda: positive(renewal.births()))
    return closed


@explains(growth_rate)
def _explain_growth(model: Model) -> Explanation:
    steps = eigenvalue_steps(model) if model.get(Projection) else lotka_steps(model)
    if (rate := natural_rate(model)).label != "r":
        reason = "The rate r gives the factor λ in each step"
        steps.append(Step(named(growth_rate, model), sp.log(rate) / model.step, reason))
    return Explanation(steps)


@quantity(
    "λ",
    r"\lambda",
    Projection,
    Subpopulations,
    Renewal,
    short="lambda",
    title="Finite rate of increase",
)
def finite_rate(model: Model) -> sp.Expr:
    """Factor by which the population grows in one step.

    It is exp(r × step), and a matrix's dominant eigenvalue. In Python its short name is `lambda_`.

    Args:
        model: As for `growth_rate`.

    >>> import symdemog as sd
    >>> sd.finite_rate(sd.MatrixModel([[2, 6], [0.5, 0]]))
    3
    """
    if projection := model.get(Projection):
        return projection.eigenvalue
    return sp.exp(growth_rate(model) * model.step)


@explains(finite_rate)
def _explain_finite(model: Model) -> Explanation:
    if model.get(Projection):
        return Explanation(eigenvalue_steps(model))
    if model.get(Renewal) and natural_rate(model).label != "r":
        return Explanation(lotka_steps(model))
    found, grown = find(growth_rate).explain(model), sp.exp(named(growth_rate, model) * model.step)
    found.steps.append(Step(named(finite_rate, model), grown, "Growth at the rate r for one step"))
    return found


@quantity("R0", "R_{0}", Renewal, short="R0")
def net_reproductive_rate(model: Model) -> sp.Expr:
    """Offspring that a newborn can expect in its lifetime.

    It is Σ l_x b_x or, with several kinds of newborn, the dominant eigenvalue of their lifetime
    births by kind; for a matrix, of F (I − U)⁻¹.

    Args:
        model: A life table, continuous model or matrix.

    >>> import symdemog as sd
    >>> sd.net_reproductive_rate(sd.load("lecture"))
    29/10
    """
    renewal = model.require(Renewal)
    return renewal.simplified(renewal.births())


@explains(net_reproductive_rate)
def _explain_net(model: Model) -> Explanation:
    return Explanation(_births_steps(named(net_reproductive_rate, model), model.require(Renewal)))


def _births_steps(left: Named, life: Renewal) -> list[Step]:
    reason = "Births at each age, times the chance of being alive then"
    return transform_steps(left, life, life.births, sp.S.Zero, 0, reason)


def require_births(life: Renewal) -> None:
    """Refuse a model that never reproduces, here and in a compiled function."""
    life.require_births()
    exists_if(lambda: positive(life.births()))


def lifetime_births(life: Renewal) -> sp.Expr:
    """Return R0, or a cohort's own births per head, which must not be infinite."""
    if (total := life.simplified(life.births())) == sp.oo:
        raise UndefinedError("R0 is infinite, because some individuals reproduce for ever.")
    return total


def named_births(model: Model, life: Renewal) -> tuple[Named, list[Step]]:
    """Return `lifetime_births` as a name, and the steps to it. It is B where it is not R0."""
    total = named(net_reproductive_rate, model)
    if total.definition != (own := lifetime_births(life)):
        total = Named("B", "B", own)
    return total, _births_steps(total, life)


r, lambda_, R0 = growth_rate, finite_rate, net_reproductive_rate

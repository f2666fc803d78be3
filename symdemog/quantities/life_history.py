"""Maturity, the kinds of newborn, and the parameter value that gives a growth rate."""

from __future__ import annotations

import sympy as sp

from symdemog.claims.statements.steps import Step
from symdemog.errors import InputError, SymdemogError, UndefinedError
from symdemog.evaluation.roots import NoRootError
from symdemog.expressions.nodes import Named
from symdemog.expressions.root import Root
from symdemog.expressions.walks import dummy, substitute
from symdemog.models.base import Model
from symdemog.models.continuous import ContinuousModel
from symdemog.models.mixed import MixedModel
from symdemog.models.reader import Entry
from symdemog.models.schedules import AgeModel
from symdemog.notation.latex.text import name_latex
from symdemog.notation.parser import to_expression
from symdemog.quantities.growth import births, finite_rate, growth_rate
from symdemog.quantities.registry import Account, quantity

_MOVE = dummy("move")


@quantity("a_p", "a_{p}")
def age_at_maturity(model: ContinuousModel) -> sp.Expr:
    """Age at which births may start: where the condition on the states comes true."""
    return model._age_at_maturity()


@age_at_maturity.account.register
def _maturity_account(model: ContinuousModel) -> Account:
    return Account(model._schedule_steps())


@quantity("u", "u")
def newborn_mix(model: MixedModel) -> sp.ImmutableMatrix:
    """Share of each kind among the newborns of the stable population."""
    return sp.ImmutableMatrix(model._vector(left=False))


@quantity("v(0)", "v(0)")
def newborn_value(model: MixedModel) -> sp.ImmutableMatrix:
    """Reproductive value of each kind of newborn, scaled to sum to 1."""
    return sp.ImmutableMatrix(model._vector(left=True))


@newborn_mix.account.register
@newborn_value.account.register
def _kinds_account(model: MixedModel) -> Account:
    note = "The mix is the right eigenvector of K(r), and the values are the left one."
    return Account(growth_rate.steps(model), [note], row_title="kind", rows=model.kinds)


def _excess(model: Model, rate: sp.Expr) -> sp.Expr:
    """What is 1 where r is `rate`, and above 1 where r is higher."""
    if isinstance(model, AgeModel):
        return births(model, rate)
    return finite_rate(model) * sp.exp(-rate * model.step)


@quantity("p", "p")
def threshold(model: Model, *, parameter: str | None = None, rate: Entry = 0) -> sp.Expr:
    """Value of a `parameter` at which r equals `rate`, which is 0 unless given.

    The search starts from the parameter's own value, keeps its sign, and follows r's slope there.

    >>> import symdemog as sd
    >>> deb = sd.load("deb")
    >>> deb.evaluate(threshold(deb, parameter="f"), digits=9)
    0.404890182
    """
    if parameter is None:
        raise InputError("Say which parameter to solve for, with --parameter (parameter).")
    symbol, rate = model[parameter], to_expression(rate, "the rate")
    start, excess = model.values.get(symbol, sp.S.One), _excess(model, rate)
    here = model.with_values({symbol: start})
    (slope,) = here._compute([excess.diff(symbol)], 3)
    if slope == 0:
        raise UndefinedError(
            f"r does not change with {symbol} at {start}; start from another value."
        )
    way = -1 if slope * (start or 1) > 0 else 1
    moved = start * sp.exp(way * _MOVE) if start != 0 else way * _MOVE
    found = substitute(moved, {_MOVE: Root(substitute(excess, {symbol: moved}), _MOVE)})
    try:
        model.with_values({symbol: sp.Rational(here._compute([found], 12)[0])})
    except SymdemogError as error:
        reason = "" if isinstance(error, NoRootError) else f" {error}"
        raise UndefinedError(
            f"No valid value of {symbol} of that sign gives r = {rate}.{reason}"
        ) from None
    return found


@threshold.account.register
def _threshold_account(model: Model, *, parameter: str | None = None, rate: Entry = 0) -> Account:
    symbol = Named(f"{parameter}*", f"{{{name_latex(str(parameter))}}}^{{*}}", sp.S.Zero)
    step = Step(
        symbol,
        symbol,
        f"Put r = {rate} in the characteristic equation, and solve for",
        defines=True,
    )
    return Account([step], choices={"parameter": parameter}, symbol=symbol)

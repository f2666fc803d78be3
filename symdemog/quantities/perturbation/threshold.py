"""The value of a parameter that gives a growth rate."""

from __future__ import annotations

import sympy as sp

from symdemog.claims.statements.steps import in_words
from symdemog.errors import InputError, SymdemogError, UndefinedError
from symdemog.evaluation.roots import NoRootError
from symdemog.expressions.nodes import Named
from symdemog.expressions.root import Root
from symdemog.expressions.walks import dummy, substitute
from symdemog.models.base import Model
from symdemog.models.capabilities import Projection, Renewal
from symdemog.notation.latex.text import name_latex
from symdemog.notation.parser import to_expression
from symdemog.quantities.growth.rates import finite_rate
from symdemog.quantities.options import Number
from symdemog.quantities.registry import Explanation, explains, quantity

_MOVE = dummy("move")


def _excess(model: Model, rate: sp.Expr) -> sp.Expr:
    """What is 1 where r is `rate`, and above 1 where r is higher."""
    if not model.get(Projection) and (renewal := model.get(Renewal)):
        return renewal.births(rate)
    return finite_rate(model) * sp.exp(-rate * model.step)


@quantity("p", "p")
def threshold(model: Model, *, parameter: str | None = None, rate: Number = 0) -> sp.Expr:
    """Value of a `parameter` at which r equals `rate`, which is 0 unless given.

    The search starts from the parameter's own value, keeps its sign, and follows r's slope there.

    Args:
        model: Any model that has a `growth_rate`.
        parameter: The name of the parameter to solve for.
        rate: The growth rate to reach.

    >>> import symdemog as sd
    >>> model = sd.ContinuousModel(mortality="d", fecundity=0.25, parameters={"d": 0.1})
    >>> model.evaluate(sd.threshold(model, parameter="d"))
    0.25
    """
    if parameter is None:
        raise InputError("Say which parameter to solve for, with --parameter (parameter).")
    symbol, target = model[parameter], to_expression(rate, "the rate")
    start, excess = model.values.get(symbol, sp.S.One), _excess(model, target)
    here = model.with_values({symbol: start})
    (slope,) = here.compute([excess.diff(symbol)], 3)
    if slope == 0:
        raise UndefinedError(
            f"r does not change with {symbol} at {start}; start from another value."
        )
    way = -1 if slope * (start or 1) > 0 else 1
    moved = start * sp.exp(way * _MOVE) if start != 0 else way * _MOVE
    found = substitute(moved, {_MOVE: Root(substitute(excess, {symbol: moved}), _MOVE)})
    try:
        model.with_values({symbol: sp.Rational(here.compute([found], 12)[0])})
    except SymdemogError as error:
        reason = "" if isinstance(error, NoRootError) else f" {error}"
        raise UndefinedError(
            f"No valid value of {symbol} of that sign was found to give r = {target}. If r turns "
            f"back on the way, start from a nearer value.{reason}"
        ) from None
    return found


@explains(threshold)
def _explain(model: Model, *, parameter: str, rate: Number = 0) -> Explanation:
    symbol = Named(f"{parameter}*", f"{{{name_latex(str(parameter))}}}^{{*}}", sp.S.Zero)
    step = in_words(symbol, f"Put r = {rate} in the characteristic equation, and solve for")
    return Explanation([step], choices={"parameter": parameter}, symbol=symbol)

"""The value of a parameter that gives a growth rate."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice

import sympy as sp

from symdemog.calculus.forms import powers
from symdemog.claims.statements.steps import Step, chain, in_words, leading_to
from symdemog.errors import InputError, MissingValueError, SymdemogError, UndefinedError
from symdemog.evaluation.roots import NoRootError
from symdemog.expressions.nodes import Named, with_closed_integrals
from symdemog.expressions.root import Root
from symdemog.expressions.walks import Values, dummy, free, substitute
from symdemog.models.base import Model
from symdemog.models.capabilities import Projection, Renewal
from symdemog.notation.latex.text import name_latex
from symdemog.notation.parser import to_expression
from symdemog.notation.printing import call_labels, readable
from symdemog.quantities.formulas.workbench import workbench
from symdemog.quantities.growth.equation import equation_steps, natural_rate, printed_equation
from symdemog.quantities.growth.rates import finite_rate
from symdemog.quantities.options import Number
from symdemog.quantities.registry import Explanation, explains, quantity

_MOVE = dummy("move")
_MOST_STARTS = 8


def _excess(model: Model, rate: sp.Expr) -> sp.Expr:
    """What is 1 where r is `rate`, and above 1 where r is higher."""
    if not model.get(Projection) and (renewal := model.get(Renewal)):
        return renewal.births(rate)
    return finite_rate(model.unsolved()) * sp.exp(-rate * model.step)


@quantity("p", "p")
def threshold(model: Model, *, parameter: str | None = None, rate: Number = 0) -> sp.Expr:
    """Value of a `parameter` at which r equals `rate`, which is 0 unless given.

    The search starts from the parameter's own value, keeps its sign, and follows r's slope there.
    A parameter without a value is taken to be positive.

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
    excess, failure = _excess(model, target), None
    if not model.values.keys() >= set(model.parameters) - {symbol}:
        # Several starts may be tried, and a closed form is far quicker than quadrature.
        excess = with_closed_integrals(excess)
    for values in islice(_starts(model, symbol), _MOST_STARTS):
        try:
            return _crossing(model, excess, symbol, values, target)
        except SymdemogError as error:
            failure = failure or error
    raise failure or MissingValueError("No valid values were found; give the parameters some.")


def _starts(model: Model, symbol: sp.Symbol) -> Iterator[Values]:
    """The values from which to search: the model's own or, where it lacks some, typical ones."""
    missing = set(model.parameters) - model.values.keys()
    if missing <= {symbol}:
        yield {symbol: sp.S.One, **model.values}
    if missing:
        yield from workbench(model).typical_values()


def _crossing(
    model: Model, excess: sp.Expr, symbol: sp.Symbol, values: Values, target: sp.Expr
) -> sp.Expr:
    start, here = values[symbol], model.with_values(values)
    (slope,) = here.compute([excess.diff(symbol)], 3)
    if slope == 0:
        raise UndefinedError(
            f"r does not change with {symbol} at {start}; start from another value."
        )
    way = -1 if slope * (start or 1) > 0 else 1
    moved = start * sp.exp(way * _MOVE) if start != 0 else way * _MOVE
    found = substitute(moved, {_MOVE: Root(substitute(excess, {symbol: moved}), _MOVE)})
    try:
        here.with_values({symbol: sp.Rational(here.compute([found], 12)[0])})
    except SymdemogError as error:
        reason = "" if isinstance(error, NoRootError) else f" {error}"
        raise UndefinedError(
            f"No valid value of {symbol} of that sign was found to give r = {target}. If r turns "
            f"back on the way, start from a nearer value.{reason}"
        ) from None
    return found


@explains(threshold)
def _explain(model: Model, *, parameter: str, rate: Number = 0) -> Explanation:
    value, target = (
        threshold(model, parameter=parameter, rate=rate),
        to_expression(rate, "the rate"),
    )
    name = Named(f"{parameter}*", f"{{{name_latex(str(parameter))}}}^{{*}}", value)
    reason = f"Put r = {readable(target)} in the characteristic equation, and solve"
    steps, symbol = [in_words(name, reason)], model[parameter]
    signed = [symbol > 0] if model.values.get(symbol, 1) > 0 else []
    tests = [test for test in (*signed, *model.ranges()) if symbol in free(test)]
    if (equation := printed_equation(model)) and equation.is_short:
        bench, own = equation.bench, natural_rate(model)
        at = target if model.continuous else sp.exp(target * model.step)
        side = bench.shortest(powers.tidied(substitute(equation.formula, {bench.rate: at})))
        side = substitute(side, {model[parameter]: name})
        total = Named(*call_labels("L", "L", [at]), side)
        equal = chain(total, [(side, f"At the threshold, {own.label} = {readable(at)}")])
        equal.append(Step(side, sp.S.One, equal[0].reason, continued=True))
        tests += [substitute(test, {bench.rate: at}) for test in equation.dominance]
        steps = [*equation_steps(model), *leading_to(name, equal), in_words(name, "Solve")]
    requires = [substitute(test, {symbol: name}) for test in tests]
    return Explanation(steps, choices={"parameter": parameter}, symbol=name, requires=requires)

"""A quantity worked out for a model: its expression, its derivation and its value."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import sympy as sp

from symdemog.errors import InputError, MissingValueError, PrecisionError, UndefinedError
from symdemog.evaluation.evaluator import right_digits
from symdemog.expressions.nested import leaves
from symdemog.models.base import Model
from symdemog.quantities import growth
from symdemog.quantities.registry import QUANTITIES, Account, ByModel, Quantity, find

usual_quantities = ByModel("usual quantities")


@usual_quantities.register
def _usual(model: Model) -> list[Quantity]:
    noisy = [find("stochastic_growth_rate")] if getattr(model, "_environment", None) else []
    return [
        *noisy,
        growth.growth_rate,
        growth.finite_rate,
        growth.net_reproductive_rate,
        growth.generation_time,
        growth.cohort_generation_time,
        growth.replacement_time,
        growth.life_expectancy,
    ]


@dataclass
class Result:
    quantity: Quantity
    account: Account = field(default_factory=lambda: Account([]))
    #: An expression, a matrix of them, a dictionary of them, or a truth value.
    expression: Any = None
    #: The value's entries in order: rational where exact, else Floats with digits to spare.
    numbers: list[sp.Expr] | None = None
    #: The values of `account.beside`.
    beside: dict[str, sp.Expr] = field(default_factory=dict)
    #: Why there is no value, or why it is not finite.
    reason: str = ""
    #: Whether the quantity has no finite value, as opposed to lacking a parameter's value.
    failed: bool = False


def _result(
    model: Model, quantity: Quantity, options: Mapping[str, Any], digits: int | None, steps: bool
) -> Result:
    result = Result(quantity)
    try:
        result.expression = quantity(model, **options)
        if (
            steps
            or quantity.options
            or not isinstance(result.expression, sp.Expr)
            or result.expression.is_Matrix
        ):
            result.account = quantity.account(model, **options)
        if result.account.shown is not None:
            result.expression = result.account.shown
        if not isinstance(result.expression, bool):
            result.numbers = model._compute(list(leaves(result.expression)), digits or 17)
        for key, (_, expr) in result.account.beside.items():
            result.beside[key] = model._compute([expr], digits or 17)[0]
    except MissingValueError as error:
        if digits is not None:
            raise
        result.reason = str(error)
    except (UndefinedError, PrecisionError) as error:
        result.reason, result.failed = str(error), True
    if digits and (fewest := min(map(right_digits, result.numbers or ()), default=digits)) < digits:
        result.account.warnings.append(
            f"Only {fewest} digits of {quantity.name} can be had, not {digits}: it is "
            f"solved in floating point."
        )
    if result.numbers and any(number.is_infinite for number in result.numbers):
        result.failed = True
        result.reason = (
            f"{quantity.name} is infinite: its sum or integral diverges, because survival falls "
            "too slowly or not at all."
        )
    return result


def work_out(
    model: Model,
    names: Sequence[str | Quantity],
    options: Mapping[str, Any],
    *,
    digits: int | None = None,
    steps: bool = True,
) -> list[Result]:
    """Each quantity named, or the usual ones. One that does not exist gets its reason."""
    return [_result(model, q, own, digits, steps) for q, own in _asked(model, names, options)]


def expressions(
    model: Model, names: Sequence[str], options: Mapping[str, Any]
) -> tuple[dict[str, Any], list[str]]:
    """Each quantity's expression by its name, unevaluated, and the conventions behind them."""
    found, notes = {}, list[str]()
    for quantity, own in _asked(model, names, options):
        found[quantity.name] = quantity(model, **own)
        if isinstance(found[quantity.name], bool):
            raise InputError(f"{quantity.name} is true or false, not a number; use derive.")
        notes += quantity.account(model, **own).notes if quantity.options else []
    return found, notes


def _asked(
    model: Model, names: Sequence[str | Quantity], options: Mapping[str, Any]
) -> list[tuple[Quantity, dict[str, Any]]]:
    """The quantities, each with the options that it takes."""
    quantities = list(dict.fromkeys(map(find, names))) or usual_quantities(model)
    given = {key: value for key, value in options.items() if value is not None}
    for key in given:
        if not any(key in quantity.options for quantity in quantities):
            takers = [name for name, quantity in QUANTITIES.items() if key in quantity.options]
            remedy = f"it is for {', '.join(takers)}" if takers else "there is no such option"
            raise InputError(f"The option {key!r} applies to no quantity asked for; {remedy}.")
    return [(q, {key: x for key, x in given.items() if key in q.options}) for q in quantities]

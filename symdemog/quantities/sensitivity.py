"""How any quantity responds to a model's parameters or entries."""

from __future__ import annotations

from typing import Any

import sympy as sp

from symdemog import limits
from symdemog.claims.statements.steps import Step, chain
from symdemog.errors import InputError, UndefinedError, unknown_name
from symdemog.evaluation.evaluator import IN_FLOATS
from symdemog.expressions.matrices.arrays import Matrix
from symdemog.expressions.nodes import Named
from symdemog.expressions.root import Root
from symdemog.expressions.table import TableSum
from symdemog.expressions.walks import contains, free, substitute
from symdemog.models.base import Model
from symdemog.models.life_table import LifeTable
from symdemog.models.schedules import RATE, AgeModel
from symdemog.notation.latex.text import name_latex
from symdemog.notation.printing import readable
from symdemog.quantities.growth import births, finite_rate, generation_time, growth_rate
from symdemog.quantities.registry import Account, ByModel, Quantity, find, quantity

Of = str | Quantity | None
#: A derivative's formula is printed if it has no more operations than this.
_READABLE = 80

by_entry = ByModel("entries")
second_by_entry = ByModel("second derivatives by entry; name its rates")
entry_account = ByModel("entries")
#: The steps to the derivatives of r or λ, where that has no closed form.
implicit_steps = ByModel("characteristic equation")


def _varying(model: Model) -> list[sp.Symbol]:
    return [
        parameter
        for parameter in model.parameters
        if parameter not in model._integers | model._rigid
    ]


def _choices(model: Model, of: Of, by: str | None) -> tuple[Quantity, str]:
    if by not in (None, "parameter", "entry"):
        raise unknown_name("way to differentiate", str(by), ["parameter", "entry"])
    by = by or ("parameter" if model.parameters or model.continuous else "entry")
    if by == "parameter" and not _varying(model):
        remedy = "give its numbers names" if model.continuous else "differentiate by entry"
        raise UndefinedError(f"The model has no parameters; {remedy}.")
    return find(of or (growth_rate if model.continuous else finite_rate)), by


def _scalar(of: Quantity, model: Model) -> sp.Expr:
    value = of(model)
    if not isinstance(value, sp.Expr) or value.is_Matrix or free(value) - set(model.parameters):
        raise InputError(f"A sensitivity is of a single number, which {of.name} is not.")
    if value.is_infinite:
        raise UndefinedError(f"{of.name} is infinite, and so has no derivative.")
    return value


@by_entry.register
def by_twin(model: Model, of: Quantity) -> tuple[sp.ImmutableMatrix, sp.ImmutableMatrix]:
    """The derivative of a quantity by each entry, and the entries."""
    _scalar(of, model)
    twin, symbols, stands_for = model._entries()
    value = of(twin)
    slopes = substitute(sp.Tuple(*(value.diff(symbol) for symbol in symbols)), stands_for)
    entries = [stands_for[symbol] for symbol in symbols]
    return sp.ImmutableMatrix(*symbols.shape, slopes.args), sp.ImmutableMatrix(
        *symbols.shape, entries
    )


@quantity("s", "s")
def sensitivity(model: Model, *, of: Of = None, by: str | None = None, order: int = 1) -> Any:
    """Derivative of a quantity by each parameter or entry.

    `of` names the quantity: r in continuous time and λ otherwise, unless given. `by` is
    "parameter", for a dictionary by name, or "entry", for a matrix; a life table's has a row for
    each age, and columns for survival to the next age and for fecundity. The default is by
    parameter where the model has any. `order=2` gives the matrix of second derivatives, in which
    a matrix model's entries run row by row.

    >>> import symdemog as sd
    >>> fly = sd.load("medfly")
    >>> fly.evaluate(sensitivity(fly)["A_j"], digits=8)
    -0.031982046
    """
    target, by = _choices(model, of, by)
    second = limits.whole_number(order, "order", 1, 2) == 2
    if by == "entry":
        return second_by_entry(model, target) if second else by_entry(model, target)[0]
    value = _scalar(target, model)
    if second:
        return sp.ImmutableMatrix(
            [[value.diff(p).diff(q) for q in _varying(model)] for p in _varying(model)]
        )
    return {parameter.name: value.diff(parameter) for parameter in _varying(model)}


@quantity("e", "e")
def elasticity(model: Model, *, of: Of = None, by: str | None = None) -> Any:
    """Proportional change in a quantity for a proportional change in each parameter or entry.

    `of` and `by` are as for `sensitivity`.
    """
    target, by = _choices(model, of, by)
    value = _scalar(target, model)
    if value == 0:
        raise UndefinedError(f"{target.name} is 0, so it has no elasticity; use its sensitivity.")
    if by == "parameter":
        return {p.name: p * value.diff(p) / value for p in _varying(model)}
    slopes, entries = by_entry(model, target)
    shares = [x * slope / value if x != 0 else x for x, slope in zip(entries, slopes, strict=True)]
    return sp.ImmutableMatrix(*slopes.shape, shares)


def partial(of: Named, parameter: sp.Symbol, value: sp.Expr) -> Named:
    """`value`, printing as the derivative of a named quantity."""
    latex = rf"\frac{{\partial {of.args[1].name}}}{{\partial {name_latex(parameter.name)}}}"
    return Named(f"∂{of.label}/∂{parameter.name}", latex, value)


@implicit_steps.register
def _no_steps(model: Model, target: Quantity) -> None:
    return None


@implicit_steps.register
def _root_steps(model: AgeModel, target: Quantity) -> list[Step] | None:
    """By the implicit function theorem, with −∂L/∂r = T."""
    if not contains(target(model), Root):
        return None
    r, time, named = (q.named(model) for q in (growth_rate, generation_time, target))
    scale = 1 if target is growth_rate else named * model.step
    steps = generation_time.steps(model) + target.steps(model)
    for parameter in _varying(model):
        slope = substitute(births(model, RATE).diff(parameter), {RATE: r})
        change = partial(Named("L", "L", slope), parameter, slope)
        written, reason = model._births_slope(r, parameter) or (slope, "Differentiate L, holding r")
        if contains(written, TableSum):
            reason = "Differentiate the sum term by term, holding r; w_i are the terms' derivatives"
        if contains(written, Matrix, *IN_FLOATS) and written is slope:
            reason = "From the sensitivity equations, holding r, with the shift of any event"
            steps.append(Step(change, change, reason, defines=True))
        else:
            steps += chain(change, [(written, reason)])
        left = partial(named, parameter, named.definition.diff(parameter))
        steps.append(Step(left, scale * change / time, "L stays 1, and ∂L/∂r = −T"))
    return steps


def _parameter_steps(model: Model, target: Quantity) -> list[Step]:
    named = target.named(model)
    if target in (growth_rate, finite_rate) and (steps := implicit_steps(model, target)):
        return steps
    steps = target.steps(model)
    for parameter in _varying(model):
        slope = named.definition.diff(parameter)
        left = partial(named, parameter, slope)
        if (
            not contains(slope, TableSum, Root, Matrix, *IN_FLOATS)
            and sp.count_ops(slope) <= _READABLE
        ):
            steps.append(Step(left, slope, f"Differentiate {named.label}", defines=True))
        else:
            reason = "Differentiated exactly, but too long to print"
            steps.append(Step(left, sp.Derivative(named, parameter), reason, defines=True))
    return steps


@entry_account.register
def _table_account(model: LifeTable, target: Quantity) -> Account:
    note = "Survival is the chance of reaching the next age."
    rows = [readable(age) for age in model.ages]
    columns = ["survival", "fecundity"]
    return Account(target.steps(model), [note], row_title="age", rows=rows, columns=columns)


def _account(model: Model, target: Quantity, by: str, noun: str) -> Account:
    if by == "entry":
        account = entry_account(model, target)
    else:
        account = Account(_parameter_steps(model, target), row_title="parameter")
    if by == "parameter" and (fixed := model._integers | model._rigid):
        why = "they are whole numbers" if model._integers else "they set the cycle's grid"
        account.notes.append(f"Left out, since {why}: {', '.join(sorted(map(str, fixed)))}.")
    account.choices = {"of": target.name, "by": by}
    account.notes.insert(0, f"{noun} of {target.name} ({target.symbol}), by {by}.")
    return account


@sensitivity.account.register
def _sensitivity_account(
    model: Model, *, of: Of = None, by: str | None = None, order: int = 1
) -> Account:
    target, by = _choices(model, of, by)
    account = _account(model, target, by, "Sensitivity" if order == 1 else "Second derivatives")
    if order == 2:
        entries = [f"{i}←{j}" for i in account.rows for j in account.columns]
        account.rows = account.columns = entries or [p.name for p in _varying(model)]
        account.row_title, account.choices = by, {**account.choices, "order": 2}
    return account


@elasticity.account.register
def _elasticity_account(model: Model, *, of: Of = None, by: str | None = None) -> Account:
    target, by = _choices(model, of, by)
    account, named = _account(model, target, by, "Elasticity"), target.named(model)
    if by == "entry":
        account.notes.append(f"Each is the entry times its sensitivity, divided by {named.label}.")
        return account
    for name, value in elasticity(model, of=target, by=by).items():
        left = Named(f"e[{name}]", f"e_{{{name_latex(name)}}}", value)
        slope = partial(named, model[name], named.definition.diff(model[name]))
        reason = "Scale both changes by the sizes of what changes"
        account.steps.append(Step(left, model[name] * slope / named, reason))
    return account

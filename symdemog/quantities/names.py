"""What a model's names mean inside a claim."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial

import sympy as sp

from symdemog.claims.statements.statement import Remainder, Statement
from symdemog.errors import InputError, UndefinedError
from symdemog.expressions.nodes import Named, Node
from symdemog.expressions.walks import contains, distinct_nodes, free, substitute
from symdemog.models.base import Model
from symdemog.models.life_table import LifeTable
from symdemog.models.lottery import Lottery
from symdemog.models.matrix import MatrixModel
from symdemog.models.mixed import MixedModel
from symdemog.models.population import Community, Population
from symdemog.models.schedules import AgeModel
from symdemog.notation import printing
from symdemog.notation.operations import FormulaError, KnownFunction, entry, scalar
from symdemog.notation.parser import Names
from symdemog.quantities.distributions import LETTERS, AgeDistribution
from symdemog.quantities.growth import births
from symdemog.quantities.registry import QUANTITIES, Quantity
from symdemog.quantities.stochastic import stochastic_growth_rate
from symdemog.quantities.transient import projection

#: Symbols that authors use both for these quantities and as variables.
_SHORT_NAMES = {
    "r": "growth_rate",
    "lambda": "finite_rate",
    "R_0": "net_reproductive_rate",
    "T": "generation_time",
    "T_c": "cohort_generation_time",
    "T_R": "replacement_time",
    "e0": "life_expectancy",
    "e_0": "life_expectancy",
}


def _applied(name: str, latex: str, arguments: tuple[sp.Basic, ...], value: sp.Expr) -> Named:
    return Named(*printing.call_labels(name, latex, arguments), value)


def _named_entries(name: str, latex: str, matrix: sp.MatrixBase) -> sp.ImmutableMatrix:
    """Entries that are no plain formulas print by their place, counted from 1."""

    def named(row: int, column: int) -> sp.Expr:
        value = matrix[row, column]
        place = f"{row + column + 1}" if 1 in matrix.shape else f"{row + 1}, {column + 1}"
        if not contains(value, Node):
            return value
        return Named(f"{name}[{place}]", rf"\left[{latex}\right]_{{{place}}}", value)

    return sp.ImmutableMatrix(*matrix.shape, named)


def _quantity(model: Model, quantity: Quantity) -> KnownFunction:
    @cache
    def whole(**options: object) -> object:
        try:
            return quantity(model, **options)
        except UndefinedError as error:
            raise InputError(
                f"A claim names {quantity.name}, which does not exist. {error}"
            ) from None

    def value() -> sp.Basic:
        found = whole()
        if isinstance(found, dict):
            raise FormulaError(
                f"{quantity.name} needs a parameter, as in {quantity.name}({next(iter(found))})"
            )
        if isinstance(found, sp.MatrixBase):
            return _named_entries(quantity.name, quantity.latex, found)
        return Named(
            quantity.name, quantity.latex, sp.S(int(found)) if isinstance(found, bool) else found
        )

    def call(*arguments: sp.Basic) -> sp.Basic:
        at = list(map(scalar, arguments))
        if "form" in quantity.options and at[0].is_Symbol:
            found = whole(form=at[0].name)
            return (
                _named_entries(f"{quantity.name}({at[0]})", quantity.latex, found)
                if isinstance(found, sp.MatrixBase)
                else Named(f"{quantity.name}({at[0]})", quantity.latex, found)
            )
        if "parameter" in quantity.options:
            return _applied(quantity.name, quantity.latex, arguments, whole(parameter=str(at[0])))
        if "rate" in quantity.options:
            return _applied(quantity.name, quantity.latex, arguments, whole(rate=at[0]))
        if quantity.name in ("survivorship", "fecundity"):
            return _applied(quantity.name, quantity.latex, arguments, whole(ages=(at[0],))[0])  # type: ignore[index]
        found = (
            whole(order=int(at[0])) if "order" in quantity.options and at[0].is_Integer else whole()
        )
        if isinstance(found, dict):
            found = found[model[str(at[0])].name]
        elif isinstance(found, sp.MatrixBase) and getattr(model, "age", None) in free(found):
            at_age = substitute(found, {sp.Symbol("a"): at[0]})
            return _named_entries(f"{quantity.name}({at[0]})", quantity.latex, at_age)
        elif isinstance(found, sp.MatrixBase):
            found = entry(quantity.name, found, at)
        elif "ages" in quantity.options:
            found = substitute(found, {getattr(model, "age", None): at[0]})
        elif "order" not in quantity.options or not at[0].is_Integer:
            raise FormulaError(f"{quantity.name} does not take this argument")
        return _applied(quantity.name, quantity.latex, arguments, found)

    return KnownFunction(call, value)


def _function(name: str, latex: str, formula: Callable[[sp.Expr], sp.Expr]) -> KnownFunction:
    return KnownFunction(lambda at: _applied(name, latex, (at,), formula(scalar(at))))


def _births_by_kind(model: MixedModel, rate: sp.Basic) -> sp.Basic:
    labels = printing.call_labels("K", r"\mathbf{K}", [rate])
    return _named_entries(*labels, model._kernel(scalar(rate)).explicit())


def _projected(model: Model, initial: sp.Basic, steps: sp.Basic) -> sp.Basic:
    if not (initial.is_Matrix and steps.is_Integer):
        raise FormulaError("write projection([n1, n2, …], steps)")
    return projection(model, initial=list(initial), steps=int(steps))


def _cumulative(model: Model, steps: sp.Basic) -> sp.Basic:
    rows = projection(model, steps=int(steps))
    return sp.ImmutableMatrix([sp.Add(*rows.col(k)) for k in range(rows.cols)])


def model_names(model: Model) -> Names:
    """Its parameters and quantities, its schedules as functions of age, and `lotka(r)`."""
    names: dict[str, sp.Basic | KnownFunction] = {
        q.name: _quantity(model, q) for q in QUANTITIES.values()
    }
    names |= {
        alias: names[q.name]
        for q in QUANTITIES.values()
        for alias in q.aliases
        if alias not in _SHORT_NAMES
    }
    if isinstance(model, AgeModel):
        names["lotka"] = _function("lotka", "L", partial(births, model))
        for name, letter in (("survivorship", "l"), ("mortality", "m"), ("fecundity", "b")):
            names[name] = _function(name, letter, partial(model._schedule, name))
        for of in LETTERS:
            distribution = AgeDistribution(model, of)
            for part in ("density", "moment", "cumulant", "laplace"):
                name = f"{of}_{part}"
                latex = rf"\operatorname{{{of}\ {part}}}"
                names[name] = _function(name, latex, getattr(distribution, part))
    if isinstance(model, Lottery):
        names["invader_matrix"] = KnownFunction(lambda i: model.invader(int(i) - 1).to_matrix().A)
        names["resident_matrix"] = KnownFunction(lambda i: model.resident(int(i) - 1).A)
        names["invader_growth_rate"] = KnownFunction(
            lambda i: Named(
                f"invader_growth_rate({i})",
                rf"\bar{{r}}_{{{i}}}",
                stochastic_growth_rate(model.invader(int(i) - 1)),
            )
        )
    if isinstance(model, MixedModel):
        names["births_by_kind"] = KnownFunction(partial(_births_by_kind, model))
    if isinstance(model, LifeTable | MatrixModel):
        names["projections"] = KnownFunction(partial(_projected, model))
        names["projection"] = KnownFunction(lambda *given: _projected(model, *given)[-1, :].T)
    if isinstance(model, Population | Community):
        names["projections"] = KnownFunction(
            lambda steps: _named_entries("n", r"\mathbf{n}", projection(model, steps=int(steps)))
        )
        names["cumulative"] = KnownFunction(partial(_cumulative, model))
    return names | {symbol.name: sp.Symbol(symbol.name) for symbol in model.parameters}


def short_names(statement: Statement, names: Names) -> Names:
    """The quantities that it names by their symbols, such as r, without making them variables."""
    variables = {*statement.integers, *free(sp.Tuple(*statement.assumptions))}
    for node in distinct_nodes(*statement.sides):
        if isinstance(node, sp.Derivative):
            variables.update(node.variables)
        elif isinstance(node, Remainder):
            variables.add(node.args[1])
    loose = {x.name for side in statement.sides for x in free(side) - variables} - names.keys()
    return {name: names[_SHORT_NAMES[name]] for name in loose & _SHORT_NAMES.keys()}


def at_model(statement: Statement, model: Model) -> Statement:
    """Parameters keep the model's values, unless an assumption speaks of them or they have none."""
    spoken_of = frozenset[sp.Symbol]().union(*map(free, statement.assumptions))
    used = free(sp.Tuple(*(link.both for link in statement.links()))) | spoken_of
    plain = {symbol: sp.Symbol(symbol.name) for symbol in model.parameters}
    named = {
        s
        for c in statement.assumptions
        for s in c.xreplace(dict.fromkeys(c.atoms(Named), sp.Dummy())).free_symbols
    }
    fixed = {plain[s]: x for s, x in model.values.items() if plain[s] not in named}
    valid = [substitute(condition, plain) for condition in model._validity()]
    needed = [c for c in valid if (free(c) - fixed.keys()) & used and not free(c) <= named]
    return replace(
        statement,
        fixed=fixed,
        movable=frozenset(fixed) - {plain[s] for s in model._integers},
        assumptions=tuple(dict.fromkeys((*statement.assumptions, *needed))),
        integers=statement.integers | ({plain[s] for s in model._integers} - fixed.keys()) & used,
    )

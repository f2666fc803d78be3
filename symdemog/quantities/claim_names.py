"""What a model's names mean inside a claim."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from itertools import product
from typing import Any, get_args

import sympy as sp

from symdemog.claims.statements.statement import Remainder, Statement
from symdemog.errors import InputError, UndefinedError
from symdemog.expressions.nodes import Named, Node
from symdemog.expressions.walks import contains, distinct_nodes, free, substitute
from symdemog.models.base import Model
from symdemog.models.capabilities import (
    Cohort,
    Competition,
    Interaction,
    LeslieForm,
    NewbornKinds,
    Projection,
    Renewal,
    ScheduleName,
    Schedules,
    Subpopulations,
)
from symdemog.notation import printing
from symdemog.notation.operations import FormulaError, KnownFunction, entry, scalar
from symdemog.notation.parser import Names
from symdemog.quantities.lifespan.distributions import LETTERS, AgeDistribution
from symdemog.quantities.options import Option
from symdemog.quantities.registry import QUANTITIES, Quantity, find
from symdemog.quantities.stochastic.growth import stochastic_growth_rate
from symdemog.quantities.transient.projection import projection, projection_matrix

#: The names that always mean a quantity in a claim about a model. Any other name of a quantity,
#: such as r, does so only where the claim does not make it a variable. This list is part of format
#: 1, and so never grows: a new quantity must not change what a stored claim means.
_RESERVED = frozenset(
    """R0 H_p H_V H_N age_at_maturity birth_rate coexistence coexistence_bound cohen_distance
    cohort_generation_time damping_ratio death_rate delta_f delta_m demetrius_entropy elasticity
    equilibrium_frequencies equilibrium_size fecundity finite_rate frequency_entropy generation_time
    growth_approximation growth_rate growth_series inertia invasion_rate irreducible keyfitz_delta
    keyfitz_entropy life_expectancy life_not_lived lifespan_variance momentum net_reproductive_rate
    newborn_mix newborn_value period primitive projection projection_matrix reactivity
    replacement_time reproductive_value sensitivity size_entropy stable_structure
    stochastic_growth_rate storage_effect survivorship threshold time_lag value_entropy""".split()  # noqa: SIM905
)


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


def _as_option(option: Option, argument: sp.Basic) -> Any:
    """A claim's argument as this option's value; None if it is not of that kind."""
    if argument.is_Matrix:
        return tuple(argument) if option.kind == "list" else None
    if option.kind in ("name", "choice"):
        return argument.name if argument.is_Symbol else None
    if option.kind == "whole":
        return int(argument) if argument.is_Integer else None
    return scalar(argument) if option.kind == "number" else None


def _quantity(model: Model, quantity: Quantity) -> KnownFunction:
    """The quantity as a name in claims. Its arguments are its options, then an age or a place."""
    name, latex = quantity.name, quantity.latex

    @cache
    def whole(**options: Any) -> Any:
        try:
            found = quantity.function(model, **options)
        except UndefinedError as error:
            raise InputError(f"A claim names {name}, which does not exist. {error}") from None
        return sp.Integer(found) if isinstance(found, bool) else found

    def call(*arguments: sp.Basic) -> sp.Basic:
        options, rest = {}, list(arguments)
        # A sensitivity's arguments are a parameter, or a place in its matrix.
        for key, option in () if "of" in quantity.keywords else quantity.options.items():
            if rest and (value := _as_option(option, rest[0])) is not None:
                options[key], rest = value, rest[1:]
        found, cohort = whole(**options), model.get(Cohort)
        if isinstance(found, dict):
            if len(rest) != 1:
                first = next(iter(found))
                raise FormulaError(f"write {name}({first}), or such as Derivative(R0, {first})")
            found = found[model[str(rest[0])].name]
        elif (
            len(rest) == 1
            and "ages" in quantity.keywords
            and cohort
            and cohort.age is not None
            and (not found.is_Matrix or cohort.age in free(found))
        ):
            found = substitute(found, {cohort.age: scalar(rest[0])})
        elif rest and found.is_Matrix:
            found = entry(name, found, list(map(scalar, rest)))
        elif rest:
            raise FormulaError(f"{name} does not take the argument {printing.formula(rest[0])}")
        labels = printing.call_labels(name, latex, arguments) if arguments else (name, latex)
        return _named_entries(*labels, found) if found.is_Matrix else Named(*labels, found)

    return KnownFunction(call, call)


def _function(name: str, latex: str, formula: Callable[[sp.Expr], sp.Expr]) -> KnownFunction:
    return KnownFunction(lambda at: _applied(name, latex, (at,), formula(scalar(at))))


def _births_by_kind(kinds: NewbornKinds, rate: sp.Basic) -> sp.Basic:
    labels = printing.call_labels("K", r"\mathbf{K}", [rate])
    return _named_entries(*labels, kinds.births_by_kind(scalar(rate)).explicit())


def _projected(model: Model, initial: sp.Basic, steps: sp.Basic) -> sp.Basic:
    if not (initial.is_Matrix and steps.is_Integer):
        raise FormulaError("write projection([n1, n2, …], steps)")
    return projection(model, initial=list(initial), steps=int(steps))


def _cumulative(model: Model, steps: sp.Basic) -> sp.Basic:
    rows = projection(model, steps=int(steps))
    return sp.ImmutableMatrix([sp.Add(*rows.col(k)) for k in range(rows.cols)])


def _invader_rate(lottery: Competition, i: sp.Basic) -> Named:
    rate = stochastic_growth_rate(lottery.invader(int(i) - 1))
    return Named(f"invader_growth_rate({i})", rf"\bar{{r}}_{{{i}}}", rate)


def model_names(model: Model) -> Names:
    """Return what a claim may name: parameters, quantities, schedules by age, and `lotka(r)`."""
    quantities = {q.name: _quantity(model, q) for q in QUANTITIES.values()}
    # One that is not reserved can be called, but is a symbol by itself: see `optional_names`.
    names: dict[str, sp.Basic | KnownFunction] = {
        key: KnownFunction(x.call) for key, x in quantities.items()
    }
    names |= {key: quantities[find(key).name] for key in _RESERVED}
    if model.get(Renewal):
        names["lotka"] = _function("lotka", "L", lambda s: model.require(Renewal).births(s))
        for of, part in product(LETTERS, ("density", "moment", "cumulant", "laplace")):
            formula = getattr(AgeDistribution(model, of), part)
            names[f"{of}_{part}"] = _function(
                f"{of}_{part}", rf"\operatorname{{{of}\ {part}}}", formula
            )
    if (schedules := model.get(Schedules)) and not model.get(Projection):
        for name, letter in zip(get_args(ScheduleName), "lmb", strict=True):
            names[name] = _function(name, letter, partial(schedules.schedule, name))
    if lottery := model.get(Competition):
        names["invader_matrix"] = KnownFunction(
            lambda i: projection_matrix(lottery.invader(int(i) - 1))
        )
        names["resident_matrix"] = KnownFunction(
            lambda i: projection_matrix(lottery.resident(int(i) - 1))
        )
        names["invader_growth_rate"] = KnownFunction(partial(_invader_rate, lottery))
    if kinds := model.get(NewbornKinds):
        names["births_by_kind"] = KnownFunction(partial(_births_by_kind, kinds))
    if model.get(LeslieForm) or model.get(Projection):
        names["projections"] = KnownFunction(partial(_projected, model))
        names["projection"] = KnownFunction(lambda *given: _projected(model, *given)[-1, :].T)
    if model.get(Subpopulations) or model.get(Interaction):
        names["projections"] = KnownFunction(
            lambda steps: _named_entries("n", r"\mathbf{n}", projection(model, steps=int(steps)))
        )
        names["cumulative"] = KnownFunction(partial(_cumulative, model))
    return names | {symbol.name: sp.Symbol(symbol.name) for symbol in model.parameters}


def optional_names(statement: Statement, model: Model) -> Names:
    """Return the quantities, such as r, that a statement names without making them variables."""
    variables = {*statement.integers, *free(sp.Tuple(*statement.assumptions))}
    for node in distinct_nodes(*statement.sides):
        if isinstance(node, sp.Derivative):
            variables.update(node.variables)
        elif isinstance(node, Remainder):
            variables.add(node.args[1])
    loose = {x.name for side in statement.sides for x in free(side) - variables}
    known = {x: q for q in QUANTITIES.values() for x in (q.name, *q.short_names)}
    known |= {"R_0": known["R0"], "e_0": known["e0"]}
    loose &= known.keys() - _RESERVED - set(map(str, model.parameters))
    return {name: _quantity(model, known[name]) for name in loose}


def at_model(statement: Statement, model: Model) -> Statement:
    """Parameters keep the model's values, unless an assumption speaks of them or they have none."""
    spoken_of = frozenset[sp.Symbol]().union(*map(free, statement.assumptions))
    used = free(sp.Tuple(*(link.both for link in statement.links()))) | spoken_of
    plain = {symbol: sp.Symbol(symbol.name) for symbol in model.parameters}
    spoken = {
        s
        for c in statement.assumptions
        for s in c.xreplace(dict.fromkeys(c.atoms(Named), sp.Dummy())).free_symbols
    }
    fixed = {plain[s]: x for s, x in model.values.items() if plain[s] not in spoken}
    valid = [substitute(condition, plain) for condition in model.validity()]
    needed = [c for c in valid if (free(c) - fixed.keys()) & used and not free(c) <= spoken]
    return replace(
        statement,
        fixed=fixed,
        movable=frozenset(fixed) - {plain[s] for s in model.integers},
        assumptions=tuple(dict.fromkeys((*statement.assumptions, *needed))),
        integers=statement.integers | ({plain[s] for s in model.integers} - fixed.keys()) & used,
    )

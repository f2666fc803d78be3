"""A quantity worked out for a model: its expression, its derivation and its value."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import sympy as sp

from symdemog.errors import InputError, MissingValueError, PrecisionError, UndefinedError
from symdemog.evaluation.digits import is_faint, right_digits
from symdemog.expressions.nested import leaves
from symdemog.expressions.nodes import Named
from symdemog.expressions.walks import free
from symdemog.models.base import Model, require_model
from symdemog.models.capabilities import Competition, General, Interaction, Subpopulations
from symdemog.models.general import AnyLifeTable
from symdemog.quantities.formulas.assembling import Assembly
from symdemog.quantities.registry import QUANTITIES, Explanation, Formula, Quantity, find


def usual_quantities(model: Model) -> list[str]:
    """Return the names of what `derive` gives where none is asked for."""
    if model.get(Competition):
        return ["invasion_rate", "storage_effect", "coexistence_bound", "coexistence"]
    if model.get(Interaction):
        return ["L*", "N*", "H_p", "H_V", "H_N"]
    if population := model.get(Subpopulations):
        crowded = ["L*", "N*", "p*", "H_p", "H_V", "H_N"]
        return crowded if population.crowded else ["time_lag", "r", "p*", "H_p", "H_V"]
    usual = ["r", "lambda", "R0", "T", "T_c", "T_R", "e0"]
    return ["stochastic_growth_rate", *usual] if model.environment else usual


@dataclass
class Result:
    """One quantity of one model."""

    quantity: Quantity
    explanation: Explanation = field(default_factory=Explanation)
    #: An expression, a matrix of them, a dictionary of them, or a truth value.
    expression: Any = None
    #: The value's entries in order: rational where exact, else Floats with digits to spare.
    numbers: list[sp.Expr] | None = None
    #: The values of `explanation.beside`.
    beside: dict[str, sp.Expr] = field(default_factory=dict)
    #: Why there is no value, or why it is not finite.
    reason: str = ""
    #: Whether the quantity has no finite value, as opposed to lacking a parameter's value.
    failed: bool = False
    #: Why its digits are not proved.
    doubts: tuple[str, ...] = ()
    #: Makes its formulas and its arranged steps; None if it has no expression.
    assemble: Callable[[], Assembly] | None = None

    @cached_property
    def assembly(self) -> Assembly | None:
        """Its formulas and its arranged steps."""
        return self.assemble() if self.assemble else None

    @property
    def symbol(self) -> Named:
        """How it prints."""
        usual = Named(self.quantity.symbol, self.quantity.latex, sp.S.Zero)
        return self.explanation.symbol or usual

    @property
    def certified(self) -> bool:
        """Whether it has a value, and an enclosure proves every digit of it."""
        return (self.numbers is not None or isinstance(self.expression, bool)) and not self.doubts


def _assembled(
    result: Result, model: Model, options: Mapping[str, Any], *, always: bool = False
) -> Assembly:
    shown = result.explanation.shown
    expression = result.quantity.function(model, **options) if shown is None else shown
    return Assembly(model, result.symbol, expression, result.explanation, always=always)


def _result(
    models: tuple[Model, Model],
    quantity: Quantity,
    options: Mapping[str, Any],
    digits: int | None,
    steps: bool,
) -> Result:
    """`models` has the model, and its copy from `Model.unsolved`, in which the steps are taken."""
    result, (model, unsolved) = Result(quantity), models
    try:
        result.expression = quantity.function(model, **options)
        scalar = isinstance(result.expression, sp.Expr) and not result.expression.is_Matrix
        # Without the steps, an explanation is needed only for its labels and choices.
        if steps or quantity.keywords or not scalar:
            result.explanation = quantity.explain(unsolved, **options)
        if steps:
            result.assemble = partial(_assembled, result, unsolved, options)
        if result.explanation.shown is not None:
            own = result.explanation if unsolved is model else quantity.explain(model, **options)
            result.expression = own.shown
        if not isinstance(result.expression, bool):
            found = model.evaluation(list(leaves(result.expression)), digits or 17)
            result.numbers, result.doubts = found.values, found.doubts
        for key, (_, expr) in result.explanation.beside.items():
            result.beside[key] = model.evaluation([expr], digits or 17).values[0]
    except MissingValueError as error:
        if digits is not None:
            raise
        result.reason = str(error)
    except (UndefinedError, PrecisionError) as error:
        result.reason, result.failed = str(error), True
    result.explanation.notes += [f"Not certified: {doubt}." for doubt in result.doubts]
    counts = (right_digits(x) for x in result.numbers or () if not is_faint(x))
    if digits and (fewest := min(counts, default=digits)) < digits:
        why = "".join(f": {doubt}" for doubt in result.doubts[:1])
        result.explanation.warnings.append(
            f"Only {fewest} digits of {quantity.name} can be had, not {digits}{why}."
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
    names: Sequence[str | Formula],
    options: Mapping[str, Any],
    *,
    digits: int | None = None,
    steps: bool = True,
) -> list[Result]:
    """Each quantity named, or the usual ones. One that does not exist gets its reason."""
    steps = steps or bool(model.parameters)
    models = model, model.unsolved() if steps else model
    return [_result(models, q, own, digits, steps) for q, own in _asked(model, names, options)]


def general_model(names: Sequence[str | Formula], options: Mapping[str, Any]) -> Model:
    """Return the model in which these quantities have their general forms."""
    symbols = set[sp.Symbol]()
    for quantity, own in _asked(None, names, options):
        if General not in quantity.formulas:
            able = ", ".join(x for x, q in QUANTITIES.items() if General in q.formulas)
            raise InputError(f"{quantity.name} needs a model; only {able} have a general form.")
        symbols |= free(quantity.function(None, **own))
    return AnyLifeTable(parameters=sorted(map(str, symbols)))


def assembly_of(
    model: Model | None, name: str | Formula, options: Mapping[str, Any]
) -> tuple[Assembly, str]:
    """Return one quantity's formulas and steps, though the model have no symbols; and its name."""
    model = general_model([name], options) if model is None else require_model(model)
    ((quantity, own),), unsolved = _asked(model, [name], options), model.unsolved()
    result = Result(quantity, quantity.explain(unsolved, **own))
    if result.explanation.ages is not None and "ages" not in own:
        result.explanation.ages = result.explanation.shown = None
    return _assembled(result, unsolved, own, always=True), quantity.name


def expressions(
    model: Model, names: Sequence[str], options: Mapping[str, Any]
) -> tuple[dict[str, Any], list[str]]:
    """Each quantity's expression by its name, unevaluated, and the conventions behind them."""
    found, notes = {}, list[str]()
    for quantity, own in _asked(model, names, options):
        found[quantity.name] = quantity.function(model, **own)
        if isinstance(found[quantity.name], bool):
            raise InputError(f"{quantity.name} is true or false, not a number; use derive.")
        notes += quantity.explain(model, **own).notes if quantity.keywords else []
    return found, notes


def _asked(
    model: Model | None, names: Sequence[str | Formula], options: Mapping[str, Any]
) -> list[tuple[Quantity, dict[str, Any]]]:
    """The quantities, each with the options that it takes."""
    quantities = list(dict.fromkeys(map(find, names or usual_quantities(require_model(model)))))
    given = {key: value for key, value in options.items() if value is not None}
    # What is differentiated gets its options too, but for those that are the derivative's own.
    own = {key for q in quantities if "of" in q.keywords for key in q.keywords}
    of = getattr(given.get("of"), "func", given.get("of"))
    passed = find(of).keywords.keys() - own if own and of else set()
    taken = [{*q.keywords, *(passed if "of" in q.keywords else ())} for q in quantities]
    for key in given.keys() - set().union(*taken):
        takers = ", ".join(name for name, q in QUANTITIES.items() if key in q.keywords)
        raise InputError(
            f"The option {key!r} applies to no quantity asked for; it is for {takers}."
        )
    return [
        (q, {key: x for key, x in given.items() if key in keys})
        for q, keys in zip(quantities, taken, strict=True)
    ]

"""Each quantity, declared once. Python, the command line, claims and the manual all read it here.

A quantity is a plain function of a model under `@quantity`. Its derivation is a second function,
under `@explains`.
"""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, cast

import sympy as sp

from symdemog.claims.statements.steps import Step
from symdemog.errors import Function, UndefinedError, checks_keywords, unknown_name
from symdemog.expressions.nodes import Named
from symdemog.models.base import Capability, Model, require_model
from symdemog.models.capabilities import General
from symdemog.quantities.guarding import guarded
from symdemog.quantities.options import Option, options_of

Formula = Callable[..., Any]


@dataclass
class Explanation:
    """How a quantity is derived for one model, and how its value is to be read."""

    steps: list[Step] = field(default_factory=list)
    #: Conventions and assumptions that the value rests on.
    notes: list[str] = field(default_factory=list)
    #: Reasons not to trust the value.
    warnings: list[str] = field(default_factory=list)
    #: For a list or a matrix: what its rows are, their labels, and those of its columns.
    row_title: str = ""
    rows: Sequence[str] = ()
    columns: Sequence[str] = ()
    #: Choices that the output must state, such as what a sensitivity is of.
    choices: Mapping[str, Any] = field(default_factory=dict)
    #: Numbers to show beside the value, each with its JSON key and its label.
    beside: Mapping[str, tuple[str, sp.Expr]] = field(default_factory=dict)
    #: The expression to evaluate, where that is not the quantity's own.
    shown: Any = None
    #: The symbol to print, where an option changes it.
    symbol: Named | None = None
    #: The names with which the steps end, one for each entry, where they are not the usual ones.
    results: Sequence[Named] = ()
    #: What the one result, which these name, must meet if it is to exist.
    requires: Sequence[sp.Basic] = ()
    #: The ages at which `shown` is taken, where the one result is a formula in the age.
    ages: Sequence[sp.Expr] | None = None


class Quantity:
    """What is known of a quantity; see `quantity` for the arguments."""

    def __init__(
        self,
        formula: Formula,
        symbol: str,
        latex: str,
        needs: Sequence[type[Capability]],
        short_names: Sequence[str],
        title: str | None,
    ) -> None:
        self.name, self.symbol, self.latex = formula.__name__, symbol, latex
        self.needs, self.short_names = needs, short_names
        self.title = title or self.name.replace("_", " ").capitalize()
        self.meaning = (inspect.getdoc(formula) or self.name).splitlines()[0]
        model, *others = inspect.signature(formula).parameters.values()
        self.keywords = {x.name: x for x in others if x.kind is x.KEYWORD_ONLY}
        #: The formula and its explanation: in general under None, and else by special case.
        self.formulas: dict[type[Capability] | None, Formula] = {None: formula}
        self.explanations: dict[type[Capability] | None, Callable[..., Explanation]] = {}

        @functools.wraps(formula)
        def function(model: Model | None = None, **options: Any) -> Any:
            if model is None and has_general_form:
                return formula(None, **self._checked(options))
            return guarded(functools.partial(self._value, options=options), require_model(model))

        if has_general_form := model.default is None:
            self.formulas[General] = lambda _, **options: formula(None, **options)
        #: What users call.
        self.function = checks_keywords(function)
        labels = {key: getattr(self, key) for key in ("name", "symbol", "latex", "meaning")}
        vars(self.function).update(labels, aliases=tuple(short_names), options=tuple(self.keywords))

    @functools.cached_property
    def options(self) -> dict[str, Option]:
        """Its keywords, by name."""
        return options_of(self.formulas[None], self.keywords) if self.keywords else {}

    def _value(self, model: Model, options: Mapping[str, Any]) -> Any:
        case, subject = self._resolved(model)
        return self.formulas[case](subject, **self._checked(options))

    def _checked(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """The options, without those that are None, and so left to their defaults."""
        return {
            key: self.options[key].checked(key, value) if key in self.keywords else value
            for key, value in given.items()
            if value is not None
        }

    def _resolved(self, model: Model) -> tuple[type[Capability] | None, Model]:
        """The special case that applies, if any, and the model that the formula is to be given."""
        if case := next((x for x in self.formulas if x and model.get(x)), None):
            return case, model
        if not self.needs or any(map(model.get, self.needs[:-1])):
            return None, model
        if (converted := model.providing(self.needs[-1])) is None:
            raise UndefinedError(f"A {model.described} has no {self.name}.")
        return None, converted

    def explain(self, model: Model, **options: Any) -> Explanation:
        """Return its derivation for a model, with the notes that its value rests on."""
        case, subject = self._resolved(model)
        explain = self.explanations.get(case)
        found = explain(subject, **self._checked(options)) if explain else Explanation()
        part = next(filter(None, map(subject.get, self.needs)), None)
        converting = [note for note in subject.notes if note not in model.notes]
        notes = [*converting, *(part.conventions() if part else ()), *found.notes]
        found.notes = list(dict.fromkeys(notes))
        return found


QUANTITIES: dict[str, Quantity] = {}
#: By every name that it answers to: its own, its short names and its symbol.
_BY_NAME: dict[str, Quantity] = {}


def quantity(
    symbol: str,
    latex: str,
    *needs: type[Capability],
    short: str | None = None,
    shared_symbol: bool = False,
    title: str | None = None,
) -> Callable[[Function], Function]:
    """Declare a function of a model as a quantity.

    Its docstring's first line is its meaning. Its keyword-only arguments are its options, each
    explained under "Args:". Two quantities cannot answer to one name.

    Args:
        symbol: How it prints as text. The command line takes that as its name, too.
        latex: How it prints in LaTeX.
        *needs: The capabilities that it is written against, of which a model must have one. A
            model is converted to have the last, as a life table is to its Leslie matrix.
        short: A second name, for Python, the command line and claims.
        shared_symbol: Whether the symbol is another quantity's, and so no name for this one.
        title: Its heading in a report, where its name does not spell that.
    """

    def declare(formula: Function) -> Function:
        new = Quantity(formula, symbol, latex, needs, [short] if short else [], title)
        names = {new.name, *new.short_names, *([] if shared_symbol else [symbol])}
        for name in names & _BY_NAME.keys():
            raise ValueError(f"{new.name} and {_BY_NAME[name].name} both take the name {name!r}.")
        _BY_NAME.update(dict.fromkeys(names, new))
        QUANTITIES[new.name] = new
        return cast(Function, new.function)

    return declare


def explains(
    *quantities: Formula, case: type[Capability] | None = None
) -> Callable[[Function], Function]:
    """Declare a function, which takes the same arguments, as these quantities' derivation."""

    def declare(explain: Function) -> Function:
        for each in quantities:
            find(each).explanations[case] = explain
        return explain

    return declare


def special_case(of: Formula, case: type[Capability]) -> Callable[[Function], Function]:
    """Declare what a quantity means for a capability that its own formula does not cover."""

    def declare(formula: Function) -> Function:
        find(of).formulas[case] = formula
        return formula

    return declare


def find(name: str | Formula) -> Quantity:
    """Return the quantity with this function, name, short name or symbol."""
    key = str(getattr(name, "__name__", name))
    if found := _BY_NAME.get(key) or _BY_NAME.get(key.replace("-", "_").rstrip("_")):
        return found
    raise unknown_name(
        "quantity", key, (x for q in QUANTITIES.values() for x in (q.name, *q.short_names))
    )


def named(of: Formula, model: Model, **options: Any) -> Named:
    """Return a quantity's expression, printing as its symbol."""
    return Named(find(of).symbol, find(of).latex, of(model, **options))


def steps_to(of: Formula, model: Model, **options: Any) -> list[Step]:
    """Return the steps of a quantity's derivation."""
    return find(of).explain(model, **options).steps


def shows_options(function: Function) -> Function:
    """Put the quantities' options in place of a function's `**options`, where `help` sees them."""
    signature = inspect.signature(function)
    shown = {name: x for name, x in signature.parameters.items() if x.kind is not x.VAR_KEYWORD}
    for each in QUANTITIES.values():
        for name, keyword in each.keywords.items():
            plain = str(keyword.annotation).startswith("Literal")
            annotation = "str | None" if plain else keyword.annotation
            shown.setdefault(name, keyword.replace(default=None, annotation=annotation))
    function.__signature__ = signature.replace(parameters=list(shown.values()))  # type: ignore[attr-defined]
    return function

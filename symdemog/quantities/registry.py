"""Each quantity, registered once: Python, the command line and the manual all read it here."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import sympy as sp

from symdemog.claims.statements.steps import Step
from symdemog.errors import UndefinedError, unknown_name
from symdemog.expressions.nodes import Named
from symdemog.models.base import Model, require_model


@dataclass
class Account:
    """How a quantity is derived for one model, and how its value is to be read."""

    steps: list[Step]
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


class ByModel:
    """Functions of a model, chosen by the class that annotates their first argument."""

    def __init__(self, missing: str) -> None:
        self._missing = missing
        self._choose = functools.singledispatch(self._refuse)

    def _refuse(self, model: Any, *args: Any, **options: Any) -> Any:
        require_model(model)
        raise UndefinedError(f"A {model.described} has no {self._missing}.")

    def register(self, function: Callable[..., Any]) -> Callable[..., Any]:
        return self._choose.register(function)

    def __call__(self, model: Model | None, *args: Any, **options: Any) -> Any:
        return self._choose(model, *args, **options)


class Quantity:
    """A function of a model, with its symbol, its meaning and its derivation."""

    def __init__(
        self, function: Callable[..., Any], symbol: str, latex: str, aliases: Sequence[str]
    ) -> None:
        functools.update_wrapper(self, function)
        self.name, self.symbol, self.latex = function.__name__, symbol, latex
        self.aliases = tuple(aliases)
        self.meaning = inspect.cleandoc(function.__doc__ or "").splitlines()[0]
        self.options = tuple(inspect.signature(function).parameters)[1:]
        self.formula = ByModel(self.name)
        self.account = ByModel(self.name)
        self.formula.register(function)

    def __call__(self, model: Model | None = None, *args: Any, **options: Any) -> Any:
        return self.formula(model, *args, **options)

    def __reduce__(self) -> tuple[Any, ...]:
        return find, (self.name,)

    def __repr__(self) -> str:
        return f"<quantity {self.name}>"

    def named(self, model: Model, **options: Any) -> Named:
        """The quantity, printing as its symbol."""
        return Named(self.symbol, self.latex, self(model, **options))

    def steps(self, model: Model, **options: Any) -> list[Step]:
        return self.account(model, **options).steps


QUANTITIES: dict[str, Quantity] = {}


def quantity(symbol: str, latex: str, *aliases: str) -> Callable[[Callable[..., Any]], Quantity]:
    """Register a function as a quantity. Its docstring's first line is the meaning."""

    def register(function: Callable[..., Any]) -> Quantity:
        QUANTITIES[function.__name__] = Quantity(function, symbol, latex, aliases)
        return QUANTITIES[function.__name__]

    return register


def find(name: str | Quantity) -> Quantity:
    """The quantity with this name, alias or symbol."""
    if isinstance(name, Quantity):
        return name
    known = {key: q for q in QUANTITIES.values() for key in (q.name, *q.aliases)}
    if len(printed_so := [q for q in QUANTITIES.values() if q.symbol == name]) == 1:
        return printed_so[0]
    if (key := str(name).replace("-", "_")) not in known:
        raise unknown_name("quantity", str(name), known)
    return known[key]

"""A quantity's options: its keywords, understood from their types and its docstring."""

import inspect
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from types import NoneType, UnionType
from typing import Any, Literal, TypeAlias, TypedDict, Union, get_args, get_origin, get_type_hints

import sympy as sp

from symdemog.errors import unknown_name

#: A number, or a formula as text or in SymPy.
Number: TypeAlias = float | str | sp.Expr
Ages = Iterable[Number] | None
#: A population: numbers by stage, in order or by name; or one stage's name.
State = Iterable[Number] | Mapping[str, Number] | str | None
#: A quantity: its name, its function, or a `functools.partial` of that.
Of = str | Callable[..., Any] | None
Kind = Literal["quantity", "list", "choice", "whole", "name", "number"]


@dataclass(frozen=True)
class Option:
    """One keyword of a quantity. Its `kind` says how a command line or a claim gives it."""

    kind: Kind
    choices: tuple[str, ...]
    #: The keyword's entry under "Args:".
    help: str

    def checked(self, name: str, value: Any) -> Any:
        """Return the value, which must be among the choices if there are any."""
        if not self.choices or value is None:
            return value
        if (choice := str(value).replace("-", "_")) not in self.choices:
            raise unknown_name(f"choice of {name} called", str(value), self.choices)
        return choice


def options_of(function: Callable[..., Any], names: Iterable[str]) -> dict[str, Option]:
    """Return these keywords of a function as options."""
    hints, options = get_type_hints(function), {}
    for name in names:
        union = get_origin(hints[name]) in (Union, UnionType)
        types = [
            x for x in (get_args(hints[name]) if union else [hints[name]]) if x is not NoneType
        ]
        origins = [get_origin(x) or x for x in types]
        kind: Kind = "number"
        if Callable in origins:
            kind = "quantity"
        elif any(isinstance(x, type) and x is not str and issubclass(x, Iterable) for x in origins):
            kind = "list"
        elif origins == [Literal]:
            kind = "choice"
        elif origins in ([int], [str]):
            kind = "whole" if origins == [int] else "name"
        entry = re.search(
            rf"^    {name}: (.*(?:\n {{8}}.*)*)", inspect.getdoc(function) or "", re.M
        )
        choices = get_args(types[0]) if kind == "choice" else ()
        options[name] = Option(kind, choices, " ".join(entry[1].split()) if entry else "")
    return options


# For type checkers alone, which cannot read the registry. A test keeps these in step with it.


class PassedOptions(TypedDict, total=False):
    """What `sensitivity` passes on to the quantity that it is of."""

    ages: Ages
    form: str | None
    initial: State
    parameter: str | None
    rate: Number | None
    steps: int | None


class OrderedOptions(PassedOptions, total=False):
    """What `elasticity` passes on."""

    order: int | None


class Options(OrderedOptions, total=False):
    """What `derive` and `plot` pass on."""

    of: Of
    by: str | None

"""What every model has: a name, parameters with values, and numbers for its expressions."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, wraps
from types import MappingProxyType
from typing import Any, ClassVar, Self, TypeVar, cast

import sympy as sp

from symdemog import limits
from symdemog.algebra import precise
from symdemog.algebra.nodes import conjuncts, free, substitute
from symdemog.algebra.parser import Names, is_name, to_expression
from symdemog.algebra.printing import check_symbol_latex, readable
from symdemog.claims.reading import read_condition
from symdemog.errors import (
    InputError,
    MissingValueError,
    PrecisionError,
    UndefinedError,
    unknown_name,
)
from symdemog.models.summary import summary_html

#: A number, a formula as text, or a SymPy expression.
Entry = Any
Parameters = Mapping[Any, Entry] | Sequence[Any] | None
Method = TypeVar("Method", bound=Callable[..., Any])


@dataclass(frozen=True)
class Table:
    """Columns to print beside a derivation: (label, its LaTeX unless it is text, entries)."""

    columns: tuple[tuple[str, str, Sequence[sp.Expr | str]], ...]


@dataclass(frozen=True)
class Formula:
    """A parameter's value that is written out wherever it occurs, even if it is a number."""

    expr: sp.Expr


def remembered(method: Method) -> Method:
    """Keep a method's results on the model, which never changes."""

    @wraps(method)
    def lookup(model: Any, *args: Any, **options: Any) -> Any:
        key = (method.__qualname__, args, *options.items())
        if key not in model._memory:
            model._memory[key] = method(model, *args, **options)
        return model._memory[key]

    return cast(Method, lookup)


class Reader:
    """Reads a model's entries, and gathers its parameters on the way."""

    def __init__(self, parameters: Parameters, variables: Iterable[sp.Symbol] = ()) -> None:
        if isinstance(parameters, str) or not isinstance(parameters, Iterable | None):
            raise InputError("parameters must give each name a value, such as {'d': 0.1}.")
        given = parameters if isinstance(parameters, Mapping) else dict.fromkeys(parameters or ())
        self._variables = {variable.name: variable for variable in variables}
        self._symbols = {key.name: key for key in given if isinstance(key, sp.Symbol)}
        self._declared = [str(key) for key in given]
        self._used: set[sp.Symbol] = set()
        self._numbers: dict[str, sp.Expr] = {}
        self._formulas: dict[str, sp.Expr] = {}
        #: Named laws that formulas may call.
        self.laws: Names = {}
        #: Conditions on the parameters, from those laws and from the user.
        self.assumptions: list[sp.Basic] = []
        for name, value in zip(self._declared, given.values(), strict=True):
            if name in self._variables:
                raise InputError(
                    f"{name} is the age, the time or a state here; rename the parameter."
                )
            if not is_name(name):
                raise InputError(f"{name!r} cannot name a parameter; use letters, digits and _.")
            if isinstance(value, Formula):
                self._formulas[name] = value.expr
            elif value is not None:
                expr = to_expression(value, f"the parameter {name}")
                (self._formulas if free(expr) else self._numbers)[name] = expr

    def __call__(self, entry: Entry, what: str) -> sp.Expr:
        """The entry as an expression in the model's own symbols."""
        return self.adopt(to_expression(entry, what, self.laws))

    def require(self, condition: sp.Basic, message: str) -> None:
        """Record a condition, which the parameters' values must meet."""
        for part in conjuncts(self.adopt(sp.S(condition))):
            if free(part) <= self.values.keys() and not precise.holds(part, self.values):
                raise InputError(message)
            if free(part) and part not in self.assumptions:
                self.assumptions.append(part)

    def assume(self, conditions: Any) -> None:
        """Record the user's own conditions."""
        listed = isinstance(conditions, Iterable) and not isinstance(conditions, str)
        for given in conditions if listed else [] if conditions is None else [conditions]:
            condition = read_condition(given, {})
            self.require(condition, f"The parameters do not meet the assumption {given}.")

    def adopt(self, expr: sp.Basic, within: tuple[str, ...] = ()) -> sp.Basic:
        """`expr` with one symbol for each name, and parameters given by formulas written out."""
        if expr.is_Number:
            return expr
        changes = {}
        for symbol in free(expr):
            name = symbol.name
            if name in within:
                raise InputError(f"The parameter {name} is defined in terms of itself.")
            if name in self._formulas:
                changes[symbol] = self.adopt(self._formulas[name], (*within, name))
            elif name in self._variables:
                changes[symbol] = self._variables[name]
            else:
                changes[symbol] = self._symbols.setdefault(name, symbol)
                self._used.add(changes[symbol])
        return substitute(expr, {old: new for old, new in changes.items() if old != new})

    def column(self, entries: Any, what: str) -> list[sp.Expr]:
        """A list of entries."""
        if isinstance(entries, str | Mapping) or not isinstance(entries, Iterable | sp.MatrixBase):
            raise InputError(f"{what} must be a list, with an entry for each age or stage.")
        entries = list(entries)
        if not 0 < len(entries) <= limits.CLASSES:
            raise InputError(f"{what} must have from 1 to {limits.CLASSES} entries.")
        return [self(entry, f"entry {i} of {what}") for i, entry in enumerate(entries, 1)]

    @property
    def parameters(self) -> tuple[sp.Symbol, ...]:
        """As declared, then alphabetically."""
        others = sorted(set(self._symbols) - set(self._declared), key=lambda n: (n.lower(), n))
        names = [name for name in [*self._declared, *others] if name not in self._formulas]
        return tuple(self._symbols.setdefault(name, sp.Symbol(name)) for name in names)

    @property
    def values(self) -> dict[sp.Symbol, sp.Expr]:
        return {p: self._numbers[p.name] for p in self.parameters if p.name in self._numbers}

    @property
    def unused(self) -> list[str]:
        return [p.name for p in self.parameters if p not in self._used]


class Model:
    """A life history. Models never change; `with_values` makes a new one."""

    #: How messages call this kind of model.
    described: ClassVar[str]
    #: Whether time runs continuously, so that r and not λ is the natural rate.
    continuous: ClassVar[bool] = False
    #: The length of one time step.
    step: sp.Expr = sp.S.One
    #: The parameters that are whole numbers.
    _integers: frozenset[sp.Symbol] = frozenset()
    #: Other parameters by which nothing can be differentiated.
    _rigid: frozenset[sp.Symbol] = frozenset()
    #: The LaTeX that the user gave to parameters, by name.
    _latex: Mapping[str, str] = {}
    name: str
    parameters: tuple[sp.Symbol, ...]
    #: Conventions and assumptions that every result for this model rests on.
    notes: tuple[str, ...]
    #: What looks wrong in the model, but does not stop the work.
    warnings: tuple[str, ...]

    def _finish(
        self,
        keywords: dict[str, Any],
        reader: Reader,
        notes: Iterable[str] = (),
        warnings: Iterable[str] = (),
    ) -> None:
        """Record what `__init__` was called with and what it found, and freeze the model."""
        name = keywords.get("name")
        if name is not None and not isinstance(name, str):
            raise InputError(f"A model's name must be text, not {name!r}.")
        self.name = name or self.described.capitalize()
        self.parameters, self._values = reader.parameters, reader.values
        unused = [f"The parameter {name} appears in no formula." for name in reader.unused]
        self.notes, self.warnings = tuple(notes), (*warnings, *unused)
        self._assumptions = tuple(reader.assumptions)
        self._keywords = keywords

    @cached_property
    def _memory(self) -> dict[Any, Any]:
        return {}

    def __setattr__(self, name: str, value: object) -> None:
        if "_keywords" in self.__dict__:
            raise AttributeError("A model cannot be changed; with_values makes a new one.")
        super().__setattr__(name, value)

    def _copy(self, **attributes: Any) -> Self:
        """A copy with these attributes replaced, unchecked, and with nothing cached."""
        copy = object.__new__(type(self))
        cached = {
            key for key in vars(self) if isinstance(getattr(type(self), key, 0), cached_property)
        }
        kept = {key: value for key, value in vars(self).items() if key not in cached}
        copy.__dict__.update(kept | attributes)
        return copy

    def _noted(self, *notes: str) -> Self:
        """The same model, with notes on how it was read."""
        reading = (*notes, *self.__dict__.get("_reading", ()))
        return self._copy(notes=(*notes, *self.notes), _reading=reading) if notes else self

    @property
    def values(self) -> Mapping[sp.Symbol, sp.Expr]:
        """The exact value of each parameter that has one."""
        return MappingProxyType(self._values)

    def __getitem__(self, name: str) -> sp.Symbol:
        """The symbol of the parameter with this name."""
        symbols = {symbol.name: symbol for symbol in self.parameters}
        if str(name) not in symbols:
            raise unknown_name("parameter", str(name), symbols)
        return symbols[str(name)]

    def __repr__(self) -> str:
        shown = [f"{name}={value}" if value else name for name, value in self._stated().items()]
        return f"<{type(self).__name__} {self.name!r}{': ' if shown else ''}{', '.join(shown)}>"

    def with_values(self, values: Mapping[Any, Entry] | None = None, /, **named: Entry) -> Self:
        """A new model with these parameter values. None takes a value away."""
        old = self._keywords.get("parameters")
        merged = {str(key): value for key, value in old.items()} if isinstance(old, Mapping) else {}
        order = [*merged, *(p.name for p in self.parameters if p.name not in merged)]
        for key, value in {**(values or {}), **named}.items():
            if str(key) not in order:
                raise unknown_name("parameter", str(key), order)
            merged[str(key)] = value
        symbols = {symbol.name: symbol for symbol in self.parameters}
        parameters = {symbols.get(name, name): merged.get(name) for name in order}
        constructor: Callable[..., Self] = type(self)
        model = constructor(**{**self._keywords, "parameters": parameters})
        if (noise := self.__dict__.get("_environment")) and not self._keywords.get("environment"):
            model = model._copy(_environment=noise)
        if self._latex:
            model = model._copy(_latex=self._latex)
        return model._noted(*self.__dict__.get("_reading", ()))

    def with_latex(self, symbols: Mapping[Any, str] | None = None, /, **named: str) -> Self:
        r"""A new model whose derivations print these parameters so: `with_latex(A_j=r"\alpha")`."""
        given = {**(symbols or {}), **named}
        own = {self[key].name: check_symbol_latex(text) for key, text in given.items()}
        return self._copy(_latex={**self._latex, **own})

    def _repr_html_(self) -> str:
        return summary_html(self.name, self.described, self._keywords, self._stated(), self.notes)

    def _stated(self) -> dict[str, str]:
        """Each parameter's value as text, which is empty if it has none."""
        return {
            p.name: readable(self._values[p]) if p in self._values else "" for p in self.parameters
        }

    def evaluate(self, expr: Any, *, digits: int | None = None) -> Any:
        """The value of `expr` at this model's parameter values, matched by name.

        The result is a float or, with `digits`, a SymPy Float all of whose digits are right. A
        matrix gives an array, and a list or dictionary gives the like.
        """
        if digits is not None:
            digits = limits.whole_number(digits, "digits", 1, limits.DIGITS)
        exact = iter(self._compute(_flatten(expr), digits or 17))
        if digits is None:
            return _unflatten(expr, lambda: precise.to_float(next(exact)))
        return _unflatten(expr, lambda: precise.rounded(next(exact), digits))

    def _compute(self, exprs: Sequence[sp.Expr], digits: int) -> list[sp.Expr]:
        """Values that are rational where the arithmetic is exact, and Floats elsewhere."""
        by_name = {symbol.name: value for symbol, value in self._values.items()}
        needed = frozenset[sp.Symbol]().union(*map(free, exprs))
        if missing := sorted({symbol.name for symbol in needed} - set(by_name)):
            verb = "has" if len(missing) == 1 else "have"
            names = ", ".join(missing[:8]) + (", …" if len(missing) > 8 else "")
            known = {parameter.name for parameter in self.parameters}
            remedy = (
                f"set it with --set {missing[0]}=… or with_values"
                if missing[0] in known
                else "it is no parameter of this model, so fix it with subs"
            )
            raise MissingValueError(f"A number is needed, but {names} {verb} no value; {remedy}.")
        return precise.to_sympy(exprs, {symbol: by_name[symbol.name] for symbol in needed}, digits)

    def _try(self, exprs: Sequence[sp.Expr], digits: int = 10) -> list[sp.Expr] | None:
        """As `_compute`, for a remark that can be left out if there are no values."""
        try:
            return self._compute(exprs, digits)
        except (MissingValueError, UndefinedError, PrecisionError):
            return None

    def _tables(self) -> list[Table]:
        """What a report shows of the model, besides its parameters."""
        return []

    def _reader(self) -> Reader:
        """For an option's entries, which may name the model's parameters."""
        return Reader({p: self._values.get(p) for p in self.parameters})

    def _validity(self) -> list[sp.Basic]:
        """Conditions on the parameters under which the model makes sense."""
        return [parameter > 0 for parameter in self.parameters]

    def _entries(self) -> tuple[Self, sp.ImmutableMatrix, dict[sp.Symbol, sp.Expr]]:
        """A copy with a symbol for each entry, those symbols, and what each stands for."""
        raise InputError(f"A {self.described} has no entries; differentiate by parameter.")


def number_at(expr: sp.Expr, values: Mapping[sp.Symbol, sp.Expr], what: str) -> sp.Expr | None:
    """The value of an entry, or None while one of its parameters has no value."""
    if expr.is_Number:
        return expr
    if not free(expr) <= values.keys():
        return None
    try:
        return precise.to_sympy([expr], values, 15)[0]
    except UndefinedError as error:
        raise InputError(f"In {what}: {error}") from None


def check_range(
    expr: sp.Expr, values: Mapping[sp.Symbol, sp.Expr], what: str, *, probability: bool = False
) -> None:
    """Refuse a rate that is negative or infinite, or a probability outside [0, 1]."""
    value = number_at(expr, values, what)
    if value is None or (0 <= value < sp.oo and not (probability and value > 1)):
        return
    if probability:
        rule = "a probability must lie between 0 and 1"
    else:
        rule = "it cannot be negative" if value < 0 else "it must be finite"
    raise InputError(f"{what[0].upper()}{what[1:]} is {float(value):.6g}, but {rule}.")


def _flatten(expr: Any) -> list[sp.Expr]:
    if isinstance(expr, Mapping):
        return [leaf for part in expr.values() for leaf in _flatten(part)]
    if isinstance(expr, list | tuple | sp.MatrixBase):
        return [leaf for part in expr for leaf in _flatten(part)]
    return [expr if isinstance(expr, sp.Expr) else to_expression(expr, "the expression")]


def _unflatten(expr: Any, take: Callable[[], Any]) -> Any:
    if isinstance(expr, Mapping):
        return {key: _unflatten(part, take) for key, part in expr.items()}
    if isinstance(expr, list | tuple):
        return type(expr)(_unflatten(part, take) for part in expr)
    if not isinstance(expr, sp.MatrixBase):
        return take()
    import numpy as np

    array = np.array([take() for _ in range(len(expr))])
    return array if expr.cols == 1 else array.reshape(expr.shape)

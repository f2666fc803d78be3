"""What every model has: a name, parameters with values, and numbers for its expressions."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, wraps
from types import MappingProxyType
from typing import Any, ClassVar, Self, TypeVar, cast

import sympy as sp

from symdemog import limits
from symdemog.errors import (
    InputError,
    MissingValueError,
    PrecisionError,
    UndefinedError,
    unknown_name,
)
from symdemog.evaluation import evaluator
from symdemog.expressions.nested import is_listed, leaves
from symdemog.expressions.walks import free
from symdemog.models.reader import Entry, Reader
from symdemog.models.summary import summary_html
from symdemog.notation.latex.text import check_symbol_latex
from symdemog.notation.parser import to_expression
from symdemog.notation.printing import readable

Method = TypeVar("Method", bound=Callable[..., Any])


@dataclass(frozen=True)
class Table:
    """Columns to print beside a derivation: (label, its LaTeX unless it is text, entries)."""

    columns: tuple[tuple[str, str, Sequence[sp.Expr | str]], ...]


def remembered(method: Method) -> Method:
    """Keep a method's results on the model, which never changes."""

    @wraps(method)
    def lookup(model: Any, *args: Any, **options: Any) -> Any:
        key = (method.__qualname__, args, *options.items())
        if key not in model._memory:
            model._memory[key] = method(model, *args, **options)
        return model._memory[key]

    return cast(Method, lookup)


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
        self._unused = frozenset(reader.unused)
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
        exprs = [
            x if isinstance(x, sp.Expr) else to_expression(x, "the expression")
            for x in leaves(expr)
        ]
        exact = iter(self._compute(exprs, digits or 17))
        if digits is None:
            return _unflatten(expr, lambda: evaluator.to_float(next(exact)))
        return _unflatten(expr, lambda: evaluator.rounded(next(exact), digits))

    def _compute(self, exprs: Sequence[sp.Expr], digits: int) -> list[sp.Expr]:
        """Values that are rational where the arithmetic is exact, and Floats elsewhere."""
        by_name = {symbol.name: value for symbol, value in self._values.items()}
        needed = frozenset[sp.Symbol]().union(*map(free, exprs))
        if missing := sorted({symbol.name for symbol in needed} - set(by_name)):
            verb = "has" if len(missing) == 1 else "have"
            names = ", ".join(missing[:8]) + (", …" if len(missing) > 8 else "")
            known = {parameter.name for parameter in self.parameters}
            remedy = (
                f"set it with --set {missing[0]}=… or with_values{self._slip(missing)}"
                if missing[0] in known
                else "it is no parameter of this model, so fix it with subs; a quantity is a "
                "function of the model, as in model.evaluate(growth_rate(model))"
            )
            raise MissingValueError(f"A number is needed, but {names} {verb} no value; {remedy}.")
        return evaluator.to_sympy(
            exprs, {symbol: by_name[symbol.name] for symbol in needed}, digits
        )

    def _slip(self, names: Sequence[str]) -> str:
        """What parameters without values may have been meant for."""
        age = getattr(self, "age", None)
        if age is not None and (wrong := [x for x in names if x in ("a", "x", "t", "age")]):
            return f". If {wrong[0]} is the age, write {age}"
        return ". For the exponential function, write exp(…)" * ("e" in names)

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
        return Reader(self._inherited()["parameters"])

    def _inherited(self) -> dict[str, Any]:
        """The keywords that a model made from this one takes over."""
        return {"name": self.name, "parameters": {p: self._values.get(p) for p in self.parameters}}

    def _step_notes(self) -> list[str]:
        note = f"A step is {readable(self.step)} units of time: r is per unit, λ per step."
        return [note] if self.step != 1 else []

    def _validity(self) -> list[sp.Basic]:
        """Conditions on the parameters under which the model makes sense."""
        return [parameter > 0 for parameter in self.parameters]

    def _entries(self) -> tuple[Self, sp.ImmutableMatrix, dict[sp.Symbol, sp.Expr]]:
        """A copy with a symbol for each entry, those symbols, and what each stands for."""
        raise InputError(f"A {self.described} has no entries; differentiate by parameter.")


def require_model(given: object) -> None:
    if not isinstance(given, Model):
        raise InputError(f"Expected a model, not {type(given).__name__}; load makes one.")


def _unflatten(expr: Any, take: Callable[[], Any]) -> Any:
    if isinstance(expr, Mapping):
        return {key: _unflatten(part, take) for key, part in expr.items()}
    if not is_listed(expr):
        return take()
    if not isinstance(expr, sp.MatrixBase):
        parts = [_unflatten(part, take) for part in expr]
        return tuple(parts) if isinstance(expr, tuple) else parts
    import numpy as np

    array = np.array([take() for _ in range(len(expr))])
    return array if expr.cols == 1 else array.reshape(expr.shape)

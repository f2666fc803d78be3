"""What every model has: a name, parameters with values, and parts that offer capabilities."""

from __future__ import annotations

import warnings
from abc import ABC
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from types import MappingProxyType
from typing import Any, ClassVar, Self, TypeVar

import sympy as sp

from symdemog import limits
from symdemog.errors import (
    InputError,
    MissingValueError,
    UndefinedError,
    checks_keywords,
    unknown_name,
)
from symdemog.evaluation import closed_forms, evaluator  # noqa: F401  It sets a hook.
from symdemog.evaluation.digits import rounded, to_float
from symdemog.evaluation.scope import IN_FLOATING_POINT
from symdemog.expressions.guards import Conditions, Parameters, guard_of
from symdemog.expressions.nested import is_listed, leaves
from symdemog.expressions.walks import Values, free
from symdemog.models.environment import Environment
from symdemog.models.memory import Immutable, remembered
from symdemog.models.ranges import not_negative
from symdemog.models.reader import Entry, Reader, try_at
from symdemog.models.summary import summary_html
from symdemog.models.wording import Wording, read_wording
from symdemog.notation.latex.text import check_symbol_latex
from symdemog.notation.parser import to_expression
from symdemog.notation.printing import readable
from symdemog.notation.style import Style

#: A column to print beside a derivation: its label, that as LaTeX (or "" for text), its entries.
TableColumn = tuple[str, str, Sequence[sp.Expr | str]]


class Capability(Immutable, ABC):
    """A small interface that a model has or lacks. `capabilities.py` lists them."""

    #: How a message ends "A lottery model has no …".
    noun: ClassVar[str]

    def conventions(self) -> list[str]:
        """Return the notes that go with every result that rests on this part."""
        return []


Offered = TypeVar("Offered", bound=Capability)


class Model(Immutable):
    """A life history: what `load` returns, and every quantity takes as its first argument.

    Models never change; `with_values` makes a new one. `model["d"]` is a parameter's symbol.

    Attributes:
        name: What reports call it.
        parameters: Its symbols, as declared and then alphabetically.
        step: The length of one time step.
        notes: Conventions and assumptions that every result rests on.
        warnings: What looks wrong in the model, but does not stop the work.

    >>> import symdemog as sd
    >>> fly = sd.load("medfly")
    >>> fly.values[fly["A_j"]]
    11
    """

    name: str
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    step: sp.Expr = sp.S.One
    #: How messages call this kind of model.
    described: str
    #: Whether time runs continuously, so that r and not λ is the natural rate.
    continuous: ClassVar[bool] = False
    #: The symbol for age, in a model whose quantities by age are formulas and not lists.
    age: sp.Symbol | None = None
    #: Where two parts offer one capability, the first is used.
    parts: tuple[Capability, ...] = ()
    environment: Environment | None = None
    #: The parameters that are whole numbers, and those that set a periodic model's grid.
    integers: frozenset[sp.Symbol] = frozenset()
    grid_parameters: frozenset[sp.Symbol] = frozenset()
    #: The LaTeX that the user gave to parameters, by name.
    parameter_latex: Mapping[str, str] = {}
    #: Whether λ and r are put in as closed forms where they have them; see `unsolved`.
    solves_rate = True
    _reading_notes: tuple[str, ...] = ()
    _reading_warnings: tuple[str, ...] = ()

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
        self._symbols, self._values = reader.parameters, reader.values
        self._required = tuple(reader.assumptions)
        self.unused = frozenset(reader.unused)
        unused = [f"The parameter {name} appears in no formula." for name in reader.unused]
        self.notes, self.warnings = (
            tuple(notes),
            (*dict.fromkeys(reader.warnings), *warnings, *unused),
        )
        self._keywords = keywords

    def __setattr__(self, name: str, value: object) -> None:
        if "_keywords" in self.__dict__:
            raise AttributeError("A model cannot be changed; with_values makes a new one.")
        super().__setattr__(name, value)

    @cached_property
    def parameters(self) -> tuple[sp.Symbol, ...]:
        """Its symbols. `lambdify` and `generate` find the model's range on this tuple."""
        return Parameters(self._symbols, self.ranges)

    @property
    def values(self) -> Mapping[sp.Symbol, sp.Expr]:
        """The exact value of each parameter that has one."""
        return MappingProxyType(self._values)

    def __getitem__(self, name: str) -> sp.Symbol:
        """Return the symbol of the parameter with this name."""
        symbols = {symbol.name: symbol for symbol in self.parameters}
        if str(name) not in symbols:
            raise unknown_name("parameter", str(name), symbols)
        return symbols[str(name)]

    def __repr__(self) -> str:
        shown = [f"{name}={value}" if value else name for name, value in self._stated().items()]
        return f"<{type(self).__name__} {self.name!r}{': ' if shown else ''}{', '.join(shown)}>"

    def _repr_html_(self) -> str:
        return summary_html(self.name, self.described, self._keywords, self._stated(), self.notes)

    def _stated(self) -> dict[str, str]:
        """Each parameter's value as text, which is empty if it has none."""
        return {
            p.name: readable(self._values[p]) if p in self._values else "" for p in self.parameters
        }

    def with_values(self, values: Mapping[Any, Entry] | None = None, /, **named: Entry) -> Self:
        """Return a new model with these parameter values.

        Args:
            values: Values by name or by symbol. None takes a parameter's value away.
            **named: The same, as keywords.

        >>> import symdemog as sd
        >>> sd.ContinuousModel(mortality="d", fecundity="b").with_values(d=0.5)
        <ContinuousModel 'Continuous model': b, d=1/2>
        """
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
        return model.replace(
            environment=model.environment or self.environment, parameter_latex=self.parameter_latex
        ).read_as(self)

    def with_latex(self, symbols: Mapping[Any, str] | None = None, /, **named: str) -> Self:
        r"""Return a new model whose derivations print parameters as these symbols.

        Args:
            symbols: LaTeX by a parameter's name or symbol: letters, scripts, accents and fonts.
            **named: The same, as keywords.

        >>> import symdemog as sd
        >>> r"\alpha" in sd.derive(sd.load("medfly").with_latex(A_j=r"\alpha"), "R0").latex()
        True
        """
        given = {**(symbols or {}), **named}
        own = {self[key].name: check_symbol_latex(text) for key, text in given.items()}
        return self.replace(parameter_latex={**self.parameter_latex, **own})

    @checks_keywords
    def evaluate(self, expr: Any, *, digits: int | None = None) -> Any:
        """Return the value of an expression at this model's parameter values, matched by name.

        Args:
            expr: An expression or a formula as text; or a matrix, list or dictionary of them.
            digits: Give a SymPy Float with this many digits, all of them right, not a float.

        Returns:
            A number for each expression: an array for a matrix, a list for a list, and so on.

        >>> import symdemog as sd
        >>> fly = sd.load("medfly")
        >>> fly.evaluate(sd.growth_rate(fly), digits=20)
        0.41905661999441333666
        """
        if digits is not None:
            digits = limits.whole_number(digits, "digits", 1, limits.DIGITS)
        exprs = [
            x if isinstance(x, sp.Expr) else to_expression(x, "the expression")
            for x in leaves(expr)
        ]
        found = self.evaluation([self._here(x) for x in exprs], digits or 17)
        # A model's notes speak of its floats, and a bound on what may be 0 speaks for itself.
        for doubt in (x for x in found.doubts if x not in (IN_FLOATING_POINT, evaluator.FAINT)):
            warnings.warn(f"The value is not certified: {doubt}.", RuntimeWarning, stacklevel=3)
        exact = iter(found.values)
        if digits is None:
            return _unflatten(expr, lambda: to_float(next(exact)))
        return _unflatten(expr, lambda: rounded(next(exact), digits))

    def _here(self, expr: sp.Expr) -> sp.Expr:
        """`expr` as it holds at this model's values, if it is a quantity of a model with others."""
        guard, known = guard_of(expr, self.values), self._values.keys()
        if guard is None or not free(guard.value) <= known:
            return expr
        for test in (test for test in guard.needs if free(test) <= known):
            if not evaluator.holds(test, self._needed([test])):
                raise UndefinedError(
                    "The quantity does not exist at this model's values; for the cause, take it "
                    "from this model."
                )
        return guard.value

    # What follows is for the package's own quantities and reports.

    def get(self, capability: type[Offered]) -> Offered | None:
        """Return the part that offers this capability, or None."""
        return next((x for x in (*self.parts, self) if isinstance(x, capability)), None)

    def require(self, capability: type[Offered]) -> Offered:
        """Return the part that offers this capability, or raise `UndefinedError`."""
        if (part := self.get(capability)) is None:
            raise UndefinedError(f"A {self.described} has no {capability.noun}.")
        return part

    def providing(self, capability: type[Capability]) -> Model | None:
        """Return this model or a conversion of it, whichever has the capability; else None."""
        return self if self.get(capability) else None

    def with_parts(self, parts: tuple[Capability, ...], values: Values | None = None) -> Self:
        """Return a model with other parts, and perhaps with `values` for their symbols."""
        return self.replace(parts=parts, _values=self._values if values is None else dict(values))

    def with_notes(self, *notes: str) -> Self:
        """Return the same model with notes on how it was read, which `with_values` keeps."""
        reading = (*notes, *self._reading_notes)
        return self.replace(notes=(*notes, *self.notes), _reading_notes=reading)

    def with_warnings(self, *warnings: str) -> Self:
        """Return the same model with warnings on how it was read, which `with_values` keeps."""
        reading = (*warnings, *self._reading_warnings)
        return self.replace(warnings=(*warnings, *self.warnings), _reading_warnings=reading)

    def read_as(self, other: Model) -> Self:
        """Return the same model with the notes and warnings on how `other` was read."""
        return self.with_notes(*other._reading_notes).with_warnings(*other._reading_warnings)

    def compute(self, exprs: Sequence[sp.Expr], digits: int) -> list[sp.Expr]:
        """Return values that are rational where the arithmetic is exact, and Floats elsewhere."""
        return evaluator.to_sympy(exprs, self._needed(exprs), digits)

    def evaluation(self, exprs: Sequence[sp.Expr], digits: int) -> evaluator.Evaluation:
        """As `compute`, for values to be shown: with any reasons why they are not proved."""
        return evaluator.evaluate(exprs, self._needed(exprs), digits)

    def _needed(self, exprs: Sequence[sp.Expr]) -> Values:
        by_name = {symbol.name: value for symbol, value in self._values.items()}
        needed = frozenset[sp.Symbol]().union(*map(free, exprs))
        if missing := sorted({symbol.name for symbol in needed} - set(by_name)):
            verb = "has" if len(missing) == 1 else "have"
            names = ", ".join(missing[:8]) + (", …" if len(missing) > 8 else "")
            remedy = self._remedy(missing)
            raise MissingValueError(f"{names} {verb} no value; to get a number, {remedy}.")
        return {symbol: by_name[symbol.name] for symbol in needed}

    def try_compute(self, exprs: Sequence[sp.Expr], digits: int = 10) -> list[sp.Expr] | None:
        """As `compute`, but None where there are no values: for a remark that can be left out."""
        return try_at(exprs, self._values, digits)

    def _remedy(self, missing: Sequence[str]) -> str:
        if missing[0] not in map(str, self.parameters):
            return (
                "it is no parameter of this model, so fix it with subs; a quantity is a "
                "function of the model, as in model.evaluate(growth_rate(model))"
            )
        remedy = f"set it with --set {missing[0]}=… or with_values"
        if self.age is not None and (wrong := [x for x in missing if x in ("a", "x", "t", "age")]):
            return f"{remedy}. If {wrong[0]} is the age, write {self.age}"
        return f"{remedy}. For the exponential function, write exp(…)" if "e" in missing else remedy

    def shared_keywords(self) -> dict[str, Any]:
        """Return the name and parameters, as keywords for a model that is made from this one."""
        return {"name": self.name, "parameters": {p: self._values.get(p) for p in self.parameters}}

    def reader(self) -> Reader:
        """Return a reader for an option's entries, which may name the model's parameters."""
        return Reader(self.shared_keywords()["parameters"])

    def tables(self) -> list[Sequence[TableColumn]]:
        """Return what a report shows of the model, besides its parameters."""
        return []

    @remembered
    def ranges(self) -> Conditions:
        """Return the conditions under which the constructor accepts the parameters' values."""
        noise = self.environment.variances if self.environment else []
        tests = [*self._required, *self._own_ranges(), *not_negative(noise)]
        return tuple(dict.fromkeys(test for test in tests if free(test)))

    def _own_ranges(self) -> list[sp.Basic]:
        """Those of `ranges` that belong to this kind of model."""
        return []

    def at_edges(self) -> Self:
        """Return a copy whose formulas hold where a rate is 0 too, though they are longer.

        It remembers nothing, so that its formulas state their conditions anew.
        """
        return self.with_parts(tuple(part.replace() for part in self.parts))

    def unsolved(self) -> Self:
        """Return a copy in whose formulas λ and r stay roots, and so can be given their names."""
        return self.replace(solves_rate=False)

    @cached_property
    def wording(self) -> Wording:
        """How the user wrote the model's formulas."""
        return read_wording(self._keywords, self.parameters)

    @cached_property
    def style(self) -> Style:
        """How its formulas are printed."""
        names = {name: self.parameter_latex.get(name) for name in self.wording.order}
        return Style(names, self.wording.decimals)

    def validity(self) -> list[sp.Basic]:
        """Return the conditions on the parameters under which the model makes sense."""
        return [parameter > 0 for parameter in self.parameters]


def require_model(given: object) -> Model:
    """Return `given`, which must be a model."""
    if not isinstance(given, Model):
        raise InputError(f"Expected a model, not {type(given).__name__}; load makes one.")
    return given


def environment_of(model: Model) -> Environment:
    """Return the model's environment, which it must have."""
    if model.environment is None:
        raise UndefinedError("The model has no environment; give it one, or give several matrices.")
    return model.environment


def _unflatten(expr: Any, take: Callable[[], Any]) -> Any:
    """Values from `take`, in the shape of `expr`."""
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

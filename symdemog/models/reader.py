"""A model's entries as the user gives them, read and checked."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import sympy as sp

from symdemog import limits
from symdemog.claims.statements.reading import read_condition
from symdemog.errors import InputError, PrecisionError, UndefinedError
from symdemog.evaluation import evaluator
from symdemog.expressions.nested import as_list, is_listed
from symdemog.expressions.walks import Values, conjuncts, free, substitute, unshadowed
from symdemog.notation.parser import Names, is_name, to_expression
from symdemog.notation.printing import readable

#: A number, a formula as text, or a SymPy expression.
Entry = Any
Parameters = Mapping[Any, Entry] | Sequence[Any] | None


@dataclass(frozen=True)
class Substituted:
    """A value that takes its parameter's place in every formula, even if it is a number."""

    expr: sp.Expr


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
        #: What looks wrong in the entries.
        self.warnings: list[str] = []
        for name, value in zip(self._declared, given.values(), strict=True):
            if name in self._variables:
                raise InputError(
                    f"{name} is the age, the time or a state here; rename the parameter."
                )
            if not is_name(name):
                raise InputError(f"{name!r} cannot name a parameter; use letters, digits and _.")
            if isinstance(value, Substituted):
                self._formulas[name] = value.expr
            elif value is not None:
                expr = to_expression(value, f"the parameter {name}")
                (self._formulas if free(expr) else self._numbers)[name] = expr

    def __call__(self, entry: Entry, what: str) -> sp.Expr:
        """Read an entry as an expression in the model's own symbols. `what` names it."""
        expr = self.adopt(to_expression(entry, what, self.laws))
        return expr if expr.is_Atom else unshadowed(expr, frozenset(self._variables.values()))

    def require(self, condition: sp.Basic, message: str) -> None:
        """Record a condition, which the parameters' values must meet."""
        for part in conjuncts(self.adopt(sp.S(condition))):
            if free(part) <= self.values.keys() and not evaluator.holds(part, self.values):
                raise InputError(message)
            if free(part) and part not in self.assumptions:
                self.assumptions.append(part)

    def assume(self, conditions: Any) -> None:
        """Record the user's own conditions."""
        for given in as_list(conditions):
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
        """Read a list of entries. `what` names it in messages."""
        if isinstance(entries, Mapping) or not is_listed(entries):
            raise InputError(f"{what} must be a list, with an entry for each age or stage.")
        entries = list(entries)
        if not 0 < len(entries) <= limits.CLASSES:
            raise InputError(f"{what} must have from 1 to {limits.CLASSES} entries.")
        return [self(entry, f"entry {i} of {what}") for i, entry in enumerate(entries, 1)]

    @property
    def parameters(self) -> tuple[sp.Symbol, ...]:
        """The parameters met so far: as declared, then alphabetically."""
        others = sorted(set(self._symbols) - set(self._declared), key=lambda n: (n.lower(), n))
        names = [name for name in [*self._declared, *others] if name not in self._formulas]
        return tuple(self._symbols.setdefault(name, sp.Symbol(name)) for name in names)

    @property
    def values(self) -> dict[sp.Symbol, sp.Expr]:
        """The value of each parameter that has one."""
        return {p: self._numbers[p.name] for p in self.parameters if p.name in self._numbers}

    @property
    def unused(self) -> list[str]:
        """The names of the parameters that no entry has used."""
        return [p.name for p in self.parameters if p not in self._used]


def try_at(exprs: Sequence[sp.Expr], values: Values, digits: int = 10) -> list[sp.Expr] | None:
    """Return the expressions' values, or None if a parameter or an expression has none."""
    if not free(sp.Tuple(*exprs)) <= values.keys():
        return None
    try:
        return evaluator.to_sympy(exprs, values, digits)
    except (UndefinedError, PrecisionError):
        return None


def number_at(expr: sp.Expr, values: Values, what: str) -> sp.Expr | None:
    """The value of an entry, or None while one of its parameters has no value."""
    if expr.is_Number:
        return expr
    if not free(expr) <= values.keys():
        return None
    try:
        return evaluator.to_sympy([expr], values, 15)[0]
    except UndefinedError as error:
        raise InputError(f"In {what}: {error}") from None


def extended(values: Values, stands_for: Values) -> dict[sp.Symbol, sp.Expr]:
    """Return `values`, with those of the new symbols whose formulas have one."""
    numbers = {s: number_at(entry, values, "an entry") for s, entry in stands_for.items()}
    return {**values, **{s: x for s, x in numbers.items() if x is not None}}


def check_range(expr: sp.Expr, values: Values, what: str, *, probability: bool = False) -> None:
    """Refuse a rate that is negative or infinite, or a probability outside [0, 1]."""
    value = number_at(expr, values, what)
    if value is None or (0 <= value < sp.oo and not (probability and value > 1)):
        return
    if probability:
        rule = "a probability must lie between 0 and 1"
    else:
        rule = "it cannot be negative" if value < 0 else "it must be finite"
    raise InputError(f"{what[0].upper()}{what[1:]} is {float(value):.6g}, but {rule}.")


def kept(value: Any) -> Any:
    """Return a copy of a list-like argument, so that later changes cannot reach the model."""
    if isinstance(value, dict):
        return dict(value)
    return tuple(value) if is_listed(value) and not hasattr(value, "items") else value


def read_step(step: Entry, reader: Reader) -> sp.Expr:
    """Read the length of a time step, which is 1 unless given."""
    length = reader(1 if step is None else step, "step")
    if not (length.is_Rational and length > 0):
        raise InputError(f"step must be a positive number, not {readable(length)}.")
    return length


def step_notes(step: sp.Expr) -> list[str]:
    """Return the note that a step other than 1 needs."""
    note = f"A step is {readable(step)} units of time: r is per unit, λ per step."
    return [note] if step != 1 else []

"""What a model knows about its formulas, kept beside them for use at other values.

A quantity such as b − d is plain SymPy, which cannot say that b must be positive. So that rides on
the object that the quantity returns, and on the tuple of the model's parameters. Neither differs
from a plain one in how it compares, prints or evaluates.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any, NamedTuple, Self

import sympy as sp

from symdemog.expressions.walks import Values, condition_at, substitute

Conditions = tuple[sp.Basic, ...]


class Guard(NamedTuple):
    """A model's result, with the conditions under which it is one."""

    #: A formula for it that holds at the edges of the range too.
    value: sp.Expr
    #: Where the model accepts its parameters.
    ranges: Conditions = ()
    #: Where the quantity exists.
    needs: Conditions = ()

    def at(self, values: Values) -> Guard:
        """Return the guard with values in place of some symbols."""
        ranges, needs = (conditions_at(tests, values) for tests in self[1:])
        return Guard(substitute(self.value, values), ranges, needs)


def conditions_at(tests: Iterable[sp.Basic], values: Values) -> Conditions:
    """Return the conditions with values in place of some symbols."""
    return tuple(condition_at(test, values) for test in tests)


class Parameters(tuple[sp.Symbol, ...]):
    """A model's symbols. `ranges()` gives the conditions under which it accepts their values."""

    ranges: Callable[[], Conditions]

    def __new__(cls, symbols: Iterable[sp.Symbol], ranges: Callable[[], Conditions]) -> Self:
        parameters = super().__new__(cls, symbols)
        parameters.ranges = ranges
        return parameters

    def __reduce__(self) -> tuple[Any, ...]:
        return Parameters, (tuple(self), self.ranges)


class _Arguments(tuple[sp.Basic, ...]):
    """An expression's `args`. SymPy's own classes have no other place for an attribute."""

    guard: Callable[[], Guard]
    #: The values at which the quantity was found to exist.
    values: Values | None

    def __reduce__(self) -> tuple[Any, ...]:
        return tuple, (tuple(self),)


def with_guard(expr: sp.Expr, guard: Callable[[], Guard], values: Values | None = None) -> sp.Expr:
    """Return a copy of `expr` for which `guard_of` calls `guard`.

    It is a copy since SymPy shares equal expressions. What is computed from it has no guard.
    """
    copy = object.__new__(type(expr))
    for kind in type(expr).__mro__:
        for slot in vars(kind).get("__slots__", ()):
            with suppress(AttributeError):
                vars(kind)[slot].__set__(copy, vars(kind)[slot].__get__(expr))
    getattr(copy, "__dict__", {}).update(getattr(expr, "__dict__", {}))
    copy._args = _Arguments(expr._args)
    copy._args.guard, copy._args.values = guard, values
    return copy


def guard_of(entry: object, unless_at: Values | None = None) -> Guard | None:
    """Return the guard of a quantity's result, `unless_at` are its own values; else None."""
    arguments = getattr(entry, "_args", None)
    if not isinstance(arguments, _Arguments) or (unless_at and unless_at == arguments.values):
        return None
    return arguments.guard()

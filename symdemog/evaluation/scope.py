"""One evaluation of expressions at one precision: exact where it can be, else in mpmath."""

from __future__ import annotations

import threading
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import singledispatch
from typing import Any

import mpmath
import sympy as sp
from flint import fmpq

from symdemog import limits
from symdemog.errors import PrecisionError, UndefinedError
from symdemog.expressions.walks import free

#: exp of more than 2 to this power cannot be stored.
EXPONENT_BITS = 400
_local = threading.local()


@singledispatch
def _rules(scope: Scope, expr: sp.Basic) -> Any:
    raise PrecisionError(f"symdemog cannot evaluate {type(expr).__name__}.")


#: `@rule(kind)` registers a function of (scope, expr) that returns the value of such an expression.
rule: Any = _rules.register


def size_of(ctx: Any, value: Any) -> int:
    """Return about log2 of the size of a number that is not zero."""
    if isinstance(value, fmpq):
        return int(value.p.bit_length() - value.q.bit_length())
    return int(ctx.mag(value)) if ctx.isfinite(value) else 0


def context(prec: int) -> Any:
    """This thread's mpmath context for `prec` bits. The global precision is never touched."""
    contexts = _local.__dict__.setdefault("contexts", {})
    if prec not in contexts:
        if len(contexts) > 40:
            contexts.clear()
        contexts[prec] = mpmath.MPContext()
    contexts[prec].prec = prec
    return contexts[prec]


@dataclass
class Run:
    """What the scopes of one evaluation share."""

    ctx: Any
    #: Added, times the largest term, to every inexact sum. Without it (1 + tiny) - 1 would be
    #: the same wrong 0 at two precisions, and pass for a settled value.
    noise: Any
    #: The widest gap in bits between two terms of a sum: the precision needed to see them both.
    spread: int = 0
    #: Results at a lower precision, as starting points.
    hints: dict[Any, Any] = field(default_factory=dict)
    #: How many more terms and integrand values may be computed, so that nothing hangs.
    budget: int = 3_000_000
    #: Whether a part was computed in floats, so that more precision would add no digits.
    in_floats: bool = False


class Scope:
    """Values for some symbols. Calling it evaluates an expression, each subexpression once.

    A value is an exact `fmpq`, an mpmath number or a truth value.
    """

    def __init__(
        self, run: Run, values: Mapping[sp.Basic, Any], parent: Scope | None = None
    ) -> None:
        self.run, self.parent = run, parent
        self.ctx: Any = run.ctx
        self._own = frozenset(values)
        self._known = dict(values)

    def bind(self, symbol: sp.Symbol, value: Any) -> Scope:
        """An inner scope. Whatever does not depend on `symbol` is computed once, out here."""
        return self.bind_all({symbol: value})

    def bind_all(self, values: Mapping[sp.Symbol, Any]) -> Scope:
        self.run.budget -= 1
        if self.run.budget < 0:
            raise PrecisionError("Its sums or integrals need too many terms; ask for fewer digits.")
        return Scope(self.run, values, self)

    def store(self, key: Any, symbols: frozenset[sp.Symbol]) -> dict[Any, Any]:
        """A dictionary that lasts for as long as these symbols keep their values."""
        if self.parent is not None and self._own.isdisjoint(symbols):
            return self.parent.store(key, symbols)
        return self._known.setdefault(key, {})

    def __call__(self, expr: sp.Basic) -> Any:
        value = self._known.get(expr)
        if value is None:
            if self.parent is not None and self._own.isdisjoint(free(expr)):
                value = self.parent(expr)
            else:
                value = _rules.dispatch(type(expr))(self, expr)
            self._known[expr] = value
        return value

    def float_pass(self) -> int:
        """Note that a part is computed in floats. Return 0 in the first pass, then 1."""
        self.run.in_floats = True
        return int(self.run.hints.setdefault(Run, self.run) is not self.run)

    def infinite_parts(self) -> list[sp.Basic]:
        """Return the subexpressions whose values here have been found infinite."""
        reals = ((key, x) for key, x in self._known.items() if isinstance(x, self.ctx.mpf))
        return [key for key, value in reals if self.ctx.isinf(value)]

    def inexact(self, value: Any) -> Any:
        """`value` as an mpmath number."""
        if isinstance(value, fmpq):
            return self.ctx.fdiv(int(value.p), int(value.q))
        return value

    def number(self, expr: sp.Basic) -> Any:
        """The value of `expr` as an mpmath number."""
        return self.inexact(self(expr))

    def real(self, expr: sp.Basic) -> Any:
        """The value of `expr`, exact if it can be, which must be real."""
        value = self(expr)
        if isinstance(value, self.ctx.mpc):
            if abs(value.imag) > abs(value.real) * self.ctx.sqrt(self.ctx.eps):
                raise UndefinedError("A value that must be real is complex here.")
            return value.real
        return value

    def real_number(self, expr: sp.Basic) -> Any:
        """The value of `expr` as an mpmath number, which must be real."""
        return self.inexact(self.real(expr))

    def add(self, terms: list[Any]) -> Any:
        """A sum whose rounding error shows when the precision changes."""
        exact = sum((term for term in terms if isinstance(term, fmpq)), fmpq())
        rest = [term for term in terms if not isinstance(term, fmpq)]
        if self.parent is None and (sizes := [size_of(self.ctx, term) for term in terms if term]):
            self.run.spread = max(self.run.spread, max(sizes) - min(sizes))
        if not rest:
            return exact
        ctx = self.ctx
        rest.append(self.inexact(exact))
        total = ctx.fsum(rest)
        sizes = [ctx.mag(term) for term in rest if term]
        if len(sizes) < 2 or not ctx.isfinite(total):
            return self.not_nan(total)
        return total + ctx.ldexp(self.run.noise, max(sizes))

    def multiply(self, factors: list[Any]) -> Any:
        exact, product = fmpq(1), None
        for factor in factors:
            if isinstance(factor, fmpq):
                exact *= factor
            else:
                product = factor if product is None else product * factor
        if product is None or (not exact and self.ctx.isfinite(product)):
            return exact
        return self.not_nan(product if exact == 1 else product * self.inexact(exact))

    def power(self, base: Any, exponent: Any) -> Any:
        whole = isinstance(exponent, fmpq) and exponent.q == 1
        if base == 0:
            if self.inexact(exponent).real < 0:
                raise UndefinedError("The formula divides by zero here.")
            return fmpq(exponent == 0)
        if isinstance(base, fmpq) and base == 1:
            return base
        if whole and isinstance(base, fmpq):
            if base == -1:
                return base ** int(exponent.p % 2)
            if abs(exponent.p) * base.height_bits() <= limits.NUMBER_BITS:
                return base ** int(exponent.p)
        magnitude, base = abs(base), self.inexact(base)
        if whole and abs(exponent.p) < 2**20:
            return base ** int(exponent.p)
        if isinstance(exponent, fmpq) and exponent.q == 2 and abs(exponent.p) < 100:
            return self.ctx.sqrt(base) ** int(exponent.p)
        size = self.exp(self.not_nan(self.inexact(exponent) * self.inexact(self.log(magnitude))))
        if isinstance(base, self.ctx.mpf) and base > 0:
            return size
        if whole and isinstance(base, self.ctx.mpf):
            return size * (-1) ** int(exponent.p % 2)
        return self.inexact(size) * self.ctx.expj(self.inexact(exponent) * self.ctx.arg(base))

    def log(self, value: Any) -> Any:
        if value == 0:
            raise UndefinedError("The formula takes the logarithm of zero here.")
        if not isinstance(value, fmpq):
            return self.ctx.log(value) + self.run.noise
        if value == 1:
            return fmpq(0)
        if 1 < 2 * value < 4:
            return self.ctx.log1p(self.inexact(value - 1))
        return self.ctx.log(self.inexact(value))

    def exp(self, value: Any) -> Any:
        if isinstance(value, fmpq) and value == 0:
            return fmpq(1)
        value = self.inexact(value)
        if self.parent is None and value:
            # exp(tiny) is the sum 1 + tiny.
            self.run.spread = max(self.run.spread, -size_of(self.ctx, value))
        if self.ctx.isfinite(value) and self.ctx.mag(value) > EXPONENT_BITS:
            if self.parent is None or not isinstance(value, self.ctx.mpf):
                raise PrecisionError("An exponential is too large or too small to store here.")
            # Far out in a sum or integral, only the trend matters.
            return self.ctx.inf if value > 0 else self.ctx.zero
        return self.ctx.exp(value)

    def not_nan(self, value: Any) -> Any:
        """Return `value`, or raise an `UndefinedError` if it is nan."""
        if self.ctx.isnan(value):
            raise UndefinedError("The formula has no value here: it holds ∞ − ∞, 0 × ∞ or ∞/∞.")
        return value

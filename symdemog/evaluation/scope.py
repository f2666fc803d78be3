"""One evaluation of expressions at one precision, and the registry of its rules."""

from __future__ import annotations

import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cache, singledispatch
from typing import Any

import mpmath
import sympy as sp
from flint import acb, arb, fmpq

from symdemog import limits
from symdemog.errors import PrecisionError, UndefinedError
from symdemog.evaluation import balls
from symdemog.evaluation.balls import NoProofError, TooWideError
from symdemog.expressions.walks import free

#: Sums, integrals and roots aim at this many bits fewer than the arithmetic has.
SPARE_BITS = 24
IN_FLOATING_POINT = "it rests on an ODE or a periodic model, which is solved in floating point"
TIED = "two numbers that it compares could not be told apart, and were taken as equal"
_MISSING, _TOO_WIDE = object(), object()
_local = threading.local()


@singledispatch
def _rules(scope: Scope, expr: sp.Basic) -> Any:
    raise PrecisionError(f"symdemog cannot evaluate {type(expr).__name__}.")


#: `@rule(kind)` registers a function of (scope, expr) that returns the value of such an expression.
rule: Any = _rules.register
_rule_for: Callable[[type], Any] = cache(_rules.dispatch)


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

    prec: int
    #: Results of earlier runs, as starting points.
    hints: dict[Any, Any] = field(default_factory=dict)
    #: Which of two independent methods estimates what cannot be enclosed: 0 or 1.
    way: int = 0
    #: Whether no higher precision will follow, so that what is too close to call is a tie.
    last: bool = False
    #: Whether a tail without a bound is an error, and not to be estimated.
    strict: bool = False
    #: Why the values are not proved.
    doubts: dict[str, None] = field(default_factory=dict)
    #: The widest gap in bits between two terms of a sum: the precision needed to see them both.
    spread: int = 0
    #: The precision that a rule expects to need, if it has given up for want of it.
    wanted: int = 0
    #: How many more terms and integrand values may be computed, so that nothing hangs.
    budget: int = 1_000_000
    #: About how many operations have been done.
    work: int = 0

    @property
    def estimated(self) -> bool:
        """Whether a part was estimated, so that the other `way` must be tried as well."""
        return any(doubt != TIED for doubt in self.doubts)

    def spend(self, count: int) -> None:
        """Take from the budget."""
        self.budget -= count
        if self.budget < 0:
            raise PrecisionError(
                "Its sums or integrals need too many terms, since they oscillate or fall too "
                "slowly; ask for fewer digits, or end the schedule at a last age."
            )


class Scope:
    """Values for some symbols. Calling it evaluates an expression, each subexpression once.

    It is called under `balls.precision(run.prec)`. A condition's value is true, false, or None if
    the balls do not settle it.
    """

    __slots__ = (
        "_borrowed",
        "_known",
        "_own",
        "analytic",
        "bits",
        "parent",
        "ranging",
        "room",
        "run",
    )

    def __init__(
        self, run: Run, values: Mapping[sp.Basic, Any], parent: Scope | None = None
    ) -> None:
        self.run, self.parent = run, parent
        self._own = frozenset(values)
        #: What scopes that bind the same symbols have needed of the parent, to save asking again.
        self._borrowed = parent._known.setdefault(self._own, {}) if parent else {}
        self._known: dict[Any, Any] = {**self._borrowed, **values}
        #: The accuracy to aim at.
        self.bits: int = parent.bits if parent else run.prec - SPARE_BITS
        #: The bits of the longest fraction that stays exact.
        self.room: int = parent.room if parent else limits.NUMBER_BITS
        #: Whether a variable's ball stands for all its points, as it does under an integral.
        self.ranging: bool = parent.ranging if parent else False
        #: Whether that ball is complex. A value must then be unknown unless it is analytic there.
        self.analytic: bool = parent.analytic if parent else False

    def bind(self, symbol: sp.Symbol, value: Any) -> Scope:
        """An inner scope. Whatever does not depend on `symbol` is computed once, out here."""
        return self.bind_all({symbol: value})

    def bind_all(self, values: Mapping[sp.Symbol, Any]) -> Scope:
        self.run.spend(1)
        return Scope(self.run, values, self)

    def term(self, symbol: sp.Symbol, index: Any) -> Scope:
        """An inner scope for one of very many terms, whose fractions are kept short."""
        inner = self.bind_all({symbol: fmpq(index)})
        inner.room = balls.INNER_BITS
        return inner

    def over(self, symbol: sp.Symbol, points: Any, *, analytic: bool = False) -> Scope:
        """An inner scope whose values hold for every point of a ball."""
        inner = self.bind_all({symbol: points})
        inner.ranging, inner.analytic = True, analytic or self.analytic
        if type(points) is not fmpq and not points.is_zero():
            inner.bits = max(0, min(self.bits, points.rel_accuracy_bits() + 8))
        return inner

    def owner(self, symbols: frozenset[sp.Symbol]) -> Scope:
        """The outermost scope in which these symbols have their present values."""
        if self.parent is not None and self._own.isdisjoint(symbols):
            return self.parent.owner(symbols)
        return self

    def store(self, key: Any, symbols: frozenset[sp.Symbol]) -> dict[Any, Any]:
        """A dictionary that lasts for as long as these symbols keep their values."""
        return self.owner(symbols)._known.setdefault(key, {})

    def __call__(self, expr: sp.Basic) -> Any:
        value = self._known.get(expr, _MISSING)
        if value is _MISSING:
            if self.parent is not None and self._own.isdisjoint(free(expr)):
                value = self._borrowed[expr] = self.parent(expr)
                return value
            self.run.work += 1
            try:
                value = self._known[expr] = _rule_for(type(expr))(self, expr)
            except TooWideError:
                self._known[expr] = _TOO_WIDE
                raise
        elif value is _TOO_WIDE:
            raise TooWideError
        return value

    def real(self, expr: sp.Basic) -> Any:
        """The value of `expr`, which must be real. No rule that needs this is analytic."""
        value = self(expr)
        if self.analytic and self.owner(free(expr)).analytic:
            raise NoProofError
        return real_part(value) if type(value) is acb else value

    def side(self, value: Any) -> int | None:
        """The sign of a value, or None. Off the real axis, the real part chooses the branch."""
        if type(value) is acb:
            value = value.real if self.analytic else real_part(value)
        found = balls.sign(value)
        if found is None and not self.ranging and value.is_finite() and self.run.last:
            self.tie()
            return 0
        return found

    def tie(self) -> None:
        """Take as equal what cannot be told apart, unless a higher precision is still to come."""
        if self.ranging or not self.run.last:
            raise TooWideError
        self.run.doubts[TIED] = None

    def estimate(self, reason: str) -> int:
        """Note why a part cannot be enclosed. Return which of two ways is to estimate it."""
        if self.analytic:
            raise NoProofError
        self.run.doubts[reason] = None
        return self.run.way

    def floats(self, exprs: Any) -> list[float]:
        """The values of real expressions, for a solver in floating point."""
        values = [self.real(expr) for expr in exprs]
        if self.ranging and self.bits < 40:
            raise NoProofError
        if not all(balls.is_known(x) for x in values):
            raise TooWideError
        return [float(balls.ball(value)) for value in values]

    def infinite_parts(self) -> list[sp.Basic]:
        """Return the subexpressions whose values here have been found infinite."""
        return [key for key, value in self._known.items() if balls.is_infinite(value)]

    def note_sizes(self, values: list[Any]) -> None:
        """Record how far apart in size these values are, which are to be added."""
        if sizes := [balls.magnitude(value) for value in values if not balls.is_zero(value)]:
            self.run.spread = max(self.run.spread, max(sizes) - min(sizes))


def real_part(value: Any) -> Any:
    """Return a complex ball as a real one, widened by whatever its imaginary part may be."""
    if not value.imag.contains(0):
        raise UndefinedError(
            "The formula is not a real number here; check the signs of the parameters."
        )
    return value.real + balls.within(value.imag) if value.is_finite() else arb.nan()

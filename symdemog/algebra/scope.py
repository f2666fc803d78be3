"""One evaluation of expressions at one precision: exact where it can be, else in mpmath."""

from __future__ import annotations

import operator
import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import mpmath
import sympy as sp
from flint import fmpq
from mpmath.libmp import from_rational

from symdemog import limits
from symdemog.algebra import balls, quadrature, summation
from symdemog.algebra.nodes import Node, free
from symdemog.errors import MissingValueError, PrecisionError, UndefinedError

#: exp of more than 2 to this power cannot be stored.
_EXPONENT_BITS = 400
_local = threading.local()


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


class Scope:
    """Values for some symbols. Calling it evaluates an expression, each subexpression once.

    A value is an exact `fmpq`, an mpmath number or a truth value.
    """

    def __init__(
        self, run: Run, values: Mapping[sp.Basic, Any], parent: Scope | None = None
    ) -> None:
        self.run, self.ctx, self.parent = run, run.ctx, parent
        self._own = frozenset(values)
        self._known = dict(values)

    def bind(self, symbol: sp.Symbol, value: Any) -> Scope:
        """An inner scope. Whatever does not depend on `symbol` is computed once, out here."""
        self.run.budget -= 1
        if self.run.budget < 0:
            raise PrecisionError("Its sums or integrals need too many terms; ask for fewer digits.")
        return Scope(self.run, {symbol: value}, self)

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
                value = self._compute(expr)
            self._known[expr] = value
        return value

    def infinite_parts(self) -> list[sp.Basic]:
        """What has come out infinite here so far."""
        reals = ((key, x) for key, x in self._known.items() if isinstance(x, self.ctx.mpf))
        return [key for key, value in reals if self.ctx.isinf(value)]

    def inexact(self, value: Any) -> Any:
        """`value` as an mpmath number."""
        if isinstance(value, fmpq):
            return self.ctx.make_mpf(from_rational(int(value.p), int(value.q), self.ctx.prec, "n"))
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

    def add(self, terms: list[Any]) -> Any:
        """A sum whose rounding error shows when the precision changes."""
        exact = sum((term for term in terms if isinstance(term, fmpq)), fmpq())
        rest = [term for term in terms if not isinstance(term, fmpq)]
        if self.parent is None and (sizes := [_size(self.ctx, term) for term in terms if term]):
            self.run.spread = max(self.run.spread, max(sizes) - min(sizes))
        if not rest:
            return exact
        ctx = self.ctx
        rest.append(self.inexact(exact))
        total = ctx.fsum(rest)
        sizes = [ctx.mag(term) for term in rest if term]
        if len(sizes) < 2 or not ctx.isfinite(total):
            return self.defined(total)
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
        return self.defined(product if exact == 1 else product * self.inexact(exact))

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
        size = self.exp(self.defined(self.inexact(exponent) * self.inexact(self.log(magnitude))))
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
        near_one = 1 < 2 * value < 4
        return (
            self.ctx.log1p(self.inexact(value - 1))
            if near_one
            else self.ctx.log(self.inexact(value))
        )

    def exp(self, value: Any) -> Any:
        if isinstance(value, fmpq) and value == 0:
            return fmpq(1)
        value = self.inexact(value)
        if self.parent is None and value:
            # exp(tiny) is the sum 1 + tiny.
            self.run.spread = max(self.run.spread, -_size(self.ctx, value))
        if self.ctx.isfinite(value) and self.ctx.mag(value) > _EXPONENT_BITS:
            if self.parent is None or not isinstance(value, self.ctx.mpf):
                raise PrecisionError("An exponential is too large or too small to store here.")
            # Far out in a sum or integral, only the trend matters.
            return self.ctx.inf if value > 0 else self.ctx.zero
        return self.ctx.exp(value)

    def defined(self, value: Any) -> Any:
        if self.ctx.isnan(value):
            raise UndefinedError("The formula has no value here: it holds ∞ − ∞, 0 × ∞ or ∞/∞.")
        return value

    def _compute(self, expr: sp.Basic) -> Any:
        if expr.is_Rational:
            return fmpq(expr.p, expr.q)
        if expr.is_Add:
            return self.add([self(term) for term in expr.args])
        if expr.is_Mul:
            return self.multiply([self(factor) for factor in expr.args])
        if expr.is_Pow:
            return self.power(self(expr.base), self(expr.exp))
        if isinstance(expr, Node):
            return expr.compute(self)
        if expr.is_Symbol:
            raise MissingValueError(f"A number is needed, but {expr.name} has no value.")
        if expr.is_Float:
            return self(sp.Rational(expr))
        if rule := _RULES.get(type(expr)):
            return rule(self, expr)
        if name := _SPECIAL.get(type(expr)):
            return _special(self, name, *expr.args)
        if expr.is_NumberSymbol:
            return self.ctx.make_mpf(expr._as_mpf_val(self.ctx.prec))
        raise PrecisionError(f"symdemog cannot evaluate {type(expr).__name__}.")


def _size(ctx: Any, value: Any) -> int:
    """About log2 of a number that is not zero."""
    if isinstance(value, fmpq):
        return int(value.p.bit_length() - value.q.bit_length())
    return int(ctx.mag(value)) if ctx.isfinite(value) else 0


def _special(scope: Scope, name: str, *args: sp.Basic) -> Any:
    ctx, given = scope.ctx, [scope(arg) for arg in args]
    values = [scope.inexact(value) for value in given]
    # 1 + tiny must not round to the same 1 at every precision, where loggamma or acos is 0.
    for i, value in enumerate(given):
        if scope.parent is None and value:
            scope.run.spread = max(scope.run.spread, -_size(ctx, value))
        if isinstance(value, fmpq) and value.q != 1 and values[i] == ctx.nint(values[i]):
            values[i] *= 1 + 2 * scope.run.noise
    if any(ctx.isfinite(value) and ctx.mag(value) > _EXPONENT_BITS for value in values):
        raise PrecisionError(f"The argument of {name} is too large here.")
    if name in balls.FUNCTIONS:
        return balls.evaluate(ctx, name, values)
    try:
        result = getattr(ctx, name)(*values)
    except ZeroDivisionError:
        raise UndefinedError(f"The function {name} has a pole here.") from None
    except (ValueError, OverflowError, NotImplementedError, ctx.NoConvergence) as error:
        if "pole" in str(error):
            raise UndefinedError(f"The function {name} has a pole here.") from None
        raise PrecisionError(f"mpmath cannot evaluate {name} here.") from None
    if not ctx.isfinite(result) and all(map(ctx.isfinite, values)):
        raise UndefinedError(f"The function {name} has a pole here.")
    return scope.defined(result)


def _difference(scope: Scope, left: sp.Basic, right: sp.Basic) -> Any:
    first, second = scope.real(left), scope.real(right)
    if not isinstance(first, fmpq) and scope.ctx.isinf(first) and first == scope.inexact(second):
        return 0
    return scope.add([first, -second])


def _compare(test: Callable[[Any, Any], bool]) -> Callable[[Scope, sp.Basic], bool]:
    return lambda scope, expr: bool(test(_difference(scope, *expr.args), 0))


def _piecewise(scope: Scope, expr: sp.Basic) -> Any:
    for value, condition in expr.args:
        if scope(condition):
            return scope(value)
    raise UndefinedError("No branch of a Piecewise applies here; end it with (value, True).")


def _extreme(scope: Scope, expr: sp.Basic) -> Any:
    best, direction = expr.args[0], 1 if isinstance(expr, sp.Max) else -1
    for other in expr.args[1:]:
        if _difference(scope, other, best) * direction > 0:
            best = other
    return scope(best)


def _sign(scope: Scope, expr: sp.Basic) -> Any:
    value = scope.real(expr.args[0])
    return fmpq(int(value > 0) - int(value < 0))


def _heaviside(scope: Scope, expr: sp.Basic) -> Any:
    sign = _sign(scope, expr)
    return fmpq(int(sign > 0)) if sign else scope(expr.args[1])


def _dirac(scope: Scope, expr: sp.Basic) -> Any:
    if _sign(scope, expr):
        return fmpq(0)
    raise UndefinedError("The formula has a kink or a jump here, and so no derivative.")


def _floor(scope: Scope, value: Any) -> Any:
    if isinstance(value, fmpq):
        return fmpq(value.floor())
    if scope.ctx.isinf(value):
        return value
    if scope.ctx.mag(value) > scope.ctx.prec - 10:
        raise PrecisionError("A number is too large to round down here.")
    return fmpq(int(scope.ctx.floor(value * (1 + scope.run.noise))))


def _modulo(scope: Scope, expr: sp.Basic) -> Any:
    number, divisor = expr.args
    return scope(number - divisor * sp.floor(number / divisor, evaluate=False))


def _counting(name: str) -> Callable[[Scope, sp.Basic], Any]:
    """A function that is exact at small whole numbers."""

    def rule(scope: Scope, expr: sp.Basic) -> Any:
        values = [scope(arg) for arg in expr.args]
        if all(isinstance(v, fmpq) and v.q == 1 and abs(v) < 3000 for v in values):
            return scope(expr.func(*(int(v.p) for v in values)))
        return _special(scope, name, *expr.args)

    return rule


def _no_value(scope: Scope, expr: sp.Basic) -> Any:
    raise UndefinedError(
        "The formula has no value here: it divides by zero, or rests on a sum or integral "
        "that diverges."
    )


def _derivative(scope: Scope, expr: sp.Basic) -> Any:
    """A derivative that SymPy left unevaluated, by central differences."""
    *inner, variable = expr.variables
    function = sp.Derivative(expr.expr, *inner) if inner else expr.expr
    at = scope.number(variable)
    step = scope.ctx.ldexp(abs(at) or scope.ctx.one, -(scope.ctx.prec // (len(expr.variables) + 2)))
    above, below = (scope.bind(variable, at + h).number(function) for h in (step, -step))
    return scope.add([above, -below]) / (2 * step)


def _at_point(scope: Scope, expr: sp.Basic) -> Any:
    values = dict(zip(expr.variables, map(scope, expr.point), strict=True))
    return Scope(scope.run, values, scope)(expr.expr)


_RULES: dict[type, Callable[[Scope, sp.Basic], Any]] = {
    sp.exp: lambda scope, expr: scope.exp(scope(expr.args[0])),
    sp.log: lambda scope, expr: scope.log(scope(expr.args[0])),
    sp.Abs: lambda scope, expr: abs(scope(expr.args[0])),
    sp.re: lambda scope, expr: scope.number(expr.args[0]).real,
    sp.im: lambda scope, expr: scope.number(expr.args[0]).imag,
    sp.sign: _sign,
    sp.Heaviside: _heaviside,
    sp.DiracDelta: _dirac,
    sp.KroneckerDelta: lambda scope, expr: fmpq(int(_difference(scope, *expr.args[:2]) == 0)),
    sp.floor: lambda scope, expr: _floor(scope, scope.real(expr.args[0])),
    sp.ceiling: lambda scope, expr: -_floor(scope, -scope.real(expr.args[0])),
    sp.Mod: _modulo,
    sp.Max: _extreme,
    sp.Min: _extreme,
    sp.Piecewise: _piecewise,
    sp.factorial: _counting("factorial"),
    sp.binomial: _counting("binomial"),
    sp.gamma: _counting("gamma"),
    sp.Integral: quadrature.integral,
    sp.Sum: summation.total,
    sp.Product: summation.product,
    sp.Derivative: _derivative,
    sp.Subs: _at_point,
    sp.StrictLessThan: _compare(operator.lt),
    sp.LessThan: _compare(operator.le),
    sp.StrictGreaterThan: _compare(operator.gt),
    sp.GreaterThan: _compare(operator.ge),
    sp.Equality: _compare(operator.eq),
    sp.Unequality: _compare(operator.ne),
    sp.And: lambda scope, expr: all(map(scope, expr.args)),
    sp.Or: lambda scope, expr: any(map(scope, expr.args)),
    sp.Not: lambda scope, expr: not scope(expr.args[0]),
    sp.ITE: lambda scope, expr: scope(expr.args[1 if scope(expr.args[0]) else 2]),
    type(sp.true): lambda scope, expr: True,
    type(sp.false): lambda scope, expr: False,
    type(sp.oo): lambda scope, expr: scope.ctx.inf,
    type(-sp.oo): lambda scope, expr: -scope.ctx.inf,
    type(sp.I): lambda scope, expr: scope.ctx.mpc(0, 1),
    type(sp.nan): _no_value,
    type(sp.zoo): _no_value,
}

_SPECIAL: dict[type, str] = {
    sp.Ei: "ei",
    sp.LambertW: "lambertw",
    **{
        getattr(sp, name): name
        for name in (
            *("sin", "cos", "tan", "cot", "asin", "acos", "atan", "sinh", "cosh", "tanh", "coth"),
            *("asinh", "acosh", "atanh", "erf", "erfc", "erfi", "loggamma", "beta"),
            *("harmonic", *balls.FUNCTIONS),
        )
    },
}

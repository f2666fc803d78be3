"""How the evaluator treats each of SymPy's functions and operators."""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import sympy as sp
from flint import fmpq

from symdemog.errors import PrecisionError, UndefinedError
from symdemog.evaluation import balls, quadrature, summation

if TYPE_CHECKING:
    from symdemog.evaluation.scope import Scope

#: exp of more than 2 to this power cannot be stored.
EXPONENT_BITS = 400


def size_of(ctx: Any, value: Any) -> int:
    """About log2 of a number that is not zero."""
    if isinstance(value, fmpq):
        return int(value.p.bit_length() - value.q.bit_length())
    return int(ctx.mag(value)) if ctx.isfinite(value) else 0


def special(scope: Scope, name: str, *args: sp.Basic) -> Any:
    ctx, given = scope.ctx, [scope(arg) for arg in args]
    values = [scope.inexact(value) for value in given]
    # 1 + tiny must not round to the same 1 at every precision, where loggamma or acos is 0.
    for i, value in enumerate(given):
        if scope.parent is None and value:
            scope.run.spread = max(scope.run.spread, -size_of(ctx, value))
        if isinstance(value, fmpq) and value.q != 1 and values[i] == ctx.nint(values[i]):
            values[i] *= 1 + 2 * scope.run.noise
    if any(ctx.isfinite(value) and ctx.mag(value) > EXPONENT_BITS for value in values):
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
        return special(scope, name, *expr.args)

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
    return scope.bind_all(values)(expr.expr)


RULES: dict[type, Callable[[Scope, sp.Basic], Any]] = {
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

SPECIAL: dict[type, str] = {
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

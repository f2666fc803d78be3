"""The rules for SymPy's own numbers, operators and functions."""

from operator import eq, ge, gt, le, lt, ne
from typing import Any

import sympy as sp
from flint import fmpq

from symdemog.errors import MissingValueError, PrecisionError, UndefinedError
from symdemog.evaluation import balls
from symdemog.evaluation.scope import EXPONENT_BITS, Scope, rule, size_of
from symdemog.expressions.cases import Cases

#: SymPy's functions that mpmath has by the same name, in lower case.
_MPMATH = (
    "sin cos tan cot asin acos atan sinh cosh tanh coth asinh acosh atanh erf erfc erfi loggamma "
    "beta harmonic Ei LambertW"
)
_TESTS = {"<": lt, "<=": le, ">": gt, ">=": ge, "==": eq, "!=": ne}


def _special(scope: Scope, expr: sp.Basic) -> Any:
    ctx, name, given = scope.ctx, expr.func.__name__.lower(), [scope(arg) for arg in expr.args]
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
    pole = f"The function {name} has a pole here."
    try:
        result = getattr(ctx, name)(*values)
    except ZeroDivisionError:
        raise UndefinedError(pole) from None
    except (ValueError, OverflowError, NotImplementedError, ctx.NoConvergence) as error:
        if "pole" in str(error):
            raise UndefinedError(pole) from None
        raise PrecisionError(f"mpmath cannot evaluate {name} here.") from None
    if not ctx.isfinite(result) and all(map(ctx.isfinite, values)):
        raise UndefinedError(pole)
    return scope.not_nan(result)


def _difference(scope: Scope, left: sp.Basic, right: sp.Basic) -> Any:
    first, second = scope.real(left), scope.real(right)
    if not isinstance(first, fmpq) and scope.ctx.isinf(first) and first == scope.inexact(second):
        return 0
    return scope.add([first, -second])


@rule(sp.Rel)
def _comparison(scope: Scope, expr: sp.Basic) -> bool:
    return bool(_TESTS[expr.rel_op](_difference(scope, *expr.args), 0))


@rule(sp.Piecewise | Cases)
def _piecewise(scope: Scope, expr: sp.Basic) -> Any:
    for value, condition in expr.args:
        if scope(condition):
            return scope(value)
    raise UndefinedError("No branch of a Piecewise applies here; end it with (value, True).")


@rule(sp.Max | sp.Min)
def _extreme(scope: Scope, expr: sp.Basic) -> Any:
    best, direction = expr.args[0], 1 if isinstance(expr, sp.Max) else -1
    for other in expr.args[1:]:
        if _difference(scope, other, best) * direction > 0:
            best = other
    return scope(best)


@rule(sp.sign)
def _sign(scope: Scope, expr: sp.Basic) -> Any:
    value = scope.real(expr.args[0])
    return fmpq(int(value > 0) - int(value < 0))


@rule(sp.Heaviside)
def _heaviside(scope: Scope, expr: sp.Basic) -> Any:
    sign = _sign(scope, expr)
    return fmpq(int(sign > 0)) if sign else scope(expr.args[1])


@rule(sp.DiracDelta)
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


@rule(sp.Mod)
def _modulo(scope: Scope, expr: sp.Basic) -> Any:
    number, divisor = expr.args
    return scope(number - divisor * sp.floor(number / divisor, evaluate=False))


@rule(sp.factorial | sp.binomial | sp.gamma)
def _counting(scope: Scope, expr: sp.Basic) -> Any:
    """Exact at small whole numbers."""
    values = [scope(arg) for arg in expr.args]
    if all(isinstance(v, fmpq) and v.q == 1 and abs(v) < 3000 for v in values):
        return scope(expr.func(*(int(v.p) for v in values)))
    return _special(scope, expr)


@rule(type(sp.nan) | type(sp.zoo))
def _no_value(scope: Scope, expr: sp.Basic) -> Any:
    raise UndefinedError(
        "The formula has no value here: it divides by zero, or rests on a sum or integral "
        "that diverges."
    )


@rule(sp.Derivative)
def _derivative(scope: Scope, expr: sp.Basic) -> Any:
    """A derivative that SymPy left unevaluated, by central differences."""
    *inner, variable = expr.variables
    function = sp.Derivative(expr.expr, *inner) if inner else expr.expr
    at = scope.number(variable)
    step = scope.ctx.ldexp(abs(at) or scope.ctx.one, -(scope.ctx.prec // (len(expr.variables) + 2)))
    above, below = (scope.bind(variable, at + h).number(function) for h in (step, -step))
    return scope.add([above, -below]) / (2 * step)


@rule(sp.Subs)
def _at_point(scope: Scope, expr: sp.Basic) -> Any:
    values = dict(zip(expr.variables, map(scope, expr.point), strict=True))
    return scope.bind_all(values)(expr.expr)


@rule(sp.Symbol)
def _symbol(scope: Scope, expr: sp.Symbol) -> Any:
    raise MissingValueError(f"A number is needed, but {expr.name} has no value.")


rule(sp.Rational, lambda scope, expr: fmpq(expr.p, expr.q))
rule(sp.Float, lambda scope, expr: scope(sp.Rational(expr)))
rule(sp.NumberSymbol, lambda scope, expr: scope.ctx.mpf(sp.Float(expr, precision=scope.ctx.prec)))
rule(sp.Add, lambda scope, expr: scope.add([scope(term) for term in expr.args]))
rule(sp.Mul, lambda scope, expr: scope.multiply([scope(factor) for factor in expr.args]))
rule(sp.Pow, lambda scope, expr: scope.power(scope(expr.base), scope(expr.exp)))
rule(sp.exp, lambda scope, expr: scope.exp(scope(expr.args[0])))
rule(sp.log, lambda scope, expr: scope.log(scope(expr.args[0])))
rule(sp.Abs, lambda scope, expr: abs(scope(expr.args[0])))
rule(sp.re, lambda scope, expr: scope.number(expr.args[0]).real)
rule(sp.im, lambda scope, expr: scope.number(expr.args[0]).imag)
rule(sp.KroneckerDelta, lambda scope, expr: fmpq(int(_difference(scope, *expr.args[:2]) == 0)))
rule(sp.floor, lambda scope, expr: _floor(scope, scope.real(expr.args[0])))
rule(sp.ceiling, lambda scope, expr: -_floor(scope, -scope.real(expr.args[0])))
rule(sp.And, lambda scope, expr: all(map(scope, expr.args)))
rule(sp.Or, lambda scope, expr: any(map(scope, expr.args)))
rule(sp.Not, lambda scope, expr: not scope(expr.args[0]))
rule(sp.ITE, lambda scope, expr: scope(expr.args[1 if scope(expr.args[0]) else 2]))
rule(type(sp.true), lambda scope, expr: True)
rule(type(sp.false), lambda scope, expr: False)
rule(type(sp.oo), lambda scope, expr: scope.ctx.inf)
rule(type(-sp.oo), lambda scope, expr: -scope.ctx.inf)
rule(type(sp.I), lambda scope, expr: scope.ctx.mpc(0, 1))

for _name in (*_MPMATH.split(), *balls.FUNCTIONS):
    rule(getattr(sp, _name), _special)

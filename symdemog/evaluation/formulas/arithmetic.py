"""The rules for numbers, symbols and arithmetic."""

import math
from typing import Any

import sympy as sp
from flint import acb, arb, fmpq

from symdemog.errors import MissingValueError, UndefinedError
from symdemog.evaluation import balls
from symdemog.evaluation.scope import Scope, rule
from symdemog.expressions.walks import contains

_CONSTANTS = {
    sp.pi: arb.pi,
    sp.E: arb.const_e,
    sp.EulerGamma: arb.const_euler,
    sp.Catalan: arb.const_catalan,
}


@rule(sp.NumberSymbol)
def _constant(scope: Scope, expr: sp.Expr) -> Any:
    return _CONSTANTS[expr]() if expr in _CONSTANTS else scope(expr.rewrite(sp.sqrt))


@rule(sp.Symbol)
def _symbol(scope: Scope, expr: sp.Symbol) -> Any:
    raise MissingValueError(f"{expr.name} has no value; give it one.")


@rule(type(sp.nan) | type(sp.zoo))
def _no_value(scope: Scope, expr: sp.Basic) -> Any:
    raise UndefinedError(
        "The formula has no value here: it divides by zero, or rests on a sum or integral "
        "that diverges."
    )


@rule(sp.Add)
def _add(scope: Scope, expr: sp.Add) -> Any:
    terms = [scope(term) for term in expr.args]
    if scope.parent is None:
        scope.note_sizes(terms)
    return balls.add(terms)


@rule(sp.Pow)
def _power(scope: Scope, expr: sp.Pow) -> Any:
    base, exponent = expr.args
    return balls.power(scope(base), scope(exponent), scope.analytic, scope.room)


@rule(sp.exp)
def _exp(scope: Scope, expr: sp.exp) -> Any:
    value = scope(expr.args[0])
    if scope.parent is None and balls.magnitude(value) < 0:
        scope.note_sizes([balls.ONE, value])
    return balls.exp(value)


@rule(sp.re | sp.im)
def _component(scope: Scope, expr: sp.Expr) -> Any:
    value = scope(expr.args[0])
    if scope.analytic and contains(expr, type(sp.I)):
        raise balls.NoProofError
    if type(value) is acb and not scope.analytic:
        return value.real if isinstance(expr, sp.re) else value.imag
    # Without I, what is analytic about the real axis is real on it.
    return value if isinstance(expr, sp.re) else balls.multiply([balls.ZERO, value])


@rule(sp.Subs)
def _at_point(scope: Scope, expr: sp.Basic) -> Any:
    values = dict(zip(expr.variables, map(scope, expr.point), strict=True))
    return scope.bind_all(values)(expr.expr)


@rule(sp.Derivative)
def _derivative(scope: Scope, expr: sp.Basic) -> Any:
    """A derivative that SymPy left unevaluated: by central differences, or by forward ones."""
    *inner, variable = expr.variables
    function = sp.Derivative(expr.expr, *inner) if inner else expr.expr
    way, at = scope.estimate("a derivative in it is taken by differences"), scope.real(variable)
    step = fmpq(2) ** (balls.magnitude(at) - scope.bits // (len(expr.variables) + 2))

    def difference(weights: dict[int, int]) -> Any:
        terms = (
            [scope.bind(variable, at + k * step)(function), fmpq(w)] for k, w in weights.items()
        )
        return balls.add(map(balls.multiply, terms)) / (2 * step)

    if not way:
        return difference({0: -3, 1: 4, 2: -1})
    try:
        return difference({1: 1, -1: -1})
    except UndefinedError:
        # At a rate of 0 there is nothing on the left.
        return difference({1: -5, 2: 8, 3: -3})


rule(sp.Rational, lambda scope, expr: fmpq(expr.p, expr.q))
rule(sp.Float, lambda scope, expr: scope(sp.Rational(expr)))
rule(sp.Mul, lambda scope, expr: balls.multiply(map(scope, expr.args)))
rule(sp.log, lambda scope, expr: balls.log(scope(expr.args[0]), scope.analytic))
rule(type(sp.oo), lambda scope, expr: math.inf)
rule(type(-sp.oo), lambda scope, expr: -math.inf)
rule(type(sp.I), lambda scope, expr: acb(0, 1))

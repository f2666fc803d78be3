"""Quick values in floats. They choose between equal forms, and never decide what is true."""

import math
from collections.abc import Callable, Iterable
from typing import Any

import sympy as sp

_FUNCTIONS: dict[Any, Any] = {
    sp.exp: math.exp,
    sp.log: math.log,
    sp.gamma: math.gamma,
    sp.erfc: math.erfc,
    sp.Pow: math.pow,
    sp.Max: max,
    sp.Min: min,
    sp.Add: lambda *terms: sum(terms),
    sp.Mul: lambda *factors: math.prod(factors),
}


class Estimates:
    """The values of formulas at one point; nan where they cannot be had so simply."""

    def __init__(self, value_of: Callable[[sp.Symbol], float]) -> None:
        self._value_of, self._known = value_of, dict[sp.Basic, float]()

    def __call__(self, expr: sp.Basic) -> float:
        if expr not in self._known:
            self._known[expr] = self._value(expr)
        return self._known[expr]

    def _value(self, expr: sp.Basic) -> float:
        try:
            if expr.is_Rational or expr.is_NumberSymbol:
                return float(expr)
            if expr.is_Symbol:
                return self._value_of(expr)
            return _FUNCTIONS[expr.func](*map(self, expr.args))
        except (KeyError, ValueError, ArithmeticError):
            return math.nan


def usual_sign(expr: sp.Expr, points: Iterable[Estimates]) -> int:
    """Return 1 or −1 if `expr` has that sign at all the points, and else 0."""
    signs = {(value > 0) - (value < 0) for value in (at(expr) for at in points)}
    return signs.pop() if len(signs) == 1 else 0

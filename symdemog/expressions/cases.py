"""Nodes whose value depends on which case holds: a guarded formula, a maximum, no value."""

from __future__ import annotations

from typing import Any

import sympy as sp
from sympy.concrete.expr_with_limits import ExprWithLimits
from sympy.core.symbol import Str

from symdemog.expressions.nodes import Cases as Cases
from symdemog.expressions.nodes import Node, Transparent
from symdemog.expressions.walks import Values, condition_at, contains, free, rewrite


class Conditional(Transparent):
    """`value` where `condition` holds, else `otherwise`; prints as `value`.

    A closed form keeps its condition this way, with the integral or sum that it came from (or
    infinity) to fall back on, so that it is right at any parameters.
    """

    def __new__(cls, value: sp.Expr, condition: sp.Basic, otherwise: sp.Expr) -> sp.Expr:
        if condition == sp.true or value == otherwise:
            return value
        if condition == sp.false:
            return otherwise
        return sp.Expr.__new__(cls, value, condition, otherwise)

    def differentiate(self, symbol: sp.Symbol) -> sp.Expr:
        value, condition, otherwise = self.args
        inner = otherwise.args[0] if isinstance(otherwise, Conditional) else otherwise
        if inner in (sp.oo, sp.nan):
            otherwise = Undefined("A sum or integral diverges here, and so has no derivative.")
        fallback = otherwise if isinstance(otherwise, Undefined) else otherwise.diff(symbol)
        return self._like(value.diff(symbol), condition, fallback)

    def _like(self, *args: sp.Basic) -> sp.Expr:
        return Conditional(*args)

    def substituted(self, values: Values, visit: Any) -> sp.Expr:
        # The condition goes first: the value may be meaningless where it fails.
        value, test, otherwise = self.args
        test = condition_at(test, values)
        kept = otherwise if test == sp.false else value
        return self._like(visit(kept), test, visit(otherwise if test != sp.true else kept))

    def doit(self, **hints: Any) -> sp.Expr:
        """Unfold the value, and keep its condition unless `conditions=False` is given."""
        value, test, otherwise = self.args
        if not hints.get("conditions", True):
            return value.doit(**hints)
        if not hints.get("deep", True):
            return self
        # The fallback stays as it is: SymPy's own sums and integrals have no time limit.
        return self._like(value.doit(**hints), _unfolded(test, hints), otherwise)

    def _eval_simplify(self, **options: Any) -> sp.Expr:
        value, test, otherwise = self.args
        return self._like(sp.simplify(value, **options), test, otherwise)

    def _pythoncode(self, printer: Any) -> str:
        # For SymPy's own code printers, which can write no node, sum or integral to fall back on.
        value, test, otherwise = self.args
        if isinstance(otherwise, Divergent):
            vanishes = sp.And(*(sp.Eq(x, 0) for x in otherwise.args[1:]))
            otherwise = sp.Piecewise((0, vanishes), (otherwise.args[0], True))
        elif contains(otherwise, Node, ExprWithLimits):
            otherwise = sp.nan
        cases = sp.Piecewise((value, test), (otherwise, True))
        return (
            f"({printer._print(cases.doit(conditions=False) if contains(test, Node) else cases)})"
        )

    _numpycode = _mpmathcode = _lambdacode = _ccode = _pythoncode


def _unfolded(test: sp.Basic, hints: dict[str, Any]) -> sp.Basic:
    """The condition, decided if it holds only numbers that SymPy can compare."""
    if free(test) or contains(test, ExprWithLimits):
        return test
    try:
        unfolded = test.doit(**hints)
    except TypeError:
        return test
    return unfolded if unfolded in (sp.true, sp.false) else test


class Stable(Conditional):
    """Two formulas for one value. Floats lose the digits of the first where `condition` fails.

    Balls show their own loss, so they need the second only where the first has no value.
    """

    def _like(self, *args: sp.Basic) -> sp.Expr:
        return Stable(*args)


def with_fixed_cases(expr: sp.Expr, *variables: sp.Symbol) -> sp.Expr:
    """Return `expr` with `Cases` for each `Piecewise` that switches by one of these variables."""

    def fix(cases: sp.Piecewise) -> sp.Expr:
        switches = any(free(test).intersection(variables) for _, test in cases.args)
        return Cases.of(cases) if switches else cases

    return rewrite(expr, sp.Piecewise, fix)


def with_all_cases_fixed(expr: sp.Expr, variable: sp.Symbol) -> sp.Expr:
    """Return `expr` with `Cases` for each `Piecewise` that holds the variable anywhere."""
    return rewrite(expr, sp.Piecewise, lambda x: Cases.of(x) if variable in free(x) else x)


class Largest(Node):
    """The largest argument. SymPy's `Max` tries to order them whenever it is built or unpickled."""

    def differentiate(self, symbol: sp.Symbol) -> sp.Expr:
        slope = self.args[0].diff(symbol)
        for k, arg in enumerate(self.args[1:], 1):
            wins = sp.Gt(arg, Largest(*self.args[:k]), evaluate=False)
            slope = Conditional(arg.diff(symbol), wins, slope)
        return slope

    def shown(self) -> sp.Basic:
        return sp.Max(*self.args, evaluate=False)


class Undefined(Node):
    """(reason): has no value. Evaluating it raises an `UndefinedError` that gives the reason."""

    def __new__(cls, reason: str | Str) -> Undefined:
        return sp.Expr.__new__(cls, Str(reason) if isinstance(reason, str) else reason)

    def shown(self) -> sp.Basic:
        return sp.nan


class Divergent(Node):
    """A sum or integral that diverges to `value`, unless all its coefficients are zero."""

    def __new__(cls, value: sp.Expr, *coefficients: sp.Expr) -> sp.Expr:
        open_ones = [coefficient for coefficient in coefficients if coefficient != 0]
        if any(coefficient.is_Number for coefficient in open_ones):
            return value
        return sp.Expr.__new__(cls, value, *open_ones) if open_ones else sp.S.Zero

    def differentiate(self, symbol: sp.Symbol) -> sp.Expr:
        coefficients = self.args[1:]
        return Divergent(sp.nan, *coefficients, *(c.diff(symbol) for c in coefficients))

    def shown(self) -> sp.Basic:
        return self.args[0]

"""The root of a decreasing function, as an expression."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import sympy as sp

from symdemog.errors import PrecisionError, UndefinedError
from symdemog.expressions.nodes import Node, free, substitute

if TYPE_CHECKING:
    from symdemog.evaluation.scope import Scope


class NoRootError(UndefinedError):
    def __init__(self, *_: object) -> None:
        super().__init__(
            "The characteristic equation has no root: its left side never passes through 1. "
            "Check that the model reproduces, and that fecundity does not outgrow survival."
        )


class Root(Node):
    """The x at which a positive, decreasing `function` of x equals 1.

    The function may be infinite to the left of some point, as a Laplace transform is.

    >>> x, k = sp.symbols("x k")
    >>> root = Root(k * sp.exp(-x) + sp.exp(-2 * x), x)
    >>> root.subs(k, 1).evalf(20), sp.log(sp.GoldenRatio).evalf(20)
    (0.48121182505960344750, 0.48121182505960344750)
    """

    def __new__(cls, function: sp.Expr, variable: sp.Symbol) -> Root:
        return sp.Expr.__new__(cls, function, variable)

    @property
    def function(self) -> sp.Expr:
        return self.args[0]

    @property
    def variable(self) -> sp.Symbol:
        return self.args[1]

    @property
    def bound_symbols(self) -> tuple[sp.Symbol, ...]:
        return (self.variable,)

    @property
    def slope(self) -> sp.Expr:
        """The function's derivative by its variable."""
        return self.function.diff(self.variable)

    def differentiate(self, symbol: sp.Symbol) -> sp.Expr:
        # The implicit function theorem.
        return substitute(-self.function.diff(symbol) / self.slope, {self.variable: self})

    def doit(self, **hints: Any) -> sp.Expr:
        # Unfolding the function would drop the conditions that bracket the root.
        return self

    def _eval_simplify(self, **options: Any) -> sp.Expr:
        return self

    def compute(self, scope: Scope) -> Any:
        if self.variable not in free(self.function):
            raise NoRootError
        ctx, slope = scope.ctx, self.slope
        x = ctx.mpf(scope.run.hints.get(self, 0))
        low, high, stride = -ctx.inf, ctx.inf, ctx.one
        finite_above_one = False
        for _ in range(200 + 2 * ctx.prec):
            inner = scope.bind(self.variable, x)
            value = inner.inexact(inner.real(self.function))
            if value < 0 or (value == 0 and ctx.isinf(low)):
                raise NoRootError
            low, high = (x, high) if value > 1 else (low, x)
            guess = None
            if 0 < value < ctx.inf:
                finite_above_one |= value > 1
                # Newton's method on the logarithm, which for a Laplace transform is convex
                # and nearly straight.
                excess, rate = ctx.log(value), inner.inexact(inner.real(slope)) / value
                if -ctx.inf < rate < 0:
                    guess = x - excess / rate
                    if abs(excess) < (1e-8 if scope.run.rough else ctx.ldexp(1, -ctx.prec // 2)):
                        scope.run.hints[self] = guess
                        return guess + scope.run.noise / rate
            if guess is not None and low < guess < high:
                x = guess
            elif ctx.isinf(high - low):
                x, stride = x + (stride if ctx.isinf(high) else -stride), stride * 4
                if stride > 2**130:
                    raise NoRootError
            else:
                x = (low + high) / 2
                if high - low <= (1e-14 if scope.run.rough else ctx.eps) * max(abs(x), ctx.eps):
                    break
        if finite_above_one:
            return x
        if self._jumps_past_one(scope, high):
            raise NoRootError
        raise PrecisionError(
            "The root lies too close to where the characteristic equation diverges; ask for "
            "more digits."
        )

    def _jumps_past_one(self, scope: Scope, edge: Any) -> bool:
        """Whether the function levels off below 1 on the way to the edge of its convergence."""
        ctx = scope.ctx
        gaps = (ctx.ldexp(max(abs(edge), ctx.eps), -ctx.prec * k // 4) for k in (3, 2))
        near, far = (scope.bind(self.variable, edge + gap).number(self.function) for gap in gaps)
        return bool(near <= far * (1 + ctx.ldexp(1, -10)))

    def _latex(self, printer: Any) -> str:
        function, variable = (printer._print(arg) for arg in self.args)
        return rf"\operatorname{{root}}_{{{variable}}}\left[{function} = 1\right]"

    def _sympystr(self, printer: Any) -> str:
        function, variable = (printer._print(arg) for arg in self.args)
        return f"root({function} = 1, {variable})"

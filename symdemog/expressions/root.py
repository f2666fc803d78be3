"""The root of a decreasing function, as an expression."""

from typing import Any

import sympy as sp

from symdemog.expressions.nodes import Opaque
from symdemog.expressions.walks import substitute


class Root(Opaque):
    """The x at which a positive, decreasing `function` of x equals 1.

    The function may be infinite to the left of some point, as a Laplace transform is.

    >>> import symdemog.evaluation.evaluator
    >>> x, k = sp.symbols("x k")
    >>> root = Root(k * sp.exp(-x) + sp.exp(-2 * x), x)
    >>> root.subs(k, 1).evalf(20), sp.log(sp.GoldenRatio).evalf(20)
    (0.48121182505960344750, 0.48121182505960344750)
    """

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

    def text(self, show: Any, latex: bool) -> str:
        function, variable = map(show, self.args)
        if latex:
            return rf"\operatorname{{root}}_{{{variable}}}\left[{function} = 1\right]"
        return f"root({function} = 1, {variable})"

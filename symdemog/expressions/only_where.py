"""A factor that carries a condition through SymPy's series and limits."""

from typing import Any

import sympy as sp

from symdemog.expressions.walks import Binder, Values, condition_at


class OnlyWhere(Binder):
    """(condition): 1 where the condition holds, and nan elsewhere.

    SymPy sees that terms with and without it cancel, which it would not with a `Piecewise`.

    >>> p = sp.Symbol("p")
    >>> OnlyWhere(p < 1) - 1, OnlyWhere(p < 1).subs(p, 2)
    (0, nan)
    """

    is_commutative = True
    is_number = False
    is_positive = True

    def __new__(cls, condition: sp.Basic) -> sp.Expr:
        if condition in (sp.true, sp.false):
            return sp.S.One if condition else sp.nan
        return sp.Expr.__new__(cls, condition)

    def substituted(self, values: Values, visit: Any) -> sp.Expr:
        return OnlyWhere(condition_at(self.args[0], values))

    def _eval_power(self, exponent: sp.Expr) -> sp.Expr:
        return self

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        return sp.S.Zero

    def _eval_simplify(self, **options: Any) -> sp.Expr:
        return self

    def _latex(self, printer: Any) -> str:
        return rf"\left[{printer._print(self.args[0])}\right]"

    def _pythoncode(self, printer: Any) -> str:
        return f"({printer._print(sp.Piecewise((1, self.args[0]), (sp.nan, True)))})"

    _numpycode = _mpmathcode = _lambdacode = _ccode = _pythoncode


def _factored_out(total: sp.Add) -> sp.Expr:
    marks = [term for term in total.args if isinstance(term, OnlyWhere)]
    if any(term.has(OnlyWhere) for term in total.args if term not in marks):
        return total
    return sp.Mul(*marks, sp.Add(*(1 if term in marks else term for term in total.args)))


sp.Basic._constructor_postprocessor_mapping[OnlyWhere] = {"Add": [_factored_out]}

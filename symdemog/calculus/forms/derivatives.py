"""Derivatives that keep a formula's shape, by differentiating the logarithm of each product."""

import sympy as sp

from symdemog.expressions.walks import free


def log_derivative(expr: sp.Expr, x: sp.Symbol) -> sp.Expr:
    """Return the derivative of ln `expr`, as a sum with a term for each of its factors."""
    if x not in free(expr):
        return sp.S.Zero
    if expr.is_Mul:
        return sp.Add(*(log_derivative(factor, x) for factor in expr.args))
    if isinstance(expr, sp.exp | sp.Pow):
        base, exponent = expr.as_base_exp()
        own = sp.Add.make_args(log_derivative(base, x))
        return sp.Add(*(exponent * term for term in own), derivative(exponent, x) * sp.log(base))
    return derivative(expr, x) / expr


def derivative(expr: sp.Expr, x: sp.Symbol) -> sp.Expr:
    """Return the derivative, with each product kept whole, times that of its logarithm."""
    if x not in free(expr):
        return sp.S.Zero
    if expr.is_Add:
        return sp.Add(*(derivative(term, x) for term in expr.args))
    if expr.is_Mul:
        moving, fixed = sp.sift(expr.args, lambda arg: x in free(arg), binary=True)
        if len(moving) == 1:
            return sp.Mul(*fixed, derivative(moving[0], x))
    if isinstance(expr, sp.Mul | sp.exp | sp.Pow):
        return expr * log_derivative(expr, x)
    return expr.diff(x)

"""The sign that a formula keeps from some point on, where it may touch 0."""

from math import prod

import sympy as sp

from symdemog.evaluation import balls
from symdemog.evaluation.tails.envelopes import Far
from symdemog.expressions.nodes import Cases, Unevaluated


def is_nonnegative(far: Far, expr: sp.Expr) -> bool:
    """Whether `expr` is proved not to be negative at any of the points."""
    return _sign(far, expr) in (0, 1)


def _sign(far: Far, expr: sp.Expr) -> int | None:
    """1 if it is never negative, and −1 if never positive. A ball cannot end exactly at 0."""
    if (expr.is_Pow and expr.exp.is_even) or isinstance(expr, sp.Abs):
        return 1
    if isinstance(expr, Unevaluated | sp.Mod):
        return _sign(far, expr.args[1] if isinstance(expr, sp.Mod) else expr.shown())
    if isinstance(expr, sp.Piecewise | Cases):
        if all(_sign(far, value) in (0, 1) for value, _ in expr.args):
            return 1
    elif expr.is_Mul or expr.is_Add or isinstance(expr, sp.Max | sp.Min):
        sides = [_sign(far, arg) for arg in expr.args]
        if (any if isinstance(expr, sp.Max) else all)(side in (0, 1) for side in sides):
            return 1
        if expr.is_Mul and None not in sides:
            return prod(side or 0 for side in sides)
    try:
        return far.sign(far(expr))
    except (balls.NoProofError, balls.TooWideError):
        return None

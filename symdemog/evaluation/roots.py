"""The rule for `Root`: Newton's method, kept inside a bracket."""

from typing import Any

from symdemog.errors import PrecisionError, UndefinedError
from symdemog.evaluation.scope import Scope, rule
from symdemog.expressions.root import Root
from symdemog.expressions.walks import free


class NoRootError(UndefinedError):
    """The function of a `Root` never passes through 1."""

    def __init__(self, *_: object) -> None:
        super().__init__(
            "The characteristic equation has no root: its left side never passes through 1. "
            "Check that the model reproduces, and that fecundity does not outgrow survival."
        )


@rule(Root)
def _root(scope: Scope, root: Root) -> Any:
    if root.variable not in free(root.function):
        raise NoRootError
    ctx, slope = scope.ctx, root.slope
    x = ctx.mpf(scope.run.hints.get(root, 0))
    low, high, stride = -ctx.inf, ctx.inf, ctx.one
    finite_above_one = False
    for _ in range(200 + 2 * ctx.prec):
        inner = scope.bind(root.variable, x)
        value = inner.real_number(root.function)
        if value < 0 or (value == 0 and ctx.isinf(low)):
            raise NoRootError
        low, high = (x, high) if value > 1 else (low, x)
        guess = None
        if 0 < value < ctx.inf:
            finite_above_one |= value > 1
            # Newton's method on the logarithm, which for a Laplace transform is convex
            # and nearly straight.
            excess, rate = ctx.log(value), inner.real_number(slope) / value
            if -ctx.inf < rate < 0:
                guess = x - excess / rate
                if abs(excess) < (1e-8 if scope.run.in_floats else ctx.ldexp(1, -ctx.prec // 2)):
                    scope.run.hints[root] = guess
                    return guess + scope.run.noise / rate
        if guess is not None and low < guess < high:
            x = guess
        elif ctx.isinf(high - low):
            x, stride = x + (stride if ctx.isinf(high) else -stride), stride * 4
            if stride > 2**130:
                raise NoRootError
        else:
            x = (low + high) / 2
            if high - low <= (1e-14 if scope.run.in_floats else ctx.eps) * max(abs(x), ctx.eps):
                break
    if finite_above_one:
        return x
    if _jumps_past_one(scope, root, high):
        raise NoRootError
    raise PrecisionError(
        "The root lies too close to where the characteristic equation diverges; ask for "
        "more digits."
    )


def _jumps_past_one(scope: Scope, root: Root, edge: Any) -> bool:
    """Whether the function levels off below 1 on the way to the edge of its convergence."""
    ctx = scope.ctx
    gaps = (ctx.ldexp(max(abs(edge), ctx.eps), -ctx.prec * k // 4) for k in (3, 2))
    near, far = (scope.bind(root.variable, edge + gap).number(root.function) for gap in gaps)
    return bool(near <= far * (1 + ctx.ldexp(1, -10)))

"""Integrals that cannot be enclosed, estimated by two of mpmath's rules on different panels."""

from contextlib import suppress
from typing import Any

import sympy as sp
from flint import arb, fmpq

from symdemog.errors import PrecisionError
from symdemog.evaluation import balls
from symdemog.evaluation.balls import from_mpmath, to_mpmath
from symdemog.evaluation.integrals.pieces import Piece, pieces
from symdemog.evaluation.scope import Scope, context
from symdemog.expressions.dynamics.flow import Flow
from symdemog.expressions.root import Root
from symdemog.expressions.walks import distinct_nodes, free

#: By way: the rule, and the factor by which the panels of a tail grow.
_WAYS = (("gauss-legendre", 2), ("tanh-sinh", 3))
_MOST_SPLITS, _MOST_PANELS, _QUIET_PANELS = 150, 400, 6
_FARTHEST_POWER = 200
#: What takes the longer to compute, the farther out it is.
_LOOPS = (sp.Sum, sp.Product, sp.Integral, Root, Flow)
_UNSETTLED = (
    "An integral can be neither bounded nor estimated: it diverges, oscillates for ever, or has a "
    "pole inside its range."
)


def stays_negligible(scope: Scope, body: sp.Expr, x: sp.Symbol, start: Any, size: Any) -> bool:
    """Whether points far past `start` show nothing against a tail that has gone quiet."""
    if any(isinstance(node, _LOOPS) and x in free(node) for node in distinct_nodes(body)):
        return True
    for power in range(balls.magnitude(start) + 1, _FARTHEST_POWER, 3):
        point = fmpq(2**power + 1)
        with suppress(PrecisionError):
            if abs(scope.term(x, point)(body)) * point > arb(size) / 2**scope.bits:
                return False
    return True


def estimated(scope: Scope, body: sp.Expr, x: sp.Symbol, low: Any, high: Any) -> Any:
    """Return an estimate of the integral from a finite `low` up to `high`."""
    rule, growth = _WAYS[scope.estimate("no bound is known on the error of an integral in it")]
    ctx, size, splits, noise = context(scope.bits + 16), 0, 0, 0

    def panel(piece: Piece, a: Any, b: Any) -> Any:
        nonlocal size, splits

        def at(share: Any) -> Any:
            nonlocal noise
            if not a < (point := a + (b - a) * arb(share).fmpq()) < b:
                return ctx.zero
            value = piece.scope.bind(x, point)(piece.formula)
            middle = to_mpmath(ctx, value)
            noise = max(noise, to_mpmath(ctx, balls.radius(value) * (b - a)))
            return middle

        width = to_mpmath(ctx, b - a)
        # mpmath's tolerance is absolute.
        unit = max(abs(at(ctx.mpf(k) / 7)) for k in (1, 3, 6)) + size / width or 1
        found, error = ctx.quad(
            lambda u: at(u) / unit, [0, 1], method=rule, error=True, maxdegree=5
        )
        size = max(size, abs(found) * unit * width)
        if error * unit * width <= ctx.ldexp(size, -scope.bits) or error < ctx.eps:
            return found * unit * width
        if (splits := splits + 1) > _MOST_SPLITS:
            raise PrecisionError(_UNSETTLED)
        middle = a + (b - a) / growth
        return panel(piece, a, middle) + panel(piece, middle, b)

    def stretch(a: Any, b: Any) -> Any:
        smooth = (piece for piece in pieces(scope, body, x, a, b) if piece.smooth)
        return ctx.fsum(panel(piece, piece.low, piece.high) for piece in smooth)

    low = balls.ends(low)[1]
    if not balls.is_infinite(high):
        return from_mpmath(stretch(low, balls.ends(high)[0]), scope.bits)
    total, width, quiet = ctx.zero, balls.ONE, 0
    for _ in range(_MOST_PANELS):
        # A sine so far out that its ball is [−1, 1] has the midpoint 0, but has not gone quiet.
        noise = 0
        part = stretch(low, low + width)
        total, low, width = total + part, low + width, width * growth
        quiet = quiet + 1 if abs(part) + noise <= ctx.ldexp(size, -scope.bits) else 0
        if quiet >= _QUIET_PANELS and width > 2**12 and stays_negligible(scope, body, x, low, size):
            return from_mpmath(total, scope.bits)
    raise PrecisionError(_UNSETTLED)

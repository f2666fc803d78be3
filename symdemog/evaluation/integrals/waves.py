"""Tails that oscillate, integrated by parts until what is left falls fast.

A bound on |f| alone would have the quadrature follow every wave until the amplitude is negligible.
"""

from functools import lru_cache
from typing import Any

import sympy as sp
from flint import fmpq
from sympy.simplify.fu import TR8

from symdemog.evaluation import balls
from symdemog.evaluation.balls import NoProofError, TooWideError
from symdemog.evaluation.scope import Scope
from symdemog.evaluation.tails.envelopes import Far, tail_from
from symdemog.evaluation.tails.terms import Term
from symdemog.expressions.switches import linear_parts
from symdemog.expressions.switching import Switching
from symdemog.expressions.walks import contains, distinct_nodes, free

_MOST_WAVES, _HIGHEST_POWER, _MOST_PARTS, _LARGEST = 24, 8, 12, 1500
_NOT_SMOOTH = (
    sp.Rel,
    sp.Abs,
    sp.Max,
    sp.Min,
    sp.floor,
    sp.ceiling,
    sp.Mod,
    sp.sign,
    sp.Heaviside,
    Switching,
)
#: An amplitude, and the sine or cosine of a straight line that it multiplies.
Wave = tuple[sp.Expr, sp.Expr]


def _is_wave(node: sp.Basic, x: sp.Symbol) -> bool:
    return isinstance(node, sp.sin | sp.cos) and x in free(node)


def _by_waves(expr: sp.Expr, x: sp.Symbol) -> dict[sp.Expr, sp.Expr] | None:
    """`expr` as a polynomial in waves, with each coefficient left as it is; or None."""
    if _is_wave(expr, x):
        return {expr: sp.S.One} if linear_parts(expr.args[0], x) else None
    if not any(_is_wave(node, x) for node in distinct_nodes(expr)):
        return {sp.S.One: expr}
    whole_power = expr.is_Pow and expr.exp.is_Integer and 0 < expr.exp <= _HIGHEST_POWER
    if not (expr.is_Add or expr.is_Mul or whole_power):
        return None
    total = {} if expr.is_Add else {sp.S.One: sp.S.One}
    for arg in [expr.base] * int(expr.exp) if whole_power else expr.args:
        if (part := _by_waves(arg, x)) is None:
            return None
        pairs = [*total.items(), *part.items()]
        if not expr.is_Add:
            pairs = [(u * v, a * b) for u, a in total.items() for v, b in part.items()]
        total = {}
        for monomial, coefficient in pairs:
            total[monomial] = total.get(monomial, 0) + coefficient
    return total if len(total) <= _MOST_WAVES else None


@lru_cache(maxsize=500)
def harmonics(body: sp.Expr, x: sp.Symbol) -> tuple[sp.Expr, list[Wave]] | None:
    """Return `body` as a steady part and waves, if it is a polynomial in sines and cosines."""
    amplitudes: dict[sp.Expr, sp.Expr] = {}
    for monomial, coefficient in (_by_waves(body, x) or {}).items():
        while (flat := sp.expand_mul(TR8(monomial))) != monomial:
            monomial = flat
        for term in sp.Add.make_args(monomial):
            number, wave = term.as_independent(x, as_Add=False)
            amplitudes[wave] = amplitudes.get(wave, 0) + number * coefficient
    steady = amplitudes.pop(sp.S.One, sp.S.Zero)
    moving = (node for node in distinct_nodes(*amplitudes.values()) if x in free(node))
    if any(isinstance(node, _NOT_SMOOTH) for node in moving):
        return None
    if not all(_is_wave(wave, x) for wave in amplitudes):
        return None
    return steady, [(amplitude, wave) for wave, amplitude in amplitudes.items()]


@lru_cache(maxsize=2000)
def _slope(expr: sp.Expr, x: sp.Symbol) -> sp.Expr | None:
    slope = expr.diff(x)
    return None if contains(slope, sp.Derivative) or sp.count_ops(slope) > _LARGEST else slope


def wave_tail(scope: Scope, wave: Wave, x: sp.Symbol, start: Any) -> Any:
    """Return the integral of a wave from `start` on, or None if nothing is proved."""
    amplitude, shape = wave
    pace, at = scope(shape.args[0].diff(x)), scope.bind(x, start)
    if not balls.sign(pace):
        return None
    # Each antiderivative of the wave is the wave a quarter of a turn earlier, over its pace.
    phase = balls.ball(at(shape.args[0]))
    turns = [phase.sin(), -phase.cos(), -phase.sin(), phase.cos()]
    first = 0 if isinstance(shape, sp.sin) else 3
    total, best = balls.ZERO, None
    for count in range(1, _MOST_PARTS + 1):
        if (
            not _tends_to_zero(scope, amplitude, x, start)
            or (slope := _slope(amplitude, x)) is None
        ):
            break
        total += (-1) ** count * at(amplitude) * turns[(first + count) % 4] / pace**count
        amplitude = slope
        rest = tail_from(scope, slope * sp.sin(x), x, start)
        if rest is None or balls.is_infinite(rest):
            break
        found = total + balls.within(rest / pace**count)
        if best is not None and not found.rad() < best.rad():
            break
        best = found
        if best.rel_accuracy_bits() > scope.bits:
            break
    return best


def outgrows(scope: Scope, steady: sp.Expr, waves: list[Wave], x: sp.Symbol, start: Any) -> bool:
    """Whether the waves cannot stop a steady part that diverges from taking the whole with it.

    That is so if their integrals converge. It is also so if their amplitudes are fixed shares of
    the steady part g that add up to no more than 1, and g′/g is bounded: the whole then keeps its
    sign, and every long stretch holds a fixed share of ∫ g.
    """
    if all(wave_tail(scope, wave, x, start) is not None for wave in waves):
        return True
    shares = [sp.powsimp(amplitude / steady) for amplitude, _ in waves]
    if any(x in free(share) for share in shares) or (slope := _slope(steady, x)) is None:
        return False
    try:
        far = Far(scope, x, start)
        rate = sp.expand_mul(slope / steady)
        tame = far.sign(far(steady)) and far.span(far(rate)) is not None
    except (NoProofError, TooWideError):
        return False
    return bool(tame and balls.add(abs(scope(share)) for share in shares) <= 1)


def _tends_to_zero(scope: Scope, expr: sp.Expr, x: sp.Symbol, start: Any) -> bool:
    try:
        far = Far(scope, x, start)
        slow = Term(balls.ONE, q=fmpq(1, 2))
        return all(far.ceiling(term.times(slow)) is not None for term in far(expr))
    except (NoProofError, TooWideError):
        return False

"""The two sides of a link at one point, safe from rounding."""

import enum
import operator
from dataclasses import dataclass, replace
from typing import Any

import sympy as sp
from flint import fmpq

from symdemog.claims.statements.conditions import Point
from symdemog.claims.statements.statement import ChainLink
from symdemog.errors import DivergenceError, PrecisionError, UndefinedError
from symdemog.evaluation import evaluator
from symdemog.evaluation.evaluator import scope_at
from symdemog.evaluation.scope import Scope, context
from symdemog.expressions.cases import Conditional
from symdemog.expressions.walks import contains, free, substitute

#: Sides agree when they match to this many bits, about 32 digits, and the gap shrinks further
#: as the precision rises.
AGREEMENT_BITS = 107
_LADDER = (128, 160, 256, 512, 1024, 2048, 4096)
_WORK = 25_000
_ORDERS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}


class Outcome(enum.Enum):
    """What became of a link at one point."""

    HOLDS = enum.auto()
    FAILS = enum.auto()
    #: A sum, integral or limit has no finite value.
    DIVERGES = enum.auto()
    #: A side has no value, as at a pole.
    UNDEFINED = enum.auto()
    #: A strict inequality's sides cannot be told apart.
    TIED = enum.auto()
    UNKNOWN = enum.auto()


@dataclass(frozen=True)
class Comparison:
    """The outcome of a link at one point, with the values of its sides."""

    outcome: Outcome
    #: A number, or the error that stands in its place.
    left: Any = None
    right: Any = None
    #: left − right.
    gap: Any = None
    remark: str = ""

    @property
    def exact(self) -> bool:
        return isinstance(self.gap, fmpq) and isinstance(self.left, fmpq)

    def printed_sides(self) -> dict[str, str]:
        """Return both values as text, with enough digits to tell them apart."""
        return {"left": show(self.left, self.right), "right": show(self.right, self.left)}


def unknown(remark: str = "") -> Comparison:
    """Return the comparison that could not be made, for the reason in `remark`."""
    return Comparison(Outcome.UNKNOWN, remark=remark)


def wide(value: Any) -> Any:
    """Return an exact or inexact value as an mpmath number of ample precision."""
    ctx = context(320)
    return ctx.mpf(int(value.p)) / int(value.q) if isinstance(value, fmpq) else ctx.convert(value)


def is_finite(value: Any) -> bool:
    """Return whether a side's value is a finite number, and neither infinite nor an error."""
    if isinstance(value, fmpq | Exception):
        return isinstance(value, fmpq)
    return bool(context(64).isfinite(value))


def _side(scope: Scope, expr: sp.Expr) -> Any:
    try:
        return scope(expr)
    except UndefinedError as error:
        return error


def compare(link: ChainLink, point: Point, *, costly: bool) -> Comparison:
    """Return whether the link holds at the point. `costly` sides stop at a lower precision."""
    try:
        return _compare(link, point, costly and bool(point))
    except (PrecisionError, OverflowError, MemoryError) as error:
        return unknown(str(error))


def _compare(link: ChainLink, point: Point, costly: bool) -> Comparison:
    """Raise the precision until the gap between the sides either stands still or vanishes."""
    ladder = _LADDER[:4] if costly else _LADDER
    hints: dict[Any, Any] = {}
    last, last_prec, needed, steady, spread, unusual = None, 0, 0, 0, 0, 0
    for step, prec in enumerate(ladder):
        scope = scope_at(point, prec, (-1) ** step, hints)
        scope.run.budget = _WORK * (1 if point else 8) * (1 + step)
        ctx = scope.ctx
        left, right = _side(scope, link.left), _side(scope, link.right)
        if not (is_finite(left) and is_finite(right)):
            if (unusual := unusual + 1) == 2:
                return _without_finite_sides(link, left, right)
            continue
        # One over a divergent sum is 0, which must neither confirm a claim nor refute it.
        if any(isinstance(x, sp.Sum | sp.Integral | Conditional) for x in scope.infinite_parts()):
            return Comparison(Outcome.DIVERGES, left, right)
        inner_spread = scope.run.spread
        gap = scope.add([left, -right])
        sides = Comparison(Outcome.UNKNOWN, left, right, gap)
        if isinstance(gap, fmpq) and isinstance(last, fmpq) and gap == last:
            return _judge(link, point, sides)
        if scope.run.in_floats and last is not None:
            return _roughly(link, point, sides, last)
        if last is None:
            rationals = (x for x in point.values() if x.is_Rational)
            sizes = (abs(x.p.bit_length() - x.q.bit_length()) for x in rationals)
            spread = max([inner_spread, *sizes])
            strict = link.sign in ("<", ">", "!=")
            wanted = AGREEMENT_BITS + 40 + (8 * spread + 300 if strict else 2 * spread)
            needed = min(wanted, ladder[1] if costly else 2048 if strict else 1024)
        else:
            new, old = scope.inexact(gap), ctx.convert(scope.inexact(last))
            steady = steady + 1 if new and abs(new - old) <= ctx.ldexp(abs(new), -24) else 0
            # A gap must stand at three precisions to refute a claim, and at two to bear it out.
            if steady:
                found = _judge(link, point, sides)
                if steady == 2 or found.outcome is Outcome.HOLDS:
                    return found
            size = max(abs(scope.inexact(left)), abs(scope.inexact(right)))
            noise = max(ctx.ldexp(abs(old), (last_prec - prec) // 3), ctx.ldexp(size, 16 - prec))
            agree = abs(new) <= ctx.ldexp(size, -AGREEMENT_BITS)
            # Both sides may be nothing but rounding error, if they are zero.
            vanish = size <= 2**16 * abs(new) and prec >= AGREEMENT_BITS + 40 + 2 * spread
            if abs(new) <= noise and not steady and prec >= needed and (agree or vanish):
                return _tie(link, point, left, right, sure=prec > 8 * spread)
        last, last_prec = gap, prec
        if costly and step == 2 and not steady:
            break
    return unknown("The values do not settle as the precision rises.")


def _roughly(link: ChainLink, point: Point, found: Comparison, last: Any) -> Comparison:
    """Judge sides from floats, whose error shows in how the gap moves with the tolerance."""
    size, gap = max(abs(wide(found.left)), abs(wide(found.right))), abs(wide(found.gap))
    error = abs(wide(found.gap) - wide(last)) + size * 1e-11
    if link.sign == "~=" or gap > 1000 * error:
        return _judge(link, point, found)
    if link.sign == "=" and gap <= 10 * error <= 1e-7 * size:
        return Comparison(Outcome.HOLDS, found.left, found.right)
    return unknown("The sides are too close to tell apart in floats.")


def _without_finite_sides(link: ChainLink, left: Any, right: Any) -> Comparison:
    sides = ((link.left, left), (link.right, right))
    if any(isinstance(x, Exception) and not isinstance(x, DivergenceError) for _, x in sides):
        return Comparison(Outcome.UNDEFINED, left, right)
    for expr, x in sides:
        series = contains(expr, sp.Sum, sp.Integral, sp.Product)
        if isinstance(x, Exception) or (series and not is_finite(x)):
            return Comparison(Outcome.DIVERGES, left, right)
    a, b = wide(left), wide(right)
    test = (_ORDERS | {"!=": operator.ne}).get(link.sign, operator.eq)
    holds = not (a.imag or b.imag) and test(a, b)
    return Comparison(Outcome.HOLDS if holds else Outcome.FAILS, left, right)


def _judge(link: ChainLink, point: Point, found: Comparison) -> Comparison:
    """Judge sides with a gap that is exact, or surely not zero."""
    left, right, gap = map(wide, (found.left, found.right, found.gap))
    remark = ""
    if link.sign in ("=", "!="):
        holds = (gap == 0) == (link.sign == "=")
    elif link.sign == "~=":
        distance = sp.Abs(link.left - link.right, evaluate=False)
        holds = evaluator.sign(link.tolerance - distance, point) >= 0
    elif _is_complex(left) or _is_complex(right):
        holds, remark = False, "a side is not a real number there"
    else:
        holds = _ORDERS[link.sign](gap.real, 0)
    return replace(found, outcome=Outcome.HOLDS if holds else Outcome.FAILS, remark=remark)


def _is_complex(value: Any) -> bool:
    return bool(abs(value.imag) > abs(value.real) * 2.0**-60)


def _tie(link: ChainLink, point: Point, left: Any, right: Any, sure: bool) -> Comparison:
    """Judge sides that cannot be told apart. Only exact equality refutes a strict inequality."""
    if link.sign in ("=", "~="):
        return Comparison(Outcome.HOLDS, left, right)
    if not sure:
        return unknown()
    if link.sign in ("<=", ">="):
        return unknown() if _is_complex(wide(left)) else Comparison(Outcome.HOLDS, left, right)
    small = all(max(abs(x.p), x.q) < 1000 for x in point.values() if x.is_Rational)
    if small and not free(gap := substitute(link.left - link.right, point)) and sp.expand(gap) == 0:
        return Comparison(Outcome.FAILS, left, right, fmpq(0))
    return Comparison(Outcome.TIED, left, right)


def show(value: Any, other: Any = None) -> str:
    """Return a side's value as text, with enough digits to tell it from the `other` side's."""
    if isinstance(value, Exception):
        return "diverges" if isinstance(value, DivergenceError) else "undefined"
    if isinstance(value, fmpq) and value.height_bits() < 60:
        return str(value)
    number, digits = wide(value), 12
    ctx = number.context
    if ctx.isinf(number):
        return "oo" if number.real > 0 else "-oo"
    gap = 0 if other is None or isinstance(other, Exception) else abs(number - wide(other))
    if number and gap and ctx.isfinite(gap):
        digits = min(70, max(digits, int(ctx.log10(abs(number) / gap)) + 4))
    return ctx.nstr(number if _is_complex(number) else number.real, digits).replace("j", "i")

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
from symdemog.evaluation import balls, evaluator
from symdemog.evaluation.balls import TooWideError
from symdemog.evaluation.evaluator import scope_at
from symdemog.evaluation.scope import IN_FLOATING_POINT, Run, Scope, context
from symdemog.expressions.cases import Conditional
from symdemog.expressions.walks import contains, free, substitute

#: Sides agree when their enclosures overlap, and are right to this many bits, about 32 digits.
AGREEMENT_BITS = 107
_LADDER = (152, 256, 512, 1024, 2048, 4096)
_WORK = 60_000
#: Estimated sides differ only if their gap is this many times that between the two estimates.
_MARGIN = 1000
_SERIES = (sp.Sum, sp.Integral, Conditional)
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
        value = scope(expr)
    except (UndefinedError, TooWideError) as error:
        return error
    return value if balls.is_known(value) else TooWideError()


def compare(link: ChainLink, point: Point, *, costly: bool) -> Comparison:
    """Return whether the link holds at the point. `costly` sides stop at a lower precision."""
    try:
        return _compare(link, point, costly and bool(point))
    except (PrecisionError, OverflowError, MemoryError) as error:
        return unknown(str(error))


def _compare(link: ChainLink, point: Point, costly: bool) -> Comparison:
    """Raise the precision until the enclosure of the gap either leaves 0 or is tiny."""
    ladder, hints = _LADDER[:3] if costly else _LADDER, dict[Any, Any]()
    for step, prec in enumerate(ladder):
        budget = _WORK * (1 if point else 8) * (1 + step)
        run = Run(prec, hints, last=prec == ladder[-1], budget=budget)
        with balls.precision(prec):
            scope = scope_at(point, run)
            left, right = _side(scope, link.left), _side(scope, link.right)
            if any(isinstance(x, TooWideError) for x in (left, right)):
                continue
            sides = Comparison(Outcome.UNKNOWN, _centre(left), _centre(right))
            if not (is_finite(sides.left) and is_finite(sides.right)):
                return _without_finite_sides(link, sides.left, sides.right)
            # One over a divergent sum is 0, which must neither confirm a claim nor refute it.
            if any(isinstance(x, _SERIES) for x in scope.infinite_parts()):
                return replace(sides, outcome=Outcome.DIVERGES)
            gap, size = balls.add([left, -right]), balls.size(left).max(balls.size(right))
            if run.estimated:
                other = scope_at(point, Run(prec, hints, 1, run.last, budget=budget))
                second = balls.add([other(link.left), -other(link.right)])
                if IN_FLOATING_POINT in run.doubts:
                    return _roughly(link, point, replace(sides, gap=_centre(second)), _centre(gap))
                gap = second + balls.within(_MARGIN * balls.size(gap - second))
            if run.doubts and gap == 0:
                return _tie(link, point, sides.left, sides.right, sure=True)
            if type(gap) is fmpq or gap.is_zero() or gap.rel_accuracy_bits() > 8:
                return _judge(link, point, replace(sides, gap=_centre(gap)))
            spread = max([run.spread, *(abs(_magnitude(x)) for x in point.values())])
            strict = link.sign in ("<", ">", "!=")
            wanted = AGREEMENT_BITS + 40 + (8 * spread + 300 if strict else 2 * spread)
            needed = min(wanted, ladder[0] if costly else 2048 if strict else 1024)
            agree = gap.rad() <= size / 2**AGREEMENT_BITS
            # Both sides may be nothing but rounding error, if they are zero.
            vanish = size <= 2**16 * gap.rad() < 2.0**-60 and prec >= 147 + 2 * spread
            if gap.contains(0) and prec >= needed and (agree or vanish):
                return _tie(link, point, sides.left, sides.right, sure=prec > 8 * spread)
    return unknown("The sides cannot be told apart, nor shown to agree, at any precision tried.")


def _magnitude(value: sp.Expr) -> int:
    return value.p.bit_length() - value.q.bit_length() if value.is_Rational else 0


def _centre(value: Any) -> Any:
    """A value as an exact fraction or an mpmath number. An error stays as it is."""
    if isinstance(value, fmpq | Exception):
        return value
    if balls.is_infinite(value) or value.is_zero():
        return wide(value) if balls.is_infinite(value) else fmpq(0)
    return balls.to_mpmath(context(320), value)


def _roughly(link: ChainLink, point: Point, found: Comparison, other: Any) -> Comparison:
    """Judge sides from floats, whose error shows in the gap that the `other` method gives."""
    size, gap = max(abs(wide(found.left)), abs(wide(found.right))), abs(wide(found.gap))
    error = abs(wide(found.gap) - wide(other)) + size * 1e-11
    if link.sign == "~=" or gap > _MARGIN * error:
        return _judge(link, point, found)
    if link.sign == "=" and gap <= 10 * error <= 1e-7 * size:
        return Comparison(Outcome.HOLDS, found.left, found.right)
    return unknown("The sides are too close to tell apart in floats.")


def numbers_at(exprs: list[sp.Expr], point: Point, bits: int) -> list[Any]:
    """Return mpmath numbers of the accuracy `bits`. What cannot be told from 0 is 0."""
    found = evaluator.enclose(exprs, point, bits).values
    faint = (not isinstance(x, fmpq | float) and x.contains(0) for x in found)
    return [wide(_centre(fmpq(0) if zero else x)) for x, zero in zip(found, faint, strict=True)]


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

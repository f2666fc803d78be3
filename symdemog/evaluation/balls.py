"""Arithmetic on values: exact where it can be, and else in Arb's balls, which enclose the truth.

A value is an exact `fmpq`, a real or complex ball, or a float, which is then a proved infinity.
A ball that is not finite says nothing.
"""

import math
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import reduce
from typing import Any

import flint
from flint import acb, arb, fmpq

from symdemog import limits
from symdemog.errors import PrecisionError, UndefinedError

ZERO, ONE = fmpq(0), fmpq(1)
UNKNOWN = arb.nan()
#: The longest fraction that stays exact inside a loop, where many lengths add up.
INNER_BITS = 2_000
_NO_VALUE = "The formula has no value here: it holds ∞ − ∞, 0 × ∞ or ∞/∞."
_lock = threading.RLock()


class TooWideError(PrecisionError):
    """The balls are too wide to go on with. A higher precision, or a shorter range, may do."""

    def __init__(self, *_: object) -> None:
        super().__init__(
            "No digit can be fixed at any precision tried; the parameters may sit exactly on a "
            "jump or a pole of the formula, or make it too large to store."
        )


class NoProofError(PrecisionError):
    """No rule gives an enclosure here, at any precision."""

    def __init__(self, *_: object) -> None:
        super().__init__("A sum or integral cannot be bounded; check that it converges.")


@contextmanager
def precision(bits: int) -> Iterator[None]:
    """Work at this many bits in FLINT, under a lock, since all threads share its precision."""
    with _lock, flint.ctx.workprec(bits):
        yield


def ball(value: Any) -> Any:
    """Return a finite value as a ball."""
    return arb(value) if type(value) is fmpq else value


def is_infinite(value: Any) -> bool:
    """Whether the value is a proved infinity."""
    return type(value) is float


def is_finite(value: Any) -> bool:
    """Whether the value is exact, or a ball that says something."""
    return type(value) is fmpq or (type(value) is not float and value.is_finite())


def is_known(value: Any) -> bool:
    """Whether the value is finite, or a proved infinity."""
    return type(value) in (fmpq, float) or value.is_finite()


def is_zero(value: Any) -> bool:
    """Whether the value is exactly 0. For a ball, `!= 0` would ask whether it surely is not."""
    return bool(value == 0)


def shortened(value: Any, room: int = INNER_BITS) -> Any:
    """Return a fraction of more than `room` bits as a ball, and any other value as it is."""
    return arb(value) if type(value) is fmpq and value.height_bits() > room else value


def is_whole(value: Any) -> bool:
    """Whether the value is exact, and an integer."""
    return type(value) is fmpq and value.q == 1


def radius(value: Any) -> Any:
    """Return a bound on the distance from the value's midpoint to the truth."""
    return arb(0) if type(value) in (fmpq, float) else value.rad()


def size(value: Any) -> Any:
    """Return a bound on a finite value's modulus."""
    return ball(value).abs_upper()


def magnitude(value: Any) -> int:
    """Return about log2 of the size of a value, or 0 if it is zero or not finite."""
    if type(value) is fmpq:
        return int(value.p.bit_length() - value.q.bit_length()) if value else 0
    if not is_finite(value) or not (bound := size(value)).is_finite():
        return 0
    mantissa, exponent = bound.man_exp()
    return int(mantissa.bit_length() + exponent)


def sign(value: Any) -> int | None:
    """Return the sign of a real value, or None if its ball holds numbers of different signs."""
    return 1 if value > 0 else -1 if value < 0 else 0 if value == 0 else None


def between(low: Any, high: Any) -> Any:
    """Return a ball that holds both finite values, and all between them."""
    if type(low) is acb or type(high) is acb:
        return acb(low).union(acb(high))
    return arb(low).union(arb(high))


def hull(values: Iterable[Any]) -> Any:
    """Return a value that holds each of these."""
    first, *others = values
    if all(other == first for other in others):
        return first
    if any(map(is_infinite, (first, *others))):
        raise TooWideError
    return reduce(between, others, first)


def within(bound: Any) -> Any:
    """Return the real ball about 0 with this radius."""
    return arb(0, size(bound)) if is_finite(bound) else UNKNOWN


def ends(value: Any) -> tuple[Any, Any]:
    """Return the ends of a finite real value as fractions."""
    if type(value) is fmpq:
        return value, value
    if not value.is_finite() or magnitude(value) > limits.NUMBER_BITS:
        raise TooWideError
    if magnitude(value) < -limits.NUMBER_BITS:
        value = arb(0, arb(2) ** -limits.NUMBER_BITS)
    return value.lower().fmpq(), value.upper().fmpq()


def simplest(low: Any, high: Any) -> Any:
    """Return the fraction with the smallest terms from `low` to `high`, both included."""
    if low <= 0 <= high:
        return ZERO
    if high < 0:
        return -simplest(-high, -low)
    wholes = []
    while low.ceil() > high:
        wholes.append(whole := low.floor())
        low, high = 1 / (high - whole), 1 / (low - whole)
    return reduce(lambda rest, whole: whole + 1 / rest, reversed(wholes), fmpq(low.ceil()))


def narrowed(value: Any) -> Any:
    """Return a complex ball as a real one if its imaginary part is exactly 0."""
    return value.real if type(value) is acb and value.imag.is_zero() else value


def from_float(number: float) -> Any:
    """Return the result of a solver in floating point as a value."""
    if math.isnan(number):
        raise UndefinedError(_NO_VALUE)
    return arb(float(number)) if math.isfinite(number) else float(number)


def to_mpmath(ctx: Any, value: Any) -> Any:
    """Return the midpoint of a finite value as an mpmath number."""
    if type(value) is acb:
        return ctx.mpc(to_mpmath(ctx, value.real), to_mpmath(ctx, value.imag))
    if not is_finite(value):
        raise TooWideError
    if type(value) is fmpq:
        return ctx.fdiv(int(value.p), int(value.q))
    return ctx.mpf(tuple(map(int, value.mid().man_exp())))


def from_mpmath(number: Any, bits: int) -> Any:
    """Return an mpmath number as a ball with the accuracy `bits`, which it is hoped to have."""
    value = narrowed(acb(arb(number.real), arb(number.imag)))
    return value * arb(1, arb(2) ** -bits)


def add(terms: Iterable[Any]) -> Any:
    """Return the sum. The exact terms are added first, so that they cancel exactly."""
    exact, rest, endless = ZERO, None, 0.0
    for term in terms:
        kind = type(term)
        if kind is fmpq:
            exact += term
        elif kind is float:
            endless += term
        else:
            rest = term if rest is None else rest + term
    if endless:
        if math.isnan(endless):
            raise UndefinedError(_NO_VALUE)
        if rest is not None and not rest.is_finite():
            raise TooWideError
        return endless
    return exact if rest is None else rest + exact if exact else rest


def multiply(factors: Iterable[Any]) -> Any:
    """Return the product, which is exactly 0 if a factor is, and the others are finite."""
    exact, rest, endless = ONE, None, 1.0
    for factor in factors:
        kind = type(factor)
        if kind is fmpq:
            exact = factor if exact is ONE else exact * factor
        elif kind is float:
            endless *= factor
        else:
            rest = factor if rest is None else rest * factor
    if rest is not None and (exact or not rest.is_finite()):
        exact = rest if exact is ONE else rest * exact
    if endless == 1.0:
        return exact
    if exact == 0 or type(exact) is acb:
        raise UndefinedError(_NO_VALUE)
    if (direction := sign(exact)) is None:
        raise TooWideError
    return endless * direction


def exp(value: Any) -> Any:
    """Return the exponential."""
    kind = type(value)
    if kind is fmpq:
        return arb(value).exp() if value else ONE
    if kind is float:
        return value if value > 0 else ZERO
    return value.exp()


def log(value: Any, analytic: bool = False) -> Any:
    """Return the principal logarithm. With `analytic`, a ball on the branch cut is unknown."""
    if value == 0:
        raise UndefinedError("The formula takes the logarithm of zero here.")
    if is_infinite(value):
        return math.inf
    if type(value) is fmpq and 1 < 2 * value < 4:
        return arb(value - 1).log1p() if value != 1 else ZERO
    if type(value) is not acb and not value < 0:
        return ball(value).log()
    return acb(value).log(analytic=analytic and type(value) is not fmpq)


def power(base: Any, exponent: Any, analytic: bool = False, room: int = limits.NUMBER_BITS) -> Any:
    """Return the principal power; exactly, if it is a fraction of no more than `room` bits."""
    if is_infinite(base) or is_infinite(exponent):
        return _infinite_power(base, exponent)
    if type(base) is fmpq:
        if (exact := _exact_power(base, exponent, room)) is not None:
            return exact
        base, analytic = arb(base), False
    if is_whole(exponent):
        return _whole_power(base, exponent.p)
    if base.contains(0):
        if analytic or not ball(exponent).real > 0:
            return UNKNOWN
        turn = (abs(ball(exponent).imag) * 4).exp()
        bound = within(size(base) ** ball(exponent).real * turn) if not base.is_zero() else arb(0)
        return acb(bound, bound)
    if type(base) is arb and type(exponent) is not acb and base > 0:
        return base ** ball(exponent)
    return narrowed(acb(base).pow(acb(exponent), analytic=analytic))


def _exact_power(base: Any, exponent: Any, room: int) -> Any:
    if not base:
        if (direction := sign(ball(exponent).real)) is None:
            raise TooWideError
        if direction < 0:
            raise UndefinedError("The formula divides by zero here.")
        return ZERO if direction else ONE
    if base == 1 or type(exponent) is not fmpq:
        return ONE if base == 1 and is_finite(exponent) else None
    if base == -1 and exponent.q == 1:
        return base ** int(exponent.p % 2)
    if abs(exponent.p) * base.height_bits() > max(room, base.height_bits()) * exponent.q:
        return None
    if exponent.q == 1:
        return base ** int(exponent.p)
    if base < 0 or exponent.q > base.height_bits():
        return None
    root = fmpq(base.p.root(int(exponent.q)), base.q.root(int(exponent.q)))
    return root ** int(exponent.p) if root ** int(exponent.q) == base else None


def _whole_power(base: Any, exponent: Any) -> Any:
    if exponent < 0:
        if base == 0:
            raise UndefinedError("The formula divides by zero here.")
        base, exponent = 1 / base, -exponent
    if exponent == 1:
        return base
    if type(base) is arb and base.rel_accuracy_bits() < 8 and base.is_finite():
        # Arb multiplies midpoints and radii, which is far too wide for a wide ball.
        low, high = base.lower() ** exponent, base.upper() ** exponent
        return low.union(high).union(0) if base.contains(0) else low.union(high)
    return base**exponent


def _infinite_power(base: Any, exponent: Any) -> Any:
    if base == 0 or base == 1:
        return power(base, ONE if exponent > 0 else -ONE)
    if exponent == 0:
        return ONE
    found = exp(multiply([exponent, log(abs(base))]))
    if found == 0 or base > 0:
        return found
    if not is_whole(exponent):
        raise UndefinedError(_NO_VALUE)
    return found * (-1) ** int(exponent.p % 2)

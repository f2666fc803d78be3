"""Enclosures as SymPy's numbers, and the digits that those may show.

A number is a Rational if it is exact, and else a Float whose precision is the bits that are right.
Where the enclosure holds 0, the Float has one bit and is a bound on the size, as in SymPy's own
`evalf`: it prints as 0.e-40.
"""

import math
from decimal import Context, Decimal
from typing import Any

import sympy as sp
from flint import arb, fmpq

from symdemog import limits
from symdemog.errors import PrecisionError
from symdemog.evaluation import balls
from symdemog.evaluation.scope import context
from symdemog.expressions.numbers import bits_of, to_rational, with_bits

GUARD_BITS = 12


def bits_for(digits: int) -> int:
    """Return the accuracy that fixes this many digits, with some to spare."""
    return math.ceil(digits * math.log2(10)) + GUARD_BITS


def to_number(value: Any, bits: int) -> sp.Expr:
    """Return a real value as a SymPy number, with no more than `bits` said to be right."""
    if type(value) is fmpq:
        return to_rational(value)
    if balls.is_infinite(value):
        return sp.oo if value > 0 else -sp.oo
    if value.contains(0):
        value, right = value.abs_upper(), 1
    else:
        right = bits if value.rel_accuracy_bits() >= bits else max(4, value.rel_accuracy_bits())
    # All of the midpoint is kept, so that rounding it to fewer digits is done once only.
    ctx = context(max(bits, 64, int(value.bits())))
    middle = balls.to_mpmath(ctx, value)
    return with_bits(sp.Float(middle, precision=ctx.prec), right) if middle else sp.S.Zero


def _text(number: Any, digits: int) -> str:
    """An mpmath number, rounded correctly. mpmath's own text is cut short before it is rounded."""
    mantissa, exponent = map(int, number.man_exp)
    if abs(exponent) > limits.NUMBER_BITS:
        return context(64).nstr(number, digits)
    above, below = Decimal(mantissa << max(exponent, 0)), Decimal(1 << max(-exponent, 0))
    return str(Context(digits).divide(above if number > 0 else above.copy_negate(), below))


def fixes(value: Any, digits: int) -> bool:
    """Whether all points of a real ball round to the same `digits` digits."""
    if type(value) is not arb or abs(balls.magnitude(value)) > 2**30:
        return True
    ends = value.lower(), value.upper()
    ctx = context(max(64, *(int(end.bits()) for end in ends)))
    return len({_text(balls.to_mpmath(ctx, end), digits) for end in ends}) == 1


def is_faint(number: sp.Expr) -> bool:
    """Whether it is only a bound on something that could not be told from 0."""
    return bool(number.is_Float and bits_of(number) == 1)


def right_digits(number: sp.Expr) -> float:
    """Return how many digits of a number are right: infinity if it is exact."""
    return int(bits_of(number) * math.log10(2)) if number.is_Float else math.inf


def rounded(number: sp.Expr, digits: int) -> sp.Expr:
    """Return a number as a Float of `digits` digits."""
    if number.is_infinite or number.is_zero or is_faint(number):
        return sp.S.Zero if number.is_zero else number
    if right_digits(number) < digits:
        raise PrecisionError(
            f"Only {right_digits(number)} digits can be had, as with an ODE, a periodic model or "
            "a very slow tail; ask for no more."
        )
    wide = number if number.is_Float else sp.Float(number, digits + 10)
    return sp.Float(_text(context(64).convert(wide), digits), digits)


def to_float(number: sp.Expr) -> float:
    """Return the nearest float, which must not overflow."""
    if is_faint(number):
        return 0.0
    result = float(number)
    if math.isinf(result) and not number.is_infinite:
        raise PrecisionError("The value is too large for a float; ask for digits.")
    return result

"""SymPy's numbers from FLINT's, and the precision of a Float, which SymPy keeps private."""

import sympy as sp
from flint import fmpq


def to_rational(number: fmpq) -> sp.Rational:
    """Return FLINT's fraction as SymPy's."""
    return sp.Rational(int(number.p), int(number.q))


def bits_of(number: sp.Float) -> int:
    """Return the precision of a Float in bits."""
    return number._prec


def with_bits(number: sp.Float, bits: int) -> sp.Float:
    """Return a Float that has the precision `bits`, but keeps all the digits of `number`."""
    marked = sp.Expr.__new__(sp.Float)
    marked._mpf_, marked._prec = number._mpf_, bits
    return marked

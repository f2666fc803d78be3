"""Matrix nodes for linear systems and powers."""

from contextlib import suppress
from typing import Any

import sympy as sp

from symdemog.errors import UndefinedError
from symdemog.expressions.matrices.arrays import (
    EXACT_SIZE,
    Array,
    Combination,
    Matrix,
    Place,
    ProductOf,
    Transposed,
    array,
    bracketed,
    from_flint,
    slope,
)
from symdemog.expressions.walks import free

#: A larger matrix is neither raised to a power at once, nor solved in symbols.
LARGEST_EXPLICIT = 60
_LONGEST_FRACTION_BITS = 10_000


def quick_in_fractions(right: Any) -> bool:
    """Whether to solve for these exact right sides exactly. Each solving lengthens fractions."""
    lengths = (entry.height_bits() for entry in right.entries())
    return right.nrows() <= EXACT_SIZE and max(lengths, default=0) <= _LONGEST_FRACTION_BITS


class Solved(Matrix):
    """(M, B): the solution X of M X = B."""

    def __new__(cls, matrix: Matrix, right: Matrix) -> Matrix:
        if right.is_empty:
            return right
        exact = all(isinstance(x, Array) and x.is_constant for x in (matrix, right))
        if exact and quick_in_fractions(right.numbers):
            with suppress(ZeroDivisionError):
                return from_flint(matrix.numbers.solve(right.numbers))
        return sp.Expr.__new__(cls, matrix, right)

    @property
    def shape(self) -> Place:
        return self.args[1].shape

    def slope(self, symbol: sp.Symbol) -> Matrix:
        matrix, right = self.args
        change = Combination(1, slope(right, symbol), -1, ProductOf(slope(matrix, symbol), self))
        return Solved(matrix, change)

    def text(self, show: Any, latex: bool) -> str:
        matrix, right = (bracketed(x, show, latex) for x in self.args)
        return f"{{{matrix}}}^{{-1}} {right}" if latex else f"{matrix}⁻¹ {right}"


class PowerTimes(Matrix):
    """(M, k, B): M to the whole power k, times B."""

    def __new__(cls, matrix: Matrix, power: sp.Expr, right: Matrix) -> Matrix:
        power = sp.S(power)
        small = matrix.shape[0] <= LARGEST_EXPLICIT
        constant = all(isinstance(x, Array) and x.is_constant for x in (matrix, right))
        if power.is_Integer and 0 <= power <= (200 if constant and small else 3):
            for _ in range(power):
                right = ProductOf(matrix, right)
            return right
        return right if right.is_empty else sp.Expr.__new__(cls, matrix, power, right)

    @property
    def shape(self) -> Place:
        return self.args[2].shape

    def slope(self, symbol: sp.Symbol) -> Matrix:
        matrix, power, right = self.args
        if symbol in free(power):
            raise UndefinedError(f"{symbol} counts whole steps, so it has no derivative.")
        # The power of [[M, M′], [0, M]] holds the derivative in its top right block.
        size = matrix.shape[0]
        top, bottom = (
            array((2 * size, size), {(i + shift, i): sp.S.One for i in range(size)})
            for shift in (0, size)
        )
        lifts = ((top, matrix, top), (top, slope(matrix, symbol), bottom), (bottom, matrix, bottom))
        blocks = (ProductOf(ProductOf(a, m), Transposed(b)) for a, m, b in lifts)
        doubled = Combination(*(x for block in blocks for x in (1, block)))
        start = Combination(1, ProductOf(top, slope(right, symbol)), 1, ProductOf(bottom, right))
        return ProductOf(Transposed(top), PowerTimes(doubled, power, start))

    def text(self, show: Any, latex: bool) -> str:
        matrix, right = (bracketed(x, show, latex) for x in self.args[::2])
        return ("{{{}}}^{{{}}} {}" if latex else "{}^({}) {}").format(
            matrix, show(self.args[1]), right
        )

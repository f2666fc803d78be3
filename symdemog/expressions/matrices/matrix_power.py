"""A matrix to a symbolic power, entry by entry."""

import math
from typing import Any

import sympy as sp

from symdemog.expressions.nodes import Node


def matrix_power(matrix: sp.MatrixBase, exponent: sp.Expr) -> sp.ImmutableMatrix:
    """Return a SymPy matrix to a symbolic power, as a matrix of `PowerEntry` nodes."""
    if not matrix.is_square:
        raise ValueError("only a square matrix has powers")
    entries = sp.Tuple(*matrix)
    powers = [PowerEntry(entries, exponent, sp.Integer(k)) for k in range(len(entries))]
    return sp.ImmutableMatrix(*matrix.shape, powers)


class PowerEntry(Node):
    """(entries by rows, exponent, position): one entry of a matrix to a whole power."""

    def differentiate(self, symbol: sp.Symbol) -> sp.Expr:
        return sp.Derivative(self, symbol)

    def text(self, show: Any, latex: bool) -> str:
        entries, exponent, position = self.args
        size = math.isqrt(len(entries))
        row, column = divmod(int(position), size)
        matrix = sp.ImmutableMatrix(size, size, entries.args)
        template = r"\left[{}^{{{}}}\right]_{{{}, {}}}" if latex else "({}^({}))[{}, {}]"
        return template.format(show(matrix), show(exponent), row + 1, column + 1)

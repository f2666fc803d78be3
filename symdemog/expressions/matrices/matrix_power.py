"""A matrix to a symbolic power, entry by entry."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import sympy as sp
from flint import fmpq

from symdemog.errors import PrecisionError, UndefinedError
from symdemog.expressions.nodes import Node

if TYPE_CHECKING:
    from symdemog.evaluation.scope import Scope

_MOST_POWER = 10_000


def matrix_power(matrix: sp.MatrixBase, exponent: sp.Expr) -> sp.ImmutableMatrix:
    if not matrix.is_square:
        raise ValueError("only a square matrix has powers")
    entries = sp.Tuple(*matrix)
    powers = [PowerEntry(entries, exponent, sp.Integer(k)) for k in range(len(entries))]
    return sp.ImmutableMatrix(*matrix.shape, powers)


class PowerEntry(Node):
    """(entries by rows, exponent, position): one entry of a matrix to a whole power."""

    def compute(self, scope: Scope) -> Any:
        entries, exponent, position = self.args
        power, size = scope(exponent), math.isqrt(len(entries))
        if not isinstance(power, fmpq) or power.q != 1:
            raise UndefinedError("A matrix's power must be a whole number.")
        if abs(power) > _MOST_POWER:
            raise PrecisionError(f"A matrix's power is beyond {_MOST_POWER}.")
        values = [scope.number(entry) for entry in entries]
        matrix = scope.ctx.matrix([values[row * size : (row + 1) * size] for row in range(size)])
        try:
            result = matrix ** int(power.p)
        except (ZeroDivisionError, TypeError):
            raise UndefinedError("A singular matrix has no negative powers.") from None
        return result[divmod(int(position), size)] + scope.run.noise * scope.ctx.mnorm(result)

    def differentiate(self, symbol: sp.Symbol) -> sp.Expr:
        return sp.Derivative(self, symbol)

    def _parts(self, printer: Any) -> tuple[str, str, str]:
        entries, exponent, position = self.args
        size = math.isqrt(len(entries))
        row, column = divmod(int(position), size)
        matrix = sp.ImmutableMatrix(size, size, entries.args)
        return printer._print(matrix), printer._print(exponent), f"{row + 1}, {column + 1}"

    def _latex(self, printer: Any) -> str:
        return r"\left[{}^{{{}}}\right]_{{{}}}".format(*self._parts(printer))

    def _sympystr(self, printer: Any) -> str:
        return "({}^({}))[{}]".format(*self._parts(printer))

"""Matrix nodes for linear systems and powers."""

from __future__ import annotations

from contextlib import suppress
from typing import TYPE_CHECKING, Any

import sympy as sp
from flint import fmpq

from symdemog.errors import UndefinedError
from symdemog.evaluation import linear
from symdemog.expressions.matrices.arrays import (
    Array,
    Combination,
    Matrix,
    Place,
    Product,
    Transposed,
    array,
    bracketed,
    called,
    from_flint,
    identity,
    slope,
)
from symdemog.expressions.nodes import free

if TYPE_CHECKING:
    from symdemog.evaluation.scope import Scope

#: Elimination in symbols stops at a class of this many nodes, or a matrix of that many.
_LARGEST_CLASS, _LARGEST_MATRIX = 4, 60


class Solved(Matrix):
    """(M, B): the solution X of M X = B."""

    def __new__(cls, matrix: Matrix, right: Matrix) -> Matrix:
        if right.is_empty:
            return right
        exact = all(isinstance(x, Array) and x.is_constant for x in (matrix, right))
        if exact and matrix.shape[0] <= linear.EXACT_SIZE:
            with suppress(ZeroDivisionError):
                return from_flint(matrix.numbers.solve(right.numbers))
        return sp.Expr.__new__(cls, matrix, right)

    @property
    def shape(self) -> Place:
        return self.args[1].shape

    def compute(self, scope: Scope) -> Any:
        return linear.solve(scope, scope(self.args[0]), scope(self.args[1]))

    def slope(self, symbol: sp.Symbol) -> Matrix:
        matrix, right = self.args
        change = Combination(1, slope(right, symbol), -1, Product(slope(matrix, symbol), self))
        return Solved(matrix, change)

    def parts(self, show: Any, latex: bool) -> str:
        matrix, right = (bracketed(x, show, latex) for x in self.args)
        return f"{{{matrix}}}^{{-1}} {right}" if latex else f"{matrix}⁻¹ {right}"


def resolvent(z: sp.Expr, matrix: Matrix, right: Matrix) -> Matrix:
    """(z I − M)⁻¹ B, for z above the spectral radius of M ≥ 0; in formulas where they are short."""
    if isinstance(matrix, Array) and matrix.shape[0] > linear.EXACT_SIZE:
        matrix = called("M", matrix)
    system = Combination(z, identity(matrix.shape[0]), -1, matrix)
    explicit = isinstance(system, Array) and isinstance(right, Array)
    if explicit and free(sp.Tuple(matrix, right)) and (found := eliminated(system, right)):
        return found
    return Solved(system, right)


def eliminated(system: Array, right: Array) -> Array | None:
    """The solution by Gaussian elimination, for a system whose pivots are its diagonal."""
    size, width = right.shape
    if size > _LARGEST_MATRIX or max(map(len, system.graph.classes)) > _LARGEST_CLASS:
        return None
    rows: list[dict[int, sp.Expr]] = [{} for _ in range(size)]
    for (i, j), entry in system.items.items():
        rows[i][j] = entry
    known: dict[Place, sp.Expr] = {}
    for members in system.graph.classes:
        for i in members:
            earlier = {j: rows[i].pop(j) for j in list(rows[i]) if j not in members}
            for k in range(width):
                carried = sp.Add(*(x * known[j, k] for j, x in earlier.items()))
                rows[i][size + k] = right.items.get((i, k), sp.S.Zero) - carried
        for pivot in members:
            if rows[pivot].get(pivot, 0) == 0:
                return None
            for i in members:
                if i != pivot and pivot in rows[i]:
                    factor = rows[i].pop(pivot) / rows[pivot][pivot]
                    for j, entry in rows[pivot].items():
                        if j != pivot:
                            rows[i][j] = rows[i].get(j, sp.S.Zero) - factor * entry
        known |= {(i, k): rows[i][size + k] / rows[i][i] for i in members for k in range(width)}
    return array(right.shape, known)


class Power(Matrix):
    """(M, k, B): M to the whole power k, times B."""

    def __new__(cls, matrix: Matrix, power: sp.Expr, right: Matrix) -> Matrix:
        power = sp.S(power)
        small = matrix.shape[0] <= _LARGEST_MATRIX
        constant = all(isinstance(x, Array) and x.is_constant for x in (matrix, right))
        if power.is_Integer and 0 <= power <= (200 if constant and small else 3):
            for _ in range(power):
                right = Product(matrix, right)
            return right
        return right if right.is_empty else sp.Expr.__new__(cls, matrix, power, right)

    @property
    def shape(self) -> Place:
        return self.args[2].shape

    def compute(self, scope: Scope) -> Any:
        matrix, power, right = self.args
        k = scope(power)
        if not isinstance(k, fmpq) or k.q != 1 or k < 0:
            raise UndefinedError("An age or a number of steps must be a whole number from 0.")
        # A sum over the ages asks for one power after another.
        known = scope.store((Power, matrix, right), free(matrix) | free(right))
        if (before := known.get(k.p - 1)) is not None:
            known[k.p] = linear.multiply(scope, scope(matrix), before, exact=k < 30)
        elif k.p not in known:
            known[k.p] = linear.power(scope, scope(matrix), int(k.p), scope(right))
        return known[k.p]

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
        blocks = (Product(Product(a, m), Transposed(b)) for a, m, b in lifts)
        doubled = Combination(*(x for block in blocks for x in (1, block)))
        start = Combination(1, Product(top, slope(right, symbol)), 1, Product(bottom, right))
        return Product(Transposed(top), Power(doubled, power, start))

    def parts(self, show: Any, latex: bool) -> str:
        matrix, right = (bracketed(x, show, latex) for x in self.args[::2])
        return ("{{{}}}^{{{}}} {}" if latex else "{}^({}) {}").format(
            matrix, show(self.args[1]), right
        )

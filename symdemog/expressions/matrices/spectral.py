"""The dominant eigenvalue and eigenvector of a non-negative matrix, as expressions."""

from typing import Any, ClassVar

import sympy as sp

from symdemog.expressions.matrices.arrays import (
    Array,
    Combination,
    Item,
    Matrix,
    Place,
    ProductOf,
    Transposed,
    dot,
    identity,
    ones,
    slope,
)
from symdemog.expressions.matrices.solving import Solved
from symdemog.expressions.nodes import Opaque
from symdemog.expressions.root import Root
from symdemog.expressions.table import table_sum


class _OfMatrix(Opaque):
    names: ClassVar[tuple[str, str]]

    def text(self, show: Any, latex: bool) -> str:
        name, inner = self.names[latex], show(self.args[0])
        return rf"{name}\left({inner}\right)" if latex else f"{name}({inner})"


class Radius(_OfMatrix):
    """The spectral radius, which is the dominant eigenvalue."""

    names = "ρ", r"\rho"

    def __new__(cls, matrix: Matrix) -> sp.Expr:
        if matrix.is_empty:
            return sp.S.Zero
        return Item(matrix) if matrix.shape == (1, 1) else sp.Expr.__new__(cls, matrix)

    def differentiate(self, symbol: sp.Symbol) -> sp.Expr:
        matrix = self.args[0]
        left, right, change = (
            DominantVector(Transposed(matrix)),
            DominantVector(matrix),
            slope(matrix, symbol),
        )
        if not isinstance(change, Array) or change.count > 20:
            return dot(left, change, right) / dot(left, right)
        terms = (x * Item(left, i) * Item(right, j) for (i, j), x in change.items.items())
        return sp.Add(*terms) / dot(left, right)

    def leslie_root(self, variable: sp.Symbol) -> sp.Expr | None:
        """Return ln λ of a Leslie matrix as a `Root`, which compiles faster; else None."""
        matrix = self.args[0]
        if not isinstance(matrix, Array) or any(i not in (0, j + 1) for i, j in matrix.items):
            return None
        size = matrix.shape[0]
        chances = [sp.S.One, *(Item(matrix, j + 1, j) for j in range(size - 1))]
        births = [Item(matrix, 0, j) for j in range(size)]
        ages = [sp.Integer(age) for age in range(1, size + 1)]
        return Root(table_sum(ages, chances, births, variable, 0), variable)


class SecondModulus(_OfMatrix):
    """The second largest modulus among the eigenvalues."""

    names = "ρ_2", r"\rho_{2}"

    def differentiate(self, symbol: sp.Symbol) -> sp.Expr:
        return sp.Derivative(self, symbol)


class DominantVector(Matrix):
    """The dominant right eigenvector, which sums to 1."""

    def __new__(cls, matrix: Matrix) -> Matrix:
        return ones(1) if matrix.shape == (1, 1) else sp.Expr.__new__(cls, matrix)

    @property
    def shape(self) -> Place:
        return self.args[0].shape[0], 1

    def slope(self, symbol: sp.Symbol) -> Matrix:
        # Differentiate A w = λ w. Adding w 1ᵀ makes the system regular, and keeps the sum at 1.
        matrix, size = self.args[0], self.shape[0]
        value, border = Radius(matrix), ProductOf(self, Transposed(ones(size)))
        system = Combination(value, identity(size), -1, matrix, value, border)
        change = ProductOf(slope(matrix, symbol), self)
        return Solved(system, Combination(1, change, -value.diff(symbol), self))

    def text(self, show: Any, latex: bool) -> str:
        template = r"\operatorname{{dominant}}\left({}\right)" if latex else "dominant({})"
        return template.format(show(self.args[0]))


def eigenvectors(matrix: Matrix) -> tuple[Matrix, Matrix]:
    """Return the dominant left and right eigenvectors v and w, each with the sum 1."""
    return DominantVector(Transposed(matrix)), DominantVector(matrix)

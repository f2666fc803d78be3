"""The dominant eigenvalue and eigenvector of a non-negative matrix, as expressions."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, ClassVar

import sympy as sp

from symdemog.calculus.renewal import small_roots
from symdemog.calculus.rings import to_rational
from symdemog.evaluation import linear
from symdemog.evaluation.perron import Spectrum
from symdemog.expressions.matrices.arrays import (
    Array,
    Combination,
    Item,
    Matrix,
    Place,
    Product,
    Transposed,
    dot,
    identity,
    ones,
    slope,
)
from symdemog.expressions.matrices.solving import Solved
from symdemog.expressions.nodes import Node, free, largest
from symdemog.expressions.root import Root
from symdemog.expressions.table import table_sum

if TYPE_CHECKING:
    from symdemog.evaluation.scope import Scope

_FACTORED_SIZE = 12


def spectrum(scope: Scope, matrix: Matrix) -> Spectrum:
    known = scope.store((Spectrum, matrix), free(matrix))
    if not known:
        known[0] = Spectrum(scope, scope(matrix), matrix)
    return known[0]


class _OfMatrix(Node):
    names: ClassVar[tuple[str, str]]

    def doit(self, **hints: Any) -> sp.Expr:
        return self

    def _eval_simplify(self, **options: Any) -> sp.Expr:
        return self

    def _latex(self, printer: Any) -> str:
        return rf"{self.names[1]}\left({printer._print(self.args[0])}\right)"

    def _sympystr(self, printer: Any) -> str:
        return f"{self.names[0]}({printer._print(self.args[0])})"


class Radius(_OfMatrix):
    """The spectral radius, which is the dominant eigenvalue."""

    names = "ρ", r"\rho"

    def __new__(cls, matrix: Matrix) -> sp.Expr:
        if matrix.is_empty:
            return sp.S.Zero
        return Item(matrix) if matrix.shape == (1, 1) else sp.Expr.__new__(cls, matrix)

    def compute(self, scope: Scope) -> Any:
        return linear.scalar(scope, spectrum(scope, self.args[0]).radius)

    def differentiate(self, symbol: sp.Symbol) -> sp.Expr:
        matrix = self.args[0]
        left, right, change = Dominant(Transposed(matrix)), Dominant(matrix), slope(matrix, symbol)
        if not isinstance(change, Array) or change.count > 20:
            return dot(left, change, right) / dot(left, right)
        terms = (x * Item(left, i) * Item(right, j) for (i, j), x in change.items.items())
        return sp.Add(*terms) / dot(left, right)

    def leslie_root(self, variable: sp.Symbol) -> sp.Expr | None:
        """Its logarithm as a root, which is far cheaper to compile, for a Leslie matrix."""
        matrix = self.args[0]
        if not isinstance(matrix, Array) or any(i not in (0, j + 1) for i, j in matrix.items):
            return None
        size = matrix.shape[0]
        chances = [sp.S.One, *(Item(matrix, j + 1, j) for j in range(size - 1))]
        births = [Item(matrix, 0, j) for j in range(size)]
        ages = [sp.Integer(age) for age in range(1, size + 1)]
        return Root(table_sum(ages, chances, births, variable, 0), variable)


def radius(matrix: Matrix) -> sp.Expr:
    """The spectral radius, in closed form where that is short."""
    if not isinstance(matrix, Array) or matrix.shape[0] > 200:
        return Radius(matrix)
    size, classes = matrix.shape[0], matrix.graph.classes
    if len(classes) == size:
        return largest([Item(matrix, i, i) for i in range(size)])
    if matrix.is_constant and size <= _FACTORED_SIZE:
        polynomial = matrix.numbers.charpoly()
        short = small_roots([to_rational(x) for x in reversed(polynomial.coeffs())])
        if max(short, key=float, default=0) != 0:
            top = max(float(abs(root)) for root, _ in polynomial.numer().complex_roots())
            ties = [root for root in short if abs(float(root) - top) <= 1e-15 * top]
            others = [
                r
                for r, _ in polynomial.numer().complex_roots()
                if abs(complex(r) - top) < 1e-9 * top
            ]
            if len(ties) == len(others) == 1:
                return ties[0]
    elif size == 2 and not matrix.is_constant:
        a, b, c, d = matrix.entries()
        return (a + d) / 2 + sp.sqrt((a - d) ** 2 + 4 * b * c) / 2
    if len(classes) == 1 and matrix.count == size:
        return sp.Mul(*matrix.items.values()) ** sp.Rational(1, size)
    return Radius(matrix)


class SecondModulus(_OfMatrix):
    """The second largest modulus among the eigenvalues."""

    names = "ρ_2", r"\rho_{2}"

    def compute(self, scope: Scope) -> Any:
        return linear.scalar(scope, spectrum(scope, self.args[0]).second_modulus())

    def differentiate(self, symbol: sp.Symbol) -> sp.Expr:
        return sp.Derivative(self, symbol)


class Dominant(Matrix):
    """The dominant right eigenvector, which sums to 1."""

    def __new__(cls, matrix: Matrix) -> Matrix:
        return ones(1) if matrix.shape == (1, 1) else sp.Expr.__new__(cls, matrix)

    @property
    def shape(self) -> Place:
        return self.args[0].shape[0], 1

    def compute(self, scope: Scope) -> Any:
        return spectrum(scope, self.args[0]).vector

    def slope(self, symbol: sp.Symbol) -> Matrix:
        # Differentiate A w = λ w. Adding w 1ᵀ makes the system regular, and keeps the sum at 1.
        matrix, size = self.args[0], self.shape[0]
        value, border = Radius(matrix), Product(self, Transposed(ones(size)))
        system = Combination(value, identity(size), -1, matrix, value, border)
        change = Product(slope(matrix, symbol), self)
        return Solved(system, Combination(1, change, -value.diff(symbol), self))

    def parts(self, show: Any, latex: bool) -> str:
        template = r"\operatorname{{dominant}}\left({}\right)" if latex else "dominant({})"
        return template.format(show(self.args[0]))


def eigenvectors(matrix: Matrix) -> tuple[Matrix, Matrix]:
    """Return the dominant left and right eigenvectors v and w, each with the sum 1."""
    return Dominant(Transposed(matrix)), Dominant(matrix)

"""Matrices kept whole, as nodes with their own derivative rules.

A matrix node never stands in a sum or product; `Item` takes a number out of it. Operations on
small explicit matrices are carried out at once, so that their results are plain formulas.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import cached_property, lru_cache
from itertools import chain
from typing import Any

import sympy as sp
from flint import fmpq, fmpq_mat
from sympy.printing.precedence import PRECEDENCE

from symdemog.expressions.matrices.graphs import Graph
from symdemog.expressions.nodes import Labelled, Opaque
from symdemog.expressions.numbers import to_rational
from symdemog.expressions.walks import free

Place = tuple[int, int]
#: The most products of entries that are written out.
_EAGER = 4000
_PRINTED = 12
#: Larger systems are not solved exactly: their fractions grow with the size.
EXACT_SIZE = 120


class Matrix(Opaque):
    """The base of the nodes that stand for a whole matrix."""

    @property
    def shape(self) -> Place:
        raise NotImplementedError

    def slope(self, symbol: sp.Symbol) -> Matrix:
        """Return the derivative by one of its free symbols."""
        raise NotImplementedError

    def _eval_evalf(self, prec: int) -> None:
        return None

    def doit(self, **hints: Any) -> Matrix:
        return self

    @property
    def is_empty(self) -> bool:
        return isinstance(self, Array) and not self.count

    def entries(self) -> list[sp.Expr]:
        """Return the entries, row by row."""
        rows, columns = self.shape
        return [Item(self, i, j) for i in range(rows) for j in range(columns)]


@lru_cache(maxsize=10_000)
def slope(matrix: Matrix, symbol: sp.Symbol) -> Matrix:
    """Return the derivative of a matrix by any symbol, entry by entry."""
    return matrix.slope(symbol) if symbol in free(matrix) else array(matrix.shape, {})


class Cells(sp.Atom):
    """A matrix's shape, its rational entries as (i, j, p, q), and the places of the others."""

    def __new__(cls, shape: Place, numbers: tuple[Any, ...], slots: tuple[Place, ...]) -> Cells:
        atom = sp.Basic.__new__(cls)
        atom.content = shape, numbers, slots
        return atom

    def _hashable_content(self) -> tuple[Any, ...]:
        return self.content

    def __getnewargs__(self) -> tuple[Any, ...]:
        return self.content

    def _sympystr(self, printer: Any) -> str:
        return f"cells{hash(self)}"


class Array(Matrix):
    """(cells, *formulas): an explicit sparse matrix, made by `array`.

    Its rational entries are kept in `Cells`, where no walk over the expression visits them.
    """

    def __new__(cls, cells: Cells, *formulas: sp.Expr) -> Array:
        node = sp.Expr.__new__(cls, cells, *formulas)
        return array(node.shape, node.items) if any(x.is_Rational for x in formulas) else node

    @property
    def shape(self) -> Place:
        return self.args[0].content[0]

    @property
    def fractions(self) -> tuple[Any, ...]:
        """The rational entries, as (row, column, numerator, denominator)."""
        return self.args[0].content[1]

    @property
    def count(self) -> int:
        return len(self.fractions) + len(self.args) - 1

    @property
    def is_constant(self) -> bool:
        return len(self.args) == 1

    @property
    def formulas(self) -> dict[Place, sp.Expr]:
        return dict(zip(self.args[0].content[2], self.args[1:], strict=True))

    @property
    def items(self) -> dict[Place, sp.Expr]:
        """The entries that are not zero. A large matrix's are not kept: they take much memory."""
        return self._items if self.count < 10 * _EAGER else self._gathered()

    @cached_property
    def _items(self) -> dict[Place, sp.Expr]:
        return self._gathered()

    def _gathered(self) -> dict[Place, sp.Expr]:
        rational = sp.Rational.from_coprime_ints
        return {(i, j): rational(p, q) for i, j, p, q in self.fractions} | self.formulas

    @cached_property
    def graph(self) -> Graph:
        return Graph(self.shape[0], chain((cell[:2] for cell in self.fractions), self.formulas))

    @cached_property
    def numbers(self) -> Any:
        """The rational entries as a FLINT matrix, with zeros in place of the formulas."""
        matrix = fmpq_mat(*self.shape)
        for i, j, p, q in self.fractions:
            matrix[i, j] = fmpq(p, q)
        return matrix

    def part(self, rows: Sequence[int], columns: Sequence[int]) -> Array:
        """Return the submatrix of these rows and columns."""
        if (list(rows), list(columns)) == tuple(list(range(size)) for size in self.shape):
            return self
        row, col = ({old: new for new, old in enumerate(kept)} for kept in (rows, columns))
        numbers = ((row[i], col[j], p, q) for i, j, p, q in self.fractions if i in row and j in col)
        formulas = self.formulas.items()
        moved = {(row[i], col[j]): x for (i, j), x in formulas if i in row and j in col}
        return _assembled((len(rows), len(columns)), numbers, moved)

    def divided(self, places: Collection[Place]) -> tuple[Array, Array]:
        """Return two matrices that add up to this one: the entries at `places`, and the rest."""

        def side(inside: bool) -> Array:
            numbers = (x for x in self.fractions if (x[:2] in places) == inside)
            formulas = {x: y for x, y in self.formulas.items() if (x in places) == inside}
            return _assembled(self.shape, numbers, formulas)

        return side(True), side(False)

    def explicit(self) -> sp.ImmutableMatrix:
        """Return it as a SymPy matrix."""
        return sp.ImmutableMatrix(sp.SparseMatrix(*self.shape, self.items))

    def slope(self, symbol: sp.Symbol) -> Matrix:
        moving = {place: x.diff(symbol) for place, x in self.formulas.items() if symbol in free(x)}
        return array(self.shape, moving)

    def text(self, show: Any, latex: bool) -> str:
        if max(self.shape) <= _PRINTED:
            return show(self.explicit())
        return (r"\mathbf{{M}}_{{{} \times {}}}" if latex else "matrix({}×{})").format(*self.shape)


def _assembled(shape: Place, numbers: Iterable[Any], formulas: Mapping[Place, sp.Expr]) -> Array:
    slots = tuple(sorted(formulas))
    return Array(Cells(shape, tuple(sorted(numbers)), slots), *map(formulas.get, slots))


def array(shape: Place, items: Mapping[Place, sp.Expr]) -> Array:
    """Return the matrix of this shape with these entries by (row, column), and zeros elsewhere."""
    numbers = ((i, j, x.p, x.q) for (i, j), x in items.items() if x.is_Rational and x.p)
    return _assembled(shape, numbers, {place: x for place, x in items.items() if not x.is_Rational})


def column(entries: Iterable[sp.Expr]) -> Array:
    """Return the column vector with these entries."""
    listed = list(entries)
    return array((len(listed), 1), {(i, 0): x for i, x in enumerate(listed)})


@lru_cache(maxsize=64)
def ones(size: int) -> Array:
    """Return a column of ones."""
    return column([sp.S.One] * size)


@lru_cache(maxsize=64)
def identity(size: int) -> Array:
    """Return the identity matrix."""
    return array((size, size), {(i, i): sp.S.One for i in range(size)})


def bracketed(matrix: sp.Basic, show: Any, latex: bool) -> str:
    """Return the matrix printed by `show`, in brackets if it is a sum or a product."""
    if not isinstance(matrix, Combination | ProductOf):
        return show(matrix)
    return (r"\left({}\right)" if latex else "({})").format(show(matrix))


class NamedMatrix(Labelled, Matrix):
    """A matrix that prints as its name."""

    @property
    def shape(self) -> Place:
        return self.definition.shape

    def slope(self, symbol: sp.Symbol) -> Matrix:
        return slope(self.definition, symbol)


def named_matrix(letter: str, matrix: Matrix) -> NamedMatrix:
    """Return the matrix, to be printed as this letter in bold."""
    return NamedMatrix(letter, rf"\mathbf{{{letter}}}", matrix)


class Combination(Matrix):
    """(c1, M1, c2, M2, …): the sum of each matrix times the number before it."""

    def __new__(cls, *args: Any) -> Matrix:
        pairs = [(sp.S(c), m) for c, m in zip(args[::2], args[1::2], strict=True)]
        pairs = [(c, m) for c, m in pairs if c != 0 and not m.is_empty]
        if len(pairs) == 1 and pairs[0][0] == 1:
            return pairs[0][1]
        if not all(isinstance(m, Array) and (c.is_Rational or m.count < _EAGER) for c, m in pairs):
            return sp.Expr.__new__(cls, *(part for pair in pairs for part in pair))
        total: dict[Place, sp.Expr] = {}
        for c, matrix in pairs:
            for place, entry in matrix.items.items():
                term = entry if c is sp.S.One else c * entry
                total[place] = total[place] + term if place in total else term
        return array(args[1].shape, total)

    @property
    def shape(self) -> Place:
        return self.args[1].shape

    @property
    def pairs(self) -> list[tuple[sp.Expr, Matrix]]:
        return list(zip(self.args[::2], self.args[1::2], strict=True))

    def slope(self, symbol: sp.Symbol) -> Matrix:
        return Combination(
            *(x for c, m in self.pairs for x in (c.diff(symbol), m, c, slope(m, symbol)))
        )

    def text(self, show: Any, latex: bool) -> str:
        text = ""
        for c, matrix in self.pairs:
            minus = c.could_extract_minus_sign()
            size = -c if minus else c
            factor = "" if size == 1 else (f"({show(size)})" if size.is_Add else show(size)) + " "
            text += f" {'-' if minus else '+'} {factor}{show(matrix)}"
        return text.removeprefix(" + ").strip()


class ProductOf(Matrix):
    """(left, right): the product of two matrices."""

    def __new__(cls, left: Matrix, right: Matrix) -> Matrix:
        shape = left.shape[0], right.shape[1]
        if left.is_empty or right.is_empty:
            return array(shape, {})
        if (
            not (isinstance(left, Array) and isinstance(right, Array))
            or left.count * shape[1] > _EAGER
        ):
            return sp.Expr.__new__(cls, left, right)
        terms: dict[Place, list[sp.Expr]] = {}
        for (i, k), entry in left.items.items():
            for j in range(shape[1]):
                if (k, j) in right._items:
                    terms.setdefault((i, j), []).append(entry * right._items[k, j])
        return array(shape, {place: sp.Add(*found) for place, found in terms.items()})

    @property
    def shape(self) -> Place:
        return self.args[0].shape[0], self.args[1].shape[1]

    def slope(self, symbol: sp.Symbol) -> Matrix:
        left, right = self.args
        return Combination(
            1, ProductOf(slope(left, symbol), right), 1, ProductOf(left, slope(right, symbol))
        )

    def text(self, show: Any, latex: bool) -> str:
        return " ".join(
            show(x) if isinstance(x, ProductOf) else bracketed(x, show, latex) for x in self.args
        )


class Transposed(Matrix):
    """(matrix): its transpose."""

    def __new__(cls, matrix: Matrix) -> Matrix:
        if not isinstance(matrix, Array):
            return sp.Expr.__new__(cls, matrix)
        numbers = ((j, i, p, q) for i, j, p, q in matrix.fractions)
        formulas = {(j, i): x for (i, j), x in matrix.formulas.items()}
        return _assembled(matrix.shape[::-1], numbers, formulas)

    @property
    def shape(self) -> Place:
        return self.args[0].shape[::-1]

    def slope(self, symbol: sp.Symbol) -> Matrix:
        return Transposed(slope(self.args[0], symbol))

    def text(self, show: Any, latex: bool) -> str:
        inner = bracketed(self.args[0], show, latex)
        return rf"{{{inner}}}^\top" if latex else inner + "ᵀ"


class Item(Opaque):
    """(matrix, i, j): one entry, counted from 0."""

    def __new__(cls, matrix: Matrix, i: int = 0, j: int = 0) -> sp.Expr:
        if isinstance(matrix, Array):
            return matrix._items.get((int(i), int(j)), sp.S.Zero)
        return sp.Expr.__new__(cls, matrix, sp.Integer(i), sp.Integer(j))

    @property
    def precedence(self) -> int:
        matrix = self.args[0]
        compound = matrix.shape == (1, 1) and not isinstance(matrix, NamedMatrix)
        return PRECEDENCE["Add"] if compound else PRECEDENCE["Atom"]

    def differentiate(self, symbol: sp.Symbol) -> sp.Expr:
        return Item(slope(self.args[0], symbol), *self.args[1:])

    def text(self, show: Any, latex: bool) -> str:
        matrix, i, j = self.args
        inner = bracketed(matrix, show, latex)
        place = f"{i + 1}, {j + 1}" if matrix.shape[1] > 1 else f"{i + 1}"
        if matrix.shape == (1, 1):
            return show(matrix)
        return f"{{{inner}}}_{{{place}}}" if latex else f"{inner}[{place}]"


def dot(left: Matrix, *others: Matrix) -> sp.Expr:
    """Return the number leftᵀ × others, of which the last is a column."""
    product = others[-1]
    for matrix in (*reversed(others[:-1]), Transposed(left)):
        product = ProductOf(matrix, product)
    return Item(product)


def from_flint(matrix: Any) -> Array:
    """Return FLINT's matrix of fractions as an `Array`."""
    columns = matrix.ncols()
    found = {divmod(k, columns): to_rational(x) for k, x in enumerate(matrix.entries()) if x}
    return array((matrix.nrows(), columns), found)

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
from sympy.core.symbol import Str

from symdemog.expressions.matrices.graphs import Graph
from symdemog.expressions.nodes import Node, Opaque
from symdemog.expressions.numbers import to_rational
from symdemog.expressions.walks import free

Place = tuple[int, int]
#: The most products of entries that are written out.
_EAGER = 4000
_PRINTED = 12
#: Larger systems are not solved exactly: their fractions grow with the size.
EXACT_SIZE = 120


class Matrix(Opaque):
    """Its value is a FLINT matrix: exact where it can be, else of midpoints."""

    @property
    def shape(self) -> Place:
        raise NotImplementedError

    def slope(self, symbol: sp.Symbol) -> Matrix:
        """The derivative by one of its free symbols."""
        raise NotImplementedError

    def _eval_evalf(self, prec: int) -> None:
        return None

    @property
    def is_empty(self) -> bool:
        return isinstance(self, Array) and not self.count

    def entries(self) -> list[sp.Expr]:
        """Row by row."""
        rows, columns = self.shape
        return [Item(self, i, j) for i in range(rows) for j in range(columns)]


@lru_cache(maxsize=10_000)
def slope(matrix: Matrix, symbol: sp.Symbol) -> Matrix:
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
    """(cells, *formulas): an explicit sparse matrix. Its numbers are no nodes, to save time."""

    def __new__(cls, cells: Cells, *formulas: sp.Expr) -> Array:
        node = sp.Expr.__new__(cls, cells, *formulas)
        return array(node.shape, node.items) if any(x.is_Rational for x in formulas) else node

    @property
    def shape(self) -> Place:
        return self.args[0].content[0]

    @property
    def count(self) -> int:
        return len(self.args[0].content[1]) + len(self.args) - 1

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
        return {(i, j): rational(p, q) for i, j, p, q in self.args[0].content[1]} | self.formulas

    @cached_property
    def graph(self) -> Graph:
        _, numbers, slots = self.args[0].content
        return Graph(self.shape[0], chain((cell[:2] for cell in numbers), slots))

    @cached_property
    def numbers(self) -> Any:
        """The rational entries."""
        matrix = fmpq_mat(*self.shape)
        for i, j, p, q in self.args[0].content[1]:
            matrix[i, j] = fmpq(p, q)
        return matrix

    def part(self, rows: Sequence[int], columns: Sequence[int]) -> Array:
        """Those rows and columns alone."""
        if (list(rows), list(columns)) == tuple(list(range(size)) for size in self.shape):
            return self
        row, column = ({old: new for new, old in enumerate(kept)} for kept in (rows, columns))
        numbers = self.args[0].content[1]
        kept = sorted(
            (row[i], column[j], p, q) for i, j, p, q in numbers if i in row and j in column
        )
        moved = (
            ((row[i], column[j]), x)
            for (i, j), x in self.formulas.items()
            if i in row and j in column
        )
        formulas = dict(sorted(moved))
        return Array(
            Cells((len(rows), len(columns)), tuple(kept), tuple(formulas)), *formulas.values()
        )

    def divided(self, places: Collection[Place]) -> tuple[Array, Array]:
        """The entries at these places, and the rest."""

        def side(inside: bool) -> Array:
            numbers = tuple(x for x in self.args[0].content[1] if (x[:2] in places) == inside)
            formulas = {x: y for x, y in self.formulas.items() if (x in places) == inside}
            return Array(Cells(self.shape, numbers, tuple(formulas)), *formulas.values())

        return side(True), side(False)

    def explicit(self) -> sp.ImmutableMatrix:
        return sp.ImmutableMatrix(sp.SparseMatrix(*self.shape, self.items))

    def slope(self, symbol: sp.Symbol) -> Matrix:
        moving = {place: x.diff(symbol) for place, x in self.formulas.items() if symbol in free(x)}
        return array(self.shape, moving)

    def text(self, show: Any, latex: bool) -> str:
        if max(self.shape) <= _PRINTED:
            return show(self.explicit())
        return (r"\mathbf{{M}}_{{{} \times {}}}" if latex else "matrix({}×{})").format(*self.shape)


def array(shape: Place, items: Mapping[Place, sp.Expr]) -> Array:
    ordered = sorted((place, x) for place, x in items.items() if x is not sp.S.Zero)
    numbers = tuple((i, j, x.p, x.q) for (i, j), x in ordered if x.is_Rational)
    formulas = {place: x for place, x in ordered if not x.is_Rational}
    return Array(Cells(shape, numbers, tuple(formulas)), *formulas.values())


def column(entries: Iterable[sp.Expr]) -> Array:
    listed = list(entries)
    return array((len(listed), 1), {(i, 0): x for i, x in enumerate(listed)})


@lru_cache(maxsize=64)
def ones(size: int) -> Array:
    return column([sp.S.One] * size)


@lru_cache(maxsize=64)
def identity(size: int) -> Array:
    return array((size, size), {(i, i): sp.S.One for i in range(size)})


def bracketed(matrix: sp.Basic, show: Any, latex: bool) -> str:
    if not isinstance(matrix, Combination | ProductOf):
        return show(matrix)
    return (r"\left({}\right)" if latex else "({})").format(show(matrix))


class NamedMatrix(Matrix):
    """A matrix that prints as its name."""

    def __new__(cls, text: str | Str, latex: str | Str, matrix: Matrix) -> NamedMatrix:
        labels = (Str(label) if isinstance(label, str) else label for label in (text, latex))
        return sp.Expr.__new__(cls, *labels, matrix)

    @property
    def shape(self) -> Place:
        return self.args[2].shape

    def slope(self, symbol: sp.Symbol) -> Matrix:
        return slope(self.args[2], symbol)

    def text(self, show: Any, latex: bool) -> str:
        return self.args[latex].name


def named_matrix(letter: str, matrix: Matrix) -> NamedMatrix:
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
    def __new__(cls, matrix: Matrix) -> Matrix:
        if not isinstance(matrix, Array):
            return sp.Expr.__new__(cls, matrix)
        (rows, columns), numbers, _ = matrix.args[0].content
        formulas = dict(sorted(((j, i), x) for (i, j), x in matrix.formulas.items()))
        turned = tuple(sorted((j, i, p, q) for i, j, p, q in numbers))
        return Array(Cells((columns, rows), turned, tuple(formulas)), *formulas.values())

    @property
    def shape(self) -> Place:
        return self.args[0].shape[::-1]

    def slope(self, symbol: sp.Symbol) -> Matrix:
        return Transposed(slope(self.args[0], symbol))

    def text(self, show: Any, latex: bool) -> str:
        inner = bracketed(self.args[0], show, latex)
        return rf"{{{inner}}}^\top" if latex else inner + "ᵀ"


class Item(Node):
    """(matrix, i, j): one entry, counted from 0."""

    def __new__(cls, matrix: Matrix, i: int = 0, j: int = 0) -> sp.Expr:
        if isinstance(matrix, Array):
            return matrix._items.get((int(i), int(j)), sp.S.Zero)
        return sp.Expr.__new__(cls, matrix, sp.Integer(i), sp.Integer(j))

    def differentiate(self, symbol: sp.Symbol) -> sp.Expr:
        return Item(slope(self.args[0], symbol), *self.args[1:])

    def text(self, show: Any, latex: bool) -> str:
        matrix, i, j = self.args
        inner = bracketed(matrix, show, latex)
        place = f"{i + 1}, {j + 1}" if matrix.shape[1] > 1 else f"{i + 1}"
        if matrix.shape == (1, 1):
            return inner
        return f"{{{inner}}}_{{{place}}}" if latex else f"{inner}[{place}]"


def dot(left: Matrix, *others: Matrix) -> sp.Expr:
    """leftᵀ times the others, of which the last is a column."""
    product = others[-1]
    for matrix in (*reversed(others[:-1]), Transposed(left)):
        product = ProductOf(matrix, product)
    return Item(product)


def from_flint(matrix: Any) -> Array:
    columns = matrix.ncols()
    found = {divmod(k, columns): to_rational(x) for k, x in enumerate(matrix.entries()) if x}
    return array((matrix.nrows(), columns), found)

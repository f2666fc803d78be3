"""Matrix nodes worked out entry by entry, along the life cycle's graph."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import sympy as sp

from symdemog.calculus.elimination import Abbreviate, Elimination
from symdemog.calculus.forms.size import size
from symdemog.calculus.loops import eigenvector_formulas
from symdemog.calculus.unfolding.plain import NoFormula
from symdemog.expressions.matrices.arrays import (
    Array,
    Combination,
    Matrix,
    NamedMatrix,
    ProductOf,
    Transposed,
    array,
    column,
)
from symdemog.expressions.matrices.solving import PowerTimes, Solved
from symdemog.expressions.matrices.spectral import DominantVector, Radius

#: No formula is sought in a matrix with more stages, or in a power with longer entries.
LARGEST, _LONGEST_ENTRY = 60, 150


class Scaled(NamedTuple):
    """A matrix times a number, which is kept apart so that it can cancel."""

    scale: sp.Expr
    matrix: Array

    @property
    def whole(self) -> Array:
        return _explicit(Combination(self.scale, self.matrix))


class MatrixForms:
    """Turns matrix nodes into arrays of formulas. `unfold` does that for a number."""

    def __init__(self, unfold: Callable[[sp.Expr], sp.Expr], abbreviate: Abbreviate) -> None:
        self._unfold, self._abbreviate = unfold, abbreviate
        #: The sums by which eigenvectors have been divided.
        self.totals: set[sp.Expr] = set()

    def __call__(self, node: Matrix) -> Scaled:
        """Return the matrix with a formula for each entry."""
        if max(node.shape) > LARGEST:
            raise NoFormula(f"a matrix of more than {LARGEST} stages")
        if isinstance(node, NamedMatrix):
            return self(node.definition)
        if isinstance(node, Array):
            entries = {place: self._unfold(x) for place, x in node.items.items()}
            return Scaled(sp.S.One, array(node.shape, entries))
        if isinstance(node, Transposed):
            scale, matrix = self(node.args[0])
            return Scaled(scale, Transposed(matrix))
        if isinstance(node, ProductOf):
            return self._times(self(node.args[0]), node.args[1])
        if isinstance(node, Combination):
            parts = [(self._unfold(c), self(matrix)) for c, matrix in node.pairs]
            if len(parts) == 1:
                return Scaled(parts[0][0] * parts[0][1].scale, parts[0][1].matrix)
            terms = (x for c, part in parts for x in (c * part.scale, part.matrix))
            return Scaled(sp.S.One, _explicit(Combination(*terms)))
        if isinstance(node, Solved):
            scale, right = self(node.args[1])
            return Scaled(scale, self.eliminated(self(node.args[0]).whole).solution(right))
        if isinstance(node, PowerTimes):
            return self._power(*node.args)
        if isinstance(node, DominantVector):
            return self._eigenvector(node.args[0])
        raise NoFormula("a sequence that is found step by step")

    def eliminated(self, system: Array) -> Elimination:
        """Return the system, ready to be solved."""
        try:
            return Elimination(system, self._abbreviate)
        except ZeroDivisionError:
            raise NoFormula("a linear system with a stage that nobody leaves") from None

    def _times(self, left: Scaled, node: Matrix) -> Scaled:
        """A row times an inverse is solved backwards, which nests it as the life cycle is."""
        if isinstance(node, NamedMatrix):
            return self._times(left, node.definition)
        if isinstance(node, ProductOf):
            return self._times(self._times(left, node.args[0]), node.args[1])
        if isinstance(node, Solved) and left.matrix.shape[0] == 1:
            system = self.eliminated(Transposed(self(node.args[0]).whole))
            row = Transposed(system.solution(Transposed(left.matrix)))
            return self._times(Scaled(left.scale, row), node.args[1])
        scale, right = self(node)
        return Scaled(left.scale * scale, _explicit(ProductOf(left.matrix, right)))

    def _power(self, node: Matrix, count: sp.Expr, right: Matrix) -> Scaled:
        matrix, (scale, state), count = self(node).whole, self(right), self._unfold(count)
        if matrix.shape == (1, 1):
            return Scaled(scale * matrix.entries()[0] ** count, state)
        if not (count.is_Integer and 0 <= count <= _LONGEST_ENTRY):
            raise NoFormula("a power of a matrix")
        for _ in range(count):
            state = _explicit(ProductOf(matrix, state))
            if any(size(x) > _LONGEST_ENTRY for x in state.items.values()):
                raise NoFormula("a high power of a matrix")
        return Scaled(scale, state)

    def _eigenvector(self, node: Matrix) -> Scaled:
        value = self._unfold(Radius(node))
        try:
            found = eigenvector_formulas(
                self(node).whole, value, left=False, abbreviate=self._abbreviate
            )
        except ZeroDivisionError:
            found = None
        if found is None:
            raise NoFormula("an eigenvector")
        entries = list(map(self._abbreviate, found[0]))
        self.totals.add(total := self._abbreviate(sp.Add(*entries)))
        return Scaled(1 / total, column(entries))


def _explicit(matrix: Matrix) -> Array:
    if not isinstance(matrix, Array):
        raise NoFormula("a large product of matrices")
    return matrix

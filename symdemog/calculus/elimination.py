"""Linear systems solved along a life cycle's graph, so that the solution keeps its nested shape."""

from collections.abc import Callable

import sympy as sp

from symdemog.expressions.matrices.arrays import Array, Place, array

#: Returns a part that will be used several times, or a short name for it.
Abbreviate = Callable[[sp.Expr], sp.Expr]


class Elimination:
    """Gaussian elimination on the diagonal, from the last stage back. Nothing is expanded.

    It raises `ZeroDivisionError` if a pivot is 0. A matrix z I − U, with U ≥ 0, has positive
    pivots exactly where z exceeds the spectral radius of U.
    """

    def __init__(self, system: Array, abbreviate: Abbreviate = sp.S) -> None:
        size, self._abbreviate = system.shape[0], abbreviate
        self.pivots = [system.items.get((i, i), sp.S.Zero) for i in range(size)]
        #: Minus the entries off the diagonal: what flows into each stage from each other.
        self._flows: list[dict[int, sp.Expr]] = [{} for _ in range(size)]
        for (i, j), entry in system.items.items():
            if i != j:
                self._flows[i][j] = -entry
        for k in reversed(range(size)):
            self._bypass(k)

    def _bypass(self, k: int) -> None:
        """Replace each path through stage k, between earlier stages, by an arrow."""
        pivot = self.pivots[k] = self._abbreviate(self.pivots[k])
        if pivot == 0:
            raise ZeroDivisionError
        inflows = self._flows[k] = {j: self._abbreviate(x) for j, x in self._flows[k].items()}
        for i, row in enumerate(self._flows[:k]):
            if k not in row:
                continue
            row[k] = self._abbreviate(row[k])
            for j in (j for j in inflows if j < k):
                path = sp.Mul(row[k], inflows[j], 1 / pivot)
                if j == i:
                    self.pivots[i] -= path
                else:
                    row[j] = row.get(j, sp.S.Zero) + path

    def solution(self, right: Array) -> Array:
        """Return X with the system times X = `right`."""
        (size, width), found = right.shape, dict[Place, sp.Expr]()
        for c in range(width):
            ahead = [sp.S.Zero] * size
            for i in reversed(range(size)):
                later = ((k, x) for k, x in self._flows[i].items() if k > i)
                paths = (sp.Mul(x, ahead[k], 1 / self.pivots[k]) for k, x in later)
                ahead[i] = sp.Add(right.items.get((i, c), sp.S.Zero), *paths)
                if sum(i in row for row in self._flows[:i]) > 1:
                    ahead[i] = self._abbreviate(ahead[i])
            for i in range(size):
                earlier = (x * found[j, c] for j, x in self._flows[i].items() if j < i)
                found[i, c] = sp.Add(ahead[i], *earlier) / self.pivots[i]
                if sum(i in row for row in self._flows[i + 1 :]) > 1:
                    found[i, c] = self._abbreviate(found[i, c])
        return array(right.shape, found)

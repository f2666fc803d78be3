"""The spectral radius and the solution of a linear system as formulas, where those are short."""

from collections.abc import Sequence

import sympy as sp

from symdemog.calculus.elimination import Elimination
from symdemog.calculus.renewal import small_roots
from symdemog.expressions.cases import Largest
from symdemog.expressions.matrices.arrays import (
    EXACT_SIZE,
    Array,
    Combination,
    Item,
    Matrix,
    identity,
    named_matrix,
)
from symdemog.expressions.matrices.solving import LARGEST_EXPLICIT, Solved
from symdemog.expressions.matrices.spectral import Radius
from symdemog.expressions.nodes import Node
from symdemog.expressions.numbers import to_rational
from symdemog.expressions.walks import contains, free

#: Elimination in symbols stops at a class of this many stages.
_LARGEST_CLASS = 4
_FACTORED_SIZE = 12


def largest(candidates: Sequence[sp.Expr]) -> sp.Expr:
    """Return their maximum, simplified only where SymPy can do that quickly."""
    plain = len(candidates) < 9 and not any(contains(x, Node) for x in candidates)
    kind = sp.Max if plain or all(x.is_Rational for x in candidates) else Largest
    return kind(*candidates)


def spectral_radius(matrix: Matrix) -> sp.Expr:
    """Return the spectral radius in closed form where that is short, else as a `Radius`."""
    if not isinstance(matrix, Array) or matrix.shape[0] > 200:
        return Radius(matrix)
    size, classes = matrix.shape[0], matrix.graph.classes
    if len(classes) == size:
        return largest([Item(matrix, i, i) for i in range(size)])
    if matrix.is_constant and size <= _FACTORED_SIZE:
        polynomial = matrix.numbers.charpoly()
        short = small_roots([to_rational(x) for x in reversed(polynomial.coeffs())])
        if max(short, key=float, default=0) != 0:
            roots = [root for root, _ in polynomial.numer().complex_roots()]
            top = max(float(abs(root)) for root in roots)
            ties = [root for root in short if abs(float(root) - top) <= 1e-15 * top]
            others = [root for root in roots if abs(complex(root) - top) < 1e-9 * top]
            if len(ties) == len(others) == 1:
                return ties[0]
    elif size == 2 and not matrix.is_constant:
        a, b, c, d = matrix.entries()
        return (a + d) / 2 + sp.sqrt((a - d) ** 2 + 4 * b * c) / 2
    if len(classes) == 1 and matrix.count == size:
        return sp.Mul(*matrix.items.values()) ** sp.Rational(1, size)
    return Radius(matrix)


def resolvent(z: sp.Expr, matrix: Matrix, right: Matrix) -> Matrix:
    """Return (z I − M)⁻¹ B, for z above the spectral radius of M ≥ 0; in formulas if short."""
    if isinstance(matrix, Array) and matrix.shape[0] > EXACT_SIZE:
        matrix = named_matrix("M", matrix)
    system = Combination(z, identity(matrix.shape[0]), -1, matrix)
    explicit = isinstance(system, Array) and isinstance(right, Array)
    if explicit and free(sp.Tuple(matrix, right)) and (found := eliminated(system, right)):
        return found
    return Solved(system, right)


def eliminated(system: Array, right: Array) -> Array | None:
    """Return X with `system` X = `right`, or None if the system is too large or a pivot is 0."""
    if right.shape[0] > LARGEST_EXPLICIT or max(map(len, system.graph.classes)) > _LARGEST_CLASS:
        return None
    try:
        return Elimination(system).solution(right)
    except ZeroDivisionError:
        return None

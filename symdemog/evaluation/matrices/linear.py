"""Linear algebra at any precision, on FLINT's matrices: exact where it can be, else midpoints."""

from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from typing import Any

from flint import arb, arb_mat, fmpq, fmpq_mat

from symdemog.errors import UndefinedError
from symdemog.evaluation import balls
from symdemog.evaluation.scope import Scope
from symdemog.expressions.matrices.arrays import EXACT_SIZE
from symdemog.expressions.matrices.solving import quick_in_fractions

_GUARD_BITS = 16
#: Arb takes an exponent that fits a machine word.
_WORD = 2**31


def working_precision(scope: Scope) -> AbstractContextManager[None]:
    """Set FLINT's precision a little above the scope's, for a `with` block."""
    return balls.precision(scope.ctx.prec + _GUARD_BITS)


def as_balls(matrix: Any) -> Any:
    """Return an exact or inexact matrix as a matrix of balls."""
    return arb_mat(matrix) if isinstance(matrix, fmpq_mat) else matrix


def _ball(scope: Scope, value: Any) -> Any:
    if not isinstance(value, fmpq) and not scope.ctx.isfinite(value):
        raise UndefinedError("An entry of a matrix is infinite here.")
    return arb(value)


def scalar(scope: Scope, entry: Any) -> Any:
    """Return an entry of a FLINT matrix as an `fmpq` or an mpmath number."""
    if isinstance(entry, fmpq):
        return entry
    return balls.midpoint(scope.ctx, entry) * (1 + scope.run.noise) if entry.mid() != 0 else fmpq(0)


def filled(scope: Scope, numbers: Any, values: Mapping[tuple[int, int], Any]) -> Any:
    """The matrix of `numbers`, with these entries put in."""
    scope.run.budget -= numbers.nrows() if numbers.nrows() > 30 else 0
    if not values:
        return numbers
    with working_precision(scope):
        exact = all(isinstance(value, fmpq) for value in values.values())
        matrix = fmpq_mat(numbers) if exact else arb_mat(numbers)
        for place, value in values.items():
            matrix[place] = value if exact else _ball(scope, value)
        return matrix


def combine(scope: Scope, pairs: Sequence[tuple[Any, Any]]) -> Any:
    """Return the sum of c × M over the pairs (c, M)."""
    with working_precision(scope):
        exact = all(isinstance(c, fmpq) and isinstance(m, fmpq_mat) for c, m in pairs)
        terms = (m * c if exact else as_balls(m) * _ball(scope, c) for c, m in pairs)
        total = next(terms)
        for term in terms:
            total += term
        return total if exact else total.mid()


def multiply(scope: Scope, left: Any, right: Any, *, exact: bool = True) -> Any:
    """Return left × right: exactly if both are exact, unless `exact` is false."""
    if exact and isinstance(left, fmpq_mat) and isinstance(right, fmpq_mat):
        return left * right
    with working_precision(scope):
        return (as_balls(left) * as_balls(right)).mid()


def power(scope: Scope, matrix: Any, exponent: int, right: Any) -> Any:
    """matrix^exponent × right."""
    if exponent <= max(200, 2 * matrix.nrows()):
        for step in range(exponent):
            right = multiply(scope, matrix, right, exact=step < 200)
        return right
    with balls.precision(scope.ctx.prec + _GUARD_BITS + exponent.bit_length()):
        matrix, right = as_balls(matrix), as_balls(right)
        while exponent >= _WORD:
            exponent, low = divmod(exponent, _WORD)
            right, matrix = (matrix**low * right).mid(), (matrix**_WORD).mid()
        return (matrix**exponent * right).mid()


def floats(matrix: Any) -> Any:
    """Return the matrix as a NumPy array."""
    import numpy as np

    entries = np.fromiter(map(float, as_balls(matrix).entries()), float)
    return entries.reshape(matrix.nrows(), matrix.ncols())


def solve(scope: Scope, matrix: Any, right: Any) -> Any:
    """Return X with `matrix` X = `right`: exactly if both are exact and not too large."""
    try:
        exact = isinstance(matrix, fmpq_mat) and isinstance(right, fmpq_mat)
        if exact and quick_in_fractions(right):
            return matrix.solve(right)
        with working_precision(scope):
            return approximately(as_balls(matrix), as_balls(right), scope.ctx.prec)
    except ZeroDivisionError:
        raise UndefinedError("A linear system has no single solution here.") from None


def approximately(matrix: Any, right: Any, bits: int) -> Any:
    """Solve a system to `bits` bits; a large one in floats, then refined, which is faster."""
    if matrix.nrows() > EXACT_SIZE and (found := _refined(matrix, right, bits)) is not None:
        return found
    return matrix.solve(right, algorithm="approx").mid()


def _refined(matrix: Any, right: Any, bits: int) -> Any:
    import numpy as np

    try:
        inverse = np.linalg.inv(floats(matrix))
    except np.linalg.LinAlgError:
        return None
    found, first, last = arb_mat(right.nrows(), right.ncols()), None, None
    while True:
        residual = (right - matrix * found).mid()
        size = max(abs(entry) for entry in residual.entries())
        first = size if first is None else first
        if size <= first * arb(2) ** -bits:
            return found
        change = inverse @ floats(residual / size)
        if not np.isfinite(change).all() or (last is not None and size > last / 100):
            return None
        found, last = (found + arb_mat(change.tolist()) * size).mid(), size

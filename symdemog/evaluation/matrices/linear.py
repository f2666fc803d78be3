"""Linear algebra on FLINT's matrices: exact where it can be, and else in balls."""

from collections.abc import Mapping, Sequence
from typing import Any

from flint import arb, arb_mat, fmpq, fmpq_mat

from symdemog.errors import UndefinedError
from symdemog.evaluation import balls
from symdemog.evaluation.balls import TooWideError
from symdemog.evaluation.scope import Scope
from symdemog.expressions.matrices.graphs import Graph
from symdemog.expressions.matrices.solving import quick_in_fractions

#: Arb takes an exponent that fits a machine word.
_WORD = 2**31
#: A larger system is solved in floats first.
_SMALL = 40
_SINGULAR = "A linear system has no single solution here."


def as_balls(matrix: Any) -> Any:
    """Return an exact or inexact matrix as a matrix of balls."""
    return arb_mat(matrix) if isinstance(matrix, fmpq_mat) else matrix


def _ball(value: Any) -> Any:
    if balls.is_infinite(value):
        raise UndefinedError("An entry of a matrix is infinite here.")
    return arb(value)


def scalar(entry: Any) -> Any:
    """Return an entry of a FLINT matrix as a value."""
    return balls.ZERO if entry == 0 else entry


def filled(scope: Scope, numbers: Any, values: Mapping[tuple[int, int], Any]) -> Any:
    """The matrix of `numbers`, with these entries put in."""
    scope.run.spend(numbers.nrows() if numbers.nrows() > 30 else 0)
    scope.run.work += numbers.nrows() * numbers.ncols()
    if not values:
        return numbers
    exact = all(isinstance(value, fmpq) for value in values.values())
    matrix = fmpq_mat(numbers) if exact else arb_mat(numbers)
    for place, value in values.items():
        matrix[place] = value if exact else _ball(value)
    return matrix


def combine(pairs: Sequence[tuple[Any, Any]]) -> Any:
    """Return the sum of c × M over the pairs (c, M)."""
    exact = all(isinstance(c, fmpq) and isinstance(m, fmpq_mat) for c, m in pairs)
    terms = (m * c if exact else as_balls(m) * _ball(c) for c, m in pairs)
    total = next(terms)
    for term in terms:
        total += term
    return total


def multiply(left: Any, right: Any, *, exact: bool = True) -> Any:
    """Return left × right: exactly if both are exact, unless `exact` is false."""
    if exact and isinstance(left, fmpq_mat) and isinstance(right, fmpq_mat):
        return left * right
    return as_balls(left) * as_balls(right)


def power(scope: Scope, matrix: Any, exponent: int, right: Any) -> Any:
    """matrix^exponent × right."""
    if exponent <= max(200, 2 * matrix.nrows()):
        for step in range(exponent):
            right = multiply(matrix, right, exact=step < 200)
        return right
    with balls.precision(scope.run.prec + exponent.bit_length()):
        matrix, right = as_balls(matrix), as_balls(right)
        while exponent >= _WORD:
            exponent, low = divmod(exponent, _WORD)
            right, matrix = matrix**low * right, matrix**_WORD
        return matrix**exponent * right


def floats(matrix: Any) -> Any:
    """Return the matrix as a NumPy array."""
    import numpy as np

    entries = np.fromiter(map(float, as_balls(matrix).entries()), float)
    return entries.reshape(matrix.nrows(), matrix.ncols())


def moduli(matrix: Any) -> Any:
    """Return a matrix of exact bounds on the entries' sizes."""
    entries = [entry.abs_upper() for entry in as_balls(matrix).entries()]
    return arb_mat(matrix.nrows(), matrix.ncols(), entries)


def shifted(value: Any, matrix: Any) -> Any:
    """Return value × I − matrix."""
    result = -(matrix if isinstance(value, fmpq) else as_balls(matrix))
    for i in range(matrix.nrows()):
        result[i, i] += value
    return result


def graph_of(matrix: Any) -> Graph:
    """Return the graph of the entries that may not be 0."""
    size = matrix.nrows()
    cells = (divmod(k, size) for k, x in enumerate(matrix.entries()) if not balls.is_zero(x))
    return Graph(size, cells)


def solve(scope: Scope, matrix: Any, right: Any) -> Any:
    """Return X with `matrix` X = `right`: exactly if both are exact and not too large."""
    scope.run.work += matrix.nrows() ** 2 * (1 + matrix.nrows() // 30)
    exact = isinstance(matrix, fmpq_mat)
    if exact and isinstance(right, fmpq_mat) and quick_in_fractions(right):
        try:
            return matrix.solve(right)
        except ZeroDivisionError:
            raise UndefinedError(_SINGULAR) from None
    system, right = as_balls(matrix), as_balls(right)
    found = _by_floats(system, right, scope.run.prec) if system.nrows() > _SMALL else None
    if found is None:
        found = system.solve(right, nonstop=True, algorithm="lu" if _is_z(system) else None)
    if not found[0, 0].is_finite():
        if matrix.det() == 0 if exact else scope.run.last:
            raise UndefinedError(_SINGULAR)
        raise TooWideError
    return _with_exact_zeros(system, right, found)


def _is_z(matrix: Any) -> bool:
    """Whether no entry off the diagonal is positive, as in z I − U. Elimination is then stable."""
    step = matrix.nrows() + 1
    return all(entry <= 0 for k, entry in enumerate(matrix.entries()) if k % step)


def _with_exact_zeros(matrix: Any, right: Any, found: Any) -> Any:
    """A component is 0 if no path leads to it from where the right side is not."""
    rows = range(matrix.nrows())
    if any(entry.contains(0) and not entry.is_zero() for entry in found.entries()):
        graph = graph_of(matrix)
        for j in range(right.ncols()):
            reached = graph.reach(i for i in rows if not right[i, j].is_zero())
            for i in set(rows) - reached:
                found[i, j] = 0
    return found


def error_bounds(image: Sequence[Any], scale: Sequence[Any], residual: Sequence[Any]) -> Any:
    """Return balls about 0 that hold B⁻¹ `residual`, where B is ≤ 0 off its diagonal.

    If B takes a positive `scale` to a positive `image`, it is an M-matrix, whose inverse has no
    negative entry (Berman and Plemmons 1994, theorem 6.2.3). Otherwise the result is None.
    """
    if not all(x > 0 for x in (*image, *scale)):
        return None
    worst = max((x.abs_upper() / y).upper() for x, y in zip(residual, image, strict=True))
    return [balls.within(worst * x) for x in scale]


def _by_floats(matrix: Any, right: Any, bits: int) -> Any:
    """The solution for an M-matrix, found in floats, refined and then bounded; or None."""
    import numpy as np

    if not _is_z(matrix):
        return None
    try:
        inverse = np.linalg.inv(floats(matrix))
    except np.linalg.LinAlgError:
        return None
    found, last = arb_mat(right.nrows(), right.ncols()), None
    for _ in range(bits // 4):
        residual = right - matrix * found
        size = max(entry.mid().abs_upper() for entry in residual.entries())
        if size == 0 or (last is not None and size > last / 100):
            break
        change = inverse @ floats(residual / size)
        if not np.isfinite(change).all():
            return None
        found, last = (found + arb_mat(change.tolist()) * size).mid(), size
    # A scale with the solution's own shape gives its small components their relative accuracy.
    shape = np.abs(floats(found))
    scales = arb_mat(np.abs(inverse @ (shape + shape.max() * 1e-250 + 1e-300)).tolist())
    residual = right - matrix * found
    columns = (x.transpose().tolist() for x in (matrix * scales, scales, residual))
    errors = list(map(error_bounds, *columns))
    return None if None in errors else found + arb_mat(errors).transpose()

"""The second largest modulus among the eigenvalues of a primitive matrix."""

from typing import Any

from flint import acb, acb_mat, acb_poly, arb, fmpq_mat

from symdemog.errors import PrecisionError
from symdemog.evaluation import balls
from symdemog.evaluation.matrices import linear
from symdemog.evaluation.scope import Scope

#: The largest matrix, of fractions and of balls, whose characteristic polynomial is formed.
_EXACT_SIZE, _INEXACT_SIZE = 130, 60


def _second(moduli: list[Any]) -> Any:
    lows, highs = sorted(x.abs_lower() for x in moduli), sorted(x.abs_upper() for x in moduli)
    return lows[-2].union(highs[-2])


def _of_fractions(block: Any) -> Any:
    roots = block.charpoly().numer().complex_roots()
    return _second([root for root, count in roots for _ in range(count)])


def second_in_class(scope: Scope, block: Any) -> Any:
    """Return the second largest modulus of the eigenvalues of an irreducible, aperiodic matrix."""
    size, prec = block.nrows(), scope.run.prec
    if isinstance(block, fmpq_mat) and size <= _EXACT_SIZE:
        return _of_fractions(block)
    if size > _INEXACT_SIZE:
        way = scope.estimate("the second eigenvalue of a large matrix is found by iteration")
        return _by_newton(block.transpose() if way else block, scope.bits)
    coefficients = block.charpoly().coeffs()
    while coefficients[0].is_zero():
        del coefficients[0]
    try:
        roots = acb_poly(coefficients).roots(tol=arb(2) ** (-prec // 2), maxprec=2 * prec)
        return _second([*roots, acb(0)])
    except ValueError:
        # Balls cannot part a repeated eigenvalue. The ways differ in how the entries are rounded.
        way = scope.estimate("the matrix has eigenvalues that could not be told apart")
        entries = [balls.ends(entry)[way] for entry in block.entries()]
        return _of_fractions(fmpq_mat(size, size, entries))


def _by_newton(block: Any, bits: int) -> Any:
    """From NumPy's eigenpair, with the largest component held and the eigenvalue in its place."""
    import numpy as np

    size, rough = block.nrows(), linear.floats(block)
    values, vectors = np.linalg.eig(rough)
    k = np.argsort(-abs(values))[1]
    held = int(np.argmax(abs(vectors[:, k])))
    newton = (values[k] * np.eye(size) - rough).astype(complex)
    newton[:, held] = vectors[:, k]
    inverse, matrix = np.linalg.pinv(newton), acb_mat(linear.as_balls(block))
    value = acb(complex(values[k]))
    vector = acb_mat(size, 1, vectors[:, k].astype(complex).tolist())
    for _ in range(bits // 4):
        residual = (matrix * vector - vector * value).mid().entries()
        gap = max(abs(entry).mid() for entry in residual)
        if gap <= abs(value) * arb(2) ** -(bits + 8):
            return abs(value)
        change = (inverse @ [complex(entry / gap) for entry in residual]).tolist()
        value, change[held] = (value + acb(change[held]) * gap).mid(), 0
        vector = (vector + acb_mat(size, 1, change) * gap).mid()
    raise PrecisionError("The second eigenvalue of this large matrix is too ill-conditioned.")

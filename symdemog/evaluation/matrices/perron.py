"""The spectrum of a non-negative matrix at any precision, class by class.

Each irreducible class has a simple dominant eigenvalue with a positive vector, whatever its
period. Noda's (1971) iteration finds them in floats, and Newton's method refines them until the
Collatz–Wielandt bounds on the eigenvalue meet.
"""

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

from flint import acb, acb_mat, arb, arb_mat, fmpq, fmpq_mat

from symdemog.errors import PrecisionError, UndefinedError
from symdemog.evaluation.matrices import linear
from symdemog.evaluation.scope import Scope
from symdemog.expressions.matrices.arrays import EXACT_SIZE
from symdemog.expressions.matrices.graphs import Graph

_MOST_STEPS = 2000
#: The largest class whose characteristic polynomial is formed.
_POLYNOMIAL_SIZE = 60


def _part(matrix: Any, rows: list[int], columns: list[int]) -> Any:
    if len(rows) == len(columns) == matrix.nrows():
        return matrix
    return type(matrix)(len(rows), len(columns), [matrix[i, j] for i in rows for j in columns])


def _shifted(value: Any, matrix: Any) -> Any:
    """Return value × I − matrix."""
    result = -matrix
    for i in range(matrix.nrows()):
        result[i, i] += value
    return result


@dataclass
class _Start:
    """A class's eigenvalue and vector so far, and the inverse of Newton's matrix, in floats."""

    value: Any
    vector: list[Any]
    inverse: Any


def _in_floats(block: Any) -> _Start:
    import numpy as np

    # The matrix is rescaled at each step so that its vector is all ones: then every component
    # has the same relative accuracy, and none overflows.
    scaled, size = linear.floats(block), block.nrows()
    logs, one, eye = np.zeros(size), np.ones(size), np.eye(size)
    with np.errstate(all="ignore"):
        try:
            for _ in range(_MOST_STEPS):
                sums = scaled.sum(axis=1)
                top = sums.max()
                if not top - sums.min() > 1e-13 * top:
                    break
                step = np.linalg.solve(eye * (1 + 1e-15 * size) - scaled / top, one)
                if not step.min() > 0:
                    break
                logs += np.log(step / step.max())
                scaled *= step / step[:, None]
            newton = eye - scaled / top
            newton[:, 0] = 1
            inverse = np.linalg.inv(newton)
        except np.linalg.LinAlgError:
            inverse = None
    if not (0 < top < np.inf and np.isfinite(logs).all()):
        raise PrecisionError("The matrix's entries are too far apart in size; rescale its stages.")
    return _Start(arb(float(top)), [arb(x).exp().mid() for x in logs.tolist()], inverse)


def _refine(block: Any, start: _Start, bits: int) -> None:
    size, last = block.nrows(), None
    for _ in range(_MOST_STEPS):
        grown = (block * arb_mat(size, 1, start.vector)).entries()
        ratios = [(y / x).mid() for y, x in zip(grown, start.vector, strict=True)]
        start.value = max(ratios)
        gap = (1 - min(ratios) / start.value).mid()
        if gap < arb(2) ** -(bits + 4):
            return
        if start.inverse is not None and gap < (1e-3 if last is None else last / 100):
            residual = [float((x / start.value - 1) / gap) for x in ratios]
            changes = [0, *(start.inverse[1:] @ residual).tolist()]
            start.vector = [
                (x * (gap * c).exp()).mid() for x, c in zip(start.vector, changes, strict=True)
            ]
        else:
            # Floats cannot tell two nearly separate parts apart: Noda's step, in full precision.
            start.inverse = None
            shifted = _shifted(start.value * (1 + arb(2) ** -(bits + 8)), block)
            solved = shifted.solve(arb_mat(size, 1, start.vector), algorithm="approx")
            start.vector = [abs(x.mid()) for x in solved.entries()]
        last = gap
    raise PrecisionError("The dominant eigenvalue does not settle.")


def _exact(block: Any, value: Any, bits: int) -> Any:
    """The eigenvalue as a fraction, if it is a plain one: a tie with 1 must be exact."""
    if not isinstance(block, fmpq_mat) or block.nrows() > EXACT_SIZE or not 1e-9 < value < 1e9:
        return value
    guess = fmpq(*Fraction(float(value)).limit_denominator(10**4).as_integer_ratio())
    if not abs(value - guess) < value * arb(2) ** -bits:
        return value
    return guess if _shifted(guess, block).det() == 0 else value


class Spectrum:
    """The dominant eigenvalue and eigenvector of a matrix's value, at a scope's precision.

    Results found under the same `key` at a lower precision are the starting points.
    """

    def __init__(self, scope: Scope, matrix: Any, key: Any) -> None:
        self._scope, self._matrix, self._bits = scope, matrix, scope.ctx.prec
        size, exact = matrix.nrows(), isinstance(matrix, fmpq_mat)
        memory = scope.run.hints.setdefault((Spectrum, key), {})
        if memory.get("matrix") is not matrix:
            entries = matrix.entries() if exact else matrix.mid().entries()
            cells = (divmod(k, size) for k, entry in enumerate(entries) if entry != 0)
            if any(entry < 0 for entry in entries):
                raise UndefinedError("A matrix has a negative entry here; check the parameters.")
            graph = Graph(size, cells)
            del entries
            blocks = [_part(matrix, members, members) for members in graph.classes]
            memory.update(matrix=matrix, graph=graph, blocks=blocks, starts={})
        self.graph: Graph = memory["graph"]
        self._blocks, self._starts = memory["blocks"], memory["starts"]
        with linear.working_precision(scope):
            self._radii = [self._radius(k, block) for k, block in enumerate(self._blocks)]
            sizes = [arb(radius).mid() for radius in self._radii]
            near = (max(sizes) * (1 - arb(2) ** (8 - self._bits))).mid()
            #: The classes whose own eigenvalue is the dominant one.
            self.leading = [k for k, x in enumerate(sizes) if x >= near]
        self.radius = self._radii[max(self.leading, key=sizes.__getitem__)]

    def _radius(self, k: int, block: Any) -> Any:
        if block.nrows() == 1:
            return block[0, 0]
        midpoints = linear.as_balls(block)
        if k not in self._starts:
            self._starts[k] = _in_floats(midpoints)
        _refine(midpoints, self._starts[k], self._bits)
        return _exact(block, self._starts[k].value, self._bits)

    @cached_property
    def vector(self) -> Any:
        """The non-negative right eigenvector, which sums to 1."""
        classes = self.graph.classes
        reached = {k: self.graph.reach(classes[k]) for k in self.leading}
        last = [
            k
            for k in self.leading
            if not any(classes[j][0] in reached[k] for j in self.leading if j != k)
        ]
        if len(last) > 1:
            raise UndefinedError(
                "There is no single dominant eigenvector: separate parts of the life cycle grow "
                "at the same rate, so the outcome depends on the start. Study each part alone."
            )
        own = classes[last[0]]
        later = sorted(reached[last[0]] - set(own))
        with linear.working_precision(self._scope):
            entries = self._starts[last[0]].vector if len(own) > 1 else [arb(1)]
            if later:
                among, into = (linear.as_balls(_part(self._matrix, later, x)) for x in (later, own))
                system, inflow = _shifted(self.radius, among), into * arb_mat(len(own), 1, entries)
                entries = entries + linear.approximately(system, inflow, self._bits).entries()
            vector, total = arb_mat(self.graph.size, 1), sum(entries)
            for i, entry in zip(own + later, entries, strict=True):
                vector[i, 0] = entry / total
            return vector.mid()

    def second_modulus(self) -> Any:
        """The second largest modulus among the eigenvalues, counted with their multiplicity."""
        first = self.leading[0]
        if len(self.leading) > 1 or self.graph.period(self.graph.classes[first]) > 1:
            return self.radius
        with linear.working_precision(self._scope):
            others = [radius for k, radius in enumerate(self._radii) if k != first]
            if self._blocks[first].nrows() > 1:
                others.append(_second_in_class(self._blocks[first], self._bits))
            return max(others, key=lambda x: arb(x).mid())


def _second_in_class(block: Any, bits: int) -> Any:
    size = block.nrows()
    if size <= _POLYNOMIAL_SIZE:
        if not isinstance(block, fmpq_mat):
            parts = (entry.mid().man_exp() for entry in block.entries())
            block = fmpq_mat(size, size, [fmpq(m) * fmpq(2) ** int(e) for m, e in parts])
        roots = block.charpoly().numer().complex_roots()
        return sorted(abs(root).mid() for root, count in roots for _ in range(count))[-2]
    import numpy as np

    values, vectors = np.linalg.eig(linear.floats(block))
    k = np.argsort(-abs(values))[1]
    # Newton's method again, with the largest component held and the eigenvalue in its place.
    held = int(np.argmax(abs(vectors[:, k])))
    newton = values[k] * np.eye(size) - linear.floats(block)
    newton = newton.astype(complex)
    newton[:, held] = vectors[:, k]
    inverse, matrix = np.linalg.pinv(newton), acb_mat(linear.as_balls(block))
    value = acb(complex(values[k]))
    vector = acb_mat(size, 1, vectors[:, k].astype(complex).tolist())
    for _ in range(bits // 4):
        residual = (matrix * vector - vector * value).mid().entries()
        gap = max(abs(entry).mid() for entry in residual)
        if gap <= abs(value) * arb(2) ** -bits:
            return abs(value).mid()
        change = (inverse @ [complex(entry / gap) for entry in residual]).tolist()
        value, change[held] = (value + acb(change[held]) * gap).mid(), 0
        vector = (vector + acb_mat(size, 1, change) * gap).mid()
    raise PrecisionError("The second eigenvalue of this large matrix is too ill-conditioned.")

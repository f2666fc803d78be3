"""The spectrum of a non-negative matrix, class by class, in enclosures.

Each irreducible class has a simple dominant eigenvalue with a positive vector, whatever its
period. Noda's (1971) iteration finds them in floats, and Newton's method refines them. For any
positive x, the eigenvalue lies between the least and the greatest (A x)_i / x_i: these are the
bounds of Collatz and Wielandt.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from flint import arb, arb_mat, fmpq, fmpq_mat

from symdemog.errors import PrecisionError, UndefinedError
from symdemog.evaluation import balls
from symdemog.evaluation.balls import TooWideError
from symdemog.evaluation.matrices import linear
from symdemog.evaluation.matrices.subdominant import second_in_class
from symdemog.evaluation.scope import Scope
from symdemog.expressions.matrices.arrays import EXACT_SIZE
from symdemog.expressions.matrices.graphs import Graph

_MOST_STEPS = 2000


def _part(matrix: Any, rows: list[int], columns: list[int]) -> Any:
    if len(rows) == len(columns) == matrix.nrows():
        return matrix
    return type(matrix)(len(rows), len(columns), [matrix[i, j] for i in rows for j in columns])


@dataclass
class _Start:
    """A class's vector so far, and what is kept in floats to refine and to bound it."""

    vector: list[Any]
    #: The inverse of Newton's matrix.
    inverse: Any
    #: The class where the vector matters most, and the mean time to reach that from each.
    pivot: int = 0
    waits: Any = None


def _in_floats(block: Any) -> _Start:
    import numpy as np

    # The matrix is rescaled at each step so that its vector is all ones: then every component
    # has the same relative accuracy, and none overflows.
    scaled, size = linear.floats(block), block.nrows()
    logs, one, eye, start = np.zeros(size), np.ones(size), np.eye(size), _Start([], None)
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
            start.inverse = np.linalg.inv(newton)
            start.pivot = int(np.argmax(start.inverse[0]))
            scaled[:, start.pivot] = 0
            start.waits = np.linalg.solve(eye - scaled / top, one).tolist()
        except np.linalg.LinAlgError:
            start.inverse = None
    if not (0 < top < np.inf and np.isfinite(logs).all()):
        raise PrecisionError("The matrix's entries are too far apart in size; rescale its stages.")
    start.vector = [arb(x).exp().mid() for x in logs.tolist()]
    return start


def _refined(block: Any, start: _Start, bits: int) -> Any:
    """Refine the vector until the bounds on the eigenvalue meet, and return those."""
    size, last = block.nrows(), None
    for _ in range(_MOST_STEPS):
        grown = (block * arb_mat(size, 1, start.vector)).entries()
        bounds = [y / x for y, x in zip(grown, start.vector, strict=True)]
        ratios = [ratio.mid() for ratio in bounds]
        value = max(ratios)
        gap = (1 - min(ratios) / value).mid()
        if gap < arb(2) ** (6 - bits) * size:
            return balls.hull(bounds)
        if start.inverse is not None and gap < (1e-3 if last is None else last / 100):
            residual = [float((x / value - 1) / gap) for x in ratios]
            changes = [0, *(start.inverse[1:] @ residual).tolist()]
            start.vector = [
                (x * (gap * c).exp()).mid() for x, c in zip(start.vector, changes, strict=True)
            ]
        else:
            # Floats cannot tell two nearly separate parts apart: Noda's step, in full precision.
            start.inverse = None
            system = linear.shifted(value * (1 + arb(2) ** (4 - bits)), block).mid()
            solved = system.solve(arb_mat(size, 1, start.vector), nonstop=True, algorithm="approx")
            if not all(abs(x.mid()) > 0 for x in solved.entries()):
                return balls.hull(bounds)
            start.vector = [abs(x.mid()) for x in solved.entries()]
        last = gap
    raise PrecisionError("The dominant eigenvalue does not settle.")


def _by_elimination(scope: Scope, block: Any, value: Any, pivot: int) -> list[Any]:
    """The vector with a 1 at the pivot that meets every row of the eigenproblem but the pivot's."""
    others = [i for i in range(block.nrows()) if i != pivot]
    system = linear.shifted(value, _part(block, others, others))
    entries = linear.solve(scope, system, _part(block, others, [pivot])).entries()
    return [*entries[:pivot], balls.ONE, *entries[pivot:]]


def _by_residual(block: Any, value: Any, start: _Start) -> list[Any] | None:
    """The refined vector, widened by what its residual allows when the pivot's entry is held."""
    if start.waits is None:
        return None
    size, pivot, block = block.nrows(), start.pivot, linear.as_balls(block)
    scale = [(x * wait).mid() for x, wait in zip(start.vector, start.waits, strict=True)]
    scale[pivot] = arb(0)
    columns = (arb_mat(size, 1, entries) for entries in (scale, start.vector))
    image, residual = ((x * value - block * x).entries() for x in columns)
    errors = linear.error_bounds(*(x[:pivot] + x[pivot + 1 :] for x in (image, scale, residual)))
    if errors is None:
        return None
    errors.insert(pivot, 0)
    return [x + error for x, error in zip(start.vector, errors, strict=True)]


class Spectrum:
    """The dominant eigenvalue and eigenvector of a matrix's value, at a scope's precision.

    Results found under the same `key` at a lower precision are the starting points.
    """

    def __init__(self, scope: Scope, matrix: Any, key: Any) -> None:
        self._scope, self._matrix = scope, matrix
        scope.run.work += matrix.nrows() ** 2 * scope.run.prec // 200
        memory = scope.run.hints.setdefault((Spectrum, key), {})
        if memory.get("matrix") is not matrix:
            graph = linear.graph_of(matrix)
            cells = ((i, j) for j, targets in enumerate(graph.targets) for i in targets)
            doubtful = [entry for cell in cells if not (entry := matrix[cell]) > 0]
            if any(entry < 0 for entry in doubtful):
                raise UndefinedError("A matrix has a negative entry here; check the parameters.")
            if doubtful:
                if not all(entry.is_finite() for entry in doubtful):
                    raise TooWideError
                scope.tie()
                entries = [entry if entry > 0 else 0 for entry in matrix.entries()]
                self._matrix = matrix = arb_mat(graph.size, graph.size, entries)
                graph = linear.graph_of(matrix)
            blocks = [_part(matrix, members, members) for members in graph.classes]
            memory.update(matrix=matrix, graph=graph, blocks=blocks, starts={})
        self.graph: Graph = memory["graph"]
        self._blocks, self._starts = memory["blocks"], memory["starts"]
        self._exact_vectors: dict[int, list[Any]] = {}
        self._radii = [self._radius(k, block) for k, block in enumerate(self._blocks)]
        least = max(self._radii, key=lambda radius: balls.ball(radius).lower())
        #: The classes whose own eigenvalue may be the dominant one.
        self.leading = [k for k, radius in enumerate(self._radii) if not radius < least]
        self.radius = balls.hull(self._radii[k] for k in self.leading)

    def _radius(self, k: int, block: Any) -> Any:
        if block.nrows() == 1:
            return linear.scalar(block[0, 0])
        inexact = linear.as_balls(block)
        if k not in self._starts:
            self._starts[k] = _in_floats(inexact)
        value = _refined(inexact, self._starts[k], self._scope.run.prec)
        if not isinstance(block, fmpq_mat) or block.nrows() > EXACT_SIZE:
            return value
        # A tie with 1 must be exact. An eigenvalue with a positive vector is the dominant one.
        guess = balls.simplest(*balls.ends(value))
        if guess.height_bits() > self._scope.bits // 3 or linear.shifted(guess, block).det() != 0:
            return value
        vector = _by_elimination(self._scope, block, guess, 0)
        if not all(entry > 0 for entry in vector):
            return value
        self._exact_vectors[k] = vector
        return guess

    def _own_vector(self, k: int) -> list[Any]:
        block, value = self._blocks[k], self._radii[k]
        if block.nrows() == 1 or k in self._exact_vectors:
            return self._exact_vectors.get(k, [balls.ONE])
        found = _by_residual(block, value, self._starts[k])
        return found or _by_elimination(self._scope, block, value, self._starts[k].pivot)

    def _check_tie(self) -> None:
        """Classes lead together for certain if their eigenvalues are exact, or they are alike."""
        first = self._blocks[self.leading[0]]
        alike = isinstance(first, fmpq_mat) and all(self._blocks[k] == first for k in self.leading)
        if len(self.leading) > 1 and type(self.radius) is not fmpq and not alike:
            self._scope.tie()

    @cached_property
    def vector(self) -> Any:
        """The non-negative right eigenvector, which sums to 1."""
        self._check_tie()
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
        own, entries = classes[last[0]], self._own_vector(last[0])
        later = sorted(reached[last[0]] - set(own))
        kind = fmpq_mat if all(type(x) is fmpq for x in entries) else arb_mat
        if later:
            among, into = (_part(self._matrix, later, x) for x in (later, own))
            inflow = linear.multiply(into, kind(len(own), 1, entries))
            rest = linear.solve(self._scope, linear.shifted(self.radius, among), inflow)
            entries, kind = entries + rest.entries(), type(rest)
        vector, total = kind(self.graph.size, 1), sum(entries)
        for i, entry in zip(own + later, entries, strict=True):
            vector[i, 0] = entry / total
        return vector

    def second_modulus(self) -> Any:
        """The second largest modulus among the eigenvalues, counted with their multiplicity."""
        first = self.leading[0]
        if len(self.leading) > 1 or self.graph.period(self.graph.classes[first]) > 1:
            return self.radius
        others = [radius for k, radius in enumerate(self._radii) if k != first]
        if self._blocks[first].nrows() > 1:
            others.append(second_in_class(self._scope, self._blocks[first]))
        least = max(others, key=lambda radius: balls.ball(radius).lower())
        return balls.hull(radius for radius in others if not radius < least)

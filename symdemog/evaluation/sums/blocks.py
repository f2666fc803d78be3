"""A sum of very many terms, block by block.

One ball over a block shows it to be constant or negligible. A long block on which the term is
analytic is an integral, by the Abel–Plana formula. What is left is added term by term.
"""

import heapq
import math
from collections import Counter
from typing import Any

import sympy as sp
from flint import acb, arb, fmpq

from symdemog.errors import UndefinedError
from symdemog.evaluation import balls
from symdemog.evaluation.balls import NoProofError, TooWideError
from symdemog.evaluation.integrals.collecting import collected
from symdemog.evaluation.integrals.quadrature import along, enclose, integrand, total_of
from symdemog.evaluation.scope import Scope

_SHORT, _LONG = 32, 400
_HALF = fmpq(1, 2)


def _one_by_one(scope: Scope, body: sp.Expr, k: sp.Symbol, first: int, stop: int) -> Any:
    if stop - first > scope.run.budget:
        scope.run.spend(stop - first)
    total = balls.ZERO
    for index in range(first, stop):
        total = balls.shortened(total_of([total, scope.term(k, index)(body)]))
    return total


def block_sum(
    scope: Scope, body: sp.Expr, k: sp.Symbol, first: Any, stop: Any, allowed: Any
) -> Any:
    """Return the sum from `first` up to but not including `stop`, to within `allowed`."""
    first, stop = int(first.p), int(stop.p)
    try:
        return _Blocks(scope, body, k, allowed).total(first, stop)
    except NoProofError:
        # The term has no meaning between whole numbers, as a product up to k has none.
        return _one_by_one(scope, body, k, first, stop)


class _Blocks:
    """The blocks of one sum. The largest is taken first, and sets the tolerance for the others."""

    def __init__(self, scope: Scope, body: sp.Expr, k: sp.Symbol, allowed: Any) -> None:
        self.scope, self.body, self.k, self.allowed = scope, collected(body, k), k, allowed
        self.function = integrand(scope, body, k)
        #: How far the contour runs from the real axis, where its weight is e^(−2π height).
        self.height = math.ceil((scope.bits + 30) * math.log(2) / (2 * math.pi))
        self.parts: list[Any] = []
        #: The ends of the analytic blocks, which cancel where two of them meet.
        self.edges = Counter[int]()
        self.pending: list[tuple[float, int, int, Any]] = []

    def total(self, first: int, stop: int) -> Any:
        self._put(first, stop)
        while self.pending:
            _, a, b, bound = heapq.heappop(self.pending)
            if type(bound) is fmpq or (bound.is_finite() and bound.rad() <= self.allowed):
                self._add(bound)
            elif b - a <= _SHORT:
                self._add(_one_by_one(self.scope, self.body, self.k, a, b))
            elif b - a < _LONG or type(bound) is acb or not self._by_contour(a, b):
                self._put(a, (a + b) // 2)
                self._put((a + b) // 2, b)
        for edge, count in self.edges.items():
            if count:
                self.parts.append(count * self._correction(edge - _HALF))
        return total_of(self.parts)

    def _put(self, first: int, stop: int) -> None:
        try:
            inner = self.scope.over(self.k, balls.between(first, stop - 1))
            bound = balls.multiply([inner(self.body), fmpq(stop - first)])
        except (TooWideError, UndefinedError):
            bound = balls.UNKNOWN
        if balls.is_infinite(bound):
            raise NoProofError
        size = balls.magnitude(balls.radius(bound)) if balls.is_finite(bound) else math.inf
        heapq.heappush(self.pending, (-size, first, stop, bound))

    def _add(self, part: Any) -> None:
        self.parts.append(part)
        if balls.is_finite(part):
            share = balls.ball(part).abs_lower() / 2 ** (self.scope.bits + 4)
            self.allowed = self.allowed.max(share)

    def _by_contour(self, first: int, stop: int) -> bool:
        """Add the block as an integral, if the term is analytic and tame on a box around it."""
        low, high = first - _HALF, stop - _HALF
        box = self.function(acb(balls.between(low, high), arb(0, self.height)), True)
        if not box.is_finite():
            return False
        lost = 2 * balls.size(box) * (stop - first) / (2 * arb.pi() * self.height).expm1()
        typical = self.function(acb((low + high) / 2), False).abs_lower() * (stop - first)
        if not lost < self.allowed.max(typical / 2 ** (self.scope.bits + 4)):
            return False
        self._add(enclose(self.scope, self.function, low, high, self.allowed) + balls.within(lost))
        self.edges.update({first: 1, stop: -1})
        return True

    def _correction(self, edge: Any) -> Any:
        """2 ∫ Im f(edge + i y) / (e^(2π y) + 1) dy, up to the height of the contour."""

        def weighted(y: Any, _: bool) -> Any:
            fall = (-2 * arb.pi() * y).exp()
            return self.function(acb(0, 1) * y + edge, True) * fall / (1 + fall)

        return 2 * along(self.scope, weighted, 0, self.height, self.allowed).imag

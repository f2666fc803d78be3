"""The rule for `MatrixEntropy`: its first terms, and a geometric tail with a bound on its error."""

import math
from typing import Any

from flint import arb, arb_mat

from symdemog.evaluation import balls
from symdemog.evaluation.balls import TooWideError
from symdemog.evaluation.formulas.branches import entropy_of
from symdemog.evaluation.matrices import linear
from symdemog.evaluation.scope import Scope, rule
from symdemog.expressions.matrices.entropy import MatrixEntropy

_LONGEST_BATCH, _LONGEST_PERIOD = 512, 24


def _trimmed(weights: Any, matrix: Any, state: Any) -> tuple[Any, Any]:
    """The matrix and the state on the stages between the start and births alone."""
    graph, stages = linear.graph_of(matrix), range(matrix.nrows())
    useful = graph.reach((i for i in stages if not weights[i, 0].is_zero()), backwards=True)
    useful &= graph.reach(i for i in stages if not state[i, 0].is_zero())
    keep = arb_mat([[int(i == j and i in useful) for i in stages] for j in stages])
    return keep * matrix * keep, keep * state


@rule(MatrixEntropy)
def _entropy(scope: Scope, node: MatrixEntropy) -> Any:
    weights, matrix, state = (linear.as_balls(scope(part)) for part in node.args)
    matrix, state = _trimmed(weights, matrix, state)
    size, graph, row = matrix.nrows(), linear.graph_of(matrix), weights.transpose()
    # Where stages take turns, only every so many of the shares tend to a geometric sequence.
    period = math.lcm(*(graph.period(members) or 1 for members in graph.classes))
    turns = [matrix**j for j in range(period if period <= _LONGEST_PERIOD else 1)]
    cycle = turns[-1] * matrix
    leaving = linear.shifted(balls.ONE, cycle.transpose())
    ahead = linear.solve(scope, leaving, weights)
    sums = ahead.transpose(), linear.solve(scope, leaving, ahead).transpose()
    # The rows uᵀ M^j of a batch, which doubles in length, and M to that length.
    rows, leap, total, count = row, matrix, arb(0), 0
    while True:
        if count < 2 and all(entry.is_zero() for entry in state.entries()):
            # All parents are of one age, whose share is exactly 1.
            return balls.ZERO
        rests, steady = zip(*(_tail(row, cycle, turn * state, sums) for turn in turns), strict=True)
        rest = sum(rests, arb(0))
        if not total.is_finite():
            raise TooWideError
        allowed = (balls.size(total) + balls.size(rest)) / 2**scope.bits + 4 * total.rad()
        enough = all(steady) or (rest.is_finite() and rest.rad() <= allowed)
        if enough and (count > 1 or any(map(graph.period, graph.classes))):
            return total + rest
        scope.run.spend(1 + rows.nrows() // 8)
        shares = [share for share in (rows * state).entries() if not share.is_zero()]
        total -= sum(p * p.log() if p > 0 else -entropy_of(p) for p in shares)
        state, count = leap * state, count + len(shares)
        if rows.nrows() < _LONGEST_BATCH and size < 100:
            rows, leap = arb_mat(rows.tolist() + (rows * leap).tolist()), leap * leap


def _tail(row: Any, matrix: Any, state: Any, sums: tuple[Any, Any]) -> tuple[Any, bool]:
    """−Σ p ln p over the shares uᵀ M^j y, and whether only rounding now limits its accuracy.

    `sums` are uᵀ (I − M)⁻¹ and uᵀ (I − M)⁻². The shares differ from a geometric sequence by at most
    d_j = Σ_i uᵀ M^(j−1−i) q^i |M y − q y|. The entropies then differ by at most that of the d_j
    (Cover and Thomas 2006, proof of theorem 17.3.3), and no sequence of a given sum and mean has
    more entropy than the geometric one.
    """
    first, whole = (row * state)[0, 0], (sums[0] * state)[0, 0]
    if whole.is_zero():
        return whole, True
    ratio = (1 - first / whole).mid() if whole > 0 and first > 0 else arb(0)
    ratio = ratio if 0 < ratio < 1 else arb(0)
    residual = matrix * state - state * ratio
    once, twice = ((weight * linear.moduli(residual))[0, 0].abs_upper() for weight in sums)
    steady = once <= 64 * (sums[0] * linear.moduli(residual - residual.mid()))[0, 0].abs_upper()
    gap = once / (1 - ratio)
    if not gap < 0.125:
        return balls.UNKNOWN, steady
    geometric = entropy_of(first) / (1 - ratio) + first * entropy_of(ratio) / (1 - ratio) ** 2
    if once.is_zero():
        return geometric, True
    mean = 1 / (1 - ratio) + twice / once
    return geometric + balls.within(gap * (2 + (1 + mean).log() - gap.log())), steady

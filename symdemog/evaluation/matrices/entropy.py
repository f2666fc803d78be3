"""The rule for `MatrixEntropy`: its first terms, and a geometric tail with a bound on its error."""

from typing import Any

from flint import arb, arb_mat

from symdemog.evaluation import balls
from symdemog.evaluation.balls import TooWideError
from symdemog.evaluation.formulas.branches import entropy_of
from symdemog.evaluation.matrices import linear
from symdemog.evaluation.scope import Scope, rule
from symdemog.expressions.matrices.entropy import MatrixEntropy

_LONGEST_BATCH = 512


@rule(MatrixEntropy)
def _entropy(scope: Scope, node: MatrixEntropy) -> Any:
    weights, matrix, state = (linear.as_balls(scope(part)) for part in node.args)
    size = matrix.nrows()
    # Only the stages that lead to births count. Those of others may outlive the population.
    useful = linear.graph_of(matrix).reach(
        (i for i in range(size) if not weights[i, 0].is_zero()), backwards=True
    )
    useful &= linear.graph_of(matrix).reach(i for i in range(size) if not state[i, 0].is_zero())
    keep = arb_mat(size, size, [i == j and i in useful for i in range(size) for j in range(size)])
    matrix, state = keep * matrix * keep, keep * state
    leaving = linear.shifted(balls.ONE, matrix.transpose())
    ahead = linear.solve(scope, leaving, weights)
    sums = ahead.transpose(), linear.solve(scope, leaving, ahead).transpose()
    # The rows uᵀ M^j of a batch, which doubles in length, and M to that length.
    rows, leap, total = weights.transpose(), matrix, arb(0)
    while True:
        rest, steady = _tail(weights.transpose(), matrix, state, sums)
        if not total.is_finite():
            raise TooWideError
        allowed = (balls.size(total) + balls.size(rest)) / 2**scope.bits + 4 * total.rad()
        if steady or (rest.is_finite() and rest.rad() <= allowed):
            return total + rest
        scope.run.spend(1 + rows.nrows() // 8)
        total += sum(map(entropy_of, (rows * state).entries()))
        state = leap * state
        if rows.nrows() < _LONGEST_BATCH and rows.nrows() * size < 20_000 and size < 100:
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
    steady = all(entry.mid().abs_upper() <= 16 * entry.rad() for entry in residual.entries())
    once, twice = ((weight * linear.moduli(residual))[0, 0].abs_upper() for weight in sums)
    gap = once / (1 - ratio)
    if not gap < 0.125:
        return balls.UNKNOWN, steady
    geometric = entropy_of(first) / (1 - ratio) + first * entropy_of(ratio) / (1 - ratio) ** 2
    if once.is_zero():
        return geometric, True
    mean = 1 / (1 - ratio) + twice / once
    return geometric + balls.within(gap * (2 + (1 + mean).log() - gap.log())), steady

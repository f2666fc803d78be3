"""The entropy of a sequence that a matrix generates."""

import sympy as sp

from symdemog.expressions.matrices.arrays import Matrix, dot
from symdemog.expressions.matrices.solving import PowerTimes
from symdemog.expressions.nodes import Unevaluated
from symdemog.expressions.special_integrals import entropy_term
from symdemog.expressions.walks import dummy

_X = dummy("x")


class MatrixEntropy(Unevaluated):
    """(u, M, w): −Σ p ln p over the shares p = uᵀ M^(x − 1) w, from x = 1.

    No entry is negative, and the shares sum to 1.
    """

    def __new__(cls, weights: Matrix, matrix: Matrix, start: Matrix) -> sp.Expr:
        return sp.Expr.__new__(cls, weights, matrix, start)

    def shown(self) -> sp.Basic:
        weights, matrix, start = self.args
        share = dot(weights, PowerTimes(matrix, _X - 1, start))
        return sp.Sum(entropy_term(share), (_X, 1, sp.oo))

    def differentiate(self, symbol: sp.Symbol) -> sp.Expr:
        return Unevaluated(self.shown().diff(symbol))

import pytest
import sympy as sp

import symdemog as sd
from symdemog.evaluation.evaluator import to_sympy
from symdemog.expressions.special_integrals import GammaTail

x, y = sp.symbols("x y")


@pytest.mark.parametrize("n", [pytest.param(0, marks=pytest.mark.slow), 1])
def test_the_gamma_tail_is_right_at_negative_and_whole_orders(n):
    function = sd.lambdify([x, y], GammaTail(n, x, y))
    for s in [-25, -3, -1 - 1e-9, -1, 0, 1e-9, 1, 1 + 1e-12, 7.9, 30, 200]:
        for z in [1e-10, 0.03, 0.999, 1, 10, 500]:
            exact = to_sympy([GammaTail(n, x, y)], {x: sp.Rational(s), y: sp.Rational(z)}, 17)[0]
            assert function(s, z) == pytest.approx(float(exact), rel=1e-12)

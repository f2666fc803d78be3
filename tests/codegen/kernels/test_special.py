import mpmath as mp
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


def test_the_functions_that_derivatives_of_gamma_need(run):
    outputs = [*(sp.polygamma(n, x) for n in range(4)), sp.harmonic(x), sp.lowergamma(x, 2)]
    points = [0.5, 2.5, 70]
    for z, row in zip(points, run([x], outputs, points), strict=True):
        expected = [*(mp.psi(n, z) for n in range(4)), mp.harmonic(z), mp.gammainc(z, 0, 2)]
        assert row == pytest.approx(list(map(float, expected)), rel=1e-12)

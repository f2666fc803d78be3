import pickle

import mpmath as mp
import numpy as np
import pytest
import sympy as sp

import symdemog as sd
from symdemog.evaluation.evaluator import to_sympy
from symdemog.expressions.special_integrals import GammaTail
from symdemog.notation.parser import parse

x, y = sp.symbols("x y")


@pytest.fixture(scope="module")
def medfly_r(fly):
    return sd.lambdify(fly.parameters, sd.growth_rate(fly))


def test_the_medfly_matches_mpmath_on_a_thousand_parameter_sets(medfly_r):
    rng = np.random.default_rng(0)
    bounds = np.log([[1e-3, 0.005, 1, 1e-5, 0.01], [100, 0.3, 30, 0.02, 0.2]])
    points = np.exp(rng.uniform(*bounds, (1000, 5)))
    rates = medfly_r(*points.T)
    assert 100 < (rates < 0).sum() < 900

    def excess(r, beta0, beta1, maturity, mu0, mu1):
        s, zeta = (r + beta1) / mu1, mu0 * mp.exp(mu1 * maturity) / mu1
        return mp.log(
            beta0 * mp.exp(mu0 / mu1 - r * maturity) / mu1 * zeta**s * mp.gammainc(-s, zeta)
        )

    with mp.workdps(30):
        for r, point in zip(map(mp.mpf, rates), points, strict=True):
            # The true root lies within 1e-12 of r, relatively, or within rounding of a tiny r.
            gap, exact = max(abs(r), 1e-3) * 1e-12, list(map(mp.mpf, point))
            assert excess(r - gap, *exact) > 0 > excess(r + gap, *exact)


def test_arguments_broadcast_as_a_ufuncs_do(medfly_r):
    grid = medfly_r(np.array([[47], [20]]), 0.04, [11, 12, 13], mu1=0.0581, mu0=0.00095)
    assert grid.shape == (2, 3)
    assert grid[0, 0] == pytest.approx(0.419056619994413, rel=1e-14)
    assert isinstance(medfly_r(47, 0.04, 11, 0.00095, 0.0581), float)
    assert medfly_r([], 0.04, 11, 0.00095, 0.0581).shape == (0,)
    assert pickle.loads(pickle.dumps(medfly_r))(20, 0.04, 13, 0.00095, 0.0581) == grid[1, 2]


def test_it_holds_beyond_the_closed_form_and_counts_points_without_a_root(fly, medfly_r):
    with pytest.warns(RuntimeWarning, match="1 of 3 points are nan.*no root"):
        rates = medfly_r([47, 47, 0], 0.04, 11, 0.00095, [0, -0.05, 0.05])
    expected = [fly.with_values(mu1=mu1).evaluate(sd.growth_rate(fly)) for mu1 in (0, -0.05)]
    assert rates[:2] == pytest.approx(expected, rel=1e-12)
    assert np.isnan(rates[2])


def test_several_outputs_keep_their_shapes(fly):
    outputs = {
        "slopes": sd.sensitivity(fly),
        "v": sd.reproductive_value(fly, ages=[5, 20]),
        "one": 1,
    }
    found = sd.lambdify([fly.parameters], outputs)(
        np.tile([47, 0.04, 11, 0.00095, 0.0581], (70_000, 1))
    )
    expected = fly.evaluate(outputs)
    assert {k: v[-1] for k, v in found["slopes"].items()} == pytest.approx(
        expected["slopes"], rel=1e-12
    )
    assert found["v"][-1] == pytest.approx(expected["v"], rel=1e-12)
    assert found["one"].shape == (70_000,)


@pytest.mark.parametrize("n", [0, 1])
def test_the_gamma_tail_is_right_at_negative_and_whole_orders(n):
    function = sd.lambdify([x, y], GammaTail(n, x, y))
    for s in [-25, -3, -1 - 1e-9, -1, 0, 1e-9, 1, 1 + 1e-12, 7.9, 30, 200]:
        for z in [1e-10, 0.03, 0.999, 1, 10, 500]:
            exact = to_sympy([GammaTail(n, x, y)], {x: sp.Rational(s), y: sp.Rational(z)}, 17)[0]
            assert function(s, z) == pytest.approx(float(exact), rel=1e-12)


def test_what_sympys_lambdify_gets_wrong():
    texts = [
        "Sum(k*x^k, (k, 1, 3))/Sum(x^k, (k, 1, 3))",
        "Sum(y^k, (k, 0, oo))",
        "2/uppergamma(-2, x)",
        "Sum(x^k/k!, (k, 0, oo))",
    ]
    found = sd.lambdify(["x", "y"], list(map(parse, texts)))(0.5, 0.75)
    assert found == pytest.approx(
        [11 / 7, 4, float(2 / mp.gammainc(-2, 0.5)), np.exp(0.5)], rel=1e-14
    )


@pytest.mark.parametrize("rows", [3, 40])
def test_life_tables_compile(rows):
    table = sd.LifeTable(
        first_age=1,
        mortality=[0.2] * rows + ["d"],
        fecundity=[0] + [0.1] * (rows - 1) + ["b"],
        open_ended=True,
    )
    outputs = [sd.growth_rate(table), sd.generation_time(table), sd.stable_structure(table)[-1]]
    function = sd.lambdify(table.parameters, outputs)
    for b, d in [(1e-3, 0.01), (0.2, 0.9), (1e6, 0.5)]:
        assert function(b, d) == pytest.approx(
            table.with_values(b=b, d=d).evaluate(outputs), rel=1e-10
        )


def test_a_name_carries_no_code_and_a_missing_one_is_reported():
    odd = sp.Symbol("x); import os #")
    assert sd.lambdify([odd, "lambda"], odd * sp.Symbol("lambda"))(2, lambda_=3) == 6
    with pytest.raises(sd.InputError, match="also depends on y"):
        sd.lambdify([x], x + y)

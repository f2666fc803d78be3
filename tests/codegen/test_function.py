import pickle

import mpmath as mp
import numpy as np
import pytest
import sympy as sp

import symdemog as sd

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


def test_points_without_a_value_are_counted(medfly_r):
    with pytest.warns(RuntimeWarning, match="1 of 2 points are nan: 1 because .* no root"):
        rates = medfly_r([47, 0], 0.04, 11, 0.00095, 0.0581)
    assert list(np.isnan(rates)) == [False, True]


def test_results_are_arranged_as_the_expressions_are():
    outputs = {"pair": (x, [y]), "column": sp.Matrix([x, y]), "row": sp.Matrix([[x, y, 1]])}
    found = sd.lambdify([x, y], outputs)(2, 3)
    assert found["pair"] == (2, [3])
    assert (found["column"].tolist(), found["row"].tolist()) == ([2, 3], [[2, 3, 1]])


@pytest.mark.slow
def test_it_holds_beyond_the_closed_form_and_counts_points_without_a_root(fly, medfly_r):
    with pytest.warns(RuntimeWarning, match="1 of 3 points are nan.*no root"):
        rates = medfly_r([47, 47, 0], 0.04, 11, 0.00095, [0, -0.05, 0.05])
    expected = [fly.with_values(mu1=mu1).evaluate(sd.growth_rate(fly)) for mu1 in (0, -0.05)]
    assert rates[:2] == pytest.approx(expected, rel=1e-12)
    assert np.isnan(rates[2])


@pytest.mark.slow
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


def test_a_name_carries_no_code_and_a_missing_one_is_reported():
    odd = sp.Symbol("x); import os #")
    assert sd.lambdify([odd, "lambda"], odd * sp.Symbol("lambda"))(2, lambda_=3) == 6
    with pytest.raises(sd.InputError, match="also depends on y"):
        sd.lambdify([x], x + y)

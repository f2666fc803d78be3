"""Ordinary values whose formulas pass through extreme ones."""

import math

import mpmath as mp
import numpy as np
import pytest

import symdemog as sd


def check(found, expected):
    np.testing.assert_allclose(np.ravel(found), np.ravel(np.array(expected, float)), rtol=1e-9)


def test_a_gamma_density_of_any_shape(run):
    model = sd.ContinuousModel(mortality="d", fecundity="gamma_shaped(n, c, t)")
    shapes = [2, 150, 200, 2000]
    points = [[0.01, 5, c, 30 / c] for c in shapes]
    found = run(["d", "n", "c", "t"], [sd.R0(model), sd.r(model)], points)
    check(found, [[5 * (1 + d * t) ** -c, (n ** (1 / c) - 1) / t - d] for d, n, c, t in points])
    check(run(["d", "n", "c", "t"], [sd.R0(model)], [[0.01, -5, 200, 1]]), math.nan)


def test_a_heavy_tail_is_followed_beyond_where_survival_underflows(run):
    model = sd.ContinuousModel(mortality="k/(c + a)", fecundity="b")
    found = run(["k", "c", "b"], [sd.T_c(model)], [[k, 1, 2] for k in (2.1, 2, 1.99)])
    check(found, [10, math.inf, math.inf])


@pytest.mark.parametrize("target", ["c", pytest.param("numba", marks=pytest.mark.slow)])
def test_frailty_outlasts_the_overflow_of_its_gompertz_term(run_in, target):
    model = sd.ContinuousModel(mortality="gamma_gompertz(h, b, s)")
    outputs = [sd.e0(model), sd.sensitivity(model, of="e0")["b"]]
    found = run_in(target, ["h", "b", "s"], outputs, [[0.01, 0.1, 8], [0.01, 0.1, 100]])

    def lifetime(b, s):
        return s / b * mp.hyp2f1(1 / s, 1, 1 + 1 / s, 1 - s * 0.01 / b)

    each = [(mp.mpf(0.1), mp.mpf(s)) for s in (8, 100)]
    check(found, [[lifetime(*at), mp.diff(lifetime, at, (1, 0))] for at in each])


def test_a_closed_form_whose_exponentials_overflow(run):
    model = sd.ContinuousModel(mortality="d", fecundity="b*exp(-Abs(a - c)/w)")
    found = run(["d", "b", "c", "w"], [sd.R0(model)], [[0.01, 3, 30, 0.04]])
    check(found, 3 * math.exp(-0.3) * (1 / 24.99 + 1 / 25.01))
    check(run(["x"], ["exp(x - 5)/(1 + exp(x))", "log(1 + exp(x))"], [[712]]), [math.exp(-5), 712])


@pytest.mark.parametrize(
    ("fecundity", "expected"),
    [
        ("exp(-(a - c)/w - exp(-(a - c)/w))", 0.01 * math.exp(-0.7) * math.gamma(1.00001)),
        # The transform of an inverse Gaussian density.
        (
            "(c/a)^(3/2)*exp(-(a - c)^2*c/(a*w^2))",
            0.01 * math.sqrt(math.pi) * math.exp(-1.4 / (1 + math.sqrt(1 + 1e-7 / 700))),
        ),
    ],
    ids=["Gumbel", "Hadwiger"],
)
def test_a_narrow_peak_without_a_formula_is_found(run, fecundity, expected):
    model = sd.ContinuousModel(mortality="d", fecundity=fecundity)
    check(run(["d", "c", "w"], [sd.R0(model)], [[0.001, 700, 0.01]]), expected)


def test_a_sum_goes_on_to_a_peak_without_a_formula(run):
    term = "2^(-x) + exp(-(x - c) - exp(c - x))"
    expected = 2 + math.fsum(math.exp(-k - math.exp(-k)) for k in range(-9, 60))
    check(run(["c"], [f"Sum({term}, (x, 0, oo))"], [[3000]]), expected)


def test_a_triangle_is_not_refused_for_rounding_at_its_corners(run):
    model = sd.ContinuousModel(mortality="d", fecundity="b*Max(0, 1 - Abs(a - c)/w)")
    points = [[0.1, 3, c, w] for c in (10, 7.3, 30) for w in (3, 0.7, 1.1)]
    expected = [
        b * math.exp(-d * c) * 2 * (math.cosh(d * w) - 1) / (d * d * w) for d, b, c, w in points
    ]
    check(run(["d", "b", "c", "w"], [sd.R0(model)], points), expected)


@pytest.mark.slow
def test_lambdify_evaluates_a_point_that_does_not_settle():
    model = sd.ContinuousModel(mortality="k/(1 + a)", fecundity="1")
    check(sd.lambdify(["k"], sd.T_c(model))([2.01, 3]), [100, 1])


def test_survival_is_carried_from_one_age_to_the_next(run):
    """Some 20,000 ages count, so a product begun anew at each would take 2e8 steps."""
    model = sd.LifeTable(first_age=1, mortality="k/(x + c)", fecundity="1")
    check(run(["k", "c"], [sd.e0(model)], [[8, 400]]), 400 / 7)


def test_a_derivative_of_an_eigenvector_knows_when_it_has_cancelled(run):
    model = sd.MatrixModel(
        U=[["p*(1 - g)", 0, 0], ["p*g", "u", 0], [0, "v", 0.8]], F=[[0, 1.5, 4], [0] * 3, [0] * 3]
    )

    def generation_time(u, g):
        def births(z):
            return (
                0.6
                * g
                * (1.5 + 4 * mp.mpf(0.3) / (z - mp.mpf("0.8")))
                / (z - 0.6 * (1 - g))
                / (z - u)
            )

        z = mp.findroot(lambda z: 1 / births(z) - 1, (0.8 + g / 10, 2), solver="anderson")
        return -z * mp.diff(births, z)

    chances = [0.3, 1e-10, 1e-14]
    with mp.workdps(60):
        u, h = mp.mpf(0.4), mp.mpf("1e-15")
        ends = ([generation_time(u + k * h, mp.mpf(g)) for k in (-1, 1)] for g in chances)
        expected = np.array([(high - low) / (2 * h) for low, high in ends], float)
    slope = sd.sensitivity(model, of="T")["u"]
    found = run(list("pguv"), [slope], [[0.6, g, 0.4, 0.3] for g in chances]).ravel()
    given = [True, *np.isfinite(found[1:])]
    check(found[given], expected[given])


@pytest.mark.parametrize(
    ("fecundity", "expected"),
    [
        ("exp(-k)*k^x/factorial(x)", math.exp(-0.6)),
        ("gamma(x + k)/(gamma(k)*gamma(x + 1))/2^(x + k)", 1.0001**-6000),
    ],
    ids=["Poisson", "negative binomial"],
)
def test_a_sum_goes_on_through_terms_that_underflow(run, fecundity, expected):
    model = sd.LifeTable(open_ended=True, mortality="d", fecundity=fecundity)
    check(run(["d", "k"], [sd.R0(model)], [[1e-4, 6000]]), expected)


def test_survivors_too_few_for_floats_are_not_taken_for_none(run_in):
    table = sd.LifeTable(open_ended=True, mortality="d + k*exp(-x)", fecundity="b")
    values = list(sd.reproductive_value(table, ages=[40, 200, 300]))
    young, *old = run_in("c", ["d", "k", "b"], values, [[0.9, 0.05, 0.99]])[0]
    assert all(math.isnan(x) or x == pytest.approx(young, rel=1e-9) for x in old)

    stages = sd.MatrixModel(U=[[0, 0], ["s", "u"]], F=[[0, "f"], [0, 0]])
    births = list(sd.fecundity(stages, ages=[200, 400]))
    check(run_in("c", list("suf"), births, [[0.5, 0.1, 4], [0.5, 0, 4]]), [4, math.nan, 0, 0])


@pytest.mark.slow
def test_lambdify_evaluates_values_of_very_few_survivors():
    table = sd.LifeTable(open_ended=True, mortality="d + k*exp(-x)", fecundity="b")
    values = sd.lambdify(["d", "k", "b"], sd.reproductive_value(table, ages=[40, 200, 300, 400]))
    for point in ([0.9, 0.05, 0.99], [0.1, 0.1, 0.95]):
        young, *old = np.ravel(values(*point))
        check(old, [young] * 3)


@pytest.mark.parametrize(("place", "rate"), [("a", "-s/100"), ("s", "1")])
def test_an_ode_does_not_step_over_a_narrow_brood(run_in, place, rate):
    """Either s = exp(−a/100) weighs the births, or s = a places them."""
    weight = "s" if place == "a" else "1"
    model = sd.ContinuousModel(
        mortality=0.01,
        fecundity=f"{weight}*exp(-(({place} - c)/w)^2)/w",
        states={"s": {"initial": int(place == "a"), "rate": rate}},
    )
    fall = 0.02 if place == "a" else 0.01
    for c, w in [(37.3, 0.05), (365, 0.01)]:
        expected = math.sqrt(math.pi) * math.exp(-fall * c + (fall * w) ** 2 / 4)
        check(model.with_values(c=c, w=w).evaluate(sd.R0(model)), expected)
        check(run_in("python", ["c", "w"], [sd.R0(model)], [[c, w]]), expected)

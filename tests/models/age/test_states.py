import json
import math

import numpy as np
import pytest
import sympy as sp
from scipy.integrate import quad
from scipy.optimize import brentq

import symdemog as sd


def value(model, quantity=sd.growth_rate, **options):
    return model.evaluate(quantity(model, **options))


@pytest.fixture(scope="module")
def expected(published):
    records = json.loads((published / "reference/de-roos-desharnais-lecture.json").read_text())
    return {record["id"]: record["expected"] for record in records}


def close(found, reference, rel=1e-10):
    return found == pytest.approx(float(reference), rel=rel)


@pytest.mark.slow
def test_the_energy_budget(expected):
    deb = sd.load("deb")
    for f, row in expected["deb.r_of_f"].items():
        at = deb.with_values(f=f)
        quantities = {
            "r": sd.growth_rate,
            "R0": sd.net_reproductive_rate,
            "a_p": sd.age_at_maturity,
            "T_stable": sd.generation_time,
        }
        assert all(close(value(at, quantity), row[key]) for key, quantity in quantities.items())
    for f in ("1.0", "0.5"):
        slopes = value(deb.with_values(f=f), sd.sensitivity)
        assert all(close(slopes[key], x, 1e-9) for key, x in expected[f"deb.sens_f{f}"].items())
    assert close(value(deb, sd.life_expectancy), expected["deb.life_f1"]["e0"])
    assert close(value(deb, sd.threshold, parameter="f"), expected["deb.f_zero"]["f_zero"])


@pytest.mark.slow
def test_pulses_and_kinds_of_newborn(expected):
    pulsed, two = sd.load("deb-pulsed"), sd.load("deb-two-types")
    assert all(
        close(value(pulsed.with_values(f=f)), r) for f, r in expected["deb.pulsed.r"].items()
    )
    for step, f in expected["deb.pulsed.f_zero"].items():
        assert close(value(pulsed.with_values(D=step), sd.threshold, parameter="f"), f)
    for f, row in expected["deb.two_types.shares"].items():
        at = two.with_values(f=f)
        assert close(value(at), row["r"]) and close(value(at, sd.newborn_mix)[0], row["u1"])
        assert close(value(at, sd.newborn_value)[0], row["v1"])
    assert close(
        two.evaluate(sd.growth_rate(two).diff(two["f"])), expected["deb.two_types.sens"]["dr_df"]
    )
    worth = value(two, sd.newborn_value)
    assert value(two, sd.reproductive_value, ages=[0])[0] == pytest.approx(worth / worth[0])


@pytest.mark.slow
@pytest.mark.parametrize("period", ["5", "12", "15"])
def test_a_periodic_environment(expected, period):
    fly = sd.load("medfly-periodic").with_values(T=period)
    assert value(fly) == pytest.approx(float(expected["periodic.continuous"][period]), abs=1e-9)
    assert value(fly.with_values(D=0.2)) == pytest.approx(
        float(expected["periodic.scheme"][period]), abs=1e-10
    )


@pytest.mark.slow
def test_a_cycle_that_every_cohort_sees_whole_acts_as_its_mean(fly):
    sprayed = sd.load("medfly-periodic").with_values(T=11)
    plain = fly.with_values(beta0=47 * sp.exp(-10 * (1 - sp.exp(-22))))
    assert value(sprayed) == pytest.approx(value(plain), abs=1e-10)
    assert sprayed.evaluate(sd.growth_rate(sprayed).diff(sprayed["mu1"])) == pytest.approx(
        value(plain, sd.sensitivity)["mu1"], rel=1e-8
    )


@pytest.mark.slow
def test_the_medfly_three_ways(fly):
    keys = {"fecundity": fly.fecundity, "maturity": "A_j", "parameters": fly.values}
    integral = sd.ContinuousModel(mortality="mu0*(cosh(mu1*a) + sinh(mu1*a))", **keys)
    as_state = sd.ContinuousModel(
        mortality="h", states={"h": {"initial": "mu0", "rate": "mu1*h"}}, **keys
    )
    assert sd.growth_rate(integral).has(sp.Integral)
    for quantity in (sd.growth_rate, sd.sensitivity):
        assert value(as_state, quantity) == pytest.approx(value(fly, quantity), rel=1e-10)
        assert value(integral, quantity) == pytest.approx(value(fly, quantity), rel=1e-14)
    for quantity in (sd.reproductive_value, sd.stable_structure):
        ages = {"ages": [0, 5, 45, 120]}
        assert value(as_state, quantity, **ages) == pytest.approx(
            value(fly, quantity, **ages), rel=1e-9
        )
    for quantity in (sd.keyfitz_entropy, sd.demetrius_entropy, sd.delta_f, sd.replacement_time):
        assert value(as_state, quantity) == pytest.approx(value(fly, quantity), rel=1e-9)


def test_pulses_and_their_derivatives_against_a_geometric_sum():
    values = {"m": 0.3, "b": 2, "D": 1.5, "A": 0.4}
    model = sd.ContinuousModel(
        mortality="m", fecundity="b", maturity="A", pulse="D", parameters=values
    )
    m, b, D, A = model.parameters
    exact = b * sp.exp(-m * D) * (D / (1 - sp.exp(-m * D)) - A)
    total = sd.net_reproductive_rate(model)
    for by in ((m,), (D,), (A,), (D, A), (D, D)):
        assert model.evaluate(total.diff(*by)) == pytest.approx(
            model.evaluate(exact.diff(*by)), rel=1e-9
        )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("mortality", "cumulative"),
    [
        ("weibull(9, 0.7)", lambda a: (a / 9) ** 0.7),
        (
            "siler(0.5, 2, 0.01, 0.001, 0.2)",
            lambda a: 0.25 * -math.expm1(-2 * a) + 0.01 * a + 0.005 * math.expm1(0.2 * a),
        ),
        (
            "gamma_gompertz(0.01, 0.3, 0.5)",
            lambda a: 2 * math.log1p(0.5 * 0.01 / 0.3 * math.expm1(0.3 * a)),
        ),
        (
            "piecewise_constant(0.3, 2, 0.1, 5, 0.4)",
            lambda a: np.interp(a, [0, 2, 5, 205], [0, 0.6, 0.9, 80.9]),
        ),
    ],
)
@pytest.mark.parametrize(
    ("fecundity", "births"),
    [
        ("window(2, 1, 7)", lambda a: 2 * (1 < a < 7)),
        (
            "gamma_shaped(9, 2.5, 2, 1)",
            lambda a: 9 * (a - 1) ** 1.5 * math.exp((1 - a) / 2) / math.gamma(2.5) / 2**2.5,
        ),
    ],
)
def test_named_laws_against_scipy(mortality, cumulative, fecundity, births):
    def lotka(r):
        return quad(
            lambda a: births(a) * math.exp(-r * a - cumulative(a)),
            1,
            150,
            points=[2, 5, 7],
            epsrel=1e-12,
        )[0]

    model = sd.ContinuousModel(mortality=mortality, fecundity=fecundity)
    assert value(model) == pytest.approx(brentq(lambda r: lotka(r) - 1, 0, 2), rel=1e-9)


@pytest.mark.slow
def test_the_leslie_matrix_converges_at_second_order(fly):
    errors = [value(fly.to_matrix(step, last_age=50)) - value(fly) for step in (1, 0.5)]
    assert errors == pytest.approx(
        [0.420049950766417 - 0.419056619994413, 0.419306036617266 - 0.419056619994413], rel=1e-8
    )


@pytest.mark.slow
def test_states_compile():
    for name in ("deb", "deb-pulsed"):
        model = sd.load(name)
        r = sd.growth_rate(model)
        outputs = [r, r.diff(model["Vp"])] if name == "deb" else [r]
        fixed = {p: x for p, x in model.values.items() if p.name != "f"}
        function = sd.lambdify(model.parameters, outputs)
        for f in (0.3, 1):
            assert function(f, *map(float, fixed.values())) == pytest.approx(
                model.with_values(f=f).evaluate(outputs), rel=1e-9
            )
    with pytest.warns(RuntimeWarning, match="1 of 2 points"):
        function([0.1, 1], *map(float, fixed.values()))


def growing(rate, mortality=0.1):
    return sd.ContinuousModel(
        mortality=mortality, fecundity=1, states={"y": {"initial": 1, "rate": rate}}
    )


@pytest.mark.parametrize(
    ("work", "message"),
    [
        (lambda: value(sd.load("deb").with_values(f=0.119)), "Nobody matures.* by age"),
        (lambda: value(growing("-0.5", "y")), "hazard has turned negative at age"),
        (lambda: value(growing("y^2")), "blows up.* at age 1, where y"),
        (lambda: sd.ContinuousModel(mortality="y", states={"y": {"initial": 1}}), "y has no rate"),
        (lambda: growing("Piecewise((1, y < 2), (0, True))"), "jumps at"),
        (lambda: growing(0).evaluate(sd.growth_rate(growing(0)), digits=20), r"Only 1\d digits"),
        pytest.param(
            lambda: sd.threshold(sd.load("medfly"), parameter="mu0", rate=1),
            "No valid value",
            marks=pytest.mark.slow,
        ),
    ],
)
def test_what_goes_wrong_is_named(work, message):
    with pytest.raises(sd.SymdemogError, match=message):
        work()


@pytest.mark.slow
def test_a_derivative_that_cancels_in_the_births_saved_up():
    model = sd.load("deb-pulsed")
    up, down = (value(model.with_values(Em=x)) for x in (0.70001, 0.69999))
    slope = model.evaluate(sd.sensitivity(model)["Em"])
    assert slope == pytest.approx((up - down) / 2e-5, rel=1e-7)

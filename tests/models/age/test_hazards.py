import math
import pickle

import numpy as np
import pytest
import sympy as sp
from scipy.integrate import quad
from scipy.optimize import brentq

import symdemog as sd

SENSITIVITIES = {
    "beta0": "0.00161587110655430972042872465447",
    "beta1": "-0.164594637911421874538349353637",
    "A_j": "-0.0319820461757745122006360617182",
    "mu0": "-1.52636598751027124077628172854",
    "mu1": "-0.0113252451388506323969888772078",
}


@pytest.mark.parametrize(
    ("quantity", "expected"),
    [
        (sd.growth_rate, "0.419056619994413336664610242107"),
        (sd.finite_rate, "1.52052644455176805767893188543"),
        (sd.net_reproductive_rate, "961.784802537369074472278640540"),
        (sd.generation_time, "13.1672604692159837372118203307"),
        (sd.cohort_generation_time, "28.5804569197064832856673780824"),
        (sd.replacement_time, "16.3910803455319442123121743374"),
        (sd.life_expectancy, "62.1530657133443466792416705864"),
    ],
)
def test_the_medfly_to_thirty_digits(fly, quantity, expected):
    assert str(fly.evaluate(quantity(fly), digits=30)) == expected


def test_the_medflys_sensitivities_include_the_boundary_term(fly):
    assert {
        k: str(x) for k, x in fly.evaluate(sd.sensitivity(fly), digits=30).items()
    } == SENSITIVITIES
    assert fly.evaluate(sd.elasticity(fly))["A_j"] == pytest.approx(-0.83951067981746642671)


def test_the_medfly_by_age(fly):
    values = fly.evaluate(sd.reproductive_value(fly, ages=[0, 5, 11, 20, 50]))
    assert values == pytest.approx(
        [1, 8.172664554463416, 101.92664513240705, 70.89459693305293, 20.627924176552895], rel=1e-14
    )
    density = sd.stable_structure(fly)
    assert fly.evaluate(density.subs(fly.age, 20) / density.subs(fly.age, 0)) == pytest.approx(
        2.2106701186340114e-4
    )
    assert fly.evaluate(sp.Integral(density, (fly.age, 0, sp.oo))) == 1


def test_the_growth_rate_is_an_ordinary_expression(fly):
    r = pickle.loads(pickle.dumps(sd.growth_rate(fly)))
    assert r.free_symbols == set(fly.parameters)
    assert r"\Gamma" in sp.latex(r)
    assert str(r.subs(fly.values).evalf(20)) == "0.41905661999441333666"
    slopes = [fly.with_values(mu1=0.0581 + h).evaluate(r.diff(fly["A_j"])) for h in (1e-6, -1e-6)]
    assert fly.evaluate(r.diff(fly["A_j"], fly["mu1"])) == pytest.approx(
        (slopes[0] - slopes[1]) / 2e-6, rel=1e-7
    )


@pytest.mark.parametrize(("c", "expected"), [(0, 63.3787407032549), (0.005, 54.0219131333232)])
def test_gompertz_and_makeham_come_from_the_same_rules(c, expected):
    model = sd.ContinuousModel(
        mortality="c + h*exp(b*a)", parameters={"c": c, "h": 0.0001, "b": 0.1}
    )
    time = sd.life_expectancy(model)
    assert time.doit().has(sp.uppergamma)
    assert model.evaluate(time) == pytest.approx(expected, rel=1e-14)
    assert sd.lambdify(model.parameters, time)(c, 0.0001, 0.1) == pytest.approx(expected, rel=1e-14)


@pytest.mark.slow
@pytest.mark.parametrize("mu1", [0, -0.05])
def test_a_closed_form_falls_back_where_it_does_not_hold(fly, mu1):
    other = fly.with_values(mu1=mu1)
    assert other.evaluate(sd.growth_rate(fly)) == pytest.approx(
        other.evaluate(sd.growth_rate(other)), rel=1e-15
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("mortality", "fecundity", "hazard", "births"),
    [
        ("0.3*sqrt(a)", "a*exp(-a/3)", lambda a: 0.2 * a**1.5, lambda a: a * math.exp(-a / 3)),
        (
            "0.2*exp(-a) + 0.01*exp(a/5)",
            "0.1",
            lambda a: 0.2 * -math.expm1(-a) + 0.05 * math.expm1(a / 5),
            lambda a: 0.1,
        ),
        (
            "Piecewise((0.3, a < 4), (0.1, True))",
            "Max(0, 1 - a/10)",
            lambda a: 0.1 * a + 0.2 * min(a, 4),
            lambda a: max(0, 1 - a / 10),
        ),
        (
            "0.01*exp(a/5)",
            "Piecewise((0.4, 4 < a < 10), (0, True))",
            lambda a: 0.05 * math.expm1(a / 5),
            lambda a: 0.4 * (4 < a < 10),
        ),
    ],
)
def test_any_formula_matches_scipy(mortality, fecundity, hazard, births):
    model = sd.ContinuousModel(mortality=mortality, fecundity=fecundity, maturity=1)

    def lotka(r):
        return (
            quad(
                lambda a: births(a) * np.exp(-r * a - hazard(a)),
                1,
                90,
                points=[4, 10],
                epsrel=1e-12,
            )[0]
            - 1
        )

    assert model.evaluate(sd.growth_rate(model)) == pytest.approx(
        brentq(lotka, -0.5, 2, xtol=1e-14), rel=1e-9
    )


def test_a_moving_switch_adds_its_boundary_term():
    model = sd.ContinuousModel(
        mortality="Piecewise((0.3, a < s), (0.1, True))",
        fecundity="Piecewise((1, a/w < 1), (0, True))",
        parameters={"s": 2, "w": 5},
    )
    for name, slope in model.evaluate(sd.sensitivity(model)).items():
        above, below = (
            model.with_values({name: model.values[model[name]] + h}) for h in (1e-5, -1e-5)
        )
        assert slope == pytest.approx(
            (above.evaluate(sd.growth_rate(above)) - below.evaluate(sd.growth_rate(below))) / 2e-5,
            rel=1e-7,
        )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("mortality", "fecundity"), [("0.1", "exp(a/5)"), ("1/(1 + a)", "1"), ("exp(-a)", "1")]
)
def test_a_divergent_integral_is_infinite(mortality, fecundity):
    model = sd.ContinuousModel(mortality=mortality, fecundity=fecundity)
    assert model.evaluate(sd.net_reproductive_rate(model)) == math.inf
    assert 0 < model.evaluate(sd.growth_rate(model)) < 2


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"mortality": -0.1}, "mortality at age 0 is -0.1"),
        ({"mortality": 0.1, "fecundity": "2 - a/10"}, "fecundity at age 24"),
        ({"mortality": 0.1, "maturity": -1}, "maturity is -1"),
    ],
)
def test_bad_models_are_refused(keywords, message):
    with pytest.raises(sd.InputError, match=message):
        sd.ContinuousModel(**keywords)


def test_a_constant_hazard_with_a_symbolic_maturity():
    model = sd.ContinuousModel(mortality="d", fecundity="b", maturity="m")
    total = model.with_values(d=0.5, b=2, m=3).evaluate(sd.net_reproductive_rate(model))
    assert total == pytest.approx(4 * float(sp.exp(-1.5)))

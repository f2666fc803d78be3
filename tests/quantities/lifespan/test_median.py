from math import log

import numpy as np
import pytest
import sympy as sp

import symdemog as sd

C, L, M = sd.ContinuousModel, sd.LifeTable, sd.MatrixModel
CLOCK = {"y": {"initial": 0, "rate": 1}}
MATURING = {"fecundity": "y", "maturity": "y > 1", "states": CLOCK}
BOTH = {"offspring": {"frail": 0.5, "hardy": 0.5}}
KINDS = {"frail": {"set": {"c": 2}, **BOTH}, "hardy": {"set": {"c": 1}, **BOTH}}


@pytest.mark.parametrize(
    ("build", "expected"),
    [
        (lambda: C(mortality=0.2), log(2) / 0.2),
        (lambda: C(mortality="gompertz(1e-5, 0.1)"), 10 * log(1 + 1e4 * log(2))),
        (lambda: C(mortality="weibull(3, 0.5)"), 3 * log(2) ** 2),
        (lambda: C(mortality="weibull(80, 50)"), 80 * log(2) ** 0.02),
        (lambda: C(mortality="weibull(1e-6, 2)"), 1e-6 * log(2) ** 0.5),
        (lambda: C(mortality="1/(1 + a)"), 1),
        (lambda: C(mortality="piecewise_constant(0, 5, 0.1)"), 5 + 10 * log(2)),
        (lambda: C(mortality="y", states=CLOCK), (2 * log(2)) ** 0.5),
        (
            lambda: C(mortality="piecewise_constant(0.01, 2, 0.3)", **MATURING),
            2 + (log(2) - 0.02) / 0.3,
        ),
        # (u + u²)/2 = 1/2 for u = exp(−x), which is the golden ratio.
        (lambda: C(mortality="c", fecundity=3, newborns=KINDS), log((1 + 5**0.5) / 2)),
        (lambda: L(survivorship=[1, 0.9, 0.6, 0.4], step=5), 10),
        (lambda: L(survivorship=[1, 0.5, 0.2]), 0),
        (lambda: L(mortality=0.001, first_age=1), 693),
        (lambda: L(mortality="1 - exp(-x/100)"), 12),
        (lambda: L(mortality="Piecewise((0.1, x^2 < 10), (0.4, True))", first_age=1), 4),
        (lambda: L(ages=[0, 1, 5, 10], survivorship=[1, 0.9, 0.7, 0.3]), 7.5),
        (lambda: L(ages=[0, 1, 5], death_rates=[0.1, 0.1, 0.1]), 10 * log(2)),
        (lambda: L(ages=[0, 1, 20], death_rates=[0.1, 0.1, 1]), 10 * log(2)),
        (lambda: L(ages=[0, 5, 10], person_years=[4.5, 3, 1]), 8.75),
        (lambda: M(U=[[0.99]], step=2), 138),
        (lambda: M(U=[[0, 0], [0.9, 1]]), np.inf),
    ],
)
def test_against_a_formula(build, expected):
    model = build()
    assert model.evaluate(sd.median_age(model)) == pytest.approx(expected, rel=1e-9)


def test_a_stage_cohort_against_iteration():
    survival = np.array([[0.2, 0], [0.7, 0.9]])
    alive = [np.linalg.matrix_power(survival, k)[:, 0].sum() for k in range(50)]
    model = M(U=[[0.2, 0], ["s", 0.9]], parameters={"s": 0.7})
    assert model.evaluate(sd.median_age(model)) == np.argmax(np.array(alive) <= 0.5)


def test_it_reaches_the_command_line_claims_derivatives_and_compiled_code(fly, cli):
    exact = "log(1 + mu1*log(2)/mu0)/mu1"
    assert cli("derive", "medfly", "median_age", "--format", "json").value(
        "median_age"
    ) == pytest.approx(fly.evaluate(exact), rel=1e-14)
    assert sd.verify(f"median_age = {exact}", model=fly)
    slope = sd.sensitivity(fly, of="median_age")["mu0"]
    assert fly.evaluate(slope) == pytest.approx(fly.evaluate("-log(2)/(mu0*(mu0 + mu1*log(2)))"))
    fast = sd.lambdify(fly.parameters, sd.median_age(fly))
    assert fast(*map(float, fly.values.values())) == pytest.approx(fly.evaluate(exact), rel=1e-11)


@pytest.mark.parametrize(
    ("hazard", "slope"),
    [("piecewise_constant(c, 5, 0, 50, 1)", -5), ("c*Max(0, a - 3)", -((500 * log(2)) ** 0.5))],
)
def test_its_derivative_where_the_hazard_switches(hazard, slope):
    model = C(mortality=hazard, parameters={"c": 0.1})
    assert model.evaluate(sd.sensitivity(model, of="median_age")["c"]) == pytest.approx(slope)


@pytest.mark.parametrize(
    ("column", "slopes"),
    [
        # 12 + 5 (p − 1/2)/(p − p q), at p = 0.8 and q = 0.4375.
        ({"survivorship": [1, 0.8, 0.35, 0.1]}, [125 / 18, 160 / 27, 0, 0]),
        # 12 − 5 ln(2 p)/ln q, at p = exp(−0.2) and q = exp(−1).
        ({"death_rates": [0.1, 0.2, 0.3, 1]}, [5 * np.exp(0.2), 5 * np.e * (log(2) - 0.2), 0, 0]),
    ],
)
def test_its_derivative_by_the_survival_of_each_group(column, slopes):
    model = L(ages=[10, 12, 17, 30], **column)
    assert model.evaluate(sd.sensitivity(model, of="median_age"))[:, 0] == pytest.approx(slopes)


@pytest.mark.slow
def test_its_derivative_with_states_and_maturity():
    deb = sd.load("deb")
    low, high = (deb.with_values(ha=x).evaluate(sd.median_age(deb)) for x in (0.14999, 0.15001))
    slope = deb.evaluate(sd.median_age(deb).diff(deb["ha"]))
    assert slope == pytest.approx((high - low) / 2e-5, rel=1e-5)


@pytest.mark.parametrize("hazard", [0, "exp(-a)/2"])
def test_where_most_never_die_there_is_none(hazard):
    with pytest.raises(sd.UndefinedError, match="never die"):
        sd.median_age(C(mortality=hazard))


def test_survival_that_switches_with_age_can_be_printed_and_simplified():
    model = sd.load("type-iii")
    # Half have died before mortality switches, so the early rate alone decides.
    expected = 1 + int(log(0.5) / log(1 - model.evaluate(model["d1"])))
    derivation = sd.derive(model, "median_age")
    assert f"x_50 = {expected}" in str(derivation)
    assert f"x_{{50}} = {expected}" in derivation.latex()
    assert model.evaluate(sp.simplify(sd.median_age(model))) == expected

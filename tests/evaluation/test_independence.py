"""ODEs and periodic models are solved in two ways, and a fault in either one costs digits."""

import math

import pytest
from scipy.integrate import quad
from scipy.optimize import brentq

import symdemog as sd
from symdemog.evaluation import odes, periodic, stepping


def growing(fecundity, mortality=0.2, rate="1/2", **keywords):
    states = {"y": {"initial": 1, "rate": rate}}
    return sd.ContinuousModel(mortality=mortality, fecundity=fecundity, states=states, **keywords)


def net_rate(model, digits=None):
    return model.evaluate(sd.net_reproductive_rate(model), digits=digits)


@pytest.mark.parametrize(
    ("rate", "expected"),
    [("1/2", ["DOP853", "extrapolation"]), ("10^7*(2 + cos(a) - y)", ["DOP853", "BDF", "Radau"])],
)
def test_the_passes_share_no_method(monkeypatch, rate, expected):
    used, by_scipy, own = [], odes.integrate_by, stepping.integrate
    monkeypatch.setattr(odes, "integrate_by", lambda *x: used.append(x[0]) or by_scipy(*x))
    monkeypatch.setattr(stepping, "integrate", lambda *x: used.append("extrapolation") or own(*x))
    net_rate(growing("y", mortality=2, rate=rate))
    assert list(dict.fromkeys(used)) == expected


def test_a_fault_in_one_integrator_costs_digits(monkeypatch):
    own = stepping.integrate

    def biased(system, jump, pace, y, *rest):
        code = own(system, jump, pace, y, *rest)
        y[-1] *= 1 + 1e-6
        return code

    assert str(net_rate(growing("y"), digits=10)) == "17.50000000"
    monkeypatch.setattr(stepping, "integrate", biased)
    with pytest.raises(sd.PrecisionError):
        net_rate(growing("y"), digits=10)


@pytest.mark.parametrize("size", [1.3, 2, 2.77, 5, 9.1, 60])
def test_births_that_begin_at_a_kink(size):
    # They begin at the age 2 (size − 1), and climb by 1/2 a year.
    model = growing("Max(0, y - p)", parameters={"p": size})
    total, expected = sd.net_reproductive_rate(model), 12.5 * math.exp(-0.4 * (size - 1))
    found = model.evaluate([total, total.diff(model["p"])], digits=10)
    assert list(map(float, found)) == pytest.approx([expected, -0.4 * expected], rel=1e-9, abs=0)


def test_a_tiny_sum_has_its_digits():
    found = net_rate(growing("(2 + sin(3*y))/10^20"), digits=10)
    wave = (0.2 * math.sin(3) + 1.5 * math.cos(3)) / (0.2**2 + 1.5**2)
    assert float(found) == pytest.approx((10 + wave) / 1e20, rel=1e-9, abs=0)


def seasonal(**keywords):
    return sd.ContinuousModel(period=1, **keywords)


def test_a_seasonal_hazard_at_all_ages_acts_by_its_mean():
    model = seasonal(mortality="1 + cos(2*pi*t)/2", fecundity="3*exp(-a/2)", maturity=0.5)

    def excess(r):
        return quad(lambda a: 3 * math.exp(-(r + 1.5) * a), 0.5, 80, epsabs=1e-14)[0] - 1

    found = model.evaluate(sd.growth_rate(model), digits=9)
    assert float(found) == pytest.approx(brentq(excess, -1, 1, xtol=1e-14), rel=1e-8)


def test_a_fault_in_one_periodic_rule_costs_digits(monkeypatch):
    own = periodic._matrix

    def biased(rates, values, grid, *rest):
        return own(rates, values, grid, *rest) * (1 if grid[0].midpoint else 1 + 1e-5)

    model = seasonal(mortality="1 + sin(2*pi*t)/3", fecundity=2)
    monkeypatch.setattr(periodic, "_matrix", biased)
    assert float(net_rate(model, digits=4)) == 2
    with pytest.raises(sd.PrecisionError):
        net_rate(model, digits=7)


@pytest.mark.parametrize("start", [1, 2, 16])
def test_births_that_begin_at_a_power_of_two(start):
    model = seasonal(mortality=0.5, fecundity=3, maturity=start)
    assert net_rate(model) == pytest.approx(6 * math.exp(-start / 2), rel=1e-10)


def test_births_that_begin_at_a_late_kink():
    model = seasonal(mortality=0.5, fecundity="Max(0, a^2 - 100)")
    assert net_rate(model) == pytest.approx(96 * math.exp(-5), rel=1e-9)


def test_a_periodic_model_without_births():
    assert net_rate(seasonal(mortality="2 + sin(2*pi*t)", fecundity=0)) == 0

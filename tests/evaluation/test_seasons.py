"""Seasonal rates, whose integrals are summed by periods, beside mpmath over many periods."""

import math

import mpmath as mp
import pytest
from scipy.integrate import quad

import symdemog as sd
from symdemog.evaluation.evaluator import evaluate
from symdemog.notation.parser import parse


def proved(expr):
    found = evaluate([expr], {}, 17)
    assert found.doubts == ()
    return float(found.values[0])


def over_half_periods(function, end):
    return math.fsum(quad(function, k / 2, (k + 1) / 2, epsrel=1e-13)[0] for k in range(2 * end))


def test_a_seasonal_hazard_without_a_closed_integral():
    model = sd.ContinuousModel(mortality="sin(pi*a)^2", fecundity=1)

    def hazard(a):
        return a / 2 - math.sin(2 * math.pi * a) / (4 * math.pi)

    lived = over_half_periods(lambda a: math.exp(-hazard(a)), 90)
    lost = over_half_periods(lambda a: hazard(a) * math.exp(-hazard(a)), 90)
    assert proved(sd.e0(model)) == pytest.approx(lived, rel=1e-13)
    assert proved(sd.keyfitz_entropy(model)) == pytest.approx(lost / lived, rel=1e-13)


def test_a_breeding_season_in_a_population_that_falls_almost_as_fast_as_it_dies():
    model = sd.ContinuousModel(mortality=0.5, fecundity="0.02*Max(0, sin(2*pi*a))")

    def transform(k):
        return 0.04 * mp.pi / (k**2 + 4 * mp.pi**2) / -mp.expm1(-k / 2)

    with mp.workdps(30):
        k = mp.findroot(lambda k: transform(k) - 1, (0.006, 0.007), solver="anderson")
        assert proved(sd.r(model)) == pytest.approx(k - 0.5, rel=1e-14)
        assert proved(sd.T(model)) == pytest.approx(-mp.diff(transform, k), rel=1e-13)


@pytest.mark.parametrize(
    ("integrand", "function"),
    [
        ("x^3*Abs(cos(pi*x))*exp(-x)", lambda x: x**3 * abs(math.cos(math.pi * x)) * math.exp(-x)),
        ("(x - Mod(x, 1))^2*exp(-x)", lambda x: math.floor(x) ** 2 * math.exp(-x)),
        ("(x*sin(x) - 3)*exp(cos(2*x) - x)",
         lambda x: (x * math.sin(x) - 3) * math.exp(math.cos(2 * x) - x)),
    ],
)  # fmt: skip
def test_a_polynomial_with_periodic_coefficients(integrand, function):
    found = proved(parse(f"Integral({integrand}, (x, 0, oo))"))
    assert found == pytest.approx(over_half_periods(function, 60), rel=1e-12)


@pytest.mark.parametrize(
    ("integrand", "expected"),
    [
        ("x*Max(0, sin(x))", math.inf),
        ("Abs(sin(x))*exp(x/1000)", math.inf),
        ("Mod(x, 1) - 0.6", -math.inf),
    ],
)
def test_divergence(integrand, expected):
    assert proved(parse(f"Integral({integrand}, (x, 0, oo))")) == expected


@pytest.mark.parametrize("integrand", ["sin(x)", "exp(x)*(0.1 + sin(x))"])
def test_what_swings_for_ever_has_no_value(integrand):
    with pytest.raises(sd.PrecisionError):
        evaluate([parse(f"Integral({integrand}, (x, 0, oo))")], {}, 17)

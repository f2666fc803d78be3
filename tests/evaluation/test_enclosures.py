"""Awkward integrands and series with known values: the truth must lie inside every enclosure."""

import math

import pytest
import sympy as sp
from flint import arb, fmpq
from hypothesis import given, settings
from hypothesis import strategies as st

from symdemog.evaluation import balls
from symdemog.evaluation.evaluator import enclose

x = sp.Symbol("x")
BITS = 60


def scale(least, most):
    """A number with two digits, from 10^least to 10^most."""
    digits, powers = st.integers(10, 99), st.integers(least, most - 1)
    return st.builds(lambda d, p: sp.Rational(d, 10) * sp.Integer(10) ** p, digits, powers)


def ball(number):
    return arb(fmpq(number.p, number.q))


# Each part gives a formula, and a function that gives its integral or sum in closed form.


def peak(centre, sharpness):
    width = centre / sharpness
    formula = sp.exp(-(((x - centre) / width) ** 2)) / width
    return formula, lambda: arb.pi().sqrt() / 2 * (1 + ball(sharpness).erf())


def lorentzian(centre, sharpness):
    width = centre / sharpness
    return width / (width**2 + (x - centre) ** 2), lambda: arb.pi() / 2 + ball(sharpness).atan()


def seasons(rate, pace):
    def area():
        return 2 * ball(pace) ** 2 / (ball(rate) ** 2 + 4 * ball(pace) ** 2)

    return rate * sp.exp(-rate * x) * sp.sin(pace * x) ** 2, area


def arch(start, length):
    return sp.Max(0, (x - start) * (start + length - x)) / length**3, lambda: arb(1) / 6


def corner(centre, rate):
    formula = rate * sp.exp(-rate * sp.Abs(x - centre))
    return formula, lambda: 2 - ball(-rate * centre).exp()


def stairs(width):
    return sp.exp(-sp.floor(x / width)) / width, lambda: 1 / (1 - arb(-1).exp())


def pareto(unit, excess):
    return excess / unit * (1 + x / unit) ** (-1 - excess), lambda: arb(1)


def gamma_density(shape, rate):
    formula = x ** (shape - 1) * sp.exp(-rate * x)
    return formula, lambda: ball(shape).gamma() / ball(rate) ** ball(shape)


def stretched(shape):
    return sp.exp(-(x**shape)), lambda: (1 + 1 / ball(shape)).gamma()


INTEGRANDS = st.one_of(
    st.builds(peak, scale(-3, 6), scale(0, 6)),
    st.builds(lorentzian, scale(-3, 6), scale(0, 4)),
    st.builds(seasons, scale(-1, 1), scale(-1, 1)),
    st.builds(arch, scale(-3, 6), scale(-3, 2)),
    st.builds(corner, scale(-3, 6), scale(-2, 3)),
    st.builds(stairs, scale(-1, 2)),
    st.builds(pareto, scale(-3, 6), scale(-2, 1)),
    st.builds(gamma_density, scale(-1, 1), scale(-3, 3)),
    st.builds(stretched, scale(-1, 1)),
)


def spike(centre, width):
    """Σ e^(−|k − c|/w) about a whole c."""

    def total():
        q = (-1 / ball(width)).exp()
        return (1 + q - q ** (centre + 1)) / (1 - q)

    return sp.exp(-sp.Abs(x - centre) / width), total


def late_brood(first, rate):
    births = sp.Piecewise((0, x**2 < first**2), (1, True))
    return births * sp.exp(-rate * (x - first)), lambda: -1 / ball(-rate).expm1()


def hurwitz(shift, excess):
    return (x + shift) ** (-1 - excess), lambda: (1 + ball(excess)).zeta(ball(shift))


def damped(rate, pace):
    def total():
        q, cosine = ball(-rate).exp(), ball(pace).cos()
        return (1 - q * cosine) / (1 - 2 * q * cosine + q * q) + 2 / (1 - q)

    return sp.exp(-rate * x) * (2 + sp.cos(pace * x)), total


def poisson(mean):
    return mean**x / sp.factorial(x) * sp.exp(-mean), lambda: arb(1)


TERMS = st.one_of(
    st.builds(spike, st.integers(0, 10**6), scale(-1, 2)),
    st.builds(late_brood, st.integers(0, 10**6), scale(-4, 0)),
    st.builds(hurwitz, scale(-3, 6), scale(-2, 1)),
    st.builds(damped, scale(-1, 1), scale(-1, 1)),
    st.builds(poisson, scale(-1, 2)),
)


def check(kind, parts):
    found = enclose([kind(sp.Add(*(formula for formula, _ in parts)), (x, 0, sp.oo))], {}, BITS)
    with balls.precision(300):
        value, truth = balls.ball(found.values[0]), sum(total() for _, total in parts)
        assert found.doubts == ()
        assert value.contains(truth)
        assert value.rel_accuracy_bits() >= BITS


@pytest.mark.parametrize(("kind", "parts"), [(sp.Integral, INTEGRANDS), (sp.Sum, TERMS)])
@pytest.mark.parametrize(
    ("examples", "most"), [(12, 1), pytest.param(60, 3, marks=pytest.mark.slow)]
)
def test_the_truth_is_inside_the_enclosure(kind, parts, examples, most):
    @settings(max_examples=examples, derandomize=True, deadline=None, database=None)
    @given(st.lists(parts, min_size=1, max_size=most))
    def run(chosen):
        check(kind, chosen)

    run()


@pytest.mark.parametrize("kind", [sp.Integral, sp.Sum])
@settings(max_examples=15, derandomize=True, deadline=None, database=None)
@given(tiny=scale(-12, -2), shape=st.sampled_from([sp.S.Half, sp.Rational(9, 10)]), which=st.data())
def test_a_late_divergence_is_proved(kind, tiny, shape, which):
    formula = which.draw(
        st.sampled_from(
            [
                sp.exp(tiny * x - x**shape),
                sp.exp(-x) + tiny / (1 + x),
                sp.exp(-x + tiny * x**2),
                sp.exp(-(1 - sp.exp(-tiny * x)) / sp.sqrt(tiny)),
                sp.Piecewise((sp.exp(-x), x**2 < 1 / tiny**2), (tiny, True)),
            ]
        )
    )
    found = enclose([kind(formula, (x, 0, sp.oo))], {}, BITS)
    assert (found.values, found.doubts) == ([math.inf], ())

"""Hazards and fecundities with kinks and jumps, against SciPy's quadrature and known sums."""

import math
from itertools import pairwise

import pytest
import sympy as sp
from scipy.integrate import quad

import symdemog as sd
from symdemog.expressions.nodes import Cases
from symdemog.expressions.walks import contains, distinct_nodes
from symdemog.notation.printing import for_display

D = 0.2


def model(fecundity, mortality=D, **values):
    return sd.ContinuousModel(mortality=mortality, fecundity=fecundity, parameters=values)


def births(fecundity, points, hazard=lambda a: D * a):
    def term(a):
        return fecundity(a) * math.exp(-hazard(a))

    stretches = pairwise([0, *sorted(points), 250])
    return sum(quad(term, *ends, epsabs=1e-15, epsrel=1e-13)[0] for ends in stretches)


def slope(function, at, step=1e-3):
    near, far = (function(at + k * step) - function(at - k * step) for k in (1, 2))
    return (8 * near - far) / (12 * step)


@pytest.mark.parametrize(
    ("formula", "function", "points"),
    [
        ("Max(0, (a - 17)*(30 - a))", lambda a: max(0, (a - 17) * (30 - a)), [17, 30]),
        ("Max(0, 47*a - a^2 - 510)", lambda a: max(0, (a - 17) * (30 - a)), [17, 30]),
        ("Piecewise((1, a^2 < 10), (3, True))", lambda a: 1 if a * a < 10 else 3, [10**0.5]),
        ("Abs(a^2 - 6*a + 7)", lambda a: abs(a * a - 6 * a + 7), [3 - 2**0.5, 3 + 2**0.5]),
        ("Max(0, 2 - Abs(a - 5))", lambda a: max(0, 2 - abs(a - 5)), [3, 5, 7]),
        ("Min(4, a^2, 2 + a/2)", lambda a: min(4, a * a, 2 + a / 2), [(1 + 33**0.5) / 4, 4]),
        (
            "Max(0, (a - 2)^2*(a - 4)^3*(a^2 + 1))",
            lambda a: (a - 2) ** 2 * max(0, a - 4) ** 3 * (a * a + 1),
            [4],
        ),
        (
            "Heaviside(a^2 - pi) + sign(9 - a^2) + 1",
            lambda a: (a * a > math.pi) + 2 * (a < 3),
            [math.pi**0.5, 3],
        ),
    ],
)
def test_a_polynomial_switch_gives_a_closed_form(formula, function, points):
    life = model(formula)
    total = sd.net_reproductive_rate(life)
    assert not contains(for_display(total), sp.Integral)
    assert life.evaluate(total) == pytest.approx(births(function, points), rel=1e-11)


@pytest.mark.parametrize(("k", "p", "q"), [(2, 3, 8), (2, 8, 3), (-2, 3, 8), (2, -1, 4)])
def test_symbolic_roots_in_any_order_with_their_derivatives(k, p, q):
    def expected(k, p, q):
        return births(lambda a: max(1e-300, k * (a - p) * (q - a)), [max(p, 0), q])

    general = model("Max(0, k*(a - p)*(q - a))")
    total, life = sd.net_reproductive_rate(general), general.with_values(k=k, p=p, q=q)
    assert not contains(for_display(total), sp.Integral)
    found = life.evaluate([total, total.diff(life["k"]), total.diff(life["p"])])
    by_k, by_p = slope(lambda k: expected(k, p, q), k), slope(lambda p: expected(k, p, q), p)
    assert found == pytest.approx([expected(k, p, q), by_k, by_p], rel=1e-8)


def test_a_jump_at_a_symbolic_root_has_its_boundary_term():
    life = model("Piecewise((1, a^2 < w^2), (0, True))", w=3)
    found = life.evaluate(sd.sensitivity(life, of="R0"))
    assert found["w"] == pytest.approx(math.exp(-3 * D), rel=1e-14)


def test_a_hazard_with_a_hump():
    def hazard(a):
        t = min(max(a - 1, 0), 2)
        return D * a + t**2 - t**3 / 3

    life = model("1", "0.2 + Max(0, (a - 1)*(3 - a))")
    expected = births(lambda a: 1, [1, 3], hazard)
    assert life.evaluate(sd.life_expectancy(life)) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(
    ("formula", "kind"),
    [
        ("Max(0, sin(2*pi*a))", sp.Max),
        ("Min(1, exp(a - 3))", sp.Min),
        ("Abs(cos(a))", sp.Abs),
        ("floor(a)", sp.floor),
        ("Mod(a, 2)", sp.Mod),
        ("exp(-Piecewise((1, a^3 < 10), (2, True)))", Cases),
    ],
)
def test_any_other_switch_stays_in_its_integral(formula, kind):
    for life in (model(f"b*{formula}", "d"), model("b", f"d + {formula}")):
        total = sd.net_reproductive_rate(life)
        assert isinstance(for_display(total), sp.Integral)
        assert contains(total, kind)
        assert not contains(total, sp.Piecewise)
        assert total.free_symbols == {life["b"], life["d"]}
        assert "∫" in str(sd.derive(life, "R0", "growth_rate", "sensitivity"))


@pytest.mark.parametrize(
    "formula",
    ["Abs(sin(a) - p)", "Max(p, sin(a))", "Min(p*a, exp(a), 3)", "p*floor(a) + p*Mod(a, 2)",
     "Piecewise((a^3 - p, a^3 > p), (0, True))", "Abs(p*(a - 2))", "Abs(p - 1)"],
)  # fmt: skip
def test_a_kinks_derivative_is_real(formula):
    for life in (model(formula), model("1", f"0.2 + {formula}")):
        found = sd.sensitivity(life)["p"]
        assert life["p"] in found.free_symbols
        assert not contains(found, sp.re, sp.im, sp.Derivative, sp.Subs)


@pytest.mark.parametrize(
    "formula",
    ["floor(a/p)", "ceiling(a - p)", "Mod(a, p)", "Piecewise((1, a^3 < p), (2, True))",
     "Heaviside(sin(a) - p)", "1 + sign(sin(p*a))", "Piecewise((1, floor(a) < p), (2, True))"],
)  # fmt: skip
def test_a_jump_that_a_parameter_moves_has_no_derivative(formula):
    for life in (model(f"b*({formula})"), model("b", f"0.2 + {formula}")):
        for of in ("R0", "r"):
            with pytest.raises(sd.UndefinedError, match=r"p moves a jump.*Write p as a number"):
                sd.sensitivity(life, of=of)
        assert sd.net_reproductive_rate(life).diff(life["b"]).free_symbols == {life["p"]}


def test_a_kink_that_a_parameter_moves_has_no_second_derivative():
    with pytest.raises(sd.UndefinedError, match="a kink counts as a jump"):
        sd.sensitivity(model("Max(p, sin(a))"), of="R0", order=2)
    second = sd.sensitivity(model("Max(0, p*sin(a))"), of="R0", order=2)[0]
    assert not any(isinstance(x, sp.DiracDelta) for x in distinct_nodes(second))


def test_a_switch_that_a_state_moves_is_not_taken_for_an_age():
    states = {"y": {"initial": 1, "rate": "1/2"}}
    life = sd.ContinuousModel(mortality=D, fecundity="Max(0, a - y)", maturity=1, states=states)
    expected = births(lambda a: max(0, a / 2 - 1), [2])
    assert life.evaluate(sd.net_reproductive_rate(life)) == pytest.approx(expected, rel=1e-9)


def test_kinks_and_jumps_in_a_periodic_model():
    def seasonal(fecundity):
        return sd.ContinuousModel(mortality=1, fecundity=fecundity, period=1, parameters={"p": 2})

    # The rates are the same at every age, so R0 is the mean fecundity.
    life = seasonal("Abs(p*sin(2*pi*t))")
    assert life.evaluate(sd.sensitivity(life, of="R0"))["p"] == pytest.approx(2 / math.pi, rel=1e-8)
    with pytest.raises(sd.UndefinedError, match="p moves a jump"):
        sd.sensitivity(seasonal("Piecewise((3, 4*sin(2*pi*t) > p), (0, True))"), of="R0")


def test_the_derivative_of_a_kink_in_a_state():
    states = {"y": {"initial": 1, "rate": "1/2"}}
    life = sd.ContinuousModel(
        mortality=D, fecundity="Abs(y - p)", states=states, parameters={"p": 2}
    )
    found = life.evaluate(sd.sensitivity(life, of="R0"))["p"]
    assert found == pytest.approx((1 - 2 * math.exp(-2 * D)) / D, rel=1e-9)


# The integrals below keep their switches, which the evaluator has to find.

Q = math.exp(-D)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fecundity", "expected"),
    [
        ("Max(0, sin(2*pi*a))", 2 * math.pi / (D**2 + 4 * math.pi**2) / (1 - Q**0.5)),
        ("Abs(sin(pi*a))", math.pi / (D**2 + math.pi**2) * (1 + Q) / (1 - Q)),
        ("floor(a)", Q / (1 - Q) / D),
        ("Mod(a, 1)", 1 / D**2 - Q / (1 - Q) / D),
        ("Piecewise((1, a^3 < 10), (3, True))", (1 + 2 * Q ** (10 ** (1 / 3))) / D),
    ],
)
def test_unsplit_fecundity(fecundity, expected):
    life = model(fecundity)
    assert life.evaluate(sd.net_reproductive_rate(life)) == pytest.approx(expected, rel=1e-13)


@pytest.mark.slow
def test_unsplit_hazard_and_its_derivative():
    def expected(c):
        # In year n the hazard is c (n + 1).
        years = range(1, 60)
        return sum(math.exp(-c * n * (n - 1) / 2) * -math.expm1(-c * n) / (c * n) for n in years)

    life = model("1", "c*(1 + floor(a))", c=0.3)
    total = sd.life_expectancy(life)
    assert life.evaluate(total) == pytest.approx(expected(0.3), rel=1e-13)
    assert life.evaluate(total.diff(life["c"])) == pytest.approx(slope(expected, 0.3), rel=1e-8)


@pytest.mark.slow
def test_unsplit_kink_moved_by_a_parameter():
    # Per unit of p, |exp(−a) − p| falls before the age ln(1/p), and rises after it.
    life = model("Abs(exp(-a) - p)", p=0.25)
    found = life.evaluate(sd.sensitivity(life, of="R0"))["p"]
    assert found == pytest.approx((2 * 0.25**D - 1) / D, rel=1e-13)


@pytest.mark.slow
def test_unsplit_line_with_a_slope_of_zero():
    life = model("Max(0, 2 - k*a)", k=0)
    assert life.evaluate(sd.net_reproductive_rate(life)) == pytest.approx(2 / D, rel=1e-14)

"""Models on which sampling goes wrong, and what is said of each value's proof."""

import json
import math
from itertools import pairwise

import mpmath as mp
import numpy as np
import pytest
import sympy as sp

import symdemog as sd
from symdemog.evaluation import balls
from symdemog.evaluation.digits import is_faint
from symdemog.evaluation.evaluator import evaluate, scope_at
from symdemog.evaluation.scope import Run
from symdemog.expressions.root import Root
from symdemog.notation.parser import parse
from symdemog.quantities.registry import QUANTITIES
from symdemog.quantities.results import work_out


def proved(model, expr):
    found = model.evaluation([expr], 17)
    assert found.doubts == ()
    return float(found.values[0])


def data(model, *quantities, **options):
    return json.loads(json.dumps(sd.derive(model, *quantities, **options)._data()))


@pytest.mark.parametrize(
    ("mortality", "fecundity", "expected"),
    [
        (0.2, "sin(pi*a)^2", 2.49746953430673),
        (0.001, "exp(-(a - 365)^2/50) + exp(-(a - 730)^2/50)", 14.7404825228992),
        (0.1, "50*exp(-(a - 1)^2/0.0008) + 50*exp(-(a - 3)^2/0.0008)", 4.12505520441783),
        (0.1, "window(1, 2, 8)", 3.6940178896076),
        (1e-5, "sin(pi*a)^2", 2e5 * math.pi**2 / (1e-10 + 4 * math.pi**2)),
        ("2/(1 + a)", "1", 1),
        ("weibull(1, 0.2)", "1", 120),
        (0, "sin(pi*a)^2", math.inf),
        ("weibull(1, 0.5)", "exp(a/10^9)", math.inf),
    ],
)
def test_lifetime_births(mortality, fecundity, expected):
    model = sd.ContinuousModel(mortality=mortality, fecundity=fecundity)
    assert proved(model, sd.R0(model)) == pytest.approx(expected, rel=1e-13)


def test_where_some_never_die_life_expectancy_is_infinite():
    model = sd.ContinuousModel(mortality="gompertz(2, -0.01)")
    assert proved(model, sd.e0(model)) == math.inf


@pytest.mark.parametrize(
    ("fecundity", "births"),
    [
        ("Piecewise((1, x^2 < 10), (0, x^2 < 90000), (1, True))", lambda x: x < 4 or x >= 300),
        ("Piecewise((0, x^2 < 400), (1, True))", lambda x: x >= 20),
    ],
)
def test_a_sum_goes_on_after_a_quiet_stretch(fecundity, births):
    model = sd.LifeTable(first_age=1, mortality="0.01", fecundity=fecundity)
    expected = math.fsum(0.99 ** (x - 1) for x in range(1, 6000) if births(x))
    assert proved(model, sd.R0(model)) == pytest.approx(expected, rel=1e-13)


def test_a_hazard_without_a_closed_integral():
    model = sd.ContinuousModel(mortality="1/(1 + exp(-a^2))")
    with mp.workdps(20):
        hazard = mp.odefun(lambda a, y: [1 / (1 + mp.exp(-a * a)), mp.exp(-y[0])], 0, [0, 0])
        total, lived = hazard(8)
        # From age 8 on the hazard is 1, to 28 digits.
        assert proved(model, sd.e0(model)) == pytest.approx(lived + mp.exp(-total), rel=1e-14)


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: sd.ContinuousModel(mortality="weibull(1, 0.5)", fecundity=0.495), "converge"),
        (lambda: sd.LifeTable(mortality=[0.4, 0.2, 0.3, 1], fecundity=[1, 1, 2, 0.5]), "age 0"),
        (lambda: sd.LifeTable(mortality=[0.4, 0.2, 0.3, 1], fecundity=[3, 1, 2, 0.5]), "age 0"),
        (lambda: sd.LifeTable(mortality="1/(2 + exp(-x))", fecundity="1"), "age 0"),
    ],
)
def test_a_missing_root_is_named(build, cause):
    model = build()
    with pytest.raises(sd.UndefinedError, match=f"no root.*{cause}"):
        model.evaluate(sd.r(model))


def test_a_root_next_to_having_none():
    model = sd.LifeTable(mortality=[0.4, 0.2, 0.3, 1], fecundity=["1 - 10^-9", 1, 2, 0.5])
    z = max(np.roots([0.168, 0.96, 0.6, -1e-9]).real)
    assert proved(model, sd.r(model)) == pytest.approx(-math.log(z), rel=1e-8)


def test_a_root_next_to_the_edge_of_convergence():
    x, a = sp.symbols("x a")
    transform = sp.Integral(
        sp.exp(-x * a) * (sp.exp(-2 * a) + sp.Rational(1, 10**30)), (a, 0, sp.oo)
    )
    found = evaluate([Root(transform, x)], {}, 17)
    assert (float(found.values[0]), found.doubts) == (pytest.approx(2e-30, rel=1e-14, abs=0), ())


def test_exact_input_gives_an_exact_root_and_eigenvector():
    table = sd.LifeTable(survivorship=[1, 0.5, 0.25, 0.2], fecundity=[0, 0.5, 1, 2.5])
    assert table.evaluation([sd.r(table)], 17).values == [0]
    matrix = sd.MatrixModel([[0, 0, 0, 64], [0.5, 0, 0, 0], [0, 0.5, 0, 0], [0, 0, 1, 0]])
    shares = matrix.evaluation(list(sd.stable_structure(matrix)), 17).values
    assert shares == [sp.Rational(k, 43) for k in (32, 8, 2, 1)]


@pytest.mark.parametrize(
    ("text", "expected"), [("exp(exp(-5000)) - 1", "3.3697e-2172"), ("1 - erf(30)", "2.5647e-393")]
)
def test_what_is_tiny_is_not_called_zero(text, expected):
    assert str(sd.load("lecture").evaluate(text, digits=5)) == expected


def test_what_cannot_be_told_from_zero_is_only_bounded():
    found = evaluate([parse("sin(1)^2 + cos(1)^2 - 1")], {}, 17)
    assert is_faint(found.values[0]) and 0 < found.values[0] < 1e-300 and found.doubts
    model = sd.MatrixModel([["0.5 + f*(sin(1)^2 + cos(1)^2 - 1)"]], parameters={"f": 1})
    assert "0 ± 1e-" in str(sd.derive(model, "sensitivity"))
    assert r"\pm" in sd.derive(model, "sensitivity").latex()
    entry = data(model, "sensitivity")["quantities"]["sensitivity"]
    assert (entry["value"], entry["certified"]) == ({"f": 0}, False)


def test_what_cancels_is_proved_zero():
    x = sp.Symbol("x")
    found = evaluate([(1 + sp.sin(x)) ** 2 - 1 - 2 * sp.sin(x) - sp.sin(x) ** 2], {x: sp.S.One}, 9)
    assert (found.values, found.doubts) == ([0], ())


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        # No rule bounds ζ far out. Σ (ζ(k) − 1) = 1; the integral is Gompertz's constant.
        ("Sum(zeta(k) - 1, (k, 2, oo))", 1),
        ("Integral(exp(-x)*Integral(exp(-u*(1 + x)), (u, 0, oo)), (x, 0, oo))", 0.596347362323194),
    ],
)
def test_a_tail_without_a_bound_is_estimated_and_says_so(text, expected):
    found = evaluate([parse(text)], {}, 12)
    assert float(found.values[0]) == pytest.approx(expected, rel=1e-12)
    assert "no bound is known" in found.doubts[0]


def test_an_ode_is_not_certified():
    found = data(sd.load("deb"), "r")
    assert found["quantities"]["growth_rate"]["certified"] is False
    assert any(note.startswith("Not certified: it rests on an ODE") for note in found["notes"])


@pytest.mark.parametrize(
    "example",
    [
        "lecture",
        "north-america-1962",
        "north-america-1962-crowded",
        "lottery",
        *(
            pytest.param(x, marks=pytest.mark.slow)
            for x in ("medfly", "type-i", "type-ii", "type-iii")
        ),
    ],
)
def test_every_value_of_an_example_is_certified(example):
    model, valued = sd.load(example), []
    for name in QUANTITIES:
        try:
            (result,) = work_out(model, [name], {}, steps=False)
        except sd.InputError:
            continue
        valued += [result] if result.numbers else []
    assert valued and [r.quantity.name for r in valued if not r.certified] == []


@pytest.mark.parametrize(
    ("key", "formula", "age"),
    [
        ("mortality", "(a - 100.3)^2 - 10^-12", "100.3"),
        ("mortality", "0.1 - 0.101*exp(-(a - 1000.5)^2*10^6)", "1000"),
        ("fecundity", "1 + 1.000001*sin(a)", "4.71"),
        ("fecundity", "Abs(sin(a - 3)) - 10^-9", "3"),
    ],
)
def test_a_narrow_negative_stretch_is_found(key, formula, age):
    with pytest.raises(sd.InputError, match=f"{key} at age {age}.* cannot be negative"):
        sd.ContinuousModel(**{"mortality": 0.1, key: formula})


@pytest.mark.parametrize(
    "formula", ["1 + sin(a)", "a^2 - 2*a + 1", "1 - exp(-a)", "Max(0, cos(a))"]
)
def test_a_rate_may_touch_zero(formula):
    assert sd.ContinuousModel(mortality=0.1, fecundity=formula).notes == ()


def test_the_entropy_of_a_matrix_whose_adults_hardly_die():
    survival = [[0, 0.1, 0], [0.5, 0.2, 0], [0.3, 0.6, 0.999999]]
    model = sd.MatrixModel(U=survival, F=[[0, 0, 1e-5], [0] * 3, [0] * 3])
    with mp.workdps(40):
        whole = mp.matrix([[0, "0.1", "1e-5"], ["0.5", "0.2", 0], ["0.3", "0.6", "0.999999"]])
        value = max(x.real for x in mp.eig(whole, right=False))
        step, state, total = (
            (whole - mp.matrix([[0, 0, "1e-5"], [0] * 3, [0] * 3])) / value,
            mp.matrix([1, 0, 0]),
            0,
        )
        for _ in range(150):
            share, state = state[2] * mp.mpf("1e-5") / value, step * state
            total -= share * mp.log(share) if share else 0
        # By now only the adults are left, and the shares are geometric.
        first, ratio = state[2] * mp.mpf("1e-5") / value, step[2, 2]
        total -= (
            first * mp.log(first) / (1 - ratio) + first * ratio * mp.log(ratio) / (1 - ratio) ** 2
        )
    assert proved(model, sd.demetrius_entropy(model)) == pytest.approx(float(total), rel=1e-14)


@pytest.mark.parametrize("size", [8, 60])
def test_eigenvectors_are_enclosed_to_their_smallest_entries(size):
    rows = [[0] * (size - 1) + [3]] + [
        [1e-3 * (j == i) for j in range(size)] for i in range(size - 1)
    ]
    rows[0][0] = 1
    model = sd.MatrixModel(rows)
    found = model.evaluation([sd.finite_rate(model), *sd.stable_structure(model)], 30)
    value, *shares = found.values
    assert found.doubts == ()
    for young, old in pairwise(shares):
        assert abs(old * value * 1000 / young - 1) < 1e-29


@pytest.mark.parametrize(
    ("mortality", "fecundity", "expected"),
    [
        # By parts; the normalisers are 5 and 32/3.
        (0.1, "Max(1, a)/Integral(Max(1, a), (a, 0, 3))", (10 + 100 * math.exp(-0.1)) / 5),
        (0.1, "Max(0, a*(4 - a))/Integral(Max(0, a*(4 - a)), (a, 0, oo))",
         (-1600 + 2400 * math.exp(-0.4)) * 3 / 32),
    ],
)  # fmt: skip
def test_an_inner_integral_may_use_the_age_as_its_variable(mortality, fecundity, expected):
    model = sd.ContinuousModel(mortality=mortality, fecundity=fecundity)
    assert proved(model, sd.R0(model)) == pytest.approx(expected, rel=1e-12)


def test_nested_integrals_may_share_a_variable():
    nested = parse("Integral(Abs(x - 1)*Integral(Abs(x - 1), (x, 0, 3)), (x, 0, 3))")
    assert float(evaluate([nested], {}, 17).values[0]) == 2.5**2


def test_survival_a_hair_below_one():
    model = sd.MatrixModel(U=[[0, 0], [0.5, "1 - exp(-100)"]], F=[[0, 1], [0, 0]])
    assert proved(model, sd.e0(model)) == pytest.approx(1 + math.exp(100) / 2, rel=1e-14)


def test_a_late_brood_beside_a_tail_that_has_no_bound():
    births = "expint(1, 1 + x) + exp(-(x - 1000)^2)"
    model = sd.LifeTable(first_age=0, mortality="0.001", fecundity=births)
    each = (0.999**x * (mp.e1(1 + x) + mp.exp(-((x - 1000) ** 2))) for x in range(1100))
    found = model.evaluation([sd.R0(model)], 17).values[0]
    assert float(found) == pytest.approx(float(mp.fsum(each)), rel=1e-13)


def test_a_root_that_cannot_be_bracketed_warns():
    model = sd.ContinuousModel(mortality="sqrt(2)", fecundity="0.1*exp(-a) + 10^-40")
    with pytest.warns(RuntimeWarning, match="not certified: its root is too near"):
        assert model.evaluate(sd.r(model)) == pytest.approx(-math.sqrt(2), rel=1e-15)


@pytest.mark.parametrize(("sign", "expected"), [("-", "0.12"), ("+", "0.13")])
def test_a_value_next_to_a_tie_is_rounded_its_own_way(sign, expected):
    assert str(sd.load("lecture").evaluate(f"0.125 {sign} exp(-100)", digits=2)) == expected


def test_a_table_is_searched_for_a_late_negative_rate():
    with pytest.raises(sd.InputError, match="777"):
        sd.LifeTable(mortality="0.1 - 0.2*exp(-(x - 777)^2)", fecundity="1", first_age=1)


def test_a_long_orbit_keeps_its_digits():
    """The Ricker map is chaotic here, so that floats would have no right digit by step 100."""
    model = sd.Population([{"A": [[20]], "initial": [1], "crowding": 0.01}])
    with mp.workdps(400):
        size = mp.mpf(1)
        for _ in range(1500):
            size *= 20 * mp.exp(-size / 100)
    last = sd.projection(model, steps=1500)[1500, 0]
    assert proved(model, last) == pytest.approx(float(size), rel=1e-14)


def test_an_integrand_that_is_zero_throughout_costs_nothing():
    with balls.precision(100):
        scope = scope_at({}, Run(100, budget=50))
        assert scope(parse("Integral(floor(x)*exp(-x^2), (x, 0, 1))")) == 0


@pytest.mark.parametrize("fecundity", ["0.01/(1 + a)^3", "0.01*exp(-sqrt(a))"])
def test_a_transform_that_is_below_one_at_its_edge_has_no_root(fecundity):
    model = sd.ContinuousModel(mortality=0.1, fecundity=fecundity)
    with pytest.raises(sd.UndefinedError, match=r"no root.*below 1 wherever"):
        model.evaluate(sd.r(model))


def test_births_at_age_zero_alone_are_named():
    model = sd.LifeTable(first_age=0, mortality="0.1", fecundity="semelparous(0)")
    with pytest.raises(sd.UndefinedError, match="at age 0"):
        model.evaluate(sd.r(model))


def test_a_quantity_holds_at_the_values_of_another_model():
    survival = [["p*(1 - g)", 0, 0], ["p*g", 0.4, 0], [0, 0.3, "w"]]
    model = sd.MatrixModel(U=survival, F=[[0, 1.5, "k"], [0] * 3, [0] * 3])
    age, other = sd.T_c(model), model.with_values(p=0.6, g=0.3, w=1, k=0)
    assert other.evaluate(age) == pytest.approx(1 / 0.58 + 1 / 0.6, rel=1e-14)
    with pytest.raises(sd.UndefinedError, match="does not exist"):
        other.with_values(g=0, w=0.8, k=4).evaluate(age)

    table = sd.LifeTable(mortality=[0.5, 0.2, "d"], fecundity=[0.1, 1, "b"], open_ended=True)
    assert table.with_values(d=0, b=0).evaluate(sd.R0(table)) == 0.6


def test_a_law_of_the_other_kind_says_where_it_belongs():
    with pytest.raises(sd.InputError, match="gompertz is a law for continuous models"):
        sd.LifeTable(mortality="gompertz(0.01, 0.1)", fecundity="uniform(2)")
    with pytest.raises(sd.InputError, match="triangular is a law for life tables"):
        sd.ContinuousModel(mortality="uniform", fecundity="triangular(2)")


def test_a_derivative_by_differences_at_a_rate_of_zero():
    model = sd.MatrixModel(U=[["p", 0], [0.5, 0.5]], F=[[0, 3], [0, 0]], parameters={"p": 0})
    slope = sd.sensitivity(model, of="keyfitz_delta", initial=[1, 2])["p"]
    with pytest.warns(RuntimeWarning, match="by differences"):
        assert model.evaluate(slope) == pytest.approx(4 / 45, rel=1e-9)

"""SymPy's own algorithms on what the quantities' functions return."""

import math

import pytest
import sympy as sp

import symdemog as sd

JUVENILES = sd.MatrixModel(U=[[0, 0], ["G", "P"]], F=[[0, "F"], [0, 0]])
THREE = sd.MatrixModel(U=[[0, 0, 0], ["G", 0, 0], [0, "G", "P"]], F=[[0, 0, "F"], [0] * 3, [0] * 3])
DELAYED = sd.ContinuousModel(mortality="mu", fecundity="b", maturity="alpha")
F, G, P, mu, b, alpha, c, k = sp.symbols("F G P mu b alpha c k")


@pytest.mark.parametrize("equation", [lambda x: x - 1, lambda x: 1 / x - 1, lambda x: x**3 - x**2])
def test_solve_finds_the_threshold_and_keeps_its_condition(equation):
    roots = sp.solve(equation(sd.R0(JUVENILES)), F)
    assert 2 in [root.subs({G: sp.Rational(1, 4), P: sp.S.Half}) for root in roots]
    assert all(root.subs({G: 1, P: 2}) is sp.nan for root in roots)


def test_without_a_closed_form_each_says_so():
    rate = sd.finite_rate(THREE)
    for attempt in (
        lambda: sp.solve(rate - 1, F),
        lambda: sp.solve(1 / rate - 1, F),
        lambda: sp.lambdify([F, G, P], rate),
        lambda: sp.series(rate, F, 1, 2),
        lambda: sp.limit(rate, F, 1),
    ):
        with pytest.raises((sd.UndefinedError, ArithmeticError), match="has no closed form"):
            attempt()
    assert sp.simplify(rate) == rate


def test_series_and_limits_keep_conditions():
    total = sd.R0(JUVENILES)
    assert sp.series(total, P, 0, 3).removeO() == sp.expand(F * G * (1 + P + P**2))
    at_one = sp.limit(total, F, 1)
    assert (at_one.subs({G: 1, P: sp.S.Half}), at_one.subs({G: 1, P: 2})) == (2, sp.nan)
    assert sp.simplify(at_one - G / (1 - P)) == 0
    assert sp.limit(total.subs({F: 1, G: 1}), P, 1, "-") == sp.oo
    with pytest.raises(ArithmeticError, match="diverges on that side"):
        sp.limit(total, P, 1, "+")


def test_a_limit_beyond_convergence_is_not_the_closed_forms():
    table = sd.LifeTable(mortality="d", fecundity="b*x*q^x", first_age=1)
    with pytest.raises(ArithmeticError, match="converges"):
        sp.limit(sd.R0(table), table["q"], sp.oo)


def test_the_series_of_lamberts_w_is_taken_where_it_is_asked_for():
    rate = sd.growth_rate(DELAYED)
    line = sp.series(rate, b, 1, 2).removeO().subs({alpha: 2, mu: 0})
    w = float(sp.LambertW(2))
    assert float(line.subs(b, 2)) == pytest.approx(w / 2 + w / (2 * (1 + w)))
    assert sp.simplify(rate).equals(sp.LambertW(alpha * b) / alpha - mu)


@pytest.mark.parametrize(
    ("model", "quantity", "values"),
    [
        (DELAYED, sd.T, {"alpha": 2.5, "b": 1.3, "mu": 0.2}),
        (JUVENILES, sd.T, {"F": 1.9, "G": 0.3, "P": 0.6}),
        (sd.ContinuousModel(mortality="makeham(c, h, b)"), sd.e0, {"b": 0.1, "c": 0.03, "h": 0.01}),
        (
            sd.ContinuousModel(mortality="gamma_gompertz(h, b, v)"),
            sd.e0,
            {"b": 0.1, "h": 0.01, "v": 0.3},
        ),
        (
            sd.ContinuousModel(mortality="gompertz(h, b)"),
            sd.lifespan_variance,
            {"b": 0.1, "h": 0.01},
        ),
    ],
)
def test_lambdify_agrees_with_the_evaluator(model, quantity, values):
    expr = quantity(model)
    function = sp.lambdify([model[name] for name in values], expr)
    expected = model.with_values(values).evaluate(expr)
    assert function(*values.values()) == pytest.approx(expected, rel=1e-10)


def test_lambdify_gives_no_finite_value_where_a_sum_diverges():
    assert not math.isfinite(sp.lambdify([F, G, P], sd.R0(JUVENILES))(1, 1, 2.0))


def test_a_two_by_two_generation_time_is_a_formula():
    assert "dominant" not in str(sd.generation_time(JUVENILES))
    weibull = sd.life_expectancy(sd.ContinuousModel(mortality="weibull(c, k)"))
    assert str(sp.simplify(weibull)) == str(c * sp.gamma(1 + 1 / k))

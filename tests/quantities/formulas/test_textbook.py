"""Formulas against those that textbooks print, in value and in length."""

import pytest
import sympy as sp

import symdemog as sd
from symdemog.notation.parser import parse

Matrix, Table, Flow = sd.MatrixModel, sd.LifeTable, sd.ContinuousModel
SEEDS = {"U": [["d", 0, 0], ["g", 0, 0], [0, "s", "p"]], "F": [[0, 0, "f"], [0, 0, 0], [0, 0, 0]]}
GROUPS = {"U": [["s*(1 - x)", 0], ["s*x", "p"]], "F": [[0, "f"], [0, 0]]}
LESLIE = {"U": [[0, 0, 0], ["s", 0, 0], [0, "p", 0]], "F": [[0, 0, "f"], [0, 0, 0], [0, 0, 0]]}
OWL = {
    "mortality": "Piecewise((1 - p, x < n), (1 - s, True))",
    "fecundity": "Piecewise((0, x < n), (f, True))",
    "assume": "n >= 1",
}
GAMMA = {"mortality": "d", "fecundity": "gamma_shaped(f, k, c)"}
DELAYED = {"mortality": "d", "fecundity": "f", "maturity": "c"}
VALUES = {"d": 0.2, "g": 0.3, "s": 0.6, "p": 0.7, "f": 3.1, "x": 0.4, "n": 3, "k": 1.7, "c": 2.5}

CASES = [
    (Matrix, SEEDS, "R0", {}, "g*s*f/((1 - d)*(1 - p))"),
    (Matrix, SEEDS, "T", {}, "1 + lambda/(lambda - d) + lambda/(lambda - p)"),
    (Matrix, SEEDS, "e0", {}, "(1 + g*(1 + s/(1 - p)))/(1 - d)"),
    (Matrix, SEEDS, "elasticity", {"part": "p"}, "p/(T*(lambda - p))"),
    (Matrix, SEEDS, "elasticity", {"of": "R0", "part": "d"}, "d/(1 - d)"),
    (Matrix, SEEDS, "v", {"part": 1}, "(lambda - d)/g"),
    (Matrix, SEEDS, "threshold", {"parameter": "f"}, "(1 - d)*(1 - p)/(g*s)"),
    (Matrix, GROUPS, "lambda", {}, "(p + s*(1 - x) + sqrt((s*(1 - x) - p)^2 + 4*s*x*f))/2"),
    (Matrix, LESLIE, "lambda", {}, "(s*p*f)^(1/3)"),
    (Table, OWL, "T", {}, "n + s/(lambda - s)"),
    (Table, OWL, "sensitivity", {"part": "s"}, "lambda/(n*(lambda - s) + s)"),
    (Table, OWL, "threshold", {"parameter": "f"}, "(1 - s)/p^n"),
    (Flow, DELAYED, "r", {}, "LambertW(c*f)/c - d"),
    (Flow, GAMMA, "r", {}, "(f^(1/k) - 1)/c - d"),
    (Flow, GAMMA, "T", {}, "k*c/(1 + c*(r + d))"),
    (Flow, GAMMA, "threshold", {"parameter": "c"}, "(f^(1/k) - 1)/d"),
    (Flow, {"mortality": "weibull(c, k)"}, "keyfitz_entropy", {}, "1/k"),
    (Flow, {"mortality": "weibull(c, k)"}, "V", {}, "c^2*(gamma(1 + 2/k) - gamma(1 + 1/k)^2)"),
    (Flow, {"mortality": "d/(1 + g*d*a)"}, "e0", {}, "1/(d*(1 - g))"),
    (Flow, {"mortality": "k/(c + a)"}, "e0", {}, "c/(k - 1)"),
    (Flow, {"mortality": "gompertz(d, g)"}, "median_age", {}, "log(1 + g*log(2)/d)/g"),
    (Flow, {"mortality": "gompertz(d, g)"}, "H", {}, "exp(-d/g)/expint(1, d/g) - d/g"),
    (Flow, {"mortality": "k*a"}, "e0", {}, "sqrt(pi/(2*k))"),
]


@pytest.mark.parametrize(("kind", "keywords", "quantity", "options", "textbook"), CASES)
def test_it_is_right_and_about_as_short(kind, keywords, quantity, options, textbook):
    model, own = kind(**keywords), {key: x for key, x in options.items() if key != "part"}
    found = sd.formula(model, quantity, **own)
    found = found[options["part"]] if "part" in options else found
    assert all(type(part).__module__.startswith("sympy") for part in sp.preorder_traversal(found))
    assert sp.count_ops(found) <= 1.25 * sp.count_ops(parse(textbook)) + 2

    valued = model.with_values({p: VALUES[p.name] for p in model.parameters})
    rates = {"lambda": sd.finite_rate, "r": sd.growth_rate, "T": sd.generation_time}
    used = {x.name for x in found.free_symbols | parse(textbook).free_symbols} & rates.keys()
    point = {**valued.values, **{sp.Symbol(x): valued.evaluate(rates[x](valued)) for x in used}}
    assert float(found.subs(point)) == pytest.approx(float(parse(textbook).subs(point)), rel=1e-10)


def test_the_medflys_sensitivities_use_its_generation_time(fly):
    found, time = sd.formula(fly, "sensitivity"), sp.Symbol("T")
    assert (found["beta0"], found["beta1"]) == (1 / (fly["beta0"] * time), fly["A_j"] / time - 1)
    assert not any(x.has(sp.Integral, sp.expint) for x in found.values())


def test_the_characteristic_equation_has_the_rate_as_its_root(fly):
    for model, name, rate in ((fly, "r", sd.r), (sd.load("lecture"), "lambda", sd.finite_rate)):
        equation = sd.characteristic_equation(model)
        point = {**model.values, sp.Symbol(name): model.evaluate(rate(model))}
        assert (float(equation.lhs.subs(point)), equation.rhs) == (pytest.approx(1), 1)


def test_what_has_no_formula_says_where_to_turn():
    with pytest.raises(sd.UndefinedError, match="characteristic_equation"):
        sd.formula(Matrix(**SEEDS), "lambda")
    with pytest.raises(sd.UndefinedError, match="solved numerically"):
        sd.characteristic_equation(sd.load("deb"))


def entry(model, quantity, **options):
    return next(iter(sd.derive(model, quantity, **options)._data()["quantities"].values()))


def test_conditions_come_with_a_formula():
    assert set(entry(Matrix(**SEEDS), "R0")["conditions"]) == {"d < 1", "p < 1"}
    assert set(entry(Flow(mortality="makeham(c, h, g)"), "e0")["conditions"]) == {"g > 0", "h > 0"}
    assert entry(Flow(**GAMMA), "birth_rate")["conditions"] == ["r + d > 0"]


def test_a_stage_past_breeding_must_not_outlast_the_others():
    model = Matrix(U=[[0, 0, 0], ["s", "p", 0], [0, "g", "q"]], F=[[0, "f", 0], [0] * 3, [0] * 3])
    assert entry(model, "lambda")["conditions"] == entry(model, "T")["conditions"] == ["lambda > q"]
    assert "q < 1" in entry(model, "threshold", parameter="f")["conditions"]
    assert None not in entry(model, "sensitivity")["formula"].values()


def test_a_users_names_and_decimals_stay():
    found = entry(Matrix(U=[[0, 0], ["T", "r"]], F=[[0, "1.6225*f"], [0, 0]]), "R0")
    assert found["formula"] == "1.6225*T*f/(1 - r)"
    model = Flow(mortality="r", fecundity="T", maturity="c")
    slope = sd.formula(model, "sensitivity")["c"].subs({"r": 0.2, "T": 1.3, "c": 2.5})
    rate = slope.subs(sp.Symbol("lambda"), 1.2668290182236377)
    assert float(rate) == pytest.approx(-0.0911144920905359)


def test_a_large_dense_matrix_has_its_formula_in_where():
    size = 7
    rates = {f"u{i}_{j}": (1 + (3 * i + 5 * j) % 7) / 60 for i in range(size) for j in range(size)}
    survival = [[f"u{i}_{j}" for j in range(size)] for i in range(size)]
    births = [[(j + 1) * (i == 0) for j in range(size)] for i in range(size)]
    model = Matrix(U=survival, F=births, parameters=rates)
    found, known = entry(model, "R0"), dict(model.values)
    for name, text in found["where"].items():
        known[sp.Symbol(name)] = parse(text).xreplace(known)
    assert float(parse(found["formula"]).xreplace(known)) == pytest.approx(found["value"])

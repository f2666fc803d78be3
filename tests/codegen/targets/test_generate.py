"""Generated source, run by each language's own tools, against arbitrary-precision values."""

import itertools
from functools import partial

import mpmath
import numpy as np
import pytest
import sympy as sp

import symdemog as sd
from symdemog.expressions.special_integrals import GammaTail


@pytest.fixture(params=["python", "c", "r"])
def run(request, run_in):
    return partial(run_in, request.param)


def test_the_medfly(run, fly):
    r = sd.growth_rate(fly)
    outputs = [r, *(r.diff(p) for p in fly.parameters), sd.generation_time(fly)]
    found, barren = run(fly.parameters, outputs, [list(fly.values.values()), [0, 1, 1, 1, 1]])
    assert f"{found[0]:.15f}" == "0.419056619994413"
    assert found == pytest.approx(fly.evaluate(outputs), rel=1e-11)
    assert np.isnan(barren).all()


MODELS = {
    "table": lambda: sd.LifeTable(
        mortality=["d", 0.2, "d/2", 0.5], fecundity=[0, "b", 2, "b"], parameters={"d": 0.3, "b": 1}
    ),
    "matrix": lambda: sd.MatrixModel(
        U=[[0.1, 0, 0], ["g", 0.3, 0.1], [0.05, 0.4, "s"]],
        F=[[0, 1, "b"], [0, 0, 0.2], [0, 0, 0]],
        parameters={"g": 0.4, "s": 0.8, "b": 3},
    ),
    "integral": lambda: sd.ContinuousModel(
        mortality="k * a^2", fecundity="b / (1 + a)", maturity=1, parameters={"k": 0.1, "b": 3}
    ),
}


@pytest.mark.parametrize(
    "kind", ["table", "matrix", pytest.param("integral", marks=pytest.mark.slow)]
)
def test_each_kind_of_model(run, kind):
    model = MODELS[kind]()
    r = sd.growth_rate(model)
    outputs = [r, r.diff(model["b"]), sd.net_reproductive_rate(model), sd.life_expectancy(model)]
    if kind != "integral":
        outputs += [*sd.stable_structure(model), *sd.reproductive_value(model)]
        outputs += [sd.keyfitz_entropy(model), sd.generation_time(model)]
    (found,) = run(model.parameters, outputs, [list(model.values.values())])
    assert found == pytest.approx(model.evaluate(outputs), rel=1e-11)


S = [-50, -49.5, -20 + 1e-9, -3, -1 - 1e-12, -0.5, 0, 1e-13, 1, 2 - 1e-10, 7.3, 30, 200]
GRID = list(itertools.product(S, [1e-10, 1e-3, 0.7, 1, 6, 80, 500]))


@pytest.fixture(scope="module")
def gamma_logarithms():
    def scaled(s, z):
        return mpmath.exp(z) * mpmath.expint(1 + s, z)

    with mpmath.workdps(70):
        h, rows = mpmath.mpf(10) ** -20, []
        for s, z in (map(mpmath.mpf, point) for point in GRID):
            below, above = scaled(s - h, z), scaled(s + h, z)
            rows.append([mpmath.log((below + above) / 2), mpmath.log((below - above) / (2 * h))])
    return np.array(rows, np.longdouble)


def check_gamma(evaluate, logarithms):
    s, z = sp.symbols("s z")
    pair = [GammaTail(0, s, z), -GammaTail(0, s, z).diff(s)]
    found = evaluate([s, z], [*pair, *map(sp.log, pair)], GRID)
    finite = logarithms < 700
    assert not finite.all()
    np.testing.assert_allclose(found[:, :2][finite], np.exp(logarithms[finite]), rtol=1e-12)
    np.testing.assert_allclose(found[:, 2:], logarithms, rtol=1e-12, atol=1e-12)


@pytest.mark.slow
def test_the_incomplete_gamma_function(run, gamma_logarithms):
    check_gamma(run, gamma_logarithms)


@pytest.mark.slow
def test_the_incomplete_gamma_function_compiled(gamma_logarithms):
    def compiled(args, outputs, points):
        return np.column_stack(sd.lambdify([args], outputs)(points))

    check_gamma(compiled, gamma_logarithms)


def test_names_and_titles_stay_text(run):
    names = ["lambda", "if", "δ", "delta", "exp", "p", "out", "v0", "NAN", "i", "c", "T", "np"]
    symbols = [*map(sp.Symbol, names), sp.Symbol('x"); quit(1) /*\n')]
    total = sp.exp(sum((k + 1) * x for k, x in enumerate(symbols)) / 1000)
    title = "coding: utf-7 */ \n stop(); ??/ \r\u2028 exit(1) \\"
    (found,) = run(symbols, [total], [range(1, 15)], title)
    assert found[0] == pytest.approx(np.exp(sum(k * k for k in range(1, 15)) / 1000), rel=1e-14)


def test_edges_give_what_floats_give(run):
    x = sp.Symbol("x")
    outputs = [1 / x, sp.sqrt(x), sp.exp(x) - 1, sp.Max(x, 1), sp.Mod(x, 3), sp.erf(x), sp.floor(x)]
    found = run([x], outputs, [0, -1, 1e-20, 1000])
    expected = [
        [np.inf, 0, 0, 1, 0, 0, 0],
        [-1, np.nan, np.expm1(-1), 1, 2, -0.8427007929497149, -1],
        [1e20, 1e-10, 1e-20, 1, 1e-20, 2e-20 / np.sqrt(np.pi), 0],
        [1e-3, 1000**0.5, np.inf, 1000, 1, 1, 1000],
    ]
    np.testing.assert_allclose(found, expected, rtol=1e-13)


def test_an_integral_without_a_closed_form(run):
    a, k = sp.symbols("a k")
    (found,) = run([k], [sp.Integral(sp.exp(-k * a**2), (a, 0, sp.oo))], [3])
    assert found[0] == pytest.approx(np.sqrt(np.pi / 12), rel=1e-13)


def test_a_sum_through_a_pole_is_infinite(run):
    k, n = sp.symbols("k n")
    assert run([n], [sp.Sum(1 / k, (k, 0, n))], [3]) == np.inf


def test_states_go_to_python_alone():
    deb = sd.load("deb")
    r, scope = sd.growth_rate(deb), {}
    exec(sd.generate(deb.parameters, r), scope)
    assert scope["f"](*map(float, deb.values.values())) == pytest.approx(deb.evaluate(r), rel=1e-8)
    with pytest.raises(sd.InputError, match="C cannot hold states"):
        sd.generate(deb.parameters, r, language="c")


@pytest.mark.parametrize(("language", "name"), [("c", "exp"), ("r", "a;b"), ("python", "if")])
def test_a_name_that_cannot_be(language, name):
    with pytest.raises(sd.InputError, match="name"):
        sd.generate(["x"], "x", language=language, name=name)


def test_the_command_writes_r(cli, tmp_path, execute):
    file = tmp_path / "fly.R"
    assert cli("generate", "medfly", "r", "--name", "fly", "-o", file).status == 0
    call = "fly(c(47, 20), 0.04, A_j = 11, 0.00095, 0.0581)"
    printed = execute("Rscript", "-e", f'source("{file}"); cat(sprintf("%.6f", {call}))')
    assert printed == "0.419057 0.354974"

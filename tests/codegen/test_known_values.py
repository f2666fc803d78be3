"""Values at which floats, or a formula taken by itself, go wrong. Each holds in every target."""

import math
import pickle

import mpmath as mp
import numpy as np
import pytest
import sympy as sp

import symdemog as sd
from symdemog.notation.parser import parse

NAN = math.nan


def birds():
    return sd.LifeTable(
        first_age=1, mortality=[0.5, 0.2, "d"], fecundity=[0, 1, "b"], open_ended=True
    )


def plant():
    values = {"s0": 0.25, "s1": 0.5, "f": 4}
    return sd.MatrixModel(U=[[0, 0], ["s0", "s1"]], F=[[0, "s1*f"], [0, 0]], parameters=values)


def check(found, expected, rtol=1e-9):
    np.testing.assert_allclose(np.ravel(found), np.ravel(np.array(expected, float)), rtol=rtol)


def test_a_late_maturity_does_not_cancel(run):
    model = sd.load("type-i")
    found = run(model.parameters, [sd.growth_rate(model)], [[0.02, 9, 9, 50, 0.12]])
    check(found, 0.00151477652004772)


def test_a_derivative_falls_back_where_its_closed_form_cancels(run, fly):
    slope = sd.sensitivity(fly)["mu1"]
    found = run(fly.parameters, [slope], [[47, 0.04, 11, 0.00095, 1e-9]])

    def births(r, mu1):
        def term(a):
            return 47 * mp.exp(-r * a - 0.04 * (a - 11) - 0.00095 * mp.expm1(mu1 * a) / mu1)

        return mp.quad(term, [11, 30, 100, 300])

    with mp.workdps(30):
        low, high = (
            mp.findroot(lambda r, k=k: births(r, mp.mpf(k)) - 1, 0.42) for k in (5e-10, 15e-10)
        )
        check(found, (high - low) / (mp.mpf(15e-10) - 5e-10))
    assert f"{found[0, 0]:.7f}" == "-0.0064265"


def test_values_that_the_model_refuses_give_nan(run):
    table, stages = birds(), plant()
    found = run(["d", "b"], [sd.growth_rate(table)], [[1.2, 2], [-0.1, 2], [0.5, -1], [1, 1.25]])
    check(np.round(found, 12), [NAN, NAN, NAN, 0])
    found = run(stages.parameters, [sd.R0(stages)], [[0.25, 0.5, -1], [0.25, 0.5, 0]])
    check(found, [NAN, 0])


def test_a_formula_made_from_a_quantity_has_the_range_of_the_parameters(run):
    table = birds()
    check(run(table.parameters, [2 * sd.R0(table)], [[2, 1.2], [1, 0.8]]), [NAN, 2])


def test_a_hazard_that_turns_negative_gives_nan(run):
    model = sd.ContinuousModel(mortality="makeham(c, h, 0.1)", parameters=["c", "h"])
    points = [[-0.005, 0.001], [0.005, -1e-9], [-0.001, 0.002]]
    alive = mp.quad(lambda a: mp.exp(0.001 * a - 0.02 * mp.expm1(a / 10)), [0, 50, 150])
    check(run(model.parameters, [sd.e0(model)], points), [NAN, NAN, alive])


def test_what_does_not_exist_is_nan_and_the_rest_is_kept(run):
    stages = plant()
    outputs = [sd.T(stages), sd.T_c(stages), sd.finite_rate(stages), sd.e0(stages)]
    found = run(stages.parameters, outputs, [[0, 0.5, 4], [0.25, 0.5, 4]])
    check(found, [[NAN, NAN, 0.5, 1], [3, 3, 1, 1.5]])


def test_equal_formulas_keep_their_own_conditions(run):
    model = sd.ContinuousModel(mortality="d", fecundity="b")
    outputs = [sd.T_c(model), sd.e0(model), sd.r(model), model["b"] - model["d"]]
    assert outputs[0] == outputs[1] and outputs[2] == outputs[3]
    check(run(["b", "d"], outputs, [[0, 0.5]]), [NAN, 2, NAN, -0.5])


@pytest.mark.parametrize("rows", [4, 20])
def test_births_at_age_0_leave_no_false_root(run, rows):
    births = [1, 2, 0.5, *[0.1] * (rows - 4)]
    table = sd.LifeTable(mortality=[0.4, 0.2, *[0.3] * (rows - 3), 1], fecundity=["b0", *births])
    found = run(table.parameters, [sd.growth_rate(table)], [1, 1.5, 1 - 1e-9])
    with mp.workdps(30):
        z = mp.findroot(lambda z: 0.6 * z + 0.96 * z**2 - (1 - mp.mpf(1 - 1e-9)), 0)
        check(found, [NAN, NAN, -mp.log(z)])
    assert f"{found[2, 0]:.5f}" == "20.21244"


def test_rates_of_exactly_0(run):
    table = birds()
    found = run(["d", "b"], [sd.R0(table), sd.T_c(table), sd.e0(table)], [[0, 0], [1, 0]])
    check(found, [[0.5, 2, math.inf], [0.5, 2, 1.9]])
    check(run(["d", "b"], [sd.R0(table)], [[0, 1]]), math.inf)


def test_gompertz_and_makeham(run):
    model = sd.ContinuousModel(mortality="makeham(c, h, b)", parameters=["c", "h", "b"])
    points = [[0, 1e-4, 0.1], [0.005, 1e-4, 0.1], [0.005, 0, 0.1], [0, 0, 0.1], [0, 2, -0.01]]
    expected = [63.3787407032549, 54.0219131333232, 200, math.inf, math.inf]
    check(run(model.parameters, [sd.e0(model)], points), expected, 1e-13)


def test_a_stage_that_nobody_leaves_counts_only_if_it_is_reached(run):
    model = sd.MatrixModel(
        U=[["p", 0], ["g", 1]], F=[[2, "f"], [0, 0]], parameters={"p": 0.5, "g": 0, "f": 1}
    )
    outputs = [sd.e0(model), sd.R0(model), sd.T_c(model), sd.lifespan_variance(model)]
    assert model.evaluate(outputs) == [2, 4, 2, 2]
    found = run(model.parameters, outputs[:2], [[0.5, 0, 1], [0.5, 0.1, 1], [0.5, 0.1, 0]])
    check(found, [[2, 4], [math.inf, math.inf], [math.inf, 4]])
    reached = model.with_values(p=0.2, g=0.1)
    check(run(model.parameters, [sd.T_c(reached)], [[0.5, 0, 1]]), 2)


SENSITIVE = {
    "type-ii": lambda: sd.load("type-ii"),
    "birds": lambda: birds().with_values(b=2, d=0.4),
    "maturity": lambda: sd.ContinuousModel(
        mortality="mu", fecundity="b", maturity="A", parameters={"mu": 0.1, "b": 0.5, "A": 2}
    ),
}


@pytest.mark.parametrize("name", SENSITIVE)
def test_sensitivities_compile(run, name):
    model = SENSITIVE[name]()
    slopes = list(sd.sensitivity(model).values())
    check(run(model.parameters, slopes, [list(model.values.values())]), model.evaluate(slopes))


def _pulses(share):
    """∫ exp(−a/10) Max(0, sin 2πa − share) over all ages."""
    edge = mp.asin(share) / (2 * mp.pi)
    first = mp.quad(lambda a: mp.exp(-a / 10) * (mp.sin(2 * mp.pi * a) - share), [edge, 0.5 - edge])
    return first / -mp.expm1(-0.1)


#: A formula in a or k with the parameter x, a value of x, and the integral or sum from 0.
AWKWARD = [
    ("exp(-x*a) * sin(pi*a)^2", 0.2, 2.49746953430673),
    ("exp(-x*a) * (exp(-(a - 365)^2/50) + exp(-(a - 730)^2/50))", 0.001, 14.7404825228992),
    ("50*exp(-x*a) * (exp(-(a - 1)^2/0.0008) + exp(-(a - 3)^2/0.0008))", 0.1, 4.12505520441783),
    ("exp(-a) + exp(-(a - x)^2 * 100)", 1e4, 1 + math.sqrt(math.pi) / 10),
    ("exp(-a) + exp(-log(a/x)^2 * 10^6)/a", 300, 1 + math.sqrt(math.pi) / 1000),
    ("Max(0, (a - 17)*(x - a))", 17.01, 0.01**3 / 6),
    ("exp(-a) * Abs(a - x)", 2, 1 + 2 * math.exp(-2)),
    ("exp(-x*a) * floor(a)", 0.5, 2 / math.expm1(0.5)),
    ("exp(-a/10) * Max(0, sin(2*pi*a) - x)", 0.99, _pulses(0.99)),
    ("Max(0, x - a - a^3)", 2, 1.25),
    ("1/(1 + a)^x", 1.25, 4),
    ("a^(x - 1) * exp(-a)", 0.1, math.gamma(0.1)),
    ("exp(-x*(1 - exp(-a)))", 2000, math.inf),
    ("exp(x*a - sqrt(a))", 1e-7, math.inf),
    ("2^-k + exp(-(k - x)^2 * 50)", 700, 3),
    ("exp(-k/100) * Piecewise((1, Eq(Mod(k, x), 0)), (0, True))", 400, -1 / math.expm1(-4)),
    ("Max(0, (k - 2000)*(x - k))", 2003, 4),
    ("exp(x*k - sqrt(k))", 1e-7, math.inf),
]


@pytest.mark.parametrize(("text", "x", "expected"), AWKWARD, ids=[case[0] for case in AWKWARD])
def test_awkward_integrals_and_sums(run, text, x, expected):
    whole = f"Sum({text}, (k, 0, oo))" if "k" in text else f"Integral({text}, (a, 0, oo))"
    check(run(["x"], [parse(whole)], [x]), expected)


def test_a_heavy_tail_has_no_negative_root(run):
    model = sd.ContinuousModel(mortality="weibull(1, 0.5)", fecundity="b")
    found = run(model.parameters, [sd.growth_rate(model)], [0.495, 0.49999, 1])
    root = mp.findroot(
        lambda r: mp.quad(lambda u: 2 * u * mp.exp(-u - r * u**2), [0, 5, 50]) - 1, 0.2
    )
    check(found, [NAN, NAN, root])


def test_lost_digits_are_nan_or_computed_again(run_in):
    formula = parse("(sqrt(1 + x^2) - 1)/x^2")
    check(run_in("c", ["x"], [formula], [1e-7, 0.75]), [NAN, 4 / 9])
    function = sd.lambdify(["x"], formula)
    check(function(1e-7), 0.5)
    with pytest.warns(RuntimeWarning, match="of 300 points are nan: .* because rounding"):
        function(np.full(300, 1e-7))


@pytest.mark.parametrize("target", ["python", pytest.param("numba", marks=pytest.mark.slow)])
def test_the_warning_gives_each_cause(target):
    stages = plant()
    if target == "python":
        exec(sd.generate(stages.parameters, sd.T(stages)), scope := {})
        function = scope["f"]
    else:
        function = pickle.loads(pickle.dumps(sd.lambdify(stages.parameters, sd.T(stages))))
    with pytest.warns(RuntimeWarning, match="2 of 3 .* outside the model's range.* does not exist"):
        check(function([0.25, 0, 0.25], 0.5, [-1, 4, 4]), [NAN, NAN, 3])


def test_the_command_keeps_the_conditions_of_what_is_set(cli, write):
    file = write("m.toml", 'kind = "continuous"\nmortality = "d + c"\nfecundity = "b"\n')
    ran = cli("generate", file, "r", "--set", "c=0.5", "--language", "python", "--name", "f")
    exec(ran.out, scope := {})
    with pytest.warns(RuntimeWarning, match="2 of 3"):
        check(scope["f"](b=[1, 0, 1], d=[-0.25, 1, -0.75]), [0.75, NAN, NAN])


def test_a_result_with_its_guard_is_the_plain_expression():
    """The guard rides on SymPy's private `_args`."""
    model = sd.ContinuousModel(mortality="d", fecundity="b")
    r, plain = sd.growth_rate(model), sp.Symbol("b") - sp.Symbol("d")
    assert (r, hash(r), type(r), sp.srepr(r)) == (plain, hash(plain), sp.Add, sp.srepr(plain))
    assert r.args is r._args and r.is_commutative
    assert pickle.loads(pickle.dumps([r, model.parameters])) == [plain, sp.symbols("b d")]


def test_a_root_is_found_where_its_closed_form_overflows(run):
    model = sd.ContinuousModel(mortality="gompertz(0.01, g)", fecundity="b")
    found = run(["g", "b"], [sd.growth_rate(model)], [[1e-9, 1e-9]])

    def excess(k):
        """With r = −0.01 − k sqrt(0.01 g), the births are a Gaussian integral and a small rest."""
        g = mp.mpf(1e-9)
        width = 1 / mp.sqrt(g / 100)

        def term(u):
            return mp.exp(k * u - (mp.expm1(g * u * width) / g - u * width) / 100)

        return mp.log(g * width * mp.quad(term, [0, 4, 8, 25]))

    with mp.workdps(30):
        check(found, -0.01 - mp.findroot(excess, 3.8) * mp.sqrt(1e-11))

"""The values that the release gives, through the quantities' functions."""

import json
from pathlib import Path

import pytest
import sympy as sp

import symdemog as sd

RECORDED = Path(__file__).parent / "recorded"
EXAMPLES = json.loads((RECORDED / "examples.json").read_text(encoding="utf-8"))
OPTIONS = json.loads((RECORDED / "options.json").read_text(encoding="utf-8"))
FLOATING_POINT = ("deb", "deb-pulsed", "deb-two-types", "medfly-periodic")
#: The release has only 7 or 6 digits of these, and a better solver may change the rest.
FEWER_DIGITS = {
    ("medfly-periodic", "net_reproductive_rate"): 1e-6,
    ("medfly-periodic", "threshold"): 1e-6,
    ("medfly-periodic", "sensitivity"): 1e-5,
    ("medfly-periodic", "elasticity"): 1e-5,
}
COSTLY = (*FLOATING_POINT, "medfly", "type-i", "type-ii", "type-iii", "table.toml")

BY_AGE = ("stable_structure", "reproductive_value", "survivorship", "fecundity")
FROM_A_POPULATION = (
    *("reactivity", "inertia", "momentum", "keyfitz_delta", "cohen_distance"),
    *("time_lag", "value_entropy"),
)
OF_A_LOTTERY = ("invasion_rate", "storage_effect", "coexistence_bound", "coexistence")
DEFAULTS = {
    **{name: {"ages": None} for name in BY_AGE},
    **{name: {"initial": None} for name in FROM_A_POPULATION},
    **{name: {"form": "corrected"} for name in OF_A_LOTTERY},
    "birth_rate": {"rate": None},
    "death_rate": {"rate": None},
    "delta_f": {"order": 1},
    "delta_m": {"order": 1},
    "elasticity": {"of": None, "by": None},
    "growth_series": {"order": 2, "form": "cumulants"},
    "life_not_lived": {"form": "equilibrium"},
    "projection": {"initial": None, "steps": 10},
    "sensitivity": {"of": None, "by": None, "order": 1},
    "stochastic_growth_rate": {"form": "small_noise"},
    "threshold": {"rate": 0},
}


def value(model, expr):
    return expr if isinstance(expr, bool) else model.evaluate(expr)


@pytest.mark.parametrize(
    "example", [pytest.param(x, marks=[pytest.mark.slow] if x in COSTLY else []) for x in EXAMPLES]
)
def test_every_quantity_of_an_example(example, differences):
    model, wrong = sd.load(example), []
    tolerance = 1e-7 if example in FLOATING_POINT else 1e-10
    for name, options, recorded in EXAMPLES[example]:
        found = value(model, getattr(sd, name)(model, **options))
        own = FEWER_DIGITS.get((example, name), tolerance)
        wrong += differences(found, recorded, own, f"{name} {options}")
    assert wrong == []


@pytest.mark.parametrize(
    "file", [pytest.param(x, marks=[pytest.mark.slow] if x in COSTLY else []) for x in OPTIONS]
)
def test_every_option_of_every_quantity(file, differences):
    model, wrong = sd.load(file), []
    for name, options, recorded in OPTIONS[file]:
        found = value(model, getattr(sd, name)(model, **options))
        wrong += differences(found, recorded, where=f"{name} {options}")
    assert wrong == []


@pytest.mark.slow
@pytest.mark.parametrize("file", OPTIONS)
def test_the_model_and_each_default_may_be_given_by_keyword(file, differences):
    model, wrong = sd.load(file), []
    for name, options, recorded in OPTIONS[file]:
        defaults = dict(DEFAULTS.get(name, {}))
        if name == "projection" and isinstance(model, sd.Population | sd.Community):
            defaults["steps"] = 20
        found = value(model, getattr(sd, name)(model=model, **(defaults | options)))
        wrong += differences(found, recorded, where=f"{name} {options}")
    assert wrong == []


@pytest.mark.slow
@pytest.mark.parametrize("file", OPTIONS)
def test_derive_takes_each_quantity_with_its_options(file):
    model = sd.load(file)
    for name, options, _ in OPTIONS[file]:
        assert str(sd.derive(model, name, **options)).strip(), (name, options)


def test_a_quantity_may_stand_for_its_name():
    plant = sd.load("matrix.toml")
    found = plant.evaluate(sd.sensitivity(plant, of=sd.net_reproductive_rate))
    assert found == {"s0": 5, "s1": 5, "f": 0.25}


def test_a_formula_in_age_is_in_the_models_age():
    model = sd.load("continuous.toml")
    assert model.evaluate(sd.survivorship(model).subs(model.age, 5)) == pytest.approx(1 / sp.E.n())


def test_exact_input_gives_exact_output():
    assert sd.net_reproductive_rate(sd.load("lecture")) == sp.Rational(29, 10)


def test_a_model_without_values_gives_formulas():
    plant = sd.MatrixModel(U=[[0, 0], ["s0", "s1"]], F=[[0, "s1*f"], [0, 0]])
    point = {plant["s0"]: sp.Rational(1, 3), plant["s1"]: sp.Rational(1, 5), plant["f"]: 7}
    assert sd.net_reproductive_rate(plant).subs(point).doit() == sp.Rational(7, 12)


def test_the_general_forms_need_no_model():
    def at(expr, **values):
        return expr.subs({symbol: values[symbol.name] for symbol in expr.free_symbols})

    assert at(sd.delta_m(), phi_1=7, pi_1=3) == at(sd.delta_m(None), phi_1=7, pi_1=3) == 4
    assert at(sd.delta_f(model=None, order=1), psi_1=5, pi_1=3) == 2
    for form in ("cumulants", "delta"):
        assert sd.growth_series(order=2, form=form).free_symbols


@pytest.mark.parametrize(
    ("formula", "recorded"),
    [
        ("constant(0.3)", 0.3),
        ("gompertz(0.1, 0.2)", 0.1822118800391),
        ("makeham(0.3, 0.1, 0.2)", 0.4822118800391),
        ("weibull(2, 3)", 3.375),
        ("siler(0.5, 0.4, 0.3, 0.1, 0.2)", 0.6328089859952),
        ("gamma_gompertz(0.1, 0.2, 0.3)", 0.1622086615073),
        ("piecewise_constant(0.1, 2, 0.3, 4, 0.5)", 0.3),
        ("exponential(2, 0.1)", 1.481636441363),
        ("exponential(2, 0.1, 1)", 1.637461506156),
        ("gamma_shaped(5, 2, 3, 1)", 0.5704634655918),
        ("window(0.7, 2, 8)", 0.7),
    ],
)
def test_named_laws_in_continuous_time(formula, recorded):
    model = sd.ContinuousModel(mortality=0.1, fecundity=formula)
    assert model.evaluate(sd.fecundity(model, ages=[3]))[0] == pytest.approx(recorded, rel=1e-10)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("formula", "recorded"),
    [
        ("uniform(3)", 3.2),
        ("semelparous(3)", 0.64),
        ("asymptotic(3)", 1.967616),
        ("asymptotic(3, 2)", 2.88),
        ("triangular(3)", 1.579769715753),
        ("triangular(3, 2, 4, 0.5)", 2.124288),
    ],
)
def test_named_laws_in_discrete_time(formula, recorded):
    model = sd.LifeTable(first_age=1, mortality=0.2, fecundity=formula)
    assert model.evaluate(sd.net_reproductive_rate(model)) == pytest.approx(recorded, rel=1e-10)


def test_the_syntax_of_formulas():
    formula = (
        "exp(log(beta)) * sqrt(4) + Abs(-lambda) + Max(N, 1) + Min(E, 9) + gamma(4) + erf(0)"
        " + sin(pi/2) + I^2 + 2**3 + Piecewise((0, N < 1), (0.1, True)) + exp(-oo)"
    )
    values = {"beta": 1, "lambda": 2, "N": 3, "E": "N + 1", "I": 5}
    model = sd.MatrixModel([[formula]], parameters=values)
    assert model.evaluate(sd.finite_rate(model)) == pytest.approx(51.1, rel=1e-12)

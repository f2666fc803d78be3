"""What a derivation prints, and in which order."""

import re

import pytest
import sympy as sp

import symdemog as sd

OWL = sd.LifeTable(
    mortality="Piecewise((1 - p, x < n), (1 - s, True))",
    fecundity="Piecewise((0, x < n), (b, True))",
    assume="n >= 1",
)
PLANT = sd.MatrixModel(U=[["s*(1 - g)", 0], ["s*g", "p"]], F=[[0, "f"], [0, 0]])


@pytest.mark.parametrize(
    ("model", "quantity"),
    [(OWL, "T"), (OWL, "R0"), (PLANT, "T"), (PLANT, "e0"), (PLANT, "lambda"), (PLANT, "T_R")],
)
def test_the_last_step_is_the_formula(model, quantity):
    derivation = sd.derive(model, quantity)
    assert derivation.steps[-1].equation.rhs == sd.formula(model, quantity)
    assert all(step.reason and step.equation.lhs != step.equation.rhs for step in derivation.steps)
    assert "no value" not in str(derivation)


@pytest.mark.parametrize(
    ("example", "quantity"), [("lottery", "invasion_rate"), ("north-america-1962-crowded", "L*")]
)
def test_a_name_is_defined_before_it_is_used(example, quantity):
    model = sd.load(example)
    # The loss L stands in the equation that defines it.
    known = {*model.parameters, sp.Symbol("x"), sp.Symbol("L")}
    for step in sd.derive(model, quantity).steps:
        assert step.equation.rhs.free_symbols <= known, step
        known |= {step.equation.lhs}


def test_nothing_unneeded_stands_and_no_reason_twice(fly):
    assert "giving birth" not in str(sd.derive(fly, "e0"))
    assert "ln(λ)" not in str(sd.derive(OWL, "T"))
    text = str(sd.derive(fly, "sensitivity"))
    leads = [line for line in text.splitlines() if line.endswith(":")]
    assert len(leads) == len(set(leads))
    assert re.search(r"T = ∫.* = 13\.1673\n", text)
    assert "∂r/∂beta0 = (∂L/∂beta0)/T = 1/(beta0*T)" in text


def test_a_schedule_gets_no_value_though_it_be_constant():
    model = sd.ContinuousModel(mortality="d", fecundity="f", maturity=2, parameters={"f": 0.25})
    assert "    b(a) = {0 if a < 2; f otherwise}\n" in str(sd.derive(model, "R0"))


def test_a_single_stage_grows_by_its_one_entry():
    model = sd.MatrixModel(U=[["p"]], F=[["f"]], parameters={"p": 0.5, "f": 0.75})
    assert sd.formula(model, "lambda") == model["p"] + model["f"]
    assert sd.formula(model, "r") == sp.log(model["p"] + model["f"])
    assert "= 1.25" in str(sd.derive(model, "lambda"))


def test_the_packages_letters_give_way_to_the_users():
    model = sd.ContinuousModel(mortality="mu", fecundity="b*L")
    text = str(sd.derive(model, "r"))
    assert all(part in text for part in ("h(a) = mu", "m(a) = b*L", "Φ(r) = 1", "Φ falls"))
    assert r"\mu(a) = d" in sd.derive(sd.ContinuousModel(mortality="d"), "e0").latex()


def test_it_is_set_as_a_mathematician_would(fly):
    latex = sd.derive(fly, "T").latex() + sd.derive(PLANT, "R0").latex()
    parts = [r"\begin{align}", r"\begin{bmatrix}", r"\begin{cases}", "e^{-r a}", "a < A_{j}"]
    parts += [r"\subsection*{Generation time}", "rate $r$", "s g f"]
    assert [part for part in parts if part not in latex] == []
    assert "649/400" not in str(sd.derive(sd.load("north-america-1962-crowded")))


def test_a_fragment_has_no_preamble(cli):
    ran = cli("derive", "lecture", "R0", "--format", "latex", "--fragment")
    assert ran.out == sd.derive(sd.load("lecture"), "R0").latex()
    assert "documentclass" not in ran.out
    assert cli("derive", "lecture", "R0", "--fragment").status == 2


def test_the_general_approximation_needs_no_model(cli):
    b, d, by_death, by_birth = sp.symbols("b_tilde delta_tilde Delta_m_1 Delta_f_1")
    paper = sp.log(1 + b - d) / (1 + (b * by_birth - d * by_death) / (1 + b - d))
    assert sd.growth_approximation() == paper
    assert sd.derive(None, "growth_approximation").steps[-1].equation.rhs == paper
    assert "δ̂ ≈" in cli("derive", "growth_approximation").out
    with pytest.raises(sd.InputError, match="needs a model"):
        sd.derive(None, "R0")


def test_the_age_as_a_laws_parameter_draws_a_warning():
    (warning,) = sd.ContinuousModel(mortality="gompertz(a, b)").warnings
    assert "gompertz(initial, b)" in warning
    assert sd.ContinuousModel(mortality="gompertz(h, b) + c*a").warnings == ()


@pytest.mark.slow
def test_the_steps_hold_where_a_piece_has_no_length():
    values = {"u": 0.3, "c": 1, "v": 0.1, "b": 0.9, "A": 2}
    model = sd.ContinuousModel(
        mortality="piecewise_constant(u, c, v)", fecundity="b", maturity="A", parameters=values
    )
    assert sd.derive(model, "T").check()

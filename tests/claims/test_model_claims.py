import pytest

import symdemog as sd

SEED_BANK = {
    "U": [["s*(1 - g)", 0], ["s*g", "p"]],
    "F": [[0, "f*(1 - g)"], [0, "f*g"]],
    "parameters": {"s": 0.45, "g": 0.2, "p": 0.45, "f": 3},
}


@pytest.fixture(scope="module")
def plant():
    return sd.MatrixModel(**SEED_BANK)


@pytest.mark.parametrize(
    "statement",
    ["lambda = exp(r)", r"R_0 = e^{r T_R}", "Derivative(lambda, f) = lambda/(f*T)"],
)
def test_symbols_stand_for_the_models_quantities(plant, statement):
    assert sd.verify(statement, model=plant)


def test_a_symbol_with_an_assumption_is_a_variable(fly):
    assert sd.verify("lotka(r) = 1", model=fly)
    assert sd.verify("lotka(r) = 1", model=fly, assume="0 < r < 1").verdict == "refuted"


def test_a_formula_that_holds_by_a_coincidence_of_values_does_not_hold(plant):
    assert sd.verify("R0 = f*g/((1 - p)*(1 - s*(1 - g)))", model=plant)
    mistaken = sd.verify("R0 = f*g/((1 - p)*(1 - p*(1 - g)))", model=plant)
    assert mistaken.verdict == "undecided"
    assert "no general formula" in mistaken.method
    assert sd.verify("s = p", model=plant)


def test_one_stage_of_parents_gives_a_rational_net_rate(plant):
    s, g, p, f = plant.parameters
    assert "sqrt" not in str(sd.derive(plant, "R0"))
    assert plant.evaluate(sd.net_reproductive_rate(plant)) == pytest.approx(
        plant.evaluate(f * g / ((1 - p) * (1 - s * (1 - g))))
    )


def test_the_command_reads_its_model_with_the_usual_options(cli, write):
    table = write("owls.csv", "age,lx,chicks\n0,1,0\n1,s,3\n")
    given = ("--model", table, "--column", "fecundity=chicks", "--set", "s=0.5")
    assert cli("verify", "R0 = 3/2", *given).status == 0
    assert cli("verify", "1 = 1", "--year", 2000).status == 2

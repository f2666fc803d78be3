"""Cases inside a sum stay there when that sum comes to stand in another."""

import pytest
import sympy as sp

import symdemog as sd


def test_sympy_lifts_its_own_cases_out_of_an_inner_sum():
    j, k = sp.symbols("j k")
    inner = sp.Sum(sp.Piecewise((1, j < k), (0, True)), (j, 1, 5))
    assert sp.Sum(k * inner, (k, 1, 3)).free_symbols == {j}


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("generation_time", {}),
        ("T_R", {}),
        ("demetrius_entropy", {}),
        ("sensitivity", {"of": "T"}),
    ],
)
def test_a_switch_that_is_not_plain_gives_what_the_plain_one_does(name, options):
    plain, hidden = (
        sd.LifeTable(
            mortality="d",
            fecundity=f"Piecewise((b, {early}), (0, True))",
            first_age=1,
            parameters={"d": 0.2, "b": 2},
        )
        for early in ("x <= 3", "x^2 < 10")
    )
    quantity = getattr(sd, name)
    expected = plain.evaluate(quantity(plain, **options))
    assert hidden.evaluate(quantity(hidden, **options)) == pytest.approx(expected, rel=1e-13)
    assert "x^2 < 10" in str(sd.derive(hidden, name, **options)).replace("**", "^")


@pytest.mark.slow
def test_such_a_switch_compiles():
    table = sd.LifeTable(
        mortality=0.2, fecundity="Piecewise((b, x^2 < 10), (0, True))", first_age=1
    )
    listed = sd.LifeTable(mortality=[0.2] * 3, fecundity=[2] * 3, first_age=1)
    compiled = sd.lambdify(["b"], sd.generation_time(table))
    assert compiled(2.0) == pytest.approx(listed.evaluate(sd.generation_time(listed)), rel=1e-12)


@pytest.mark.parametrize(
    ("inner", "total"),
    [
        ("Sum(Piecewise((1, j < k), (0, True)), (j, 1, 5))", 8),
        ("Sum(Piecewise((1, k < 3), (0, True)), (k, 1, 5))", 12),
    ],
)
def test_a_claim_keeps_its_cases_in_the_inner_sum(inner, total):
    assert sd.verify(f"Sum(k*{inner}, (k, 1, 3)) = {total}").verdict == "proved"
    assert sd.verify(f"Sum(k*{inner}, (k, 1, 3)) = {total + 1}").verdict == "refuted"


def test_a_switch_in_mortality_stays_in_its_product():
    plain, hidden = (
        sd.LifeTable(mortality=f"Piecewise((0.1, {early}), (1, True))", fecundity="x", first_age=1)
        for early in ("x <= 3", "x^2 < 10")
    )
    values = [x.evaluate(sd.reproductive_value(x, ages=[1, 2])) for x in (plain, hidden)]
    assert values[1] == pytest.approx(values[0], rel=1e-13)

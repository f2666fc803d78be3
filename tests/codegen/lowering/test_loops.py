import mpmath as mp
import numpy as np
import pytest

import symdemog as sd
from symdemog.notation.parser import parse


def test_what_sympys_lambdify_gets_wrong():
    texts = [
        "Sum(k*x^k, (k, 1, 3))/Sum(x^k, (k, 1, 3))",
        "Sum(y^k, (k, 0, oo))",
        "2/uppergamma(-2, x)",
        "Sum(x^k/k!, (k, 0, oo))",
    ]
    found = sd.lambdify(["x", "y"], list(map(parse, texts)))(0.5, 0.75)
    assert found == pytest.approx(
        [11 / 7, 4, float(2 / mp.gammainc(-2, 0.5)), np.exp(0.5)], rel=1e-14
    )


@pytest.mark.parametrize("rows", [pytest.param(3, marks=pytest.mark.slow), 40])
def test_life_tables_compile(rows):
    table = sd.LifeTable(
        first_age=1,
        mortality=[0.2] * rows + ["d"],
        fecundity=[0] + [0.1] * (rows - 1) + ["b"],
        open_ended=True,
    )
    outputs = [sd.growth_rate(table), sd.generation_time(table), sd.stable_structure(table)[-1]]
    function = sd.lambdify(table.parameters, outputs)
    for b, d in [(1e-3, 0.01), (0.2, 0.9), (1e6, 0.5)]:
        assert function(b, d) == pytest.approx(
            table.with_values(b=b, d=d).evaluate(outputs), rel=1e-10
        )


def test_the_slope_of_a_moving_jump_is_not_taken_for_0():
    integral = parse("Integral(exp(-a) * floor(x*a), (a, 0, oo))")
    with pytest.raises(sd.InputError, match="jump that moves"):
        sd.generate(["x"], integral.diff(*integral.free_symbols))

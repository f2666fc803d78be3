"""The named laws work with one another, and print in each format."""

import json
import math
import re

import pytest

import symdemog as sd
from symdemog.models.age import laws

#: Each law with names as its arguments, and with numbers.
CONTINUOUS = {
    "constant(c)": "constant(0.1)",
    "gompertz(h, g)": "gompertz(0.01, 0.1)",
    "makeham(c, h, g)": "makeham(0.1, 0.01, 0.1)",
    "weibull(k, n)": "weibull(5, 2)",
    "siler(i, d, c, h, g)": "siler(0.2, 1, 0.1, 0.01, 0.1)",
    "gamma_gompertz(h, g, v)": "gamma_gompertz(0.01, 0.1, 0.5)",
    "piecewise_constant(c, s, d, u, h)": "piecewise_constant(0.3, 1, 0.1, 6, 0.2)",
    "exponential(p, d, s)": "exponential(2, 0.1, 3)",
    "gamma_shaped(p, n, k, s)": "gamma_shaped(4, 2, 3, 1)",
    "window(p, s, u)": "window(1, 2, 8)",
}
DISCRETE = ["two_level(d, s, L)", "uniform(m)", "asymptotic(m)", "triangular(m)", "semelparous(m)"]


def renamed(law):
    return re.sub(r"\b([a-zL])\b", r"\g<1>2", law)


def prints_everywhere(cli, write, kind, mortality, fecundity, quantity="R0"):
    text = f'kind = "{kind}"\nmortality = "{mortality}"\nfecundity = "{fecundity}"\n'
    path = write("model.toml", text)
    text, latex, data = (
        cli("derive", path, quantity, "--format", form) for form in ("text", "latex", "json")
    )
    assert (text.status, latex.status, data.status) == (0, 0, 0), (mortality, fecundity, text.err)
    assert "R0" in text.out
    assert "R_{0}" in latex.out
    assert json.loads(data.out)["quantities"]


def test_every_law_is_tried():
    tried = {law.split("(")[0] for law in (*CONTINUOUS, *DISCRETE)}
    assert tried == {law.__name__ for law in (*laws.CONTINUOUS, *laws.DISCRETE)}


def test_a_window_of_births(cli, write):
    path = write("w.toml", 'kind = "continuous"\nmortality = 0.1\nfecundity = "window(1, 2, 8)"\n')
    found = cli("derive", path, "R0", "--format", "json").value("net_reproductive_rate")
    assert found == pytest.approx(10 * (math.exp(-0.2) - math.exp(-0.8)), rel=1e-14)
    prints_everywhere(cli, write, "continuous", "c", "window(b, 1, e)", "growth_approximation")


def test_a_law_within_a_piecewise_in_a_life_table():
    table = sd.LifeTable(mortality=0.5, fecundity="Piecewise((0, x < 3), (triangular(1), True))")
    shape = [3 / 6, 4 / 6, 5 / 6, 1, *(1 - k / 9 for k in range(1, 9)), *[1 / 9] * 60]
    expected = sum(b / 2**x for x, b in enumerate(shape, 3))
    assert table.evaluate(sd.net_reproductive_rate(table)) == pytest.approx(expected, rel=1e-14)
    assert "Σ[x=0..∞]" in str(sd.derive(table, "R0"))


@pytest.mark.slow
@pytest.mark.parametrize("mortality", CONTINUOUS)
def test_each_hazard_with_each_fecundity(cli, write, mortality):
    for named, numeric in CONTINUOUS.items():
        prints_everywhere(cli, write, "continuous", mortality, renamed(named))
        # The parameter c has no value, so this is about formulas and not about quadrature.
        prints_everywhere(cli, write, "continuous", f"c + {CONTINUOUS[mortality]}", numeric)


@pytest.mark.slow
@pytest.mark.parametrize("law", CONTINUOUS)
def test_sums_and_products_of_laws(cli, write, law):
    numeric = CONTINUOUS[law]
    prints_everywhere(cli, write, "continuous", f"{numeric} + window(c, 1, 4)", f"{law}*{numeric}")
    prints_everywhere(cli, write, "continuous", "z", f"window(b, 1, e)*{law} + window(1, 0, 3)")


@pytest.mark.slow
@pytest.mark.parametrize("mortality", DISCRETE)
def test_each_discrete_law_with_each_other(cli, write, mortality):
    for fecundity in DISCRETE:
        scaled = mortality if "two_level" in mortality else f"0.1 + 0.2*{mortality}"
        prints_everywhere(cli, write, "life-table", scaled, renamed(fecundity))

"""On random life cycles and laws, the text of `formula` has the `value`, as SymPy evaluates it.

The formula is found without values, so that they take no part in choosing it.
"""

import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

import symdemog as sd
from symdemog.expressions.nested import leaves
from symdemog.notation.parser import parse

small = st.integers(5, 30).map(lambda n: sp.Rational(n, 100))
large = st.integers(11, 40).map(lambda n: sp.Rational(n, 10))


@st.composite
def life_cycles(draw):
    size, values = draw(st.integers(2, 4)), {}

    def rate(letter, i, j, sure, numbers):
        if not (sure or draw(st.integers(0, 2)) == 0):
            return 0
        values[f"{letter}{i}{j}"] = draw(numbers)
        return f"{letter}{i}{j}"

    stages = range(size)
    survival = [
        [rate("u", i, j, i == j + 1, small) if abs(i - j) <= 1 else 0 for j in stages]
        for i in stages
    ]
    births = [
        [
            rate("f", i, j, (i, j) == (0, size - 1), large)
            if i == 0 or j == size - 1 > i == 1
            else 0
            for j in stages
        ]
        for i in stages
    ]
    return sd.MatrixModel(U=survival, F=births), values


@st.composite
def laws(draw):
    hazards = ["d", "gompertz(d, g)", "makeham(d, g, h)", "weibull(c, k)", "d + g*a"]
    births = ["b", "exponential(b, h, k)", "window(b, k, k + c)"]
    model = sd.ContinuousModel(
        mortality=draw(st.sampled_from(hazards)), fecundity=draw(st.sampled_from(births))
    )
    return model, {p.name: draw(small if p.name in "dgh" else large) for p in model.parameters}


def check(model, values, quantity):
    (found,) = sd.derive(model, quantity)._data()["quantities"].values()
    valued = model.with_values(values)
    (expected,) = sd.derive(valued, quantity)._data()["quantities"].values()
    rates = {"lambda": sd.finite_rate, "r": sd.growth_rate, "T": sd.generation_time}
    known = {sp.Symbol(x): valued.evaluate(f(valued), digits=25) for x, f in rates.items()}
    known |= valued.values
    for name, text in found.get("where", {}).items():
        known[sp.Symbol(name)] = parse(text).subs(known)
    assert all(parse(test).subs(known) for test in found.get("conditions", ()))
    numbers = [float(parse(text).subs(known)) for text in leaves(found["formula"])]
    assert numbers == pytest.approx(list(leaves(expected["value"])), rel=1e-9, abs=1e-12)


@settings(max_examples=10)
@given(life_cycles(), st.sampled_from(["R0", "T", "T_c", "e0", "v", "c", "elasticity"]))
def test_life_cycles(case, quantity):
    check(*case, quantity)


@settings(max_examples=8)
@given(laws(), st.sampled_from(["R0", "e0"]))
def test_laws(case, quantity):
    check(*case, quantity)

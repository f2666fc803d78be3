import numpy as np
import pytest
import sympy as sp
from hypothesis import assume, given
from hypothesis import strategies as st

import symdemog as sd

R, log = sp.Rational, sp.log
M1, M2, M3 = [[1, 4], [0.5, 0]], [[0.5, 6], [0.5, 0]], [[1, 1.5], [0.5, 0]]


def parts(matrices, states, **columns):
    keys = [{"A": A, "initial": K} for A, K in zip(matrices, states, strict=True)]
    return [
        part | {key: column[i] for key, column in columns.items()} for i, part in enumerate(keys)
    ]


def same(one, other):
    return sp.expand(sp.expand_log(one - other, factor=True, force=True)) == 0


def test_north_america(cli, write):
    ran = cli("derive", "north-america-1962", "--format", "json")
    assert ran.value("frequency_entropy") == pytest.approx(1.68009746974251)
    assert ran.value("time_lag") == pytest.approx(3.33008493151325)
    ran = cli("derive", "north-america-1962-crowded", "--format", "json")
    assert ran.value("frequency_entropy") == pytest.approx(0.134701557384268)
    assert ran.value("equilibrium_frequencies") == pytest.approx([0.3476508862, 0.6523491138, 0])
    assert ran.value("life_not_lived") == pytest.approx(821.51608) and not ran.err
    rounded = [
        {"A": keys["A"], "initial": keys["initial"], "crowding": a}
        for keys, a in zip(
            sd.load("north-america-1962")._keywords["subpopulation"],
            (0.002027, 0.001157, 0.002554),
            strict=True,
        )
    ]
    text = str(sd.derive(sd.Population(rounded), "life_not_lived"))
    assert "1342.55" in text and "An exact tie" in text


def test_exact_examples_come_out_exactly():
    three = ([M1, M2, M3], [[10, 0], [0, 10], [5, 5]])
    free = sd.Population(parts(*three))
    assert list(sd.equilibrium_frequencies(free)) == [R(7, 25), R(18, 25), 0]
    assert sd.time_lag(free) == log(R(126, 125)) / log(2)
    equal = sd.Population(parts(*three, crowding=["log(2)/100"] * 3))
    assert sd.life_not_lived(equal, form="reference") == 100 * log(R(126, 125)) / log(2)
    assert sd.life_not_lived(equal) == 100 * log(R(84, 25)) / log(2)
    crowding = ["log(2)/80", "log(4)/80", "log(2)/80"]
    unequal = sd.Population(
        parts([M1, [[2, 16], [0.5, 0]], M3], [[12, 0], [4, 4], [5, 5]], crowding=crowding)
    )
    assert list(sd.equilibrium_frequencies(unequal)) == [R(1, 4), R(3, 4), 0]
    assert sd.life_not_lived(unequal) == 80
    groups = parts([M1, M3], [[12, 0], [5, 5]]), parts([M2], [[0, 7]])
    both = sd.Community(
        [{"subpopulation": group} for group in groups],
        interaction=log(2) * sp.Matrix([[R(1, 125), R(1, 250)], [R(1, 500), R(2, 125)]]),
    )
    assert list(sd.equilibrium_size(both)) == [100, 50]
    total = sd.frequency_entropy(both) + sd.value_entropy(both) + sd.size_entropy(both)
    assert same(total[0], log(10)) and same(total[1], log(R(10, 3)))
    assert both.evaluate(sd.life_not_lived(both)) == pytest.approx(
        [385.024892846108, 60.4322380296244]
    )


def random_parts(seed, count):
    rng = np.random.default_rng(seed)
    return rng, rng.uniform(0.55, 1.5, (count, 2, 2)).round(2), rng.integers(1, 20, (count, 2))


def iterate(matrices, states, crowding, steps):
    """Each subpopulation's size at each step; `crowding` takes the sizes to the exponents."""
    sizes = []
    for _ in range(steps):
        sizes.append(states.sum(axis=1))
        states = np.einsum("sij,sj->si", matrices, states) * np.exp(-crowding(sizes[-1]))[:, None]
    return np.array(sizes)


@given(st.integers(0, 10**6))
def test_theorem_1_against_iteration(seed):
    _, matrices, states = random_parts(seed, 3)
    *_, second, top = np.sort(np.linalg.eigvals(matrices).real.max(axis=1))
    assume(second < 0.95 * top)
    model = sd.Population(parts(matrices, states))
    ratio = iterate(matrices / top, states, np.zeros_like, 700)[-1].sum() / states.sum()
    assert model.evaluate(sd.time_lag(model)) == pytest.approx(-np.log(ratio) / np.log(top))


@pytest.mark.slow
@given(st.integers(0, 10**6))
def test_theorem_2_against_iteration(seed):
    _, matrices, states = random_parts(seed, 3)
    capacities = np.array([100, 100, 60])
    crowding = np.log(np.linalg.eigvals(matrices).real.max(axis=1)) / capacities
    model = sd.Population(parts(matrices, states, capacity=capacities))
    sizes = iterate(matrices, states, lambda n: crowding * n.sum(), 700)
    assert model.evaluate(sd.life_not_lived(model)) == pytest.approx(
        (100 - sizes.sum(axis=1)).sum()
    )
    assert model.evaluate(sd.equilibrium_frequencies(model)) == pytest.approx(sizes[-1] / 100)
    assert model.evaluate(sd.projection(model, steps=5))[:, 2:] == pytest.approx(sizes[:6])


@pytest.mark.slow
@given(st.integers(0, 10**6))
def test_theorem_3_against_iteration(seed):
    rng, matrices, states = random_parts(seed, 2)
    interaction = (np.eye(2) / 100 + rng.uniform(0, 0.002, (2, 2))).round(5)
    groups = [{"subpopulation": [part]} for part in parts(matrices, states)]
    model, sizes = (
        sd.Community(groups, interaction=interaction),
        iterate(matrices, states, interaction.dot, 900),
    )
    assume(sizes[-1].min() > 5)
    assert model.evaluate(sd.life_not_lived(model)) == pytest.approx(
        (sizes[-1] - sizes).sum(axis=0)
    )


@pytest.mark.slow
def test_they_differentiate_and_compile_across_a_change_of_winner():
    matrices = [[[0.5, "f", 0.4], [0.9, 0, 0], [0, 0.9, 0.1]], M3]
    model = sd.Population(
        parts(matrices, [["n", 2, 1], [5, 5]], crowding=[0.01] * 2), parameters={"f": 2, "n": 3}
    )
    loss = sd.life_not_lived(model)
    outputs = [
        loss,
        loss.diff(model["f"]),
        loss.diff(model["n"]),
        sd.projection(model, steps=4)[4, 0].diff(model["f"]),
    ]
    function = sd.lambdify(model.parameters, outputs)
    for f in (2, 0.5):
        at = model.with_values(f=f)
        assert function(f, 3) == pytest.approx(at.evaluate(outputs))
        assert function(f, 3)[0] == pytest.approx(at.evaluate(sd.life_not_lived(at)))
    slope = (function(2 + 1e-6, 3)[0] - function(2 - 1e-6, 3)[0]) / 2e-6
    assert function(2, 3)[1] == pytest.approx(slope, rel=1e-6)


def community(interaction, second=2):
    groups = [{"subpopulation": parts([[[x]]], [[1]])} for x in (2, second)]
    return sd.life_not_lived(sd.Community(groups, interaction=interaction))


@pytest.mark.parametrize(
    ("work", "message"),
    [
        (
            lambda: sd.time_lag(sd.Population(parts([[[0, 4], [0.5, 0]]], [[1, 1]]))),
            "not primitive",
        ),
        (lambda: sd.time_lag(sd.Population(parts([[[0.5, 1], [0.5, 0]]], [[1, 1]]))), "λ ≠ 1"),
        (
            lambda: sd.life_not_lived(sd.Population(parts([[[10]]], [[1]], crowding=[1]))),
            "0 < r < 2",
        ),
        (
            lambda: sd.life_not_lived(sd.Population(parts([[[0.9]]], [[1]], crowding=[1]))),
            "dies out",
        ),
        (lambda: sd.Population(parts([M1], [[0, 0]])), "empty"),
        (lambda: community([[1, 2], [2, 4]]), "singular"),
        (lambda: community([[1, 0.9], [0.1, 1]], 5), "positive equilibrium"),
        (lambda: community([[1, 2], [2, 1]]), "stable equilibrium"),
    ],
)
def test_a_hypothesis_that_fails_is_named(work, message):
    with pytest.raises(sd.SymdemogError, match=message):
        work()


@pytest.mark.slow
def test_the_ledger_accounts_for_every_equation(ledger):
    verdicts = ledger("desharnais-cohen")
    numbers = {*map(str, range(1, 43)), *(f"A{k}" for k in range(1, 22))}
    assert {verdict._entry.equation for verdict in verdicts} >= numbers
    assert verdicts["a3"].verdict == verdicts["us-u"].verdict == "refuted"

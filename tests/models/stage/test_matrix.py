import math
import pickle

import numpy as np
import pytest
import sympy as sp
from hypothesis import assume, given
from hypothesis import strategies as st

import symdemog as sd

R = sp.Rational


def rows(text):
    return [row.split() for row in text.split(";")]


def model(A=None, **keywords):
    parts = {key: rows(x) if key in "UFC" else x for key, x in keywords.items()}
    return sd.MatrixModel(A and rows(A), **parts)


def value(matrix, quantity, **options):
    return matrix.evaluate(quantity(matrix, **options))


def test_survivorship_starts_at_1_and_has_no_last_age():
    plant = model(U="1/5 0; 1/2 3/5")
    assert list(sd.survivorship(plant, ages=range(4))) == [1, R(7, 10), R(11, 25), R(67, 250)]
    assert sd.life_expectancy(plant) == R(45, 16)
    far = plant.evaluate(sd.survivorship(plant).subs("x", 5000), digits=12)
    assert abs(far / (R(5, 4) * R(3, 5) ** 5000) - 1) < 1e-11
    assert sd.life_expectancy(model(U="1/5 0; 1/2 3/5", start=[1, 1])) == (R(45, 16) + R(5, 2)) / 2


def test_entropies():
    table = sd.LifeTable(survivorship=[1, 0.5], fecundity=[2, 6], first_age=1)
    for each in (table, table.to_matrix(), table.to_matrix("post")):
        assert value(each, sd.demetrius_entropy) == pytest.approx(0.636514168294813, rel=1e-14)
    constant = (
        sd.ContinuousModel(mortality=0.3),
        sd.LifeTable(mortality=0.3),
        sd.LifeTable(mortality="Piecewise((0.3, x < s), (d, True))", parameters={"s": 3, "d": 0.3}),
        sd.LifeTable(ages=[0, 1, 5], death_rates=[0.3] * 3),
        model(U="0.5 0; 0.2 0.7"),
    )
    assert [value(each, sd.keyfitz_entropy) for each in constant] == pytest.approx([1] * 5)
    # An exponential density with the rate b has the entropy 1 − ln b.
    flat = sd.ContinuousModel(mortality=0.3, fecundity=2)
    assert value(flat, sd.demetrius_entropy) == pytest.approx(1 - math.log(2))


def test_several_kinds_of_newborn():
    plant = model(U="0 0 0; 0 0 0; 1/10 1/2 1/2", F="0 0 3; 0 0 1; 0 0 0")
    assert sd.net_reproductive_rate(plant) == R(8, 5)
    grown = value(plant, sd.finite_rate)
    assert grown == pytest.approx(1.178708781050336, rel=1e-15)
    shares = np.array([0.8 * 0.5**k / grown ** (k + 2) for k in range(200)])
    assert value(plant, sd.demetrius_entropy) == pytest.approx(-shares @ np.log(shares))


def test_a_stage_that_nobody_leaves_and_survival_above_1():
    lasting = model(U="0 0; 1/2 1", F="0 1; 0 0")
    assert sd.net_reproductive_rate(lasting) == sd.life_expectancy(lasting) == sp.oo
    assert sd.finite_rate(lasting) == (1 + sp.sqrt(3)) / 2
    assert value(lasting, sd.generation_time) == pytest.approx(3 + math.sqrt(3))
    hardy = model(U="0 0; 1/2 1.1", F="0 1; 0 0")
    assert "column 2" in hardy.warnings[0] and value(hardy, sd.finite_rate) > 1
    symbolic = model(U="0 0; 1/2 s", F="0 1; 0 0")
    for quantity in (sd.net_reproductive_rate, sd.life_expectancy):
        for each in (hardy, symbolic.with_values(s=1.1)):
            with pytest.raises(sd.UndefinedError, match="above 1"):
                value(each, quantity)


def test_several_eigenvalues_of_top_modulus():
    cycle = model("0 0 0 64; 1/2 0 0 0; 0 1/2 0 0; 0 0 1 0")
    assert (sd.finite_rate(cycle), sd.period(cycle), sd.primitive(cycle)) == (2, 4, False)
    assert value(cycle, sd.stable_structure) == pytest.approx(np.array([32, 8, 2, 1]) / 43)
    assert set(value(cycle, sd.elasticity).flat) == {0, 0.25}
    assert (value(cycle, sd.generation_time), value(cycle, sd.damping_ratio)) == (4, 1)


def test_sensitivity_to_the_models_own_rates():
    bird = model(U="0 0; s0 s1", F="0 s1*f; 0 0", parameters={"s0": "1/4", "s1": "1/2", "f": 4})
    assert list(value(bird, sd.sensitivity).values()) == pytest.approx([4 / 3, 4 / 3, 1 / 12])
    assert (value(bird, sd.finite_rate), value(bird, sd.replacement_time)) == (1, 3)
    five = model("0 0 0 f 2*f; .5 0 0 0 0; 0 .5 0 0 0; 0 0 .5 0 0; 0 0 0 .5 0", parameters={"f": 8})
    assert value(five, sd.finite_rate) == pytest.approx(1.16730397826142, rel=1e-14)
    assert value(five, sd.sensitivity)["f"] == pytest.approx(0.0327056322182368, rel=1e-14)


DENSE = "0.2 0.1 f 3; s 0.3 0.1 0; 0.1 g 0.4 0.05; 0 0.1 0.2 0.7"
RATES = {"f": 2, "s": 0.4, "g": 0.3}
SCALARS = [
    *(sd.finite_rate, sd.net_reproductive_rate, sd.generation_time, sd.cohort_generation_time),
    *(sd.replacement_time, sd.life_expectancy, sd.lifespan_variance, sd.keyfitz_entropy),
    *(sd.demetrius_entropy, sd.momentum, sd.inertia, sd.reactivity),
]


@pytest.mark.parametrize("quantity", [*SCALARS, sd.damping_ratio], ids=lambda q: q.name)
def test_derivatives_against_differences(quantity):
    plant, h = model(DENSE, births="row 1, columns 3-4", parameters=RATES), R(1, 10**10)
    expr = quantity(plant)
    above, below = (plant.with_values(g=R(3, 10) + x).evaluate(expr, digits=30) for x in (h, -h))
    assert abs(plant.evaluate(expr.diff(plant["g"]), digits=20) - (above - below) / (2 * h)) < 1e-15


def test_second_derivatives_by_entry_and_by_rate_agree():
    plant = model(DENSE, parameters=RATES)
    for of in ("lambda", "r"):
        by_entry = value(plant, sd.sensitivity, by="entry", order=2, of=of)
        places = [2, 4, 9]
        by_rate = value(plant, sd.sensitivity, order=2, of=of)
        assert by_rate == pytest.approx(by_entry[np.ix_(places, places)])


@pytest.mark.slow
def test_matrix_quantities_compile():
    plant = model(DENSE, births="row 1, columns 3-4", parameters=RATES)
    outputs = [
        *(q(plant) for q in SCALARS),
        *sd.reproductive_value(plant),
        *sd.sensitivity(plant).values(),
    ]
    function = sd.lambdify(plant.parameters, outputs)
    for point in ({"f": 2, "s": 0.4, "g": 0.3}, {"f": 1e4, "s": 1e-3, "g": 0}):
        assert function(**point) == pytest.approx(
            plant.with_values(point).evaluate(outputs), rel=1e-11
        )


@given(st.integers(2, 7), st.integers(0, 10**6))
def test_any_pattern_against_numpy(size, seed):
    rng = np.random.default_rng(seed)
    A = (rng.uniform(0.1, 2, (size, size)) * (rng.random((size, size)) < 0.4)).round(3)
    moduli = np.sort(abs(np.linalg.eigvals(A)))
    assume(moduli[-1] > 0.01)
    matrix = sd.MatrixModel(A)
    grown, shares = value(matrix, sd.finite_rate), value(matrix, sd.stable_structure)
    assert grown == pytest.approx(moduli[-1]) and shares.min() >= 0
    assert A @ shares == pytest.approx(grown * shares)
    if moduli[-2] > 0.01:
        assert value(matrix, sd.damping_ratio) == pytest.approx(grown / moduli[-2])


def test_a_large_matrix_and_nearly_separate_parts():
    A = np.random.default_rng(1).uniform(0, 0.007, (130, 130)).round(5)
    A[0] *= 400
    big, moduli = sd.MatrixModel(A, births="row 1"), np.sort(abs(np.linalg.eigvals(A)))
    assert value(big, sd.damping_ratio) == pytest.approx(moduli[-1] / moduli[-2], rel=1e-10)
    U = np.vstack([0 * A[0], A[1:]])
    assert value(big, sd.net_reproductive_rate) == pytest.approx(
        A[0] @ np.linalg.inv(np.eye(130) - U)[:, 0]
    )
    weak = model("1 1e-40 0; 4e-40 1 1e-90; 0 1e-90 0.5")
    assert value(weak, sd.stable_structure)[:2] == pytest.approx([1 / 3, 2 / 3])


@given(
    st.lists(st.tuples(st.integers(1, 9), st.integers(0, 5)), min_size=2, max_size=6),
    st.integers(0, 2),
    st.booleans(),
    st.sampled_from(["pre", "post"]),
    st.sampled_from([1, 5]),
)
def test_a_table_and_its_matrix_agree(entries, first, open_ended, census, step):
    deaths, births = [R(d, 10) for d, _ in entries], [0, *(b for _, b in entries[1:])]
    assume(any(births))
    table = sd.LifeTable(
        mortality=deaths, fecundity=births, first_age=first * step, step=step, open_ended=open_ended
    )
    matrix = table.to_matrix(census)
    last = matrix.U[-1, -1]
    forms = [matrix, matrix.to_life_table(census if last else "pre")]
    for quantity in (sd.growth_rate, *SCALARS[1:5]):
        expected = value(table, quantity)
        assert [value(x, quantity) for x in forms] == pytest.approx([expected] * 2, rel=1e-14)


def test_age_from_stage_keeps_the_growth_rate():
    plant = model(U="0.1 0 0; 0.3 0.4 0.1; 0 0.2 0.5", F="0 1 4; 0 0 0; 0 0 0")
    for census in ("pre", "post"):
        assert value(plant.to_life_table(census), sd.growth_rate) == pytest.approx(
            value(plant, sd.growth_rate)
        )


@pytest.mark.parametrize("census", ["pre", "post"])
def test_a_stage_table_has_the_growth_rate_of_its_ages(census):
    stages = sd.MatrixModel.from_stages(
        survival=[0.5, 0.7, 0.9], fecundity=[0, 0, 3], duration=[1, 3, 2], census=census
    )
    ages = sd.LifeTable(mortality=[0.5, 0.3, 0.3, 0.3, 0.1, 1], fecundity=[0, 0, 0, 0, 3, 3])
    assert value(stages, sd.growth_rate) == pytest.approx(value(ages, sd.growth_rate), rel=1e-14)


def test_a_static_table_and_momentum():
    table = sd.LifeTable(counts=[100, 40, 10], fecundity=[0, 2, 2], static="log(2)")
    assert sd.net_reproductive_rate(table) == R(12, 5)
    matrix = sd.load("lecture").to_matrix()
    slowed = sd.MatrixModel(U=matrix.U, F=matrix.F / R(29, 10))
    state = value(slowed, sd.projection, initial=list(value(matrix, sd.stable_structure)), steps=90)
    assert value(matrix, sd.momentum) == pytest.approx(state[-1].sum())


@pytest.mark.parametrize(
    ("work", "message"),
    [
        (lambda: model("0 2; -0.001 0.5"), "Row 2, column 1 of A is -0.001"),
        (lambda: model("0 2 1; 0.5 0.5"), "not square"),
        (lambda: model(U="0 0; 1 0", F="1"), "differ in size"),
        (lambda: sd.net_reproductive_rate(model("0.3 2; 0.2 0.5")), "seed bank"),
        (lambda: sd.net_reproductive_rate(model("0 2; 0.2 1.5")), "--births"),
        (lambda: model("0 2; 0.2 0.5", births="row 3"), "not among the stages"),
        (lambda: sd.growth_rate(model("0 0; 0.2 0")), "no loop"),
        (lambda: value(model("2 0; 0 2"), sd.stable_structure), "no single dominant"),
        (lambda: sd.sensitivity(model("2 0; 1 2")), "repeated eigenvalue"),
        (lambda: sd.reproductive_value(model("0.5 1; 0 2")), "first stage"),
        (lambda: sd.projection(model("0 2; 0.2 0.5"), initial=[0, 0]), "empty"),
    ],
)
def test_what_has_no_answer_says_why(work, message):
    with pytest.raises(sd.SymdemogError, match=message):
        work()


def test_parts_that_do_not_add_up_only_warn():
    odd = model("0 3; 0.5 0.5", U="0 0; 0.5 0.5", F="0 1; 0 0")
    assert "row 1, column 2" in odd.warnings[0]
    assert (sd.finite_rate(odd), sd.net_reproductive_rate(odd)) == (R(3, 2), 1)
    assert value(odd, sd.generation_time) == 3


def test_the_largest_column_has_a_derivative_and_survives_pickling():
    herb = model("0 f; 1/2 s", parameters={"f": 2, "s": "0.7"})
    bound = pickle.loads(pickle.dumps(sd.reactivity(herb)))
    step = R(1, 10**8)
    above, below = (
        herb.with_values({"f": 2 + way * step}).evaluate(bound, digits=30) for way in (1, -1)
    )
    assert herb.evaluate(bound.diff(herb["f"])) == pytest.approx(float((above - below) / step / 2))

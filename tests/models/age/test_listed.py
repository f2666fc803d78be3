import math
import pickle

import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st

import symdemog as sd

R = sp.Rational
chances = st.integers(1, 9).map(lambda k: R(k, 10))
rows = st.lists(
    st.tuples(chances, st.integers(1, 30).map(lambda k: R(k, 10))), min_size=1, max_size=16
)


def test_the_lecture_table():
    table = sd.load("lecture")
    assert sd.net_reproductive_rate(table) == R(29, 10)
    assert sd.cohort_generation_time(table) == R(43, 29)
    assert str(table.evaluate(sd.growth_rate(table), digits=12)) == "0.776256738575"
    structure = table.evaluate(sd.stable_structure(table))
    assert structure == pytest.approx([0.683748, 0.251688, 0.057904, 0.006661, 0], abs=5e-7)


def test_three_ways_to_give_survival_agree():
    given = {
        "mortality": [0.2, 0.5, 0.75],
        "survivorship": [1, 0.8, 0.4, 0.1],
        "counts": np.array([500, 400, 200, 50]),
    }
    tables = [
        sd.LifeTable(fecundity=[0, 2, 3, 1], **{key: column}) for key, column in given.items()
    ]
    assert len({sd.growth_rate(table) for table in tables}) == 1


@pytest.mark.slow
@given(rows)
def test_an_open_table_matches_the_eigenvectors_of_its_matrix(rows):
    deaths, births = zip(*rows, strict=True)
    table = sd.LifeTable(mortality=deaths, fecundity=births, first_age=1, open_ended=True)
    matrix = np.diag([1 - float(d) for d in deaths[:-1]], -1)
    matrix[0] += np.array(births, float)
    matrix[-1, -1] += 1 - float(deaths[-1])
    (values, right), (_, left) = np.linalg.eig(matrix), np.linalg.eig(matrix.T)
    growth = values.real.max()
    w, v = right[:, values.real.argmax()].real, left[:, _.real.argmax()].real
    assert table.evaluate(sd.finite_rate(table)) == pytest.approx(growth)
    assert table.evaluate(sd.stable_structure(table)) == pytest.approx(w / w.sum(), abs=1e-12)
    assert table.evaluate(sd.reproductive_value(table)) == pytest.approx(v / v[0])
    assert table.evaluate(sd.generation_time(table)) == pytest.approx(
        growth * (v @ w) / (v[0] * (np.array(births, float) @ w))
    )
    assert table.evaluate(sd.sensitivity(table))[:, 1] == pytest.approx(
        v[0] * w / (v @ w), abs=1e-12
    )


def test_symbols_give_closed_forms():
    table = sd.LifeTable(
        first_age=1, mortality=[0.5, 0.2, "d"], fecundity=[0, 1, "b"], open_ended=True
    )
    b, d = table.parameters
    assert sd.net_reproductive_rate(table) == R(1, 2) + 2 * b / (5 * d)
    assert sd.life_expectancy(table) == R(3, 2) + 2 / (5 * d)
    flat = sd.LifeTable(first_age=1, mortality="d", fecundity="b", open_ended=True)
    assert sd.finite_rate(flat) == 1 + b - d


@pytest.mark.parametrize("b", ["1e-30", "1e-3", "1e30"])
def test_the_root_is_found_at_any_scale(b):
    table = sd.LifeTable(
        first_age=5, mortality=[0.5, 0.1], fecundity=[0, "b"], open_ended=True, parameters={"b": b}
    )
    growth = table.evaluate(sd.finite_rate(table), digits=70)
    assert abs(growth**5 * (growth - R(9, 10)) / (R(b) / 2) - 1) < 1e-30


def test_times_are_in_units_of_time():
    steps, years = (
        sd.LifeTable(survivorship=[1, 0.8, 0.4, 0.1], fecundity=[0, 2, 3, 1], step=s)
        for s in (1, 5)
    )
    for quantity, ratio in [
        (sd.finite_rate, 1),
        (sd.growth_rate, 0.2),
        (sd.generation_time, 5),
        (sd.life_expectancy, 5),
    ]:
        assert years.evaluate(quantity(years)) == pytest.approx(
            ratio * steps.evaluate(quantity(steps))
        )


def test_replacement_time_is_smooth_through_a_stationary_population():
    table = sd.LifeTable(
        survivorship=[1, 0.5, 0.25, 0.25], fecundity=[0, 1, "b", 1], parameters={"b": 1}
    )
    time = sd.replacement_time(table)
    assert table.evaluate(sd.growth_rate(table)) == 0
    assert table.evaluate(time) == 1.75
    above, below = (table.with_values(b=1 + h).evaluate(time) for h in (0.01, -0.01))
    assert table.evaluate(time.diff(table["b"])) == pytest.approx((above - below) / 0.02, rel=1e-4)


def test_an_open_last_group_in_a_table_that_starts_late():
    table = sd.LifeTable(ages=[60, 70, 80], death_rates=[0.02, 0.05, 0.125])
    assert str(table.evaluate(sd.life_expectancy(table), digits=15)) == "19.4790537621636"
    assert sd.life_expectancy(sd.LifeTable(ages=[80], death_rates=[0.125])) == 8


def test_births_fall_at_a_groups_midpoint():
    table = sd.LifeTable(
        ages=[0, 15, 20],
        survivorship=[100, 90, 80],
        person_years=[1400, 425, 2000],
        fecundity=[0, 1, 0],
        sex_ratio=1,
    )
    assert sd.net_reproductive_rate(table) == R(17, 8)
    assert table.evaluate(sd.growth_rate(table)) == pytest.approx(math.log(17 / 8) / 17.5)


def test_a_class_that_nobody_leaves():
    table = sd.LifeTable(first_age=1, mortality=[0.5, 0], fecundity=[0, 1], open_ended=True)
    assert sd.net_reproductive_rate(table) == sd.life_expectancy(table) == sp.oo
    assert sd.finite_rate(table) == (1 + sp.sqrt(3)) / 2


def test_a_long_table_stays_whole_and_has_all_its_derivatives():
    names = {f"{letter}{i}": value for i in range(50) for letter, value in (("q", 0.1), ("b", 0.3))}
    table = sd.LifeTable(
        first_age=1,
        mortality=[f"q{i}" for i in range(50)],
        fecundity=[f"b{i}" for i in range(50)],
        parameters=names,
    )
    shares = table.evaluate(sd.elasticity(table))
    assert sum(shares[f"b{i}"] for i in range(50)) == pytest.approx(
        1 / table.evaluate(sd.generation_time(table))
    )


def test_a_model_never_changes():
    deaths = [0.5, "d"]
    table = sd.LifeTable(mortality=deaths, fecundity=[0, 3], open_ended=True, parameters={"d": 0.5})
    deaths[0] = 0.9
    changed = pickle.loads(pickle.dumps(table.with_values(d=0.25)))
    assert [m.evaluate(sd.net_reproductive_rate(m)) for m in (table, changed)] == [3, 6]
    with pytest.raises(AttributeError, match="cannot be changed"):
        table.name = "other"


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"mortality": [0.5, 1.2]}, "Mortality at age 1 is 1.2, but a probability"),
        ({"mortality": [0.5, "d"], "parameters": {"d": -1}}, "Mortality at age 1 is -1"),
        ({"mortality": [0.5, 1], "fecundity": [0, -1]}, "Fecundity at age 1 is -1"),
        ({"survivorship": [1, 0.5, 0.6]}, "cannot rise with age, but at age 2"),
        ({"survivorship": [1, 0.5], "fecundity": [0, 1, 2]}, "2 entries, but the table has 3"),
        ({"survivorship": [1, float("nan")]}, "entry 2 of survivorship"),
        ({"fecundity": [1]}, "needs survival"),
    ],
)
def test_bad_tables_are_refused(keywords, message):
    with pytest.raises(sd.InputError, match=message):
        sd.LifeTable(**keywords)

"""What a matrix has through its cohorts, against NumPy and against its life table."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import symdemog as sd

U = np.array([[0.2, 0, 0], [0.4, 0.3, 0.1], [0, 0.4, 0.8]])
ONE_KIND = np.array([[0, 0.2, 0.55], [0, 0, 0], [0, 0, 0]])
TWO_KINDS = np.array([[0, 0.1, 0.3], [0, 0.1, 0.05], [0, 0, 0]])
ONE_PARENT = np.array([[0, 0, 0.3], [0, 0, 0.15], [0, 0, 0]])
SHAPES = [
    (sd.birth_rate, {}),
    (sd.death_rate, {"rate": 0.1}),
    (sd.delta_m, {}),
    (sd.delta_m, {"order": 3}),
    (sd.delta_f, {"order": 2}),
    (sd.growth_approximation, {}),
    (sd.growth_series, {"order": 3}),
    (sd.growth_series, {"order": 3, "form": "delta"}),
    (sd.lifespan_variance, {}),
    (sd.demetrius_entropy, {}),
    (sd.median_age, {}),
]


def value(model, quantity, **options):
    return model.evaluate(quantity(model, **options))


@settings(max_examples=6)
@given(
    st.lists(st.tuples(st.integers(1, 9), st.integers(1, 9)), min_size=2, max_size=4),
    st.booleans(),
    st.sampled_from([1, 5]),
)
def test_a_leslie_matrix_has_the_values_of_its_table(rows, open_ended, step):
    deaths, births = ([f"{x}/10" for x in column] for column in zip(*rows, strict=True))
    table = sd.LifeTable(
        mortality=deaths, fecundity=births, first_age=step, step=step, open_ended=open_ended
    )
    matrix = table.to_matrix("pre")
    for quantity, options in SHAPES:
        expected = pytest.approx(value(table, quantity, **options), rel=1e-12, abs=1e-15)
        assert value(matrix, quantity, **options) == expected, quantity.__name__


@pytest.mark.parametrize("births", [ONE_KIND, TWO_KINDS, ONE_PARENT])
@pytest.mark.parametrize("start", [None, [0, 0, 1]])
def test_the_rates_are_those_of_the_stable_population_wherever_a_cohort_starts(births, start):
    model = sd.MatrixModel(U=U, F=births, start=start, step=2)
    roots, vectors = np.linalg.eig(U + births)
    stable = abs(vectors[:, np.argmax(roots.real)].real)
    stable /= stable.sum()
    assert value(model, sd.birth_rate) == pytest.approx((births @ stable).sum() / 2, rel=1e-12)
    assert value(model, sd.death_rate) == pytest.approx((1 - (U @ stable).sum()) / 2, rel=1e-12)


@pytest.mark.parametrize("births", [ONE_KIND, TWO_KINDS, ONE_PARENT])
@pytest.mark.parametrize("form", ["cumulants", "delta"])
def test_the_series_converges_to_the_dominant_eigenvalue(births, form):
    model, r = sd.MatrixModel(U=U, F=births), np.log(max(abs(np.linalg.eigvals(U + births))))
    errors = [abs(value(model, sd.growth_series, order=n, form=form) - r) for n in (1, 4, 8)]
    assert errors[2] < errors[1] / 30 < errors[0] / 900


def test_the_measures_are_those_of_the_cohort_followed_step_by_step():
    model = sd.MatrixModel(U=U, F=TWO_KINDS, start=[0, 1, 0])
    states = [np.linalg.matrix_power(U, k)[:, 1] for k in range(600)]
    ages, alive = np.arange(1, 601), np.sum(states, axis=1)
    born, dying = np.sum(states @ TWO_KINDS.T, axis=1), -np.diff(alive, append=0)
    stationary = ages @ alive / alive.sum()
    assert value(model, sd.delta_m) == pytest.approx(ages @ dying - stationary, rel=1e-10)
    assert value(model, sd.delta_f) == pytest.approx(ages @ born / born.sum() - stationary)
    death = sd.age_distribution(model, "death")
    assert model.evaluate([death.density(3), death.moment(3)]) == pytest.approx(
        [dying[2], ages**3 @ dying]
    )


def test_with_symbols_they_are_formulas_that_compile():
    model = sd.MatrixModel(U=[[0, 0], ["s0", "s1"]], F=[[0, "f"], [0, 0]])
    formulas = [sd.delta_m(model), sd.birth_rate(model), sd.sensitivity(model, of="R0")["s1"]]
    at = model.with_values(f=2, s0=0.3, s1=0.6)
    fast = sd.lambdify(model.parameters, formulas)
    assert fast(2, 0.3, 0.6) == pytest.approx(at.evaluate(formulas), rel=1e-11)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"U": [[0.5]]}, "no births"),
        ({"A": [[0.2, 1], [0.3, 0.5]]}, "which entries are births"),
        ({"U": [[0, 0], [0.5, 0.9]], "F": [[0.1, 0], [0, 0]]}, "no generations"),
    ],
)
def test_without_a_stable_flow_of_newborns_there_is_no_birth_rate(keywords, message):
    with pytest.raises(sd.UndefinedError, match=message):
        sd.birth_rate(sd.MatrixModel(**keywords))


def test_a_parameter_that_cancels_needs_no_value():
    model = sd.MatrixModel(U=[[0, 0], ["s0", "s1"]], F=[[0, "f"], [0, 0]], parameters={"s1": 0.5})
    assert value(model, sd.cohort_generation_time) == 3
    assert model.with_values(s1=1).evaluate(sd.cohort_generation_time(model)) == np.inf


def test_high_moments_of_a_dense_matrix_leave_fractions_behind():
    chances = np.random.default_rng(1).random((25, 25))
    survival = 0.8 * chances / chances.sum(axis=0) * np.linspace(0.5, 1, 25)
    model = sd.MatrixModel(U=survival, F=np.zeros((25, 25)))
    moment = sd.age_distribution(model, "death").moment(25)
    alive = np.array([np.linalg.matrix_power(survival, k)[:, 0].sum() for k in range(600)])
    assert not moment.is_Rational
    assert model.evaluate(moment) == pytest.approx(
        -np.diff(alive) @ np.arange(1.0, 600) ** 25, rel=1e-11
    )


def adults(**values):
    return sd.MatrixModel(U=[[0, 0], ["s", "p"]], F=[[0, "f"], [0, 0]], parameters=values)


@pytest.mark.parametrize("quantity", [sd.lifespan_variance, sd.keyfitz_entropy])
def test_values_at_which_adults_never_die_make_the_spread_infinite(quantity):
    immortal = adults(s=0.6, p=1, f=0.5)
    assert value(immortal, quantity) == np.inf
    assert immortal.evaluate(quantity(adults(s=0.6, p=0.5, f=0.5))) == np.inf


def test_a_growing_population_of_immortal_adults_has_a_death_rate():
    growth = (1 + 2.2**0.5) / 2
    young = 1 / growth / (1 + 1 / growth)
    assert value(adults(s=0.3, p=1, f=1), sd.death_rate) == pytest.approx(0.7 * young)
    with pytest.raises(sd.UndefinedError, match="infinite"):
        sd.death_rate(adults(s=0.3, p=1, f=1), rate=0)


def test_values_at_which_nobody_breeds_leave_no_entropy_of_parents():
    with pytest.raises(sd.UndefinedError, match="never reproduces"):
        sd.demetrius_entropy(adults(s=0.5, p=0.5, f=0))

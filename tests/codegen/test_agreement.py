"""Each target beside `evaluate`, for each kind of model and named law, at edges and extremes."""

from functools import cache

import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

import symdemog as sd
from symdemog.expressions.nested import leaves
from symdemog.models.age import laws

USUAL = [sd.r, sd.R0, sd.T, sd.T_c, sd.e0]
EVERY = [*USUAL, sd.lambda_, sd.T_R, sd.lifespan_variance, sd.stable_structure, sd.sensitivity]
EDGES = [0, 1, 1e-9, 1 - 1e-9, 1e-4, -0.1, 1.2, 60]
#: Where a model needs quadrature, which `evaluate` does slowly at extremes.
NEAR_EDGES = [0, 1, -0.1, 1.2]


def table(mortality, fecundity, first_age=1, **values):
    return sd.LifeTable(
        first_age=first_age,
        mortality=mortality,
        fecundity=fecundity,
        open_ended=first_age == 1,
        parameters=values,
    )


def continuous(mortality, fecundity, maturity=0, **values):
    return sd.ContinuousModel(
        mortality=mortality, fecundity=fecundity, maturity=maturity, parameters=values
    )


def kinds():
    newborns = {
        "weak": {"set": {"z": 2}, "offspring": {"weak": "p", "strong": "1 - p"}},
        "strong": {"set": {"z": 1}, "offspring": {"weak": 0.5, "strong": 0.5}},
    }
    values = {"d": 0.1, "b": 0.5, "p": 0.3}
    return sd.ContinuousModel(
        mortality="d*z", fecundity="b", maturity=1, newborns=newborns, parameters=values
    )


def crowded():
    members = [
        {"A": [[0, "f"], ["s", 0.5]], "initial": [1, "n"], "crowding": "c"},
        {"A": [[1.3]], "initial": [10], "crowding": 0.01},
    ]
    return sd.Population(members, parameters={"f": 3, "s": 0.5, "n": 2, "c": 0.01})


def community():
    both = [{"subpopulation": [{"A": [[x]], "initial": [1]}]} for x in ("g", 2)]
    values = {"g": 1.8, "c": 0.01}
    return sd.Community(both, interaction=[[0.02, "c"], [0.01, 0.02]], parameters=values)


def lottery():
    species = [
        {"mortality": "d", "log_variance": "v", "advantage": "u"},
        {"mortality": 0.2, "fecundity": "uniform(2)", "log_variance": "v"},
    ]
    return sd.Lottery(species, parameters={"d": 0.1, "v": 0.2, "u": 0.01})


#: By name, which lists the laws used: the model, its quantities, and the values tried.
CASES = {
    "open table": (lambda: table([0.5, 0.2, "d"], [0, 1, "b"], d=0.4, b=2), EVERY, EDGES),
    "births at 0": (
        lambda: table(["p", 0.2, 0.3, 1], ["c", 1, "b", 0.5], 0, p=0.4, c=0.2, b=2),
        EVERY,
        EDGES,
    ),
    "long table": (lambda: table(["d"] * 20, [0, *"b" * 19], 0, d=0.2, b=0.5), USUAL, EDGES),
    "survivorship": (
        lambda: sd.LifeTable(
            survivorship=[1, "u", "w"], fecundity=[0, 1, 2], parameters={"u": 0.6, "w": 0.3}
        ),
        EVERY,
        EDGES,
    ),
    "age groups": (
        lambda: sd.LifeTable(
            ages=[0, 5, 10],
            death_rates=["u", 0.05, "w"],
            fecundity=[0, "b", 0.1],
            parameters={"u": 0.02, "w": 0.125, "b": 0.3},
        ),
        EVERY,
        EDGES,
    ),
    "two_level uniform": (lambda: sd.load("type-i"), USUAL, [*NEAR_EDGES, 1e-9, 1e-4, 2, 60]),
    "asymptotic": (lambda: table("d", "b*asymptotic(m)", d=0.1, b=0.5, m=3), USUAL, EDGES),
    "triangular": (lambda: table("d", "b*triangular(m)", d=0.1, b=0.5, m=3), USUAL, EDGES),
    "semelparous": (lambda: table("d", "b*semelparous(m)", d=0.1, b=3, m=3), USUAL, EDGES),
    "two stages": (
        lambda: sd.MatrixModel(
            U=[[0, 0], ["u", "s"]], F=[[0, "s*f"], [0, 0]], parameters={"u": 0.25, "s": 0.5, "f": 4}
        ),
        EVERY,
        EDGES,
    ),
    "three stages": (
        lambda: sd.MatrixModel(
            U=[["p", 0, 0], ["g", 0.3, "h"], [0, 0.4, "s"]],
            F=[[0, 1, "b"], [0, 0, 0.2], [0, 0, 0]],
            parameters={"p": 0.1, "g": 0.4, "h": 0.1, "s": 0.8, "b": 3},
        ),
        [*USUAL, sd.stable_structure, sd.reproductive_value, sd.sensitivity],
        EDGES,
    ),
    "leslie": (
        lambda: sd.MatrixModel(
            [[0, "u", "w"], ["p", 0, 0], [0, 0.4, 0]], parameters={"u": 1, "w": 3, "p": 0.5}
        ),
        [*USUAL, sd.lambda_, sd.elasticity],
        EDGES,
    ),
    "constant": (
        lambda: continuous("constant(d)", "b", "A", d=0.1, b=0.3, A=2),
        [*USUAL, sd.sensitivity],
        EDGES,
    ),
    "piecewise_constant exponential": (
        lambda: continuous(
            "piecewise_constant(0.1, u, d)", "exponential(1, k, A)", u=3, d=0.2, k=0.1, A=2
        ),
        USUAL,
        EDGES,
    ),
    "gompertz": (
        lambda: continuous("gompertz(0.01, g)", "b", 2, g=0.1, b=0.5),
        [sd.r, sd.R0, sd.e0],
        [*NEAR_EDGES, 1e-4],
    ),
    "makeham window": (
        lambda: continuous("makeham(c, h, 0.1)", "window(0.3, u, 8)", c=0.01, h=0.001, u=2),
        [sd.r, sd.R0, sd.e0],
        [*NEAR_EDGES, 1e-9],
    ),
    "weibull": (lambda: continuous("weibull(s, k)", 0.5, s=5, k=2), [sd.R0], NEAR_EDGES),
    "siler": (
        lambda: continuous("siler(i, 1, c, 0.001, 0.1)", 0.3, i=0.1, c=0.01),
        [sd.e0],
        NEAR_EDGES,
    ),
    "gamma_gompertz": (
        lambda: continuous("gamma_gompertz(h, 0.1, 0.2)", "b", h=0.01, b=0.3),
        [sd.R0],
        [1, -0.1, 1e-4],
    ),
    "gamma_shaped": (
        lambda: continuous("d", "gamma_shaped(3, k, 1.5, A)", d=0.1, k=2, A=1),
        [sd.R0, lambda model: sd.sensitivity(model, of="R0")["k"]],
        NEAR_EDGES,
    ),
    "kinds of newborn": (kinds, [sd.r, sd.R0, sd.e0], EDGES),
    "population": (crowded, [sd.equilibrium_size, sd.frequency_entropy], EDGES),
    "community": (community, [sd.equilibrium_size], [0, -0.1, 1.2, 1e-9]),
    "lottery": (lottery, [sd.invasion_rate, sd.storage_effect], EDGES),
}
#: Where `evaluate` cannot get the digits, there is nothing to compare with.
UNKNOWN = object()
QUICK = ["open table", "two stages", "constant"]


def evaluated(model, quantities, point):
    """For each quantity, its values at exactly these floats; None if it has none."""
    found = []
    try:
        model = model.with_values(dict(zip(model.parameters, map(sp.Rational, point), strict=True)))
    except sd.InputError:
        return [None] * len(quantities)
    for quantity in quantities:
        try:
            found.append(model.evaluate(list(leaves(quantity(model)))))
        except (sd.UndefinedError, sd.InputError):
            found.append(None)
        except sd.PrecisionError:
            found.append(UNKNOWN)
    return found


@cache
def sample(name, count):
    """The model, points, and what `evaluate` gives there. The first is the model's own values."""
    build, quantities, edges = CASES[name]
    model = build()
    own = tuple(float(model.values[p]) for p in model.parameters)
    points = {own: None}

    # Drawn first and run together, since each run of C or R costs a process.
    @settings(max_examples=count, database=None)
    @given(
        st.dictionaries(
            st.sampled_from(range(len(own))), st.sampled_from(edges), min_size=1, max_size=2
        )
    )
    def draw(changes):
        points[tuple(float(changes.get(k, x)) for k, x in enumerate(own))] = None

    draw()
    return model, list(points), [evaluated(model, quantities, point) for point in points]


def compare(run_in, target, name, count):
    model, points, expected = sample(name, count)
    # All targets run one program, so the others need only show that they run it as C does.
    quantities = CASES[name][1][: None if target == "c" else 3]
    outputs = [list(leaves(quantity(model))) for quantity in quantities]
    if target == "c":
        tables = [run_in(target, model.parameters, own, points) for own in outputs]
    else:
        # The other targets are slower to start, and take all the quantities as one function.
        together = run_in(target, model.parameters, list(leaves(outputs)), points)
        tables = np.hsplit(together, np.cumsum(list(map(len, outputs)))[:-1])
    wanted = given_too = 0
    for k, (quantity, rows) in enumerate(zip(quantities, tables, strict=True)):
        assert not np.isnan(rows[0]).any(), quantity
        for point, row, values in zip(points, rows, expected, strict=True):
            known, where = ~np.isnan(row), f"{target}: {quantity.__name__} at {point}"
            if values[k] is UNKNOWN:
                continue
            if values[k] is None:
                assert not known.all(), where
                continue
            truth = np.array(values[k])[known]
            np.testing.assert_allclose(row[known], truth, 1e-9, 1e-12, err_msg=where)
            # Where there is no root, a function has none of its outputs.
            if target == "c" or values[0] is not None:
                wanted, given_too = wanted + len(row), given_too + known.sum()
    # nan is an honest answer at an extreme, but it must stay rare.
    assert given_too >= 0.9 * wanted > 0, target


@pytest.mark.parametrize("name", QUICK)
def test_c_agrees_with_evaluate(run_in, name):
    compare(run_in, "c", name, 8)


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_each_target_agrees_with_evaluate(run_in, name):
    for target in "c", "python", "r", "numba":
        compare(run_in, target, name, 6 if len(CASES[name][2]) < len(EDGES) else 20)


def test_every_named_law_has_a_case():
    named = {word for name in CASES for word in name.split()}
    assert {law.__name__ for law in (*laws.CONTINUOUS, *laws.DISCRETE)} <= named

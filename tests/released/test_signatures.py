"""The public names, and the parameters of each. The other files call them."""

import inspect
import operator
import re

import pytest

import symdemog as sd

REQUIRED = inspect.Parameter.empty
MODELS = ("Community", "ContinuousModel", "LifeTable", "Lottery", "MatrixModel", "Population")
ERRORS = ("InputError", "PrecisionError", "SymdemogError", "UndefinedError")


def unset(names):
    return dict.fromkeys(names.split())


def required(names):
    return dict.fromkeys(names.split(), REQUIRED)


QUANTITIES = {
    "age_at_maturity": {},
    "birth_rate": {"rate": None},
    "coexistence": {"form": "corrected"},
    "coexistence_bound": {"form": "corrected"},
    "cohen_distance": {"initial": None},
    "cohort_generation_time": {},
    "damping_ratio": {},
    "death_rate": {"rate": None},
    "delta_f": {"order": 1},
    "delta_m": {"order": 1},
    "demetrius_entropy": {},
    "elasticity": {"of": None, "by": None},
    "equilibrium_frequencies": {},
    "equilibrium_size": {},
    "fecundity": {"ages": None},
    "finite_rate": {},
    "frequency_entropy": {},
    "generation_time": {},
    "growth_approximation": {},
    "growth_rate": {},
    "growth_series": {"order": 2, "form": "cumulants"},
    "inertia": {"initial": None},
    "invasion_rate": {"form": "corrected"},
    "irreducible": {},
    "keyfitz_delta": {"initial": None},
    "keyfitz_entropy": {},
    "life_expectancy": {},
    "life_not_lived": {"form": "equilibrium"},
    "lifespan_variance": {},
    "momentum": {"initial": None},
    "net_reproductive_rate": {},
    "newborn_mix": {},
    "newborn_value": {},
    "period": {},
    "primitive": {},
    "projection": {"initial": None, "steps": 10},
    "projection_matrix": {},
    "reactivity": {"initial": None},
    "replacement_time": {},
    "reproductive_value": {"ages": None},
    "sensitivity": {"of": None, "by": None, "order": 1},
    "size_entropy": {},
    "stable_structure": {"ages": None},
    "stochastic_growth_rate": {"form": "small_noise"},
    "storage_effect": {"form": "corrected"},
    "survivorship": {"ages": None},
    "threshold": {"parameter": None, "rate": 0},
    "time_lag": {"initial": None},
    "value_entropy": {"initial": None},
}
OPTIONS = "of by order form ages initial steps parameter rate"
READING = (
    "year select fertility sex_ratio open_ended columns decimal sheet static census births clonal"
    " step start"
)
#: The parameters that may be given by position, in order; then those given by keyword alone.
SIGNATURES = {
    **{name: (required("model"), options) for name, options in QUANTITIES.items()},
    "age_distribution": (required("model of"), {}),
    "derive": (required("model"), unset(f"digits {OPTIONS}")),
    "generate": (required("args expr"), {"language": "python", "name": "f", "title": ""}),
    "lambdify": (required("args expr"), {}),
    "load": (required("source"), unset(READING)),
    "plot": ({"model": REQUIRED, "what": "schedules"}, unset(f"against between {OPTIONS}")),
    "simulate": (
        {"model": REQUIRED, "quantity": None},
        {"steps": 2_000_000, "seed": 0, "executor": None, "progress": None},
    ),
    "verify": (
        {},
        {"assume": (), "integers": (), **unset("define model tolerance sampler time_limit")},
    ),
    "Community": (required("population"), required("interaction") | unset("step name parameters")),
    "ContinuousModel": (
        {},
        {"mortality": REQUIRED, "maturity": 0}
        | unset("fecundity states pulse newborns period phase_step name parameters"),
    ),
    "ContinuousModel.to_matrix": ({"step": 1}, {"last_age": None}),
    "LifeTable": (
        {},
        unset(
            "mortality survivorship counts death_rates person_years time_lived fecundity ages"
            " first_age step open_ended sex_ratio birth_rate static environment name parameters"
            " assume"
        ),
    ),
    "LifeTable.to_matrix": ({"census": None}, {}),
    "Lottery": (required("species"), {"correlation": 0, **unset("name parameters")}),
    "Lottery.invader": (required("species"), {}),
    "Lottery.resident": (required("species"), {}),
    "Lottery.run": ({"shares": (0.5, 0.5)}, {"steps": 1000, "seed": 0}),
    "MatrixModel": (
        {"A": None},
        unset("U F C births stages step start initial environment name parameters"),
    ),
    "MatrixModel.from_stages": (
        {},
        required("survival fecundity duration")
        | {"census": "post", **unset("stages name parameters")},
    ),
    "MatrixModel.from_years": (required("models"), {}),
    "MatrixModel.to_life_table": ({"census": "pre"}, {}),
    "Population": (required("subpopulation"), unset("step name parameters")),
    **{f"{kind}.evaluate": (required("expr"), {"digits": None}) for kind in MODELS},
}


def test_every_public_name():
    names = {*ERRORS, *(name for name in SIGNATURES if "." not in name)}
    assert len(names) == 67
    assert names <= set(sd.__all__)
    assert names <= set(dir(sd))
    assert all(callable(getattr(sd, name)) for name in names)
    assert all(inspect.isclass(getattr(sd, name)) for name in MODELS)
    assert all(getattr(sd, name).__name__ == name for name in names)
    assert re.match(r"\d+\.\d+", sd.__version__)


def test_the_errors_hierarchy():
    kinds = (sd.InputError, sd.UndefinedError, sd.PrecisionError)
    assert issubclass(sd.SymdemogError, ValueError)
    for kind in kinds:
        assert issubclass(kind, sd.SymdemogError)
        assert [other for other in kinds if issubclass(kind, other)] == [kind]


def test_which_error_is_raised():
    barren = sd.LifeTable(mortality=[0.5, 1], fecundity=[0, 0])
    with pytest.raises(sd.UndefinedError):
        barren.evaluate(sd.growth_rate(barren))
    with pytest.raises(sd.UndefinedError):
        sd.invasion_rate(barren)
    with pytest.raises(sd.UndefinedError):
        sd.derive(barren, "invasion_rate")
    symbolic = sd.MatrixModel([["x"]])
    for bad in (
        lambda: symbolic.evaluate(sd.finite_rate(symbolic)),
        lambda: symbolic["y"],
        lambda: symbolic.with_values(y=1),
        lambda: sd.derive(symbolic, "no_such_quantity"),
        lambda: sd.derive(symbolic, "r", no_such_option=1),
        lambda: sd.load("no-such-example"),
        lambda: sd.load("lecture", no_such_option=1),
        lambda: sd.load("sites.csv"),
        lambda: sd.growth_rate("lecture"),
        lambda: sd.MatrixModel([[0, 2], [-1, 0]]),
        lambda: sd.LifeTable(mortality=[1.5, 1]),
    ):
        with pytest.raises(sd.InputError):
            bad()


@pytest.mark.parametrize("name", SIGNATURES)
def test_parameters(name):
    positional, by_keyword = SIGNATURES[name]
    found = dict(inspect.signature(operator.attrgetter(name)(sd)).parameters)
    found.pop("self", None)
    in_order = [key for key, p in found.items() if p.kind is p.POSITIONAL_OR_KEYWORD]
    assert in_order[: len(positional)] == list(positional)
    takes_any = any(p.kind is p.VAR_KEYWORD for p in found.values())
    for key, default in (positional | by_keyword).items():
        if key not in found:
            assert takes_any, key
        elif default is not REQUIRED:
            # None may stand for a default that depends on the model; test_values.py checks those.
            allowed = (default, None) if name in QUANTITIES else (default,)
            assert found[key].default in allowed, key
            assert found[key].kind is not inspect.Parameter.POSITIONAL_ONLY, key
    for key, p in found.items():
        if key not in positional | by_keyword and p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL):
            assert p.default is not REQUIRED, f"{key} is new, so it needs a default"

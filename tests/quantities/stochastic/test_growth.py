import json
import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.integrate import quad

import symdemog as sd


def noisy(mortality, variance, excess=0, fecundity=1):
    return sd.LifeTable(
        first_age=1,
        mortality=mortality,
        fecundity=fecundity,
        birth_rate=f"exp({excess})/9",
        open_ended=True,
        environment={"log_variance": variance},
    )


TYPE_I = "two_level(0.02, 9, 9)"


def rate(model, **options):
    return model.evaluate(sd.stochastic_growth_rate(model, **options))


@pytest.mark.slow
def test_the_reference_simulations(published):
    records = json.loads((published / "reference/dewi-chesson.json").read_text())
    chosen = [r for r in records if r["id"].split("-")[0] in ("lyap", "lottery", "boundary")]
    assert len(chosen) == 15
    for record in chosen:
        given, expected, kind = record["inputs"], record["expected"], record["id"].split("-")[0]
        one = {
            "mortality": given["delta"],
            "fecundity": given["k_raw"],
            "log_variance": given["sigma2"],
        }
        pair = sd.Lottery([{**one, "advantage": given.get("mu", 0)}, one])
        quantity = sd.coexistence_bound if kind == "boundary" else sd.invasion_rate
        if kind == "lyap":
            halved = {**one, "log_variance": f"{given['sigma2']}/2"}
            model = sd.Lottery([{**halved, "advantage": given["mu"]}, halved]).invader(0)
            found, formulas = (
                sd.simulate(model),
                [rate(model, form=x) for x in ("published", "corrected")],
            )
            mean, error = found.value, found.standard_error
        else:
            found = sd.simulate(pair, quantity)
            formulas = [
                pair.evaluate(quantity(pair, form=x))[0] for x in ("published", "corrected")
            ]
            mean, error = found.value[0], found.standard_error[0]
        assert abs(mean - float(expected["mean"])) < 4 * math.hypot(error, float(expected["se"])), (
            record["id"]
        )
        printed = [expected.get("eq46") or expected["eq28"], expected["second_order"]]
        assert formulas == pytest.approx(pair.evaluate(printed), abs=1e-15)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "expansion", "simulated", "error"),
    [
        ("hudsonia", -0.0364970366355236, -0.0364460750563991, 9.4e-5),
        ("polarbear", -0.0715971182731086, -0.0721267582397505, 2e-4),
    ],
)
def test_yearly_matrices(cli, published, name, expansion, simulated, error):
    files = sorted(published.glob(f"data/matrices/{name}_*.csv"))
    ran = cli("derive", *files, "stochastic_growth_rate", "--format", "json")
    assert ran.value("stochastic_growth_rate") == pytest.approx(expansion, rel=1e-12)
    assert cli("simulate", *files, "--format", "json").value(
        "stochastic_growth_rate"
    ) == pytest.approx(simulated, abs=3 * error)


@pytest.mark.slow
def test_the_expansion_is_off_as_sigma_to_the_fourth_and_equation_46_as_its_square():
    models = [noisy(TYPE_I, variance) for variance in (0.08, 0.04)]  # The σ⁶ term is then small.
    truths = [found.value for found in sd.simulate(models, steps=80_000_000)]
    for form, factor in (
        ("small_noise", 4),
        ("corrected", 4),
        ("published", 2),
        ("expectation", 2),
    ):
        large, small = (
            rate(model, form=form) - truth for model, truth in zip(models, truths, strict=True)
        )
        assert large / small == pytest.approx(factor, rel=0.1), form


@pytest.mark.slow
def test_intervals_cover_an_exactly_known_rate():
    known = [
        (
            sd.LifeTable(
                first_age=1, mortality=0.3, fecundity=0.3, environment={"log_variance": 1}
            ),
            quad(lambda z: math.log(0.7 + 0.3 * math.exp(z)) * math.exp(-z * z / 2), -12, 12)[0]
            / math.sqrt(2 * math.pi),
        ),
    ]
    for model, exact in known:
        found = sd.simulate([model] * 400, steps=20_000)
        covered = np.mean([abs(x.value - exact) < 1.96 * x.standard_error for x in found])
        assert 0.92 <= covered <= 0.98


def test_varying_vital_rates_against_simulation():
    environment = {"variances": {"s": 0.001, "f": 0.04}, "covariances": [["s", "f", 0.003]]}
    model = sd.MatrixModel(
        [[0, "s*f"], [0.3, "s"]], parameters={"s": 0.6, "f": 2.5}, environment=environment
    )
    found = sd.simulate(model, steps=500_000)
    plain = model.evaluate(sd.growth_rate(model))
    assert abs(rate(model) - found.value) < 0.05 * abs(plain - found.value)
    table = noisy(TYPE_I, 0.01)
    assert rate(table.to_matrix()) == pytest.approx(rate(table), rel=1e-12)


def test_type_i_narrows_and_type_iii_broadens_coexistence():
    pairs = [
        sd.load("lottery").with_values(d1=d, s=s) for d, s in ((0.02, 9), ("1/9", 1), (0.18, 13))
    ]
    by_formula = [pair.evaluate(sd.coexistence_bound(pair))[0] for pair in pairs]
    simulated = [x.value[0] for x in sd.simulate(pairs, "coexistence_bound", steps=200_000)]
    assert (
        by_formula[0] > by_formula[1] > by_formula[2] and simulated[0] > simulated[1] > simulated[2]
    )
    assert simulated == pytest.approx(by_formula, rel=0.01)


def test_a_rare_species_in_the_full_dynamics_grows_at_its_invasion_rate():
    species = [
        {"mortality": [0.1, 0.4], "fecundity": [0, 1], "advantage": -0.15, "log_variance": 0.09},
        {"mortality": 0.5, "log_variance": 0.04},
    ]
    pair = sd.Lottery(species, correlation=0.5)
    shares = pair.run((1e-30, 1), steps=12_000)
    assert shares.sum(axis=1) == pytest.approx(1)
    growth = np.diff(np.log(shares[::500, 0])) / 500
    assert (
        abs(growth.mean() - sd.simulate(pair).value[0])
        < 4 * growth.std() / len(growth) ** 0.5
        < 0.01
    )


@pytest.mark.slow
def test_results_do_not_depend_on_the_workers():
    distributed = pytest.importorskip("distributed")
    grid = [noisy("1/9", variance) for variance in (0.1, 0.2, 0.3)]

    def values(executor):
        return [x.value for x in sd.simulate(grid, steps=10_000, seed=7, executor=executor)]

    local = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "n_workers": 2,
        "threads_per_worker": 1,
    }
    with (
        distributed.LocalCluster(**local) as cluster,
        distributed.Client(cluster) as client,
        ThreadPoolExecutor(1) as alone,
    ):
        assert values(client.get_executor()) == values(alone) == values(None)


def years(*matrices):
    return sd.MatrixModel.from_years(map(sd.MatrixModel, matrices))


@pytest.mark.parametrize(
    ("work", "message"),
    [
        (lambda: noisy(0.1, -1), "cannot be negative"),
        (
            lambda: sd.MatrixModel(
                [["a*b"]],
                environment={"variances": {"a": 1, "b": 1}, "covariances": [["a", "b", 2]]},
            ),
            "no covariances",
        ),
        (lambda: years([[1]], [[0, 1], [1, 0]]), "same stages"),
        (lambda: sd.simulate(years([[0, 2], [0, 0]], [[0, 2], [1, 0]])), "died out"),
        (lambda: sd.simulate(sd.load("lecture")), "no environment"),
    ],
)
def test_bad_input(work, message):
    with pytest.raises(sd.SymdemogError, match=message):
        work()


def test_large_noise_gets_a_warning():
    assert "too large for an expansion" in str(
        sd.derive(noisy(TYPE_I, 1), "stochastic_growth_rate")
    )


def test_a_normal_logit_beside_a_lognormal_rate_matches_quadrature():
    """With one stage the growth rate is the mean of ln(s + f), an integral over two normals."""
    environment = {"variances": {"z": 0.3, "f": 0.04}, "covariances": [["z", "f", 0.05]]}
    keys = {"U": [["1/(1 + exp(-z))"]], "F": [["f"]], "parameters": {"z": -1, "f": 0.8}}
    with pytest.raises(sd.UndefinedError, match=r'normal = \["z"\]'):
        sd.simulate(sd.MatrixModel(**keys, environment=environment))
    model = sd.MatrixModel(**keys, environment=environment | {"normal": ["z"]})

    nodes, weights = np.polynomial.hermite_e.hermegauss(40)
    x, y = np.meshgrid(nodes, nodes)
    weight = np.outer(weights, weights) / (2 * math.pi)
    spread = math.sqrt(math.log(1 + 0.04 / 0.8**2))
    shared = 0.05 / (0.8 * spread)
    f = 0.8 * np.exp(spread * x - spread**2 / 2)
    z = -1 + shared * x + math.sqrt(0.3 - shared**2) * y
    assert (weight * (z + 1) * f).sum() == pytest.approx(0.05)

    found = sd.simulate(model, steps=400_000)
    exact = (weight * np.log(1 / (1 + np.exp(-z)) + f)).sum()
    assert abs(found.value - exact) < 4 * found.standard_error < 1e-3

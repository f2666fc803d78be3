"""What the constructors and functions take in Python, and the objects that they return."""

import inspect
import math
import pickle
import runpy
import tomllib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import sympy as sp

import symdemog as sd

CLASSES = {
    "life-table": sd.LifeTable,
    "matrix": sd.MatrixModel,
    "stage-table": sd.MatrixModel,
    "continuous": sd.ContinuousModel,
    "population": sd.Population,
    "community": sd.Community,
    "lottery": sd.Lottery,
}
EXAMPLES = {
    "deb": "continuous",
    "deb-pulsed": "continuous",
    "deb-two-types": "continuous",
    "lecture": "life-table",
    "lottery": "lottery",
    "medfly": "continuous",
    "medfly-periodic": "continuous",
    "north-america-1962": "population",
    "north-america-1962-crowded": "population",
    "type-i": "life-table",
    "type-ii": "life-table",
    "type-iii": "life-table",
}
MODEL_FILES = sorted(
    path.name
    for path in (Path(__file__).parent / "files").glob("*.toml")
    if not path.name.startswith("claims")
)
HOLDS = ("proved", "confirmed")


def close(value):
    return pytest.approx(value, rel=1e-10)


def growth(model):
    return model.evaluate(sd.finite_rate(model))


def net_rate(model):
    return model.evaluate(sd.net_reproductive_rate(model))


def telling_value(model):
    if isinstance(model, sd.Lottery):
        return list(model.evaluate(sd.invasion_rate(model)))
    if isinstance(model, sd.Population | sd.Community):
        return np.ravel(model.evaluate(sd.projection(model, steps=1))).tolist()
    return net_rate(model)


@pytest.mark.parametrize("example", EXAMPLES)
def test_an_example_is_of_its_public_class(example):
    model = sd.load(example)
    assert isinstance(model, CLASSES[EXAMPLES[example]])
    assert isinstance(model.name, str)
    assert model.continuous is (EXAMPLES[example] == "continuous")
    assert isinstance(model.parameters, tuple)
    assert all(isinstance(p, sp.Symbol) and model[p.name] == p for p in model.parameters)
    assert set(model.values) == set(model.parameters)
    assert all(isinstance(text, str) for text in (*model.notes, *model.warnings))
    assert model.name in repr(model)
    assert "<" in model._repr_html_()


@pytest.mark.parametrize("file", MODEL_FILES)
def test_a_files_keys_are_its_constructors_keywords_and_the_model_pickles(file):
    keys = tomllib.loads(Path(file).read_text(encoding="utf-8"))
    kind = keys.pop("kind")
    keys = {key: value for key, value in keys.items() if key not in ("format", "latex")}
    built = (sd.MatrixModel.from_stages if kind == "stage-table" else CLASSES[kind])(**keys)
    loaded = pickle.loads(pickle.dumps(sd.load(source=Path(file))))
    for model in (built, loaded, built.with_values(), built.with_latex()):
        assert isinstance(model, CLASSES[kind])
    assert loaded.name == keys.get("name", Path(file).stem)
    assert loaded.parameters == built.parameters
    assert telling_value(loaded) == pytest.approx(telling_value(built), rel=1e-7)


def test_the_order_of_parameters():
    names = [p.name for p in sd.load("medfly").parameters]
    assert names == ["beta0", "beta1", "A_j", "mu0", "mu1"]
    model = sd.MatrixModel([["c * b * z * y"]], parameters={"z": 1, "y": None})
    assert [p.name for p in model.parameters] == ["z", "y", "b", "c"]


def test_models_never_change():
    plant = sd.load("matrix.toml")
    assert plant.values[plant["s0"]] == sp.Rational(1, 4)
    assert net_rate(plant.with_values(f=8)) == 2
    assert net_rate(plant.with_values({"f": 8}, s0="1/2")) == 4
    assert net_rate(plant.with_values({plant["f"]: 12})) == 3
    assert [p.name for p in plant.with_values(f=None).values] == ["s0", "s1"]
    assert net_rate(plant) == 1.25
    with pytest.raises(AttributeError):
        plant.name = "Other"


def test_own_symbols():
    plant = sd.load("matrix.toml")
    assert r"\chi" not in sd.derive(plant, "R0").latex()
    assert r"\chi" in sd.derive(plant.with_latex(f=r"\chi"), "R0").latex()
    assert r"\chi" in sd.derive(plant.with_latex({"f": r"\chi"}), "R0").latex()
    assert r"\omega" in sd.derive(sd.load("table.toml"), "R0").latex()


def test_what_evaluate_returns():
    plant = sd.load("matrix.toml")
    rate = sd.finite_rate(plant)
    exact = (1 + sp.sqrt(11)) / 4
    assert isinstance(rate, sp.Expr)
    assert isinstance(plant.evaluate(rate), float)
    precise = plant.evaluate(expr=rate, digits=40)
    assert isinstance(precise, sp.Float)
    assert abs(precise - exact.n(60)) < 1e-39
    assert plant.evaluate(rate.diff(plant["f"])) == close(1 / (4 * math.sqrt(11)))
    assert plant.evaluate(rate.subs(plant["f"], 4)) == close(1)
    assert plant.evaluate([plant["f"], "2 * f"]) == [5, 10]
    assert plant.evaluate((plant["f"],)) == (5,)
    assert plant.evaluate({"key": plant["f"]}) == {"key": 5}
    assert plant.evaluate(sd.stable_structure(plant)).shape == (2,)
    assert plant.evaluate(plant.A).tolist() == [[0, 2.5], [0.25, 0.5]]


def test_a_life_table():
    table = sd.load("table-static.toml")
    assert (list(table.ages), table.first_age, table.step) == ([0, 2, 4], 0, 2)
    assert sd.load("table-formulas.toml").age.name == "x"
    birds = sd.load("table.toml")
    assert birds.first_age == 1
    before, after = birds.to_matrix("pre"), birds.to_matrix(census="post")
    assert isinstance(before, sd.MatrixModel)
    assert growth(before) == close(growth(birds)) == growth(after)
    assert growth(birds.to_matrix()) == close(growth(birds))


def test_a_matrix():
    plant = sd.load("matrix.toml")
    assert (tuple(plant.stages), plant.step) == (("juvenile", "adult"), 1)
    assert sp.Matrix([[0, 0], [plant["s0"], plant["s1"]]]) == plant.U
    assert plant.A == plant.U + plant.F
    assert sd.load("matrix-clonal.toml").F[1, 2] == sp.Rational(1, 5)
    for rows in ([[0, 2], [0.5, 0]], np.array([[0, 2], [0.5, 0]]), sp.Matrix([[0, 4], ["1/4", 0]])):
        assert growth(sd.MatrixModel(rows)) == 1
    leslie = sd.MatrixModel([[0, 1, 5], [0.3, 0, 0], [0, 0.5, 0]])
    for table in (leslie.to_life_table(), leslie.to_life_table(census="pre")):
        assert isinstance(table, sd.LifeTable)
        assert growth(table) == close(growth(leslie))
    assert growth(sd.load("cohort.csv", census="post").to_life_table("post")) == close(
        growth(sd.load("cohort.csv"))
    )
    years = [sd.load("year1.csv"), sd.load("year2.csv")]
    for mean in (sd.MatrixModel.from_years(models=years), sd.load(["year1.csv", "year2.csv"])):
        assert mean.evaluate(mean.A).tolist() == [[0, 2.1], [0.475, 0.45]]


def test_a_continuous_model():
    model = sd.load("continuous.toml")
    assert model.age.name == "a"
    assert model.evaluate([model.mortality, model.fecundity, model.maturity]) == [0.2, 0.5, 1]
    matrix = model.to_matrix(step=2, last_age=10)
    assert isinstance(matrix, sd.MatrixModel)
    assert matrix.step == 2
    assert matrix.evaluate(sd.growth_rate(matrix)) == close(0.1026929985896)
    assert model.to_matrix(last_age=4).step == 1
    assert list(sd.load("continuous-newborns.toml").kinds) == ["weak", "strong"]


def test_a_lottery():
    reef = sd.load("lottery.toml")
    assert tuple(reef.species) == ("late", "plain")
    invader, resident = reef.invader(0), reef.resident(species="plain")
    assert isinstance(invader, sd.LifeTable)
    assert isinstance(resident, sd.MatrixModel)
    assert net_rate(invader) == net_rate(reef.invader(species="late")) == close(math.exp(-0.002))
    assert growth(resident) == close(1)
    assert reef.run().shape == (1001, 2)
    shares = reef.run((0.25, 0.75), steps=5, seed=3)
    assert shares.shape == (6, 2)
    assert list(shares[0]) == close([0.25, 0.75])
    assert list(shares.sum(axis=1)) == close([1] * 6)
    assert (shares == reef.run(shares=(0.25, 0.75), steps=5, seed=3)).all()
    assert (shares != reef.run((0.25, 0.75), steps=5, seed=4)).any()


@pytest.mark.parametrize(
    ("source", "options", "recorded"),
    [
        ("hmd.txt", {"year": 2001, "fertility": "hfd.txt"}, [0.009282275584049, 11.2]),
        (
            "hmd.txt",
            {"year": 2000, "fertility": "hfd.txt", "sex_ratio": 1},
            [-0.0001334000444778, 10.24],
        ),
        (
            "hmd.txt",
            {"year": 2000, "fertility": "hfd.txt", "census": "flow"},
            [-0.003420872462462, 13.83783783784],
        ),
        ("sites.csv", {"select": {"site": "south"}}, [0.1228036435455, 1.9]),
        (
            "database.csv",
            {"select": {"id": "second"}, "step": 2},
            [0.1476011546789, 4.444444444444],
        ),
        ("survivors.csv", {"fertility": "births.csv"}, [0.3472811727608, 2.3]),
        ("mortality.tsv", {"open_ended": True}, [0.3686791545825, 2.5]),
        (
            "unusual.csv",
            {"columns": {"counts": "still_here", "fecundity": "young_ones"}},
            [0.01226076884707, 1.975],
        ),
        ("commas.csv", {"decimal": ","}, [0.1506519149638, 1.75]),
        ("counts.csv", {"static": 0.1}, [0.1619799662679, 1.79686601067]),
        ("cohort.csv", {"census": "pre"}, [0.7762567385752, 1.625]),
        ("cohort.csv", {"census": "post"}, [0.7762567385752, 2.3]),
        ("stages.csv", {"census": "pre"}, [0.1535860063698, 3.02348567605]),
        ("A.csv", {"births": "row 1, columns 2-3"}, [0.1962504271788, 2.962962962963]),
        (
            "A.csv",
            {"births": "row 1, column 2; row 1, column 3", "start": "small", "step": 5},
            [0.03925008543577, 16.66666666667],
        ),
        (
            "U.csv",
            {"fertility": "F.csv", "clonal": "C.csv", "start": [3, 1, 0]},
            [0.2615975414565, 3.055555555556],
        ),
        ("matrix.toml", {"start": "adult", "step": 2}, [0.03808971861726, 3.0]),
    ],
)
def test_the_options_of_load(source, options, recorded):
    model = sd.load(source, **options)
    found = model.evaluate([sd.growth_rate(model), sd.life_expectancy(model)])
    assert found == close(recorded)


@pytest.mark.slow
def test_tables_in_other_containers(tmp_path, cli):
    import openpyxl
    import pandas
    import polars

    columns = {"age": [0, 1, 2], "lx": [1.0, 0.5, 0.25], "fecundity": [0, 2, 4]}
    rows = [list(columns), *map(list, zip(*columns.values(), strict=True))]
    for source in (columns, rows, pandas.DataFrame(columns), polars.DataFrame(columns)):
        assert net_rate(sd.load(source)) == 2
    assert growth(sd.load(np.array([[0, 8], [0.5, 0]]))) == 2
    book, path = openpyxl.Workbook(), tmp_path / "book.xlsx"
    for title, last in (("low", 4), ("high", 8)):
        sheet = book.create_sheet(title)
        for row in (*rows[:-1], [2, 0.25, last]):
            sheet.append(row)
    book.remove(book.worksheets[0])
    book.save(path)
    assert net_rate(sd.load(path, sheet="high")) == net_rate(sd.load(path, sheet=2)) == 3
    ran = cli("derive", path, "R0", "--sheet", "low", "--format", "json")
    assert ran.value("net_reproductive_rate") == 2


@pytest.mark.parametrize(
    ("of", "recorded"),
    [
        ("stationary", [0.1739130434783, 1.434782608696, 0.7523629489603, 0.9241061120557]),
        ("death", [0.3, 2.5, 0.81, 0.881636015206]),
        ("reproduction", [0.4137931034483, 2.51724137931, 0.3186682520809, 0.8635512395239]),
    ],
)
def test_distributions_of_age(of, recorded):
    table = sd.load("lecture")
    ages = sd.age_distribution(model=table, of=of)
    parts = [ages.density(age=2), ages.moment(order=2), ages.cumulant(order=2), ages.laplace(s=0.1)]
    assert table.evaluate(parts) == close(recorded)
    assert table.evaluate(sd.age_distribution(table, of).moment(2)) == close(recorded[1])


def assert_is_a_report(report):
    assert str(report).strip()
    assert report.markdown().strip()
    assert report._repr_markdown_().strip()
    assert "<html" in report.html()
    assert report.latex().strip()
    assert r"\documentclass" not in report.latex()
    assert r"\documentclass" in report.latex(standalone=True)


def test_a_derivation():
    table = sd.load("lecture")
    derivation = sd.derive(table, "R0", sd.growth_rate, digits=25)
    assert_is_a_report(derivation)
    assert "2.9" in str(derivation)
    assert "0.77625673857524" in str(derivation)
    assert "0.77625" in str(sd.derive(model=table))
    unset = dict.fromkeys(["digits", "of", "by", "order", "form", "ages", "initial", "steps"])
    assert "2.9" in str(sd.derive(table, "R0", **unset, parameter=None, rate=None))


@pytest.mark.slow
def test_a_derivation_checks_its_steps():
    verdicts = sd.derive(sd.load("matrix.toml"), "R0").check()
    assert verdicts
    assert len(verdicts) > 0
    assert {v.verdict for v in verdicts} <= {*HOLDS, "definition"}


@pytest.mark.slow
def test_verdicts():
    verdicts = sd.verify("claims.toml")
    assert verdicts
    assert_is_a_report(verdicts)
    assert len(verdicts) == len(list(verdicts)) == 7
    assert [v.id for v in verdicts[:2]] == ["erratum", "corrected-by-keys"]
    erratum, true = verdicts["erratum"], verdicts[3]
    assert_is_a_report(erratum)
    assert (bool(erratum), erratum.verdict) == (False, "refuted")
    assert {"at", "left", "right"} <= erratum.counterexample.keys()
    assert 0 < sp.Rational(erratum.counterexample["at"]["d"]) < 1
    assert erratum.corrected.verdict in HOLDS
    assert (bool(true), true.id, true.verdict) == (True, "latex", "proved")
    assert true.counterexample is true.corrected is true.suggestion is None
    assert isinstance(true.method, str)
    assert isinstance(true.statement, str)
    assert (bool(verdicts["definition"]), verdicts["definition"].verdict) == (False, "definition")


@pytest.mark.slow
def test_what_verify_takes():
    x = sp.Symbol("x")
    refuted = sd.verify("sqrt(x^2) = x", time_limit=120)
    assert refuted.verdict == "refuted"
    assert refuted.suggestion.verdict in HOLDS
    assert sd.verify("sqrt(x^2) = x", assume="x > 0")
    assert sd.verify(sp.Eq(sp.sqrt(x**2), x), assume=[x > 0])
    assert sd.verify(((x + 1) ** 2, x**2 + 2 * x + 1))
    assert sd.verify("sin(pi*n) = 0", integers="n")
    assert sd.verify("l(2) = k", define={"l(x)": "x^2", "k": 4})
    assert sd.verify("pi = 3.14", tolerance=0.01)
    assert sd.verify("R0 = 2.9", model="lecture")
    assert sd.verify("R0 = 2.9", model=sd.load("lecture"))
    for several in (sd.verify("1 < 2", "2 < 1"), sd.verify(["1 < 2", "2 < 1"])):
        assert not several
        assert [bool(verdict) for verdict in several] == [True, False]
    assert sd.verify(Path("claims-models.toml"))


@pytest.mark.slow
def test_a_sampler():
    def draw(rng):
        d = rng.uniform(0.1, 0.9)
        return {"d": d, "mean": (1 / d + 0.001, 0.01)}

    assert sd.verify("mean = 1/d", sampler=draw).verdict == "confirmed"
    wrong = sd.verify("mean = 2/d", sampler=draw)
    assert wrong.verdict == "refuted"
    assert wrong.counterexample["standard_error"] > 0


@pytest.mark.slow
def test_simulations():
    birds, shares = sd.load("table.toml"), []
    run = sd.simulate(birds, steps=100_000, seed=1, progress=shares.append)
    assert_is_a_report(run)
    assert isinstance(run.value, float)
    assert 0 < run.standard_error < 1e-3
    assert run.value == pytest.approx(birds.evaluate(sd.stochastic_growth_rate(birds)), abs=1e-3)
    assert shares[-1] == pytest.approx(1)
    assert sd.simulate(birds, "stochastic_growth_rate", steps=100_000, seed=1).value == run.value
    assert sd.simulate(birds, sd.stochastic_growth_rate, steps=100_000).value != run.value
    with ThreadPoolExecutor(1) as pool:
        pooled = sd.simulate([birds, birds], steps=100_000, executor=pool)
    assert [x.value for x in pooled] == [x.value for x in sd.simulate([birds] * 2, steps=100_000)]
    reef = sd.load("lottery.toml")
    for quantity, expected in (
        (None, sd.invasion_rate),
        ("coexistence_bound", sd.coexistence_bound),
    ):
        both = sd.simulate(model=reef, quantity=quantity, steps=100_000)
        assert len(both.standard_error) == 2
        assert list(both.value) == pytest.approx(list(reef.evaluate(expected(reef))), abs=1e-3)


def test_quantities_and_their_expressions_pickle():
    assert pickle.loads(pickle.dumps(sd.growth_rate)) is sd.growth_rate
    fly = sd.load("medfly")
    rate = pickle.loads(pickle.dumps(sd.growth_rate(fly)))
    assert fly.evaluate(rate) == close(0.4190566199944133)


@pytest.mark.slow
def test_compiled_functions():
    plant = sd.load("matrix.toml")
    rate, total = sd.finite_rate(plant), sd.net_reproductive_rate(plant)
    f = sd.lambdify(args=plant.parameters, expr=rate)
    assert list(inspect.signature(f).parameters) == ["s0", "s1", "f"]
    assert f(0.25, 0.5, 4) == f(0.25, f=4, s1=0.5) == close(1)
    assert f([[0.25], [0.5]], 0.5, [4, 5, 6]).shape == (2, 3)
    assert pickle.loads(pickle.dumps(f))(0.25, 0.5, 24) == close(2)
    with pytest.warns(RuntimeWarning):
        assert np.isnan(f(0.25, 0.5, [4, math.nan])).tolist() == [False, True]
    outputs = {"both": [rate, total], "pair": (total,), "A": plant.A}
    found = sd.lambdify([["s0", "s1"], "f"], outputs)([0.25, 0.5], [4, 24])
    assert np.allclose(found["both"], [[1, 2], [1, 6]], rtol=1e-10)
    assert isinstance(found["pair"], tuple)
    assert found["A"].tolist() == [[[0, 2], [0.25, 0.5]], [[0, 12], [0.25, 0.5]]]


def test_generated_python(tmp_path):
    plant = sd.load("matrix.toml")
    rate = sd.finite_rate(plant)
    source = sd.generate(plant.parameters, rate)
    named = sd.generate(args=plant.parameters, expr=rate, language="python", name="g", title="Oak")
    assert "Oak" in named
    for text, name in ((source, "f"), (named, "g")):
        (tmp_path / "generated.py").write_text(text, encoding="utf-8")
        function = runpy.run_path(str(tmp_path / "generated.py"))[name]
        assert list(function(0.25, 0.5, np.array([4, 24]))) == pytest.approx([1, 2], rel=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("source", "arguments", "options"),
    [
        ("lecture", [], {}),
        ("table-formulas.toml", ["schedules"], {"ages": [1, 2, 3]}),
        ("table-formulas.toml", [], {"what": "structure", "ages": [1, 2, 3]}),
        ("matrix.toml", ["life_cycle"], {}),
        ("matrix.toml", ["life-cycle"], {}),
        ("matrix.toml", ["elasticity"], {"of": "R0", "by": "entry"}),
        ("matrix.toml", ["projection"], {"initial": [1, 2], "steps": 3}),
        ("lottery.toml", ["coexistence"], {}),
        ("matrix.toml", ["R0"], {"against": "f"}),
        ("matrix.toml", [sd.finite_rate], {"against": "f", "between": (1, 6)}),
        ("table.toml", ["growth_series"], {"against": "b", "order": 1, "form": "delta"}),
        ("table.toml", ["death_rate"], {"against": "d", "rate": 0}),
        ("matrix.toml", ["threshold"], {"against": "s0", "parameter": "f"}),
    ],
)
def test_figures(source, arguments, options):
    from matplotlib.figure import Figure

    figure = sd.plot(sd.load(source), *arguments, **options)
    assert isinstance(figure, Figure)
    assert figure.axes
    assert figure._repr_png_().startswith(b"\x89PNG")

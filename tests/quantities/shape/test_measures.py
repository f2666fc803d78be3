import json
import math

import mpmath
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st

import symdemog as sd
from symdemog.models.age.formulas import FormulaTable
from symdemog.quantities.shape.taylor import convergence_radius


def family(mortality, fecundity, **keywords):
    return sd.LifeTable(first_age=1, mortality=mortality, fecundity=fecundity, **keywords)


def table(inputs, births="b"):
    deaths, shape = inputs["delta"], inputs["k_raw"]
    rows = max(len(deaths), len(shape))
    deaths, shape = (column + column[-1:] * (rows - len(column)) for column in (deaths, shape))
    return family(deaths, shape, open_ended=True, birth_rate=births)


@pytest.fixture(scope="module")
def records(published):
    return json.loads((published / "reference/dewi-chesson.json").read_text())


def agree(model, expr, text):
    return (
        abs(model.evaluate(expr, digits=30) - sp.Rational(text)) <= abs(sp.Rational(text)) / 10**23
    )


@pytest.mark.slow
def test_the_reference_records(records):
    chosen = [r for r in records if r["id"].split("-")[0] in ("dm", "df", "series", "root")]
    assert len(chosen) == 21
    for record in chosen:
        model, expected = table(record["inputs"]), record["expected"]
        b, rate = model["b"], sd.death_rate(model, rate=0)
        for key, value in expected.items():
            name, _, births = key.partition("@")
            at = model.with_values(b=births or "1/7")
            if name in ("eps", "eta"):
                form = {"eps": "cumulants", "eta": "delta"}[name]
                y = sp.Symbol("y")
                series = sd.growth_series(model, order=5, form=form)
                series = series.subs(b, rate * sp.exp(y) if name == "eps" else rate + y)
                series = sp.expand(series.subs(sp.log(sp.exp(y)), y))
                assert all(agree(at, series.coeff(y, n), x) for n, x in enumerate(value, 1))
            elif name == "radius_eps":
                assert convergence_radius(at, "cumulants") == pytest.approx(float(value), rel=0.02)
            else:
                ours = {
                    **{
                        f"Delta_m{n}": lambda n=n, at=at: sd.delta_m(at, order=n) for n in (1, 2, 3)
                    },
                    **{f"Delta_f{n}": lambda n=n, at=at: sd.delta_f(at, order=n) for n in (1, 2)},
                }
                simple = {
                    "delta_late": sp.S(record["inputs"]["delta"][-1]),
                    "A": sd.age_distribution(at, "stationary").moment(1),
                    "T": sd.cohort_generation_time(at),
                    "dtilde_Delta_m1": rate * sd.delta_m(at),
                    "denominator": 1 + rate * (sd.delta_f(at) - sd.delta_m(at)),
                    "r": sd.growth_rate(at),
                    "eq34": sd.growth_approximation(at),
                }
                assert agree(at, ours[name]() if name in ours else simple[name], value), (
                    record["id"],
                    key,
                )


@pytest.mark.slow
@pytest.mark.parametrize("law", ["uniform", "asymptotic", "triangular", "semelparous"])
def test_a_symbolic_family_matches_its_listed_table_at_any_order_of_the_ages(law):
    model = family("two_level(d, s, 9)", f"{law}(m)", birth_rate=0.13)
    quantities = (sd.delta_m, sd.delta_f, sd.growth_rate, sd.generation_time)
    formulas = [quantity(model) for quantity in quantities]
    assert not formulas[1].has(sp.Piecewise)
    for d, s, m in [(0.02, 9, 2), (0.21, 4, 11), (0, 5, 5), (0.15, 1, 1)]:
        at = model.with_values(d=d, s=s, m=m)
        listed = at.with_parts((at.require(FormulaTable).listed(),))
        assert at.evaluate(formulas) == pytest.approx(
            listed.evaluate([q(listed) for q in quantities]), rel=1e-14
        )


def test_closed_forms_are_tidy():
    d, m = sp.symbols("d m")
    assert sd.delta_f(family("d", "semelparous(m)")) == (d * m - 1) / d
    assert sd.delta_m(family("d", "uniform(m)"), order=3) == 0
    assert sd.life_expectancy(sd.load("type-i")) == sp.Symbol("L")
    assert not sd.delta_f(family("two_level(d, s, L)", "uniform(m)", assume="m >= s")).has(sp.Max)
    delayed = sd.ContinuousModel(mortality="d", fecundity="b", maturity="m")
    assert sd.delta_f(delayed, order=3) == m**3 / 6


def test_the_general_form_against_sympys_series():
    s = sp.Symbol("s")
    above, below = (
        1 + sum(sp.Symbol(f"{name}_{n}") * s**n / math.factorial(n) for n in range(1, 5))
        for name in ("phi", "pi")
    )
    assert sd.delta_m(order=4) == sp.expand((above / below).diff(s, 4).subs(s, 0) / 24)
    assert len(sd.delta_f(order=20).args) == 2714


def test_a_continuous_model_against_quadrature():
    model = sd.ContinuousModel(mortality="0.01*exp(0.1*a)", fecundity="a/300")

    def mean(weight):
        def alive(a):
            return mpmath.exp(-0.1 * mpmath.expm1(0.1 * a)) * weight(a)

        return mpmath.quad(lambda a: a * alive(a), [0, 30, 90]) / mpmath.quad(alive, [0, 30, 90])

    stationary = mean(lambda a: 1)
    expected = [mean(lambda a: mpmath.exp(0.1 * a)) - stationary, mean(lambda a: a) - stationary]
    assert model.evaluate([sd.delta_m(model), sd.delta_f(model)]) == pytest.approx(expected)
    r, births, deaths = model.evaluate(
        [q(model) for q in (sd.growth_rate, sd.birth_rate, sd.death_rate)]
    )
    assert r == pytest.approx(births - deaths, rel=1e-13)


SCHEDULES = st.lists(st.tuples(st.integers(1, 9), st.integers(1, 9)), min_size=2, max_size=6)


@pytest.mark.slow
@given(SCHEDULES, st.integers(1, 6), st.sampled_from(["cumulants", "delta"]), st.integers(0, 3))
def test_the_error_of_order_n_shrinks_as_the_next_power(rows, order, form, first):
    keywords = {
        "mortality": [sp.Rational(d, 10) for d, _ in rows],
        "fecundity": [k for _, k in rows],
        "open_ended": True,
        "first_age": first,
    }
    rate = 1 / sd.life_expectancy(sd.LifeTable(**keywords))
    errors = []
    for distance in (sp.Rational(1, 10**9), sp.Rational(1, 10**10)):
        model = sd.LifeTable(**keywords, birth_rate=rate * (1 + distance))
        error = sd.growth_series(model, order=order, form=form) - sd.growth_rate(model)
        errors.append(model.evaluate(error, digits=10))
    assert float(errors[0] / errors[1]) == pytest.approx(10 ** (order + 1), rel=1e-3)


@pytest.mark.parametrize(
    "keywords", [{"first_age": 0}, {"first_age": 3, "step": 2}, {"ages": [0, 1, 5]}]
)
def test_the_approximation_is_of_first_order_under_any_convention(keywords):
    columns = {"mortality": [0.2, 0.1, 0.5], "fecundity": [0, 1, 3], **keywords}
    rate = 1 / sd.life_expectancy(sd.LifeTable(**columns))
    model = sd.LifeTable(**columns, birth_rate=rate * (1 + sp.Rational(1, 10**8)))
    assert model.evaluate(sd.growth_approximation(model) / sd.growth_rate(model)) == pytest.approx(
        1, abs=1e-7
    )


@pytest.mark.slow
def test_warnings_where_an_approximation_fails(cli, write):
    assert not cli("derive", "type-iii", "growth_series", "--order", 5).err
    assert (
        "diverges outside about 0.39 < R0 < 2.5"
        in cli("derive", "type-iii", "growth_series", "--set", "b=0.3").err
    )
    model = family("two_level(0.21, 13, 9)", "semelparous(7)", birth_rate=0.13)
    assert "pole at b̃ = 0.131351" in str(sd.derive(model, "growth_approximation"))
    entry = cli("derive", "type-i", "growth_approximation", "--format", "json").json["quantities"]
    found = entry["growth_approximation"]
    assert found["value"] - found["exact_root"] == pytest.approx(found["error"])


@pytest.mark.parametrize(
    ("work", "message"),
    [
        (lambda: family("two_level(0.001, 13, 9)", 1), "cannot give the stated lifetime"),
        (lambda: sd.load("type-i").with_values(s=2.5), "must be whole"),
        (lambda: sd.delta_f(family([0.5, 0.5], [0, 0])), "never reproduces"),
        (lambda: sd.delta_m(family([0.5, 0], [0, 1], open_ended=True)), "nobody dies"),
        (lambda: sd.delta_m(sd.load("lecture"), order=31), "from 0 to 30"),
        (lambda: family("x/10", 1), "at age 11"),
        (lambda: family("d", "uniform(m, 2)"), r"write uniform\(maturity\)"),
    ],
)
def test_bad_input(work, message):
    with pytest.raises(sd.SymdemogError, match=message):
        work()


@pytest.mark.slow
def test_the_ledger_proves_the_identity_for_any_schedule(ledger):
    verdicts = ledger("dewi-chesson-growth")
    assert verdicts["generation-time"].verdict == "proved"
    assert {v._entry.equation for v in verdicts} >= set(map(str, range(1, 35)))
    faults = {v._entry.equation for v in verdicts if v.verdict == "refuted"}
    assert {number for number in faults if number and int(number) <= 34} == {"18", "21", "29", "33"}


def test_births_at_age_0_alone_leave_no_series():
    with pytest.raises(sd.UndefinedError, match="age 0"):
        sd.growth_series(sd.LifeTable(survivorship=[1, 0.5, 0], fecundity=[1.5, 0, 2]))

import math
import subprocess
import sys

import pytest

import symdemog as sd
from symdemog.evaluation import stiff

K = 10**7


def tracking(target, mortality=1, fecundity="y", rate=K, **keywords):
    """A state y that starts at 1, and relaxes towards `target` at this `rate`."""
    states = {"y": {"initial": 1, "rate": f"{rate}*({target} - y)"}}
    return sd.ContinuousModel(mortality=mortality, fecundity=fecundity, states=states, **keywords)


def net_rate(model):
    return model.evaluate(sd.net_reproductive_rate(model))


@pytest.fixture
def at_once(monkeypatch):
    """Spare the seconds in which the explicit integrator finds a system stiff."""
    monkeypatch.setattr(stiff, "_PATIENCE", 1)
    monkeypatch.setattr(stiff, "_fastest_rate", lambda *_: math.inf)


def test_a_stiff_system_matches_its_known_solution():
    # y = (K² cos a + K sin a + exp(−K a))/(K² + 1)
    expected = 2 + (K**2 / 2 + K / 2 + 1 / (K + 1)) / (K**2 + 1)
    assert net_rate(tracking("cos(a)", fecundity="2 + y")) == pytest.approx(expected, rel=1e-11)


def test_maturity_and_its_derivative(at_once):
    # y = 1 + k (a − 1/rate) reaches 2 at a = 1/k + 1/rate. The derivative divides by y's speed
    # there, which has `rate` times the error of y.
    model = tracking("1 + k*a", rate=10**4, maturity="y > 2", parameters={"k": 1})
    total, alive = sd.net_reproductive_rate(model), math.exp(-1 - 1e-4)
    found = model.evaluate([total, total.diff(model["k"])])
    assert found == pytest.approx([3 * alive, 4 * alive], rel=1e-9)


def test_births_in_pulses(at_once):
    expected = sum((n + 1 / 2 - 1 / K) * math.exp(-n) for n in range(1, 60))
    assert net_rate(tracking("1 + a", pulse=1)) == pytest.approx(expected, rel=1e-11)


def test_a_life_without_deaths_has_endless_births(at_once):
    assert net_rate(tracking("2", mortality=0)) == math.inf


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (lambda: tracking("1 - a", mortality="y", fecundity=1), "hazard has turned negative"),
        (lambda: tracking("1 - a"), "fecundity has turned negative"),
        (lambda: tracking("y + y^2"), "blows up"),
    ],
)
def test_what_goes_wrong_is_named(at_once, model, message):
    with pytest.raises(sd.SymdemogError, match=message):
        net_rate(model())


def test_the_work_is_bounded(at_once, monkeypatch):
    monkeypatch.setattr(stiff, "_MOST_STEPS", 5)
    with pytest.raises(sd.PrecisionError, match="too many steps at age"):
        net_rate(tracking("1 + a"))


def test_models_without_odes_do_not_load_the_solvers():
    script = (
        "import sys, symdemog as sd; fly = sd.load('medfly'); fly.evaluate(sd.growth_rate(fly));"
        "assert 'scipy.integrate' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.slow
def test_compiled_code_evaluates_a_few_stiff_points_and_gives_nan_and_the_cause_for_more(at_once):
    model = tracking("1 + k*a", parameters={"k": 1})
    function = sd.lambdify(model.parameters, sd.net_reproductive_rate(model))
    with pytest.warns(RuntimeWarning, match="1 of 6 points are nan.*an ODE does not settle"):
        *found, last = function(range(1, 7))
    # y = 1 + k (a − (1 − exp(−K a))/K)
    assert found == pytest.approx([1 + k * K / (K + 1) for k in range(1, 6)], rel=1e-11)
    assert math.isnan(last)

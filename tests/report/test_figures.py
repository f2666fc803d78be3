import io
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import symdemog as sd

ROWS = [[0, 1.5, 2], [0.5, 0, 0], [0, 0.25, 0.5]]


def test_a_structure_and_a_projection_are_numpys():
    model = sd.MatrixModel(A=ROWS, name=r"$\frac$ 50%", stages=["$", "_a", r"$\x$"])
    eigenvalues, vectors = np.linalg.eig(ROWS)
    stable = vectors[:, eigenvalues.real.argmax()].real
    figure = sd.plot(model, "structure")
    figure.savefig(io.BytesIO())
    assert [bar.get_height() for bar in figure.axes[0].patches] == pytest.approx(
        stable / stable.sum()
    )
    lines = sd.plot(model, "projection", initial=[1, 2, 3], steps=4).axes[0].lines
    last = np.linalg.matrix_power(ROWS, 4) @ [1, 2, 3]
    assert [line.get_ydata()[-1] for line in lines] == pytest.approx(last)


def test_a_rate_against_a_parameter_leaves_out_what_is_no_model():
    model = sd.LifeTable(first_age=1, mortality="d", fecundity=0.5, parameters={"d": 0.7})
    with pytest.warns(UserWarning, match="points are left out"):
        axes = sd.plot(model, "r", against="d").axes[0]
    d, r = map(np.array, axes.lines[0].get_data())
    assert r[d < 1] == pytest.approx(np.log(1.5 - d[d < 1]))
    assert np.isnan(r[d > 1]).all()
    assert len(axes.lines) == 4


@pytest.mark.parametrize(
    "arguments", ["lecture", "lecture life-cycle", "medfly elasticity", "lottery coexistence"]
)
def test_the_command_draws(cli, tmp_path, arguments):
    assert cli("plot", *arguments.split(), "-o", tmp_path / "f.svg").status == 0
    assert "<svg" in (tmp_path / "f.svg").read_text()


@pytest.mark.parametrize(
    ("arguments", "remedy"),
    [
        ("medfly r", "--against"),
        ("medfly life_cycle", "no life-cycle"),
        ("lecture --steps 3", "apply"),
    ],
)
def test_the_command_refuses(cli, tmp_path, arguments, remedy):
    assert remedy in cli("plot", *arguments.split(), "-o", tmp_path / "f.png").err
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_the_derivations_run(tmp_path):
    script = Path(__file__).parents[2] / "derivations/run.py"
    subprocess.run([sys.executable, script, tmp_path], check=True)
    assert "0.419056619994" in (tmp_path / "de_roos.txt").read_text(encoding="utf-8")
    assert (tmp_path / "songbird.R").exists()


def test_compiled_curves_agree_with_evaluation(fly):
    line = sd.plot(fly, "r", against="A_j", between=(5, 25)).axes[0].lines[0]
    late = fly.with_values(A_j=25)
    assert line.get_xydata()[-1] == pytest.approx([25, late.evaluate(sd.growth_rate(late))])


@pytest.mark.slow
def test_compiled_curves_by_age_agree_with_evaluation(fly):
    line = sd.plot(fly, "structure", ages=[0, 20]).axes[1].lines[0]
    assert line.get_ydata() == pytest.approx(fly.evaluate(sd.reproductive_value(fly, ages=[0, 20])))


def test_the_elasticities_take_the_options_of_their_quantity():
    plant = sd.MatrixModel([[0, "f"], [0.25, 0.5]], parameters={"f": 4})
    options = {"of": "inertia", "by": "parameter", "initial": [1, 9]}
    (bar,) = sd.plot(plant, "elasticity", **options).axes[0].patches
    assert bar.get_height() == pytest.approx(plant.evaluate(sd.elasticity(plant, **options)["f"]))
    with pytest.raises(sd.InputError, match="'steps'"):
        sd.plot(plant, "elasticity", steps=3)

import io
import subprocess
import sys
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.patches import Circle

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


def square(size, entry):
    return [[entry(i, j) or 0 for j in range(1, size + 1)] for i in range(1, size + 1)]


LIFE_CYCLES = {
    "leslie": {
        "U": square(12, lambda i, j: i == j + 1 and 0.5),
        "F": square(12, lambda i, j: i == 1 and 1.25 * j),
    },
    "plant": {
        "U": square(
            4, lambda i, j: {-1: "r", 0: f"s{j}*(1 - g{j})", 1: f"s{j}*g{j}", 2: "k"}.get(i - j)
        ),
        "F": square(4, lambda i, j: j == 4 and f"phi*p{i}/(1 + c)"),
        "stages": ["seed bank", "small rosette", "large rosette", "flowering plant"],
    },
    "dense": {"A": square(5, lambda i, j: f"a{i}{j}")},
    "long": {
        "U": [["s*(1 - g)*(1 - h)*(1 - k)*(1 - q)", 0], ["s*g", "s"]],
        "F": [["f", "0.5*s*f*(1 - q)"], [0, "f"]],
        "stages": ["juvenile", "adult"],
    },
}


@pytest.mark.parametrize("name", LIFE_CYCLES)
def test_a_life_cycles_labels_cross_nothing(name):
    keys = LIFE_CYCLES[name]
    figure = sd.plot(sd.MatrixModel(**keys), "life_cycle")
    figure.set_dpi(150)
    FigureCanvasAgg(figure).draw()
    (axes,) = figure.axes
    stages = {tuple(patch.center) for patch in axes.patches if isinstance(patch, Circle)}
    texts = [text for text in axes.texts if tuple(text.get_position()) not in stages]
    boxes = [x.get_window_extent() for x in (*texts, *figure.texts, *figure.legends)]
    assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))
    assert all(figure.bbox.contains(*corner) for box in boxes for corner in box.corners())
    for shapes, filled in ((axes.lines, False), (axes.patches, True)):
        for shape in shapes:
            path = shape.get_transform().transform_path(shape.get_path())
            assert not any(path.intersects_bbox(box, filled=filled) for box in boxes)

    # Each arrow is the nearest to exactly one label.
    lines = [axes.transData.transform(line.get_xydata()) for line in axes.lines]
    labels = [text.get_window_extent() for text in texts if text.get_color() != "black"]
    nearest = [
        np.argmin([np.hypot(*(x - x.clip(box.min, box.max)).T).min() for x in lines])
        for box in labels
    ]
    entries = sum(x != 0 for key in "AUF" for row in keys.get(key, []) for x in row)
    assert sorted(nearest) == list(range(entries))


def test_a_life_cycle_of_too_many_arrows_is_refused():
    with pytest.raises(sd.InputError, match="121 arrows"):
        sd.plot(sd.MatrixModel(square(11, lambda i, j: 0.05)), "life_cycle")


def test_a_life_cycles_labels_are_mathematics_and_its_stages_text():
    model = sd.MatrixModel(
        U=[["0.5*mu", 0], [0.5, "Piecewise((s, s < 1), (1, True))"]],
        F=[[0, "f"], [0, 0]],
        stages=[r"$\x$", "$a$"],
    )
    figure = sd.plot(model.with_latex(f=r"\beta"), "life_cycle")
    figure.savefig(io.BytesIO(), format="svg")
    typeset = {text.get_text(): text.get_parse_math() for text in figure.axes[0].texts}
    assert typeset[r"$0.5 \, \mu$"] and typeset["$0.5$"] and typeset[r"${\beta}$"]
    assert not typeset[r"$\x$"] and not typeset["$a$"]
    assert [math for text, math in typeset.items() if "otherwise" in text] == [False]

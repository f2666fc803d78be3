"""The life-cycle graph."""

import re
import textwrap

import numpy as np
import sympy as sp
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Circle, FancyArrowPatch
from matplotlib.path import Path

from symdemog.errors import InputError, UndefinedError
from symdemog.expressions.walks import free
from symdemog.models.base import Model
from symdemog.models.discrete import LifeTable, MatrixModel
from symdemog.notation.latex.text import GREEK
from symdemog.notation.printing import readable
from symdemog.report.figures.drawing import COLOURS

_MOST_STAGES = 20
_RADIUS = 0.2


def _label(model: Model, entry: sp.Expr) -> str:
    if free(entry) and len(text := readable(entry)) <= 24:
        lettered = re.sub(r"[^\W\d_]+", lambda word: GREEK.get(word[0], word[0]), text)
        return lettered.replace(" - ", "−").replace("*", "·")
    return f"{model.evaluate(entry):.3g}" if free(entry) <= model.values.keys() else "…"


def _arrow(axes: Axes, source: int, target: int, text: str, kind: int) -> None:
    """Births (kind 1) arch above the row of stages, and other moves below it."""
    side, span = 1 if kind else -1, abs(target - source)
    if target == source + 1 and not kind:
        points = [(x, 0.0) for x in np.linspace(source + _RADIUS, target - _RADIUS, 4)]
    else:
        lean = 0.06 if target >= source else -0.06
        if span:
            height = side * (0.45 + 0.33 * span + (0.13 if target > source else 0))
            start, end, flare = source + lean, target - lean, 0.0
        else:
            height = side * 0.55
            start, end, flare = source - lean, target + lean, 0.22
        edge = side * _RADIUS
        if span and not kind:
            # It keeps clear of the loops of those who stay, and its label lies below theirs.
            height -= 0.2
            start, end, edge = source + 2.7 * lean, target - 2.7 * lean, -0.6 * _RADIUS
            flare = -2.5 * lean
        points = [(start, edge), (start - flare, height), (end + flare, height), (end, edge)]
    path = Path(points, [Path.MOVETO, *[Path.CURVE4] * 3])
    colour = COLOURS[kind]
    arrow = FancyArrowPatch(path=path, arrowstyle="-|>", mutation_scale=10, color=colour)
    arrow.set_linestyle("--" if kind else "-")
    axes.add_patch(arrow)
    x, y = np.array([1, 3, 3, 1]) @ np.array(points) / 8
    box = {"facecolor": "white", "edgecolor": "none", "pad": 0.6}
    axes.text(x, y or 0.09, text, ha="center", va="center", size=8, color=colour, bbox=box)
    axes.update_datalim([(x, y + 0.15 * side)])


def graph(figure: Figure, model: Model) -> None:
    """Draw the stages in a row, with an arrow for each entry of the matrix that is not 0."""
    model = model.to_matrix() if isinstance(model, LifeTable) else model
    if not isinstance(model, MatrixModel):
        raise UndefinedError(f"A {model.described} has no life-cycle graph; draw a matrix's.")
    if (size := len(model.stages)) > _MOST_STAGES:
        raise InputError(f"A graph of {size} stages is unreadable; {_MOST_STAGES} is the most.")
    axes = figure.subplots()
    try:
        parts = {"survival and growth": model.U, "births": model.A - model.U}
    except UndefinedError:
        parts = {"transitions": model.A}
    for kind, matrix in enumerate(parts.values()):
        for (target, source), entry in matrix.todok().items():
            _arrow(axes, source, target, _label(model, entry), kind)
    long = max(map(len, model.stages)) > 4
    for k, stage in enumerate(model.stages):
        axes.add_patch(Circle((k, 0), _RADIUS, facecolor="#EEEEEE", edgecolor="black"))
        axes.text(k, 0, str(k + 1) if long else stage, ha="center", va="center", size=9)
    keys = [
        Line2D([], [], color=COLOURS[k], linestyle="--" if k else "-") for k in range(len(parts))
    ]
    figure.legend(
        keys, [f"{x}, per head and step" for x in parts], loc="outside lower center", ncols=2
    )
    names = "   ".join(f"{k}:\u00a0{stage}" for k, stage in enumerate(model.stages, 1))
    axes.set_title(textwrap.fill(names, 90) if long else "", size=9)
    axes.autoscale_view()
    axes.set(xlim=(-0.5, size - 0.5), aspect="equal")
    axes.set_axis_off()
    width = max(6.5, 1.25 * size)
    figure.set_size_inches(width, 1.2 + width / size * np.ptp(axes.get_ylim()))

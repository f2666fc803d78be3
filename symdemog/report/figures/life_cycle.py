"""The life-cycle graph. Lengths are in points, which are also the units of its axes."""

import math
import textwrap
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import sympy as sp
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from matplotlib.patches import Circle, Polygon
from matplotlib.text import Text
from matplotlib.transforms import Bbox

from symdemog.errors import InputError, UndefinedError
from symdemog.expressions.walks import free
from symdemog.models.base import Model
from symdemog.models.discrete import LifeTable, MatrixModel
from symdemog.notation.printing import latex, readable
from symdemog.report.figures.arrow_layout import Arrow, Points, lay_out
from symdemog.report.figures.drawing import COLOURS

_MOST_STAGES, _MOST_ARROWS = 20, 120
_WIDEST_NAME = 46
_LARGEST_LABEL, _LARGEST_DEFINITION = (90, 34), (430, 42)
_HEAD_LENGTH, _HEAD_WIDTH = 6.5, 4.6
_MARGIN = 10
_MEANINGS = {"U": "survival and growth", "F": "births", "A": "transitions"}


def graph(figure: Figure, model: Model) -> None:
    """Draw the stages in a row, with an arrow for each entry of the matrix that is not 0."""
    matrix = model.to_matrix() if isinstance(model, LifeTable) else model
    if not isinstance(matrix, MatrixModel):
        raise UndefinedError(f"A {model.described} has no life-cycle graph; draw a matrix's.")
    if (size := len(matrix.stages)) > _MOST_STAGES:
        raise InputError(f"A graph of {size} stages is unreadable; {_MOST_STAGES} is the most.")
    try:
        parts = {"U": matrix.U, "F": matrix.A - matrix.U}
    except UndefinedError:
        parts = {"A": matrix.A}
    if (count := sum(len(part.todok()) for part in parts.values())) > _MOST_ARROWS:
        raise InputError(f"A graph of {count} arrows is unreadable; {_MOST_ARROWS} is the most.")
    # Text has a fixed size, so nothing may rescale the drawing round it.
    figure.set_layout_engine("none")
    axes = figure.add_axes((0, 0, 1, 1))
    axes.set_axis_off()

    names, key = _stage_names(axes, matrix.stages)
    radius = max(15, *(math.hypot(*_size(name)) / 2 + 3 for name in names))
    labels: dict[Arrow, Text] = {}
    for letter, part in parts.items():
        birth = letter == "F"
        for (target, source), entry in sorted(part.todok().items()):
            label, definition = _label(axes, model, entry, letter, f"{target + 1},{source + 1}")
            key += definition
            label.set_color(COLOURS[birth])
            labels[Arrow(source, target, birth, *_size(label))] = label

    layout = lay_out(list(labels), radius)
    for k, name in enumerate(names):
        centre = (k * layout.spacing, 0)
        axes.add_patch(Circle(centre, radius, facecolor="#EEEEEE", edgecolor="black", zorder=2.5))
        name.set_position(centre)
    for arrow, label in labels.items():
        _draw_arrow(axes, layout.lines[arrow], arrow.birth)
        x, y = layout.centres[arrow]
        label.set_position((x, y))
        axes.update_datalim(layout.centres[arrow] + np.outer([-1, 1], arrow.half_size))
    legend = figure.legend(
        [_stroke(np.empty((0, 2)), letter == "F") for letter in parts],
        [f"{_MEANINGS[letter]}, per head and step" for letter in parts],
        loc="lower center",
        ncols=2,
        fontsize=9,
    )
    _frame(figure, axes, key, legend)


def _latex(model: Model, expr: sp.Expr) -> str:
    return latex(expr, model.style)


def _number(value: float) -> sp.Expr:
    """A decimal of up to six digits as it is, and any other rounded."""
    if float(f"{value:.6g}") != value:
        value = round(value) if 100 <= abs(value) < 1e7 else float(f"{value:.3g}")
    return sp.Integer(value) if abs(value) < 1e7 and value == int(value) else sp.Float(value)


def _label(
    axes: Axes, model: Model, entry: sp.Expr, letter: str, place: str
) -> tuple[Text, list[Text]]:
    """Return an entry's label and, if that is only a short name, the key's line for it."""
    shown = entry if free(entry) else _number(model.evaluate(entry))
    mathematics, plain = _latex(model, shown), readable(shown, model.style)
    label = _typeset(axes, mathematics, plain)
    if not free(entry) or _fits(label, _LARGEST_LABEL):
        return label, []
    label.remove()
    name, plain_name = rf"\mathbf{{{letter}}}_{{{place}}}", f"{letter}[{place}]"
    definition = _typeset(axes, f"{name} = {mathematics}", f"{plain_name} = {plain}")
    if not _fits(definition, _LARGEST_DEFINITION):
        definition.remove()
        if free(entry) <= model.values.keys():
            value = _number(model.evaluate(entry))
            return _typeset(axes, _latex(model, value), readable(value)), []
        lines = textwrap.fill(f"{plain_name} = {plain}", 85, max_lines=8, placeholder=" …")
        definition = _plain(axes, lines)
    return _typeset(axes, name, plain_name), [definition]


def _fits(text: Text, largest: tuple[float, float]) -> bool:
    return bool(np.less_equal(_size(text), largest).all())


def _typeset(axes: Axes, mathematics: str, plain: str) -> Text:
    """Add text as mathematics, or as `plain` if it is beyond Matplotlib's part of LaTeX."""
    # Matplotlib's own fractions are too small to read.
    text = _plain(axes, f"${mathematics}$".replace(r"\frac", r"\dfrac"))
    text.set(parse_math=True, math_fontfamily="stix", fontsize=11)
    with suppress(ValueError, RecursionError):
        _size(text)
        return text
    text.remove()
    return _plain(axes, plain)


def _plain(axes: Axes, words: str) -> Text:
    return axes.text(0, 0, words, ha="center", va="center", ma="left", size=9, parse_math=False)


def _size(artist: Text | Legend) -> tuple[float, float]:
    assert artist.figure is not None
    box, scale = artist.get_window_extent(), 72 / artist.figure.dpi
    return box.width * scale, box.height * scale


def _stage_names(axes: Axes, stages: Sequence[str]) -> tuple[list[Text], list[Text]]:
    """Return the circles' texts and their key. Names that do not fit give way to numbers."""
    names = [_plain(axes, stage) for stage in stages]
    if max(_size(name)[0] for name in names) <= _WIDEST_NAME:
        return names, []
    for k, name in enumerate(names, 1):
        name.set_text(str(k))
    key = [_plain(axes, textwrap.fill(f"{k}: {stage}", 70)) for k, stage in enumerate(stages, 1)]
    return names, key


def _stroke(points: Points, birth: bool) -> Line2D:
    return Line2D(*points.T, color=COLOURS[birth], linestyle="--" if birth else "-", linewidth=1)


def _draw_arrow(axes: Axes, line: Points, birth: bool) -> None:
    tip = line[-1]
    # Drawn from the head, so that the dashes of arrows that share one keep in step.
    shaft = line[::-1]
    shaft = shaft[np.argmax(np.linalg.norm(shaft - tip, axis=1) > _HEAD_LENGTH - 2) :]
    back = (shaft[0] - tip) / np.linalg.norm(shaft[0] - tip)
    base, across = tip + _HEAD_LENGTH * back, _HEAD_WIDTH / 2 * back[::-1] * (1, -1)
    axes.add_line(_stroke(shaft, birth))
    axes.add_patch(Polygon([tip, base + across, base - across], color=COLOURS[birth], linewidth=0))


def _place_key(key: Sequence[Text], drawing: Bbox, width: float) -> Bbox:
    """Set the key in columns under the drawing, and return the box round both."""
    if not key:
        return drawing
    gap = 16
    column = max(_size(line)[0] for line in key) + gap
    rows = math.ceil(len(key) / max(1, (width + gap) // column))
    columns = math.ceil(len(key) / rows)
    half = (columns * column - gap) / 2
    left, top = drawing.intervalx.mean() - half, drawing.y0 - _MARGIN
    for row in range(rows):
        height = max(_size(line)[1] for line in key[row::rows]) + 5
        for k, line in enumerate(key[row::rows]):
            line.set(position=(left + k * column, top - height / 2), ha="left")
        top -= height
    return Bbox.union([drawing, Bbox.from_extents(left, top, left + 2 * half, drawing.y0)])


def _frame(figure: Figure, axes: Axes, key: Sequence[Text], legend: Legend) -> None:
    """Size the figure to hold the title, the drawing, the key and the legend, top to bottom."""
    (title,) = figure.texts
    (title_width, title_height), (legend_width, legend_height) = _size(title), _size(legend)
    width = max(axes.dataLim.width, title_width, legend_width)
    content = _place_key(key, axes.dataLim, width)
    width = max(width, content.width) + 2 * _MARGIN
    bottom = content.y0 - legend_height - 2 * _MARGIN
    top = content.y1 + title_height + 2.5 * _MARGIN
    left = content.intervalx.mean() - width / 2
    axes.set(xlim=(left, left + width), ylim=(bottom, top), aspect="equal")
    title.set_y(1 - _MARGIN / (top - bottom))
    figure.set_size_inches(width / 72, (top - bottom) / 72)

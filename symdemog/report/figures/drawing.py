"""What the figures share: their style, and a quantity's numbers."""

import io
import math
import warnings
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import sympy as sp
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

from symdemog.errors import SymdemogError, UndefinedError
from symdemog.expressions.walks import free
from symdemog.models.age.hazards import HazardCohort
from symdemog.models.base import Model
from symdemog.quantities.registry import Explanation, find
from symdemog.quantities.results import work_out
from symdemog.report.numbers import is_scalar

#: Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
#: Matplotlib's settings while a figure is drawn.
STYLE = {
    "axes.prop_cycle": cycler(color=COLOURS)
    + cycler(linestyle=["-", "--", "-.", ":", "-", "--", "-."]),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "figure.figsize": (7, 4),
    "legend.frameon": False,
    # A user's name with dollar signs stays text.
    "text.parse_math": False,
    "text.usetex": False,
}
#: A line to draw: its label, a quantity's name, and that quantity's options.
Curve = tuple[str, str, dict[str, Any]]


class NotebookFigure(Figure):
    """A figure that a notebook shows without pyplot."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


def values_of(model: Model, quantity: str, **options: Any) -> tuple[Any, Explanation]:
    """Return the quantity's numbers, a row for each label, and the explanation with the labels."""
    (result,) = work_out(model, [quantity], options, steps=False)
    if result.numbers is None or result.failed:
        raise UndefinedError(result.reason or f"{result.quantity.name} is not a number.")
    if isinstance(result.expression, dict):
        result.explanation.rows = list(result.expression)
    numbers = np.array(result.numbers, float)
    return numbers.reshape(len(result.explanation.rows) or len(numbers), -1), result.explanation


def scalar_formula(model: Model, name: str, options: Mapping[str, Any]) -> Any:
    """Return the quantity's expression if it is a scalar and takes these options; else None."""
    found = find(name)
    expr = found.function(model, **options) if options.keys() <= found.keywords.keys() else None
    return expr if is_scalar(expr) else None


def name_ticks(axes: Axes, names: Sequence[str]) -> None:
    """Name the positions 0, 1, … along the horizontal axis; of many, only some."""
    every = math.ceil(len(names) / 16)
    slanted = sum(map(len, names[::every])) > 24
    keys: dict[str, Any] = {"rotation": 45, "ha": "right"} if slanted else {}
    axes.set_xticks(range(0, len(names), every), names[::every], parse_math=False, **keys)


def compiled_curves(
    model: Model, asked: Sequence[Curve], symbol: sp.Symbol, points: Sequence[sp.Expr]
) -> dict[str, Any]:
    """Return, by label, the values at `points` of those curves that are worth compiling.

    A continuous model's integrals take seconds for each point when every digit must be sure.
    """
    if not model.get(HazardCohort):
        return {}
    from symdemog.codegen.function import lambdify  # It loads numba.

    known, chosen = {**model.values, symbol: points}, {}
    for label, name, options in asked:
        with suppress(SymdemogError):
            expr = scalar_formula(model, name, options)
            if expr is not None and free(expr) <= known.keys():
                chosen[label] = expr
    # A point without a value is nan here; the caller finds out why.
    with warnings.catch_warnings(action="ignore"), suppress(SymdemogError):
        return chosen and lambdify(list(known), chosen)(
            *(np.array(x, float) for x in known.values())
        )
    return {}

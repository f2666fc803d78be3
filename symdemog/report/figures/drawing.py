"""What the figures share: their style, and a quantity's numbers."""

from __future__ import annotations

import io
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
from symdemog.quantities.registry import Explanation, Formula, find
from symdemog.quantities.results import work_out

#: Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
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


class Sheet(Figure):
    """A figure that a notebook shows without pyplot."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


def values(model: Model, quantity: str | Formula, **options: Any) -> tuple[Any, Explanation]:
    """The quantity's numbers in a row for each label, and its explanation, which has the labels."""
    (result,) = work_out(model, [quantity], options, steps=False)
    if result.numbers is None or result.failed:
        raise UndefinedError(result.reason or f"{result.quantity.name} is not a number.")
    if isinstance(result.expression, dict):
        result.explanation.rows = list(result.expression)
    numbers = np.array(result.numbers, float)
    return numbers.reshape(len(result.explanation.rows) or len(numbers), -1), result.explanation


def expression(model: Model, quantity: str | Formula, options: Mapping[str, Any]) -> Any:
    """The quantity's expression; None unless all the options are its own."""
    found = find(quantity)
    return found.function(model, **options) if options.keys() <= found.keywords.keys() else None


def name_ticks(axes: Axes, names: Sequence[str]) -> None:
    """Name the positions 0, 1, … along the horizontal axis; of many, only some."""
    every = -(-len(names) // 16)
    slanted = sum(map(len, names[::every])) > 24
    keys: dict[str, Any] = {"rotation": 45, "ha": "right"} if slanted else {}
    axes.set_xticks(range(0, len(names), every), names[::every], parse_math=False, **keys)


def swept(
    model: Model,
    asked: Sequence[tuple[str, Any, Any]],
    symbol: sp.Symbol,
    points: Sequence[sp.Expr],
) -> dict[str, Any]:
    """By label, those of the (label, quantity, options) that are worth compiling, over `points`.

    A continuous model's integrals take seconds for each point when every digit must be sure.
    """
    if not model.get(HazardCohort):
        return {}
    from symdemog.codegen.function import lambdify  # It loads numba.

    known, chosen = {**model.values, symbol: points}, {}
    for label, name, options in asked:
        with suppress(SymdemogError):
            expr = expression(model, name, options)
            if isinstance(expr, sp.Expr) and not expr.is_Matrix and free(expr) <= known.keys():
                chosen[label] = expr
    # A point without a value is nan here; the caller finds out why.
    with warnings.catch_warnings(action="ignore"), suppress(SymdemogError):
        return chosen and lambdify(list(known), chosen)(
            *(np.array(x, float) for x in known.values())
        )
    return {}

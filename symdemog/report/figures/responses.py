"""Figures of how a quantity answers to the parameters."""

import warnings
from collections.abc import Iterator
from contextlib import nullcontext, suppress
from typing import Any

import numpy as np
import sympy as sp
from matplotlib.figure import Figure

from symdemog.errors import InputError, SymdemogError, UndefinedError
from symdemog.models.base import Model
from symdemog.models.capabilities import Competition
from symdemog.notation.parser import to_expression
from symdemog.quantities.registry import Quantity
from symdemog.report.figures.drawing import (
    COLOURS,
    Curve,
    compiled_curves,
    name_ticks,
    scalar_formula,
    values_of,
)

_POINTS = 40
#: What is drawn beside a quantity.
_BESIDE: dict[str, list[Curve]] = {
    "growth_rate": [
        ("from the Δ-measures", "growth_approximation", {}),
        ("series, order 1", "growth_series", {"order": 1}),
        ("series, order 2", "growth_series", {"order": 2}),
    ],
    **{
        name: [(form, name, {"form": form}) for form in ("corrected", "published")]
        for name in ("stochastic_growth_rate", "invasion_rate", "coexistence_bound")
    },
}
_TIMES = ("_time", "_lag", "_expectancy", "_maturity", "_age")


def elasticities(figure: Figure, model: Model, **options: Any) -> None:
    """Draw elasticities as bars or, for a matrix's entries, as a map of colours."""
    numbers, explanation = values_of(model, "elasticity", **options)
    axes, rows = figure.subplots(), list(explanation.rows)
    label = f"Elasticity of {explanation.choices['of']} (% per %)"
    if numbers.shape[1] > 1 and list(explanation.columns) == rows:
        figure.colorbar(axes.imshow(numbers, cmap="cividis"), label=label)
        name_ticks(axes, rows)
        names = [x.get_text() for x in axes.get_xticklabels()]
        axes.set_yticks(axes.get_xticks(), names, parse_math=False)
        axes.set(xlabel="From stage", ylabel="To stage")
        return
    width = 0.8 / numbers.shape[1]
    for k, column in enumerate(numbers.T):
        axes.bar(np.arange(len(rows)) - 0.4 + (k + 0.5) * width, column, width, hatch="//" * k)
    if numbers.shape[1] > 1:
        axes.legend(axes.containers, explanation.columns)
    axes.axhline(0, color="black", linewidth=0.8, linestyle="-")
    name_ticks(axes, rows)
    axes.set(xlabel=explanation.row_title.capitalize(), ylabel=label)


def _points(model: Model, parameter: sp.Symbol, between: Any) -> list[sp.Expr]:
    own = model.values.get(parameter, 0)
    if between is None and own == 0:
        raise InputError(f"Give the range of {parameter}, as in --between 0,1.")
    ends = (own / 2, 2 * own) if between is None else between
    if not isinstance(ends, list | tuple | np.ndarray) or len(ends) != 2:
        raise InputError("The range is two numbers, as in --between 0,1.")
    low, high = (to_expression(end, "the range") for end in ends)
    if not (low.is_Rational and high.is_Rational and low != high):
        raise InputError("The range is two different numbers, as in --between 0,1.")
    points = [low + (high - low) * k / _POINTS for k in range(_POINTS + 1)]
    return sorted(set(map(sp.ceiling, points) if parameter in model.integers else points))


def _lines(model: Model, label: str, quantity: str, options: Any) -> dict[str, float]:
    if (expr := scalar_formula(model, quantity, options)) is not None:
        return {label: model.evaluate(expr)}
    numbers, explanation = values_of(model, quantity, **options)
    if numbers.shape[1] > 1 or len(numbers) > len(COLOURS):
        raise InputError(f"{label} has too many values to draw as lines.")
    return {f"{label}: {x}": y for x, y in zip(explanation.rows, numbers[:, 0], strict=True)}


def _curves(
    model: Model, parameter: sp.Symbol, points: list[sp.Expr], asked: list[Curve]
) -> Iterator[tuple[str, Any]]:
    """Each line's label and values. The model is built at each point, so that it is checked."""
    found: list[dict[str, Any]] = []
    faults, fast = [], compiled_curves(model, asked, parameter, points)
    for k, point in enumerate(points):
        here: dict[str, Any] = {}
        found.append(here)
        try:
            moved = model.with_values({parameter: point})
            for position, (label, quantity, options) in enumerate(asked):
                if label in fast and (position or np.isfinite(fast[label][k])):
                    here[label] = fast[label][k]
                    continue
                # Only the quantity itself must exist, not what is drawn beside it.
                with suppress(SymdemogError) if position else nullcontext():
                    here |= _lines(moved, label, quantity, options)
        except SymdemogError as error:
            faults.append(error)
    if len(faults) == len(points):
        raise faults[0]
    if faults:
        warnings.warn(
            f"{len(faults)} of {len(points)} points are left out: {faults[0]}", stacklevel=4
        )
    for label in dict.fromkeys(key for here in found for key in here):
        yield label, [here.get(label, np.nan) for here in found]


def against(
    figure: Figure, model: Model, quantity: Quantity, name: str, between: Any, options: Any
) -> None:
    """Draw a quantity over a range of the parameter `name`, with its approximations."""
    points = _points(model, model[name], between)
    title = quantity.name.replace("_", " ")
    beside = [] if options else _BESIDE.get(quantity.name, [])
    asked = [(quantity.name, quantity.name, options), *beside]
    if model.get(Competition):
        asked = beside or asked
    axes, marker = figure.subplots(), "." if model[name] in model.integers else ""
    curves = list(_curves(model, model[name], points, asked))
    for label, numbers in curves:
        axes.plot(list(map(float, points)), numbers, marker=marker)
        # An approximation may have a pole, so the quantity itself sets the scale.
        if label == quantity.name and len(curves) > 1:
            axes.margins(y=0.25)
            axes.set_ylim(axes.get_ylim())
    if len(curves) > 1:
        axes.legend(axes.lines, [label.replace(quantity.name, title) for label, _ in curves])
    rate = quantity.name.endswith(("growth_rate", "invasion_rate", "birth_rate", "death_rate"))
    time = " (units of time)" if quantity.name.endswith(_TIMES) else ""
    unit = " (per unit of time)" if rate else time
    axes.set(xlabel=name, ylabel=f"{title.capitalize()}, {quantity.symbol}{unit}")


def coexistence(figure: Figure, model: Model) -> None:
    """Draw the region of variances and advantages in which a lottery's species coexist."""
    if not (lottery := model.get(Competition)):
        raise UndefinedError(f"A {model.described} has no coexistence region; a lottery has.")
    if (own := model.evaluate(lottery.half_variance)) == 0:
        raise UndefinedError("Without fluctuations there is no coexistence; give a log_variance.")
    axes, scale = figure.subplots(), np.array([0, 2])
    for k, form in enumerate(("corrected", "published")):
        # Both bounds are proportional to the variance.
        low, high = np.outer(
            values_of(model, "coexistence_bound", form=form)[0][:, 0] * [1, -1], scale
        )
        style: dict[str, Any] = {"color": COLOURS[k], "linestyle": ["-", "--"][k]}
        axes.plot(own * scale, low, label=f"{form} bounds", **style)
        axes.plot(own * scale, high, **style)
        if not k:
            axes.fill_between(own * scale, low, high, alpha=0.15, label="coexistence")
    axes.plot(own, model.evaluate(lottery.advantages[0]), "ko", label="this model")
    axes.legend()
    axes.set_xlabel("σ², half the variance of the difference in ln b")
    axes.set_ylabel(f"μ, the advantage of {lottery.species[0]} (log ratio)")

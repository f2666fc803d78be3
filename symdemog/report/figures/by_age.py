"""Figures along age, stage or time."""

from typing import Any

import numpy as np
import sympy as sp
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from symdemog.models.base import Model
from symdemog.models.capabilities import Cohort, Projection
from symdemog.notation.parser import to_expression
from symdemog.quantities.registry import Explanation, find
from symdemog.report.figures.drawing import COLOURS, compiled_curves, name_ticks, values_of

_POINTS = 100
#: A figure ends near the age that this share reaches.
_FEW = 0.005


def _ages(model: Model) -> list[sp.Expr]:
    """Ages up to the one that few reach."""
    first = sp.S.Zero if model.get(Projection) else model.require(Cohort).first_age
    spans = (
        sp.Integer(10) ** k * x
        for k in range(-3 if model.continuous else 0, 5)
        for x in (1, 2, 4, 6)
    )
    for span in spans:
        if values_of(model, "survivorship", ages=[first + span])[0].max() < _FEW:
            break
    step = span / _POINTS if model.continuous else sp.ceiling(span / _POINTS)
    return [first + k * step for k in range(int(span / step) + 1)]


def _by_age(model: Model, name: str, ages: Any) -> tuple[Any, Explanation]:
    if model.continuous and name not in ("survivorship", "fecundity"):
        places = [to_expression(age, "an age") for age in ages]
        if all(x.is_Rational and x >= 0 for x in places):
            fast = compiled_curves(model, [(name, name, {})], model.age, places)
            if fast and np.isfinite(fast[name]).all():
                return fast[name].reshape(-1, 1), Explanation([])
    return values_of(model, name, ages=ages)


def _panels(figure: Figure, model: Model, ages: Any, labels: dict[str, str]) -> None:
    for axes, (name, label) in zip(figure.subplots(1, 2), labels.items(), strict=True):
        by_stage = model.get(Projection) and name not in ("survivorship", "fecundity")
        formula = model.continuous or not isinstance(find(name).function(model), sp.MatrixBase)
        if ages is None and not by_stage and (formula or model.get(Projection)):
            ages = _ages(model)
        numbers, explanation = _by_age(model, name, ages)
        if ages is None:
            size = len(explanation.rows)
            axes.bar(range(size), numbers[:, 0], width=0.8 if size < 40 else 1, color=COLOURS[0])
            name_ticks(axes, explanation.rows)
        else:
            places = [model.evaluate(age) for age in ages]
            axes.plot(places, numbers, marker="" if model.continuous else ".")
        if numbers.shape[1] > 1:
            axes.legend(axes.lines, explanation.columns)
        unit = "steps" if model.get(Projection) else "units of time"
        axes.set(xlabel="Stage" if by_stage else f"Age ({unit})", ylabel=label, ylim=(0, None))


def schedules(figure: Figure, model: Model, ages: Any = None) -> None:
    """Draw survivorship and fecundity by age, side by side."""
    per = "step" if model.require(Cohort).interval else "unit of time"
    labels = {
        "survivorship": "Survivorship (share alive)",
        "fecundity": f"Births per head and {per}",
    }
    _panels(figure, model, ages, labels)


def structure(figure: Figure, model: Model, ages: Any = None) -> None:
    """Draw the stable structure and the reproductive values, side by side."""
    share = "Share of the stable population" + ("\nper unit of age" if model.continuous else "")
    labels = {"stable_structure": share, "reproductive_value": "Reproductive value (newborn = 1)"}
    _panels(figure, model, ages, labels)


def projection(figure: Figure, model: Model, initial: Any = None, steps: int = 20) -> None:
    """Draw each stage's numbers over time or, if there are many stages, their total."""
    numbers, explanation = values_of(model, "projection", initial=initial, steps=steps)
    axes, names = figure.subplots(), list(explanation.columns)
    if len(names) > len(COLOURS):
        numbers, names = numbers.sum(axis=1, keepdims=True), ["total"]
    axes.legend(axes.plot(numbers), names)
    sizes = numbers.sum(axis=1)
    if 0 < 100 * sizes.min() < sizes.max():
        axes.set_yscale("log", nonpositive="mask")
        axes.yaxis.set_major_formatter(lambda y, _: f"{y:g}")
        axes.yaxis.set_minor_formatter(lambda *_: "")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set(xlabel="Time (steps)", ylabel="Population (units of the initial state)")

"""`generate`: a function as source code that needs no symdemog."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from symdemog.codegen.targets import c, python, r
from symdemog.codegen.targets.unit import Unit
from symdemog.errors import InputError, unknown_name

LANGUAGES: dict[str, Callable[[Unit], str]] = {"python": python.write, "c": c.write, "r": r.write}


def generate(
    args: Any, expr: Any, *, language: str = "python", name: str = "f", title: str = ""
) -> str:
    """The source of a function of `args` that gives `expr`, with any root solved inside it.

    `language` is "python" (NumPy and SciPy), "c" (C99) or "r" (base R). `expr` is as for
    `lambdify`. `title` goes into the opening comment, beside the formula and the parameters.

    >>> import symdemog as sd
    >>> fly = sd.load("medfly")
    >>> source = generate(fly.parameters, sd.growth_rate(fly), language="c", name="medfly_r")
    >>> "double medfly_r(double beta0, double beta1," in source
    True
    """
    chosen = str(language).lower()
    if chosen not in LANGUAGES:
        raise unknown_name("language", str(language), LANGUAGES)
    unit = Unit(args, expr, name, title)
    if unit.has_systems and chosen != "python":
        raise InputError(
            f"Generated {chosen.upper()} cannot hold states that follow ODEs; generate Python."
        )
    return LANGUAGES[chosen](unit)

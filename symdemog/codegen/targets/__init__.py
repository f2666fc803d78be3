"""`generate`: a function as source code that needs no symdemog."""

from __future__ import annotations

from symdemog.codegen.arguments import Outputs, Symbols
from symdemog.codegen.targets import c, python, r
from symdemog.codegen.targets.specification import FunctionSpec
from symdemog.errors import InputError, checks_keywords, unknown_name

LANGUAGES = {
    "python": python.write,
    "c": c.write,
    "r": r.write,
}


@checks_keywords
def generate(
    args: Symbols, expr: Outputs, *, language: str = "python", name: str = "f", title: str = ""
) -> str:
    """Write a function of `args` that computes `expr` as one file, which needs no symdemog.

    Any root is solved inside the function. A point without a value gives NaN.

    Args:
        args: The function's parameters, in order: symbols or their names, such as
            `model.parameters`. Every symbol of `expr` must be among them.
        expr: What to compute: an expression or its text, a matrix, or a list, tuple or
            dictionary of those.
        language: "python" (with NumPy, and at most SciPy), "c" (C99) or "r" (base R).
        name: The function's name, in ASCII letters, digits and underscores.
        title: Text for the opening comment, which also gives the formula and the parameters.

    Returns:
        The text of the file.

    Raises:
        InputError: If the language reserves `name` or cannot hold a part of `expr`, as C and R
            cannot hold an ODE, or if `expr` has a symbol that is no parameter.

    >>> import symdemog as sd
    >>> fly = sd.load("medfly")
    >>> source = sd.generate(fly.parameters, sd.growth_rate(fly), language="c", name="medfly_r")
    >>> "double medfly_r(double beta0, double beta1," in source
    True
    """
    chosen = str(language).lower()
    if chosen not in LANGUAGES:
        raise unknown_name("language", str(language), LANGUAGES)
    spec = FunctionSpec(args, expr, name, title)
    if spec.has_systems and chosen != "python":
        raise InputError(
            f"Generated {chosen.upper()} cannot hold states that follow ODEs; generate Python."
        )
    return LANGUAGES[chosen](spec)

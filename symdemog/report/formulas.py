"""`formula` and `characteristic_equation`, and the same as keys of a quantity's JSON."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from typing import Any, Unpack

import sympy as sp

from symdemog.calculus.forms.size import size
from symdemog.errors import UndefinedError, checks_keywords
from symdemog.expressions.walks import free
from symdemog.models.base import Model, require_model
from symdemog.notation import printing
from symdemog.quantities.formulas.characteristic import characteristic
from symdemog.quantities.formulas.exporting import Exporter
from symdemog.quantities.options import Options
from symdemog.quantities.registry import Formula, shows_options
from symdemog.quantities.results import Result, assembly_of

#: With its names put in, a longer formula would hang whatever prints or walks it.
_LONGEST = 200_000
_RATES = ("growth_rate", "finite_rate")


@shows_options
@checks_keywords
def formula(model: Model | None, quantity: str | Formula, **options: Unpack[Options]) -> Any:
    """Return a quantity's formula as an author would print it, in SymPy's own classes.

    It is in the model's parameters and the symbols `lambda`, `r` and `T`, though never in the
    quantity itself. It holds where its sums and integrals converge; `derive` states where that is.
    λ and r have a formula only where `characteristic_equation` can be solved.

    Args:
        model: Any model, with values or without; or None, for a quantity's general form.
        quantity: Its name, short name, symbol or function.
        **options: Its options, such as `of` for `sensitivity`.

    Returns:
        An expression, or a dictionary or matrix of them, as the quantity's own function does.

    >>> import symdemog as sd
    >>> model = sd.MatrixModel(U=[[0, 0], ["G", "P"]], F=[[0, "F"], [0, 0]])
    >>> sd.formula(model, "damping_ratio")
    lambda/(-P + lambda)
    >>> sd.formula(model, "elasticity", of="R0")["P"]
    P/(1 - P)
    """
    assembly, name = assembly_of(model, quantity, options)
    export, entries = Exporter(assembly.model), []
    for form in assembly.formulas or [None]:
        if form is None:
            hint = "characteristic_equation gives its equation, and " if name in _RATES else ""
            raise UndefinedError(
                f"No formula was found for {name} in this model; {hint}symdemog.{name} gives an "
                "expression that can be evaluated, differentiated and compiled."
            )
        entries.append(_put_in(export, form.expr))
    expression = assembly.expression
    if isinstance(expression, Mapping):
        return dict(zip(expression, entries, strict=True))
    is_matrix = isinstance(expression, sp.MatrixBase)
    return sp.ImmutableMatrix(*expression.shape, entries) if is_matrix else entries[0]


def _put_in(export: Exporter, expr: sp.Expr) -> sp.Expr:
    whole = export.put_in(export(expr))
    if size(whole) > _LONGEST:
        raise UndefinedError(
            f"With its names put in, the formula has {size(whole):,} operations; `symdemog derive "
            "--format json` gives it with those names defined in `where`."
        )
    return whole


@checks_keywords
def characteristic_equation(model: Model) -> sp.Eq:
    """Return the equation L = 1 whose largest real root is λ or, in continuous time, r.

    L is a newborn's births, each discounted by the growth until it occurs. In a matrix whose
    births neither all enter one stage nor all leave one, it adds up the paths that return to one
    stage. In a life cycle of several parts it is that of the part that grows fastest or, without
    values, of the largest that breeds; λ is its root while no other part outgrows that.
    The symbol is `lambda` or `r`, as in `formula`.

    Args:
        model: A life table, a matrix, or a continuous model whose rates are formulas in the age.

    >>> import symdemog as sd
    >>> sd.characteristic_equation(sd.ContinuousModel(mortality="mu", fecundity="b"))
    Eq(b/(mu + r), 1)
    """
    unsolved = require_model(model).unsolved()
    if (equation := characteristic(unsolved)) is None or not equation.is_confirmed:
        raise UndefinedError(
            f"No characteristic equation can be written for this {model.described}: it has no "
            "births, too many entries, or rates that are solved numerically. Use growth_rate."
        )
    return sp.Eq(_put_in(Exporter(unsolved), equation.formula), 1, evaluate=False)


def shaped(expr: Any, entries: list[Any]) -> Any:
    """Return the entries as `expr` holds its own: one, a list, rows, or by name."""
    if isinstance(expr, Mapping):
        return dict(zip(expr, entries, strict=True))
    if not isinstance(expr, sp.MatrixBase):
        return entries[0]
    return entries if expr.cols == 1 else sp.reshape(entries, [expr.cols])


def formula_data(result: Result) -> dict[str, Any]:
    """Return the keys `formula`, `equation`, `conditions` and `where`, as far as they apply."""
    if not (assembly := result.assembly) or not assembly.model.parameters:
        return {}
    export, data = Exporter(assembly.model), dict[str, Any]()

    def text(expr: sp.Basic) -> str:
        return printing.formula(export(expr), assembly.model.style)

    # It fails only where parameters have taken the names that it would need.
    with suppress(UndefinedError):
        if any(forms := assembly.formulas):
            data["formula"] = shaped(assembly.expression, [x and text(x.expr) for x in forms])
        tests = [test for form in forms if form for test in form.conditions]
        equation = characteristic(assembly.model) if result.quantity.name in _RATES else None
        if equation and equation.is_confirmed:
            data["equation"] = f"{text(equation.formula)} = 1"
            own = (x for x in equation.plain.conditions if equation.bench.rate not in free(x))
            tests += [*equation.bench.tidied(own), *equation.dominance]
        if tests:
            data["conditions"] = list(dict.fromkeys(map(text, tests)))
    if data and export.where:
        style = assembly.model.style
        data["where"] = {x.name: printing.formula(y, style) for x, y in export.where.items()}
    return data

"""What `symdemog generate` does with its arguments."""

from pathlib import Path
from typing import Annotated, Any

import sympy as sp
from typer import Argument, Option

from symdemog.cli.options import Group, Source, with_groups
from symdemog.cli.output import assignments, complain, emit
from symdemog.cli.sources import input_files, one_model, split_sources
from symdemog.codegen.targets import generate
from symdemog.errors import InputError
from symdemog.expressions.guards import Guard, Parameters, conditions_at, guard_of, with_guard
from symdemog.expressions.walks import Values, free, substitute
from symdemog.notation.printing import readable
from symdemog.quantities.guarding import each_entry
from symdemog.quantities.results import expressions
from symdemog.report.numbers import is_scalar

_BY_EXTENSION = {".py": "python", ".c": "c", ".h": "c", ".r": "r"}


def _fixed(result: Any, values: Values) -> Any:
    """The quantities with these values put in, in their guards too."""

    def fix(_: int, entry: sp.Expr) -> sp.Expr:
        guard, value = guard_of(entry) or Guard(entry), substitute(entry, values)
        return value if value.is_Number else with_guard(value, lambda: guard.at(values))

    return each_entry(result, fix)


@with_groups
def run(
    source: Source,
    quantities: Annotated[list[str], Argument(help="What the function gives.")],
    language: Annotated[
        str | None, Option(metavar="python|c|r", help="Unless the output's extension says.")
    ] = None,
    name: Annotated[
        str | None, Option("--name", metavar="NAME", help="Of the function; else the quantity's.")
    ] = None,
    set_: Annotated[
        list[str] | None,
        Option("--set", metavar="NAME=VALUE", help="Fix a parameter, and take it off the list."),
    ] = None,
    output: Annotated[
        Path | None, Option("--output", "-o", metavar="FILE", help="Write here.")
    ] = None,
    *,
    options: Group,
    reading: Group,
) -> None:
    """Write a function that gives the quantities from the parameters that are not set."""
    values = assignments(set_)
    language = language or _BY_EXTENSION.get(output.suffix.lower() if output else "")
    if language is None:
        raise InputError("Say which language to write: --language python, c or r.")
    sources, names = split_sources(source, quantities)
    model = one_model(sources, values, **reading)
    found, notes = expressions(model, names, options)
    fixed = {p: x for p, x in model.values.items() if p.name in values}
    found = _fixed(found, fixed)
    # A formula in age takes the age last.
    single = filter(is_scalar, found.values())
    ages = {x for expr in single for x in free(expr)} - set(model.parameters)
    symbols = [*(p for p in model.parameters if p not in fixed), *sorted(ages, key=str)]
    arguments = Parameters(symbols, lambda: conditions_at(model.ranges(), fixed))
    stated = ", ".join(f"{p} = {readable(x)}" for p, x in model.values.items())
    title = f"{model.name}: {', '.join(found)}." + (f" The model has {stated}." if stated else "")
    expr = next(iter(found.values())) if len(found) == 1 else found
    title = " ".join([title, *model.notes, *notes])
    text = generate(arguments, expr, language=language, name=name or next(iter(found)), title=title)
    emit(text, output, input_files(sources, reading))
    for warning in model.warnings:
        complain(f"Warning: {warning}")

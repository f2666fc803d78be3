"""Groups of options that several commands share."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from symdemog.cli.output import assignments

Group = dict[str, Any]


def _options(
    of: Annotated[
        str | None, Option(metavar="QUANTITY", help="What a sensitivity or elasticity is of.")
    ] = None,
    by: Annotated[
        str | None, Option(metavar="parameter|entry", help="What to differentiate by.")
    ] = None,
    order: Annotated[int | None, Option(metavar="N", help="Of a Δ-measure or a series.")] = None,
    form: Annotated[
        str | None, Option(metavar="NAME", help="Which form of a quantity that has several.")
    ] = None,
    ages: Annotated[
        str | None, Option(metavar="A,B,…", help="Ages at which to show a formula in age.")
    ] = None,
    initial: Annotated[
        str | None, Option(metavar="N1,N2,…", help="A matrix model's population by stage.")
    ] = None,
    steps: Annotated[int | None, Option(metavar="N", help="How far to project.")] = None,
    parameter: Annotated[str | None, Option(metavar="NAME", help="What a threshold is of.")] = None,
    rate: Annotated[
        str | None, Option(metavar="R", help="The growth rate to reach or assume.")
    ] = None,
) -> Group:
    """What goes to the quantities."""
    return {
        "of": of,
        "by": by,
        "order": order,
        "form": form,
        "parameter": parameter,
        "rate": rate,
        "initial": initial.split(",") if initial else None,
        "steps": steps,
        "ages": ages.split(",") if ages else None,
    }


def _reading(
    year: Annotated[str | None, Option(metavar="Y", help="Which year of a table.")] = None,
    select: Annotated[
        list[str] | None, Option(metavar="COLUMN=VALUE", help="Which of a file's models.")
    ] = None,
    fertility: Annotated[
        Path | None,
        Option(metavar="FILE", help="Births by age, or a matrix's F, from a second file."),
    ] = None,
    sex_ratio: Annotated[
        str | None, Option(metavar="RATIO", help="Boys per girl, where births count both.")
    ] = None,
    open_ended: Annotated[
        bool, Option("--open-ended", help="A table's last row holds at all later ages.")
    ] = False,
    column: Annotated[
        list[str] | None, Option(metavar="KIND=NAME", help="What a column holds.")
    ] = None,
    decimal: Annotated[str | None, Option(metavar="MARK", help="A table's decimal mark.")] = None,
    static: Annotated[
        str | None, Option(metavar="RATE", help="Counts are a cross-section, growing at RATE.")
    ] = None,
    census: Annotated[
        str | None, Option(metavar="pre|post|flow", help="Turn a table into its matrix.")
    ] = None,
    births: Annotated[
        str | None, Option(metavar="ENTRIES", help='Which of a matrix are births: "column 6".')
    ] = None,
    clonal: Annotated[Path | None, Option(metavar="FILE", help="A matrix's clonal births.")] = None,
    step: Annotated[
        str | None, Option(metavar="TIME", help="A matrix's step; makes one of a continuous model.")
    ] = None,
    start: Annotated[
        str | None, Option(metavar="STAGE|N1,N2,…", help="Where a matrix's cohort begins.")
    ] = None,
    sheet: Annotated[str | None, Option(metavar="NAME", help="Which sheet of a workbook.")] = None,
) -> Group:
    """What goes to `load`."""
    return {
        "sheet": sheet,
        "year": year,
        "select": assignments(select, "--select"),
        "fertility": fertility,
        "sex_ratio": sex_ratio,
        "open_ended": open_ended or None,
        "columns": assignments(column, "--column"),
        "decimal": decimal,
        "static": static,
        "census": census,
        "births": births,
        "clonal": clonal,
        "step": step,
        "start": start.split(",") if start and "," in start else start,
    }


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer each option of a group, and hand the command the group as one argument."""
    own = inspect.signature(command).parameters
    every: dict[str, Callable[..., Group]] = {"options": _options, "reading": _reading}
    groups = {name: group for name, group in every.items() if name in own}
    members = {name: inspect.signature(group).parameters for name, group in groups.items()}

    @functools.wraps(command)
    def expanded(**given: Any) -> None:
        for name, group in groups.items():
            given[name] = group(**{key: given.pop(key) for key in members[name]})
        command(**given)

    shown = [x for name, x in own.items() if name not in groups]
    shown += [x for group in members.values() for x in group.values()]
    expanded.__signature__ = inspect.Signature([x.replace(kind=x.KEYWORD_ONLY) for x in shown])  # type: ignore[attr-defined]
    expanded.__annotations__ = {x.name: x.annotation for x in shown}
    return expanded

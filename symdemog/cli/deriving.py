"""What `symdemog derive` does with its arguments."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from symdemog.cli.options import Group, Output, Source, Values, with_groups
from symdemog.cli.output import (
    DOCUMENTS,
    Exit,
    assignments,
    choose_format,
    complain,
    deliver,
    progress,
    status_of,
    working,
)
from symdemog.cli.sources import input_files, split_sources
from symdemog.errors import InputError
from symdemog.files.load import load, read_records
from symdemog.files.records import Record
from symdemog.models.capabilities import General
from symdemog.quantities.registry import QUANTITIES, find
from symdemog.quantities.results import general_model
from symdemog.report.batch import Batch, Data, unreadable
from symdemog.report.derivation import Derivation


@with_groups
def run(
    source: Source,
    quantities: Annotated[
        list[str] | None, Argument(help="What to derive; see `symdemog list`.")
    ] = None,
    set_: Values = None,
    digits: Annotated[int | None, Option(metavar="N", help="Give N right digits.")] = None,
    check: Annotated[bool, Option("--check", help="Verify each printed step.")] = False,
    format_: Annotated[
        str | None,
        Option("--format", metavar="F", help="text, latex, markdown, html, json or csv."),
    ] = None,
    fragment: Annotated[
        bool, Option("--fragment", help="With LaTeX: no preamble, to paste into a paper.")
    ] = False,
    output: Output = None,
    *,
    options: Group,
    reading: Group,
) -> None:
    """Write the derivation of one model, or a table with a row for each of a file's models."""
    sources, named = split_sources(source, quantities or [])
    chosen = choose_format(format_, output, (*DOCUMENTS, "csv"))
    if fragment and chosen != "latex":
        raise InputError("--fragment is for LaTeX; add --format latex, or write to a .tex file.")
    if general := _is_general(source):
        named = [source, *named]
    values = assignments(set_)
    names = [find(name).name for name in named]

    def derive(record: Record, steps: bool) -> Derivation:
        model = record.build()
        model = model.with_values(values) if values else model
        return Derivation(model, named, options, digits, steps=steps)

    if general:
        records, sources = [Record("", {}, lambda: general_model(named, options))], []
    elif len(sources) > 1:
        records = [Record("", {}, lambda: load(sources, **reading))]
    else:
        records = read_records(source, **reading)
    inputs = input_files(sources, reading)
    if len(records) > 1:
        if check:
            raise InputError("--check is for one model; choose it with --select or --year.")
        batch = Batch(_rows(records, derive, names))
        deliver(batch, chosen, output, inputs, fragment=fragment)
        if warnings := batch.warnings():
            more = f" The report has {len(warnings) - 1} more." if warnings[1:] else ""
            complain(f"Warning: {warnings[0]}{more}")
        return
    with working("Deriving"):
        derivation = derive(records[0], steps=True)
    status = Exit.DONE
    if check:
        derivation._checks = derivation._verified(progress)
        status = status_of(derivation._checks._outcomes)
    derivation._warns = chosen != "text" or output is not None
    report = Batch([derivation._data()]) if chosen == "csv" else derivation
    deliver(report, chosen, output, inputs, fragment=fragment)
    for warning in derivation._warnings:
        complain(f"Warning: {warning}")
    failures = [result.reason for result in derivation._results if result.failed and names]
    for reason in dict.fromkeys(failures):
        complain(f"Error: {reason}")
    raise typer.Exit(Exit.FAILED if failures else status)


def _is_general(source: str) -> bool:
    """Whether it names a quantity that has a general form, where a model's file should stand."""
    known = QUANTITIES.get(source.replace("-", "_"))
    return known is not None and General in known.formulas and not Path(source).exists()


def _rows(records: list[Record], derive: Callable[..., Derivation], names: list[str]) -> list[Data]:
    """A row for each record. A bad one gets its reason, and the rest go on."""
    rows: list[Data | InputError] = []
    for record in progress(records, len(records), "Deriving"):
        try:
            rows.append(derive(record, steps=False)._data())
        except InputError as error:
            rows.append(error)
    good = [row for row in rows if isinstance(row, dict)]
    if not good and len(set(map(str, rows))) == 1:
        raise InputError(str(rows[0]))
    if not good:
        raise InputError(f"No model can be read; for {records[0].name}: {rows[0]}")
    if len(good) < len(rows):
        complain(f"Warning: {len(rows) - len(good)} of {len(rows)} records could not be used.")
    names = names or list(good[0]["quantities"])
    return [
        row if isinstance(row, dict) else unreadable(record.name, str(row), names)
        for record, row in zip(records, rows, strict=True)
    ]

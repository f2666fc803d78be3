"""What `symdemog derive` does with its arguments."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from symdemog.cli.output import Exit, complain, deliver, progress, status_of, working
from symdemog.cli.sources import input_files, split_sources
from symdemog.errors import InputError
from symdemog.files.load import load, read_records
from symdemog.files.records import Record
from symdemog.models.base import Model
from symdemog.quantities.registry import find
from symdemog.report.batch import Batch, Data, unreadable
from symdemog.report.derivation import Derivation


@dataclass(frozen=True)
class Request:
    quantities: Sequence[str]
    values: Mapping[str, str]
    options: Mapping[str, Any]
    digits: int | None
    check: bool
    format: str
    output: Path | None

    def derive(self, model: Model, *, steps: bool = True) -> Derivation:
        model = model.with_values(self.values) if self.values else model
        return Derivation(model, self.quantities, self.options, self.digits, steps=steps)


def run(source: str, reading: Mapping[str, Any], request: Request) -> Exit:
    sources, quantities = split_sources(source, request.quantities)
    request = replace(request, quantities=quantities)
    names = [find(name).name for name in quantities]
    if len(sources) > 1:
        records = [Record("", {}, lambda: load(sources, **reading))]
    else:
        records = read_records(source, **reading)
    inputs = input_files(sources, reading)
    if len(records) > 1:
        if request.check:
            raise InputError("--check is for one model; choose it with --select or --year.")
        deliver(Batch(_rows(records, request, names)), request.format, request.output, inputs)
        return Exit.DONE
    with working("Deriving"):
        derivation = request.derive(records[0].build())
    status = (
        status_of(derivation._check(partial(progress, doing="Checking"))._outcomes)
        if request.check
        else Exit.DONE
    )
    derivation._warns = request.format != "text" or request.output is not None
    report = Batch([derivation._data()]) if request.format == "csv" else derivation
    deliver(report, request.format, request.output, inputs)
    for warning in derivation._warnings:
        complain(f"Warning: {warning}")
    failures = [result.reason for result in derivation._results if result.failed and names]
    for reason in dict.fromkeys(failures):
        complain(f"Error: {reason}")
    return Exit.FAILED if failures else status


def _rows(records: Sequence[Record], request: Request, names: Sequence[str]) -> list[Data]:
    """A row for each record. A bad one gets its reason, and the rest go on."""
    rows: list[Data | InputError] = []
    for record in progress(records, len(records), "Deriving"):
        try:
            rows.append(request.derive(record.build(), steps=False)._data())
        except InputError as error:
            rows.append(error)
    good = [row for row in rows if isinstance(row, dict)]
    if not good:
        raise InputError(f"{records[0].name}, like every other record, fails: {rows[0]}")
    if len(good) < len(rows):
        complain(f"Warning: {len(rows) - len(good)} of {len(rows)} records could not be used.")
    names = names or list(good[0]["quantities"])
    return [
        row if isinstance(row, dict) else unreadable(record.name, str(row), names)
        for record, row in zip(records, rows, strict=True)
    ]

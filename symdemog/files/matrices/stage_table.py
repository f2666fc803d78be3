"""A matrix model from a table of stages and their durations."""

from __future__ import annotations

from pathlib import Path

from symdemog.errors import InputError
from symdemog.files.grids.grid import Grid, Row, looks_numeric, plain
from symdemog.files.matrices.square import read_entry
from symdemog.files.records import Options, Record
from symdemog.models.discrete import MatrixModel

_STAGE_COLUMNS = {
    "survival": ("survival", "annualsurvival", "survivorship"),
    "fecundity": ("fecundity", "maternity", "fertility"),
    "duration": ("duration", "stageduration"),
}


def is_stage_table(grid: Grid) -> bool:
    return grid.header_with(*_STAGE_COLUMNS["duration"]) is not None


def read_stage_table(grid: Grid, options: Options) -> list[Record]:
    options.only("a table of stages", "census", "decimal", "sheet")
    header, *rows = grid.rows[grid.header_with(*_STAGE_COLUMNS["duration"]) :]
    rows = [
        Row(row.line, grid.aligned(header, row))
        for row in rows
        if any(map(looks_numeric, row.cells))
    ]
    if not (rows := grid.without_total(rows)):
        raise InputError(f"{grid.name} has a header, but no stages.")
    titles, columns = list(map(plain, header.cells)), {}
    for key, spellings in _STAGE_COLUMNS.items():
        if (
            position := next((k for k, title in enumerate(titles) if title in spellings), None)
        ) is None:
            raise grid.error(header, f"a table of stages needs a column called {key}.")
        columns[key] = [read_entry(grid, row, row.cells[position]) for row in rows]
    names = [row.cells[titles.index("stage")] for row in rows] if "stage" in titles else None
    name = Path(grid.name).stem
    model = MatrixModel.from_stages(
        **columns, census=options.census or "post", stages=names, name=name
    )
    return [Record(name, {}, lambda: model.with_notes(*grid.notes))]

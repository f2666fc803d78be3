"""A matrix model from a grid that holds one matrix."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import sympy as sp

from symdemog.errors import InputError
from symdemog.files.grids.containers import read_grid
from symdemog.files.grids.grid import Grid, Row, is_missing, is_total, looks_numeric
from symdemog.files.records import Options, Record
from symdemog.models.discrete import MatrixModel

MATRIX_OPTIONS = ("step", "start", "decimal", "sheet")


def read_entry(grid: Grid, row: Row, cell: str) -> sp.Expr:
    if is_missing(cell):
        raise grid.error(row, "an entry is blank or missing; write 0 for no transition.")
    return grid.entry(row, cell)


def model_keywords(options: Options) -> dict[str, Any]:
    return {"step": options.step, "start": options.start}


def _drop_other_columns(grid: Grid, header: Row, data: list[Row]) -> None:
    """Leave out remarks and totals that follow the stages' columns.

    Other numbers there stay, so that a matrix which has lost its last row is refused.
    """
    size = len(data) + 1
    stages = {row.cells[0] for row in data}
    if len(stages) != len(data) or stages != set(header.cells[1:size]):
        return
    others = {k: title for k, title in enumerate(header.cells) if k >= size and title}
    if others and all(
        is_total(title) or not any(looks_numeric(x) for row in data for x in row.cells[k : k + 1])
        for k, title in others.items()
    ):
        grid.notes.append(f"Not stages, and left out: {', '.join(others.values())}.")
        for row in (header, *data):
            del row.cells[size:]


def _square(grid: Grid) -> tuple[list[list[sp.Expr]], list[str] | None]:
    """The entries and the stages' names, without any title above or notes below."""
    rows = [Row(row.line, row.cells) for row in grid.rows]
    width = max(len(row.cells) for row in rows)
    used = [k for k in range(width) if any(k < len(row.cells) and row.cells[k] for row in rows)]
    rows = [Row(row.line, [row.cells[k] for k in used if k < len(row.cells)]) for row in rows]

    def is_prose(row: Row) -> bool:
        filled = list(filter(None, row.cells))
        numbers = sum(map(looks_numeric, filled))
        return len(used) > 1 and (
            numbers == 0 or (grid.delimiter == " " and 2 * numbers < len(filled) - 1)
        )

    body = [k for k, row in enumerate(rows) if not is_prose(row)]
    if not body:
        raise InputError(f"{grid.name} holds no rows of numbers.")
    above, data = rows[: body[0]], rows[body[0] : body[-1] + 1]
    data = grid.without_total(data)
    if above:
        _drop_other_columns(grid, above[-1], data)
    for row in data:
        while (
            len(row.cells) > 1
            and not row.cells[-1]
            and not any(
                len(x.cells) >= len(row.cells) and x.cells[len(row.cells) - 1] for x in data
            )
        ):
            row.cells.pop()
    counting = [str(k) for k in range(1, len(data) + 1)]
    first, size = data[0].cells, len(data[-1].cells)
    # A header of numbers: under an empty corner, or counting the columns.
    if len(data) > 1 and (
        (not first[0] and len(data) == size)
        or (
            len(data) >= size
            and list(filter(None, first))[-len(data) + 1 :]
            in (counting[:-1], ["0", *counting[:-2]])
            and (len(data) > size or not looks_numeric(first[0]) or len(first) < size)
        )
    ):
        above, data = [*above, data[0]], data[1:]
    labels = [row.cells[0] for row in data]
    extra = len(data[0].cells) - len(data)
    numbered = labels in (counting[: len(data)], ["0", *counting[: len(data) - 1]])
    named = (
        not any(map(looks_numeric, labels))
        or numbered
        or bool(above and set(labels) <= set(above[-1].cells))
    )
    # A second column of labels holds names or counts; other numbers there are entries.
    second = [cell for row in data for cell in row.cells[1:2]]
    if extra == 2 and second != counting[: len(data)] and any(map(looks_numeric, second)):
        extra = 1
    skip = extra if extra in (1, 2) and named else 0
    for row in data:
        if len(row.cells) - skip != len(data):
            found = len(row.cells) - max(skip, not looks_numeric(row.cells[0]))
            if (
                above
                and len(above[-1].cells) == len(row.cells)
                and looks_numeric(labels[0])
                and row is data[0]
            ):
                raise InputError(
                    f"{grid.name} is not a life table, since none of its columns "
                    f"({', '.join(above[-1].cells[:8])}) is the age; nor a matrix, since it is not "
                    f"square, with {len(data)} rows of {found} entries. If a column has an unusual "
                    "name, map it as in --column age=NAME."
                )
            raise grid.error(
                row,
                f"the matrix is not square: it has {len(data)} rows, but this one has "
                f"{found} entries. "
                "If it is a life table, name its columns as in --column survivorship=NAME.",
            )
    header = list(filter(None, above[-1].cells))[-len(data) :] if above else []
    names = [row.cells[skip - 1] for row in data] if skip and not (numbered and skip == 1) else None
    if names and set(header) == set(names) and header != names:
        raise grid.error(above[-1], "the columns name the stages in another order than the rows.")
    names = names or (header if len(header) == len(data) and grid.delimiter != " " else None)
    return [[read_entry(grid, row, cell) for cell in row.cells[skip:]] for row in data], names


def read_matrix(grid: Grid, options: Options) -> list[Record]:
    options.only("a matrix", "fertility", "clonal", "births", *MATRIX_OPTIONS)
    entries, stages = _square(grid)
    files = {"F": options.fertility, "C": options.clonal}
    parts = {
        key: _square(read_grid(path, options.decimal))[0] for key, path in files.items() if path
    }
    key, notes = "A", list(grid.notes)
    if parts:
        born = [
            (i, j, x)
            for part in parts.values()
            for i, row in enumerate(part)
            for j, x in enumerate(row)
            if x != 0
        ]
        alike = all(len(part) == len(entries) for part in parts.values())
        holds_births = (
            alike and born and all((entries[i][j] - x).is_nonnegative for i, j, x in born)
        )
        key = "A" if holds_births else "U"
        notes.append(
            f"{grid.name} is taken as "
            f"{'A, since it holds the births' if holds_births else 'survival, U'}."
        )
    name = Path(grid.name).stem
    given: dict[str, Any] = {key: entries, **parts}
    model = MatrixModel(
        **given,
        births=options.births,
        stages=stages,
        name=name,
        **model_keywords(options),
    )
    return [Record(name, {}, lambda: model.with_notes(*notes))]

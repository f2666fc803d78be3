"""Matrix models from a grid: one matrix, a COMPADRE or COMADRE export, or a table of stages."""

from __future__ import annotations

import math
import re
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import sympy as sp

from symdemog.algebra.parser import decimal, to_expression
from symdemog.errors import InputError
from symdemog.files.containers import read_grid
from symdemog.files.grid import Grid, Row, is_missing, looks_numeric
from symdemog.files.records import Options, Record
from symdemog.models.matrix import MatrixModel

_SHARED = ("step", "start", "decimal", "sheet")
_STAGE_COLUMNS = {
    "survival": ("survival", "annualsurvival", "survivorship"),
    "fecundity": ("fecundity", "maternity", "fertility"),
    "duration": ("duration", "stageduration"),
}


def _plain(cell: str) -> str:
    return re.sub(r"[\W_]", "", cell).lower()


def _header(grid: Grid, *names: str) -> int | None:
    """The first row with a cell of one of these names."""
    return next(
        (k for k, row in enumerate(grid.rows[:30]) if set(names) & set(map(_plain, row.cells))),
        None,
    )


def _entry(grid: Grid, row: Row, cell: str) -> sp.Expr:
    if is_missing(cell):
        raise grid.error(row, "an entry is blank or missing; write 0 for no transition.")
    if (number := grid.number(cell)) is not None:
        return number
    try:
        return to_expression(cell, "an entry")
    except InputError:
        raise grid.error(row, f"{cell!r} is not a number.") from None


def _keywords(options: Options) -> dict[str, Any]:
    return {"step": options.step, "start": options.start}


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
    return [[_entry(grid, row, cell) for cell in row.cells[skip:]] for row in data], names


def read_matrix(grid: Grid, options: Options) -> list[Record]:
    options.only("a matrix", "fertility", "clonal", "births", *_SHARED)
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
        **_keywords(options),
    )
    return [Record(name, {}, lambda: model._noted(*notes))]


def is_database(grid: Grid) -> bool:
    return _header(grid, "mata", "matu") is not None


_number = lru_cache(maxsize=10_000)(decimal)


def _bracketed(cell: str, what: str) -> list[list[sp.Expr]] | None:
    """ "[a b c d]" or "[a b; c d]", row by row; None if any entry is missing."""
    rows = [row.replace(",", " ").split() for row in cell.strip("[] ").split(";")]
    if len(rows) == 1:
        size = math.isqrt(len(rows[0]))
        if size**2 != len(rows[0]):
            raise InputError(f"{what} is not square: it has {len(rows[0])} entries.")
        rows = [rows[0][k : k + size] for k in range(0, size**2, size or 1)]
    numbers = [list(map(_number, row)) for row in rows]
    unread = [(i, j) for i, row in enumerate(numbers) for j, x in enumerate(row) if x is None]
    for i, j in unread:
        if not is_missing(rows[i][j]):
            raise InputError(
                f"Row {i + 1}, column {j + 1} of {what} is {rows[i][j]!r}, not a number."
            )
    return None if unread or not rows else numbers


def _database_model(grid: Grid, header: Row, row: Row, name: str, options: Options) -> MatrixModel:
    cells = dict(zip(map(_plain, header.cells), grid.aligned(header, row), strict=True))
    found = {key: _bracketed(cells.get("mat" + key.lower(), ""), "mat" + key) for key in "AUFC"}
    missing = [key for key in "UF" if found[key] is None]
    if found["A"] is None and missing:
        raise InputError("matA has missing entries, and its parts are not whole either.")
    absent = not {"matu", "matf"} & cells.keys()
    given: dict[str, Any] = {"A": found["A"]} if missing else found
    stages = cells.get("matrixclassauthor", "").strip("[]").split("||")
    model = MatrixModel(
        **given,
        births=options.births if missing else None,
        stages=stages
        if len(stages) == len(found["A"] or found["U"] or ()) and any(stages)
        else None,
        name=name,
        **_keywords(options),
    )
    if missing and not absent and options.births is None:
        alone = found["U"] and MatrixModel(U=found["U"], **_keywords(options))._survival
        reason = f"mat{missing[0]} has missing entries, so births cannot be told from survival."
        model = model._copy(
            _survival=alone,
            _births=None,
            _rebuilt=model._whole,
            _unknown=reason,
            notes=(),
            warnings=(),
        )
    interval = cells.get("projectioninterval", "1")
    steps = options.step is None and not is_missing(interval) and grid.number(interval) != 1
    return model._noted(
        *[f"Times are in steps; the record's ProjectionInterval is {interval}."] * steps
    )


def read_database(grid: Grid, options: Options) -> list[Record]:
    options.only("a database of matrices", "births", *_SHARED)
    header, *rows = grid.rows[_header(grid, "mata", "matu") :]
    records = []
    for number, row in enumerate(
        (row for row in rows if len(list(filter(None, row.cells))) > 1 or "[" in row.cells[0]), 1
    ):
        labels = {
            key: cell
            for key, cell in zip(header.cells, row.cells, strict=False)
            if key and not re.fullmatch("mat[aufc]", _plain(key))
        }
        plain = {_plain(key): cell for key, cell in labels.items()}
        name = (
            plain.get("id")
            or plain.get("matrixid")
            or f"{number} {plain.get('speciesaccepted', '')}".strip()
        )
        records.append(
            Record(
                name,
                {"record": str(number), **labels},
                partial(_database_model, grid, header, row, name, options),
            )
        )
    if not records:
        raise InputError(f"{grid.name} has a header, but no matrices.")
    return records


def is_stage_table(grid: Grid) -> bool:
    return _header(grid, *_STAGE_COLUMNS["duration"]) is not None


def read_stage_table(grid: Grid, options: Options) -> list[Record]:
    options.only("a table of stages", "census", "decimal", "sheet")
    header, *rows = grid.rows[_header(grid, *_STAGE_COLUMNS["duration"]) :]
    rows = [
        Row(row.line, grid.aligned(header, row))
        for row in rows
        if any(map(looks_numeric, row.cells))
    ]
    titles, columns = list(map(_plain, header.cells)), {}
    for key, spellings in _STAGE_COLUMNS.items():
        if (
            position := next((k for k, title in enumerate(titles) if title in spellings), None)
        ) is None:
            raise grid.error(header, f"a table of stages needs a column called {key}.")
        columns[key] = [_entry(grid, row, row.cells[position]) for row in rows]
    names = [row.cells[titles.index("stage")] for row in rows] if "stage" in titles else None
    name = Path(grid.name).stem
    model = MatrixModel.from_stages(
        **columns, census=options.census or "post", stages=names, name=name
    )
    return [Record(name, {}, lambda: model)]

"""Matrix models from an export of COMPADRE or COMADRE, one to a row."""

import math
import re
from functools import lru_cache, partial
from typing import Any

import sympy as sp

from symdemog.errors import InputError
from symdemog.files.grids.grid import Grid, Row, bare_title, is_missing
from symdemog.files.matrices.square import MATRIX_OPTIONS
from symdemog.files.records import Options, Record
from symdemog.models.discrete import MatrixModel
from symdemog.models.stage.cohort import parts_of
from symdemog.models.stage.matrix import StageMatrix
from symdemog.notation.parser import decimal

_number = lru_cache(maxsize=10_000)(decimal)


def _bracketed(cell: str, what: str) -> list[list[sp.Expr]] | None:
    """Return the rows of "[a b c d]" or "[a b; c d]"; None if any entry is missing."""
    rows = [row.replace(",", " ").split() for row in cell.strip("[] ").split(";")]
    if len(rows) == 1:
        size = math.isqrt(len(rows[0]))
        if size**2 != len(rows[0]):
            raise InputError(f"{what} is not square: it has {len(rows[0])} entries.")
        rows = sp.reshape(rows[0], [size or 1])
    numbers = [list(map(_number, row)) for row in rows]
    unread = [(i, j) for i, row in enumerate(numbers) for j, x in enumerate(row) if x is None]
    for i, j in unread:
        if not is_missing(text := rows[i][j]):
            raise InputError(f"Row {i + 1}, column {j + 1} of {what} is {text!r}, not a number.")
    return None if unread or not rows else numbers


def _database_model(grid: Grid, header: Row, row: Row, name: str, options: Options) -> MatrixModel:
    cells = dict(zip(map(bare_title, header.cells), grid.aligned(header, row), strict=True))
    found = {key: _bracketed(cells.get("mat" + key.lower(), ""), "mat" + key) for key in "AUFC"}
    missing = [key for key in "UF" if found[key] is None]
    if found["A"] is None and missing:
        raise InputError("matA has missing entries, and its parts are not whole either.")
    absent = not {"matu", "matf"} & cells.keys()
    given: dict[str, Any] = {"A": found["A"]} if missing else found
    stages = cells.get("matrixclassauthor", "").strip("[]").split("||")
    named = len(stages) == len(found["A"] or found["U"] or ()) and any(stages)
    build = partial(MatrixModel, step=options.step, start=options.start)
    births = options.births if missing else None
    model = build(**given, births=births, stages=stages if named else None, name=name)
    if missing and not absent and births is None:
        survival = build(U=found["U"]).require(StageMatrix).survival if found["U"] else None
        reason = f"mat{missing[0]} has missing entries, so births cannot be told from survival."
        matrix = model.require(StageMatrix).replace(
            survival=survival, births=None, why_unknown=reason
        )
        model = model.replace(parts=parts_of(matrix), notes=(), warnings=())
    interval = cells.get("projectioninterval", "1")
    if options.step is None and not is_missing(interval) and grid.number(interval) != 1:
        return model.with_notes(
            f"Times are in steps; the record's ProjectionInterval is {interval}."
        )
    return model


def read_database(grid: Grid, rows: list[Row], options: Options) -> list[Record]:
    """Return a record for each row of matrices. `rows` start with the header."""
    options.only("a database of matrices", "births", *MATRIX_OPTIONS)
    header, *rows = rows
    rows = [row for row in rows if sum(map(bool, row.cells)) > 1 or "[" in row.cells[0]]
    if not rows:
        raise InputError(f"{grid.name} has a header, but no matrices.")
    records = []
    for number, row in enumerate(rows, 1):
        labels = {
            key: cell
            for key, cell in zip(header.cells, row.cells, strict=False)
            if key and not re.fullmatch("mat[aufc]", bare_title(key))
        }
        by_title = {bare_title(key): cell for key, cell in labels.items()}
        name = (
            by_title.get("id")
            or by_title.get("matrixid")
            or f"{number} {by_title.get('speciesaccepted', '')}".strip()
        )
        build = partial(_database_model, grid, header, row, name, options)
        records.append(Record(name, {"record": str(number), **labels}, build))
    return records

"""Matrix models from an export of COMPADRE or COMADRE, one to a row."""

from __future__ import annotations

import math
import re
from functools import lru_cache, partial
from typing import Any

import sympy as sp

from symdemog.errors import InputError
from symdemog.files.grids.grid import Grid, Row, is_missing, plain
from symdemog.files.matrices.square import MATRIX_OPTIONS, model_keywords
from symdemog.files.records import Options, Record
from symdemog.models.discrete import MatrixModel
from symdemog.models.stage.cohort import parts_of
from symdemog.models.stage.matrix import StageMatrix
from symdemog.notation.parser import decimal


def is_database(grid: Grid) -> bool:
    return grid.header_with("mata", "matu") is not None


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
    cells = dict(zip(map(plain, header.cells), grid.aligned(header, row), strict=True))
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
        **model_keywords(options),
    )
    if missing and not absent and options.births is None:
        alone = found["U"] and MatrixModel(U=found["U"], **model_keywords(options))
        reason = f"mat{missing[0]} has missing entries, so births cannot be told from survival."
        matrix = model.require(StageMatrix).replace(
            survival=alone.require(StageMatrix).survival if alone else None,
            births=None,
            why_unknown=reason,
        )
        model = model.replace(parts=parts_of(matrix), notes=(), warnings=())
    interval = cells.get("projectioninterval", "1")
    if options.step is None and not is_missing(interval) and grid.number(interval) != 1:
        return model.with_notes(
            f"Times are in steps; the record's ProjectionInterval is {interval}."
        )
    return model


def read_database(grid: Grid, options: Options) -> list[Record]:
    options.only("a database of matrices", "births", *MATRIX_OPTIONS)
    header, *rows = grid.rows[grid.header_with("mata", "matu") :]
    records = []
    for number, row in enumerate(
        (row for row in rows if len(list(filter(None, row.cells))) > 1 or "[" in row.cells[0]), 1
    ):
        labels = {
            key: cell
            for key, cell in zip(header.cells, row.cells, strict=False)
            if key and not re.fullmatch("mat[aufc]", plain(key))
        }
        by_title = {plain(key): cell for key, cell in labels.items()}
        name = (
            by_title.get("id")
            or by_title.get("matrixid")
            or f"{number} {by_title.get('speciesaccepted', '')}".strip()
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

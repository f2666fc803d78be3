"""A sheet of an xlsx workbook, as a grid."""

from __future__ import annotations

import io
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

import openpyxl
from openpyxl.utils import get_column_letter

from symdemog import limits
from symdemog.errors import InputError, unknown_name
from symdemog.files.grids.grid import Grid, from_values, looks_numeric


def read_workbook(data: bytes, name: str, sheet: str | None) -> Grid:
    """The sheet with this name or number, or else the only one that holds numbers."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # They concern styles and extensions.
            return _read(data, name, sheet)
    except InputError:
        raise
    except Exception as error:  # A damaged archive can fail anywhere in zipfile or openpyxl.
        raise InputError(
            f"{name} is not a sound xlsx workbook ({error}); save it again as xlsx or CSV."
        ) from None


def _read(data: bytes, name: str, sheet: str | None) -> Grid:
    # zipfile never unpacks more than a member declares.
    members = zipfile.ZipFile(io.BytesIO(data)).infolist()
    unpacked = sum(x.file_size for x in members if not x.filename.startswith("xl/media/"))
    if unpacked > limits.WORKBOOK_BYTES:
        most = limits.WORKBOOK_BYTES // 10**6
        raise InputError(f"{name} unpacks to more than {most} MB; save the sheet as CSV.")
    values, formulas = (
        openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=only, keep_links=False)
        for only in (True, False)
    )

    def grid(title: str) -> Grid:
        where = f"{name}, sheet {title}" if len(titles) > 1 else name
        return from_values(_rows(values[title], formulas[title], where), where)

    titles = [page.title for page in values.worksheets]
    if sheet is not None:
        known = {str(k): title for k, title in enumerate(titles, 1)}
        known |= {title.lower(): title for title in titles} | {title: title for title in titles}
        if (title := known.get(str(sheet)) or known.get(str(sheet).lower())) is None:
            raise unknown_name("sheet", str(sheet), titles)
        return grid(title)
    grids = {x.title: grid(x.title) for x in values.worksheets if x.sheet_state == "visible"}
    tables = [title for title, found in grids.items() if _holds_numbers(found)]
    if len(tables) > 1:
        raise InputError(f"{name} has tables on {', '.join(tables)}; choose one with --sheet.")
    return grids[tables[0]] if tables else grid(titles[0])


def _holds_numbers(grid: Grid) -> bool:
    return sum(sum(map(looks_numeric, row.cells)) > 1 for row in grid.rows[:100]) > 1


def _rows(values: Any, formulas: Any, where: str) -> Iterator[tuple[int, list[Any]]]:
    # Other programs write wrong dimensions, by which openpyxl would cut or pad the rows.
    values.reset_dimensions()
    formulas.reset_dimensions()
    pairs = zip(values.iter_rows(), formulas.iter_rows(values_only=True), strict=True)
    seen = 0
    for line, (cells, typed) in enumerate(pairs, 1):
        seen += len(cells) + 1
        if seen > limits.WORKBOOK_CELLS:
            raise InputError(f"{where} spans over {limits.WORKBOOK_CELLS:,} cells; save it as CSV.")
        for column, (cell, source) in enumerate(zip(cells, typed, strict=True), 1):
            # A formula whose result is the empty text has the type "str".
            if cell.value is None and source is not None and cell.data_type != "str":
                raise InputError(
                    f"{where}: the formula in {get_column_letter(column)}{line} has no saved "
                    "value; open the workbook in a spreadsheet and save it."
                )
            if cell.data_type == "e" and cell.value != "#N/A":
                place = f"{get_column_letter(column)}{line}"
                raise InputError(f"{where}: {place} holds the error {cell.value}; mend it.")
        yield line, [cell.value for cell in cells]

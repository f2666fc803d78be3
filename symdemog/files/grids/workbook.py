"""A sheet of an xlsx workbook, as a grid."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import openpyxl

from symdemog import limits
from symdemog.errors import InputError, unknown_name
from symdemog.files.grids.grid import Grid, from_values, looks_numeric


def _unsound(name: str, cause: object) -> InputError:
    return InputError(
        f"{name} is not a sound xlsx workbook ({cause}); save it again as xlsx or CSV."
    )


@contextmanager
def _unpacking(name: str) -> Iterator[None]:
    """Report any error as damage to the file, so only calls of zipfile and openpyxl belong here.

    They have no error of their own for damage: they raise KeyError, TypeError, zlib's and more.
    """
    try:
        yield
    except Exception as error:
        raise _unsound(name, error) from None


def read_workbook(data: bytes, name: str, sheet: str | None) -> Grid:
    """Return the sheet with this name or number, or else the only one that holds numbers."""
    with warnings.catch_warnings(action="ignore"):  # They concern styles and extensions.
        return _read(data, name, sheet)


def _read(data: bytes, name: str, sheet: str | None) -> Grid:
    with _unpacking(name):
        members = zipfile.ZipFile(io.BytesIO(data)).infolist()
    # zipfile never unpacks more than a member declares.
    unpacked = sum(x.file_size for x in members if not x.filename.startswith("xl/media/"))
    if unpacked > limits.WORKBOOK_BYTES:
        most = limits.WORKBOOK_BYTES // 10**6
        raise InputError(f"{name} unpacks to more than {most} MB; save the sheet as CSV.")
    with _unpacking(name):
        values, formulas = (
            openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=x, keep_links=False)
            for x in (True, False)
        )

    def pairs(title: str) -> Iterator[Any]:
        """Yield each row as its cells with their saved values, and as what was typed in them."""
        with _unpacking(name):
            saved, typed = values[title], formulas[title]
            # Other programs write wrong dimensions, by which openpyxl would cut or pad the rows.
            saved.reset_dimensions()
            typed.reset_dimensions()
            yield from zip(saved.iter_rows(), typed.iter_rows(values_only=True), strict=True)

    def grid(title: str) -> Grid:
        where = f"{name}, sheet {title}" if len(titles) > 1 else name
        return from_values(_checked_rows(pairs(title), where), where)

    titles = [page.title for page in values.worksheets]
    if sheet is not None:
        known = {str(k): title for k, title in enumerate(titles, 1)}
        known |= {title.lower(): title for title in titles} | {title: title for title in titles}
        if (title := known.get(str(sheet)) or known.get(str(sheet).lower())) is None:
            raise unknown_name("sheet", str(sheet), titles)
        return grid(title)
    if not titles:
        raise _unsound(name, "it has no sheets")
    grids = {x.title: grid(x.title) for x in values.worksheets if x.sheet_state == "visible"}
    tables = [title for title, found in grids.items() if _holds_numbers(found)]
    if len(tables) > 1:
        raise InputError(f"{name} has tables on {', '.join(tables)}; choose one with --sheet.")
    return grids[tables[0]] if tables else grid(titles[0])


def _holds_numbers(grid: Grid) -> bool:
    return sum(sum(map(looks_numeric, row.cells)) > 1 for row in grid.rows[:100]) > 1


def _checked_rows(pairs: Iterator[Any], where: str) -> Iterator[list[Any]]:
    """Yield each row's values. Refuse too many cells, an error, and a formula with no value."""
    seen = 0
    for cells, typed in pairs:
        seen += len(cells) + 1
        if seen > limits.WORKBOOK_CELLS:
            raise InputError(f"{where} spans over {limits.WORKBOOK_CELLS:,} cells; save it as CSV.")
        for cell, source in zip(cells, typed, strict=True):
            # A formula whose result is the empty text has the type "str".
            if cell.value is None and source is not None and cell.data_type != "str":
                raise InputError(
                    f"{where}: the formula in {cell.coordinate} has no saved value; open the "
                    "workbook in a spreadsheet and save it."
                )
            if cell.data_type == "e" and cell.value != "#N/A":
                raise InputError(
                    f"{where}: {cell.coordinate} holds the error {cell.value}; mend it."
                )
        yield [cell.value for cell in cells]

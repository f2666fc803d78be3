"""A matrix model from a grid that holds one matrix."""

from typing import Any

import sympy as sp

from symdemog.errors import InputError
from symdemog.files.grids.containers import read_grid
from symdemog.files.grids.grid import Grid, Row, is_missing, is_total, looks_numeric
from symdemog.files.records import Options
from symdemog.models.discrete import MatrixModel

#: The options that every source of matrices takes.
MATRIX_OPTIONS = ("step", "start", "decimal", "sheet")


def read_entry(grid: Grid, row: Row, cell: str) -> sp.Expr:
    """Return the cell's number or formula. A blank is refused, not taken for 0."""
    if is_missing(cell):
        raise grid.error(row, "an entry is blank or missing; write 0 for no transition.")
    return grid.entry(row, cell)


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


def _filled_columns(rows: list[Row]) -> set[int]:
    return {k for row in rows for k, cell in enumerate(row.cells) if cell}


def _numberings(size: int) -> list[list[str]]:
    """Return the labels that number so many stages from 1, and those that do from 0."""
    return [[str(start + k) for k in range(size)] for start in (1, 0)]


def _header_and_body(grid: Grid) -> tuple[Row | None, list[Row]]:
    """Return the row of titles, if any, and the matrix's rows, without prose above or below."""
    used = sorted(_filled_columns(grid.rows))
    rows = [Row(x.line, [x.cells[k] for k in used if k < len(x.cells)]) for x in grid.rows]

    def is_prose(row: Row) -> bool:
        filled = list(filter(None, row.cells))
        numbers = sum(map(looks_numeric, filled))
        return len(used) > 1 and (
            numbers == 0 or (grid.delimiter == " " and 2 * numbers < len(filled) - 1)
        )

    body = [k for k, row in enumerate(rows) if not is_prose(row)]
    if not body:
        raise InputError(f"{grid.name} holds no rows of numbers.")
    header = rows[body[0] - 1] if body[0] else None
    data = grid.without_total(rows[body[0] : body[-1] + 1])
    if header:
        _drop_other_columns(grid, header, data)
    columns = _filled_columns(data)
    for row in data:
        while len(row.cells) > 1 and len(row.cells) - 1 not in columns:
            row.cells.pop()
    # The first row may be a header of numbers: under an empty corner, or counting the columns.
    first, height, width = data[0].cells, len(data), len(data[-1].cells)
    cornered = not first[0] and height == width
    counts = (
        height >= width
        and list(filter(None, first))[1 - height :] in _numberings(height - 1)
        and (height > width or not looks_numeric(first[0]) or len(first) < width)
    )
    return (data[0], data[1:]) if height > 1 and (cornered or counts) else (header, data)


def _square(grid: Grid) -> tuple[list[list[sp.Expr]], list[str] | None]:
    """Return the entries and the stages' names."""
    header, data = _header_and_body(grid)
    titles, size = header.cells if header else [], len(data)
    labels = [row.cells[0] for row in data]
    extra = len(data[0].cells) - size
    numbered = labels in _numberings(size)
    named = not any(map(looks_numeric, labels)) or numbered or set(labels) <= set(titles)
    # A second column of labels holds names or counts; other numbers there are entries.
    second = [cell for row in data for cell in row.cells[1:2]]
    if extra == 2 and second != _numberings(size)[0] and any(map(looks_numeric, second)):
        extra = 1
    skip = extra if extra in (1, 2) and named else 0
    for row in data:
        if len(row.cells) - skip == size:
            continue
        found = len(row.cells) - max(skip, not looks_numeric(row.cells[0]))
        if len(titles) == len(row.cells) and looks_numeric(labels[0]) and row is data[0]:
            raise InputError(
                f"{grid.name} is not a life table, since none of its columns "
                f"({', '.join(titles[:8])}) is the age; nor a matrix, since it is not square, "
                f"with {size} rows of {found} entries. If a column has an unusual name, map it "
                "as in --column age=NAME."
            )
        raise grid.error(
            row,
            f"the matrix is not square: it has {size} rows, but this one has {found} entries. "
            "If it is a life table, name its columns as in --column survivorship=NAME.",
        )
    titles = list(filter(None, titles))[-size:]
    names = [row.cells[skip - 1] for row in data] if skip and not (numbered and skip == 1) else None
    if header and names and set(titles) == set(names) and titles != names:
        raise grid.error(header, "the columns name the stages in another order than the rows.")
    names = names or (titles if len(titles) == size and grid.delimiter != " " else None)
    return [[read_entry(grid, row, cell) for cell in row.cells[skip:]] for row in data], names


def read_matrix(grid: Grid, options: Options) -> MatrixModel:
    """Return the model of one matrix: A or, if another file's births are not in it, U."""
    options.only("a matrix", "fertility", "clonal", "births", *MATRIX_OPTIONS)
    entries, stages = _square(grid)
    files = {"F": options.fertility, "C": options.clonal}
    sources = ((key, source) for key, source in files.items() if source is not None)
    parts = {key: _square(read_grid(source, options.decimal))[0] for key, source in sources}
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
        if alike and born and all((entries[i][j] - x).is_nonnegative for i, j, x in born):
            notes.append(f"{grid.name} is taken as A, since it holds the births.")
        else:
            key = "U"
            notes.append(f"{grid.name} is taken as survival, U.")
    given: dict[str, Any] = {key: entries, **parts, "stages": stages, "name": grid.stem}
    model = MatrixModel(**given, births=options.births, step=options.step, start=options.start)
    return model.with_notes(*notes)

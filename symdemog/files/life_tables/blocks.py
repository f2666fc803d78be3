"""Where in a grid each life table lies: its header, its rows and its columns."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import sympy as sp

from symdemog.errors import InputError
from symdemog.files.grids.grid import Grid, Row, is_missing, is_total, looks_numeric
from symdemog.files.life_tables import columns
from symdemog.files.life_tables.ages import Age, is_date, read_age

#: The roles that give births, the best first.
BIRTH_COLUMNS = ("fecundity", "asfr", "births")
#: What a blank in the last row stands for: nobody outlives the table.
_LAST_BLANK = {"mortality": sp.S.One, "survival": sp.S.Zero}
_LABELS = {"year", "period", "sex", "site", "country", "species", "id", "region", "treatment"}


@dataclass
class Block:
    """The rows and columns of one model."""

    grid: Grid
    headers: Mapping[str, int]
    rows: list[Row]
    labels: dict[str, str]
    mapping: Mapping[str, str]

    @property
    def name(self) -> str:
        """The model's name: the file's, and then its labels."""
        return " ".join([self.grid.stem, *self.labels.values()])

    @cached_property
    def roles(self) -> dict[str, int]:
        """The position of the column that holds each role, such as "age" or "survivorship"."""

        def numbers(position: int) -> list[sp.Expr]:
            cells = (self.grid.number(row.cells[position]) for row in self.rows)
            return [number for number in cells if number is not None]

        return columns.assign_roles(self.headers, self.mapping, numbers)

    def header(self, role: str) -> str:
        """Return the name of the column with this role."""
        return next(name for name, position in self.headers.items() if position == self.roles[role])

    @cached_property
    def ages(self) -> list[Age]:
        """Each row's age, after a check that they follow on each other."""
        if "age" not in self.roles:
            raise InputError(
                f"{self.grid.name} has no column of ages; name it with --column age=NAME."
            )
        ages = []
        for row, cell in self.cells("age"):
            if (age := read_age(cell, self.grid)) is None:
                date = "; a spreadsheet seems to have turned an age group such as 1-4 into a date"
                hint = date if is_date(cell) else ""
                raise self.grid.error(row, f"{cell!r} is not an age{hint}.")
            ages.append(age)
        for (row, cell), (before, after) in zip(self.cells("age")[1:], pairwise(ages), strict=True):
            gap = before.last is not None and after.start - before.last not in (0, 1)
            if after.start <= before.start or gap or before.open_ended:
                problem = f"the age {cell} does not follow on the one before"
                raise self.grid.error(row, f"{problem}; list each age once, in order.")
        return ages

    def cells(self, role: str) -> list[tuple[Row, str]]:
        """Return each row with its cell in this role's column."""
        return [(row, row.cells[self.roles[role]]) for row in self.rows]

    def column(self, role: str) -> list[sp.Expr]:
        """Return a column's entries. Births may be blank before the first and after the last."""
        entries = []
        for row, cell in self.cells(role):
            if not is_missing(cell):
                entries.append(self.grid.entry(row, cell, self.header(role)))
            elif role in BIRTH_COLUMNS and self._outside_births(row, role):
                entries.append(sp.S.Zero)
            elif row is self.rows[-1] and role in _LAST_BLANK:
                entries.append(_LAST_BLANK[role])
            else:
                raise self.grid.error(row, f"{self.header(role)} is blank; fill it in.")
        return entries

    def _outside_births(self, row: Row, role: str) -> bool:
        cells = self.cells(role)
        lines = [other.line for other, x in cells if not is_missing(x) and self.grid.number(x) != 0]
        return not lines or not min(lines) < row.line < max(lines)


def find_header(grid: Grid, mapping: Mapping[str, str]) -> int | None:
    """Return the first row that names columns of a life table, and has numbers under it.

    Failing that, a row of units may come between.
    """
    top = grid.rows[:60]
    pairs = (x for gap in (1, 2) for x in enumerate(zip(top, top[gap:], strict=False)))
    for position, (row, below) in pairs:
        named = {
            cell if cell in mapping.values() else columns.role_of(_split_prefix(cell)[1])
            for cell in row.cells
        } - {None}
        enough = len(named) > 1 or (named == {"age"} and len(row.cells) == len(below.cells))
        if enough and any(map(looks_numeric, below.cells)):
            return position
    return None


def _split_prefix(header: str) -> tuple[str, str]:
    """`usa.nKx` is the column nKx of the model usa."""
    match = re.fullmatch(r"(.{2,})[._](.{2,})", header)
    if match and not columns.role_of(header) and columns.role_of(match[2]):
        return match[1], match[2]
    return "", header


def _body(grid: Grid, start: int) -> tuple[list[str], list[Row], list[str]]:
    """The header, the rows of data under it, and notes on any rows left out."""
    header, rows = grid.rows[start], grid.rows[start + 1 :]
    notes = []
    if not any(looks_numeric(x) or read_age(x, grid) for x in rows[0].cells):
        notes.append(f"Line {rows.pop(0).line} is taken for units, and was left out.")
    if len(rows[0].cells) == len(header.cells) + 1 and rows[0].cells[-1]:
        # R writes row numbers with no name above them.
        header = Row(header.line, ["", *header.cells], header.spans and [(0, 0), *header.spans])
    while rows and _is_footnote(rows[-1], len(header.cells)):
        notes.append(f"Line {rows.pop().line} is not a row of the table, and was left out.")
    data = [Row(row.line, grid.aligned(header, row)) for row in rows if row.cells != header.cells]
    return header.cells, data, notes[::-1]


def _is_footnote(row: Row, width: int) -> bool:
    filled = [cell for cell in row.cells if cell]
    if is_total(filled[0]):
        return True
    numeric = sum(map(looks_numeric, filled))
    wordy = row.spans is not None and len(filled) != width and numeric * 2 < len(filled)
    return not looks_numeric(filled[0]) and (numeric == 0 or wordy)


def read_blocks(grid: Grid, mapping: Mapping[str, str]) -> Iterator[Block]:
    """Yield each life table of the grid, whether they lie one below another or side by side."""
    start = find_header(grid, mapping)
    if start is None:
        raise InputError(
            f"{grid.name} is not a life table: no row names an age column and one such as lx, qx "
            "or mx. If they have other names, map them as in --column survivorship=NAME."
        )
    headers, rows, notes = _body(grid, start)
    grid.notes += notes
    columns.check_mapping(mapping, headers)
    if repeated := [h for h in headers if columns.role_of(h) and headers.count(h) > 1]:
        raise grid.error(grid.rows[start], f"two columns are called {repeated[0]}; rename one.")
    split = [("", h) if h in mapping.values() else _split_prefix(h) for h in headers]
    prefixes = list(dict.fromkeys(prefix for prefix, _ in split if prefix))
    if len(prefixes) < 2 or any(columns.role_of(prefix) for prefix in prefixes):
        prefixes, split = [""], [("", header) for header in headers]
    for labels, group in _groups(headers, rows, mapping):
        for prefix in prefixes:
            own = {
                name: i for i, (owner, name) in enumerate(split) if owner in ("", prefix) and name
            }
            yield Block(grid, own, group, labels | ({"id": prefix} if prefix else {}), mapping)


def _groups(
    headers: list[str], rows: list[Row], mapping: Mapping[str, str]
) -> list[tuple[dict[str, str], list[Row]]]:
    """The rows of each model, told apart by year, sex, site or the like."""
    ages = [
        i for i, h in enumerate(headers) if h == mapping.get("age") or columns.role_of(h) == "age"
    ]
    free = [i for i, h in enumerate(headers) if h and h not in mapping.values()]
    free = [i for i in free if not columns.role_of(_split_prefix(headers[i])[1])]
    count = {i: len({row.cells[i] for row in rows}) for i in (*free, *ages)}
    # A label repeats down the rows; a year that moves with the age of one cohort does not.
    keys = [i for i in free if headers[i].lower() in _LABELS and count[i] * 2 <= len(rows)]
    if ages and count[ages[0]] == len(rows):
        keys = [i for i in keys if count[i] == 1]
    elif ages and len({tuple(row.cells[i] for i in (*keys, ages[0])) for row in rows}) < len(rows):
        keys = [i for i in free if i in keys or count[i] * count[ages[0]] <= 2 * len(rows)]
    groups = sp.sift(rows, lambda row: tuple(row.cells[i] for i in keys))
    return [({headers[i]: group[0].cells[i] for i in keys}, group) for group in groups.values()]

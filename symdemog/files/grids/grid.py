"""Text as rows of cells, and cells as numbers, however a spreadsheet or a person saved them."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from numbers import Rational, Real
from pathlib import Path

import sympy as sp

from symdemog import limits
from symdemog.errors import InputError
from symdemog.notation.parser import decimal, to_expression
from symdemog.notation.printing import formula

_NUMERIC = re.compile(
    r"\(?[-+−<]?\s?[.,]?\d[\d.,'’\u00a0\u202f]*(?:[eE][-+−]?\d+|/\d+|[-–]\d*|\+)?\s?%?"
)
_TOKEN = re.compile(r'"[^"]*"|[^ \t]+')
_SPACED_THOUSANDS = re.compile(r"[-+−]?\d{1,3}(?:[ '’\u00a0\u202f]\d{3})+(?:[.,]\d+)?")
_GROUPED = {mark: re.compile(rf"[-+−]?[1-9]\d{{0,2}}(?:[{mark}]\d{{3}})+") for mark in ".,"}
_DECIMAL = {
    mark: re.compile(rf"[-+−]?[\d{other}'’ \u00a0\u202f]*[{mark}]\d+(?:[eE][-+−]?\d+)?\s?%?")
    for mark, other in (".,", ",.")
}
_MISSING = {"", "na", "n/a", "nan", "null", "none", ".", "-", "–", "—", "#n/a", "?"}


def is_missing(cell: str) -> bool:
    """Whether the cell is blank, or holds a mark for no value, such as NA."""
    return cell.lower() in _MISSING


def bare_title(cell: str) -> str:
    """Return a title without its case, spaces and punctuation."""
    return re.sub(r"[\W_]", "", cell).lower()


def is_total(title: str) -> bool:
    """Whether a row or column with this title sums up the others."""
    return bool(re.fullmatch(r"(?i)(grand )?total:?|sum:?|Σ.*", title))


def looks_numeric(cell: str) -> bool:
    """Whether the cell resembles a number or an age group, with either decimal mark."""
    return bool(_NUMERIC.fullmatch(cell) or _SPACED_THOUSANDS.fullmatch(cell))


@dataclass
class Row:
    """The cells of one row, and the number of its line in the file."""

    line: int
    cells: list[str]
    #: Where each cell lies in its line, if only spaces part them.
    spans: list[tuple[int, int]] | None = None


@dataclass
class Grid:
    """A file's rows that are not empty."""

    name: str
    rows: list[Row]
    delimiter: str
    notes: list[str] = field(default_factory=list)
    #: "." or ",", if the user said which.
    decimal: str | None = None

    @property
    def stem(self) -> str:
        """The file's name without its extension, which names its models."""
        return Path(self.name).stem

    def error(self, row: Row, problem: str) -> InputError:
        """Return the error for a problem in this row, with the file's name and the line."""
        return InputError(f"{self.name}, line {row.line}: {problem}")

    @cached_property
    def _decimal_mark(self) -> str:
        """The mark that the user gave, or that the cells show. 1,200 alone shows neither."""
        if self.decimal is not None:
            return self.decimal
        shown: dict[str, tuple[Row, str]] = {}
        doubtful: dict[str, tuple[Row, str]] = {}
        for row in self.rows:
            for cell in row.cells:
                for mark, other in (".,", ",."):
                    if mark in shown or mark not in cell:
                        continue
                    if not _GROUPED[mark].fullmatch(cell):
                        if _DECIMAL[mark].fullmatch(cell):
                            shown[mark] = row, cell
                    elif cell.count(mark) > 1:
                        shown.setdefault(other, (row, cell))
                    else:
                        doubtful.setdefault(mark, (row, cell))
        if len(shown) == 2:
            problem = f"{shown[','][1]} has a decimal comma, but {shown['.'][1]} has a point"
            raise self.error(shown[","][0], f"{problem}; use one of them throughout.")
        doubt = doubtful.get(",") or (doubtful.get(".") if self.delimiter == ";" else None)
        if doubt and not shown:
            problem = f"{doubt[1]} may be a decimal or may count thousands"
            raise self.error(doubt[0], f"{problem}; give the decimal mark with --decimal.")
        return next(iter(shown), ".")

    def number(self, cell: str) -> sp.Expr | None:
        """Return the cell's exact value, or None if it is not a number."""
        if cell.isascii() and cell.isdigit() and len(cell) < 20:
            return sp.Integer(int(cell))
        if cell.endswith("%"):
            share = self.number(cell.rstrip("%").rstrip())
            return None if share is None else share / 100
        if cell.count("/") == 1:
            above, below = (self.number(part.strip()) for part in cell.split("/"))
            return above / below if above is not None and below else None
        if _SPACED_THOUSANDS.fullmatch(cell):
            cell = re.sub(r"[ '’\u00a0\u202f]", "", cell)
        if "." in cell or "," in cell:
            mark = self._decimal_mark
            other = "," if mark == "." else "."
            whole, point, rest = cell.partition(mark)
            if other in rest or (other in whole and not _GROUPED[other].fullmatch(whole)):
                return None
            cell = whole.replace(other, "") + (f".{rest}" if point else "")
        return sp.oo if cell.lower() in ("inf", "infinity", "∞") else decimal(cell)

    def entry(self, row: Row, cell: str, column: str = "") -> sp.Expr:
        """Return the cell's number or formula."""
        if (number := self.number(cell)) is not None:
            return number
        try:
            return to_expression(cell, column or "an entry")
        except InputError:
            where = f" in {column}" if column else ""
            raise self.error(row, f"{cell!r}{where} is not a number.") from None

    def rows_from(self, *titles: str) -> list[Row]:
        """Return the rows from the first with one of these bare titles on; none if none has."""
        for k, row in enumerate(self.rows[:30]):
            if any(bare_title(cell) in titles for cell in row.cells):
                return self.rows[k:]
        return []

    def without_total(self, rows: list[Row]) -> list[Row]:
        """Return the rows but for a last one of sums, which gets a note."""
        if len(rows) < 2 or not is_total(next(filter(None, rows[-1].cells), "")):
            return rows
        self.notes.append(f"Line {rows[-1].line} holds totals, and was left out.")
        return rows[:-1]

    def aligned(self, header: Row, row: Row) -> list[str]:
        """Return the row's cells, one under each of the header's."""
        cells, width = row.cells, len(header.cells)
        if any(cells[width:]):
            raise self.error(row, f"it has {len(cells)} cells, but the header has {width}.")
        if row.spans is None or header.spans is None or len(cells) == width:
            return cells[:width] + [""] * (width - len(cells))
        placed = [""] * width
        for cell, (start, end) in zip(cells, row.spans, strict=True):
            under = [i for i, (a, b) in enumerate(header.spans) if start < b and a < end]
            if len(under) != 1 or placed[under[0]]:
                raise self.error(row, "a cell is missing, and it is unclear which; write NA there.")
            placed[under[0]] = cell
        return placed


def from_text(text: str, name: str) -> Grid:
    """Return the rows of a table, with the delimiter that makes most sense of it."""
    if declared := re.match(r'"?sep=(.)"?\n', text):
        delimiter, text = declared[1], "\n" + text[declared.end() :]
    else:
        sample = text[:100_000].rsplit("\n", 1)[0] if len(text) > 100_000 else text
        options = ",\t;|" + ("" if re.search(r'"[,;\t]|[,;\t]"', sample) else " ")
        delimiter = max(options, key=lambda option: _score(sample, option))
    try:
        rows = list(_rows(text, delimiter))
    except csv.Error as error:
        raise InputError(f"{name} is not a well-formed table: {error}.") from None
    return Grid(name, rows, delimiter)


def from_values(rows: Iterable[Iterable[object]], name: str) -> Grid:
    """Return the grid of rows whose cells are Python's, NumPy's or SymPy's values."""
    found = (Row(line, _trimmed(map(_cell_text, values))) for line, values in enumerate(rows, 1))
    return Grid(name, [row for row in found if any(row.cells)], ",")


def _cell_text(value: object) -> str:
    if value is None or str(value) in ("<NA>", "NaT"):
        return ""
    if isinstance(value, Real) and not isinstance(value, Rational) and float(value).is_integer():
        return str(value).removesuffix(".0")
    return formula(value) if isinstance(value, sp.Basic) else str(value)


def _rows(text: str, delimiter: str) -> Iterator[Row]:
    if delimiter == " ":
        for number, line in enumerate(text.split("\n"), 1):
            if (found := list(_TOKEN.finditer(line))) and not line.lstrip().startswith("#"):
                yield Row(
                    number, _trimmed(x[0].strip('"') for x in found), [x.span() for x in found]
                )
        return
    usual = csv.field_size_limit(limits.FILE_BYTES)
    try:
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        rows = [Row(reader.line_num, _trimmed(cells)) for cells in reader]
    finally:
        csv.field_size_limit(usual)
    yield from (row for row in rows if any(row.cells) and not row.cells[0].startswith("# "))


def _trimmed(cells: Iterable[str]) -> list[str]:
    return [cell.strip().strip("\ufeff\u200b") for cell in cells]


def _score(sample: str, delimiter: str) -> tuple[int, int]:
    """How many cells are numbers, and then how many rows share one length."""
    try:
        rows = [row.cells for row in _rows(sample, delimiter) if len(row.cells) > 1]
    except csv.Error:
        return -1, 0
    alike = max(Counter(map(len, rows)).values(), default=0)
    cells = [cell for row in rows for cell in row]
    # A matrix in brackets is one cell, however many numbers it holds.
    whole = sum(len(cell.split()) for cell in cells if cell[:1] + cell[-1:] == "[]")
    return sum(map(looks_numeric, cells)) + whole, alike

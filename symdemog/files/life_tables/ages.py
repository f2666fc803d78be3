"""Ages as tables give them: 3, 1-4, 85+, 12- or <1."""

import re
from dataclasses import dataclass

import sympy as sp

from symdemog.files.grids.grid import Grid

_RANGE = re.compile(r"([\d.,]+)\s*(?:[-–—−]|to)\s*([\d.,]+)")
_OPEN = re.compile(r"([\d.,]+)\s*(?:\+|(?:and|or) (?:over|older|more))|(?:>=|≥)\s*([\d.,]+)")
_UNDER = re.compile(r"(?:<|under )\s*[\d.,]+", re.IGNORECASE)
_MONTHS = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
_DATE = re.compile(rf".*\b(?:{_MONTHS}).*|\d+([-/.])\d+\1\d+.*", re.IGNORECASE)


@dataclass(frozen=True)
class Age:
    """An exact age, or the age group that begins at `start`."""

    start: sp.Expr
    #: The upper number of a range such as 1-4.
    last: sp.Expr | None = None
    open_ended: bool = False
    #: Whether it is written as a group, and not as an exact age.
    group: bool = False


def read_age(cell: str, grid: Grid) -> Age | None:
    """Return the age or age group that the cell gives, or None if it gives neither."""
    if _UNDER.fullmatch(cell):
        return Age(sp.S.Zero, group=True)
    if match := _RANGE.fullmatch(cell):
        start, last = map(grid.number, match.groups())
        return None if start is None or last is None else Age(start, last, group=True)
    if match := _OPEN.fullmatch(cell):
        start = grid.number(match[1] or match[2])
        return None if start is None else Age(start, open_ended=True)
    start = None if is_date(cell) else grid.number(cell.removesuffix("-"))
    return None if start is None else Age(start)


def is_date(cell: str) -> bool:
    """Whether the cell holds a date, such as the 4-Jan that a spreadsheet makes of 1-4."""
    return bool(_DATE.fullmatch(cell)) and any(map(str.isdigit, cell))

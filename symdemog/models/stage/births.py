"""Which entries of a projection matrix are births."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import sympy as sp

from symdemog.errors import InputError, unknown_name
from symdemog.expressions.matrices.arrays import Place

HOW = 'name them with --births (births), as in "row 1", "column 6" or "rows 1-2, columns 3-6"'
#: Published survival rates are rounded, so their sum may pass 1 by this much.
_ROUNDING = sp.Rational(1, 1000)
_CLAUSE = re.compile(r"(?i)\s*(?:rows?\s+(.+?))?[\s,]*(?:\bcol(?:umn)?s?\s+(.+?))?\s*")


def _positions(text: str | None, stages: Sequence[str]) -> set[int]:
    found = set() if text else set(range(len(stages)))
    for word in map(str.strip, text.split(",")) if text else ():
        span = re.fullmatch(r"(\d{1,9})(?:\s*[-–:]\s*(\d{1,9}))?", word)
        if not span and word not in stages:
            raise unknown_name("stage", word, stages)
        first, last = (
            (int(span[1]), int(span[2] or span[1])) if span else (stages.index(word) + 1,) * 2
        )
        if not 1 <= first <= last <= len(stages):
            raise InputError(f"In births: {word} is not among the stages 1 to {len(stages)}.")
        found |= set(range(first - 1, last))
    return found


def named_births(given: Any, stages: Sequence[str], places: Iterable[Place]) -> set[Place]:
    """Those of the `places` that the text names; semicolons part several blocks."""
    clauses = (
        [_CLAUSE.fullmatch(part) for part in given.split(";")] if isinstance(given, str) else [None]
    )
    blocks = []
    for clause in clauses:
        if not clause or not any(clause.groups()):
            raise InputError(f"Cannot tell which entries {given!r} means; {HOW}.")
        blocks.append([_positions(text, stages) for text in clause.groups()])
    return {
        (i, j) for i, j in places if any(i in rows and j in columns for rows, columns in blocks)
    }


def column_sums(numbers: Mapping[Place, sp.Expr | None], first_row: int = 0) -> dict[int, sp.Expr]:
    """Over the entries that have values."""
    sums: dict[int, sp.Expr] = {}
    for (i, j), value in numbers.items():
        if value is not None and i >= first_row:
            sums[j] = sums[j] + value if j in sums else value
    return sums


def doubt_about_first_row(numbers: Mapping[Place, sp.Expr | None]) -> str:
    """Why the first row cannot be taken for the births; empty if it can."""
    below = column_sums(numbers, first_row=1)
    if over := [j for j, total in sorted(below.items()) if total > 1 + _ROUNDING]:
        return f"below the first row, column {over[0] + 1} sums to more than survival can"
    corner = numbers.get((0, 0), sp.S.Zero)
    if corner is None or (corner != 0 and corner + below.get(0, 0) <= 1 + _ROUNDING):
        return "the top left entry may be survival, as in a seed bank"
    return ""


def survival_below_first_row(entries: Mapping[Place, sp.Expr]) -> sp.Basic:
    """Return the condition that no column below the first row sums to more than survival can."""
    sums = column_sums(entries, first_row=1).values()
    return sp.And(*(sp.Le(x, 1 + _ROUNDING, evaluate=False) for x in sums if not x.is_Number))


def looks_transposed(numbers: Mapping[Place, sp.Expr | None], size: int) -> bool:
    """Whether individuals seem to advance along the rows, with births down the first column."""
    forward = sum((i + 1, i) in numbers for i in range(1, size - 1))
    backward = sum((i, i + 1) in numbers for i in range(size - 1))
    large = [place for place, value in numbers.items() if value is not None and value > 1]
    in_first_column = any(i > 0 for i, _ in large) and all(j == 0 for _, j in large)
    stranded = size > 2 and not forward and backward == size - 1
    return stranded or (in_first_column and backward > forward)

"""Matrices and populations by stage, read from what users give, and as tables to print."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import sympy as sp

from symdemog import limits
from symdemog.errors import InputError, unknown_name
from symdemog.expressions.matrices.arrays import Array, Place, array, column
from symdemog.expressions.nested import is_listed
from symdemog.expressions.walks import Values, free
from symdemog.models.base import TableColumn
from symdemog.models.reader import Entry, Reader, check_range, number_at
from symdemog.notation.printing import readable

Rows = Iterable[Iterable[Entry]] | None
_TABLED = 15


def read_rows(given: Any, what: str) -> list[list[Any]]:
    """Return the rows of lists, an array, a SymPy matrix or a frame, as lists."""
    if hasattr(given, "to_numpy"):
        given = given.to_numpy()
    given = given.tolist() if hasattr(given, "tolist") else given
    rows = list(given) if is_listed(given) and not isinstance(given, Mapping) else []
    if not rows or not all(map(is_listed, rows)):
        raise InputError(f"{what} must be a list of rows, such as [[0, 2], [0.5, 0]].")
    if len(rows) > limits.CLASSES:
        raise InputError(f"{what} has more than {limits.CLASSES} rows.")
    return [list(row) for row in rows]


def read_matrix(rows: Sequence[Sequence[Any]], what: str, reader: Reader) -> Array:
    """Read the rows of a square matrix. `what` names it in messages."""
    entries = {}
    for i, row in enumerate(rows):
        if len(row) != len(rows):
            raise InputError(
                f"{what} is not square: it has {len(rows)} rows, but row {i + 1} has "
                f"{len(row)} entries."
            )
        for j, entry in enumerate(row):
            if isinstance(entry, sp.Rational) and entry.p >= 0:
                entries[i, j] = entry
            elif entry is False or entry != 0:
                entries[i, j] = reader(entry, f"row {i + 1}, column {j + 1} of {what}")
    return array((len(rows), len(rows)), entries)


def _spelled_out(entry: sp.Expr, values: Values) -> str:
    """A formula with its parameters' values, to follow its place in a message."""
    if not 0 < len(parameters := sorted(free(entry), key=str)) <= 6:
        return ""
    at = ", ".join(f"{p} = {float(values[p]):.6g}" for p in parameters)
    return f", {readable(entry)} at {at},"


def numbers_of(matrix: Array, values: Values, what: str) -> dict[Place, sp.Expr | None]:
    """The entries' values, None where there is none yet. A negative one is refused."""
    found = {}
    for (i, j), entry in matrix.items.items():
        value = entry
        if not entry.is_Rational or entry.p < 0:
            where = f"row {i + 1}, column {j + 1} of {what}"
            value = number_at(entry, values, where)
            if value is not None and not 0 <= value < sp.oo:
                check_range(value, values, where + _spelled_out(entry, values))
        if value is not sp.S.Zero:
            found[i, j] = value
    return found


def read_state(given: Any, stages: Sequence[str], what: str, reader: Reader) -> Array:
    """Read numbers by stage: a list, a stage's name, or a dictionary by name."""
    given = {given: 1} if isinstance(given, str) else given
    if isinstance(given, Mapping):
        for name in given.keys() - set(stages):
            raise unknown_name("stage", str(name), stages)
        given = [given.get(name, 0) for name in stages]
    entries = reader.column(given, what)
    if len(entries) != len(stages):
        raise InputError(f"{what} has {len(entries)} entries, but there are {len(stages)} stages.")
    values = reader.values
    for position, entry in enumerate(entries, 1):
        check_range(entry, values, f"entry {position} of {what}")
    if all(number_at(entry, values, what) == 0 for entry in entries):
        raise InputError(f"{what} is empty: every entry is 0.")
    return column(entries)


def matrix_table(
    label: str, latex: str, matrix: Array, stages: Sequence[str]
) -> list[Sequence[TableColumn]]:
    """Return the matrix as one table to print, or none if it is too large for that."""
    if len(stages) > _TABLED:
        return []
    rows = matrix.explicit()
    return [[(label, latex, stages), *((x, "", list(rows[:, j])) for j, x in enumerate(stages))]]

"""A life table's keywords, read as columns of expressions."""

import re
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import sympy as sp

from symdemog import limits
from symdemog.errors import InputError
from symdemog.expressions.nested import is_listed
from symdemog.expressions.walks import free, substitute
from symdemog.models.age import laws
from symdemog.models.reader import Reader, check_range, read_step

AGE = sp.Symbol("x")
_SURVIVAL = ("mortality", "survivorship", "counts", "death_rates", "person_years")
_OF_AGE = re.compile(rf"\bx\b|\b({'|'.join(law.__name__ for law in laws.DISCRETE)})\s*\(")


def is_open(keywords: dict[str, Any]) -> bool | None:
    """`open_ended`, which is true by itself where nothing says how many rows there are."""
    sized = any(is_listed(keywords.get(key)) for key in (*_SURVIVAL, "fecundity", "ages"))
    return True if keywords.get("open_ended") is None and not sized else keywords.get("open_ended")


def goes_on_changing(keywords: dict[str, Any]) -> bool:
    """Whether the table is open-ended, and a last entry depends on the age."""

    def depends(column: Any) -> bool:
        last = (
            column[-1] if isinstance(column, Sequence) and is_listed(column) and column else column
        )
        return isinstance(last, str | sp.Expr) and bool(_OF_AGE.search(str(last)))

    plain = keywords.get("ages") is None and keywords.get("step") is None
    keys = ("mortality", "survivorship", "fecundity")
    return bool(is_open(keywords)) and plain and any(depends(keywords.get(key)) for key in keys)


def table_reader(keywords: dict[str, Any]) -> tuple[Reader, sp.Expr]:
    """A reader that knows the named laws and the assumptions, and the first age."""
    reader = Reader(keywords["parameters"], [AGE])
    ages = keywords["ages"]
    first = reader(
        ages[0] if isinstance(ages, tuple) and ages else keywords["first_age"] or 0, "the first age"
    )
    reader.laws = laws.names(
        laws.DISCRETE, laws.Setting(AGE, first, reader.require, reader.warnings.append)
    )
    reader.assume(keywords["assume"])
    return reader, first


def read_columns(
    keywords: dict[str, Any], reader: Reader
) -> tuple[tuple[sp.Expr, ...], dict[str, list[sp.Expr]]]:
    """The ages, and each column that was given, with the age put in for `x`."""
    given = {
        key: keywords[key]
        for key in (*_SURVIVAL, "time_lived", "fecundity")
        if keywords[key] is not None
    }
    alternatives = [key for key in _SURVIVAL[:3] if key in given]
    if len(alternatives) > 1 or not given.keys() & set(_SURVIVAL):
        found = f", not both {' and '.join(alternatives)}" if alternatives else ""
        raise InputError(f"A life table needs survival as one of {', '.join(_SURVIVAL)}{found}.")
    listed = {key: reader.column(column, key) for key, column in given.items() if is_listed(column)}
    ages = _read_ages(keywords, reader, max(map(len, listed.values()), default=0))
    columns = {}
    for key, column in given.items():
        entries = listed.get(key) or [reader(column, key)] * len(ages)
        # The last age needs no mortality where nobody outlives it.
        if len(entries) != len(ages) and (key, len(entries)) != ("mortality", len(ages) - 1):
            raise InputError(
                f"{key} has {len(entries)} entries, but the table has {len(ages)} ages."
            )
        if is_open(keywords) and AGE in free(entries[-1]):
            raise InputError(
                f"The last {key} of an open-ended table holds at all later ages, so it cannot "
                "depend on x unless the ages are whole and run by 1 from first_age."
            )
        columns[key] = [substitute(e, {AGE: age}) for e, age in zip(entries, ages, strict=False)]
    if keywords["static"] is not None:
        if "counts" not in columns and "survivorship" not in columns:
            raise InputError("static goes with counts by age.")
        rate, key = (
            reader(keywords["static"], "static"),
            "counts" if "counts" in columns else "survivorship",
        )
        columns[key] = [
            n * sp.exp(rate * (x - ages[0])) for n, x in zip(columns[key], ages, strict=True)
        ]
    return ages, columns


def _read_ages(keywords: dict[str, Any], reader: Reader, rows: int) -> tuple[sp.Expr, ...]:
    if keywords["ages"] is not None:
        if keywords["first_age"] is not None or keywords["step"] is not None:
            raise InputError("Give either ages, or first_age and step.")
        ages = reader.column(keywords["ages"], "ages")
        if not all(age.is_Rational for age in ages) or any(b <= a for a, b in pairwise(ages)):
            raise InputError("ages must be numbers that rise from row to row.")
    else:
        first = reader(keywords["first_age"] or 0, "first_age")
        if not rows and not is_open(keywords):
            raise InputError("No column is a list, so a table that ends needs its ages.")
        step = read_step(keywords["step"], reader)
        ages = [first + row * step for row in range(min(rows or 1, limits.CLASSES))]
    check_range(ages[0], reader.values, "the first age")
    return tuple(ages)

"""Life tables from a grid: an ecologist's CSV, or the files of the HMD and the HFD."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache, cached_property, partial
from itertools import accumulate, pairwise
from pathlib import Path
from typing import Any

import sympy as sp

from symdemog.algebra.parser import to_expression
from symdemog.algebra.printing import readable
from symdemog.errors import InputError
from symdemog.files import columns
from symdemog.files.ages import Age, is_date, read_age
from symdemog.files.containers import read_grid
from symdemog.files.grid import Grid, Row, is_missing, looks_numeric
from symdemog.files.records import Options, Record
from symdemog.models.life_table import LifeTable

#: Boys per girl at birth in most human populations.
SEX_RATIO = sp.Rational(105, 100)
_LABELS = {"year", "period", "sex", "site", "country", "species", "id", "region", "treatment"}
_BIRTHS = ("fecundity", "asfr", "births")


@dataclass
class _Block:
    """The rows and columns of one model."""

    grid: Grid
    headers: Mapping[str, int]
    rows: list[Row]
    labels: dict[str, str]
    mapping: Mapping[str, str]

    @cached_property
    def roles(self) -> dict[str, int]:
        def numbers(position: int) -> list[sp.Expr]:
            cells = (self.grid.number(row.cells[position]) for row in self.rows)
            return [number for number in cells if number is not None]

        return columns.assign(self.headers, self.mapping, numbers)

    def header(self, role: str) -> str:
        return next(name for name, position in self.headers.items() if position == self.roles[role])

    @cached_property
    def ages(self) -> list[Age]:
        if "age" not in self.roles:
            raise InputError(
                f"{self.grid.name} has no column of ages; name it with --column age=NAME."
            )
        ages = []
        for row in self.rows:
            cell = row.cells[self.roles["age"]]
            if (age := read_age(cell, self.grid)) is None:
                date = "; a spreadsheet seems to have turned an age group such as 1-4 into a date"
                raise self.grid.error(row, f"{cell!r} is not an age{date * is_date(cell)}.")
            ages.append(age)
        for row, (before, after) in zip(self.rows[1:], pairwise(ages), strict=True):
            gap = before.last is not None and after.start - before.last not in (0, 1)
            if after.start <= before.start or gap or before.open_ended:
                problem = (
                    f"the age {row.cells[self.roles['age']]} does not follow on the one before"
                )
                raise self.grid.error(row, f"{problem}; list each age once, in order.")
        return ages

    def column(self, role: str, notes: list[str], last: Any = None) -> list[sp.Expr]:
        """A column's entries. `last` stands for a blank in the last row, if that is allowed."""
        entries = []
        for row in self.rows:
            cell = row.cells[self.roles[role]]
            if not is_missing(cell):
                entries.append(self._entry(row, cell, role))
            elif role in _BIRTHS and self._outside_births(row, self.roles[role]):
                entries.append(sp.S.Zero)
                notes.append(
                    f"A blank {self.header(role)} before or after all births is taken as 0."
                )
            elif row is self.rows[-1] and last is not None:
                entries.append(last)
            else:
                raise self.grid.error(row, f"{self.header(role)} is blank; fill it in.")
        return entries

    def _outside_births(self, row: Row, position: int) -> bool:
        cells = [(other.line, other.cells[position]) for other in self.rows]
        lines = [line for line, x in cells if not is_missing(x) and self.grid.number(x) != 0]
        return not lines or not min(lines) < row.line < max(lines)

    def _entry(self, row: Row, cell: str, role: str) -> sp.Expr:
        if (number := self.grid.number(cell)) is not None:
            return number
        try:
            return to_expression(cell, self.header(role))
        except InputError:
            raise self.grid.error(
                row, f"{cell!r} in {self.header(role)} is not a number."
            ) from None


def find_header(grid: Grid, mapping: Mapping[str, str]) -> int | None:
    """The first row that names columns of a life table, and has numbers under it."""
    for position, (row, below) in enumerate(pairwise(grid.rows[:60])):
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
    if len(rows[0].cells) == len(header.cells) + 1 and rows[0].cells[-1]:
        # R writes row numbers with no name above them.
        header = Row(header.line, ["", *header.cells], header.spans and [(0, 0), *header.spans])
    notes = []
    while rows and _is_footnote(rows[-1], len(header.cells)):
        notes.append(f"Line {rows.pop().line} is not a row of the table, and was left out.")
    data = [Row(row.line, grid.aligned(header, row)) for row in rows if row.cells != header.cells]
    return header.cells, data, notes[::-1]


def _is_footnote(row: Row, width: int) -> bool:
    filled = [cell for cell in row.cells if cell]
    if re.fullmatch(r"(?i)(grand )?total:?|sum:?|Σ.*", filled[0]):
        return True
    numeric = sum(map(looks_numeric, filled))
    wordy = row.spans is not None and len(filled) != width and numeric * 2 < len(filled)
    return not looks_numeric(filled[0]) and (numeric == 0 or wordy)


def _blocks(grid: Grid, mapping: Mapping[str, str]) -> Iterator[_Block]:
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
            yield _Block(grid, own, group, labels | ({"id": prefix} if prefix else {}), mapping)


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
    groups: dict[tuple[str, ...], list[Row]] = {}
    for row in rows:
        groups.setdefault(tuple(row.cells[i] for i in keys), []).append(row)
    names = [headers[i] for i in keys]
    return [(dict(zip(names, key, strict=True)), group) for key, group in groups.items()]


def read_life_tables(grid: Grid, options: Options) -> list[Record]:
    options.only(
        "a life table",
        "fertility",
        "sex_ratio",
        "open_ended",
        "columns",
        "decimal",
        "sheet",
        "static",
        "census",
    )

    @cache
    def fertility() -> list[_Block]:
        return list(_blocks(read_grid(options.fertility, options.decimal), {}))

    def build(block: _Block, name: str) -> LifeTable:
        return _life_table(block, name, options, fertility() if options.fertility else None)

    blocks = list(_blocks(grid, options.columns))
    # What is wrong with the file as a whole is not one record's fault.
    _survival(blocks[0], [], dry_run=True)
    if options.fertility:
        fertility()
    names = [" ".join([Path(grid.name).stem, *block.labels.values()]) for block in blocks]
    return [
        Record(name, block.labels, partial(build, block, name))
        for block, name in zip(blocks, names, strict=True)
    ]


def _survival(
    block: _Block, notes: list[str], dry_run: bool = False
) -> tuple[list[str], dict[str, Any]]:
    """The roles that give survival best, and the keywords for them."""
    found = block.roles.keys()
    alive = next(({role} for role in ("survivorship", "counts") if role in found), {"survivorship"})
    choices = [
        alive | {"person_years"},
        {"death_rates", "time_lived"},
        alive | {"time_lived"},
        {"mortality", "time_lived"},
        {"person_years"},
        {"death_rates"},
        {"population", "deaths"},
        alive,
        *({role} for role in ("mortality", "survival", "deaths")),
    ]
    roles = next((sorted(choice) for choice in choices if choice <= found), None)
    if roles is None:
        births = "; it holds fertility, which goes with --fertility" * bool(found & set(_BIRTHS))
        raise InputError(
            f"{block.grid.name} has no column of survival, such as lx, qx or mx{births}. If it has "
            "another name, map it as in --column survivorship=NAME."
        )
    if dry_run:
        return roles, {}
    blanks = {"mortality": sp.S.One, "survival": sp.S.Zero}
    data = {role: block.column(role, notes, blanks.get(role)) for role in roles}
    if "survival" in data:
        return roles, {"mortality": [1 - p for p in data["survival"]]}
    if "population" in data:
        return roles, {"death_rates": _per_head(block, data["deaths"], notes)}
    if "deaths" in data:
        return roles, {"counts": list(accumulate(reversed(data["deaths"])))[::-1]}
    return roles, dict(data)


def _per_head(block: _Block, events: list[sp.Expr], notes: list[str]) -> list[sp.Expr]:
    if "population" not in block.roles:
        raise InputError(
            f"{block.header('births')!r} counts births, but no column gives the population; if it "
            f"is births per female, say --column fecundity={block.header('births')}."
        )
    people = block.column("population", notes)
    if 0 in people:
        raise block.grid.error(block.rows[people.index(0)], "the population is 0; merge the group.")
    return [count / size for count, size in zip(events, people, strict=True)]


def _fecundity(block: _Block, notes: list[str]) -> tuple[str, list[sp.Expr]] | None:
    role = next((role for role in _BIRTHS if role in block.roles), None)
    if role is None:
        return None
    entries = block.column(role, notes)
    return role, _per_head(block, entries, notes) if role == "births" else entries


def _edges(ages: list[Age]) -> list[sp.Expr]:
    starts = [age.start for age in ages]
    return [*starts, 2 * starts[-1] - starts[-2] if len(starts) > 1 else starts[0] + 1]


def _from_other_file(
    block: _Block, others: list[_Block], notes: list[str]
) -> tuple[str, list[sp.Expr]]:
    """The rates of the matching table, averaged over each of this one's age groups."""
    labels = {key.lower(): value for key, value in block.labels.items()}
    matches = [
        other
        for other in others
        if all(labels.get(key.lower(), value) == value for key, value in other.labels.items())
    ]
    name = others[0].grid.name
    if len(matches) != 1:
        which = " ".join(block.labels.values()) or "this life table"
        raise InputError(f"{name} has {len(matches) or 'no'} tables of fertility for {which}.")
    if (found := _fecundity(matches[0], notes)) is None:
        raise InputError(f"{name} has no column of fertility by age, such as ASFR or bx.")
    role, rates = found
    theirs, ours = (
        list(zip(pairwise(_edges(matches[0].ages)), rates, strict=True)),
        _edges(block.ages),
    )
    if any(rate != 0 and (a < ours[0] or b > ours[-1]) for (a, b), rate in theirs):
        raise InputError(f"{name} has births at ages that the life table does not cover.")
    notes.append(f"Fertility is {matches[0].header(role)} in {name}.")
    return role, [
        sum(
            (rate * (min(b, d) - max(a, c)) for (c, d), rate in theirs if c < b and a < d),
            sp.S.Zero,
        )
        / (b - a)
        for a, b in pairwise(ours)
    ]


def _life_table(
    block: _Block, name: str, options: Options, others: list[_Block] | None
) -> LifeTable:
    notes: list[str] = []
    ages = block.ages
    used, keywords = _survival(block, notes)
    births = _from_other_file(block, others, notes) if others else _fecundity(block, notes)
    if births:
        used += [births[0]] * (not others)
        ratio = (
            SEX_RATIO
            if options.sex_ratio is None and births[0] != "fecundity"
            else options.sex_ratio
        )
        keywords |= {"fecundity": births[1], "sex_ratio": ratio}
    rates = bool(births and births[0] != "fecundity") or any(age.group for age in ages)
    if rates and not keywords.keys() & {"death_rates", "person_years", "time_lived"}:
        keywords["time_lived"] = [(b - a) / 2 for a, b in pairwise(_edges(ages))]
        notes.append("Those who die in an age group are taken to live through half of it.")
    open_ended = options.open_ended
    if open_ended is None and (ages[-1].open_ended or ages[-1].last is not None):
        open_ended = ages[-1].open_ended
    if (
        len({b.start - a.start for a, b in pairwise(ages)}) > 1
        and not rates
        and "fecundity" in keywords
    ):
        edges = ", ".join(readable(age.start) for age in ages[:6])
        notes.append(
            f"The ages are uneven ({edges}, …): each row is a group, and fecundity a rate."
        )
    model = LifeTable(
        ages=[age.start for age in ages],
        open_ended=open_ended,
        static=options.static,
        name=name,
        **keywords,
    )
    taken = [
        f"{block.header(role)} as {columns.MEANINGS.get(role, role.replace('_', ' '))}"
        for role in ("age", *used)
    ]
    unknown = [
        h
        for h, i in block.headers.items()
        if i not in block.roles.values() and h not in block.labels
    ]
    spare = f" Not recognised: {', '.join(unknown)}." if unknown and not births else ""
    read = f"Columns read: {'; '.join(taken)}.{spare}"
    return model._noted(read, *block.grid.notes, *dict.fromkeys(notes))

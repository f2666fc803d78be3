"""Life tables from a grid: an ecologist's CSV, or the files of the HMD and the HFD."""

from __future__ import annotations

from functools import cache, partial
from itertools import accumulate, pairwise
from pathlib import Path
from typing import Any

import sympy as sp

from symdemog.errors import InputError
from symdemog.files.grids.containers import read_grid
from symdemog.files.grids.grid import Grid
from symdemog.files.life_tables import columns
from symdemog.files.life_tables.ages import Age
from symdemog.files.life_tables.blocks import BIRTH_COLUMNS, Block, read_blocks
from symdemog.files.records import Options, Record
from symdemog.models.discrete import LifeTable
from symdemog.notation.printing import readable

#: Boys per girl at birth in most human populations.
SEX_RATIO = sp.Rational(105, 100)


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
    def fertility() -> list[Block]:
        return list(read_blocks(read_grid(options.fertility, options.decimal), {}))

    def build(block: Block, name: str) -> LifeTable:
        return _life_table(block, name, options, fertility() if options.fertility else None)

    blocks = list(read_blocks(grid, options.columns))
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
    block: Block, notes: list[str], dry_run: bool = False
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
        births = "; it holds fertility, which goes with --fertility" * bool(
            found & set(BIRTH_COLUMNS)
        )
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


def _per_head(block: Block, events: list[sp.Expr], notes: list[str]) -> list[sp.Expr]:
    if "population" not in block.roles:
        raise InputError(
            f"{block.header('births')!r} counts births, but no column gives the population; if it "
            f"is births per female, say --column fecundity={block.header('births')}."
        )
    people = block.column("population", notes)
    if 0 in people:
        raise block.grid.error(block.rows[people.index(0)], "the population is 0; merge the group.")
    return [count / size for count, size in zip(events, people, strict=True)]


def _fecundity(block: Block, notes: list[str]) -> tuple[str, list[sp.Expr]] | None:
    role = next((role for role in BIRTH_COLUMNS if role in block.roles), None)
    if role is None:
        return None
    entries = block.column(role, notes)
    return role, _per_head(block, entries, notes) if role == "births" else entries


def _edges(ages: list[Age]) -> list[sp.Expr]:
    starts = [age.start for age in ages]
    return [*starts, 2 * starts[-1] - starts[-2] if len(starts) > 1 else starts[0] + 1]


def _from_other_file(
    block: Block, others: list[Block], notes: list[str]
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


def _life_table(block: Block, name: str, options: Options, others: list[Block] | None) -> LifeTable:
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
    spare = ""
    if unknown and not births:
        spare = f" Not recognised: {', '.join(unknown)}."
        if likely := [header for header in unknown if columns.suggests_births(header)]:
            spare += f' For fecundity, say --column "fecundity={likely[0]}".'
    read = f"Columns read: {'; '.join(taken)}.{spare}"
    return model.with_notes(read, *block.grid.notes, *dict.fromkeys(notes))

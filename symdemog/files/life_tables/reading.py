"""Life tables from a grid: an ecologist's CSV, or the files of the HMD and the HFD."""

from functools import partial
from itertools import accumulate, pairwise
from typing import Any

import sympy as sp

from symdemog.errors import InputError
from symdemog.files.grids.containers import read_grid
from symdemog.files.grids.grid import Grid, is_missing
from symdemog.files.life_tables import columns
from symdemog.files.life_tables.ages import Age
from symdemog.files.life_tables.blocks import BIRTH_COLUMNS, Block, read_blocks
from symdemog.files.records import Options, Record
from symdemog.models.discrete import LifeTable
from symdemog.notation.printing import readable

#: Boys per girl at birth in most human populations.
SEX_RATIO = sp.Rational(105, 100)


def read_life_tables(grid: Grid, options: Options) -> list[Record]:
    """Return a record for each life table in the grid."""
    own = ("fertility", "sex_ratio", "open_ended", "columns", "static", "census")
    options.only("a life table", *own, "decimal", "sheet")
    blocks = list(read_blocks(grid, options.columns or {}))
    # What is wrong with the file as a whole is not one record's fault.
    _survival_roles(blocks[0])
    fertility: list[Block] = []
    if options.fertility is not None:
        fertility += read_blocks(read_grid(options.fertility, options.decimal), {})
    return [Record(x.name, x.labels, partial(_life_table, x, options, fertility)) for x in blocks]


def _survival_roles(block: Block) -> list[str]:
    """Return the roles of the columns that give survival best."""
    found = block.roles.keys()
    alive = {"survivorship" if "survivorship" in found else "counts"}
    choices = [
        alive | {"person_years"},
        {"death_rates", "time_lived"},
        alive | {"time_lived"},
        {"mortality", "time_lived"},
        {"person_years"},
        {"death_rates"},
        {"population", "deaths"},
        alive,
        {"mortality"},
        {"survival"},
        {"deaths"},
    ]
    for choice in choices:
        if choice <= found:
            return sorted(choice)
    hint = "; it holds fertility, which goes with --fertility" if found & BIRTH_COLUMNS else ""
    raise InputError(
        f"{block.grid.name} has no column of survival, such as lx, qx or mx{hint}. If it has "
        "another name, map it as in --column survivorship=NAME."
    )


def _survival(block: Block, roles: list[str]) -> dict[str, Any]:
    """Return the keywords of `LifeTable` that the columns with these roles give."""
    data = {role: block.column(role) for role in roles}
    if "survival" in data:
        return {"mortality": [1 - p for p in data["survival"]]}
    if "population" in data:
        return {"death_rates": _per_head(block, data["deaths"])}
    if "deaths" in data:
        return {"counts": list(accumulate(reversed(data["deaths"])))[::-1]}
    return data


def _per_head(block: Block, events: list[sp.Expr]) -> list[sp.Expr]:
    if "population" not in block.roles:
        raise InputError(
            f"{block.header('births')!r} counts births, but no column gives the population; if it "
            f"is births per female, say --column fecundity={block.header('births')}."
        )
    people = block.column("population")
    if 0 in people:
        raise block.grid.error(block.rows[people.index(0)], "the population is 0; merge the group.")
    return [count / size for count, size in zip(events, people, strict=True)]


def _fecundity(block: Block, notes: list[str]) -> tuple[str, list[sp.Expr]] | None:
    """Return the role of the column of births, and births per head; None if there is none."""
    role = next((role for role in BIRTH_COLUMNS if role in block.roles), None)
    if role is None:
        return None
    entries = block.column(role)
    if blank := [row.cells[block.roles["age"]] for row, x in block.cells(role) if is_missing(x)]:
        ages = ", ".join(blank[:6]) + (", …" if len(blank) > 6 else "")
        notes.append(
            f"{block.header(role)} is blank or missing at age {ages}, before or after all births, "
            "and is taken as 0."
        )
    return role, _per_head(block, entries) if role == "births" else entries


def _edges(ages: list[Age]) -> list[sp.Expr]:
    """Return the bounds of the age groups; the last is as wide as the one before it."""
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
    theirs = list(zip(pairwise(_edges(matches[0].ages)), rates, strict=True))
    ours = _edges(block.ages)
    if any(rate != 0 and (a < ours[0] or b > ours[-1]) for (a, b), rate in theirs):
        raise InputError(f"{name} has births at ages that the life table does not cover.")
    notes.append(f"Fertility is {matches[0].header(role)} in {name}.")
    return role, [
        sum(rate * (min(b, d) - max(a, c)) for (c, d), rate in theirs if c < b and a < d) / (b - a)
        for a, b in pairwise(ours)
    ]


def _life_table(block: Block, options: Options, others: list[Block]) -> LifeTable:
    notes: list[str] = []
    ages, used = block.ages, _survival_roles(block)
    keywords = _survival(block, used)
    births = _from_other_file(block, others, notes) if others else _fecundity(block, notes)
    # A demographer's births are rates over an age group, and count both sexes.
    both_sexes = False
    if births:
        role, keywords["fecundity"] = births
        both_sexes = role != "fecundity"
        assumed = both_sexes and options.sex_ratio is None
        keywords["sex_ratio"] = SEX_RATIO if assumed else options.sex_ratio
        if not others:
            used.append(role)
    rates = both_sexes or any(age.group for age in ages)
    if rates and not keywords.keys() & {"death_rates", "person_years", "time_lived"}:
        keywords["time_lived"] = [(b - a) / 2 for a, b in pairwise(_edges(ages))]
        notes.append("Those who die in an age group are taken to live through half of it.")
    open_ended = options.open_ended
    if open_ended is None and (ages[-1].open_ended or ages[-1].last is not None):
        open_ended = ages[-1].open_ended
    if births and not rates and len({b.start - a.start for a, b in pairwise(ages)}) > 1:
        edges = ", ".join(readable(age.start) for age in ages[:6])
        notes.append(
            f"The ages are uneven ({edges}, …): each row is a group, and fecundity a rate."
        )
    model = LifeTable(
        ages=[age.start for age in ages],
        open_ended=open_ended,
        static=options.static,
        name=block.name,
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
        if likely := [header for header in unknown if columns.BIRTH_WORDS.search(header.lower())]:
            spare += f' For fecundity, say --column "fecundity={likely[0]}".'
    read = f"Columns read: {'; '.join(taken)}.{spare}"
    return model.with_notes(read, *block.grid.notes, *dict.fromkeys(notes))

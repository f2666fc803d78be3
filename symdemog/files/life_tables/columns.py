"""Which column of a life table is what, from its usual names and the field's own traps."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise

import sympy as sp

from symdemog.errors import InputError, unknown_name

_DAUGHTERS = " ".join(
    young + per
    for young in ("daughters", "femaleoffspring", "femaleyoung", "femalebirths")
    for per in ("", "perfemale", "permother")
)
_SPELLINGS = {
    "age": "x age ages ageclass agegroup ageinterval agex",
    "survivorship": "lx l survivorship survivors proportionsurviving",
    "counts": "nx n count counts alive number numberalive cohort",
    "mortality": "qx nqx q mortality",
    "survival": "px npx gx survivalrate survivalprobability",
    "deaths": "dx ndx deaths",
    "person_years": "nlx personyears",
    "time_lived": "ax nax timelived",
    "death_rates": "nmx deathrate deathrates mortalityrate hazard",
    "population": "population pop exposure exposures nkx kx",
    "births": "births",
    "fecundity": "bx b fx f nfx fecundity fertility maternity offspring " + _DAUGHTERS,
    "asfr": "asfr asfrbothsexes",
    # These depend on the other columns, or on the numbers.
    "?mx": "mx m",
    "?sx": "sx s survival",
}
_ROLES = {spelling: role for role, text in _SPELLINGS.items() for spelling in text.split()}
ROLES = [role for role in _SPELLINGS if not role.startswith("?")]
MEANINGS = {
    "survival": "the chance of surviving to the next age",
    "mortality": "the chance of dying before the next age",
    "time_lived": "time lived in the group by those who die in it",
    "asfr": "births of both sexes per woman and year",
    "counts": "a cohort's survivors",
}


def role_of(header: str) -> str | None:
    """What a column with this name usually holds."""
    unitless = re.sub(r"\s*[(\[](?!\s*x\s*[)\]])[^)\]]*[)\]]\s*$", "", header)
    bracketed = re.findall(r"[(\[]([^)\]]{2,})[)\]]", header)
    for text in (header, unitless, *bracketed):
        letters = re.sub(r"[\W_]", "", text.replace("ₓ", "x"))
        if letters in ("Lx", "LX"):
            return "?Lx"
        if role := _ROLES.get(letters.lower()):
            return role
    return None


def suggests_births(header: str) -> bool:
    """Whether a column that has no role may be meant for fecundity, perhaps of both sexes."""
    return bool(
        re.search(r"fec|fert|offspr|birth|daughter|egg|seed|young|litter|clutch", header.lower())
    )


def check_mapping(mapping: Mapping[str, str], headers: Sequence[str]) -> None:
    """Refuse a `columns` option that names no role, or no column."""
    for role, header in mapping.items():
        if role not in ROLES:
            raise unknown_name("kind of column", role, ROLES)
        if header not in headers:
            raise unknown_name("column", header, filter(None, headers))


def assign(
    headers: Mapping[str, int],
    mapping: Mapping[str, str],
    numbers: Callable[[int], list[sp.Expr]],
) -> dict[str, int]:
    """The position of the column for each role. `mapping` (role to header) overrides the names."""
    found: dict[str, int] = {
        role: headers[header] for role, header in mapping.items() if header in headers
    }
    chosen, names = set(found), {position: header for header, position in headers.items()}

    def take(role: str, position: int) -> None:
        if role in chosen:
            return
        if role in found:
            raise InputError(
                f"Both {names[found[role]]!r} and {names[position]!r} look like {role}; choose "
                f"with --column {role}=NAME."
            )
        found[role] = position

    for header, place in headers.items():
        if header not in mapping.values() and (role := role_of(header)):
            take(role, place)
    # Beside a survivorship, n is the width of the age group.
    if "counts" in found and names[found["counts"]] == "n" and len(found.keys() & _ALIVE) > 1:
        del found["counts"]
    if (position := found.pop("?Lx", None)) is not None:
        # A spreadsheet capitalises lx; person-years do not start at exactly the radix.
        first = (numbers(position) or [sp.S.Zero])[0]
        radix = first > 0 and math.log10(first).is_integer()
        take("survivorship" if radix and "survivorship" not in found else "person_years", position)
    if (position := found.pop("?sx", None)) is not None:
        take(_survival_role(names[position], numbers(position)), position)
    if (position := found.pop("?mx", None)) is not None:
        take(_mx_role(found, numbers(position), numbers), position)
    if "population" in found and "fecundity" in found.keys() - chosen and "births" not in found:
        counted = numbers(found["fecundity"])
        if all(x.is_Integer for x in counted) and names[found["fecundity"]].lower()[-2:] == "bx":
            found["births"] = found.pop("fecundity")
    return found


_ALIVE = {"survivorship", "counts", "mortality", "survival", "?sx", "death_rates"}


def _survival_role(header: str, values: list[sp.Expr]) -> str:
    falling = all(after <= before for before, after in pairwise(values))
    if values and max(values) <= 1 and (values[0] < 1 or not falling):
        return "survival"
    if values and values[0] == 1 and not header.startswith("S(") and header != "Sx":
        raise InputError(
            f"The column {header!r} may be survival from birth or from one age to the next; say "
            f"which with --column survivorship={header} or --column survival={header}."
        )
    return "counts"


def _mx_role(
    found: Mapping[str, int], values: list[sp.Expr], numbers: Callable[[int], list[sp.Expr]]
) -> str:
    """Fecundity to an ecologist, and a death rate to a demographer."""
    if "death_rates" in found:
        return "fecundity"
    if found.keys() & {"time_lived", "person_years", "fecundity", "asfr"}:
        return "death_rates"
    if not found.keys() & (_ALIVE | {"deaths"}):
        return "death_rates"
    if "mortality" in found and all(value > 0 for value in values):
        # A death rate is the chance of dying over the group's width, give or take.
        chances = numbers(found["mortality"])
        if all(q / 12 <= m <= 3 * q for m, q in zip(values[:-1], chances, strict=False)):
            return "death_rates"
    return "fecundity"

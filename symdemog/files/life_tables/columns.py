"""Which column of a life table is what, from its name and, in doubt, from its numbers."""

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
#: What a column can hold, as the option `columns` names it.
ROLES = [role for role in _SPELLINGS if not role.startswith("?")]
#: How a note describes the roles whose names do not speak for themselves.
MEANINGS = {
    "survival": "the chance of surviving to the next age",
    "mortality": "the chance of dying before the next age",
    "time_lived": "time lived in the group by those who die in it",
    "asfr": "births of both sexes per woman and year",
    "counts": "a cohort's survivors",
}
#: In the name of a column that has no role, these suggest fecundity, perhaps of both sexes.
BIRTH_WORDS = re.compile("fec|fert|offspr|birth|daughter|egg|seed|young|litter|clutch")
_ALIVE = {"survivorship", "counts", "mortality", "survival", "?sx", "death_rates"}


def role_of(header: str) -> str | None:
    """Return what a column with this name usually holds; a leading ? marks a name in doubt."""
    unitless = re.sub(r"\s*[(\[](?!\s*x\s*[)\]])[^)\]]*[)\]]\s*$", "", header)
    bracketed = re.findall(r"[(\[]([^)\]]{2,})[)\]]", header)
    for text in (header, unitless, *bracketed):
        letters = re.sub(r"[\W_]", "", text.replace("ₓ", "x"))
        if letters in ("Lx", "LX"):
            return "?Lx"
        if role := _ROLES.get(letters.lower()):
            return role
    return None


def check_mapping(mapping: Mapping[str, str], headers: Sequence[str]) -> None:
    """Refuse a `columns` option that names no role, or no column."""
    for role, header in mapping.items():
        if role not in ROLES:
            raise unknown_name("kind of column", role, ROLES)
        if header not in headers:
            raise unknown_name("column", header, filter(None, headers))


def assign_roles(
    headers: Mapping[str, int],
    mapping: Mapping[str, str],
    numbers: Callable[[int], list[sp.Expr]],
) -> dict[str, int]:
    """Return the position of each role's column. `mapping` (role to header) overrides the names."""
    found = {role: headers[header] for role, header in mapping.items() if header in headers}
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


def _survival_role(header: str, values: list[sp.Expr]) -> str:
    """Return whether sx is survival to the next age, or the number alive."""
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
    """Return whether mx is fecundity, as to an ecologist, or a demographer's death rate."""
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

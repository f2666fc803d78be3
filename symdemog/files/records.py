"""The models in a file, each built only when it is wanted, and the options for reading them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from symdemog.errors import InputError, unknown_name
from symdemog.models.base import Model


@dataclass(frozen=True)
class Options:
    """How to read a table; see `load`."""

    fertility: Any = None
    sex_ratio: Any = None
    open_ended: bool | None = None
    columns: Mapping[str, str] | None = None
    decimal: str | None = None
    sheet: str | None = None
    static: Any = None
    census: str | None = None
    births: str | None = None
    clonal: Any = None
    step: Any = None
    start: Any = None

    def only(self, kind: str, *allowed: str) -> None:
        """Refuse any option that was given but means nothing for this kind of source."""
        for name, value in vars(self).items():
            if name not in allowed and value is not None and value != {}:
                raise InputError(f"The option {name!r} does not apply to {kind}.")


@dataclass(frozen=True)
class Record:
    """One of a file's models: its name, and the function that builds it."""

    name: str
    #: What tells it from the file's other models, such as {"Year": "2019"}.
    labels: Mapping[str, str]
    build: Callable[[], Model]


def select(records: Sequence[Record], wanted: Mapping[str, object]) -> list[Record]:
    """Return the records whose labels have these values, whatever their case."""
    kept = list(records)
    for key, value in wanted.items():
        keys = {name.lower(): name for record in records for name in record.labels}
        if key.lower() not in keys:
            raise unknown_name("column to select by called", key, keys.values())
        label = keys[key.lower()]
        known = list(dict.fromkeys(record.labels.get(label, "") for record in kept))
        kept = [r for r in kept if r.labels.get(label, "").lower() == str(value).lower()]
        if not kept and all(text.isdigit() for text in known):
            raise InputError(
                f"There is no {label} {value}; they run from {known[0]} to {known[-1]}."
            )
        if not kept:
            raise unknown_name(label, str(value), known)
    return kept

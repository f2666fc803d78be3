"""What `symdemog list` prints."""

from __future__ import annotations

from collections.abc import Sequence

from symdemog.files.load import EXAMPLES
from symdemog.files.text import read_toml
from symdemog.papers import LEDGERS
from symdemog.quantities.registry import QUANTITIES
from symdemog.report.writing.document import Heading, Table, as_text


def run() -> None:
    contents = {name: read_toml(path) for name, path in EXAMPLES.items()}
    examples = [(name, content["kind"], content["name"]) for name, content in contents.items()]
    quantities = [(", ".join([q.name, *q.short_names]), q.meaning) for q in QUANTITIES.values()]
    ledgers = [(name, read_toml(path)["title"]) for name, path in LEDGERS.items()]
    parts: dict[str, Sequence[Sequence[str]]] = {
        "Examples": examples,
        "Quantities": quantities,
        "Ledgers": ledgers,
    }
    blocks = [x for title, rows in parts.items() for x in (Heading(title), Table((), rows))]
    print(as_text(blocks), end="")

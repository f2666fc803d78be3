"""What `symdemog list` prints."""

from symdemog.files.load import EXAMPLES
from symdemog.files.text import read_toml
from symdemog.papers import LEDGERS
from symdemog.quantities.registry import QUANTITIES
from symdemog.report.writing.document import Block, Heading, Table, as_text


def run() -> None:
    """Print the bundled examples, the quantities and the ledgers."""
    contents = {name: read_toml(path) for name, path in EXAMPLES.items()}
    examples = [(name, content["kind"], content["name"]) for name, content in contents.items()]
    quantities = [(", ".join([q.name, *q.short_names]), q.meaning) for q in QUANTITIES.values()]
    ledgers = [(name, read_toml(path)["title"]) for name, path in LEDGERS.items()]
    blocks: list[Block] = []
    for title, rows in ("Examples", examples), ("Quantities", quantities), ("Ledgers", ledgers):
        blocks += [Heading(title), Table((), rows)]
    print(as_text(blocks), end="")

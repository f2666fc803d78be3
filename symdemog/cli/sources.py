"""The files among a command's arguments, and the model that they hold."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from symdemog.files.load import load, locate
from symdemog.models.base import Model


def split_sources(first: str, rest: Sequence[str]) -> tuple[list[Any], list[str]]:
    """Return the files among the arguments, and the names of quantities."""
    files = [x for x in rest if Path(x).suffix]
    return [first, *files], [x for x in rest if x not in files]


def input_files(sources: Sequence[str], reading: Mapping[str, Any]) -> list[Path]:
    """Return every file that a command reads, so that its output overwrites none."""
    return [*map(locate, sources), *(x for x in reading.values() if isinstance(x, Path))]


def one_model(sources: list[Any], values: Mapping[str, str], **reading: Any) -> Model:
    """Return the source's model at these values; of several yearly matrices, their mean."""
    model = load(sources if len(sources) > 1 else sources[0], **reading)
    return model.with_values(values) if values else model

"""What `symdemog verify` does with its arguments."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from symdemog import verification
from symdemog.cli.output import Exit, deliver, progress, status_of
from symdemog.cli.sources import input_files
from symdemog.errors import InputError
from symdemog.files.load import load
from symdemog.papers import LEDGERS


def run(
    sources: Sequence[str],
    keys: Mapping[str, Any],
    model: str | None,
    reading: Mapping[str, Any],
    format_: str,
    output: Path | None,
) -> Exit:
    given = {key: value for key, value in keys.items() if value is not None}
    inputs = list(filter(None, map(verification.claim_file, sources)))
    if model is not None:
        given["model"] = load(model, **reading)
        inputs += input_files([model], reading)
    elif any(reading.values()):
        raise InputError("The options for reading a model go with --model.")
    verdicts = verification.run(
        sources or list(LEDGERS), given, partial(progress, doing="Checking")
    )
    if format_ != "text":
        verdicts._echo = True
    deliver(verdicts, format_, output, inputs)
    return status_of(verdicts._outcomes)

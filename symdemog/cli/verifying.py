"""What `symdemog verify` does with its arguments."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from symdemog import verification
from symdemog.cli.output import Exit, deliver, progress, status_of
from symdemog.papers import LEDGERS


def run(sources: Sequence[str], keys: Mapping[str, Any], format_: str, output: Path | None) -> Exit:
    given = {key: value for key, value in keys.items() if value is not None}
    verdicts = verification.run(
        sources or list(LEDGERS), given, partial(progress, doing="Checking")
    )
    if format_ != "text":
        verdicts._echo = True
    inputs = [*filter(None, map(verification.claim_file, sources)), Path(given.get("model", ""))]
    deliver(verdicts, format_, output, inputs)
    return status_of(verdicts._outcomes)

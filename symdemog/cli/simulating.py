"""What `symdemog simulate` does with its arguments."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from symdemog.cli.output import bar, deliver
from symdemog.cli.sources import input_files, one_model, split_sources
from symdemog.errors import InputError
from symdemog.report.simulation import simulate


def run(
    arguments: Sequence[str],
    reading: Mapping[str, Any],
    values: Mapping[str, str],
    steps: int,
    seed: int,
    format_: str,
    output: Path | None,
) -> None:
    sources, names = split_sources(arguments[0], arguments[1:])
    if len(names) > 1:
        raise InputError("Simulate one quantity at a time.")
    model = one_model(sources, values, **reading)
    with bar("Simulating") as progress:
        result = simulate(model, *names, steps=steps, seed=seed, progress=progress)
    deliver(result, format_, output, input_files(sources, reading))

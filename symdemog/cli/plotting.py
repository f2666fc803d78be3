"""What `symdemog plot` does with its arguments."""

from __future__ import annotations

import io
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from symdemog.cli.output import complain, emit, working
from symdemog.cli.sources import input_files, one_model
from symdemog.errors import InputError
from symdemog.report.figures import plot

_FORMATS = ("png", "pdf", "svg")


def run(
    source: str,
    reading: Mapping[str, Any],
    values: Mapping[str, str],
    what: str,
    keys: Mapping[str, Any],
    output: Path,
) -> None:
    if (format_ := output.suffix.lower()[1:]) not in _FORMATS:
        raise InputError(f"Cannot draw into {output.name}; use .{', .'.join(_FORMATS)}.")
    model, image = one_model([source], values, **reading), io.BytesIO()
    with warnings.catch_warnings(record=True) as caught, working("Drawing"):
        plot(model, what, **keys).savefig(image, format=format_, dpi=150)
    emit(image.getvalue(), output, input_files([source], reading))
    for warning in dict.fromkeys([*model.warnings, *(str(x.message) for x in caught)]):
        complain(f"Warning: {warning}")

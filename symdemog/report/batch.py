"""The same quantities for many models: a row each."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterator, Sequence
from typing import Any

from symdemog.report.formats import Report
from symdemog.report.writing.document import Block, Paragraph, Table

Data = dict[str, Any]


def unreadable(name: str, reason: str, quantities: Sequence[str]) -> Data:
    """The entry for a record that is no model."""
    none = {"value": None, "latex": "", "reason": reason}
    return {"model": name, "notes": [reason], "quantities": {q: dict(none) for q in quantities}}


def _flattened(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    if isinstance(value, dict | list):
        for key, part in value.items() if isinstance(value, dict) else enumerate(value, 1):
            yield from _flattened(f"{name}[{key}]", part)
    else:
        yield name, value


def _reasons(model: Data) -> str:
    by_reason: dict[str, list[str]] = {}
    for name, entry in model["quantities"].items():
        if "reason" in entry:
            by_reason.setdefault(entry["reason"], []).append(name)
    return " ".join(f"{', '.join(names)}: {reason}" for reason, names in by_reason.items())


def _harmless(text: str) -> str:
    """Text that a spreadsheet will not run as a formula."""
    return "'" + text if text.lstrip()[:1] in tuple("=+-@") else text


class Batch(Report):
    def __init__(self, models: Sequence[Data]) -> None:
        self._models = models
        self._rows = [
            {
                key: value
                for name, entry in model["quantities"].items()
                for key, value in _flattened(name, entry.get("digits", entry["value"]))
            }
            for model in models
        ]
        self._columns = list(dict.fromkeys(key for row in self._rows for key in row))

    def _data(self) -> list[Data]:
        return list(self._models)

    def _csv(self) -> str:
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(["model", *self._columns, "reason", "notes"])
        for model, row in zip(self._models, self._rows, strict=True):
            words = (model["model"], _reasons(model), " ".join(model["notes"]))
            name, *remarks = map(_harmless, words)
            writer.writerow([name, *map(row.get, self._columns), *remarks])
        return text.getvalue()

    def _blocks(self) -> list[Block]:
        def cell(value: Any) -> str:
            return (
                "–" if value is None else f"{value:.8g}" if isinstance(value, float) else str(value)
            )

        rows = [
            [model["model"], *(cell(row.get(column)) for column in self._columns)]
            for model, row in zip(self._models, self._rows, strict=True)
        ]
        blocks: list[Block] = [Table(["model", *self._columns], rows)]
        remarks: dict[str, list[str]] = {}
        for model in self._models:
            reasons = _reasons(model)
            for remark in filter(None, [*(n for n in model["notes"] if n not in reasons), reasons]):
                remarks.setdefault(remark, []).append(model["model"])
        for remark, names in remarks.items():
            some = f"{'; '.join(names[:3])}{f' and {len(names) - 3} more' * (len(names) > 3)}: "
            blocks.append(Paragraph(some * (len(names) < len(self._models)) + remark))
        return blocks

"""Where results, warnings and progress go, and in which format."""

from __future__ import annotations

import enum
import json
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

from symdemog.errors import InputError, unknown_name
from symdemog.files.text import write_file
from symdemog.report.writing.pdf import typeset

Item = TypeVar("Item")
DOCUMENTS = ("text", "latex", "markdown", "html", "pdf", "json")
_BY_EXTENSION = {
    ".txt": "text",
    ".tex": "latex",
    ".md": "markdown",
    ".html": "html",
    ".htm": "html",
    ".pdf": "pdf",
    ".json": "json",
    ".csv": "csv",
}


class Exit(enum.IntEnum):
    DONE = 0
    FAILED = 1
    BAD_INPUT = 2
    UNDECIDED = 3


def complain(message: str) -> None:
    print("".join(c if c.isprintable() else " " for c in message), file=sys.stderr)


def choose_format(given: str | None, file: Path | None, allowed: Sequence[str]) -> str:
    """The format asked for, or else the one that the output file's extension implies."""
    if given is None and file is not None and file.suffix:
        extensions = [key for key, name in _BY_EXTENSION.items() if name in allowed]
        if file.suffix.lower() not in extensions:
            raise InputError(f"Cannot write {file.suffix} files; use {', '.join(extensions)}.")
        return _BY_EXTENSION[file.suffix.lower()]
    name = _BY_EXTENSION.get(f".{given}", given or "text").lower()
    if name not in allowed:
        raise unknown_name("format", name, allowed)
    if name == "pdf" and file is None:
        raise InputError("A PDF goes to a file; name one with -o.")
    return name


def deliver(report: Any, format_: str, file: Path | None, inputs: Iterable[Path]) -> None:
    text: str | bytes
    if format_ == "json":
        text = json.dumps(report._data(), indent=2, ensure_ascii=False, allow_nan=False) + "\n"
    elif format_ == "latex":
        text = report.latex(standalone=True)
    elif format_ in ("markdown", "html"):
        text = getattr(report, format_)()
    elif format_ == "pdf":
        text = typeset(report.latex(standalone=True))[0]
    else:
        text = report._csv() if format_ == "csv" else str(report)
    emit(text, file, inputs)


def emit(text: str | bytes, file: Path | None, inputs: Iterable[Path]) -> None:
    if file is None:
        sys.stdout.write(str(text))
    else:
        write_file(file, text, inputs)


def progress(items: Iterable[Item], total: int, doing: str) -> Iterator[Item]:
    """The items, with a progress bar if standard error is a terminal."""
    if total < 2 or not sys.stderr.isatty():
        yield from items
        return
    from rich.console import Console
    from rich.progress import track

    yield from track(items, doing, total=total, console=Console(stderr=True), transient=True)


@contextmanager
def working(doing: str) -> Iterator[None]:
    """A spinner, if standard error is a terminal."""
    if not sys.stderr.isatty():
        yield
        return
    from rich.console import Console

    with Console(stderr=True).status(doing):
        yield


@contextmanager
def bar(doing: str) -> Iterator[Callable[[float], None] | None]:
    """A function that shows the share done, if standard error is a terminal."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True) as shown:
        task = shown.add_task(doing, total=1)
        yield lambda share: shown.update(task, completed=share)


def assignments(texts: Iterable[str] | None, option: str) -> dict[str, str]:
    """The values of a repeated NAME=VALUE option."""
    found = {}
    for text in texts or ():
        name, sign, value = (part.strip() for part in text.partition("="))
        if not (name and sign and value):
            raise InputError(f"{option} takes NAME=VALUE, not {text!r}.")
        found[name] = value
    return found


def status_of(verdicts: set[str]) -> Exit:
    if "refuted" in verdicts:
        return Exit.FAILED
    return Exit.UNDECIDED if "undecided" in verdicts else Exit.DONE

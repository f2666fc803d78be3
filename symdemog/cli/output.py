"""Where results, warnings and progress go, and in which format."""

import enum
import json
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import Any, TypeVar

from symdemog.errors import InputError, unknown_name
from symdemog.files.text import write_file
from symdemog.report.writing.pdf import typeset

_Item = TypeVar("_Item")
#: The formats that every report has.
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
    """A command's exit statuses."""

    DONE = 0
    FAILED = 1
    BAD_INPUT = 2
    UNDECIDED = 3


def complain(message: str) -> None:
    """Print a line on standard error, without the characters that a terminal would obey."""
    print("".join(c if c.isprintable() else " " for c in message), file=sys.stderr)


def choose_format(given: str | None, file: Path | None, allowed: Sequence[str] = DOCUMENTS) -> str:
    """Return the format asked for, or else the one that the output file's extension implies."""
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


def deliver(
    report: Any, format_: str, file: Path | None, inputs: Iterable[Path], *, fragment: bool = False
) -> None:
    """Write a report in this format, as `emit` does. A `fragment` of LaTeX has no preamble."""
    text: str | bytes
    if format_ == "json":
        text = json.dumps(report._data(), indent=2, ensure_ascii=False, allow_nan=False) + "\n"
    elif format_ == "latex":
        text = report.latex(standalone=not fragment)
    elif format_ in ("markdown", "html"):
        text = getattr(report, format_)()
    elif format_ == "pdf":
        text = typeset(report.latex(standalone=True))[0]
    else:
        text = report._csv() if format_ == "csv" else str(report)
    emit(text, file, inputs)


def emit(text: str | bytes, file: Path | None, inputs: Iterable[Path]) -> None:
    """Write to standard output or to the file, which must not be one of the `inputs`."""
    if file is None:
        sys.stdout.write(str(text))
    else:
        write_file(file, text, inputs)


def _terminal() -> Any:
    """Return Rich's console for standard error, or None if that is not a terminal."""
    if not sys.stderr.isatty():
        return None
    from rich.console import Console  # Rich is slow to load.

    return Console(stderr=True)


def progress(items: Iterable[_Item], total: int, doing: str = "Checking") -> Iterable[_Item]:
    """Return the items, with a progress bar if standard error is a terminal."""
    if total < 2 or not (console := _terminal()):
        return items
    from rich.progress import track  # Rich is slow to load.

    return track(items, doing, total=total, console=console, transient=True)


def working(doing: str) -> AbstractContextManager[Any]:
    """Return a context that shows a spinner, if standard error is a terminal."""
    return console.status(doing) if (console := _terminal()) else nullcontext()


@contextmanager
def bar(doing: str) -> Iterator[Callable[[float], None] | None]:
    """Yield a function that shows the share done, if standard error is a terminal."""
    if not (console := _terminal()):
        yield None
        return
    from rich.progress import Progress  # Rich is slow to load.

    with Progress(console=console, transient=True) as shown:
        task = shown.add_task(doing, total=1)
        yield lambda share: shown.update(task, completed=share)


def assignments(texts: Iterable[str] | None, option: str = "--set") -> dict[str, str]:
    """Return the values of a repeated NAME=VALUE option."""
    found = {}
    for text in texts or ():
        name, sign, value = (part.strip() for part in text.partition("="))
        if not (name and sign and value):
            raise InputError(f"{option} takes NAME=VALUE, not {text!r}.")
        found[name] = value
    return found


def status_of(verdicts: set[str]) -> Exit:
    """Return the exit status for these verdicts: the worst of them decides."""
    if "refuted" in verdicts:
        return Exit.FAILED
    return Exit.UNDECIDED if "undecided" in verdicts else Exit.DONE

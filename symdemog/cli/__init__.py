"""The command line: arguments and exit statuses. Nothing heavy is imported before it is needed."""

import atexit
import gc
import io
import os
import re
import sys

from symdemog.cli.app import app_for
from symdemog.cli.output import Exit, complain
from symdemog.errors import InputError, SymdemogError


def _statements_shielded(arguments: list[str]) -> list[str]:
    """A statement may start with a minus sign; a space before it tells it from an option."""
    if arguments[:1] != ["verify"]:
        return arguments
    return [f" {x}" if re.match(r"(?s)-[^-].*[=<>≤≥≠≈\\]", x) else x for x in arguments]


def main(arguments: list[str] | None = None) -> None:
    """Run a command, and exit with its status."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="replace")
    if arguments is None:
        # Else a short command spends much of its time looking for garbage among its imports.
        gc.set_threshold(50_000)
        atexit.register(gc.freeze)
    try:
        given = sys.argv[1:] if arguments is None else arguments
        app_for(given)(_statements_shielded(given), "symdemog")
    except SymdemogError as error:
        complain(f"Error: {error}")
        sys.exit(Exit.BAD_INPUT if isinstance(error, InputError) else Exit.FAILED)
    except Exception as error:  # Reported as a fault, since a command shows no traceback.
        if os.environ.get("SYMDEMOG_TRACEBACK"):
            raise
        complain(
            f"Error: symdemog could not handle this input ({type(error).__name__}: {error}). "
            "That is a fault in symdemog; SYMDEMOG_TRACEBACK=1 shows where."
        )
        sys.exit(Exit.BAD_INPUT)

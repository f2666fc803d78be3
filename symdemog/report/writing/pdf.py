"""A LaTeX document as a PDF, through an installed pdflatex."""

import re
import shutil
import subprocess
import tempfile
from pathlib import Path

from symdemog.errors import InputError

_SECONDS = 120


def typeset(document: str) -> tuple[bytes, str]:
    """Return the PDF, and pdflatex's log."""
    if (program := shutil.which("pdflatex")) is None:
        raise InputError(
            "A PDF needs pdflatex, which is not on the PATH; install TeX Live or MiKTeX, or write "
            ".tex or .html."
        )
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "report.tex").write_text(document, encoding="utf-8")
        line = [program, "-no-shell-escape", "-halt-on-error", "-interaction=nonstopmode", "report"]
        try:
            done = subprocess.run(line, cwd=folder, capture_output=True, timeout=_SECONDS)
        except subprocess.TimeoutExpired:
            raise InputError(f"pdflatex took over {_SECONDS} s; write .tex or .html.") from None
        log = done.stdout.decode(errors="replace")
        if done.returncode:
            fault = re.search(r"^! *(.*)", log, re.MULTILINE)
            cause = fault[1].rstrip(".") if fault else "no reason given"
            raise InputError(f"pdflatex failed ({cause}); write .tex to see where, or .html.")
        return Path(folder, "report.pdf").read_bytes(), log

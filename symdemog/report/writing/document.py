"""A report as a list of blocks, and its rendering as text, Markdown and LaTeX.

Users' text reaches a renderer only as a plain `str`, which each escapes in its own way.
"""

from __future__ import annotations

import re
import textwrap
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from symdemog.notation.latex.text import latex_escape
from symdemog.report.writing.breaking import line_pieces

_ROWS_PER_TABULAR = 30
_PREAMBLE = r"""\documentclass[11pt]{article}
\usepackage[a4paper,margin=25mm]{geometry}
\usepackage{amsmath,graphicx}
\setlength{\parindent}{0pt}
\setlength{\parskip}{6pt}
\setlength{\emergencystretch}{4em}
\setcounter{MaxMatrixCols}{30}
\renewcommand{\arraystretch}{1.25}
% Shrinks whatever is wider than the line.
\newsavebox{\fitbox}
\newcommand{\fit}[1]{\sbox{\fitbox}{#1}%
  \ifdim\wd\fitbox>\linewidth\resizebox{\linewidth}{!}{\usebox{\fitbox}}\else\usebox{\fitbox}\fi}
\begin{document}
"""


@dataclass(frozen=True)
class Math:
    """A formula, for a terminal and in LaTeX."""

    text: str
    latex: str

    def __add__(self, other: Math) -> Math:
        return Math(self.text + other.text, self.latex + other.latex)

    def join(self, parts: Sequence[Math]) -> Math:
        """Return the parts with this between them, as `str.join` does."""
        return Math(self.text.join(x.text for x in parts), self.latex.join(x.latex for x in parts))


#: What stands between the sides of an equation, and between the items of a list.
EQUALS, COMMA = Math(" = ", " = "), Math(", ", r",\; ")


@dataclass(frozen=True)
class Heading:
    """A title (level 1) or a subtitle (level 2)."""

    text: str
    level: int = 1


@dataclass(frozen=True)
class Paragraph:
    """Plain text, in which nothing is markup."""

    text: str


@dataclass(frozen=True)
class Display:
    """Formulas on lines of their own, after a line that leads into them."""

    lead: str
    lines: Sequence[Math]


#: An entry of a table.
Cell = str | Math


@dataclass(frozen=True)
class Table:
    """Rows of text and formulas, under a header that may be empty."""

    header: Sequence[Cell]
    rows: Sequence[Sequence[Cell]]


#: A part of a report.
Block = Heading | Paragraph | Display | Table


def printable(text: str) -> str:
    """Return `text` without the control characters that a terminal would obey."""
    return "".join(c if unicodedata.category(c) != "Cc" else " " for c in text)


def _width(text: str) -> int:
    return sum(not unicodedata.combining(character) for character in text)


def _text(block: Block) -> Iterator[str]:
    match block:
        case Heading(text, level):
            yield from (printable(text), "=-"[level - 1] * min(_width(text), 100))
        case Paragraph(text):
            yield printable(text)
        case Display(lead, lines):
            if lead:
                yield printable(lead)
            yield from (textwrap.indent(line.text, "    ") for line in lines)
        case Table(header, rows):
            cells = [
                [printable(cell if isinstance(cell, str) else cell.text) for cell in row]
                for row in ([header, *rows] if header else rows)
            ]
            widths = [max(map(_width, column)) for column in zip(*cells, strict=True)]
            for row in cells:
                padded = (x + " " * (w - _width(x)) for x, w in zip(row, widths, strict=True))
                yield ("  " + "  ".join(padded)).rstrip()


def as_text(blocks: Iterable[Block]) -> str:
    """Return plain text for a terminal, with each table's columns aligned."""
    return "\n\n".join("\n".join(_text(block)) for block in blocks) + "\n"


def _markdown_cell(cell: Cell) -> str:
    if isinstance(cell, Math):
        return "$" + cell.latex.replace("|", r"\vert ").replace("<", r"\lt ").strip() + "$"
    escaped = re.sub(r"([\\`*\[\]$|#~]|(?<![^\W_])_|_(?![^\W_]))", r"\\\1", printable(cell))
    return escaped.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def _markdown_row(row: Sequence[Cell]) -> str:
    return f"| {' | '.join(map(_markdown_cell, row))} |"


def _markdown(block: Block) -> Iterator[str]:
    match block:
        case Heading(text, level):
            yield "#" * level + " " + _markdown_cell(text)
        case Paragraph(text):
            yield _markdown_cell(text)
        case Display(lead, lines):
            if lead:
                yield _markdown_cell(lead)
            yield from ("\n$$\n" + line.latex.replace("<", r"\lt ") + "\n$$" for line in lines)
        case Table(header, rows):
            header = header or [""] * len(rows[0])
            yield _markdown_row(header)
            yield "|" + "---|" * len(header)
            yield from map(_markdown_row, rows)


def as_markdown(blocks: Iterable[Block]) -> str:
    """Return Markdown, with formulas between dollar signs."""
    return "\n\n".join("\n".join(_markdown(block)) for block in blocks) + "\n"


def _latex_row(row: Sequence[Cell]) -> str:
    cells = (f"${x.latex}$" if isinstance(x, Math) else latex_escape(x) for x in row)
    return " & ".join(f"{{{cell}}}" for cell in cells) + r" \\"


def _latex(block: Block, fit: bool) -> Iterator[str]:
    match block:
        case Heading(text, level):
            yield rf"\{'sub' * (level - 1)}section*{{{latex_escape(text)}}}"
        case Paragraph(text):
            yield latex_escape(text)
        case Display(lead, lines):
            if lead:
                yield latex_escape(lead)
            for line in lines:
                parts = line_pieces(line.latex)
                box = r"\fit{{$\displaystyle {}$}}" if fit else r"\mbox{{$\displaystyle {}$}}"
                if len(parts) > 1:
                    yield r"\begin{center}\lineskip=4pt\lineskiplimit=4pt"
                    yield "\\allowbreak\n".join(map(box.format, parts))
                    yield r"\end{center}"
                else:
                    yield rf"\[ {box.format(line.latex) if fit else line.latex} \]"
        case Table(header, rows):
            # In pieces, because one tabular cannot break across pages.
            for start in range(0, len(rows), _ROWS_PER_TABULAR):
                yield r"\begin{center}\fit{%" if fit else r"\begin{center}"
                yield rf"\begin{{tabular}}{{{'l' * len(rows[0])}}}"
                if header:
                    yield _latex_row(header) + r" \hline"
                yield from map(_latex_row, rows[start : start + _ROWS_PER_TABULAR])
                yield r"\end{tabular}}\end{center}" if fit else r"\end{tabular}\end{center}"


def as_latex(blocks: Iterable[Block], *, standalone: bool) -> str:
    """Return a whole document, or a part of one that needs amsmath alone."""
    body = "\n\n".join("\n".join(_latex(block, standalone)) for block in blocks) + "\n"
    return _PREAMBLE + body + "\\end{document}\n" if standalone else body

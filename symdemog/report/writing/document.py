"""A report as a list of blocks, and its rendering as text and Markdown.

Users' text reaches a renderer only as a plain `str`, which each escapes in its own way.
"""

from __future__ import annotations

import re
import textwrap
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

from symdemog.report.writing.breaking import LINE, line_pieces, width

_TEXT_WIDTH = 92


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


#: An entry of a table.
Cell = str | Math
#: Plain text, in which nothing is markup; or such text with formulas in it.
Prose = str | Sequence[Cell]


@dataclass(frozen=True)
class Heading:
    """A title (level 1) or a subtitle (level 2)."""

    text: str
    level: int = 1


@dataclass(frozen=True)
class Paragraph:
    """Running text."""

    text: Prose


@dataclass(frozen=True)
class Display:
    """Formulas on lines of their own, after a line that leads into them."""

    lead: Prose
    lines: Sequence[Math]


@dataclass(frozen=True)
class Equation:
    """left = a = b. Each of the `links` starts with its sign."""

    left: Math
    links: Sequence[Math]


@dataclass(frozen=True)
class Equations:
    """Numbered equations, aligned at their signs, after a line that leads into them."""

    lead: Prose
    equations: Sequence[Equation]


@dataclass(frozen=True)
class Table:
    """Rows of text and formulas, under a header that may be empty."""

    header: Sequence[Cell]
    rows: Sequence[Sequence[Cell]]


#: A part of a report.
Block = Heading | Paragraph | Display | Equations | Table


def printable(text: str) -> str:
    """Return `text` without the control characters that a terminal would obey."""
    return "".join(c if unicodedata.category(c) != "Cc" else " " for c in text)


def _width(text: str) -> int:
    return sum(not unicodedata.combining(character) for character in text)


def joined(prose: Prose, show: Callable[[Cell], str]) -> str:
    """Return running text, with each part as `show` writes it."""
    return show(prose) if isinstance(prose, str) else "".join(map(show, prose))


def _text_cell(cell: Cell) -> str:
    return printable(cell if isinstance(cell, str) else cell.text)


def _text_equation(equation: Equation) -> Iterator[str]:
    line = equation.left.text
    for k, link in enumerate(equation.links):
        if k and _width(line + link.text) > _TEXT_WIDTH:
            yield line
            line = " " * min(_width(equation.left.text), _TEXT_WIDTH // 4)
        line += link.text
    yield line


def _text(block: Block) -> Iterator[str]:
    match block:
        case Heading(text, level):
            yield from (printable(text), "=-"[level - 1] * min(_width(text), 100))
        case Paragraph(text):
            yield joined(text, _text_cell)
        case Display(lead, lines):
            if lead:
                yield joined(lead, _text_cell)
            yield from (textwrap.indent(line.text, "    ") for line in lines)
        case Equations(lead, equations):
            yield joined(lead, _text_cell)
            yield from ("    " + line for x in equations for line in _text_equation(x))
        case Table(header, rows):
            cells = [list(map(_text_cell, row)) for row in ([header, *rows] if header else rows)]
            widths = [max(map(_width, column)) for column in zip(*cells, strict=True)]
            for row in cells:
                padded = (x + " " * (w - _width(x)) for x, w in zip(row, widths, strict=True))
                yield ("  " + "  ".join(padded)).rstrip()


def as_text(blocks: Iterable[Block]) -> str:
    """Return plain text for a terminal, with each table's columns aligned."""
    return "\n\n".join("\n".join(_text(block)) for block in blocks) + "\n"


def aligned_lines(equation: Equation, room: float = LINE) -> Iterator[str]:
    """Yield the lines of an `align`, with `room` right of the sign. Short links share a line."""
    line, used = equation.left.latex + " &", 0.0
    for link in equation.links:
        first, *others = line_pieces(link.latex, room)
        spare = room * (1 if width(link.latex) < 16 else 0.8)
        if used and used + width(link.latex) > spare:
            yield line
            line, used = "&", 0
        line, used = line + first, used + width(first)
        for piece in others:
            if used + width(piece) > room:
                yield line
                line, used = r"&\quad ", 2
            line, used = line + piece, used + width(piece)
    yield line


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
            yield joined(text, _markdown_cell)
        case Equations(lead, equations):
            lines = (r" \\ ".join(aligned_lines(x)) for x in equations)
            body = " \\\\\n".join(lines).replace("<", r"\lt ")
            yield joined(lead, _markdown_cell)
            yield f"\n$$\n\\begin{{aligned}}\n{body}\n\\end{{aligned}}\n$$"
        case Display(lead, lines):
            if lead:
                yield joined(lead, _markdown_cell)
            yield from ("\n$$\n" + line.latex.replace("<", r"\lt ") + "\n$$" for line in lines)
        case Table(header, rows):
            header = header or [""] * len(rows[0])
            yield _markdown_row(header)
            yield "|" + "---|" * len(header)
            yield from map(_markdown_row, rows)


def as_markdown(blocks: Iterable[Block]) -> str:
    """Return Markdown, with formulas between dollar signs."""
    return "\n\n".join("\n".join(_markdown(block)) for block in blocks) + "\n"

"""A report as LaTeX: a whole document, or a part of one that needs amsmath alone."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby

from symdemog.notation.latex.text import latex_escape
from symdemog.report.writing.breaking import LINE, line_pieces, width
from symdemog.report.writing.document import (
    Block,
    Cell,
    Display,
    Equation,
    Equations,
    Heading,
    Math,
    Paragraph,
    Table,
    aligned_lines,
    joined,
)

_ROWS_PER_TABULAR = 30
_PREAMBLE = r"""\documentclass[11pt]{article}
\usepackage[a4paper,margin=25mm]{geometry}
\usepackage{amsmath,graphicx}
\setlength{\parindent}{0pt}
\setlength{\parskip}{6pt}
\setlength{\emergencystretch}{4em}
\setcounter{MaxMatrixCols}{30}
\renewcommand{\arraystretch}{1.25}
\allowdisplaybreaks
\setlength{\jot}{7pt}
% Shrinks whatever is wider than the line.
\newsavebox{\fitbox}
\newcommand{\fit}[1]{\sbox{\fitbox}{#1}%
  \ifdim\wd\fitbox>\linewidth\resizebox{\linewidth}{!}{\usebox{\fitbox}}\else\usebox{\fitbox}\fi}
\begin{document}
"""


def _cell(cell: Cell) -> str:
    return f"${cell.latex}$" if isinstance(cell, Math) else latex_escape(cell)


def _row(row: Sequence[Cell]) -> str:
    return " & ".join(f"{{{_cell(cell)}}}" for cell in row) + r" \\"


def _boxes(latex: str, fit: bool) -> str:
    """A long formula in boxes, between which a paragraph may break."""
    box = r"\fit{{$\displaystyle {}$}}" if fit else r"\mbox{{$\displaystyle {}$}}"
    return "\\allowbreak\n".join(map(box.format, line_pieces(latex)))


def _equations(equations: Sequence[Equation], fit: bool) -> Iterator[str]:
    """Those that fit on the page are aligned, and each of the others is set as a paragraph."""
    left = max(width(x.left.latex) for x in equations)

    def fits(equation: Equation) -> bool:
        pieces = (x for link in equation.links for x in line_pieces(link.latex, LINE - left))
        return left + max(map(width, pieces)) <= LINE

    for aligned, group in groupby(equations, fits):
        if aligned:
            lines = [list(aligned_lines(x, LINE - left)) for x in group]
            if len(lines) == len(lines[0]) == 1:
                lines = [[lines[0][0].replace(" &", "", 1)]]
            rows = (" \\notag \\\\\n".join(own) for own in lines)
            yield "\\begin{align}\n" + " \\\\\n".join(rows) + "\n\\end{align}"
            continue
        for equation in group:
            first, *others = equation.links
            sides = [(equation.left + first).latex, *("{}" + link.latex for link in others)]
            yield r"\begin{equation}\parbox{0.9\linewidth}{\centering"
            yield r"\lineskip=6pt\lineskiplimit=6pt"
            yield " \\\\\n".join(_boxes(side, fit) for side in sides) + r"}\end{equation}"


def _lines(block: Block, fit: bool) -> Iterator[str]:
    match block:
        case Heading(text, level):
            yield rf"\{'sub' * (level - 1)}section*{{{latex_escape(text)}}}"
        case Paragraph(text):
            yield joined(text, _cell)
        case Equations(lead, equations):
            yield joined(lead, _cell)
            yield from _equations(equations, fit)
        case Display(lead, lines):
            if lead:
                yield joined(lead, _cell)
            for line in lines:
                if len(line_pieces(line.latex)) > 1:
                    yield r"\begin{center}\lineskip=4pt\lineskiplimit=4pt"
                    yield _boxes(line.latex, fit)
                    yield r"\end{center}"
                else:
                    yield rf"\[ {_boxes(line.latex, fit) if fit else line.latex} \]"
        case Table(header, rows):
            # In pieces, because one tabular cannot break across pages.
            for start in range(0, len(rows), _ROWS_PER_TABULAR):
                yield r"\begin{center}\fit{%" if fit else r"\begin{center}"
                yield rf"\begin{{tabular}}{{{'l' * len(rows[0])}}}"
                if header:
                    yield _row(header) + r" \hline"
                yield from map(_row, rows[start : start + _ROWS_PER_TABULAR])
                yield r"\end{tabular}}\end{center}" if fit else r"\end{tabular}\end{center}"


def as_latex(blocks: Iterable[Block], *, standalone: bool) -> str:
    """Return a whole document, or a part of one that needs amsmath alone."""
    body = "\n\n".join("\n".join(_lines(block, standalone)) for block in blocks) + "\n"
    return _PREAMBLE + body + "\\end{document}\n" if standalone else body

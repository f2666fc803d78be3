"""A report as one HTML page. Browsers set MathML themselves, so it needs no script or network."""

import re
from collections.abc import Iterator, Sequence
from html import escape, unescape
from xml.etree import ElementTree

from latex2mathml.converter import convert_to_element

from symdemog.report.writing.breaking import line_pieces
from symdemog.report.writing.document import (
    Block,
    Cell,
    Display,
    Equations,
    Heading,
    Math,
    Paragraph,
    Table,
    joined,
    printable,
)

_HEAD = """<!DOCTYPE html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<style>
:root { color-scheme: light dark; }
body { max-width: 52em; margin: 2em auto; padding: 0 1em; font: 17px/1.5 Georgia, serif;
  counter-reset: equation; }
math { font-family: "Latin Modern Math", "STIX Two Math", "Cambria Math", math; font-size: 1.1em; }
.formula { display: flex; flex-wrap: wrap; justify-content: center; align-items: baseline;
  row-gap: 0.4em; padding: 0.4em 0; overflow-x: auto; }
.equations { display: grid; grid-template-columns: auto auto 3em; justify-content: center;
  align-items: baseline; gap: 0.6em 0.2em; overflow-x: auto; }
.equations > div:nth-child(3n + 1) { justify-self: end; }
.links, .links > span { display: flex; flex-wrap: wrap; align-items: baseline; row-gap: 0.4em; }
.number { counter-increment: equation; text-align: right; }
.number::after { content: "(" counter(equation) ")"; }
.table { overflow-x: auto; }
table { border-collapse: collapse; margin: 1em auto; }
th { border-bottom: 1px solid; }
th, td { padding: 0.15em 0.7em; text-align: left; }
</style>
"""
_LAYOUT = re.compile(
    r"math(variant)|(min|max)size|[lr]space|stretchy|fence|form|accent|width|column\w+"
)


def _mathml(latex: str, display: str = "block") -> str:
    root = convert_to_element(latex, display=display)
    for element in root.iter():
        # The converter leaves character references in its text; writing the tree escapes it.
        element.text = element.text and unescape(element.text)
        element.attrib = {key: x for key, x in element.attrib.items() if _LAYOUT.fullmatch(key)}
        if element.tag == "mi" and re.fullmatch("[Α-Ω]", element.text or ""):
            element.set("mathvariant", "normal")  # LaTeX sets Greek capitals upright.
    root.set("displaystyle", str(display == "block").lower())
    return ElementTree.tostring(root, encoding="unicode", short_empty_elements=False)


def _formula(formula: Math) -> str:
    # The converter knows neither LaTeX's escapes in text, nor a sized bracket with a script.
    if re.search(r"\\text\{[^{}]*\\", formula.latex):
        return f"<code>{_text(formula.text)}</code>"
    return "".join(_mathml(re.sub(r"\\[Bb]ig[lr]?", "", x)) for x in line_pieces(formula.latex))


def _text(text: str) -> str:
    return escape(printable(text))


def _inline(cell: Cell) -> str:
    if isinstance(cell, str) or r"\text" in cell.latex:
        return _text(cell if isinstance(cell, str) else cell.text)
    return _mathml(cell.latex, "inline")


def _row(cells: Sequence[Cell], tag: str) -> str:
    shown = (_formula(x) if isinstance(x, Math) else _text(x) for x in cells)
    return "<tr>" + "".join(f"<{tag}>{x}</{tag}>" for x in shown) + "</tr>"


def _lines(block: Block) -> Iterator[str]:
    match block:
        case Heading(text, level):
            yield f"<h{level}>{_text(text)}</h{level}>"
        case Paragraph(text):
            yield f"<p>{joined(text, _inline)}</p>"
        case Equations(lead, equations):
            yield f'<p>{joined(lead, _inline)}</p><div class="equations">'
            for equation in equations:
                links = "".join(f"<span>{_formula(link)}</span>" for link in equation.links)
                yield f'<div>{_formula(equation.left)}</div><div class="links">{links}</div>'
                yield '<div class="number"></div>'
            yield "</div>"
        case Display(lead, lines):
            if lead:
                yield f"<p>{joined(lead, _inline)}</p>"
            yield from (f'<div class="formula">{_formula(line)}</div>' for line in lines)
        case Table(header, rows):
            yield '<div class="table"><table>' + (_row(header, "th") if header else "")
            yield from (*(_row(row, "td") for row in rows), "</table></div>")


def as_html(blocks: Sequence[Block]) -> str:
    """Return a whole page, whose title is the first heading."""
    title = next((x.text for x in blocks if isinstance(x, Heading)), "symdemog")
    body = "\n".join(line for block in blocks for line in _lines(block))
    return f"{_HEAD}<title>{_text(title)}</title>\n{body}\n</html>\n"

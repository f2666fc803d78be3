"""The formats that every report has."""

from collections.abc import Iterator, Mapping

import sympy as sp

from symdemog.errors import checks_keywords
from symdemog.report.writing.document import Block, as_markdown, as_text
from symdemog.report.writing.typesetting import as_latex


def by_reason(reasons: Mapping[str, str]) -> list[str]:
    """Return a sentence for each reason, led by the names of the quantities that it concerns."""
    groups = sp.sift(reasons, reasons.get)
    return [f"{', '.join(names)}: {reason}" for reason, names in groups.items() if reason]


class Report:
    """A result that prints as text, and can be had as LaTeX, Markdown or HTML."""

    def _blocks(self) -> Iterator[Block]:
        raise NotImplementedError

    def __str__(self) -> str:
        return as_text(self._blocks())

    __repr__ = __str__

    @checks_keywords
    def latex(self, *, standalone: bool = False) -> str:
        """Return LaTeX for a document that loads amsmath or, with `standalone`, a whole document.

        >>> import symdemog as sd
        >>> "R_{0}" in sd.derive(sd.load("lecture"), "R0").latex()
        True
        """
        return as_latex(self._blocks(), standalone=standalone)

    def markdown(self) -> str:
        """Return Markdown, with formulas between dollar signs.

        >>> import symdemog as sd
        >>> print(sd.derive(sd.load("lecture"), "R0").markdown())
        # Lecture life table
        ...
        """
        return as_markdown(self._blocks())

    def html(self) -> str:
        """Return a whole page, which needs no network: its formulas are MathML.

        >>> import symdemog as sd
        >>> "<math" in sd.derive(sd.load("lecture"), "R0").html()
        True
        """
        from symdemog.report.writing.webpage import as_html  # It loads latex2mathml.

        return as_html(list(self._blocks()))

    _repr_markdown_ = markdown

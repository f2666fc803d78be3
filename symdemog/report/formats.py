"""The formats that every report has."""

from __future__ import annotations

from symdemog.errors import checks_keywords
from symdemog.report.writing.document import Block, as_latex, as_markdown, as_text


class Report:
    """What a derivation and a set of verdicts share: their formats."""

    def _blocks(self) -> list[Block]:
        raise NotImplementedError

    def __str__(self) -> str:
        return as_text(self._blocks())

    def __repr__(self) -> str:
        return str(self)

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

        return as_html(self._blocks())

    def _repr_markdown_(self) -> str:
        return self.markdown()

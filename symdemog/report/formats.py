"""The formats that every report has."""

from __future__ import annotations

from symdemog.report.document import Block, as_latex, as_markdown, as_text


class Report:
    """What a derivation and a set of verdicts share: their formats."""

    def _blocks(self) -> list[Block]:
        raise NotImplementedError

    def __str__(self) -> str:
        return as_text(self._blocks())

    def __repr__(self) -> str:
        return str(self)

    def latex(self, *, standalone: bool = False) -> str:
        """LaTeX for a document that loads amsmath or, with `standalone`, a whole document."""
        return as_latex(self._blocks(), standalone=standalone)

    def markdown(self) -> str:
        """Markdown, with formulas between dollar signs."""
        return as_markdown(self._blocks())

    def html(self) -> str:
        """A whole page, which needs no network: its formulas are MathML."""
        from symdemog.report.webpage import as_html

        return as_html(self._blocks())

    def _repr_markdown_(self) -> str:
        return self.markdown()

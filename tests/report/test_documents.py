"""PDF, HTML and notebooks."""

import re
import shutil
from html.parser import HTMLParser

import pytest
import sympy as sp

import symdemog as sd
from symdemog.files.load import EXAMPLES
from symdemog.notation.printing import latex
from symdemog.report.writing.breaking import line_pieces
from symdemog.report.writing.pdf import typeset

HOSTILE = r"=<script>alert(1)</script> 50% a_b & \input{x} [bold] $x$"
needs_latex = pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")


class Page(HTMLParser):
    def __init__(self, source):
        super().__init__()
        self.tags, self.text, self.attributes = set(), "", set()
        self.feed(source)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.attributes |= {name for name, _ in attributes}

    def handle_data(self, data):
        self.text += data


def test_a_page_needs_nothing_else_and_text_stays_text():
    b = sp.Symbol("b")
    model = sd.LifeTable(mortality=0.2, fecundity=b, first_age=1, name=HOSTILE, parameters={b: 1})
    for source in sd.derive(model, "r").html(), model._repr_html_():
        page = Page(source)
        assert HOSTILE in page.text
        assert not page.tags & {"script", "link", "img"}
        assert not page.attributes & {"src", "href"}
    assert "mfrac" in Page(sd.verify("1/x < 1", assume="x > 1").html()).tags


def test_a_long_formula_breaks_into_balanced_pieces():
    terms = sum(sp.symbols("a:40"))
    parts = line_pieces(latex(sp.Symbol("k") * terms**2 / (1 + sp.Symbol("z"))))
    assert len(parts) >= 40
    assert all(x.count("{") == x.count("}") and r"\left" not in x for x in parts)
    assert line_pieces("a + b") == ["a + b"]


def test_a_parameter_has_its_own_latex(fly, write):
    text = EXAMPLES["medfly"].read_text() + "[latex]\nA_j = '\\hat{\\alpha}'\n"
    model = sd.load(write("m.toml", text)).with_values(beta0=40)
    assert r"\hat{\alpha}" in sd.derive(model, "r").latex()
    for bad in r"\input{x}", "a}", "x^", "^^5cinput", "$":
        with pytest.raises(sd.InputError):
            fly.with_latex(A_j=bad)


def test_a_pdf_without_latex(cli, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", "")
    ran = cli("derive", "lecture", "-o", tmp_path / "out.pdf")
    assert (ran.status, list(tmp_path.iterdir())) == (2, [])
    assert "needs pdflatex" in ran.err


@needs_latex
def test_a_pdf(cli, tmp_path):
    assert cli("verify", "x + x = 2*x", "-o", tmp_path / "out.pdf").status == 0
    assert (tmp_path / "out.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.slow
@needs_latex
@pytest.mark.parametrize("name", EXAMPLES)
def test_every_bundled_derivation_fits_the_page(name):
    model = sd.load(name)
    usual = [result.quantity.name for result in sd.derive(model)._results if not result.failed]
    more = ["sensitivity", "reproductive_value"] if name in ("medfly", "lecture", "type-i") else []
    derivation = sd.derive(model, *usual, *more)
    assert "Overfull" not in typeset(derivation.latex(standalone=True))[1]
    formulas = "".join(re.findall("<math.*?</math>", derivation.html()))
    assert "\\" not in formulas, "the converter met a command that it does not know"


@pytest.mark.slow
def test_a_notebook():
    client, nbformat = pytest.importorskip("nbclient"), pytest.importorskip("nbformat")
    cells = {
        "import symdemog as sd; fly = sd.load('medfly'); fly": "text/html",
        "sd.derive(fly, 'r')": "text/markdown",
        "sd.growth_rate(fly)": "text/latex",
        "sd.verify('x + x = 2*x')": "text/markdown",
        "sd.plot(sd.load('lecture'))": "image/png",
    }
    notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, cells)))
    client.NotebookClient(notebook, timeout=120).execute()
    for cell, kind in zip(notebook.cells, cells.values(), strict=True):
        assert kind in cell.outputs[-1].data

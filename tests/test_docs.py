"""Every example in the README and the manual, run in order in an empty folder."""

import doctest
import re
import shlex

import pytest
from pages import DOCS, PAGES, PEERS

from symdemog.quantities.registry import QUANTITIES

FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.DOTALL | re.MULTILINE)
WITH_EXAMPLES = [
    page
    for page in (DOCS.parent / "README.md", *sorted(DOCS.glob("*.md")))
    if BLOCK.search(page.read_text(encoding="utf-8"))
]


@pytest.mark.slow
@pytest.mark.parametrize("page", WITH_EXAMPLES, ids=lambda page: page.name)
def test_examples(page, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for language, text in BLOCK.findall(page.read_text(encoding="utf-8")):
        if language in ("toml", "csv"):
            name, _, content = text.partition("\n")
            (tmp_path / name.removeprefix("# ")).write_text(content, encoding="utf-8")
        elif language == "pycon":
            test = doctest.DocTestParser().get_doctest(text, names, page.name, None, 0)
            assert not doctest.DocTestRunner(optionflags=FLAGS).run(test, clear_globs=False).failed
            names = test.globs
        elif language == "console":
            for session in re.split(r"^\$ symdemog ", text, flags=re.MULTILINE)[1:]:
                command, _, expected = session.partition("\n")
                # A command that is not to succeed says so, as in: # exits with 1
                stated = re.search(r"# exits with (\d)$", command)
                ran = cli(*shlex.split(command, comments=True))
                assert ran.status == (int(stated[1]) if stated else 0), f"{command}: {ran.err}"
                printed = f"{ran.out}{ran.err}"
                # An ellipsis at either end may stand for nothing.
                padded = f"^ {printed}" if expected.startswith("...") else printed
                padded += " $" if expected.endswith("...\n") else ""
                assert doctest.OutputChecker().check_output(expected, padded, FLAGS), printed
        else:
            assert language == "sh"


@pytest.mark.parametrize(
    "name", ["quantities.md", pytest.param("findings.md", marks=pytest.mark.slow)]
)
def test_a_generated_page_is_current(name):
    assert (DOCS / name).read_text(encoding="utf-8") == PAGES[name](), "run python tests/pages.py"


def test_the_reference_page_has_every_option_and_no_empty_formula():
    page = (DOCS / "quantities.md").read_text(encoding="utf-8")
    for name, quantity in QUANTITIES.items():
        section = page.split(f"### `{name}`")[1].split("\n#")[0]
        assert all(f"- `{key}`: " in section for key in ("model", *quantity.keywords)), name
    assert "None*" not in page
    assert not [x for x in re.findall(r": \$(.*) = (.*)\$", page) if x[0] == x[1]]
    assert PEERS.keys() <= QUANTITIES.keys()

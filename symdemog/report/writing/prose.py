"""The symbols in a sentence, found so that they can be set as mathematics."""

import re
import unicodedata
from collections.abc import Collection, Iterator

import sympy as sp

from symdemog.notation import printing
from symdemog.notation.latex.text import GREEK, name_latex
from symdemog.notation.style import Style
from symdemog.report.writing.document import Cell, Math

_GREEK = "".join(GREEK.values())
_LETTER = f"[A-Za-z{_GREEK}][\u0302-\u0304]?"
_SIGNS = {
    **{sign: sign for sign in "+=<>/()|,"},
    "−": "-",
    "≥": r"\ge ",
    "≤": r"\le ",
    "≠": r"\ne ",
    "×": r"\times ",
    "∂": r"\partial ",
    "²": "^2",
    "⁴": "^4",
    "ᵀ": r"^\top ",
    "*": "^*",
    "†": r"^\dagger ",
    "′": "'",
    " ": " ",
}
_ACCENTS = {"\u0302": "hat", "\u0303": "tilde", "\u0304": "bar"}
_PIECE = re.compile(
    rf"(?P<function>exp|ln|det)(?![a-z])|(?P<number>\d+(?:\.\d+)?)"
    rf"|(?P<symbol>{_LETTER})(?:_(?P<index>[A-Za-z0-9]+)|(?P<digits>\d+))?(?![A-Za-z])"
    rf"|(?P<sign>[{re.escape(''.join(_SIGNS))}])"
)
_OPERATORS = set("+−=<>≥≤≠×/")
#: The letters of matrices, and those of vectors, which are bold only beside a matrix.
_MATRICES, _VECTORS = "AUFIE", "vw"


def _pieces(word: str) -> list[re.Match[str]] | None:
    found = list(_PIECE.finditer(word))
    return found if found and sum(len(x[0]) for x in found) == len(word) else None


def _is_symbolic(word: str, before: str, after: str) -> bool:
    """Whether a word is a formula by itself. The words a, A and I may be English.

    `after` is the next word, or nothing if punctuation comes first.
    """
    if word in ("a", "A", "I"):
        english = len(after) > 2 and after.isalpha() and after not in ("and", "comes", "were")
        return (
            before == "age"
            or before in _OPERATORS
            or not (english or after[:1].isdigit() or "-" in after or "'" in after)
        )
    return any(x["symbol"] for x in _pieces(word) or ())


def _formula(text: str, style: Style, own: Collection[str]) -> Math:
    words, latex = "", ""
    bold = _MATRICES + (_VECTORS if re.search(f"[{_MATRICES}ᵀ]", text) else "")
    for piece in _pieces(text) or ():
        shown, symbol = piece[0], piece["symbol"]
        if symbol is None:
            part = rf"\{shown} " if piece["function"] else _SIGNS.get(shown, shown)
        elif shown in bold and len(shown) == 1:
            shown, part = style.bold(shown), rf"\mathbf{{{shown}}}"
        else:
            part = name_latex(symbol[0])
            part = rf"\{_ACCENTS[symbol[1]]}{{{part}}}" if symbol[1:] else part
            if index := piece["index"] or piece["digits"]:
                part += f"_{{{name_latex(index) if index.isalpha() else index}}}"
            shown, part = style.label(shown, part) if shown in own else (shown, part)
        # LaTeX takes one superscript on a symbol.
        twice = part[:1] in "^'" and re.search(r"(\^\S+ ?|')$", latex)
        words, latex = words + shown, latex + ("{}" if twice else "") + part + " " * bool(symbol)
    return Math(words, latex.strip())


def _parts(sentence: str, style: Style, own: Collection[str]) -> Iterator[Cell]:
    spans = [x.span() for x in re.finditer(r"\S+", sentence)]
    spans = [(a, a + len(sentence[a:b].rstrip(".,;:"))) for a, b in spans]
    words = [sentence[a:b] for a, b in spans]
    pauses = [bool(sentence[end:][:1].strip()) for _, end in spans]
    following = ["" if pause else x for x, pause in zip([*words[1:], ""], pauses, strict=False)]
    symbolic = list(map(_is_symbolic, words, ["", *words], following))
    done = k = 0
    while k < len(words):
        # A run of symbols, numbers and signs, up to the next punctuation.
        end = k
        while end < len(words) and (
            symbolic[end] or (_pieces(words[end]) and words[end] not in "aAI")
        ):
            end += 1
            if pauses[end - 1]:
                break
        if any(symbolic[k:end]):
            start, stop = _balanced(sentence, spans[k][0], spans[end - 1][1])
            yield from (sentence[done:start], _formula(sentence[start:stop], style, own))
            done = stop
        k = max(end, k + 1)
    yield sentence[done:]


def _balanced(sentence: str, start: int, stop: int) -> tuple[int, int]:
    """The span without a bracket, at either end, that belongs to the sentence."""
    excess = sentence.count("(", start, stop) - sentence.count(")", start, stop)
    return start + (excess > 0 and sentence[start] == "("), stop - (
        excess < 0 and sentence[stop - 1] == ")"
    )


def with_symbols(
    sentence: str, style: Style | None = None, own: Collection[str] = ()
) -> list[Cell]:
    """Return a sentence as text and formulas. The letters in `own` give way to the user's.

    >>> [getattr(part, "latex", part) for part in with_symbols("Solve exp(r T_R) = R0, then stop")]
    ['Solve ', '\\\\exp (r  T_{R} ) = R_{0}', ', then stop']
    """
    if not sentence.isprintable():
        return [sentence]
    accented = re.sub("[ĀāÃã]", lambda x: unicodedata.normalize("NFD", x[0]), sentence)
    return [part for part in _parts(accented, style or Style(), own) if part != ""]


def with_greek_names(parts: list[Cell], style: Style) -> list[Cell]:
    """Return the parts with each parameter such as `alpha` or `mu1` as mathematics too."""
    names = [name for name in style.names if re.split(r"[\d_]", name)[0] in GREEK]
    found: list[Cell] = []
    for part in parts:
        if isinstance(part, Math) or not names:
            found.append(part)
            continue
        pieces = re.split(rf"\b({'|'.join(map(re.escape, names))})(?=[,.])", part)
        found += [
            Math(x, printing.latex(sp.Symbol(x), style)) if k % 2 else x
            for k, x in enumerate(pieces)
        ]
    return found

"""Names and plain text as LaTeX, with nothing left in them that LaTeX would obey."""

import re
import unicodedata
from itertools import accumulate

from symdemog.errors import InputError

_LOWER = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma"
_UPPER = "Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
#: The letters that LaTeX has a command for, by the command's name.
GREEK = {
    name: unicodedata.lookup(
        f"GREEK {'CAPITAL' if name[0].isupper() else 'SMALL'} LETTER "
        + name.upper().replace("LAMBDA", "LAMDA")
    )
    for name in f"{_LOWER} tau upsilon phi chi psi omega {_UPPER}".split()
}
ACCENTS = ("tilde", "hat", "bar")
_SIGNS = {
    **{letter: "\\" + name for name, letter in GREEK.items()},
    "−": "-",
    "×": r"\times",
    "≈": r"\approx",
    "≤": r"\le",
    "≥": r"\ge",
    "≠": r"\ne",
    "∞": r"\infty",
    "→": r"\to",
    "∂": r"\partial",
    "∫": r"\int",
    "±": r"\pm",
    "·": r"\cdot",
    "²": "{}^2",
    "³": "{}^3",
    "⁴": "{}^4",
    "†": r"{}^\dagger",
    "′": "{}'",
    "µ": r"\mu",
    "<": "<",
    ">": ">",
    "|": "|",
    "ᵀ": r"{}^\top",
    "⁻": "{}^-",
    "¹": "{}^1",
    "←": r"\leftarrow",
    "∝": r"\propto",
    "⟨": r"\langle",
    "⟩": r"\rangle",
    "₀": "{}_0",
}
_ESCAPES = {
    **{character: "\\" + character for character in "#$%&_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "[": "{[}",
    "]": "{]}",
    "…": r"\ldots{}",
    "–": "--",
    "—": "---",
    "’": "'",
    "`": r"\`{}",
    **{sign: rf"\ensuremath{{{command}}}" for sign, command in _SIGNS.items()},
}
_COMBINING = {"\u0303": "tilde", "\u0302": "hat", "\u0304": "bar"}
_SYMBOL_COMMANDS = (
    "mathrm mathbf mathcal mathit mathsf boldsymbol text hat bar tilde dot ddot vec check overline "
    "widehat widetilde prime star ast dagger circ infty ell max min varepsilon vartheta "
    "varphi varrho"
)


def latex_escape(text: str) -> str:
    """Text for LaTeX's text mode. A character that pdflatex lacks is given by its code."""

    def escape(match: re.Match[str]) -> str:
        letter, accent = match[1], match[2]
        if accent:
            base = _SIGNS.get(letter, letter if letter.isascii() and letter.isalpha() else "?")
            return rf"\ensuremath{{\{_COMBINING[accent]}{{{base}}}}}"
        if text.startswith("--", match.start()):
            return "-{}"  # LaTeX would join an option's two hyphens into a dash.
        if letter in _ESCAPES:
            return _ESCAPES[letter]
        if letter.isspace() or not letter.isprintable():
            return " "
        accented = unicodedata.normalize("NFD", letter)[0].isascii() and letter < "\u0180"
        return letter if accented or "\u00c0" <= letter <= "\u00ff" else f"U+{ord(letter):04X}"

    return re.sub(f"(.)([{''.join(_COMBINING)}])?", escape, text, flags=re.DOTALL)


def name_latex(name: str) -> str:
    r"""A parameter's name in LaTeX: `mu1` is \mu_{1}, and `b_tilde` is \tilde{b}."""
    head, *rest = name.split("_")
    if not head or not all(rest):
        return rf"\text{{{latex_escape(name)}}}"
    if numbered := re.fullmatch(r"(\D+)([0-9]+)", head):
        head, rest = numbered[1], [numbered[2], *rest]
    text = _word_latex(head)
    if rest and rest[0] in ACCENTS:
        text = rf"\{rest.pop(0)}{{{text}}}"
    return text + ("_{" + ",".join(map(_word_latex, rest)) + "}" if rest else "")


def _word_latex(word: str) -> str:
    if word in GREEK or word in _SIGNS:
        return _SIGNS[GREEK.get(word, word)]
    if word.isascii() and word.isalnum():
        return word if len(word) == 1 or word.isdigit() else rf"\mathrm{{{word}}}"
    return rf"\text{{{latex_escape(word)}}}"


def check_symbol_latex(text: object) -> str:
    """A user's LaTeX for a symbol. It may only draw: no command that reads, writes or defines."""
    drawing = {*GREEK, *_SYMBOL_COMMANDS.split()}
    if not isinstance(text, str) or not re.fullmatch(r"[A-Za-z0-9 \\{}_^,*'+()-]{1,100}", text):
        raise InputError(
            f"{text!r} is not LaTeX for a symbol, such as '\\beta_0' in single quotes."
        )
    if unknown := [x for x in re.findall(r"\\([A-Za-z]*)", text) if x not in drawing]:
        raise InputError(f"\\{unknown[0]} cannot be in a symbol; use letters, accents and fonts.")
    depths = list(accumulate((c == "{") - (c == "}") for c in text))
    if min(depths) < 0 or depths[-1] or re.search(r"[_^] *([_^}]|$)", text):
        raise InputError(f"In {text}, a brace or a script is left open; close it.")
    return text

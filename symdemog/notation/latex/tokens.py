"""LaTeX as a stream of tokens, with what only affects the look left out."""

import re
from dataclasses import dataclass

from symdemog.errors import InputError
from symdemog.notation.latex.text import GREEK
from symdemog.notation.parser import check_size, syntax_error

_TOKEN = re.compile(
    r"""(?P<space>\s+|~|\\[,;:! ]|\\q?quad(?![a-zA-Z]))
    |(?P<layout>\$|\\[\[\]()]
        |\\(?:begin|end)\{(?:equation|align|aligned|eqnarray|gather|gathered|split|multline)\*?\}
        |\\(?:label|tag\*?)\{[^{}]*\}
        |\\(?:left|right|[bB]igg?[lr]?|displaystyle|textstyle|nonumber|notag|(?:no)?limits)(?![a-zA-Z]))
    |(?P<token>\\(?:begin|end)\{[a-zA-Z]+\*?\}
        |\\(?:mathrm|text|textrm|mathit|operatorname)\s*\{(?:[^{}\\]|\\_)*\}
        |\\mathcal\s*\{O\}|\\[a-zA-Z]+|\\\\(?:\[[0-9.]+[a-z]{2}\])?|\\.|:=|<=|>=|.)""",
    re.VERBOSE | re.DOTALL,
)
_SAME = {
    **{letter: "\\" + name for name, letter in GREEK.items()},
    **{rf"\var{name}": "\\" + name for name in ("epsilon", "phi", "theta", "rho")},
    **dict.fromkeys((r"\dfrac", r"\tfrac", r"\cfrac"), r"\frac"),
    **dict.fromkeys((r"\dbinom", r"\tbinom"), r"\binom"),
    **dict.fromkeys((r"\cdot", r"\times", r"\ast", "×", "·"), "*"),
    **dict.fromkeys((r"\le", r"\leq", r"\leqslant", "≤"), "<="),
    **dict.fromkeys((r"\ge", r"\geq", r"\geqslant", "≥"), ">="),
    **dict.fromkeys((r"\ne", r"\neq", "≠"), "!="),
    **dict.fromkeys((r"\approx", r"\simeq", "≈"), "~="),
    **dict.fromkeys((r"\vert", r"\lvert", r"\rvert"), "|"),
    r"\lt": "<",
    r"\gt": ">",
    r"\coloneqq": ":=",
    "−": "-",
    r"\rightarrow": r"\to",
    "∞": r"\infty",
    r"\widetilde": r"\tilde",
    r"\widehat": r"\hat",
    r"\overline": r"\bar",
    r"\ell": "l",
    r"\arcsin": r"\asin",
    r"\arccos": r"\acos",
    r"\arctan": r"\atan",
    r"\mathcal{O}": "O",
}


@dataclass(frozen=True)
class Token:
    """A command, sign or character, and its position in the source."""

    text: str
    position: int
    #: Whether a space comes before it.
    spaced: bool = False
    #: Set upright, as a word or the d of a differential is.
    upright: bool = False


class Tokens:
    """A cursor over a formula's tokens. Past the end, each token is ""."""

    def __init__(self, source: str) -> None:
        check_size(source, "([{", ")]}")
        self.source, self.at = source, 0
        self._tokens: list[Token] = []
        spaced = False
        for match in _TOKEN.finditer(source):
            if text := match["token"]:
                word = re.fullmatch(
                    r"\\(?:mathrm|text|textrm|mathit|operatorname)\s*\{(.*)\}", text
                )
                text = (
                    word[1].strip().replace("\\_", "_")
                    if word
                    else re.sub(r"(?<=.)\s|\[.+", "", text)
                )
                if text:
                    self._tokens.append(
                        Token(_SAME.get(text, text), match.start(), spaced, bool(word))
                    )
            spaced = bool(match["space"]) or (spaced and not text)
        while self._tokens and self._tokens[-1].text in (".", ",", ";", "\\\\"):
            self._tokens.pop()

    def token(self, ahead: int = 0) -> Token:
        index = self.at + ahead
        return self._tokens[index] if index < len(self._tokens) else Token("", len(self.source))

    def peek(self, ahead: int = 0) -> str:
        return self.token(ahead).text

    def take(self) -> str:
        text = self.peek()
        self.at += 1
        return text

    def accept(self, *texts: str) -> bool:
        """Move past these tokens, if they come next."""
        found = all(self.peek(ahead) == text for ahead, text in enumerate(texts))
        self.at += len(texts) if found else 0
        return found

    def expect(self, text: str) -> None:
        if not self.accept(text):
            raise self.error(f"expected {text} but found {self.peek() or 'the end'}")

    def error(self, problem: str, position: int | None = None) -> InputError:
        return syntax_error(
            self.source, self.token().position if position is None else position, problem
        )

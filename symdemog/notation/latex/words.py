"""The words of a LaTeX formula: names with accents and subscripts, and what lies ahead."""

import re
from collections.abc import Collection

import sympy as sp

from symdemog import limits
from symdemog.notation import operations
from symdemog.notation.latex.text import ACCENTS, GREEK
from symdemog.notation.latex.tokens import Tokens
from symdemog.notation.parser import RELATIONS, Names, is_name

BRACKETS = {"(": ")", "[": "]", r"\{": r"\}"}
NUMERALS = set("0123456789")
SIGNS = (*RELATIONS, "~=", ":=")
#: What cannot start a factor.
ENDS = {"", *"+-*/&,}", "\\\\", r"\to", r"\rfloor", r"\rceil", *SIGNS, *BRACKETS.values()}
_FUNCTIONS = {
    *("ln", "log", "exp", "sin", "cos", "tan", "sinh", "cosh", "tanh", "asin", "acos", "atan"),
    *("max", "min", "det", "erf", "erfc"),
}


class Words(Tokens):
    """A cursor over a formula's tokens that also reads names, and tells what comes next."""

    def __init__(self, source: str, names: Names, known: Collection[str]) -> None:
        super().__init__(source)
        self.names, self.known = names, {*known, *names}
        #: How many integrals still wait for their differential.
        self.integrals = 0

    def letter(self) -> str | None:
        """A letter or an upright word, with any accent: \tilde{b} is b_tilde."""
        text = self.peek()
        if text[1:] in ACCENTS and text[0] == "\\":
            self.take()
            braced = self.accept("{")
            if self.peek()[1:] in ACCENTS:
                raise self.error("one accent on another is not read")
            name = self.letter() or self.unknown()
            name += f"_{text[1:]}" + (self.plain_subscript() if braced else "")
            if braced:
                self.expect("}")
            return name
        if text[:1] == "\\" and text[1:] in GREEK:
            return self.take()[1:]
        return self.take() if is_name(text) else None

    def plain_subscript(self) -> str:
        """A subscript of letters and digits, which is part of a name; else nothing is read."""
        start = self.at
        if self.accept("_"):
            braced, parts = self.accept("{"), list[str]()
            while (braced or not parts) and (
                part := self.take() if self.peek() in NUMERALS else self.letter()
            ):
                parts.append(part)
            # In l_{2x} the subscript is a product.
            product = len(parts) > 1 and parts[0].isdigit() and not "".join(parts).isdigit()
            if parts and not product and (not braced or self.accept("}")):
                return "_" + "".join(parts)
        self.at = start
        return ""

    def meaning(self, name: str) -> sp.Basic:
        name = self.spelling(name)
        constant = {"e": sp.E, "pi": sp.pi}.get(name) if name not in self.known else None
        return operations.value_of(name, self.names.get(name, constant))

    def spelling(self, name: str) -> str:
        head, _, rest = name.partition("_")
        options = [
            name,
            name.replace("_", ""),
            GREEK.get(head, head) + name[len(head) :],
            GREEK.get(head, head) + rest,
        ]
        return next((option for option in options if option in self.known), name)

    def unknown(self) -> str:
        text = self.peek()
        if text in ENDS:
            raise self.error(f"expected a formula but found {text or 'the end'}")
        raise self.error(f"{text} is not something that symdemog can read here")

    def variable(self) -> sp.Symbol:
        return sp.Symbol(self.spelling((self.letter() or self.unknown()) + self.plain_subscript()))

    def at_plain_number(self) -> bool:
        ahead = "".join(self.peek(k) for k in range(14))
        return bool(re.match(r"\d|\\frac(\{\d+\}|\d)(\{\d+\}|\d)", ahead))

    def at_function(self) -> bool:
        text = self.peek()
        return (text[:1] == "\\" or self.token().upright) and text.lstrip("\\") in _FUNCTIONS

    def at_bracketed_list(self) -> bool:
        """Whether one bracket with a comma inside fills the braces."""
        depth, comma = 0, False
        for ahead in range(limits.FORMULA_LENGTH):
            text = self.peek(ahead)
            depth += (text in (*BRACKETS, "{")) - (text in (*BRACKETS.values(), "}"))
            comma |= text == "," and depth == 1
            if depth <= 0 or not text:
                return comma and self.peek() in BRACKETS and self.peek(ahead + 1) == "}"
        return False

    def at_differential(self) -> bool:
        if not self.integrals or self.peek() != "d" or self.peek(1) == "e":
            return False
        start, upright = self.at, self.token().upright
        self.take()
        found = self.letter() is not None
        self.plain_subscript()
        ends = self.peek() in (*ENDS, "d", "|", r"\int") or self.peek().startswith(r"\end")
        self.at = start
        return found and (upright or ends)

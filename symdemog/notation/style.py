"""How one model's formulas are printed: the order of their parts, their letters and decimals."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import sympy as sp
from sympy.concrete.expr_with_limits import ExprWithLimits

from symdemog.calculus.forms.size import is_negated, size
from symdemog.expressions.nodes import Named, Node
from symdemog.notation.latex.text import name_latex

#: By a letter of the package's own, those to use in turn if a parameter has it.
_SPARE_LETTERS = {
    "b": "mβf",
    "μ": "hνκ",
    "l": "Sℓ",
    "L": "ΦΨ",
    "T": "ΘG",
    "r": "ρ",
    "λ": "Λ",
    "δ": "qd",
    "a": "xτ",
    "x": "jt",
    "y": "z",
    "u": "τξ",
    "k": "jκ",
    "i": "j",
    "t": "τ",
    "s": "νσ",
    "q": "χ",
    "ζ": "ξ",
    "c": "ω",
    "v": "υ",
    "w": "ω",
    "p": "π",
    "N": "Ω",
    "W": "Σ",
    "V": "Υ",
    "H": "Ξ",
    "S": "Ξ",
    "B": "Ω",
}
#: A letter, and what may follow it in the name of a function: l, l_x, l(a), L′(λ).
_FUNCTION = re.compile(
    r"(?P<letter>[^\W\d_])(?P<mark>′?)(?:_(?P<index>[xyij])|\((?P<of>[^\W\d_])\))?"
)
_DERIVATIVE = re.compile(r"∂(?P<letter>[^\W\d_])/∂.*")
_RATES, _AGES = ("lambda", "λ", "r"), tuple("axyutijk")


def exact_decimal(number: sp.Rational) -> str | None:
    """Return "0.00095" for 19/20000, or None for an integer or a long or endless decimal."""
    places = max(sp.multiplicity(2, number.q), sp.multiplicity(5, number.q))
    if not 0 < places <= 30 or 10**places % number.q or abs(number.p) > 10**30:
        return None
    digits = str(abs(number.p) * 10**places // number.q).rjust(places + 1, "0")
    return ("-" if number.p < 0 else "") + digits[:-places] + "." + digits[-places:]


def _letter_latex(letter: str) -> str:
    return r"\ell" if letter == "ℓ" else name_latex(letter)


@dataclass(frozen=True)
class Style:
    """What printing needs to know of a model.

    Attributes:
        names: The parameters' names in the order of the life cycle, each with any LaTeX of its own.
        decimals: The numbers that the user typed as decimals.
    """

    names: Mapping[str, str | None] = field(default_factory=dict)
    decimals: frozenset[sp.Rational] = frozenset()

    def decimal(self, number: sp.Rational) -> str | None:
        """Return a number as a decimal, unless it is a simple fraction that nobody typed so."""
        typed = abs(number) in self.decimals or (self.decimals and abs(number) != sp.S.Half)
        return exact_decimal(number) if typed or number.q not in (2, 4, 5, 10) else None

    @cached_property
    def _taken(self) -> set[str]:
        """The parameters' symbols, as LaTeX without braces."""
        return {_bare(own or name_latex(name)) for name, own in self.names.items()} | {*self.names}

    def is_taken(self, latex: str) -> bool:
        """Whether a parameter prints as this."""
        return _bare(latex) in self._taken

    def letter(self, own: str) -> tuple[str, str]:
        """Return a letter of the package's own, or another that no parameter has; and its LaTeX."""
        for letter in own + _SPARE_LETTERS.get(own, ""):
            if not self.is_taken(_letter_latex(letter)):
                return letter, _letter_latex(letter)
        return f"{own}′", f"{{{_letter_latex(own)}'}}"

    def label(self, text: str, latex: str) -> tuple[str, str]:
        """Return one of the package's own names, changed where a parameter has its letters."""
        if not self.names:
            return text, latex
        if found := _DERIVATIVE.fullmatch(text):
            new, old = self.letter(found["letter"]), _letter_latex(found["letter"])
            name = text.partition("/∂")[2]
            latex = latex.replace(rf"\partial {old}}}{{", rf"\partial {new[1]}}}{{", 1)
            if own := self.names.get(name):
                latex = rf"\frac{{\partial {new[1]}}}{{\partial {own}}}"
            return f"∂{new[0]}/∂{name}", latex
        if (found := _FUNCTION.fullmatch(text)) and r"\mathbf" not in latex:
            text, latex = self.letter(found["letter"])
            text, latex = text + found["mark"], latex + "'" * len(found["mark"])
            if found["index"]:
                index = self.letter(found["index"])
                return f"{text}_{index[0]}", f"{latex}_{{{index[1]}}}"
            of = self.letter(found["of"]) if found["of"] else None
            return (f"{text}({of[0]})", f"{latex}({of[1]})") if of else (text, latex)
        if re.fullmatch(r"[lbL]\(.*\)", text):
            new = self.letter(text[0])
            return new[0] + text[1:], new[1] + latex[1:]
        return (
            (f"{text}′", f"{{{latex}}}'")
            if self.is_taken(latex) or text in self.names
            else (text, latex)
        )

    def bold(self, letter: str) -> str:
        """Return a matrix's letter for plain text: in bold, if a parameter has the plain one."""
        if letter not in self.names or not (letter.isascii() and letter.isalpha()):
            return letter
        case = "CAPITAL" if letter.isupper() else "SMALL"
        return unicodedata.lookup(f"MATHEMATICAL BOLD {case} {letter.upper()}")

    @cached_property
    def _places(self) -> dict[str, int]:
        return {name: place for place, name in enumerate(self.names)}

    def _rank(self, symbol: sp.Basic) -> tuple[int, int, str]:
        """The rate comes first, then the parameters, other names, T, and last the ages."""
        name = symbol.label if isinstance(symbol, Named) else symbol.name
        if symbol.is_Symbol and not symbol.is_Dummy and name in self._places:
            return 1, self._places[name], name
        if symbol.is_Dummy or (self.names and name in _AGES):
            return 4, 0, name
        natural = re.sub(r"\d+", lambda digits: digits[0].zfill(4), name)
        return (0 if name in _RATES else 3 if name == "T" else 2), 0, natural

    @cached_property
    def _known_ranks(self) -> dict[sp.Basic, list[tuple[int, int, str]]]:
        return {}

    def _ranks(self, expr: sp.Basic) -> list[tuple[int, int, str]]:
        if expr not in self._known_ranks:
            if isinstance(expr, sp.Symbol | Named):
                found = {self._rank(expr)}
            else:
                found = {rank for arg in expr.args for rank in self._ranks(arg)}
            self._known_ranks[expr] = sorted(found)
        return self._known_ranks[expr]

    def terms(self, total: sp.Add) -> list[sp.Expr]:
        """Return the terms from short to long, with a positive one first: 1 + x, and x − 1."""

        def key(term: sp.Expr) -> Any:
            last = term.is_Order or (term.is_Number and is_negated(term))
            return bool(last), size(term.as_coeff_Mul()[1]), self._ranks(term), str(term.func)

        terms = sorted(total.args, key=key)
        first = next((term for term in terms if not is_negated(term)), terms[0])
        return sorted(terms, key=lambda term: term is not first)

    def factors(self, factors: list[sp.Expr]) -> list[sp.Expr]:
        """Return them as numbers, symbols, sums, functions, discounts, schedules, and open sums."""

        def key(factor: sp.Expr) -> Any:
            base, exponent = factor.args if factor.is_Pow else (factor, sp.S.One)
            ranks = self._ranks(base)
            if isinstance(base, ExprWithLimits) or is_derivative(base):
                kind = 8
            elif isinstance(base, Named) and re.search(r"\)$|_[xyij]$", base.label):
                kind = 6 + (base.label[0] == "b")
            elif isinstance(base, sp.Symbol | Named):
                kind = 5 if ranks[0][0] == 0 and not exponent.is_Number else 1
            elif isinstance(base, sp.exp):
                kind = 3
            else:
                kind = 0 if base.is_number and base.is_Atom else 2 if base.is_Add else 4
            return 7 if isinstance(base, Node) and not ranks else kind, ranks

        return sorted(factors, key=key)


def is_derivative(expr: sp.Basic) -> bool:
    """Whether it prints as ∂x/∂p."""
    return isinstance(expr, sp.Derivative) or (isinstance(expr, Named) and "/∂" in expr.label)


def _bare(latex: str) -> str:
    return re.sub(r"[{} ]", "", latex)

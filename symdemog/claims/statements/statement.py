"""What a claim states, in the form that the checks work on."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import sympy as sp

from symdemog.expressions.nodes import Named
from symdemog.expressions.walks import distinct_nodes, free
from symdemog.notation import printing

_LATEX_SIGNS = {"<=": r"\le", ">=": r"\ge", "!=": r"\ne", "~=": r"\approx"}


class Remainder(sp.Expr):
    """(size, variable, point, strict): O(size), or o(size) if strict, as variable → point.

    SymPy's own `O` swallows the terms beside it, which would change what was claimed.
    """

    is_commutative = True
    is_number = False

    def _text(self, printer: Any, template: str, towards: str) -> str:
        size, variable, point, strict = self.args
        inner = printer._print(size)
        if point != 0 or len(free(size)) != 1:
            inner += towards.format(printer._print(variable), printer._print(point))
        return template.format("o" if strict else "O", inner)

    def _latex(self, printer: Any) -> str:
        return self._text(printer, r"{}\left({}\right)", r";\ {} \to {}")

    def _sympystr(self, printer: Any) -> str:
        return self._text(printer, "{}({})", ", ({}, {})")

    def sort_key(self, order: Any = None) -> Any:
        return (9, 0, "Remainder"), *super().sort_key(order)[1:]


@dataclass(frozen=True)
class Link:
    """left `sign` right, between two numbers or formulas."""

    left: sp.Expr
    sign: str
    right: sp.Expr
    #: For ~=, the largest difference allowed.
    tolerance: sp.Expr | None = None
    #: Its place in a chain or a matrix, for messages.
    place: str = ""

    def map(self, change: Callable[[sp.Basic], sp.Basic]) -> Link:
        return replace(self, left=change(self.left), right=change(self.right))

    @property
    def both(self) -> sp.Tuple:
        return sp.Tuple(self.left, self.right)

    @property
    def remainder(self) -> Remainder | None:
        return next((x for x in distinct_nodes(self.both) if isinstance(x, Remainder)), None)


@dataclass(frozen=True)
class Statement:
    """sides[0] signs[0] sides[1] …, wherever the assumptions hold."""

    sides: tuple[sp.Basic, ...]
    signs: tuple[str, ...]
    assumptions: tuple[sp.Basic, ...] = ()
    integers: frozenset[sp.Symbol] = frozenset()
    #: Symbols that have one value: a model's parameters.
    fixed: Mapping[sp.Symbol, sp.Expr] = field(default_factory=dict)
    tolerance: sp.Expr | None = None
    #: Draws values for the symbols, in place of the assumptions.
    sampler: Callable[[Any], Mapping[str, Any]] | None = None
    #: The last side as it was typed, if it is a printed value.
    printed: str = ""
    #: The most points to try, where fewer than usual will do.
    points: int | None = None
    #: The fixed symbols that may be moved a little, to see whether a formula is general.
    movable: frozenset[sp.Symbol] = frozenset()
    #: Each of its own functions by name, applied to the variables that it was defined in.
    functions: Mapping[str, Named] = field(default_factory=dict)

    def links(self) -> list[Link]:
        """Each step of the chain, and each entry of a matrix, by itself."""
        found = []
        for step, sign in enumerate(self.signs):
            left, right = self.sides[step : step + 2]
            place = f"step {step + 1}" * (len(self.signs) > 1)
            tolerance = self.tolerance if sign == "~=" else None
            if not left.is_Matrix:
                found.append(Link(left, sign, right, tolerance, place))
            for k in range(len(left) if left.is_Matrix else 0):
                entry = "row {}, column {}".format(*(i + 1 for i in divmod(k, left.cols)))
                found.append(
                    Link(
                        left[k], sign, right[k], tolerance, ", ".join(filter(None, (place, entry)))
                    )
                )
        return found

    def text(self) -> str:
        """In the syntax of formulas, so that it can be typed back in."""
        sides = [_remainder_last(side, printing.formula) for side in self.sides]
        return _joined([*sides[:-1], self.printed or sides[-1]], self.signs)

    def latex(self) -> str:
        sides = [_remainder_last(side, printing.latex) for side in self.sides]
        if self.printed:
            mantissa, _, power = self.printed.lower().partition("e")
            sides[-1] = mantissa + (rf" \times 10^{{{int(power)}}}" if power else "")
        return _joined(sides, tuple(_LATEX_SIGNS.get(sign, sign) for sign in self.signs))

    def definitions(self) -> list[Named]:
        """The names that it uses and defines itself. A function stands once, in general."""
        named = (x for x in distinct_nodes(*self.sides) if isinstance(x, Defined))
        general = (self.functions.get(x.stem, x) for x in named)
        return list({x.label: x for x in general}.values())

    def written_parameters(self) -> list[sp.Symbol]:
        """The movable parameters that it spells out, as against those inside a quantity."""

        def written(expr: sp.Basic) -> set[sp.Basic]:
            if isinstance(expr, Named):
                return written(expr.definition) if isinstance(expr, Defined) else set()
            return {expr} if expr.is_Symbol else set().union(*map(written, expr.args))

        return sorted(written(sp.Tuple(*self.sides)) & self.movable, key=str)


class Defined(Named):
    """A name from a claim's own definitions."""

    @property
    def stem(self) -> str:
        """The name without its arguments."""
        return self.label.partition("(")[0]


def _remainder_last(side: sp.Basic, show: Callable[[sp.Basic], str]) -> str:
    if side.is_Add and (last := [x for x in side.args if isinstance(x, Remainder)]):
        variable = last[0].args[1]
        terms = [term for term in side.args if term not in last]
        terms.sort(key=lambda term: sp.default_sort_key(term.as_coeff_exponent(variable)[1]))
        return " + ".join(map(show, [*terms, *last])).replace("+ -", "- ")
    return show(side)


def _joined(sides: list[str], signs: tuple[str, ...]) -> str:
    return sides[0] + "".join(
        f" {sign} {side}" for sign, side in zip(signs, sides[1:], strict=True)
    )


@dataclass(frozen=True)
class Finding:
    """What the checks found: a verdict, and how."""

    verdict: str
    method: str
    #: JSON-ready: the point, both sides' values there, and whatever else shows the fault.
    counterexample: dict[str, Any] | None = None
    #: The position of the refuted link, and the exact point that refutes it.
    link: int = 0
    point: Mapping[sp.Symbol, sp.Expr] = field(default_factory=dict)
    #: Whether a symbolic proof could still cover the whole domain.
    provable: bool = True

    @property
    def holds(self) -> bool:
        return self.verdict in ("proved", "confirmed")

"""What a claim states, in the form that the checks work on."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from symdemog.expressions.nodes import Named
from symdemog.expressions.walks import distinct_nodes, free, rewrite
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


def without_remainder(expr: sp.Expr) -> sp.Expr:
    """Return `expr` without its order term."""
    return rewrite(expr, Remainder, lambda _: sp.S.Zero)


def sequence_names(*exprs: sp.Basic) -> list[str]:
    """Return the names of the arbitrary sequences, such as l in l[x], in alphabetical order."""
    return sorted({x.name for x in distinct_nodes(*exprs) if isinstance(x, AppliedUndef)})


@dataclass(frozen=True)
class ChainLink:
    """One equation or inequality between two scalars, the unit that is searched and proved.

    The chain a = b < c has the links a = b and b < c. Matrices have one link for each entry.
    """

    left: sp.Expr
    sign: str
    right: sp.Expr
    #: For ~=, the largest difference allowed.
    tolerance: sp.Expr | None = None
    #: Its place in a chain or a matrix, for messages.
    place: str = ""

    def map(self, change: Callable[[sp.Basic], sp.Basic]) -> ChainLink:
        """Return the link with `change` applied to each side."""
        return replace(self, left=change(self.left), right=change(self.right))

    @property
    def both(self) -> sp.Tuple:
        """Both sides as one expression, for walking through."""
        return sp.Tuple(self.left, self.right)

    @property
    def remainder(self) -> Remainder | None:
        """The order term, if there is one."""
        return next((x for x in distinct_nodes(self.both) if isinstance(x, Remainder)), None)

    @property
    def tending(self) -> frozenset[sp.Symbol]:
        """The variable that tends to a limit in the order term, as a set of one or none."""
        return frozenset(self.remainder.args[1:2] if self.remainder else ())


@dataclass(frozen=True)
class Statement:
    """A chain of relations, such as a = b < c, with the assumptions under which it is claimed.

    Each sign stands between two sides, and is one of =, !=, <, <=, >, >=, ~= and :=.
    """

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

    def links(self) -> list[ChainLink]:
        """Return a link for each step of the chain, and for each entry of a matrix."""
        found = []
        for step, sign in enumerate(self.signs):
            left, right = self.sides[step : step + 2]
            place = [f"step {step + 1}"] if len(self.signs) > 1 else []
            tolerance = self.tolerance if sign == "~=" else None
            if not left.is_Matrix:
                found.append(ChainLink(left, sign, right, tolerance, "".join(place)))
            for k in range(len(left) if left.is_Matrix else 0):
                entry = [*place, f"row {k // left.cols + 1}", f"column {k % left.cols + 1}"]
                found.append(ChainLink(left[k], sign, right[k], tolerance, ", ".join(entry)))
        return found

    def text(self) -> str:
        """Return the statement in the syntax of formulas, so that it can be typed back in."""
        sides = [_remainder_last(side, printing.formula) for side in self.sides]
        return _joined([*sides[:-1], self.printed or sides[-1]], self.signs)

    def latex(self) -> str:
        """Return the statement as LaTeX."""
        sides = [_remainder_last(side, printing.latex) for side in self.sides]
        if self.printed:
            mantissa, _, power = self.printed.lower().partition("e")
            sides[-1] = mantissa + (rf" \times 10^{{{int(power)}}}" if power else "")
        return _joined(sides, tuple(_LATEX_SIGNS.get(sign, sign) for sign in self.signs))

    def definitions(self) -> list[Named]:
        """Return the defined names that it uses; a function once, in its own variables."""
        named = (x for x in distinct_nodes(*self.sides) if isinstance(x, DefinedName))
        general = (self.functions.get(x.stem, x) for x in named)
        return list({x.label: x for x in general}.values())

    def written_parameters(self) -> list[sp.Symbol]:
        """Return the movable parameters that it spells out, not those inside a quantity."""

        def written(expr: sp.Basic) -> set[sp.Basic]:
            if isinstance(expr, Named):
                return written(expr.definition) if isinstance(expr, DefinedName) else set()
            return {expr} if expr.is_Symbol else set().union(*map(written, expr.args))

        return sorted(written(sp.Tuple(*self.sides)) & self.movable, key=str)


class DefinedName(Named):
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
    return sides[0] + "".join(map(" {} {}".format, signs, sides[1:]))

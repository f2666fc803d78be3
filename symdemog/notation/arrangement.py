"""The arrangement of sums, products and comparisons, which the printers of text and LaTeX share."""

from typing import Any

import sympy as sp
from sympy.printing.printer import Printer

from symdemog.calculus.forms.size import is_negated, is_reciprocal
from symdemog.notation.style import Style


class PositiveFirst(Printer):
    """Prints a - b, not -b + a."""

    def _as_ordered_terms(self, expr: sp.Add, order: Any = None) -> list[sp.Expr]:
        terms = super()._as_ordered_terms(expr, order)
        first = next((term for term in terms if not term.as_coeff_Mul()[0].is_negative), terms[0])
        return sorted(terms, key=lambda term: term is not first)


class InStyle(PositiveFirst):
    """Prints sums, products and comparisons as an author would, in a model's `style`."""

    def __init__(self, style: Style, **settings: Any) -> None:
        super().__init__(settings)
        self.style = style

    def _quotient(self, above: list[Any], below: list[Any]) -> str:
        """Print factors over factors. A number among them is text already."""
        raise NotImplementedError

    def _as_ordered_terms(self, expr: sp.Add, order: Any = None) -> list[sp.Expr]:
        return self.style.terms(expr)

    def _print_Rational(self, expr: sp.Rational) -> str:
        return self.style.decimal(expr) or super()._print_Rational(expr)

    def _denominator(self, total: sp.Add) -> int:
        """The denominator that all the terms have, unless they print as decimals; else 1."""
        numbers = [term.as_coeff_Mul()[0] for term in total.args]
        shared = all(x.is_Rational and x.q == numbers[0].q for x in numbers)
        return numbers[0].q if shared and not any(map(self.style.decimal, numbers)) else 1

    def _print_Add(self, expr: sp.Add, order: Any = None) -> str:
        if (below := self._denominator(expr)) > 1:
            return self._quotient([_scaled(expr, below)], [str(below)])
        first, *others = self.style.terms(expr)
        text = self._term(first)
        for term in others:
            negated = is_negated(term)
            text += f" {'-' if negated else '+'} {self._term(_opposite(term) if negated else term)}"
        return text

    def _term(self, term: sp.Expr) -> str:
        inner = any(isinstance(x, sp.Sum | sp.Product) for x in sp.Mul.make_args(term))
        return self._bracketed(term) if term.is_Add or inner else self._print(term)

    def _bracketed(self, expr: sp.Basic) -> str:
        return f"({self._print(expr)})"

    def _print_Mul(self, expr: sp.Mul) -> str:
        if is_negated(expr):
            rest = _opposite(expr)
            return "-" + (self._bracketed(rest) if rest.is_Add else self._print(rest))
        number, factors = sp.S.One, list(expr.args)
        if factors[0].is_Rational:
            number = factors.pop(0)
        for k, factor in enumerate(factors):
            if factor.is_Add and (q := self._denominator(factor)) > 1:
                number, factors[k] = number / q, _scaled(factor, q)
        low, high = sp.sift(factors, is_reciprocal, binary=True)
        below = self.style.factors([inverse(x) for x in low])
        above = self.style.factors(high)
        if decimal := self.style.decimal(number):
            return self._quotient([decimal, *above], below)
        divides = 1 / number in self.style.decimals and number.q != 1
        if divides and (decimal := self.style.decimal(1 / number)):
            return self._quotient(above or ["1"], [decimal, *below])
        above = [str(number.p), *above] if number.p != 1 or not above else above
        return self._quotient(above, [str(number.q), *below] if number.q != 1 else below)

    def _print_Relational(self, expr: sp.Rel) -> str:
        def is_variable(side: sp.Basic) -> bool:
            return side.is_Symbol and (side.is_Dummy or side.name not in self.style.names)

        turn = expr.lhs.is_Number or (is_variable(expr.rhs) and not is_variable(expr.lhs))
        return super()._print_Relational(expr.reversed if turn and not expr.rhs.is_Number else expr)


def _scaled(total: sp.Add, number: int) -> sp.Expr:
    return sp.Add(*(number * term for term in total.args), evaluate=False)


def inverse(power: sp.Pow) -> sp.Expr:
    """Return what a negative power divides by."""
    return power.base if power.exp == -1 else sp.Pow(power.base, -power.exp, evaluate=False)


def _opposite(term: sp.Expr) -> sp.Expr:
    """A negated term without its minus sign, and otherwise as it stands."""
    number, *factors = sp.Mul.make_args(term) if not term.is_Mul else term.args
    return sp.Mul(*([] if number == -1 and factors else [-number]), *factors, evaluate=False)

"""Expressions as text that the parser reads back, as text for people, and as LaTeX."""

import re
from collections.abc import Collection, Mapping, Sequence
from functools import cache
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.printing.latex import LatexPrinter
from sympy.printing.precedence import PRECEDENCE
from sympy.printing.printer import Printer
from sympy.printing.str import StrPrinter

from symdemog.expressions.cases import Conditional
from symdemog.expressions.nodes import Named, Transparent
from symdemog.expressions.walks import contains, dummy, free, rebuilt, rewrite
from symdemog.notation.latex.text import name_latex


def _merge_exponentials(product: sp.Mul) -> sp.Expr:
    powers = [factor for factor in product.args if isinstance(factor, sp.exp)]
    if len(powers) < 2:
        return product
    exponent = sp.Add(*(power.args[0] for power in powers))
    shortest = min(exponent, sp.expand_mul(exponent), key=sp.count_ops)
    return sp.Mul(sp.exp(shortest), *(factor for factor in product.args if factor not in powers))


def without_definitions(expr: sp.Basic) -> sp.Basic:
    """Return `expr` with empty names, for printing: SymPy evaluates to sort terms."""

    @cache
    def visit(part: sp.Basic) -> sp.Basic:
        if isinstance(part, Named):
            return part.func(
                *part.args[:2], sp.Tuple(*sorted(free(part), key=str), dummy("hidden"))
            )
        if isinstance(part, Conditional):
            return visit(part.shown())
        args = [visit(arg) for arg in part.args]
        return part if tuple(args) == part.args else rebuilt(part, args)

    return visit(sp.ImmutableMatrix(expr) if isinstance(expr, sp.MatrixBase) else expr)


def for_display(expr: sp.Basic) -> sp.Basic:
    """`expr` with each node that prints as a formula replaced by that formula."""
    bare = rewrite(expr, Conditional, lambda node: node.shown())
    shown = rewrite(bare, Transparent, lambda node: node.shown())
    return expr if shown is expr else rewrite(shown, sp.Mul, _merge_exponentials)


def exact_decimal(number: sp.Rational) -> str | None:
    """Return "0.00095" for 19/20000, or None for an integer or a long or endless decimal."""
    places = max(sp.multiplicity(2, number.q), sp.multiplicity(5, number.q))
    if not 0 < places <= 30 or 10**places % number.q or abs(number.p) > 10**30:
        return None
    digits = str(abs(number.p) * 10**places // number.q).rjust(places + 1, "0")
    return ("-" if number.p < 0 else "") + digits[:-places] + "." + digits[-places:]


def _short_decimal(number: sp.Rational) -> str | None:
    """In a formula, halves, quarters, fifths and tenths stay fractions."""
    return None if number.q in (2, 4, 5, 10) else exact_decimal(number)


class _PositiveFirst(Printer):
    """Prints a - b, not -b + a."""

    def _as_ordered_terms(self, expr: sp.Add, order: Any = None) -> list[sp.Expr]:
        terms = super()._as_ordered_terms(expr, order)
        first = next((term for term in terms if not term.as_coeff_Mul()[0].is_negative), terms[0])
        return sorted(terms, key=lambda term: term is not first)


class _ForPeople(_PositiveFirst):
    """Prints decimals as they were typed, and knows which names parameters have `taken`."""

    #: What stands between a decimal and the rest of a product.
    times: str

    def __init__(self, taken: Collection[str], **settings: Any) -> None:
        super().__init__(settings)
        self.taken = taken

    def _print_Rational(self, expr: sp.Rational) -> str:
        return _short_decimal(expr) or super()._print_Rational(expr)

    def _print_Mul(self, expr: sp.Mul) -> str:
        number, rest = expr.as_coeff_Mul()
        if number.is_Rational and rest != 1 and (text := _short_decimal(number)):
            product = text + self.times + self.parenthesize(rest, PRECEDENCE["Add"])
            return product.replace("*1/", "/")
        return super()._print_Mul(expr)


class _Formula(_PositiveFirst, StrPrinter):
    """The parser's own syntax."""

    def _print_Pow(self, expr: sp.Pow, rational: bool = False) -> str:
        return super()._print_Pow(expr, rational).replace("**", "^")

    def _print_Dummy(self, expr: sp.Dummy) -> str:
        return expr.name

    def _print_Mul(self, expr: sp.Mul) -> str:
        return super()._print_Mul(expr).replace("**", "^")

    def _print_Exp1(self, expr: sp.Basic) -> str:
        return "exp(1)"

    def _print_ImaginaryUnit(self, expr: sp.Basic) -> str:
        return "sqrt(-1)"

    def _print_Function(self, expr: sp.Basic) -> str:
        if isinstance(expr, AppliedUndef):
            return f"{expr.name}[{self.stringify(expr.args, ', ')}]"
        return super()._print_Function(expr)

    def _print_Relational(self, expr: sp.Basic) -> str:
        sign = "=" if expr.rel_op == "==" else expr.rel_op
        return f"{self._print(expr.lhs)} {sign} {self._print(expr.rhs)}"

    def _print_And(self, expr: sp.Basic) -> str:
        return " and ".join(
            f"({self._print(x)})" if isinstance(x, sp.Or) else self._print(x) for x in expr.args
        )

    def _print_Or(self, expr: sp.Basic) -> str:
        return " or ".join(map(self._print, expr.args))

    def _print_Limit(self, expr: sp.Limit) -> str:
        *parts, direction = expr.args
        side = "" if parts[2].is_infinite else {"+": "", "-": ", -1", "+-": ", 0"}[str(direction)]
        return f"Limit({self.stringify(parts, ', ')}{side})"

    def _print_MatrixBase(self, expr: sp.MatrixBase) -> str:
        rows = (f"[{', '.join(map(self._print, row))}]" for row in expr.tolist())
        return f"[{', '.join(rows)}]"


class _Readable(_ForPeople, _Formula):
    """One line for a terminal, with the usual signs for sums and integrals."""

    times = "*"

    def _print(self, expr: Any, **options: Any) -> str:
        if isinstance(expr, Named | sp.Dummy):
            label = expr.label if isinstance(expr, Named) else expr.name
            return f"{label}′" if label in self.taken else label
        return super()._print(expr, **options)

    def _print_Float(self, expr: sp.Float) -> str:
        return f"{float(expr):.12g}"

    def _print_Infinity(self, expr: sp.Basic) -> str:
        return "∞"

    def _print_log(self, expr: sp.Basic) -> str:
        return f"ln({self._print(expr.args[0])})"

    def _print_uppergamma(self, expr: sp.Basic) -> str:
        return f"Γ({self.stringify(expr.args, ', ')})"

    def _print_Derivative(self, expr: sp.Derivative) -> str:
        below = " ".join("∂" + self._print(variable) for variable in expr.variables)
        return f"∂{self.parenthesize(expr.expr, PRECEDENCE['Pow'])}/{below}"

    def _ranging(self, expr: sp.Basic) -> str:
        sign = {sp.Integral: "∫", sp.Sum: "Σ", sp.Product: "Π"}[expr.func]
        text = self.parenthesize(expr.function, PRECEDENCE["Add"])
        for variable, *ends in expr.limits:
            span, name = "..".join(map(self._print, ends)), self._print(variable)
            text = f"∫[{span}] {text} d{name}" if sign == "∫" else f"{sign}[{name}={span}] {text}"
        return text

    _print_Integral = _print_Sum = _print_Product = _ranging

    def parenthesize(self, item: sp.Basic, level: int, strict: bool = False) -> str:
        if isinstance(item, sp.Sum | sp.Product | sp.Integral) and level > PRECEDENCE["Add"]:
            return f"({self._print(item)})"
        return super().parenthesize(item, level, strict)


class _Latex(_ForPeople, LatexPrinter):
    times = r" \, "

    def _print(self, expr: Any, **options: Any) -> str:
        if isinstance(expr, Named) and expr.label in self.taken:
            return f"{{{{{expr.args[1].name}}}'}}"
        return super()._print(expr, **options)

    def _print_Symbol(self, expr: sp.Symbol, style: str = "plain") -> str:
        own = self.taken.get(expr.name) if isinstance(self.taken, Mapping) else None
        return f"{{{own}}}" if own else name_latex(expr.name)

    def _print_Dummy(self, expr: sp.Dummy) -> str:
        text = name_latex(expr.name)
        return f"{{{text}'}}" if expr.name in self.taken else text

    def _print_Function(self, expr: sp.Basic, exp: str | None = None) -> str:
        if not isinstance(expr, AppliedUndef):
            return super()._print_Function(expr, exp)
        if contains(expr, Named) and expr.name == "E":
            return rf"\operatorname{{E}}\left[{self._print(expr.args[0])}\right]"
        head = name_latex(expr.name)
        head = f"{{{head}}}" if "_" in head else head
        text = f"{head}_{{{', '.join(map(self._print, expr.args))}}}"
        return text if exp is None else f"{text}^{{{exp}}}"

    def _print_ExpBase(self, expr: sp.Basic, exp: str | None = None) -> str:
        inner = self._print(expr.args[0])
        if not re.search(r"\\frac|\\int|\\sum|e\^", inner):
            return super()._print_ExpBase(expr, exp)
        text = rf"\exp\left({inner}\right)"
        return text if exp is None else f"{text}^{{{exp}}}"

    def _print_Derivative(self, expr: sp.Derivative) -> str:
        if not isinstance(expr.expr, Named) or len(expr.variables) > 1:
            return super()._print_Derivative(expr)
        above, below = self._print(expr.expr), self._print(expr.variables[0])
        return rf"\frac{{\partial {above}}}{{\partial {below}}}"

    def _print_Pow(self, expr: sp.Pow) -> str:
        if isinstance(expr.base, Named) and not expr.exp.is_negative and expr.exp != sp.S.Half:
            base = self._print(expr.base)
            base = rf"\left({base}\right)" if "^" in base or r"\frac" in base else base
            return f"{base}^{{{self._print(expr.exp)}}}"
        return super()._print_Pow(expr)


def formula(expr: sp.Basic) -> str:
    """Return text that `parse` reads back as the same expression."""
    return _Formula().doprint(expr)


def readable(expr: sp.Basic, taken: Collection[str] = ()) -> str:
    """Return one line of text. A name of our own gets a prime if a parameter has `taken` it."""
    return _Readable(taken).doprint(for_display(without_definitions(expr)))


def latex(expr: sp.Basic, taken: Collection[str] = ()) -> str:
    """Return LaTeX for math mode. `taken` is as in `readable`, or maps names to their LaTeX."""
    printer = _Latex(taken, ln_notation=True, mat_str="pmatrix", mat_delim="")
    return printer.doprint(for_display(without_definitions(expr)))


def call_labels(name: str, head: str, arguments: Sequence[sp.Basic]) -> tuple[str, str]:
    """Return name(arguments) as text, and as LaTeX with `head` in place of the name."""
    text, shown = (", ".join(map(show, arguments)) for show in (formula, latex))
    return f"{name}({text})", rf"{head}\left({shown}\right)"

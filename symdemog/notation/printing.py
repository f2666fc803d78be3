"""Expressions as text that the parser reads back, as text for people, and as LaTeX."""

import re
from collections.abc import Mapping, Sequence
from functools import cache, lru_cache
from typing import Any

import sympy as sp
from sympy.concrete.expr_with_limits import ExprWithLimits
from sympy.core.function import AppliedUndef
from sympy.printing.latex import LatexPrinter
from sympy.printing.precedence import PRECEDENCE
from sympy.printing.str import StrPrinter

from symdemog.calculus.forms.size import is_reciprocal
from symdemog.expressions.cases import Conditional
from symdemog.expressions.matrices.arrays import NamedMatrix
from symdemog.expressions.nodes import Cases, Named, Node, Transparent
from symdemog.expressions.walks import contains, dummy, free, rebuilt, rewrite
from symdemog.notation.arrangement import InStyle, PositiveFirst, inverse
from symdemog.notation.latex.text import name_latex
from symdemog.notation.style import Style, is_derivative


def _merge_exponentials(product: sp.Mul) -> sp.Expr:
    powers = [factor for factor in product.args if isinstance(factor, sp.exp)]
    if len(powers) < 2:
        return product
    exponent = sp.Add(*(power.args[0] for power in powers))
    shortest = min(exponent, sp.expand_mul(exponent), key=sp.count_ops)
    return sp.Mul(sp.exp(shortest), *(factor for factor in product.args if factor not in powers))


@lru_cache(maxsize=10_000)
def _emptied(name: Named) -> Named:
    """The name with only the symbols of its definition, by which a sum or integral binds it."""
    symbols = sorted(free(name), key=lambda symbol: symbol.name)
    return name.func(*name.args[:2], sp.Tuple(*symbols, dummy("hidden")))


def without_definitions(expr: sp.Basic) -> sp.Basic:
    """Return `expr` with empty names, for printing: SymPy evaluates to sort terms."""

    @cache
    def visit(part: sp.Basic) -> sp.Basic:
        if isinstance(part, Named):
            return _emptied(part)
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


class _Formula(PositiveFirst, StrPrinter):
    """The parser's own syntax."""

    def _print_Pow(self, expr: sp.Pow, rational: bool = False) -> str:
        return super()._print_Pow(expr, rational).replace("**", "^")

    def _print_Dummy(self, expr: sp.Dummy) -> str:
        return expr.name

    def _print_Mul(self, expr: sp.Mul) -> str:
        return super()._print_Mul(expr).replace("**", "^")

    def _print_EulerGamma(self, expr: sp.Basic) -> str:
        return "(-polygamma(0, 1))"

    def _print_hyper(self, expr: sp.hyper) -> str:
        upper, lower = (self.stringify(row, ", ") for row in (expr.ap, expr.bq))
        return f"hyper([{upper}], [{lower}], {self._print(expr.argument)})"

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


class _StyledFormula(InStyle, _Formula):
    """The parser's own syntax, in a model's style."""

    def _quotient(self, above: list[Any], below: list[Any]) -> str:
        top, bottom = (
            "*".join(x if isinstance(x, str) else self._factor(x) for x in side)
            for side in (above, below)
        )
        return top if not below else f"{top}/({bottom})" if below[1:] else f"{top}/{bottom}"

    def _factor(self, expr: sp.Expr) -> str:
        return self.parenthesize(expr, PRECEDENCE["Mul"])

    def _print_Pow(self, expr: sp.Pow, rational: bool = False) -> str:
        if is_reciprocal(expr):
            return self._quotient(["1"], [inverse(expr)])
        if expr.exp.is_Rational and expr.exp != sp.S.Half and expr.exp not in self.style.decimals:
            power = expr.exp if expr.exp.is_Integer else f"({expr.exp})"
            return f"{self.parenthesize(expr.base, PRECEDENCE['Pow'])}^{power}"
        return super()._print_Pow(expr, rational)


class _Readable(_StyledFormula):
    """One line for a terminal, with the usual signs for sums and integrals."""

    def _print(self, expr: Any, **options: Any) -> str:
        if isinstance(expr, NamedMatrix):
            return self.style.bold(expr.args[0].name)
        if isinstance(expr, Named):
            return self.style.label(expr.label, expr.args[1].name)[0]
        if isinstance(expr, sp.Dummy):
            return self.style.label(expr.name, name_latex(expr.name))[0]
        return super()._print(expr, **options)

    def _print_Piecewise(self, expr: sp.Piecewise) -> str:
        cases = (
            f"{self._print(x)} {'otherwise' if test == sp.true else 'if ' + self._print(test)}"
            for x, test in expr.args
        )
        return f"{{{'; '.join(cases)}}}"

    def _print_gamma(self, expr: sp.Basic) -> str:
        return f"Γ({self._print(expr.args[0])})"

    def _print_EulerGamma(self, expr: sp.Basic) -> str:
        return "EulerGamma"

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
        text = (self._bracketed if expr.function.is_Add else self._print)(expr.function)
        for variable, *ends in expr.limits:
            span, name = "..".join(map(self._print, ends)), self._print(variable)
            text = f"∫[{span}] {text} d{name}" if sign == "∫" else f"{sign}[{name}={span}] {text}"
        return text

    _print_Integral = _print_Sum = _print_Product = _ranging

    def parenthesize(self, item: sp.Basic, level: int, strict: bool = False) -> str:
        if isinstance(item, sp.Sum | sp.Product | sp.Integral) and level > PRECEDENCE["Add"]:
            return f"({self._print(item)})"
        return super().parenthesize(item, level, strict)


class _Latex(InStyle, LatexPrinter):
    def _print(self, expr: Any, **options: Any) -> str:
        if isinstance(expr, Named):
            return self.style.label(expr.label, expr.args[1].name)[1]
        return super()._print(expr, **options)

    def _print_Symbol(self, expr: sp.Symbol, style: str = "plain") -> str:
        own = self.style.names.get(expr.name)
        return f"{{{own}}}" if own else name_latex(expr.name)

    def _print_Dummy(self, expr: sp.Dummy) -> str:
        return self.style.label(expr.name, name_latex(expr.name))[1]

    def _bracketed(self, expr: sp.Basic) -> str:
        return rf"\left({self._print(expr)}\right)"

    def _product(self, factors: list[Any], *, alone: bool) -> str:
        text = ""
        for k, factor in enumerate(factors):
            if isinstance(factor, str):
                part = factor
            elif alone and len(factors) == 1:
                part = self._print(factor)
            else:
                needs = self._needs_mul_brackets(factor, first=not k, last=k == len(factors) - 1)
                last = factor.is_Piecewise and k == len(factors) - 1
                needs = (needs or factor.is_Mul) and not (isinstance(factor, Named) or last)
                part = self._bracketed(factor) if needs else self._print(factor)
            spaced = r"\mathrm" in part[:8] or re.search(r"(\\mathrm\{\w+\}|\.\d+)$", text)
            gap = r" \cdot " if part[0].isdigit() else r" \, " if spaced else " "
            text += gap + part if text else part
        return text

    def _quotient(self, above: list[Any], below: list[Any]) -> str:
        if not below:
            return self._product(above, alone=False)
        plain = not any(map(_stands_beside, below))
        after, above = sp.sift(above, lambda x: plain and _stands_beside(x), binary=True)
        top, bottom = self._product(above or ["1"], alone=True), self._product(below, alone=True)
        return rf"\frac{{{top}}}{{{bottom}}} {self._product(after, alone=False)}".rstrip()

    def _print_Integral(self, expr: sp.Integral) -> str:
        return super()._print_Integral(expr).replace(r"\int\limits", r"\int")

    def _print_log(self, expr: sp.Basic, exp: str | None = None) -> str:
        (inner,) = expr.args
        simple = isinstance(inner, sp.Symbol | sp.Integer | Named) and not is_derivative(inner)
        text = rf"\ln {self._print(inner)}" if simple else rf"\ln{self._bracketed(inner)}"
        return text if exp is None else rf"\left({text}\right)^{{{exp}}}"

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
        if not re.search(r"\\frac|\\int|\\sum|e\^", inner) and not self.style.is_taken("e"):
            return super()._print_ExpBase(expr, exp)
        text = rf"\exp\left({inner}\right)"
        return text if exp is None else f"{text}^{{{exp}}}"

    def _print_Derivative(self, expr: sp.Derivative) -> str:
        if not isinstance(expr.expr, Named | sp.log) or len(expr.variables) > 1:
            return super()._print_Derivative(expr)
        above, below = self._print(expr.expr), self._print(expr.variables[0])
        return rf"\frac{{\partial {above}}}{{\partial {below}}}"

    def _print_Pow(self, expr: sp.Pow) -> str:
        if is_reciprocal(expr):
            return self._quotient(["1"], [inverse(expr)])
        if isinstance(expr.base, Named) and expr.exp != sp.S.Half:
            base = self._print(expr.base)
            base = rf"\left({base}\right)" if "^" in base or r"\frac" in base else base
            return f"{base}^{{{self._print(expr.exp)}}}"
        return super()._print_Pow(expr)


def _stands_beside(factor: Any) -> bool:
    """Whether a factor goes after a fraction, and not above its bar."""
    return not isinstance(factor, str) and (
        isinstance(factor, ExprWithLimits) or is_derivative(factor)
    )


def formula(expr: sp.Basic, style: Style | None = None) -> str:
    """Return text that `parse` reads back as the same expression."""
    return (_StyledFormula(style) if style else _Formula()).doprint(expr)


def readable(expr: sp.Basic, style: Style | None = None) -> str:
    """Return one line of text for people."""
    return _Readable(style or Style()).doprint(for_display(without_definitions(expr)))


def latex(expr: sp.Basic, style: Style | None = None) -> str:
    """Return LaTeX for math mode."""
    printer = _Latex(style or Style(), mat_str="bmatrix", mat_delim="")
    return printer.doprint(for_display(without_definitions(expr)))


def with_plain_names(expr: sp.Basic, style: Style, known: Mapping[Named, sp.Expr]) -> sp.Basic:
    """Return `expr` with a symbol or a function, such as l(a), for each name not `known`."""

    @cache
    def visit(part: sp.Basic) -> sp.Basic:
        if isinstance(part, Named | sp.Dummy):
            text = readable(part, style)
            call = re.fullmatch(r"(\w)(?:\(([^\W\d])\)|_([xyij]))", text)
            if part in known or not call or call[2] in ("λ", "r"):
                return known.get(part) or sp.Symbol(text)
            return sp.Function(call[1])(sp.Symbol(call[2] or call[3]))
        if isinstance(part, Transparent | Cases):
            return visit(part.shown())
        if isinstance(part, sp.Derivative):
            return sp.Symbol(readable(part, style))
        if isinstance(part, Node) or not part.args:
            return part
        return rebuilt(part, list(map(visit, part.args)))

    return visit(expr)


def call_labels(name: str, head: str, arguments: Sequence[sp.Basic]) -> tuple[str, str]:
    """Return name(arguments) as text, and as LaTeX with `head` in place of the name."""
    text, shown = (", ".join(map(show, arguments)) for show in (formula, latex))
    return f"{name}({text})", rf"{head}\left({shown}\right)"

"""The base of symdemog's expression nodes, and the nodes that give a name to an expression."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache
from typing import Any, Self

import sympy as sp
from sympy.concrete.expr_with_limits import ExprWithLimits
from sympy.core.symbol import Str
from sympy.printing.precedence import PRECEDENCE, precedence
from sympy.printing.pretty.stringpict import prettyForm

from symdemog.expressions.closable import Closable
from symdemog.expressions.walks import Values, contains, free, rewrite


class Node(Closable):
    """The base of symdemog's own expressions. A node gives its derivative and its printed form.

    Its numerical value comes from a rule in `evaluation`. SymPy's `evalf` reaches that through
    `evalf_hook`, which is set in any process that has loaded a model or unpickled a node.
    """

    is_commutative = True
    # SymPy evaluates whatever claims to be a number while it merely builds or sorts a product.
    is_number = False
    #: Gives `evalf` the value of a node at some bits. `evaluation.evaluator` sets it on import.
    evalf_hook: Callable[[Node, int], sp.Expr] | None = None

    def differentiate(self, symbol: sp.Symbol) -> sp.Expr:
        """Return the derivative by one of this node's free symbols."""
        raise NotImplementedError

    def shown(self) -> sp.Basic:
        """Return an expression that prints as this node should."""
        raise NotImplementedError

    def text(self, show: Any, latex: bool) -> str:
        """Return the printed form, as LaTeX or plain text. `show` prints an operand."""
        return show(self.shown())

    def diff(self, *by: Any, **flags: Any) -> sp.Expr:
        # SymPy would then walk the whole result, and each shared part once for every use.
        plain = len(by) == 1 and isinstance(by[0], sp.Symbol) and not flags
        return self._eval_derivative(*by) if plain else super().diff(*by, **flags)

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        return _derivative(self, symbol) if symbol in free(self) else sp.S.Zero

    def _eval_evalf(self, prec: int) -> sp.Expr | None:
        return Node.evalf_hook(self, prec) if Node.evalf_hook and not free(self) else None

    def __getstate__(self) -> dict[str, Any]:
        # A pickle names the hook, so whoever unpickles a node imports the module that sets it.
        return {"evalf_hook": Node.evalf_hook, "closed_forms": Node.closed_forms}

    def _latex(self, printer: Any) -> str:
        return self.text(printer._print, True)

    def _sympystr(self, printer: Any) -> str:
        return self.text(printer._print, False)

    def _pretty(self, printer: Any) -> Any:
        return printer.emptyPrinter(self)


@lru_cache(maxsize=10_000)
def _derivative(node: Node, symbol: sp.Symbol) -> sp.Expr:
    return node.differentiate(symbol)


def _closes(hints: dict[str, Any]) -> bool:
    """Whether `doit` is to seek a closed form: only in depth, and only with its conditions."""
    return bool(hints.get("deep", True) and hints.get("conditions", True))


class Opaque(Node):
    """A node whose arguments `doit` and `simplify` leave alone. They give any closed form."""

    def doit(self, **hints: Any) -> sp.Expr:
        return self.closed_forms.simplified(self) if _closes(hints) else self

    def _eval_simplify(self, **options: Any) -> sp.Expr:
        return self.doit()


class Transparent(Node):
    """A node that prints as a compound formula, and so needs that formula's brackets."""

    def shown(self) -> sp.Basic:
        return self.args[0]

    @property
    def precedence(self) -> int:
        # SymPy takes 1/b for a power, and in a negative product brackets only what binds as
        # loosely as a sum. So a product or a quotient claims to be a sum.
        shown = self.shown()
        level = precedence(shown)
        quotient = shown.is_Pow and shown.exp.is_Number and shown.exp.is_negative
        return PRECEDENCE["Add"] if quotient or level <= PRECEDENCE["Mul"] else level

    def text(self, show: Any, latex: bool) -> str:
        # SymPy's LaTeX and pretty printers decide on brackets by class, which hides the formula.
        shown = self.shown()
        return rf"\left({show(shown)}\right)" if latex and not shown.is_Symbol else show(shown)

    def _pretty(self, printer: Any) -> Any:
        shown = self.shown()
        form = printer._print(shown)
        return form if shown.is_Symbol else prettyForm(*form.parens())


class Cases(Node):
    """A `Piecewise` that stays put. SymPy lifts its own out of what binds their variable."""

    @classmethod
    def of(cls, cases: sp.Piecewise) -> Cases:
        return cls(*(sp.Tuple(*pair) for pair in cases.args))

    def differentiate(self, symbol: sp.Symbol) -> sp.Expr:
        return Cases(*(sp.Tuple(value.diff(symbol), test) for value, test in self.args))

    def substituted(self, values: Values, visit: Any) -> sp.Expr:
        found = visit(self.shown())
        return Cases.of(found) if isinstance(found, sp.Piecewise) else found

    def shown(self) -> sp.Basic:
        return sp.Piecewise(*self.args)


@lru_cache(maxsize=100_000)
def _piecewise_depth(expr: sp.Basic) -> int:
    inner = (_piecewise_depth(arg) for arg in expr.args if arg.args)
    return max(inner, default=0) + isinstance(expr, sp.Piecewise)


def _without_nesting(expr: sp.Basic) -> sp.Basic:
    """Return `expr` with `Cases` for each `Piecewise` that stands in another."""

    def fix_inner(cases: sp.Piecewise) -> sp.Expr:
        branches = ((rewrite(value, sp.Piecewise, Cases.of), test) for value, test in cases.args)
        return sp.Piecewise(*branches)

    return rewrite(expr, sp.Piecewise, fix_inner) if _piecewise_depth(expr) > 1 else expr


class Labelled(Node):
    """(text, latex, definition): prints as its label, and evaluates as its definition."""

    def __new__(cls, text: str | Str, latex: str | Str, definition: sp.Expr) -> Self:
        labels = (Str(label) if isinstance(label, str) else label for label in (text, latex))
        return sp.Expr.__new__(cls, *labels, sp.S(definition))

    @property
    def definition(self) -> sp.Expr:
        return self.args[2]

    def text(self, show: Any, latex: bool) -> str:
        return self.args[latex].name


class Named(Labelled):
    """A quantity that prints as its symbol and evaluates as its definition."""

    #: What leads into its definition, where no step gives that.
    meaning = "For short, write"

    def __new__(cls, text: str | Str, latex: str | Str, definition: sp.Expr) -> Self:
        # Sum and Integral fold until no Piecewise holds another: for ever, if `has` hides them.
        return super().__new__(cls, text, latex, _without_nesting(sp.S(definition)))

    @property
    def label(self) -> str:
        return self.args[0].name

    @property
    def precedence(self) -> int:
        return 45 if "/" in self.label or self.label.endswith("*") else 1000

    def class_key(self) -> tuple[int, int, str]:
        """Prints among the symbols or, if it is a function such as l(a), after exp: l, then b."""
        if self.label[1:] not in ("_x", "_y", "_i", "_j") and not self.label.endswith(")"):
            return 2, 0, "Symbol" + self.label
        return 4, 20_000 + (self.label[0] == "b"), self.label

    def has(self, *patterns: Any) -> bool:
        # Sum and Integral would fold a Piecewise out through the name, and print it many times.
        return patterns != (sp.Piecewise,) and super().has(*patterns)

    def differentiate(self, symbol: sp.Symbol) -> sp.Expr:
        return self.definition.diff(symbol)

    def doit(self, **hints: Any) -> sp.Expr:
        return self.definition.doit(**hints) if hints.get("deep", True) else self.definition


class WrittenOut(Named):
    """A named quantity whose label is a textbook's formula for it, so it needs no definition."""


class Unevaluated(Transparent):
    """A sum or integral that SymPy must not take for a number, and try to evaluate by itself."""

    def __new__(cls, expr: sp.Expr) -> sp.Expr:
        return sp.Expr.__new__(cls, expr) if contains(expr, ExprWithLimits) else expr

    def differentiate(self, symbol: sp.Symbol) -> sp.Expr:
        return Unevaluated(self.args[0].diff(symbol))

    def doit(self, **hints: Any) -> sp.Expr:
        found = self.closed_forms.simplified(self) if _closes(hints) else self
        return self.shown() if found is self else found

    def _eval_simplify(self, **options: Any) -> sp.Expr:
        # SymPy's own integration has no time limit.
        return self.closed_forms.simplified(self)


def with_closed_integrals(expr: sp.Basic) -> sp.Basic:
    """Return `expr` with a guarded closed form for each open sum or integral that has one."""
    return rewrite(expr, Unevaluated, Node.closed_forms.simplified)


def unwrapped(expr: sp.Basic) -> sp.Basic:
    """Return the formula that `expr` stands for, without the names and wrappers at its top."""
    while isinstance(expr, Named | Unevaluated):
        expr = expr.definition if isinstance(expr, Named) else expr.shown()
    return expr


def expand_names(expr: sp.Basic) -> sp.Basic:
    """Return `expr` with every named quantity replaced by its definition."""
    return rewrite(expr, Named, lambda named: named.definition)

"""The base of symdemog's expression nodes, and tree walks that respect bound variables."""

from __future__ import annotations

import zlib
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import sympy as sp
from sympy.concrete.expr_with_limits import ExprWithLimits
from sympy.core.symbol import Str

from symdemog.errors import UndefinedError

if TYPE_CHECKING:
    from symdemog.evaluation.scope import Scope


def bound(name: str) -> sp.Dummy:
    """A variable that no user's symbol can equal, and that is the same in every process."""
    return sp.Dummy(name, dummy_index=zlib.crc32(name.encode()))


@lru_cache(maxsize=100_000)
def free(expr: sp.Basic) -> frozenset[sp.Symbol]:
    """`expr.free_symbols`, in time linear in the number of distinct subexpressions."""
    if expr.is_Symbol:
        return frozenset([expr])
    if isinstance(expr, ExprWithLimits):
        inside = free(expr.function)
        for variable, *ends in expr.limits:
            inside = (inside - {variable}).union(*map(free, ends)) if ends else inside | {variable}
        return inside
    if isinstance(expr, sp.Limit | sp.Subs | sp.MatrixBase | sp.Order):
        return frozenset(expr.free_symbols)
    found = frozenset().union(*(free(arg) for arg in expr.args if not arg.is_Number))
    return found - set(expr.bound_symbols) if isinstance(expr, Node) else found


def distinct_nodes(*roots: sp.Basic) -> Iterator[sp.Basic]:
    """Each subexpression once, parents first, from left to right."""
    seen = set()
    pending = list(reversed(roots))
    while pending:
        expr = pending.pop()
        if expr not in seen:
            seen.add(expr)
            yield expr
            pending.extend(reversed(expr.args))


def contains(expr: sp.Basic, *kinds: type) -> bool:
    """Whether any subexpression is of one of these kinds."""
    return any(isinstance(part, kinds) for part in distinct_nodes(expr))


def substitute(expr: sp.Basic, values: Mapping[sp.Symbol, sp.Basic]) -> sp.Basic:
    """Replace free symbols all at once, leaving bound occurrences alone."""
    done: dict[sp.Basic, sp.Basic] = {}

    def visit(part: sp.Basic) -> sp.Basic:
        if part.is_Number or free(part).isdisjoint(values):
            return part
        if part.is_Symbol:
            return values[part]
        if part not in done:
            if isinstance(part, ExprWithLimits):
                done[part] = _substitute_under_limits(part, values)
            elif isinstance(part, sp.Limit | sp.Subs | sp.Derivative | sp.MatrixBase | sp.Order):
                done[part] = part.subs(values, simultaneous=True)
            elif isinstance(part, Node) and any(s in values for s in part.bound_symbols):
                outer = {s: v for s, v in values.items() if s not in part.bound_symbols}
                done[part] = substitute(part, outer)
            elif isinstance(part, Conditional):
                # The condition goes first: the value may be meaningless where it fails.
                value, test, otherwise = part.args
                test = decide(test, values)
                kept = otherwise if test == sp.false else value
                done[part] = Conditional(
                    visit(kept), test, visit(otherwise if test != sp.true else kept)
                )
            else:
                done[part] = rebuilt(part, list(map(visit, part.args)))
        return done[part]

    return visit(expr)


def rebuilt(expr: sp.Basic, args: list[sp.Basic]) -> sp.Basic:
    """`expr` with other arguments. Max and Min would take seconds trying to order nodes."""
    if isinstance(expr, sp.Max | sp.Min) and any(contains(arg, Node) for arg in args):
        return expr.func(*args, evaluate=False)
    return expr.func(*args)


def _substitute_under_limits(
    expr: ExprWithLimits, values: Mapping[sp.Symbol, sp.Basic]
) -> sp.Basic:
    *inner, (variable, *ends) = expr.limits
    body = expr.func(expr.function, *inner) if inner else expr.function
    others = {s: v for s, v in values.items() if s != variable and s in free(body)}
    if any(variable in free(value) for value in others.values()):
        others[variable] = variable = sp.Dummy(variable.name)
    limits = (variable, *(substitute(end, values) for end in ends))
    return expr.func(substitute(body, others), limits)


class Node(sp.Expr):
    """An expression with its own derivative rule, numerical value and printed form."""

    is_commutative = True
    # SymPy evaluates whatever claims to be a number while it merely builds or sorts a product.
    is_number = False

    @property
    def bound_symbols(self) -> tuple[sp.Symbol, ...]:
        return ()

    @property
    def free_symbols(self) -> set[sp.Symbol]:
        return set(free(self))

    def compute(self, scope: Scope) -> Any:
        """The value, at the scope's precision and with its values for the symbols."""
        raise NotImplementedError

    def differentiate(self, symbol: sp.Symbol) -> sp.Expr:
        """The derivative by one of this node's free symbols."""
        raise NotImplementedError

    def shown(self) -> sp.Basic:
        """An expression that prints as this node should."""
        raise NotImplementedError

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        return _derivative(self, symbol) if symbol in free(self) else sp.S.Zero

    def _eval_evalf(self, prec: int) -> sp.Expr | None:
        from symdemog.evaluation.precise import to_sympy

        if free(self):
            return None
        (value,) = to_sympy([self], {}, int(prec * 0.30103) + 3)
        return value if value.is_Float else value.evalf(int(prec * 0.30103) + 2)

    def _eval_subs(self, old: sp.Basic, new: sp.Basic) -> sp.Basic | None:
        return substitute(self, {old: new}) if old.is_Symbol else None

    def _latex(self, printer: Any) -> str:
        return printer._print(self.shown())

    def _sympystr(self, printer: Any) -> str:
        return printer._print(self.shown())

    def _pretty(self, printer: Any) -> Any:
        return printer.emptyPrinter(self)


@lru_cache(maxsize=10_000)
def _derivative(node: Node, symbol: sp.Symbol) -> sp.Expr:
    return node.differentiate(symbol)


class Transparent(Node):
    """A node that prints as a compound formula, and so needs that formula's brackets."""

    @property
    def precedence(self) -> int:
        return sp.printing.precedence.precedence(self.shown())

    def _latex(self, printer: Any) -> str:
        # SymPy's LaTeX printer decides on brackets by class, which it cannot do for this one.
        shown = self.shown()
        text = printer._print(shown)
        return text if shown.is_Atom else rf"\left({text}\right)"


class Named(Node):
    """A quantity that prints as its symbol and evaluates as its definition."""

    def __new__(cls, text: str | Str, latex: str | Str, definition: sp.Expr) -> Named:
        labels = (Str(label) if isinstance(label, str) else label for label in (text, latex))
        return sp.Expr.__new__(cls, *labels, sp.S(definition))

    @property
    def label(self) -> str:
        return self.args[0].name

    @property
    def definition(self) -> sp.Expr:
        return self.args[2]

    @property
    def precedence(self) -> int:
        return 45 if "/" in self.label else 1000

    def class_key(self) -> tuple[int, int, str]:
        """Prints among the symbols or, if it is a function such as l(a), after exp: l, then b."""
        if self.label[1:] not in ("_x", "_y", "_i", "_j") and not self.label.endswith(")"):
            return 2, 0, "Symbol" + self.label
        return 4, 20_000 + (self.label[0] == "b"), self.label

    def has(self, *patterns: Any) -> bool:
        # Sum and Integral would fold a Piecewise out through the name, and print it many times.
        return patterns != (sp.Piecewise,) and super().has(*patterns)

    def compute(self, scope: Scope) -> Any:
        return scope(self.definition)

    def differentiate(self, symbol: sp.Symbol) -> sp.Expr:
        return self.definition.diff(symbol)

    def doit(self, **hints: Any) -> sp.Expr:
        return self.definition.doit(**hints) if hints.get("deep", True) else self.definition

    def _latex(self, printer: Any) -> str:
        return self.args[1].name

    def _sympystr(self, printer: Any) -> str:
        return self.label


class Written(Named):
    """A value that prints as a textbook's formula for it, and so needs no definition."""


class Conditional(Transparent):
    """`value` where `condition` holds, else `otherwise`; prints as `value`.

    A closed form keeps its condition this way, with the integral or sum that it came from (or
    infinity) to fall back on, so that it is right at any parameters.
    """

    def __new__(cls, value: sp.Expr, condition: sp.Basic, otherwise: sp.Expr) -> sp.Expr:
        if condition == sp.true or value == otherwise:
            return value
        if condition == sp.false:
            return otherwise
        return sp.Expr.__new__(cls, value, condition, otherwise)

    def compute(self, scope: Scope) -> Any:
        value, condition, otherwise = self.args
        return scope(value if scope(condition) else otherwise)

    def differentiate(self, symbol: sp.Symbol) -> sp.Expr:
        value, condition, otherwise = self.args
        inner = otherwise.args[0] if isinstance(otherwise, Conditional) else otherwise
        if inner in (sp.oo, sp.nan):
            otherwise = Failure("A sum or integral diverges here, and so has no derivative.")
        fallback = otherwise if isinstance(otherwise, Failure) else otherwise.diff(symbol)
        return Conditional(value.diff(symbol), condition, fallback)

    def shown(self) -> sp.Basic:
        return self.args[0]

    def doit(self, **hints: Any) -> sp.Expr:
        return self.args[0].doit(**hints)


class Unevaluated(Transparent):
    """A sum or integral that SymPy must not take for a number, and try to evaluate by itself."""

    def __new__(cls, expr: sp.Expr) -> sp.Expr:
        return sp.Expr.__new__(cls, expr) if contains(expr, ExprWithLimits) else expr

    def compute(self, scope: Scope) -> Any:
        return scope(self.args[0])

    def differentiate(self, symbol: sp.Symbol) -> sp.Expr:
        return Unevaluated(self.args[0].diff(symbol))

    def shown(self) -> sp.Basic:
        return self.args[0]

    def doit(self, **hints: Any) -> sp.Expr:
        return self.args[0]


class Largest(Node):
    """The largest argument. SymPy's `Max` tries to order them whenever it is built or unpickled."""

    def compute(self, scope: Scope) -> Any:
        return scope(self.shown())

    def differentiate(self, symbol: sp.Symbol) -> sp.Expr:
        slope = self.args[0].diff(symbol)
        for k, arg in enumerate(self.args[1:], 1):
            wins = sp.Gt(arg, Largest(*self.args[:k]), evaluate=False)
            slope = Conditional(arg.diff(symbol), wins, slope)
        return slope

    def shown(self) -> sp.Basic:
        return sp.Max(*self.args, evaluate=False)


def largest(candidates: Sequence[sp.Expr]) -> sp.Expr:
    """Their maximum, simplified only where SymPy can do that quickly."""
    plain = len(candidates) < 9 and not any(contains(x, Node) for x in candidates)
    return (
        sp.Max(*candidates)
        if plain or all(x.is_Rational for x in candidates)
        else Largest(*candidates)
    )


class Failure(Node):
    """No value, for a reason."""

    def __new__(cls, reason: str | Str) -> Failure:
        return sp.Expr.__new__(cls, Str(reason) if isinstance(reason, str) else reason)

    def compute(self, scope: Scope) -> Any:
        raise UndefinedError(self.args[0].name)

    def shown(self) -> sp.Basic:
        return sp.nan


class Divergent(Node):
    """A sum or integral that diverges to `value`, unless all its coefficients are zero."""

    def __new__(cls, value: sp.Expr, *coefficients: sp.Expr) -> sp.Expr:
        open_ones = [coefficient for coefficient in coefficients if coefficient != 0]
        if any(coefficient.is_Number for coefficient in open_ones):
            return value
        return sp.Expr.__new__(cls, value, *open_ones) if open_ones else sp.S.Zero

    def compute(self, scope: Scope) -> Any:
        value, *coefficients = self.args
        return scope(sp.S.Zero if all(scope(c) == 0 for c in coefficients) else value)

    def differentiate(self, symbol: sp.Symbol) -> sp.Expr:
        coefficients = self.args[1:]
        return Divergent(sp.nan, *coefficients, *(c.diff(symbol) for c in coefficients))

    def shown(self) -> sp.Basic:
        return self.args[0]


def conjuncts(condition: sp.Basic) -> tuple[sp.Basic, ...]:
    """The parts of a conjunction. `And.make_args` would give them in an order left to chance."""
    return condition.args if isinstance(condition, sp.And) else (condition,)


def decide(condition: sp.Basic, values: Mapping[sp.Symbol, sp.Basic]) -> sp.Basic:
    """The condition at these values; false where it compares what is not a real number."""
    try:
        return substitute(condition, values)
    except TypeError:
        return sp.false


def unname(expr: sp.Basic) -> sp.Basic:
    """`expr` with every named quantity replaced by its definition."""
    return rewrite(expr, Named, lambda named: named.definition)


def rewrite(expr: sp.Basic, kinds: Any, rule: Any) -> sp.Basic:
    """Apply `rule` to each subexpression of these kinds, innermost first, once for each."""
    done: dict[sp.Basic, sp.Basic] = {}

    def visit(part: sp.Basic) -> sp.Basic:
        if not part.args:
            return part
        if part not in done:
            args = [visit(arg) for arg in part.args]
            changed = any(one is not other for one, other in zip(args, part.args, strict=True))
            new = rebuilt(part, args) if changed else part
            done[part] = rule(new) if isinstance(new, kinds) else new
        return done[part]

    return visit(expr)

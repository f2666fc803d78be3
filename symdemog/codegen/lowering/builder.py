"""A program under construction. Each subexpression is computed once, as far out as it can be."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from itertools import count, groupby
from typing import Any

import sympy as sp

from symdemog.codegen.program import Block
from symdemog.errors import InputError
from symdemog.expressions.dynamics.flow import Flow
from symdemog.expressions.matrices.arrays import Matrix
from symdemog.expressions.root import Root
from symdemog.expressions.special_integrals import ExpIntegral
from symdemog.expressions.walks import contains, dummy, free

LOG_RADIUS = dummy("log_radius")
_LOOPS = (Root, Matrix, Flow, sp.Integral, sp.Sum, sp.Product)
_SAME_NAME = "exp sin cos tan asin acos atan sinh cosh tanh erf erfc gamma"
#: The code for each function that needs no rule, with a place for each argument.
_CALLS = {
    **{getattr(sp, name): f"math.{name}({{0}})" for name in _SAME_NAME.split()},
    sp.loggamma: "math.lgamma({0})",
    sp.factorial: "math.gamma({0} + 1.0)",
    sp.Abs: "abs({0})",
    sp.re: "{0}",
    sp.im: "0.0",
    sp.floor: "{0} // 1.0",
    sp.ceiling: "-(-{0} // 1.0)",
    sp.Mod: "{0} % {1}",
    sp.sign: "1.0 if {0} > 0.0 else (-1.0 if {0} < 0.0 else {0})",
    sp.Heaviside: "1.0 if {0} > 0.0 else (0.0 if {0} < 0.0 else {1} + {0})",
    sp.DiracDelta: "0.0 if abs({0}) > 0.0 else math.nan",
    sp.KroneckerDelta: "1.0 if {0} == {1} else 0.0",
    sp.uppergamma: "upper_gamma({0}, {1})",
    sp.Not: "not {0}",
    sp.ITE: "{1} if {0} else {2}",
    ExpIntegral: "exp_integral({0}, {1}, {2})",
}
#: What users call the nodes that cannot be compiled.
_CALLED = {"Cycle": "a periodic model", "SecondModulus": "the damping ratio"}
_JOINS = {sp.And: " and ", sp.Or: " or "}


Rule = Callable[["Builder", Any, Block], str]
_RULES: dict[type, Rule] = {}


def rule(*kinds: type) -> Callable[[Rule], None]:
    """Register how these kinds of expression are lowered. The rule returns the value's name."""
    return lambda function: _RULES.update(dict.fromkeys(kinds, function))


def literal(number: sp.Expr) -> str:
    """Return a number as Python that is safe beside any operator."""
    value = math.nan if number in (sp.nan, sp.zoo) else float(number)
    text = repr(abs(value)) if math.isfinite(value) else f"math.{abs(value)}"
    return f"(-{text})" if value < 0 else text


class Builder:
    """Writes the statements that compute expressions; the arguments are those of `lower`."""

    def __init__(self, symbols: Sequence[sp.Symbol], fallbacks: bool, stack: int) -> None:
        self.fallbacks, self._stack = fallbacks, stack
        self.main = Block("", binds=frozenset(symbols))
        self.tables: dict[str, tuple[float, ...]] = {}
        self.systems: dict[str, Block] = {}
        #: Where each argument is in `p`.
        self._positions = {symbol: position for position, symbol in enumerate(symbols)}
        self._numbers = count()

    def names(self, how_many: int) -> list[str]:
        """Return names for new variables."""
        return [f"v{next(self._numbers)}" for _ in range(how_many)]

    def assign(self, block: Block, code: str) -> str:
        """Assign `code` to a new variable at the end of `block`, and return its name."""
        (name,) = self.names(1)
        block.emit(f"{name} = {code}")
        return name

    def call(self, block: Block, function: str, *arguments: Any) -> str:
        """Return the name of a call's result. Arguments that are no expressions pass as text."""
        values = (self.value(x, block) if isinstance(x, sp.Basic) else str(x) for x in arguments)
        return self.assign(block, f"{function}({', '.join(values)})")

    def value(self, expr: sp.Basic, block: Block) -> str:
        """Return a name or literal that holds the value of `expr` inside `block`."""
        if expr.is_Number or expr.is_NumberSymbol or expr is sp.zoo:
            return literal(expr)
        if expr in (sp.true, sp.false):
            return str(expr)
        for outer in block.outwards():
            if expr in outer.known:
                return outer.known[expr]
            if not outer.binds.isdisjoint(free(expr)):
                break
        home = self._home(expr, block)
        home.known[expr] = self._compute(expr, home)
        return home.known[expr]

    def _home(self, expr: sp.Basic, block: Block) -> Block:
        """The outermost block in which `expr` can be computed. A loop stays in its branch."""
        while block.parent is not None and block.binds.isdisjoint(free(expr)):
            if block.conditional and contains(expr, *_LOOPS):
                break
            block = block.parent
        return block

    def loop(self, header: str, block: Block, variable: sp.Symbol, name: str) -> Block:
        """Return the body of a loop inside `block`, in which `name` holds `variable`."""
        return Block(header, block, frozenset([variable]), known={variable: name})

    def _compute(self, expr: sp.Basic, block: Block) -> str:
        kind = type(expr)
        if expr in self._positions:
            return self.assign(block, f"p[{self._positions[expr]}]")
        if found := next((_RULES[base] for base in kind.__mro__ if base in _RULES), None):
            return found(self, expr, block)
        if kind not in _CALLS and kind not in _JOINS and not expr.is_Relational:
            what = "a complex number" if expr is sp.I else _CALLED.get(kind.__name__, kind.__name__)
            raise InputError(f"Compiled functions cannot hold {what}; use the model's evaluate.")
        values = [self.value(arg, block) for arg in expr.args]
        if kind in _CALLS:
            return self.assign(block, _CALLS[kind].format(*values))
        return self.assign(block, (_JOINS.get(kind) or f" {expr.rel_op} ").join(values))

    def fold(self, sign: str, values: list[str], block: Block) -> str:
        """Return the name of `values` joined by the operator `sign`, a few to a line."""
        while len(values) > 1:
            values = [self.assign(block, sign.join(values[:8])), *values[8:]]
        return values[0]

    def array(self, entries: sp.Tuple, block: Block) -> str:
        """Return the name of an array that holds these values."""
        home = self._home(entries, block)
        if entries not in home.known:
            name = f"table{len(self.tables)}"
            self.tables[name] = tuple(float(x) if x.is_Number else 0.0 for x in entries)
            if not all(x.is_Number for x in entries):
                name = self._copy(name, home)
                self._fill(name, entries, home)
            home.known[entries] = name
        return home.known[entries]

    def _copy(self, table: str, block: Block) -> str:
        """The name of a copy of the table, which is on the stack if there is room."""
        size = len(self.tables[table])
        if size > self._stack:
            return self.assign(block, f"{table}.copy()")
        self._stack -= size
        name = self.assign(block, f"carray(reserve({size}), {size})")
        block.emit(f"fill({name}, {table})")
        return name

    def _fill(self, name: str, entries: sp.Tuple, block: Block) -> None:
        """Store the entries that vary. A run of neighbouring arguments is copied by a loop."""
        positions = self._positions if block is self.main else {}

        def offset(i: int) -> int | None:
            return positions[entries[i]] - i if entries[i] in positions else None

        for shift, group in groupby(range(len(entries)), offset):
            run = list(group)
            if shift is not None and len(run) > 3:
                (k,) = self.names(1)
                copy = f"{name}[{k} + {run[0]}] = p[{k} + {run[0] + shift}]"
                block.emit(Block(f"for {k} in range({len(run)}):", statements=[copy]))
                continue
            for i in run:
                if not entries[i].is_Number:
                    block.emit(f"{name}[{i}] = {self.value(entries[i], block)}")

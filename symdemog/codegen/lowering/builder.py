"""A program under construction. Each subexpression is computed once, as far out as it can be."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import count, groupby
from typing import Any

import sympy as sp

from symdemog.codegen.lowering.rounding import EXACT, UNIT, USUAL, Error, added
from symdemog.codegen.program import Block
from symdemog.errors import InputError
from symdemog.expressions.dynamics.flow import Flow
from symdemog.expressions.matrices.arrays import Matrix
from symdemog.expressions.root import Root
from symdemog.expressions.walks import contains, free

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
}
#: For each of those that is continuous, a bound on its slope, from its argument and its value.
_SLOPES = {
    **dict.fromkeys([sp.sin, sp.cos, sp.Abs, sp.re, sp.Mod], "1.0"),
    **dict.fromkeys([sp.asin, sp.acos], "1.0 / math.sqrt(1.0 - {0} * {0} + 1e-16)"),
    **dict.fromkeys([sp.sinh, sp.cosh], "(1.0 + abs({1}))"),
    **dict.fromkeys([sp.erf, sp.erfc], "1.13 * math.exp(-{0} * {0})"),
    sp.exp: "{1}",
    sp.tan: "(1.0 + {1} * {1})",
    sp.tanh: "(1.0 - {1} * {1})",
    sp.atan: "1.0 / (1.0 + {0} * {0})",
    sp.gamma: "abs({1}) * (math.log(2.0 + abs({0})) + 1.0 / abs({0}))",
    sp.loggamma: "(math.log(2.0 + abs({0})) + 1.0 / abs({0}))",
    sp.factorial: "abs({1}) * math.log(2.0 + abs({0}))",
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
        #: Whether a pole has no value, as in a model's quantity, and is not infinite, as in floats.
        self.strict = False
        #: By the name of a number or an array, the bound on its rounding error.
        self.errors: dict[str, Error] = {}
        self.tables: dict[str, tuple[float, ...]] = {}
        self.systems: dict[str, Block] = {}
        #: Where each argument is in `p`.
        self._positions = {symbol: position for position, symbol in enumerate(symbols)}
        self._numbers = count()
        self._shared: dict[tuple[str, int], list[str]] = {}

    def names(self, how_many: int) -> list[str]:
        """Return names for new variables."""
        return [f"v{next(self._numbers)}" for _ in range(how_many)]

    def loop_names(self, purpose: str, how_many: int, block: Block) -> list[str]:
        """Return names for a loop in `block`, which other loops as deep use too.

        numba's time grows with the number of variables that change.
        """
        key = purpose, sum(not outer.conditional for outer in block.outwards())
        return self._shared.setdefault(key, self.names(how_many))

    def assign(self, block: Block, code: str) -> str:
        """Assign `code` to a new variable at the end of `block`, and return its name."""
        (name,) = self.names(1)
        block.emit(f"{name} = {code}")
        return name

    def is_argument(self, expr: sp.Basic) -> bool:
        """Return whether `expr` is one of the program's arguments."""
        return expr in self._positions

    def runs(self, arguments: Sequence[sp.Symbol]) -> Iterator[tuple[int, int]]:
        """Yield the first position in `p`, and the length, of each run of these arguments."""
        positions = sorted({self._positions[x] for x in arguments})
        for _, run in groupby(enumerate(positions), lambda pair: pair[1] - pair[0]):
            members = list(run)
            yield members[0][1], len(members)

    def error(self, value: str) -> Error:
        """Return the bound on the error of a name or literal."""
        return self.errors.get(value, USUAL)

    def bound(self, value: str) -> str:
        """Return code for that bound."""
        return added(self.error(value).terms(value))

    def bounded(self, value: str, block: Block, relative: float, *absolute: str) -> str:
        """Record that `value` has this relative error, plus the sum of `absolute`; return it."""
        terms = [self.assign(block, x) for x in absolute] if len(absolute) > 8 else absolute
        if len(terms) > 8:
            terms = [self.fold(" + ", list(terms), block)]
        total = self.assign(block, " + ".join(terms)) if terms else None
        self.errors[value] = Error(relative, total)
        return value

    def copied(self, value: str, block: Block) -> tuple[str, str]:
        """Return new names for `value` and its absolute error, which a branch may overwrite."""
        return self.assign(block, value), self.assign(block, self.error(value).absolute or "0.0")

    def carried(self, value: str, block: Block, argument: str, slope: str) -> str:
        """Record the error of a function's `value`, from its `slope` by `argument`; return it."""
        if self.error(argument) == EXACT:
            return self.bounded(value, block, 2 * UNIT)
        # An infinite argument has an infinite error, but exp(−∞) has none.
        moved = f"{slope} * {self.bound(argument)} if abs({argument}) < math.inf else 0.0"
        return self.bounded(value, block, 2 * UNIT, moved)

    def call(self, block: Block, function: str, *arguments: Any) -> str:
        """Return the name of a call's result. Arguments that are no expressions pass as text."""
        values = (self.value(x, block) if isinstance(x, sp.Basic) else str(x) for x in arguments)
        return self.assign(block, f"{function}({', '.join(values)})")

    def value(self, expr: sp.Basic, block: Block) -> str:
        """Return a name or literal that holds the value of `expr` inside `block`."""
        if expr.is_Number or expr.is_NumberSymbol or expr is sp.zoo:
            text = literal(expr)
            exact = not expr.is_finite or sp.Rational(float(expr)) - expr == 0
            # Two numbers may round to one float, which is then exact for only one of them.
            if not exact or text not in self.errors:
                self.errors[text] = EXACT if exact else Error(UNIT)
            return text
        if expr in (sp.true, sp.false):
            return str(expr)
        for outer in block.outwards():
            if expr in outer.known:
                return outer.known[expr]
            if not outer.binds.isdisjoint(free(expr)):
                break
        home = self.home(expr, block)
        home.known[expr] = self._compute(expr, home)
        return home.known[expr]

    def home(self, expr: sp.Basic, block: Block) -> Block:
        """Return the outermost block that can compute `expr`. A loop stays in its branch."""
        while block.parent is not None and block.binds.isdisjoint(free(expr)):
            if block.seldom or (block.conditional and contains(expr, *_LOOPS)):
                break
            block = block.parent
        return block

    def loop(
        self, header: str, block: Block, variable: sp.Symbol, name: str, *, over_ages: bool = True
    ) -> Block:
        """Return the body of a loop inside `block`, in which `name` holds `variable`."""
        self.errors[name] = EXACT
        return Block(
            header, block, frozenset([variable]), over_ages=over_ages, known={variable: name}
        )

    def _compute(self, expr: sp.Basic, block: Block) -> str:
        kind = type(expr)
        if expr in self._positions:
            return self.bounded(self.assign(block, f"p[{self._positions[expr]}]"), block, 0.0)
        if found := next((_RULES[base] for base in kind.__mro__ if base in _RULES), None):
            return found(self, expr, block)
        if kind not in _CALLS and kind not in _JOINS and not expr.is_Relational:
            what = "a complex number" if expr is sp.I else _CALLED.get(kind.__name__, kind.__name__)
            raise InputError(f"Compiled functions cannot hold {what}; use the model's evaluate.")
        values = [self.value(arg, block) for arg in expr.args]
        if kind in _CALLS:
            result = self.assign(block, _CALLS[kind].format(*values))
            if kind in _SLOPES:
                self.carried(result, block, values[0], _SLOPES[kind].format(values[0], result))
            elif kind is not sp.uppergamma:
                self.errors[result] = EXACT
            return result
        return self.assign(block, (_JOINS.get(kind) or f" {expr.rel_op} ").join(values))

    def fold(self, sign: str, values: list[str], block: Block) -> str:
        """Return the name of `values` joined by the operator `sign`, a few to a line."""
        while len(values) > 1:
            values = [self.assign(block, sign.join(values[:8])), *values[8:]]
        return values[0]

    def array(self, entries: sp.Tuple, block: Block) -> str:
        """Return the name of an array that holds these values."""
        home = self.home(entries, block)
        if entries not in home.known:
            name = f"table{len(self.tables)}"
            self.tables[name] = tuple(float(x) if x.is_Number else 0.0 for x in entries)
            if not all(x.is_Number for x in entries):
                name = self._copy(name, home)
                self._fill(name, entries, home)
            self._bound_entries(name, entries, home)
            home.known[entries] = name
        return home.known[entries]

    def entry(self, array: str, position: str | int, block: Block) -> str:
        """Return the name of an entry of an array."""
        value, error = self.assign(block, f"{array}[{position}]"), self.error(array)
        parts = [f"{error.absolute} * abs({value})"] if error.absolute else []
        return self.bounded(value, block, error.relative, *parts)

    def _bound_entries(self, name: str, entries: sp.Tuple, block: Block) -> None:
        """Record an array's error. Both its parts are relative, and hold for every entry."""
        formulas = (x for x in dict.fromkeys(entries) if not x.is_Atom)
        errors = {value: self.error(value) for value in (self.value(x, block) for x in formulas)}
        shares = (f"relative_error({x}, {e.absolute})" for x, e in errors.items() if e.absolute)
        self.bounded(name, block, max([UNIT, *(e.relative for e in errors.values())]), *shares)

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

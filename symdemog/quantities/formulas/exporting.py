"""Formulas in the symbols that users see: `lambda`, `r`, `T`, and names defined in `where`."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable
from functools import cache
from itertools import count

import sympy as sp
from sympy.concrete.expr_with_limits import ExprWithLimits

from symdemog.calculus.forms import gompertz, powers
from symdemog.errors import UndefinedError
from symdemog.expressions.nodes import Named
from symdemog.expressions.walks import distinct_nodes, free, substitute
from symdemog.models.base import Model
from symdemog.notation.latex.text import GREEK
from symdemog.quantities.formulas.characteristic import characteristic
from symdemog.quantities.formulas.workbench import LAMBDA, TIME, R, workbench

_RESERVED = {LAMBDA: "lambda", R: "r", TIME: "T"}
_SPELLINGS = {
    **{letter: name for name, letter in GREEK.items()},
    "\u0303": "_tilde",
    "\u0302": "_hat",
    "\u0304": "_bar",
    "*": "_star",
    "†": "_dagger",
    "²": "2",
    "′": "_prime",
    "⟨": "",
    "⟩": "",
    ", ": "",
}


def identifier(label: str) -> str:
    """Return a name in the syntax of model files: `delta_tilde_1` for δ̃_1."""
    label = unicodedata.normalize("NFD", label)
    for sign, spelt in _SPELLINGS.items():
        label = label.replace(sign, spelt)
    return re.sub(r"[^A-Za-z0-9]+", "_", label).strip("_")


def public_names(model: Model) -> dict[Named, sp.Symbol]:
    """Return the symbols that `Exporter` gives to λ, r and T, where no parameter has them."""
    names, own = workbench(model).names, {p.name for p in model.parameters}
    return {names[x]: sp.Symbol(y) for x, y in _RESERVED.items() if x in names and y not in own}


class Exporter:
    """Gives each of a workbench's symbols a name that no parameter has."""

    def __init__(self, model: Model) -> None:
        self._model, self._bench = model, workbench(model)
        self._own = {p.name for p in model.parameters}
        self._own |= {GREEK.get(name, name) for name in self._own}
        self._taken = self._own | {*_RESERVED.values(), "a", "x"}
        self._symbols: dict[sp.Symbol, sp.Symbol] = {}
        #: The formula of each name that has been used, after those of the names that it uses.
        self.where: dict[sp.Symbol, sp.Expr] = {}
        self.put_in = cache(self._put_in)

    def __call__(self, expr: sp.Basic) -> sp.Basic:
        """Return a formula in public symbols, and add the names that it uses to `where`."""
        rate, step = self._bench.rate, self._model.step
        if rate in free(expr) and self._is_taken(rate):
            other = R if rate == LAMBDA else LAMBDA
            if self._is_taken(other):
                raise UndefinedError("Parameters are called lambda and r; rename one of them.")
            value = sp.exp(R * step) if other == R else sp.log(LAMBDA) / step
            expr = powers.tidied(substitute(expr, {rate: value}))
        for symbol in self._bench.used([expr]):
            self._symbol(symbol)
        named = {x: self._symbol(x) for x in sorted(free(expr) & self._bench.names.keys(), key=str)}
        return substitute(self._with_named_variables(expr), named)

    def _is_taken(self, symbol: sp.Symbol) -> bool:
        name = _RESERVED[symbol]
        return not self._own.isdisjoint((name, GREEK.get(name, name)))

    def _symbol(self, symbol: sp.Symbol) -> sp.Symbol:
        if symbol in _RESERVED and not self._is_taken(symbol):
            return sp.Symbol(_RESERVED[symbol])
        if symbol not in self._symbols:
            equation = characteristic(self._model)
            formula = (
                equation.time
                if equation and symbol == TIME
                else self._bench.definitions.get(symbol)
            )
            if formula is None:
                raise UndefinedError(
                    "A parameter is called T, as the generation time is; rename it."
                )
            formula = self(gompertz.spelt_out(formula))
            name = "T_gen" if symbol == TIME else identifier(self._bench.names[symbol].label)
            self._symbols[symbol] = self._fresh([name, *(f"{name}_{k}" for k in range(2, 99))])
            self._taken.add(self._symbols[symbol].name)
            self.where[self._symbols[symbol]] = formula
        return self._symbols[symbol]

    def _fresh(self, names: Iterable[str]) -> sp.Symbol:
        return sp.Symbol(next(name for name in names if name not in self._taken))

    def _with_named_variables(self, expr: sp.Basic) -> sp.Basic:
        """`expr` with a plain symbol for each variable of a sum or integral."""
        loops = (part for part in distinct_nodes(expr) if isinstance(part, ExprWithLimits))
        taken, changes = self._own | {x.name for x in free(expr)} | set(_RESERVED.values()), {}
        for variable in dict.fromkeys(x for loop in loops for x in loop.variables):
            names = (variable.name if k == 0 else f"{variable.name}_{k}" for k in count())
            changes[variable] = sp.Symbol(next(name for name in names if name not in taken))
            taken.add(changes[variable].name)
        return expr.xreplace({old: new for old, new in changes.items() if old.is_Dummy})

    def _put_in(self, expr: sp.Basic) -> sp.Basic:
        return substitute(
            expr, {x: self.put_in(self.where[x]) for x in free(expr) & self.where.keys()}
        )

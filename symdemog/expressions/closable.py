"""How SymPy's `solve`, `series`, `limit` and `lambdify` meet a node: by its closed form.

SymPy has no public way to say that, so this overrides private methods, which a test pins.
"""

from __future__ import annotations

import sys
from typing import Any

import sympy as sp

from symdemog.expressions.walks import Binder, free

#: A small positive distance from the point at which a series or a limit is taken.
_STEP = sp.Dummy("step", positive=True)
_POWER_SUBS = sp.Pow._eval_subs.__code__
_NOT_FINITE = (sp.nan, sp.oo, -sp.oo, sp.zoo)


class _AnalyticW(sp.Function):
    """Lambert's W, for series: SymPy expands its own about 0, whatever the argument tends to."""

    @classmethod
    def eval(cls, value: sp.Expr, *branch: sp.Expr) -> sp.Expr | None:
        return value if value.is_zero and not branch else None

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return sp.exp(-self) / (1 + self)


class ClosedForms:
    """A node in SymPy's own classes. This base knows none, and raises `NotImplementedError`."""

    def cases(self, node: Closable) -> sp.Expr:
        """Return a `Piecewise` that is nan where no formula holds."""
        raise NotImplementedError("Closed forms are known once a model has been made.")

    def for_floats(self, node: Closable) -> sp.Expr:
        """Return `cases`, with special functions that `sympy.lambdify` prints correctly."""
        return self.cases(node)

    def near(self, node: Closable, x: sp.Symbol, point: sp.Expr) -> sp.Expr:
        """Return the formula that holds at x = `point`, as the one symbol in that falls to 0."""
        return self.cases(node)

    def simplified(self, node: Closable) -> sp.Expr:
        """Return a closed form that keeps its conditions, or else the node."""
        return node


def _is_mask(symbol: object) -> bool:
    """Whether it is a nameless `Dummy`, such as `solve` puts for what it does not know.

    `solve` would then find no solution, or a false one.
    """
    return isinstance(symbol, sp.Dummy) and symbol.name.startswith("Dummy_")


class Closable(Binder):
    """An expression that gives SymPy's algorithms its closed form, or says why it has none."""

    #: `evaluation.closed_forms` sets it.
    closed_forms: ClosedForms = ClosedForms()

    def __eq__(self, other: object) -> bool:
        # A power substitutes for a base that equals the old part, without asking that base. Told
        # that it does not, it asks after all, and `_subs` can answer a mask.
        caller = sys._getframe(1)
        if caller.f_code is _POWER_SUBS and _is_mask(caller.f_locals["new"]):
            return False
        return super().__eq__(other)

    __hash__ = Binder.__hash__

    def _subs(self, old: sp.Basic, new: sp.Basic, **hints: Any) -> sp.Basic:
        if _is_mask(new) and old == self and free(self):
            return self.closed_forms.cases(self)
        return super()._subs(old, new, **hints)

    def has(self, *patterns: Any) -> bool:
        # `limit` gives up on an expression that holds ∞, though that be only a sum's last index.
        return patterns != _NOT_FINITE and super().has(*patterns)

    def _eval_nseries(self, x: sp.Symbol, n: int, logx: Any, cdir: int = 0) -> sp.Expr:
        near = self.closed_forms.near(self, x, _STEP * (cdir or 1))
        series = near.replace(sp.LambertW, _AnalyticW)._eval_nseries(x, n=n, logx=logx, cdir=cdir)
        return series.replace(_AnalyticW, sp.LambertW)

    def _eval_as_leading_term(self, x: sp.Symbol, logx: Any, cdir: int) -> sp.Expr:
        near = self.closed_forms.near(self, x, _STEP * (cdir or 1))
        return near.as_leading_term(x, logx=logx, cdir=cdir)

    def _eval_rewrite_as_tractable(self, *_: Any, limitvar: Any = None, **hints: Any) -> sp.Expr:
        if limitvar not in free(self):
            return self
        near = self.closed_forms.near(self, limitvar, 1 / _STEP)
        return near.rewrite("tractable", limitvar=limitvar)

    def _pythoncode(self, printer: Any) -> str:
        return f"({printer._print(self.closed_forms.for_floats(self))})"

    def _mpmathcode(self, printer: Any) -> str:
        return f"({printer._print(self.closed_forms.cases(self))})"

    _numpycode = _lambdacode = _pythoncode
    _ccode = _mpmathcode

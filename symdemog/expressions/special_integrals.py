"""Two families of integrals, each closed under differentiation and free of false poles."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import sympy as sp

from symdemog.expressions.cases import Conditional
from symdemog.expressions.nodes import Named, Transparent
from symdemog.expressions.walks import Values, dummy

_T = dummy("t")


class EntropyTerm(Conditional):
    """What `entropy_term` returns: a `Conditional` that is known to be continuous at p = 0."""

    def __new__(cls, value: sp.Expr, condition: sp.Basic, otherwise: sp.Expr) -> sp.Expr:
        # SymPy may rewrite the condition, 1 − p > 0 as p < 1, and it then names no share.
        if isinstance(condition, sp.Gt | sp.Lt) and condition.lts == 0:
            share, log = condition.gts, sp.log(condition.gts)
            if value in (-share * log, sp.Mul(-1, share, log)):
                return super().__new__(cls, value, condition, otherwise)
        return Conditional(value, condition, otherwise)

    @property
    def share(self) -> sp.Expr:
        return self.args[1].gts

    def substituted(self, values: Values, visit: Any) -> sp.Expr:
        return entropy_term(visit(self.share))


def entropy_term(share: sp.Expr) -> sp.Expr:
    """Return −p ln p for the share p, which is 0 at p = 0."""
    if share == 0:
        return share
    positive = sp.Gt(share, 0, evaluate=share.is_number)
    return EntropyTerm(-share * sp.log(share), positive, sp.S.Zero)


def entropy_with_tail(shares: Sequence[sp.Expr], ratio: sp.Expr) -> sp.Expr:
    """Return −Σ p ln p, where the last share goes on for ever, shrinking by `ratio` each time."""
    *head, last = shares
    tail = entropy_term(last) / (1 - ratio) + last * entropy_term(ratio) / (1 - ratio) ** 2
    return sp.Add(*map(entropy_term, head), tail)


class ExpIntegral(Transparent):
    """The integral of t^n exp(k t) from 0 to T: (exp(kT) − 1)/k for n = 0, and right at k = 0."""

    def __new__(cls, n: int, rate: sp.Expr, length: sp.Expr) -> sp.Expr:
        n = sp.Integer(n)
        if length == 0 or rate == 0:
            return length ** (n + 1) / (n + 1)
        return sp.Expr.__new__(cls, n, rate, length)

    def differentiate(self, symbol: sp.Symbol) -> sp.Expr:
        n, rate, length = self.args
        at_end = length**n * sp.exp(rate * length)
        return ExpIntegral(n + 1, rate, length) * rate.diff(symbol) + at_end * length.diff(symbol)

    def shown(self) -> sp.Expr:
        n, rate, length = self.args
        if n == 0:
            return (sp.exp(rate * length) - 1) / rate
        kept = sum((-rate * length) ** j / sp.factorial(j) for j in range(n + 1))
        return sp.factorial(n) * (1 - sp.exp(rate * length) * kept) / (-rate) ** (n + 1)

    def doit(self, **hints: Any) -> sp.Expr:
        return self.shown().doit(**hints)


class GammaTail(Transparent):
    """The integral of t^n exp(−s t − z (e^t − 1)) over t > 0, for z > 0 and any real s.

    For n = 0 it is e^z z^s Γ(−s, z), a scaling that neither overflows with z nor has poles at
    whole s; each further n is one more derivative by −s.

    >>> import symdemog.evaluation.evaluator
    >>> GammaTail(0, sp.Integer(2), sp.Rational(1, 2)).evalf(15)
    0.365363829060466
    >>> (sp.exp(sp.S.Half) * sp.expint(3, sp.S.Half)).evalf(15)
    0.365363829060466
    """

    def __new__(cls, n: int, s: sp.Expr, z: sp.Expr) -> GammaTail:
        return sp.Expr.__new__(cls, sp.Integer(n), s, z)

    def differentiate(self, symbol: sp.Symbol) -> sp.Expr:
        n, s, z = self.args
        by_z = self - GammaTail(n, s - 1, z)
        return -GammaTail(n + 1, s, z) * s.diff(symbol) + by_z * z.diff(symbol)

    def as_integral(self) -> sp.Expr:
        n, s, z = self.args
        return sp.Integral(
            _T**n * sp.exp(-s * _T - z * ExpIntegral(0, sp.S.One, _T)), (_T, 0, sp.oo)
        )

    def shown(self) -> sp.Expr:
        n, s, z = self.args
        if n == 0:
            return sp.exp(z) * sp.Pow(z, s, evaluate=False) * sp.uppergamma(-s, z, evaluate=False)
        t = Named("t", "t", _T)
        return sp.Integral(t**n * sp.exp(-s * t - z * (sp.exp(t) - 1)), (_T, 0, sp.oo))

    def doit(self, **hints: Any) -> sp.Expr:
        return self.shown() if self.args[0] == 0 else self.as_integral()

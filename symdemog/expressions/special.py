"""Two families of integrals, each closed under differentiation and free of false poles."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import sympy as sp

from symdemog.errors import UndefinedError
from symdemog.expressions.nodes import Conditional, Named, Transparent, bound

if TYPE_CHECKING:
    from symdemog.evaluation.scope import Scope

_T = bound("t")


def surprise(share: sp.Expr) -> sp.Expr:
    """−p ln p, which is 0 at p = 0."""
    return (
        share
        if share == 0
        else Conditional(
            -share * sp.log(share), sp.Gt(share, 0, evaluate=share.is_number), sp.S.Zero
        )
    )


def entropy_with_tail(shares: Sequence[sp.Expr], ratio: sp.Expr) -> sp.Expr:
    """Return −Σ p ln p, where the last share goes on for ever, shrinking by `ratio` each time."""
    *head, last = shares
    tail = surprise(last) / (1 - ratio) + last * surprise(ratio) / (1 - ratio) ** 2
    return sp.Add(*map(surprise, head), tail)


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

    def compute(self, scope: Scope) -> Any:
        n, rate, length = int(self.args[0]), scope(self.args[1]), scope(self.args[2])
        ctx = scope.ctx
        if rate == 0 or length == 0:
            return scope(self.args[2] ** (n + 1) / (n + 1))
        rate, length = scope.inexact(rate), scope.inexact(length)
        z = rate * length
        if abs(z) < 4 * ctx.prec + 4 * n:
            scaled = ctx.expm1(z) / z if n == 0 else ctx.hyp1f1(n + 1, n + 2, z) / (n + 1)
            return scaled * length ** (n + 1)
        grown = scope.exp(z)
        kept = ctx.fsum((-z) ** j / ctx.factorial(j) for j in range(n + 1)) if grown else 0
        return ctx.factorial(n) * (1 - grown * kept) / (-rate) ** (n + 1)


class GammaTail(Transparent):
    """The integral of t^n exp(−s t − z (e^t − 1)) over t > 0, for z > 0 and any real s.

    For n = 0 it is e^z z^s Γ(−s, z), a scaling that neither overflows with z nor has poles at
    whole s; each further n is one more derivative by −s.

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

    def compute(self, scope: Scope) -> Any:
        n = int(self.args[0])
        s, z = (scope.inexact(scope.real(arg)) for arg in self.args[1:])
        if not z > 0:
            raise UndefinedError("The incomplete gamma function needs a positive second argument.")
        ctx = scope.ctx
        if n > 4 or not (ctx.isfinite(z) and s > -2000 - z / 2):
            return scope(self.as_integral())
        # ctx.diff raises the precision itself, by as much as its differences lose.
        scale = max(1, z + s)
        return (-1) ** n * ctx.diff(lambda u: _tail(ctx, s + u * scale, z), 0, n) / scale**n


def _tail(ctx: Any, s: Any, z: Any) -> Any:
    if s > -z / 2 and (z > ctx.prec / 8 or s > ctx.prec):
        return _continued_fraction(ctx, s, z)
    return _power_series(ctx, s, z)


def _continued_fraction(ctx: Any, s: Any, z: Any) -> Any:
    """Legendre's continued fraction (DLMF 8.9.2, contracted), by Lentz's method."""
    with ctx.extraprec(20):
        b = z + 1 + s
        c, d = ctx.inf, 1 / b
        value, k = d, 0
        while True:
            k, b = k + 1, b + 2
            a = -k * (k + s)
            c, d = b + a / c, 1 / (b + a * d)
            value *= c * d
            if abs(c * d - 1) < 1024 * ctx.eps:
                return value


def _power_series(ctx: Any, s: Any, z: Any) -> Any:
    """DLMF 8.7.3, with enough extra bits for the cancellation between its two parts."""
    pole_distance = abs(s - ctx.nint(s))
    if s > -0.5 and pole_distance < ctx.eps / 256:
        pole_distance = ctx.eps / 256
        s = ctx.fadd(ctx.nint(s), pole_distance, exact=True)
    extra = 40 + (-ctx.mag(pole_distance) if s > -0.5 else 0) + (3 * int(z) if z > -s else 0)
    with ctx.extraprec(32 * (extra // 32 + 1)):
        term = total = 1 / -s
        k = 0
        while k <= s + z or abs(term) > abs(total) * ctx.eps:
            k += 1
            term *= z / (k - s)
            total += term
        return ctx.exp(z) * z**s * ctx.gamma(-s) - total

"""The rules for `ExpIntegral` and `GammaTail`."""

from typing import Any

from symdemog.errors import UndefinedError
from symdemog.evaluation.scope import Scope, rule
from symdemog.expressions.special_integrals import ExpIntegral, GammaTail


@rule(ExpIntegral)
def _exp_integral(scope: Scope, node: ExpIntegral) -> Any:
    n, rate, length = int(node.args[0]), scope(node.args[1]), scope(node.args[2])
    ctx = scope.ctx
    if rate == 0 or length == 0:
        return scope(node.args[2] ** (n + 1) / (n + 1))
    rate, length = scope.inexact(rate), scope.inexact(length)
    z = rate * length
    if abs(z) < 4 * ctx.prec + 4 * n:
        scaled = ctx.expm1(z) / z if n == 0 else ctx.hyp1f1(n + 1, n + 2, z) / (n + 1)
        return scaled * length ** (n + 1)
    grown = scope.exp(z)
    kept = ctx.fsum((-z) ** j / ctx.factorial(j) for j in range(n + 1)) if grown else 0
    return ctx.factorial(n) * (1 - grown * kept) / (-rate) ** (n + 1)


@rule(GammaTail)
def _gamma_tail(scope: Scope, node: GammaTail) -> Any:
    n = int(node.args[0])
    s, z = (scope.real_number(arg) for arg in node.args[1:])
    if not z > 0:
        raise UndefinedError("The incomplete gamma function needs a positive second argument.")
    ctx = scope.ctx
    if n > 4 or not (ctx.isfinite(z) and s > -2000 - z / 2):
        return scope(node.as_integral())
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

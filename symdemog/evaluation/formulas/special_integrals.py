"""The rules for `ExpIntegral` and `GammaTail`."""

import math
from typing import Any

from flint import acb, arb

from symdemog.errors import UndefinedError
from symdemog.evaluation import balls
from symdemog.evaluation.scope import Scope, rule
from symdemog.expressions.special_integrals import ExpIntegral, GammaTail


@rule(ExpIntegral)
def _exp_integral(scope: Scope, node: ExpIntegral) -> Any:
    n, rate, length = int(node.args[0]), scope(node.args[1]), scope(node.args[2])
    if rate == 0 or length == 0:
        return scope(node.args[2] ** (n + 1) / (n + 1))
    if balls.is_infinite(length) or balls.is_infinite(rate):
        return scope(node.shown())
    rate, length = balls.ball(rate), balls.ball(length)
    z = rate * length
    if n == 0 and not rate.contains(0):
        return z.expm1() / rate
    if abs(z) < n + 1:
        return z.hypgeom_1f1(n + 1, n + 2) * length ** (n + 1) / (n + 1)
    if rate.contains(0):
        return z.union(0 * z).exp() * length ** (n + 1) / (n + 1)
    kept = sum((-z) ** j / math.factorial(j) for j in range(n + 1))
    return math.factorial(n) * (1 - z.exp() * kept) / (-rate) ** (n + 1)


@rule(GammaTail)
def _gamma_tail(scope: Scope, node: GammaTail) -> Any:
    n, given = int(node.args[0]), [scope(arg) for arg in node.args[1:]]
    if not scope.analytic and acb in map(type, given):
        given = [scope.real(arg) for arg in node.args[1:]]
    if any(map(balls.is_infinite, given)) or (not scope.analytic and given[1] <= 0):
        raise UndefinedError("The incomplete gamma function needs a positive second argument.")
    s, z = map(balls.ball, given)
    if not (z.real > 0 and s.is_finite() and z.is_finite()):
        return balls.UNKNOWN
    if scope.bits < 16:
        # It falls as s or z rises, and its modulus is at most its value at their real parts.
        most = _by_quadrature(scope, n, s.real.lower(), z.real.lower(), 20)
        if scope.analytic:
            return acb(balls.within(most), balls.within(most))
        return most.union(_by_quadrature(scope, n, s.upper(), z.upper(), 20))
    if n == 0 and abs(s) < 1000 and abs(z) < 1000:
        # Arb's own is quicker, but its series cancels near a whole s.
        with balls.precision(scope.run.prec + 30):
            value = z.exp() * z**s * z.gamma_upper(-s)
        if value.rel_accuracy_bits() >= scope.bits:
            return value
    return _by_quadrature(scope, n, s, z, scope.bits + 8)


def _by_quadrature(scope: Scope, n: int, s: Any, z: Any, bits: int) -> Any:
    """The defining integral, which is entire in t, up to where its logarithm falls fast."""

    def exponent(t: Any) -> Any:
        return -s * t - z * t.expm1()

    def integrand(t: Any, _: bool) -> Any:
        scope.run.work += 2
        if t.rel_accuracy_bits() > 30:
            return t**n * exponent(t).exp()
        # Near a peak the two terms cancel, which the mean value theorem sees.
        middle = t.mid()
        forms = exponent(t), exponent(middle) - (s + z * t.exp()) * (t - middle)
        return t**n * min(forms, key=lambda form: form.real.upper()).exp()

    def tail(t: Any) -> Any:
        # The integrand's logarithm is concave, and so lies under its tangent.
        fall = s.real + z.real * t.exp() - n / t
        return t**n * exponent(t).real.exp() / fall if fall > 0 else balls.UNKNOWN

    peak = (-s.real / z.real).log().mid() if -s.real > z.real else arb(0)
    gap = (1 / (2 + abs(s) + abs(z))).mid()
    allowed = ((peak + gap) ** n * exponent(peak + gap).real.exp() * gap).abs_lower() / 2**bits
    if not allowed > 0:
        return balls.UNKNOWN
    while not tail(end := (peak + gap).mid()) < allowed:
        scope.run.spend(1)
        gap *= 1.25
    tolerances = {"rel_tol": arb(2) ** -bits, "abs_tol": allowed}
    found = acb.integral(integrand, 0, end, use_heap=True, depth_limit=10_000, **tolerances)
    rest = balls.within(tail(end))
    return found + acb(rest, rest) if acb in (type(s), type(z)) else found.real + rest

"""Gompertz integrals in as few functions as can be, and then in the usual special functions."""

import sympy as sp

from symdemog.expressions.special_integrals import GammaTail
from symdemog.expressions.walks import dummy, rewrite

_T = dummy("t")


def raised(n: int, s: sp.Expr, z: sp.Expr) -> sp.Expr:
    """Return `GammaTail(n, s, z)` by tails whose s has no negative constant term.

    Integration by parts gives z G(n, s − 1) = [n = 0] + n G(n − 1, s) − s G(n, s).
    """
    s = sp.expand_mul(s)
    shift = s.as_coeff_Add()[0]
    if not (shift.is_Integer and -6 <= shift < 0):
        return GammaTail(n, s, z)
    lower = n * raised(n - 1, s + 1, z) if n else 1
    return (lower - (s + 1) * raised(n, s + 1, z)) / z


def spelt_out(expr: sp.Basic) -> sp.Basic:
    """Return `expr` with an exponential integral, a series or an integral for each `GammaTail`."""

    def spell(tail: GammaTail) -> sp.Expr:
        n, s, z = tail.args
        if n == 0:
            return sp.exp(z) * sp.expint(s + 1, z, evaluate=False)
        if n == 1 and s == 0:
            series = z * sp.hyper([1, 1, 1], [2, 2, 2], -z)
            return sp.exp(z) * ((sp.log(z) + sp.EulerGamma) ** 2 / 2 + sp.pi**2 / 12 - series)
        return sp.Integral(_T**n * sp.exp(-s * _T - z * (sp.exp(_T) - 1)), (_T, 0, sp.oo))

    return rewrite(expr, GammaTail, spell)

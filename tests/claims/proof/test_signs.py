import sympy as sp

from symdemog.claims.proof.signs import factored


def test_an_exponential_with_a_decimal_rate_is_factored_out_whole():
    a, b = sp.symbols("a b", positive=True)
    growth = sp.exp(sp.Rational("0.0581") * a)
    assert factored(b * growth - b + growth - 1) == (b + 1) * (growth - 1)

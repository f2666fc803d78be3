import sympy as sp

from symdemog.calculus.rational_functions import vanishes

x = sp.Symbol("x")


def test_a_fraction_in_many_parts_cancels():
    parts = [sp.exp(symbol) for symbol in sp.symbols("a:z")]
    total = sp.Add(*parts)
    shares = sp.Add(*(part / total for part in parts))
    assert vanishes(shares - 1)
    assert not vanishes(shares - 1 + x / 10**40)


def test_an_identity_that_is_not_rational_is_left_alone():
    assert not vanishes(sp.sin(x) ** 2 + sp.cos(x) ** 2 - 1)

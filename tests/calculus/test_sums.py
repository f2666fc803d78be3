import pytest
import sympy as sp

from symdemog.calculus.sums import geometric_moment


@pytest.mark.parametrize("n", range(7))
def test_a_geometric_moment_is_a_derivative_of_the_geometric_series(n):
    q = sp.Symbol("q")
    expected = 1 / (1 - q)
    for _ in range(n):
        expected = q * expected.diff(q)
    assert sp.cancel(geometric_moment(n, q) - expected) == 0

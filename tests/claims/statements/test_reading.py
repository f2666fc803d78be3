import pytest
import sympy as sp

import symdemog as sd


@pytest.mark.parametrize(
    "assume", [["x > 1", "x < 0"], ["x < y", "y < z", "z < x"], ["x^2 < 0"], ["x = 1", "x = 2"]]
)
def test_contradictory_assumptions_are_an_error(assume):
    with pytest.raises(sd.InputError, match="contradict"):
        sd.verify("x + 1 = 1 + x", assume=assume)


def test_sympy_objects_bring_their_assumptions():
    x, n, k = (
        sp.Symbol("x", positive=True),
        sp.Symbol("n", integer=True, positive=True),
        sp.Symbol("k"),
    )
    l = sp.IndexedBase("l")
    assert sd.verify(sp.Eq(sp.log(x**3 * (x + 1)), 3 * sp.log(x) + sp.log(x + 1)))
    assert sd.verify((sp.Sum(l[k + 1] - l[k], (k, 1, n)), l[n + 1] - l[1]))
    assert sd.verify((sp.exp(k), sp.exp(k).series(k, 0, 3)))
    assert not sd.verify((sp.exp(k), 1 + 2 * k + sp.O(k**2)))
    A, B = sp.MatrixSymbol("A", 2, 2), sp.MatrixSymbol("B", 2, 2)
    assert sd.verify(((A * B).T, B.T * A.T))
    assert sd.verify((A * B, B * A)).verdict == "refuted"
    with pytest.raises(sd.InputError, match="Expected a statement"):
        sd.verify(x == x)


def test_a_defined_function_is_echoed_once_and_in_general():
    text = str(sd.verify("f(1) + f(2) = f(3) + 1/2000", define={"f(x)": "x^2"}))
    assert text.count("where") == 1
    assert "where f(x) = x^2" in text
    assert "left = 5, right = 18001/2000 (9.0005)" in text

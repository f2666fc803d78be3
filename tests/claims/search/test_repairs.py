import pytest

import symdemog as sd


@pytest.mark.parametrize(
    ("statement", "assume", "repair"),
    [
        ("Sum(q^x, (x, 0, oo)) = 1/(1 + q)", "0 < q < 1", "1/(1 - q)"),
        ("Sum(x*q^x, (x, 0, oo)) = q/(1 - q)^3", "0 < q < 1", "q/(1 - q)^2"),
        ("Sum(x, (x, 1, n)) = n*(n + 1)/3", "n > 0", "n*(n + 1)/2"),
        ("Integral(exp(-m*a), (a, 0, oo)) = 1/r", ["m > 0", "r > 0"], "1/m"),
        ("Sum(q^x, (x, 0, n)) = (1 - q^n)/(1 - q)", ["0 < q < 1", "n > 0"], "n + 1"),
        ("sqrt(x^2) = x", [], "assume x >= 0"),
        ("Sum(q^k, (k, 0, oo)) = 1/(1 - q)", [], "assume q > -1 and q < 1"),
        ("log(1 + x) = x + x^2/2 + O(x^3)", [], "x - x^2/2"),
        ("pi ~= 3.1415", [], "3.1416"),
    ],
)
def test_a_likely_slip_gets_a_repair_that_holds(statement, assume, repair):
    verdict = sd.verify(statement, assume=assume)
    assert verdict.verdict == "refuted"
    assert verdict.suggestion.verdict in ("proved", "confirmed")
    assert repair in str(verdict).partition("Suggestion")[2]

from fractions import Fraction

import symdemog as sd


def test_a_counterexample_is_small_and_lies_inside_the_assumptions():
    example = sd.verify("Sum(x*q^x, (x, 0, oo)) = 1/(1 - q)^2", assume="0 < q < 1").counterexample
    assert example == {"at": {"q": "1/2"}, "left": "2", "right": "4"}
    tiny = sd.verify("exp(x) = 1 + x", assume="0 < x < 1e-8").counterexample
    assert 0 < Fraction(tiny["at"]["x"]) < 1e-8
    assert Fraction(tiny["left"]) > Fraction(tiny["right"])


def test_an_expansion_names_its_first_wrong_coefficient():
    example = sd.verify("log(1 + x) = x - x^2/2 + x^3/6 + x^4 + O(x^5)").counterexample
    assert (example["term"], example["left"], example["right"]) == ("x^3", "1/3", "1/6")


def test_a_chain_names_the_faulty_step():
    verdict = sd.verify(r"(a+b)^2 &= (a+b)(a+b) \\ &= a^2 + ab + b^2 \\ &= a^2 + b(a + b)")
    assert verdict.counterexample["place"] == "step 2"


def test_the_same_claim_gets_the_same_answer():
    first, second = sd.verify(["x^100 > 1.0001^x"] * 2, assume="x > 2")
    assert first.counterexample == second.counterexample

import pytest

import symdemog as sd

HOLDS = ("proved", "confirmed")


@pytest.mark.parametrize(
    ("statement", "assume"),
    [
        ("sqrt(x^2) = x", []),
        ("exp(x) = 1 + x", ["0 < x < 1e-8"]),
        ("exp(x) = 1 + x", ["0 < x < 1e-40"]),
        ("sqrt(1 + x^2) = 1", ["0 < x < 1e-40"]),
        ("exp(x) * (1 + 1e-25) = exp(x)", []),
        ("log(x*y) = log(x) + log(y)", []),
        ("Sum(q^k, (k, 0, oo)) = 1/(1 - q)", []),
        ("Sum((-1)^k, (k, 0, oo)) = 1/2", []),
        ("Sum(2^k, (k, 0, oo)) = -1", []),
        ("Sum(k, (k, 1, oo)) = -1/12", []),
        ("Integral(exp(-m*a), (a, 0, oo)) = 1/m", []),
        ("(x - 1)^2 > 0", []),
        ("(x - 0.3719)^2 > 1e-12", ["0 < x < 1"]),
        ("exp(x) > 1 + x", []),
        ("exp(x) - 3.7*x + 1.1408 > 0", []),
        ("x^2 + y^2 > 2*x*y", []),
        ("x^100 > 1.0001^x", ["x > 2"]),
        ("Min(x, 12345.5) = x", ["x > 0"]),
        ("Piecewise((1, Eq(x, 37/41)), (0, True)) = 0", []),
        ("Sum(binomial(n, k), (k, 0, 6)) = 2^n", ["n >= 0"]),
        ("Product(n - k, (k, 1, 9)) = 0", ["n >= 1"]),
        ("log(x) <= x - 1", []),
        ("x*log(x) = O(x)", ["x > 0"]),
        ("exp(x) = 1 + (1 + 1e-25)*x + O(x^2)", []),
        ("exp(x) = 1 + o(x)", []),
        ("Limit((1 + 1/n)^n, n, oo) = 1", []),
        ("Limit(abs(x)/x, x, 0, 0) = 1", []),
        ("Limit(abs(x)/x - 1, x, 0, 0) = 0", []),
        ("Sum(l_x*x, (x, 1, n)) = n*Sum(l_x, (x, 1, n))", []),
        pytest.param("Sum(l[x] - l[x + 1], (x, 1, oo)) = l[1]", [], marks=pytest.mark.slow),
        ("[[1, 1], [0, 1]]^n = [[1, n + 1], [0, 1]]", ["n >= 0"]),
        ("pi ~= 3.1415", []),
        ("p*q = 1/4", ["p + q = 1"]),
    ],
)
def test_false_claims_are_refuted(statement, assume):
    verdict = sd.verify(statement, assume=assume)
    assert verdict.verdict == "refuted"
    assert not verdict
    assert verdict.counterexample is not None


@pytest.mark.parametrize(
    ("statement", "assume", "expected"),
    [
        ("sqrt(x^2) = x", ["x > 0"], "proved"),
        ("Sum(x*d*(1-d)^(x-1), (x, 1, oo)) = 1/d", ["0 < d <= 1"], "proved"),
        ("p^2 - q^2 = p - q", ["p + q = 1"], "proved"),
        # Where c is large, 1 − a/(a + e^(−c)) cancels to nothing at any usual precision.
        ("c = log((1/(a + exp(-c)))/(1 - a/(a + exp(-c))))", ["a > 0"], "proved"),
        ("Sum(x*(l_x - l[x + 1]), (x, 1, n)) = Sum(l_x, (x, 1, n)) - n*l[n + 1]", [], "proved"),
        (
            "Sum(x*(l[x] - l[x + 1]), (x, 1, oo)) = Sum(l[x], (x, 1, oo))",
            ["0 < l[x]", "l[x + 1] < l[x]"],
            "proved",
        ),
        (
            "Sum(x*p[x], (x, 1, n))^2 <= Sum(p[x], (x, 1, n))*Sum(x^2*p[x], (x, 1, n))",
            ["p[x] >= 0"],
            "confirmed",
        ),
        ("Sum(1/k^2, (k, 1, oo)) = pi^2/6", [], "confirmed"),
        ("Sum((-1)^(k + 1)/k, (k, 1, oo)) = log(2)", [], "confirmed"),
        ("Integral(exp(-x^2), (x, -oo, oo)) = sqrt(pi)", [], "confirmed"),
        ("Integral(1/sqrt(x), (x, 0, 1)) = 2", [], "proved"),
        ("[[1, 1], [0, 1]]^n = [[1, n], [0, 1]]", ["n >= 0"], "confirmed"),
        ("Derivative(abs(x), x) = sign(x)", ["x != 0"], "confirmed"),
        ("log(1 + 1/n) = 1/n + O(1/n^2, (n, oo))", [], "confirmed"),
        ("exp(x) = 1 + x + o(x)", [], "proved"),
        ("Limit(1/x, x, 0) = oo", [], "confirmed"),
        ("pi ~= 3.1416", [], "confirmed"),
        ("1/8 ~= 0.12", [], "confirmed"),
        ("1/3 + 1/6 = 0.5", [], "proved"),
        ("R := b/d", [], "definition"),
        # The right side has no value at q = 1, so no argument covers the whole domain.
        ("Sum(q^k, (k, 0, n - 1)) = (1 - q^n)/(1 - q)", [], "confirmed"),
    ],
)
def test_true_claims_get_the_verdict_that_their_method_earns(statement, assume, expected):
    assert sd.verify(statement, assume=assume).verdict == expected


@pytest.mark.parametrize(
    "statement",
    [
        "Sum(1/k, (k, 1, oo)) = oo",
        "Sum(1/k, (k, 1, oo)) > 5",
        "Sum(1/k, (k, 1, oo)) = Sum(1/j, (j, 1, oo))",
        "Sum(2^k, (k, 0, oo)) = 1 + 2*Sum(2^k, (k, 0, oo))",
        "Integral(1/x, (x, -1, 1)) = 0",
        "(x^2 - 2)^2 > 0",
        "(exp(x) - 5)^2 > 0",
    ],
)
def test_divergent_sums_and_touching_sides_never_hold(statement):
    assert sd.verify(statement).verdict not in HOLDS


def test_a_claim_may_name_a_models_quantities(fly):
    assert sd.verify("growth_rate ~= 0.41906", model=fly)
    assert sd.verify("growth_rate ~= 0.41905", model="medfly").verdict == "refuted"
    assert sd.verify(
        "sensitivity(beta0) = 1/(beta0*generation_time)", model=fly, assume="1 < beta0 < 99"
    )
    table = sd.LifeTable(mortality=["d"], fecundity=["b"], first_age=1, open_ended=True)
    assert sd.verify("R0 = b/d", model=table).verdict == "proved"
    assert sd.verify("finite_rate = 1 + b + d", model=table).verdict == "refuted"

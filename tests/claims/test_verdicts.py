import subprocess
import sys
from fractions import Fraction

import pytest
import sympy as sp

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
        ("Sum(l_x*x, (x, 1, n)) = n*Sum(l_x, (x, 1, n))", []),
        ("Sum(l[x] - l[x + 1], (x, 1, oo)) = l[1]", []),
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


@pytest.mark.parametrize(
    "assume", [["x > 1", "x < 0"], ["x < y", "y < z", "z < x"], ["x^2 < 0"], ["x = 1", "x = 2"]]
)
def test_contradictory_assumptions_are_an_error(assume):
    with pytest.raises(sd.InputError, match="contradict"):
        sd.verify("x + 1 = 1 + x", assume=assume)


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
    assert verdict.suggestion.verdict in HOLDS
    assert repair in str(verdict).partition("Suggestion")[2]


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


def test_a_claim_may_name_a_models_quantities(fly):
    assert sd.verify("growth_rate ~= 0.41906", model=fly)
    assert sd.verify("growth_rate ~= 0.41905", model="medfly").verdict == "refuted"
    assert sd.verify(
        "sensitivity(beta0) = 1/(beta0*generation_time)", model=fly, assume="1 < beta0 < 99"
    )
    table = sd.LifeTable(mortality=["d"], fecundity=["b"], first_age=1, open_ended=True)
    assert sd.verify("R0 = b/d", model=table).verdict == "proved"
    assert sd.verify("finite_rate = 1 + b + d", model=table).verdict == "refuted"


def test_a_sampler_states_a_theorem_about_an_iteration():
    def iterate(rng):
        b, d, size = rng.uniform(0.1, 1), rng.uniform(0.1, 0.9), 1.0
        for _ in range(30):
            size += (b - d) * size
        return {"b": b, "d": d, "N": size}

    assert sd.verify("N = (1 + b - d)^30", sampler=iterate).verdict == "confirmed"
    assert sd.verify("N = exp(30*(b - d))", sampler=iterate).verdict == "refuted"


def test_a_simulation_is_judged_by_its_standard_error():
    def simulate(rng):
        d = rng.uniform(0.1, 0.5)
        ages = rng.geometric(d, 20_000)
        return {"d": d, "mean": (ages.mean(), ages.std() / len(ages) ** 0.5)}

    assert sd.verify("mean = 1/d", sampler=simulate)
    assert sd.verify("mean = 1/d - 1", sampler=simulate).counterexample["standard_error"] > 0


def test_a_hard_claim_costs_only_itself():
    def stuck(rng):
        import signal

        signal.signal(getattr(signal, "SIGALRM", signal.SIGTERM), signal.SIG_IGN)
        while True:
            pass

    assert "time limit" in sd.verify("x = 1", sampler=stuck, time_limit=0.3).method
    assert sd.verify("1 + 1 = 2")


@pytest.mark.skipif(sys.platform != "linux", reason="memory is limited on Linux alone")
def test_memory_is_limited():
    verdict = sd.verify("x = 1", sampler=lambda rng: {"x": len(bytearray(5 * 2**30))})
    assert (verdict.verdict, verdict.method) == ("undecided", "it needs too much memory")


def test_a_script_needs_no_main_guard(write):
    script = write(
        "script.py",
        "import multiprocessing, symdemog as sd\nmultiprocessing.set_start_method('spawn')\n"
        "print('once', sd.verify('y = 2*x', sampler=lambda rng: {'x': 1, 'y': 2}).verdict)\n",
    )
    ran = subprocess.run([sys.executable, script], capture_output=True, text=True, check=True)
    assert ran.stdout == "once confirmed\n"


def test_the_same_claim_gets_the_same_answer():
    first, second = sd.verify(["x^100 > 1.0001^x"] * 2, assume="x > 2")
    assert first.counterexample == second.counterexample


def test_a_defined_function_is_echoed_once_and_in_general():
    text = str(sd.verify("f(1) + f(2) = f(3) + 1/2000", define={"f(x)": "x^2"}))
    assert text.count("where") == 1
    assert "where f(x) = x^2" in text
    assert "left = 5, right = 18001/2000 (9.0005)" in text

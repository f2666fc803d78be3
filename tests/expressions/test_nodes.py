import pickle

import flint
import mpmath as mp
import pytest
import sympy as sp

from symdemog.calculus.integrals import integrate
from symdemog.calculus.pieces import Facts
from symdemog.errors import UndefinedError
from symdemog.evaluation import balls
from symdemog.evaluation.evaluator import rounded, to_sympy
from symdemog.expressions.root import Root
from symdemog.expressions.special_integrals import GammaTail
from symdemog.expressions.table import TableSum
from symdemog.notation.parser import parse

x, k, p = sp.symbols("x k p")


def number(expr, digits=25, **values):
    at = {sp.Symbol(name): sp.Rational(value) for name, value in values.items()}
    return rounded(to_sympy([expr], at, digits)[0], digits)


@pytest.mark.parametrize(
    ("text", "root"),
    [
        ("0.6*exp(-20*x) + 0.7*exp(-30*x)", "0.0103885076927303"),
        ("0.6*exp(-2.5*x) + 0.7*exp(-3.7*x)", "0.0837922495046679"),
        ("exp(-10^9*x)/2 + exp(-2*10^9*x)/2", "0"),
    ],
)
def test_a_root_needs_no_starting_guess(text, root):
    assert str(number(Root(parse(text), x), 15)) == root


def test_a_roots_derivatives_match_those_of_its_closed_form():
    root = Root(k * sp.exp(-x) + p * sp.exp(-2 * x), x)
    closed = sp.log((k + sp.sqrt(k**2 + 4 * p)) / 2)
    for by in [(k,), (k, p), (p, p, k)]:
        assert number(root.diff(*by), k="1/3", p=2) == number(closed.diff(*by), k="1/3", p=2)


def test_a_root_behaves_as_an_expression():
    root = Root(k * sp.exp(-x) + sp.exp(-2 * x), x)
    assert root.free_symbols == {k}
    assert root.subs(x, 5) == root == pickle.loads(pickle.dumps(root))
    assert abs(sp.exp(root).subs(k, 1).evalf(40) - sp.GoldenRatio.evalf(40)) < 1e-38
    assert "root" in sp.latex(root**2)
    assert "root" in sp.pretty(root)


def test_a_function_that_stays_below_one_has_no_root():
    with pytest.raises(UndefinedError, match="no root"):
        number(Root(sp.Integral(sp.exp(-x * k) / (2 + k) ** 3, (k, 0, sp.oo)), x), 5)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("exp(x) - 1 - x", "5.000000000e-201"),
        ("(1 + x)^(1/x)", "2.718281828"),
        ("log(exp(x))", "1.000000000e-100"),
        ("loggamma(1 + x)", "-5.772156649e-101"),
        ("sin(x)^2 + cos(x)^2 - 1", "0"),
    ],
)
def test_cancellation_costs_no_digits(text, expected):
    assert str(number(parse(text), 10, x="1e-100")) == expected


def test_global_precisions_are_left_alone():
    before = mp.mp.prec, flint.ctx.prec
    number(parse("uppergamma(-1/3, 2)"), 200)
    assert (mp.mp.prec, flint.ctx.prec) == before


@pytest.mark.parametrize("s", ["-50", "-1", "0", "1e-20", "3", "7.9", "200"])
@pytest.mark.parametrize("z", ["1e-10", "0.03", "5", "500"])
def test_the_gamma_tail_matches_ball_arithmetic(s, z):
    with balls.precision(3000):
        order, point = (flint.arb(flint.fmpq(sp.Rational(v).p, sp.Rational(v).q)) for v in (s, z))
        expected = sp.Float(
            (point.exp() * point**order * point.gamma_upper(-order)).mid().str(45, radius=False), 45
        )
    assert abs(number(GammaTail(0, k, p), 40, k=s, p=z) / expected - 1) < 1e-38


@pytest.mark.parametrize(
    "text",
    [
        "x^2*exp(-k*x) + 3*x",
        "(1 + x)*exp(-x - p*exp(k*x))",
        "k*(x/p)^(k - 1)",
        "p*exp(k*x)/(1 + p*(exp(k*x) - 1))",
        "1/(p + x) + sin(k*x + 1)",
    ],
)
def test_each_integration_rule_matches_quadrature(text):
    expr, start, end = parse(text), sp.S.Half, sp.Integer(3)
    worked = integrate(expr, x, start, end, Facts())
    assert worked.rule
    assert not worked.value.doit().has(sp.Integral) or worked.value.has(GammaTail)
    expected = mp.quad(sp.lambdify(x, expr.subs({k: 0.7, p: 0.2}), "mpmath"), [0.5, 3])
    assert float(number(worked.value, k="0.7", p="0.2")) == pytest.approx(
        float(expected), rel=1e-13
    )


def test_a_table_sums_derivatives_match_the_written_out_sum():
    table = TableSum([0, 1, 2 + p], [1, p, k * p], [0, k, p**2], x * k, 1)
    at = {k: sp.Rational(1, 3), p: sp.Rational(2, 5), x: sp.S.One}
    for by in [(k,), (p, p), (x, p)]:
        whole, unfolded = to_sympy([table.diff(*by), table.doit().diff(*by)], at, 25)
        assert abs(whole / unfolded - 1) < 1e-25

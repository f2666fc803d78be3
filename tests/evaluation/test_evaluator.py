from concurrent.futures import ThreadPoolExecutor

import flint
import mpmath as mp
import pytest
import sympy as sp

from symdemog.errors import PrecisionError, UndefinedError
from symdemog.evaluation import balls
from symdemog.evaluation.digits import rounded
from symdemog.evaluation.evaluator import to_sympy
from symdemog.expressions.matrices.arrays import Item, array, column
from symdemog.expressions.matrices.solving import PowerTimes
from symdemog.expressions.nodes import Node
from symdemog.expressions.root import Root
from symdemog.expressions.special_integrals import GammaTail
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


def test_threads_do_not_share_a_precision():
    expr, wanted, before = parse("uppergamma(-1/3, 2)"), [5, 300] * 10, flint.ctx.prec
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(lambda digits: number(expr, digits), wanted))
    assert found == [number(expr, digits) for digits in wanted]
    assert flint.ctx.prec == before


@pytest.mark.parametrize(
    ("text", "closed"),
    [
        ("Sum((-1)^k/(2*k + 1), (k, 0, oo))", sp.pi / 4),
        ("Sum(1/k^2, (k, 1, oo))", sp.pi**2 / 6),
        ("Sum(1/(k*(k + 3)), (k, 1, oo))", sp.Rational(11, 18)),
    ],
)
def test_a_slow_series_is_summed(text, closed):
    assert str(number(parse(text), 40)) == str(closed.evalf(40))


@pytest.mark.parametrize("steps", [1000, 2**31, 2**31 + 12345, 2**100 + 7])
def test_a_matrix_to_a_power_beyond_a_machine_word(steps):
    share = sp.Rational(1, steps)
    matrix = array((2, 2), {(0, 0): 1 - share, (1, 0): share, (1, 1): sp.S.One})
    moved = Item(PowerTimes(matrix, steps, column([sp.S.One, sp.S.Zero])), 1)
    with mp.workdps(100):
        expected = 1 - (1 - mp.mpf(1) / steps) ** steps
        assert abs(mp.mpf(number(moved)) - expected) < 1e-24


def test_a_node_without_a_rule_is_named():
    class Novel(Node):
        pass

    with pytest.raises(PrecisionError, match="cannot evaluate Novel"):
        number(Novel(sp.S.One))

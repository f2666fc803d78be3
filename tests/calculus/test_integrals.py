import mpmath as mp
import pytest
import sympy as sp

from symdemog.calculus.integrals import integrate
from symdemog.calculus.pieces import Facts
from symdemog.evaluation.digits import rounded
from symdemog.evaluation.evaluator import to_sympy
from symdemog.expressions.special_integrals import GammaTail
from symdemog.notation.parser import parse

x, k, p = sp.symbols("x k p")


def number(expr, digits=25, **values):
    at = {sp.Symbol(name): sp.Rational(value) for name, value in values.items()}
    return rounded(to_sympy([expr], at, digits)[0], digits)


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
    assert not worked.value.doit(conditions=False).has(sp.Integral) or worked.value.has(GammaTail)
    expected = mp.quad(sp.lambdify(x, expr.subs({k: 0.7, p: 0.2}), "mpmath"), [0.5, 3])
    assert float(number(worked.value, k="0.7", p="0.2")) == pytest.approx(
        float(expected), rel=1e-13
    )

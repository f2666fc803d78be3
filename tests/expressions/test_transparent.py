"""Nodes that print as a formula: their brackets, and the conditions that they keep."""

import math

import pytest
import sympy as sp

import symdemog as sd
from symdemog.evaluation.evaluator import to_sympy
from symdemog.expressions.cases import Conditional, Stable
from symdemog.expressions.special_integrals import EntropyTerm, ExpIntegral, entropy_term
from symdemog.expressions.walks import contains
from symdemog.notation.latex.reader import parse_latex_chain
from symdemog.notation.parser import parse
from symdemog.notation.printing import formula

x, y, z = sp.symbols("x y z")
AT = {x: sp.Rational(7, 5), y: sp.Rational(3, 11), z: sp.Integer(3)}

SHOWN = [1 / x, x / y, x * y, -x, x + y, y - x, x**y, x**-2, 1 / sp.sqrt(x), sp.exp(-x), x, -x * y]
SHOWN += [sp.Rational(2, 3), sp.Integer(-2)]
PLACES = [
    *(lambda n: 1 / n, lambda n: z / n, lambda n: -z / n, lambda n: z / (2 * n), lambda n: -n),
    *(lambda n: z - n, lambda n: z + n, lambda n: 3 * n, lambda n: z * n, lambda n: n / z),
    *(lambda n: n**2, lambda n: n**z, lambda n: z**n, lambda n: z**-n, lambda n: z / n**2),
]


def close(one, other):
    return abs(one.subs(AT) - other.subs(AT)).evalf(30) < 1e-20


@pytest.mark.parametrize("shown", SHOWN, ids=str)
def test_the_printed_form_reads_back_in_every_position(shown):
    node = Conditional(shown, z > 0, sp.oo)
    for place in PLACES:
        for text in (str(place(node)), formula(place(node))):
            assert close(parse(text), place(shown)), text
        (read, _), *_ = parse_latex_chain(sp.latex(place(node)) + " = w", {})
        assert close(read, place(shown)), sp.latex(place(node))


def test_other_nodes_have_their_brackets_too():
    node = ExpIntegral(0, x, y)
    for place in PLACES:
        assert close(parse(str(place(node))), place(node.shown()))


def test_the_pretty_form_has_brackets():
    node = Conditional(x + y, z > 0, sp.oo)
    assert sp.pretty(z * node, use_unicode=False) == "z*(x + y)"
    assert sp.pretty(-node, use_unicode=False) == "-(x + y)"
    assert sp.pretty(node**2, use_unicode=False) == sp.pretty((x + y) ** 2, use_unicode=False)


def test_the_birth_rate_of_constant_rates_prints_as_itself():
    model = sd.ContinuousModel(mortality="mu", fecundity="b")
    assert parse(str(sd.birth_rate(model))) == model["b"]


REWRITES = [sp.simplify, sp.expand, sp.factor, sp.cancel, sp.together, sp.powsimp, sp.radsimp]
REWRITES += [sp.factor_terms, sp.ratsimp, sp.trigsimp, lambda e: e.doit(), lambda e: e.simplify()]


@pytest.mark.parametrize("rewrite", REWRITES)
def test_a_rewritten_closed_form_keeps_its_condition(rewrite):
    model = sd.ContinuousModel(mortality="d", fecundity="exp(g*a)")
    total = sd.net_reproductive_rate(model)
    for expr, finite in ((total, 5), (2 * total + 1, 11)):
        assert model.with_values(d=0.1, g=0.3).evaluate(rewrite(expr)) == math.inf
        assert model.with_values(d=0.3, g=0.1).evaluate(rewrite(expr)) == pytest.approx(finite)


@pytest.mark.parametrize("module", ["math", "numpy", "scipy", "mpmath"])
def test_sympys_lambdify_takes_the_unfolded_form_with_its_condition(module):
    model = sd.ContinuousModel(mortality="d", fecundity="b*exp(g*a)")
    function = sp.lambdify(model.parameters, (2 * sd.net_reproductive_rate(model)).doit(), module)
    assert float(function(3, 0.3, 0.1)) == pytest.approx(30)
    assert float(function(3, 0.1, 0.3)) == math.inf
    assert float(function(0, 0.1, 0.3)) == 0


def test_the_condition_is_dropped_on_request():
    model = sd.ContinuousModel(mortality="d", fecundity="exp(g*a)")
    bare = (2 * sd.net_reproductive_rate(model)).doit(conditions=False)
    assert bare == 2 / (model["d"] - model["g"])


@pytest.mark.parametrize("rewrite", REWRITES)
@pytest.mark.parametrize("share", [x, 1 - x, 2 * x, x * (1 - x)], ids=str)
def test_a_rewritten_entropy_term_keeps_its_values(rewrite, share):
    rewritten = rewrite(1 + entropy_term(share))
    for at in (sp.S.Zero, sp.Rational(1, 5), sp.S.One):
        p = float(share.subs(x, at))
        expected = 1 - p * math.log(p) if p else 1
        for found in (
            to_sympy([rewritten], {x: at}, 15),
            to_sympy([rewritten.subs(x, at)], {}, 15),
        ):
            assert float(found[0]) == pytest.approx(expected, rel=1e-14)


def test_the_subclasses_survive_what_leaves_them_valid():
    assert isinstance(entropy_term(x + y).xreplace({y: z}), EntropyTerm)
    stable = Stable((x**2 - 1) / (x - 1), (x - 1) ** 2 > y, x + 1 + z)
    assert contains(sp.simplify(stable), Stable)
    assert contains(stable.doit(), Stable)

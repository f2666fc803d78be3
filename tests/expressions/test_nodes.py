import pickle
import subprocess
import sys

import sympy as sp

from symdemog.evaluation.digits import rounded
from symdemog.evaluation.evaluator import to_sympy
from symdemog.expressions.root import Root
from symdemog.expressions.table import TableSum

x, k, p = sp.symbols("x k p")


def number(expr, digits=25, **values):
    at = {sp.Symbol(name): sp.Rational(value) for name, value in values.items()}
    return rounded(to_sympy([expr], at, digits)[0], digits)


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


def test_a_table_sums_derivatives_match_the_written_out_sum():
    table = TableSum([0, 1, 2 + p], [1, p, k * p], [0, k, p**2], x * k, 1)
    at = {k: sp.Rational(1, 3), p: sp.Rational(2, 5), x: sp.S.One}
    for by in [(k,), (p, p), (x, p)]:
        whole, unfolded = to_sympy([table.diff(*by), table.doit().diff(*by)], at, 25)
        assert abs(whole / unfolded - 1) < 1e-25


def python(script, given=b""):
    command = [sys.executable, "-c", script]
    return subprocess.run(command, input=given, capture_output=True, check=True).stdout


def test_evalf_works_in_a_process_that_only_unpickled_the_expression():
    rate = sp.exp(Root(sp.exp(-x) + sp.exp(-2 * x), x))
    script = "import pickle, sys; print(pickle.load(sys.stdin.buffer).evalf(30))"
    assert python(script, pickle.dumps(rate)).decode().strip() == str(sp.GoldenRatio.evalf(30))


def test_the_nodes_load_no_higher_layer():
    script = """
import importlib, pkgutil, sys, symdemog.expressions as nodes
for module in pkgutil.walk_packages(nodes.__path__, "symdemog.expressions."):
    importlib.import_module(module.name)
print(*{name.split(".")[1] for name in sys.modules if name.startswith("symdemog.")})
"""
    assert set(python(script).decode().split()) == {"errors", "expressions"}

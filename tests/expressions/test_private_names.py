"""What the package assumes of names that SymPy and mpmath keep private, or hardly document."""

import ast
import pickle
from pathlib import Path

import flint
import mpmath
import pytest
import sympy as sp
from mpmath.calculus.quadrature import GaussLegendre
from sympy.concrete.expr_with_limits import ExprWithLimits
from sympy.core.symbol import Str
from sympy.printing.latex import LatexPrinter
from sympy.printing.str import StrPrinter

import symdemog
from symdemog.expressions.numbers import bits_of, with_bits

x, y = sp.symbols("x y")

#: An expression that SymPy hands to each `_print_…` method of our printers.
PRINTED = {
    "Add": x + y,
    "And": (x > 0) & (y > 0),
    "Derivative": sp.Derivative(x * y, x),
    "Dummy": sp.Dummy(),
    "EulerGamma": sp.EulerGamma,
    "Exp1": sp.E,
    "ExpBase": sp.exp(x),
    "Float": sp.Float(0.5),
    "Function": sp.Function("f")(x),
    "ImaginaryUnit": sp.I,
    "Infinity": sp.oo,
    "Integral": sp.Integral(x, (x, 0, 1)),
    "Limit": sp.Limit(x, x, 0),
    "MatrixBase": sp.ImmutableMatrix([x]),
    "Mul": x * y,
    "Or": (x > 0) | (y > 0),
    "Piecewise": sp.Piecewise((x, x > 0), (y, True)),
    "Pow": x**y,
    "Product": sp.Product(x, (x, 1, y)),
    "Rational": sp.Rational(1, 3),
    "Relational": x > 0,
    "Sum": sp.Sum(x, (x, 0, y)),
    "Symbol": x,
    "gamma": sp.gamma(x),
    "hyper": sp.hyper([x], [y], 2),
    "log": sp.log(x),
    "uppergamma": sp.uppergamma(x, y),
}
PINNED = {
    *("_eval_derivative", "_eval_evalf", "_eval_simplify", "_eval_subs", "_hashable_content"),
    *("_as_ordered_terms", "_print", "_mpf_", "_prec"),
    # `test_closable.py` shows that SymPy calls these as the package expects.
    *("_subs", "_eval_nseries", "_eval_as_leading_term", "_eval_rewrite_as_tractable"),
    *("_eval_power", "_constructor_postprocessor_mapping", "_needs_mul_brackets"),
    *(f"_print_{name}" for name in PRINTED),
}
#: Names of our own that happen to be SymPy's too.
NAMESAKES = {"_args", "_assumptions", "_entry", "_merge", "_repr_png_"}


def test_the_package_uses_no_other_private_name():
    owners = [sp.Float(1), sp.Dummy(), sp.Function, sp.Sum, sp.ImmutableMatrix, sp.Poly]
    owners += [LatexPrinter(), StrPrinter(), mpmath.MPContext(), mpmath.mpf(1)]
    private = {name for owner in owners for name in dir(owner) if name[0] == "_" != name[1]}
    used = set()
    for file in Path(symdemog.__file__).parent.rglob("*.py"):
        source = file.read_text(encoding="utf-8")
        assert "libmp" not in source
        for node in ast.walk(ast.parse(source)):
            used |= {getattr(node, field, None) or "" for field in ("attr", "name", "id")}
    hooks = {name for name in used if name.startswith(("_eval_", "_print_"))}
    assert (used & private | hooks) - NAMESAKES <= PINNED


class Hooked(sp.Expr):
    is_commutative, is_number = True, False

    def _eval_derivative(self, symbol):
        return sp.Symbol(f"by_{symbol}")

    def _eval_evalf(self, prec):
        return sp.Float(prec)

    def _eval_simplify(self, **options):
        return sp.Symbol("simple")

    def _eval_subs(self, old, new):
        return old * new if old == x else None

    def _sympystr(self, printer):
        return f"<{printer._print(self.args[0])}>"

    _latex = _sympystr

    def _pretty(self, printer):
        return printer.emptyPrinter(self)


def test_sympy_calls_a_nodes_hooks():
    node = Hooked(x / y)
    assert node.diff(x) == sp.Symbol("by_x")
    assert 100 <= node.evalf(30) < 120, "the precision is in bits"
    assert sp.simplify(node) == sp.Symbol("simple")
    assert (node.subs(x, 2), node.subs(y, 2)) == (2 * x, Hooked(x / 2))
    assert (str(node), sp.pretty(node), sp.latex(node)) == ("<x/y>", "<x/y>", r"<\frac{x}{y}>")


@pytest.mark.parametrize("name", PRINTED)
def test_a_printer_calls_the_method_for_each_class(name):
    base = LatexPrinter if name in ("ExpBase", "Symbol") else StrPrinter
    printer = type("Own", (base,), {f"_print_{name}": lambda *_: "own"})
    assert printer().doprint(PRINTED[name]) == "own"


@pytest.mark.parametrize("base", [StrPrinter, LatexPrinter])
def test_a_printer_orders_terms_and_prints_each_through_its_own_methods(base):
    class Own(base):
        def _as_ordered_terms(self, expr, order=None):
            return super()._as_ordered_terms(expr, order)[::-1]

        def _print(self, expr, **options):
            return super()._print(expr, **options).upper()

    assert Own().doprint(x + y) == "Y + X"


def test_an_atom_is_compared_by_its_hashable_content():
    class Boxed(sp.Atom):
        def _hashable_content(self):
            return (self.content,)

    one, same, other = Boxed(), Boxed(), Boxed()
    one.content, same.content, other.content = 1, 1, 2
    assert one == same != other
    assert hash(one) == hash(same)


def test_a_float_can_keep_more_digits_than_its_precision():
    assert (bits_of(sp.Float(0.1)), bits_of(sp.Float(1, precision=200))) == (53, 200)
    third = with_bits(sp.Float(1 / 3), 10)
    assert (bits_of(third), float(third), str(third)) == (10, 1 / 3, "0.33")


def test_numbers_pass_between_the_libraries_without_rounding():
    ctx = mpmath.MPContext()
    ctx.prec = 300
    value = -ctx.one / 3
    assert ctx.convert(sp.Float(value, precision=300)) == value == ctx.fdiv(-(10**200), 3 * 10**200)
    ball = flint.arb(value)
    assert ball.is_exact()
    assert ctx.mpf(tuple(map(int, ball.man_exp()))) == value
    assert float(sp.Float(2**53 + 3, precision=80)) == 2**53 + 4, "rounds to the nearest"


def test_dummies_with_one_index_are_equal():
    one, same, other = (sp.Dummy("t", dummy_index=index) for index in (7, 7, 8))
    assert one == same == pickle.loads(pickle.dumps(one)) != other


def test_a_rational_from_coprime_integers():
    assert sp.Rational.from_coprime_ints(-2, 3) == sp.Rational(-2, 3)
    assert sp.Rational.from_coprime_ints(4, 1).is_Integer


def test_classes_from_inner_modules():
    assert all(issubclass(kind, ExprWithLimits) for kind in (sp.Sum, sp.Product, sp.Integral))
    assert (Str("a b").name, Str("a b").free_symbols) == ("a b", set())


def test_gauss_legendre_nodes_double_with_the_degree():
    ctx = mpmath.MPContext()
    nodes = GaussLegendre(ctx).get_nodes(-1, 1, 2, ctx.prec)
    assert len(nodes) == 6
    assert ctx.fsum(w * point**10 for point, w in nodes) == pytest.approx(2 / 11, rel=1e-14)

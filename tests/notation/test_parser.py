import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st

from symdemog.errors import InputError
from symdemog.notation.latex.reader import parse_latex_chain
from symdemog.notation.latex.text import latex_escape, name_latex
from symdemog.notation.parser import parse, to_expression
from symdemog.notation.printing import formula, latex

x, y, z = sp.symbols("x y z")


@pytest.mark.parametrize(
    "text", ["sigma*(1-gamma)", "beta*N", "f/lambda", "E*I", "S*if", "δ*order"]
)
def test_the_fields_usual_letters_are_plain_symbols(text):
    symbols = parse(text).free_symbols
    assert len(symbols) == 2
    assert all(symbol == sp.Symbol(symbol.name) for symbol in symbols)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-x^2", -(x**2)),
        ("x^-y^z", x ** (-(y**z))),
        ("x/y/z*2", 2 * x / (y * z)),
        ("x - y - z", x - y - z),
        ("0.04 + 1e-3 + .5", sp.Rational(541, 1000)),
        ("2**3! − pi", 64 - sp.pi),
        ("0 < x <= y or z != 1", sp.Or(sp.And(sp.Lt(0, x), x <= y), sp.Ne(z, 1))),
    ],
)
def test_precedence_and_exact_decimals(text, expected):
    assert parse(text) == expected


def test_a_python_float_is_the_decimal_that_it_prints_as():
    assert to_expression(0.04, "it") == to_expression(sp.Float(0.04), "it") == sp.Rational(1, 25)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("2x", "character 2.*write \\*"),
        ("exp(x", "character 6.*not closed"),
        ("x + * y", "character 5"),
        ("1 + exq(x)", "character 5.*did you mean 'exp'"),
        ("d(1 - x)", "for a product write d\\*"),
        ("__import__('os')", "character 12"),
        ("x.real", "character 2"),
        ("1/0", "divides by zero"),
        ("x + (y > 0)", "not a condition"),
        ("9^9^9^9", "bits"),
        ("exp(10^9 * log(10))", "bits"),
        ("(2*x)^(10^9)", "bits"),
        ("1e999999", "too large"),
        ("(" * 1000 + "x" + ")" * 1000, "nest"),
        ("-" * 1000 + "x", "nest"),
        ("x+" * 100_000, "longer"),
    ],
    ids=lambda value: value[:20],
)
def test_what_cannot_be_read_gets_its_position_and_cause(text, message):
    with pytest.raises(InputError, match=message):
        parse(text)


formulas = st.recursive(
    st.sampled_from(
        [x, y, sp.Symbol("lambda"), sp.Symbol("E"), sp.pi, *map(sp.S, (2, -3)), sp.Rational(2, 7)]
    ),
    lambda inner: st.one_of(
        st.builds(sp.Add, inner, inner),
        st.builds(lambda a, b: a * x**b, inner, inner),
        st.builds(lambda a, b: (a + y) ** 2 / (b + z), inner, inner),
        st.builds(sp.exp, inner),
    ),
    max_leaves=6,
)


@given(formulas)
def test_printing_then_parsing_returns_the_same_expression(expr):
    assert parse(formula(expr)) == expr


@given(formulas)
def test_printing_then_parsing_latex_returns_the_same_expression(expr):
    sides, _, _ = parse_latex_chain(latex(expr) + " = 0", {})
    assert sides[0] == expr


def test_names_and_text_are_safe_in_latex():
    assert [name_latex(n) for n in ("mu1", "A_j", "b_tilde", "local")] == [
        r"\mu_{1}",
        "A_{j}",
        r"\tilde{b}",
        r"\mathrm{local}",
    ]
    assert latex_escape(r"\input{a}_5%") == r"\textbackslash{}input\{a\}\_5\%"

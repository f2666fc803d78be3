"""A model's style changes how a formula looks, and never what it is."""

import sympy as sp
from hypothesis import given
from hypothesis import strategies as st

from symdemog.calculus.forms.shortest import Shortener
from symdemog.notation import printing
from symdemog.notation.parser import parse
from symdemog.notation.style import Style
from symdemog.report.writing.prose import with_symbols

s, g, f = SYMBOLS = sp.symbols("s g f")
STYLE = Style(dict.fromkeys("sgf"), frozenset(map(sp.Rational, ("0.65", "0.5"))))
POINT = {s: sp.Rational(3, 7), g: sp.Rational(5, 11), f: sp.Rational(17, 13)}
atoms = st.sampled_from([*SYMBOLS, *map(sp.Rational, ("2", "-1", "1/2", "1/3", "20/13", "-0.65"))])


def grown(parts):
    pairs = st.tuples(parts, parts)
    return st.one_of(
        pairs.map(lambda x: x[0] + x[1]),
        pairs.map(lambda x: x[0] - x[1]),
        pairs.map(lambda x: x[0] * x[1]),
        pairs.map(lambda x: x[0] / (1 + x[1] ** 2)),
        parts.map(lambda x: sp.exp(-x / 9)),
        parts.map(lambda x: (1 + x**2) ** (-g / 2)),
        parts.map(lambda x: 1 / sp.sqrt(2 + x**2)),
    )


formulas = st.recursive(atoms, grown, max_leaves=8)


def are_equal(one, other):
    first, second = (sp.N(x.subs(POINT), 30) for x in (one, other))
    return abs(first - second) <= 1e-20 * (1 + abs(first))


@given(formulas)
def test_the_text_reads_back(expr):
    assert are_equal(parse(printing.formula(expr, STYLE)), expr)


@given(formulas)
def test_the_shortest_form_is_equal(expr):
    assert are_equal(Shortener()(expr), expr)


def test_the_order_is_the_life_cycles():
    assert printing.formula(f * g * s / (g * s + 1), STYLE) == "s*g*f/(1 + s*g)"
    assert printing.latex((s + g) / 2, Style(dict.fromkeys("sg"))) == r"\frac{s + g}{2}"
    assert printing.formula(4 * s + g / sp.Rational("0.65"), STYLE) == "4*s + g/0.65"


def test_prose_sets_symbols_and_leaves_words_and_markup():
    def marked(sentence):
        return "".join(x if isinstance(x, str) else f"${x.latex}$" for x in with_symbols(sentence))

    assert (
        marked("A newborn of age a has a share R0.") == "A newborn of age $a$ has a share $R_{0}$."
    )
    hostile = r"x\input{y} $a$ %b #c"
    assert with_symbols(hostile) == [hostile]

import pytest

from symdemog.errors import InputError
from symdemog.notation.latex.reader import parse_latex_chain
from symdemog.notation.parser import parse


@pytest.mark.parametrize(
    ("latex", "formula"),
    [
        (r"\frac{a}{b} + \frac12", "a/b + 1/2"),
        (r"2ab^2c", "2*a*b^2*c"),
        (r"e^{-rx} l_x b_x", "exp(-r*x)*l_x*b_x"),
        (r"\mathrm{e}^x \exp\left(-\mu_0 a\right)", "exp(x)*exp(-mu_0*a)"),
        (r"d(1-d)^{x-1}", "d*(1 - d)^(x - 1)"),
        (r"\tilde{\delta}\hat b_x \bar{K}", "delta_tilde*b_hat_x*K_bar"),
        (r"\ln R_0 + \ln\{1 + b\} - \log_{10} x", "log(R_0) + log(1 + b) - log(x, 10)"),
        (r"\ln x^2 \sin^2 y", "log(x^2)*sin(y)^2"),
        (r"\sum_{x=1}^{\infty} x q^{x-1} + 1", "Sum(x*q^(x - 1), (x, 1, oo)) + 1"),
        (r"\sum\limits_{x=0}^n l_{x+1}", "Sum(l[x + 1], (x, 0, n))"),
        (r"\prod_{i=1}^{x-1} (1 - d)", "Product(1 - d, (i, 1, x - 1))"),
        (r"\int_0^\infty a\, d\, e^{-da}\,da", "Integral(a*d*exp(-d*a), (a, 0, oo))"),
        (r"\int_0^1 x + 1 \mathrm{d}x + 2", "Integral(x + 1, (x, 0, 1)) + 2"),
        (r"\int_0^1 \int_0^y x y \, dx \, dy", "Integral(x*y, (x, 0, y), (y, 0, 1))"),
        (r"\frac{d}{dx} x^2", "Derivative(x^2, x)"),
        (r"\frac{\partial^2}{\partial r^2}\left(e^{ra}\right)", "Derivative(exp(r*a), r, 2)"),
        (r"\frac{d}{1-d} + \frac{d}{d+1}", "d/(1 - d) + d/(d + 1)"),
        (r"\lim_{x \to 0^+} x \ln x", "Limit(x*log(x), x, 0)"),
        (r"\lim_{n\to\infty} \left(1 + \frac{r}{n}\right)^n", "Limit((1 + r/n)^n, n, oo)"),
        (r"\sqrt[3]{x} |y - 1| \binom{n}{k} n!", "x^(1/3)*abs(y - 1)*binomial(n, k)*n!"),
        (r"\zeta^s \Gamma(-s, \zeta)", "zeta^s*uppergamma(-s, zeta)"),
        (r"1.5 \times 10^{-3} \cdot \pi", "0.0015*pi"),
        (r"\max(a, b) + \max\{a, 0\}", "max(a, b) + max(a, 0)"),
        (r"\begin{pmatrix} a & -b \\ -c & d \end{pmatrix}", "[[a, -b], [-c, d]]"),
        (
            r"\begin{cases} 0 & \text{if } x < m \\ b & \text{otherwise} \end{cases}",
            "Piecewise((0, x < m), (b, True))",
        ),
        (r"T_{\text{gen}} a/b", "T_gen*a/b"),
    ],
)
def test_latex_reads_as_the_formula(latex, formula):
    sides, signs, _ = parse_latex_chain(latex + " = 0.", {})
    assert (sides, signs) == ([parse(formula), 0], ["="])


def test_an_aligned_chain_keeps_every_link():
    text = r"""\begin{align} a &= b + \tfrac{1}{2} \nonumber \\ &\quad - c \\[2pt]
        &\le d. \label{eq:1} \end{align}"""
    assert parse_latex_chain(text, {})[:2] == (
        list(map(parse, ["a", "b + 1/2 - c", "d"])),
        ["=", "<="],
    )


@pytest.mark.parametrize(
    ("latex", "position", "problem"),
    [
        (r"a/bc = 1", 4, "a/bc may mean"),
        (r"x^23 = 1", 4, "number follows"),
        (r"\ln 2x = 1", 6, "argument of ln"),
        (r"f(x) = 1", 2, "function or a product"),
        (r"2\frac{1}{2} = 1", 2, "side by side"),
        (r"\sin^{-1} x = 1", 11, "inverse"),
        (r"a + \foo b = 1", 5, r"\\foo"),
        (r"1 + \cdots + n = 1", 5, "cdots"),
        (r"a \pm b = 1", 3, "pm"),
        (r"\int_0^1 x = 1", 12, "differential"),
        (r"\sum_{x=1}^n x + x^2 = 1", 16, "how far"),
        (r"\frac{dN}{dt} = rN", 15, "depends on t"),
        (r"a &= b \\ c &= d", 8, "new equation"),
        (r"a = b) + c", 6, r"did not expect \)"),
        (r"\frac{a}{b = 1", 12, "expected }"),
    ],
)
def test_what_is_ambiguous_or_unknown_is_refused_with_its_position(latex, position, problem):
    with pytest.raises(InputError, match=f"character {position}: .*{problem}"):
        parse_latex_chain(latex, {})

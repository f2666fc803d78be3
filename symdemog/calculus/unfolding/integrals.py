"""Integrals that are a gamma, error or hypergeometric function.

They are Weibull, Gaussian and gamma-shaped schedules, and hazards with a gamma frailty.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import sympy as sp

from symdemog.calculus.forms import powers
from symdemog.calculus.forms.size import size
from symdemog.calculus.rational_functions import factorised
from symdemog.calculus.terms import ClosedForm
from symdemog.expressions.switches import linear_parts
from symdemog.expressions.walks import dummy, free, substitute

_ORDER = dummy("order")
_MOST_TERMS, _LONGEST = 24, 200


@dataclass
class _Term:
    """height × x^degree × exp(−Σ c x^k) × base^−order × ln(base)^logs; `decays` has c by k."""

    height: sp.Expr = sp.S.One
    degree: sp.Expr = sp.S.Zero
    decays: dict[sp.Expr, sp.Expr] = field(default_factory=lambda: defaultdict(int))
    base: sp.Expr | None = None
    order: sp.Expr = sp.S.Zero
    logs: int = 0


def named_integral(expr: sp.Expr, x: sp.Symbol, start: sp.Expr, end: sp.Expr) -> ClosedForm | None:
    """Return the integral with the conditions under which it holds, or None if no rule matches.

    >>> x, k = sp.symbols("x k")
    >>> found = named_integral(sp.exp(-(x**k)), x, sp.S.Zero, sp.oo)
    >>> found.value, found.conditions
    (gamma(1 + 1/k), (k > 0,))
    """
    if size(expr) > _LONGEST or start.is_infinite:
        return None
    if end != sp.oo and (found := _logarithm(expr, x, start, end)):
        return found
    parts = [_tail(expr, x, limit) for limit in ([start] if end == sp.oo else [start, end])]
    if not all(parts):
        return None
    first, *others = filter(None, parts)
    conditions = (test for part in (first, *others) for test in part.conditions)
    value = first.value - sum(other.value for other in others)
    return ClosedForm(value, first.rule, tuple(dict.fromkeys(conditions)))


def _logarithm(expr: sp.Expr, x: sp.Symbol, start: sp.Expr, end: sp.Expr) -> ClosedForm | None:
    """f′/f, as a hazard with a gamma frailty is."""
    for factor in sp.Mul.make_args(expr):
        if factor.is_Pow and factor.exp == -1 and x in free(factor):
            ratio = factorised(sp.powsimp(expr / factor / factor.base.diff(x)))
            exponents = [p.exp for p in factor.base.atoms(sp.Pow) if p.base == x]
            vanishing = {x**k: sp.S.Zero for k in exponents} if start == 0 else {}
            low = substitute(factor.base.xreplace(vanishing), {x: start})
            if x not in free(ratio) and low != 0:
                growth = substitute(factor.base, {x: end}) / low
                tests = _positive(*(exponents if start == 0 else ()))
                rule = "The integrand is a logarithm's derivative"
                return ClosedForm(ratio * sp.log(growth), rule, tests)
    return None


def _tail(expr: sp.Expr, x: sp.Symbol, start: sp.Expr) -> ClosedForm | None:
    """The integral from `start` on: in x if a rule matches that, else in the time since then."""
    shifted = substitute(expr, {x: x + start})
    for integrand, low in dict.fromkeys([(expr, start), (shifted, sp.S.Zero)]):
        parts = [_integral(term, x, low) if term else None for term in _terms(integrand, x)]
        if all(parts):
            found = list(filter(None, parts))
            tests = dict.fromkeys(test for part in found for test in part.conditions)
            return ClosedForm(sp.Add(*(part.value for part in found)), found[0].rule, tuple(tests))
    return None


def _products(expr: sp.Expr, x: sp.Symbol) -> list[sp.Expr]:
    """`expr` as a sum of products, multiplied out as far as x goes."""
    if x not in free(expr):
        return [expr]
    if expr.is_Add:
        return [product for term in expr.args for product in _products(term, x)]
    whole = expr.is_Pow and expr.exp.is_Integer and 1 < expr.exp <= 6
    if not (expr.is_Mul or whole):
        return [expr]
    found = [sp.S.One]
    for factor in [expr.base] * expr.exp if whole else expr.args:
        found = [one * other for one in found for other in _products(factor, x)]
        if len(found) > _MOST_TERMS:
            return [expr]
    return found


def _monomial(expr: sp.Expr, x: sp.Symbol) -> tuple[sp.Expr, sp.Expr] | None:
    """(c, k) for c x^k."""
    scale, degree = sp.S.One, sp.S.Zero
    for factor in sp.Mul.make_args(expr):
        base, exponent = factor.as_base_exp()
        if x not in free(factor):
            scale *= factor
        elif x not in free(exponent) and (line := linear_parts(base, x)) and line[1] == 0:
            scale, degree = scale * powers.power(line[0], exponent), degree + exponent
        else:
            return None
    return scale, degree


def _terms(expr: sp.Expr, x: sp.Symbol) -> Iterator[_Term | None]:
    for product in _products(expr, x):
        term = _Term()
        yield term if all(_take(term, f, x) for f in sp.Mul.make_args(product)) else None


def _take(term: _Term, factor: sp.Expr, x: sp.Symbol) -> bool:
    """Multiply the term by a factor, unless that does not fit its shape."""
    base, exponent = factor.as_base_exp()
    if found := _monomial(factor, x):
        term.height, term.degree = term.height * found[0], term.degree + found[1]
    elif x not in free(base):
        for part in _products(exponent * sp.log(base), x):
            if not (found := _monomial(part, x)):
                return False
            if found[1] == 0:
                term.height *= powers.exponential(part)
            else:
                term.decays[found[1]] -= found[0]
    elif isinstance(factor, sp.log) and term.base in (None, factor.args[0]):
        term.base, term.logs = factor.args[0], term.logs + 1
    elif x not in free(exponent) and term.base in (None, base):
        term.base, term.order = base, term.order - exponent
    else:
        return False
    return True


def _positive(*exprs: sp.Expr) -> tuple[sp.Basic, ...]:
    return tuple(test for expr in exprs if (test := expr > 0) != sp.true)


def _integral(term: _Term, x: sp.Symbol, start: sp.Expr) -> ClosedForm | None:
    decays = {k: c for k, c in term.decays.items() if c != 0}
    if term.logs:
        # Each logarithm of the base is a derivative by minus the order.
        found = _integral(replace(term, order=_ORDER, logs=0), x, start)
        if not found or found.value.has(sp.hyper, sp.expint):
            return None
        value = (-1) ** term.logs * powers.with_one_gamma(found.value).diff(_ORDER, term.logs)
        value, *tests = (substitute(y, {_ORDER: term.order}) for y in (value, *found.conditions))
        return ClosedForm(value, found.rule, tuple(tests))
    if term.base is not None:
        found = _with_frailty(term, decays, x) if start == 0 else None
    elif decays.keys() <= {1, 2} and 2 in decays and term.degree in range(7) and start == 0:
        found = _gaussian(int(term.degree), decays[sp.S(2)], decays.get(sp.S.One, sp.S.Zero))
    else:
        found = (
            _gamma(term.degree, *next(iter(decays.items())), start) if len(decays) == 1 else None
        )
    if not found or sp.false in found.conditions:
        return None
    return replace(found, value=term.height * found.value)


def _gamma(degree: sp.Expr, shape: sp.Expr, rate: sp.Expr, start: sp.Expr) -> ClosedForm:
    """x^degree exp(−rate x^shape)."""
    order = sp.expand_mul((degree + 1) / shape)
    if start != 0:
        area = sp.uppergamma(order, rate * start**shape) / shape
        tests = _positive(shape, rate)
    else:
        plain = shape == 1 or order.as_coeff_Add()[0] > 0
        area = sp.gamma(order) / shape if plain else sp.gamma(1 + order) / (degree + 1)
        tests = _positive(shape, rate, degree + 1)
    rule = "Substitute the exponent as the variable, which gives a gamma function"
    return ClosedForm(area * powers.power(rate, -order), rule, tests)


def _gaussian(degree: int, a: sp.Expr, b: sp.Expr) -> ClosedForm:
    """x^degree exp(−a x² − b x), by parts from the degree 0."""
    root = sp.sqrt(a)
    found = [sp.sqrt(sp.pi) * sp.exp(b**2 / (4 * a)) * sp.erfc(b / (2 * root)) / (2 * root)]
    for n in range(degree):
        found.append(((n * found[-2] if n else 1) - b * found[-1]) / (2 * a))
    return ClosedForm(found[-1], "Complete the square, which gives an error function", _positive(a))


def _with_frailty(term: _Term, decays: dict[sp.Expr, sp.Expr], x: sp.Symbol) -> ClosedForm | None:
    """x^degree exp(−s x) (A + B y)^−q, where y is a power of x or exp(b x)."""
    moving, fixed = sp.sift(_products(term.base, x), lambda y: x in free(y), binary=True)
    shapes = [shape for part in moving for shape in _terms(part, x)]
    if len(shapes) != 1 or not (y := shapes[0]) or y.base is not None or decays.keys() - {1}:
        return None
    low, high, q, s = sp.Add(*fixed), y.height, term.order, decays.get(sp.S.One, sp.S.Zero)
    if not y.decays and s == 0:
        m = sp.expand_mul((term.degree + 1) / y.degree)
        beta = sp.gamma(m) * sp.gamma(q - m) / sp.gamma(q)
        value = low**-q * powers.power(high / low, -m) * beta / y.degree
        tests = _positive(low, high, y.degree, term.degree + 1, q - m)
        return ClosedForm(value, "This is a beta function", tests)
    if term.degree != 0:
        return None
    if not y.decays and y.degree == 1:
        z = s * low / high
        value = low ** (1 - q) * sp.exp(z) * sp.expint(q, z) / high
        return ClosedForm(value, "This is an exponential integral", _positive(low, high, s))
    if y.degree == 0 and y.decays.keys() == {1}:
        b, first = -y.decays[sp.S.One], sp.expand_mul(low + high)
        series = sp.hyper([q, 1], [1 + q + s / b], low / first)
        rule = "Substitute the Gompertz factor, which gives Euler's hypergeometric integral"
        tests = _positive(first, high, b, s + q * b)
        return ClosedForm(first**-q * series / (s + q * b), rule, tests)
    return None

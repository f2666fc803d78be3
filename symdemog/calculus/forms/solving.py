"""Equations that have a closed form: linear, quadratic, a pure power, or by Lambert's W."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress

import sympy as sp

from symdemog.calculus.forms import powers
from symdemog.calculus.forms.nesting import Nester
from symdemog.calculus.forms.size import size
from symdemog.calculus.rational_functions import Fraction, TooLarge
from symdemog.expressions.switches import linear_parts
from symdemog.expressions.walks import free, substitute

_LONGEST = 300


def solutions(expr: sp.Expr, x: sp.Symbol, value: sp.Expr = sp.S.One) -> list[sp.Expr]:
    """Return candidates for the x at which `expr` equals `value`; the caller picks by numbers.

    >>> x, a = sp.symbols("x a")
    >>> solutions(a * sp.exp(-x) / x, x)[0]
    LambertW(a)
    """
    if x not in free(expr) or size(expr) > _LONGEST:
        return []
    return list(dict.fromkeys(_solve(expr, x, value, depth=3)))


def _solve(expr: sp.Expr, x: sp.Symbol, value: sp.Expr, depth: int) -> Iterator[sp.Expr]:
    expr, value = _isolated(powers.merged(expr), x, value)
    if expr.is_Add:
        expr, value = _isolated(
            sp.Add(*(sp.expand_mul(y, deep=False) for y in expr.args)), x, value
        )
    if expr == x:
        yield value
        return
    if not depth or not (expr.is_Add or expr.is_Mul):
        return
    found = _as_product(expr, x, value)
    lines, others = sp.sift(sp.Add.make_args(expr), lambda y: bool(linear_parts(y, x)), binary=True)
    if lines and len(others) == 1 and isinstance(others[0].as_independent(x)[1], sp.exp):
        # As in Makeham's cumulative hazard.
        found = _as_product(others[0] / (value - sp.Add(*lines)), x, sp.S.One)
    with suppress(TooLarge):
        field = Nester((), size)
        whole = field(expr)
        found = found or _as_product(powers.merged(field.factored(whole)), x, value)
        moving = [k for k, generator in enumerate(field.generators) if x in free(generator)]
        if not found and len(moving) == 1:
            for root in _roots(field, field(expr - value), moving[0]):
                found += _solve(field.generators[moving[0]], x, root, depth - 1)
    yield from found


def _isolated(expr: sp.Expr, x: sp.Symbol, value: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """The equation with each operation undone that holds x in one argument alone."""
    holding, others = sp.sift(expr.args, lambda arg: x in free(arg), binary=True)
    if (expr.is_Add or expr.is_Mul) and others:
        rest = expr.func(*others)
        return _isolated(expr.func(*holding), x, value - rest if expr.is_Add else value / rest)
    if len(holding) != 1:
        return expr, value
    if isinstance(expr, sp.exp):
        value = powers.logarithm(value)
    elif isinstance(expr, sp.log):
        value = powers.exponential(value)
    elif expr.is_Pow and x in free(expr.base):
        value = powers.power(value, 1 / expr.exp)
    elif expr.is_Pow:
        value = powers.logarithm(value) / sp.log(expr.base)
    else:
        return expr, value
    return _isolated(holding[0], x, value)


def _as_product(expr: sp.Expr, x: sp.Symbol, value: sp.Expr) -> list[sp.Expr]:
    """Solve C exp(A x) u^K = value, where u is linear in x."""
    rate, lines = sp.S.Zero, defaultdict[sp.Expr, sp.Expr](int)
    for factor in sp.Mul.make_args(expr):
        base, exponent = factor.as_base_exp()
        if x not in free(factor):
            value /= factor
        elif x not in free(base) and (line := linear_parts(sp.expand_mul(exponent), x)):
            rate, value = rate + line[0] * sp.log(base), value / base ** line[1]
        elif x not in free(exponent) and linear_parts(base, x):
            lines[base] += exponent
        else:
            return []
    if not lines:
        return [powers.logarithm(value) / rate]
    if len(lines) > 1:
        return []
    ((base, exponent),) = lines.items()
    slope, start = base.diff(x), substitute(base, {x: sp.S.Zero})
    pure = powers.power(powers.merged(value * sp.exp(rate * start / slope)), 1 / exponent)
    scale = rate / (exponent * slope)
    roots = [sp.LambertW(scale * pure, k) / scale for k in (0, -1)] if rate != 0 else [pure]
    return [root / slope - start / slope for root in roots]


def _roots(field: Nester, equation: Fraction, k: int) -> Iterator[sp.Expr]:
    """The roots in generator k of each factor that is linear or quadratic in a power of it."""
    for factor, _ in equation.above.factor()[1]:
        degrees = {int(exponents[k]) for exponents in factor.monoms()}
        step = math.gcd(*degrees)
        if len(degrees) == 1 or max(degrees) > 2 * step:
            continue
        parts = []
        for _ in range(3):
            factor, part = divmod(factor, field.ring.gen(k) ** step)
            parts.append(part)
        c, b, a = parts
        if a == 0:
            roots = [field.written(Fraction(-c, b))]
        else:
            a, b, c = (p / a.leading_coefficient() for p in (a, b, c))
            b_, a_, gap = (field.written(Fraction(p, a**0)) for p in (b, a, b * b - 4 * a * c))
            roots = [(side * sp.sqrt(gap) - b_) / (2 * a_) for side in (1, -1)]
        yield from (powers.power(root, sp.Rational(1, step)) for root in roots)

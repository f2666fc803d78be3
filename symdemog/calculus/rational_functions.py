"""Arithmetic on expressions in FLINT's rings, which is far faster than `expand` and `factor`."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache, lru_cache
from typing import Any

import sympy as sp
from flint import fmpq, fmpq_mpoly_ctx

from symdemog.expressions.cases import Conditional
from symdemog.expressions.nodes import Named, Node
from symdemog.expressions.numbers import to_rational
from symdemog.expressions.special_integrals import ExpIntegral
from symdemog.expressions.walks import contains, rewrite

#: Past these, a factored form would be neither quick to find nor readable.
_MOST_GENERATORS = 14
_MOST_TERMS = 600
#: A test for zero shows nothing, and so can afford this many times more of both.
_ZERO_TEST_ROOM = 5

Algorithm = Callable[..., Sequence[Any]]


class TooLarge(Exception):
    """An expression has too many parts or terms for a `Field`."""


def _expression(polynomial: Any, generators: Sequence[sp.Expr]) -> sp.Expr:
    terms = (
        sp.Mul(
            to_rational(number), *(g ** int(n) for g, n in zip(generators, ns, strict=True) if n)
        )
        for ns, number in polynomial.terms()
    )
    return sp.Add(*terms)


class Fraction:
    """A rational function, in lowest terms."""

    def __init__(self, above: Any, below: Any) -> None:
        common = above.gcd(below)
        self.above, self.below = above / common, below / common
        room = above.context().nvars() // _MOST_GENERATORS
        if len(self.above) + len(self.below) > room * _MOST_TERMS:
            raise TooLarge

    def __add__(self, other: Fraction) -> Fraction:
        above = self.above * other.below + other.above * self.below
        return Fraction(above, self.below * other.below)

    def __mul__(self, other: Fraction) -> Fraction:
        return Fraction(self.above * other.above, self.below * other.below)

    def __pow__(self, power: int) -> Fraction:
        above, below = (self.above, self.below) if power >= 0 else (self.below, self.above)
        if below == 0 or (abs(power) > 60 and len(above) + len(below) > 2):
            raise TooLarge
        result = Fraction(above**0, below**0)
        for _ in range(abs(power)):
            result = Fraction(result.above * above, result.below * below)
        return result


class Field:
    """Rational functions in whatever parts of some expressions are not rational themselves."""

    def __init__(self, *, unfold: bool, room: int = 1) -> None:
        #: Whether a named quantity counts as its definition, or as one symbol.
        self._unfold = unfold
        self.ring = fmpq_mpoly_ctx.get(("g", room * _MOST_GENERATORS))
        self._one = self.ring.constant(1)
        self.generators: list[sp.Expr] = []
        self._known: dict[sp.Expr, Fraction] = {}

    def __call__(self, expr: sp.Expr) -> Fraction:
        if expr not in self._known:
            self._known[expr] = self._convert(expr)
        return self._known[expr]

    def _convert(self, expr: sp.Expr) -> Fraction:
        one = self._one
        if expr.is_Rational:
            return Fraction(one * fmpq(expr.p, expr.q), one)
        if expr.is_Add or expr.is_Mul:
            total, *others = map(self, expr.args)
            for other in others:
                total = total + other if expr.is_Add else total * other
            return total
        if isinstance(expr, Named) and self._unfold:
            return self(_unguarded(expr.definition, []))
        if not (expr.is_Pow or isinstance(expr, sp.exp)):
            return self._generator(expr)
        # q^(s − 1) and q^(2 s) are both rational in q and q^s.
        base, exponent = expr.as_base_exp()
        total = Fraction(one, one)
        for term in sp.Add.make_args(sp.expand_mul(exponent)):
            total *= self._power(base, term)
        return total

    def _power(self, base: sp.Expr, exponent: sp.Expr) -> Fraction:
        count, unit = exponent.as_coeff_Mul()
        if exponent.is_Integer:
            return (self._generator(base) if base is sp.E else self(base)) ** int(exponent)
        if count.is_Integer:
            return self._generator(base**unit) ** int(count)
        return self._generator(base**exponent)

    def _refuses(self, generator: sp.Expr) -> bool:
        return _is_heavy(generator)

    def _generator(self, expr: sp.Expr) -> Fraction:
        if expr not in self.generators:
            if len(self.generators) == self.ring.nvars() or self._refuses(expr):
                raise TooLarge
            self.generators.append(expr)
        return Fraction(self.ring.gen(self.generators.index(expr)), self._one)

    def _collected(self, polynomial: Any, generators: Sequence[sp.Expr]) -> sp.Expr:
        """A sum over the powers such as q^s, each with its coefficient factored."""
        powers = [g.is_Pow or isinstance(g, sp.exp) for g in generators]
        groups: dict[tuple[int, ...], dict[Any, Any]] = {}
        for exponents, number in polynomial.terms():
            key = tuple(n for n, power in zip(exponents, powers, strict=True) if power)
            groups.setdefault(key, {})[exponents] = number
        if len(groups) == 1:
            return _expression(polynomial, generators)
        parts = (Fraction(self.ring.from_dict(x), self._one) for x in groups.values())
        return sp.Add(*map(self.factored, parts))

    def factored(self, value: Fraction) -> sp.Expr:
        padded = [*self.generators, *[sp.S.One] * (self.ring.nvars() - len(self.generators))]
        number, factors = sp.S.One, []
        for polynomial, direction in ((value.above, 1), (value.below, -1)):
            content, parts = polynomial.factor()
            number *= to_rational(content) ** direction
            for part, power in parts:
                factor = self._collected(part, padded)
                # 1 − d, not d − 1, so that it can merge with a power of itself.
                if factor.as_coeff_Add()[0] < 0 and factor.as_coeff_Add()[1].is_Symbol:
                    number, factor = number * (-1) ** power, -factor
                factors.append(factor ** (direction * power))
        product = rewrite(sp.Mul(*factors), sp.Mul, merged_powers)
        if product.is_Add and number != 1:
            return sp.Mul(number, product, evaluate=False) if number != -1 else -product
        return number * product


def _is_heavy(expr: sp.Basic) -> bool:
    heavy = (Node, sp.Sum, sp.Product, sp.Integral, sp.Piecewise, type(sp.oo))
    if isinstance(expr, Named):
        return False
    return isinstance(expr, heavy) or any(map(_is_heavy, expr.args))


def merged_powers(product: sp.Mul) -> sp.Expr:
    """Return a product with one power of each base."""
    exponents: dict[sp.Expr, sp.Expr] = {}
    for factor in product.args:
        base, exponent = (factor, sp.S.One) if factor.is_Number else factor.as_base_exp()
        exponents[base] = exponents.get(base, sp.S.Zero) + exponent
    return sp.Mul(*(base**exponent for base, exponent in exponents.items()))


def _unguarded(expr: sp.Basic, guards: list[sp.Basic]) -> sp.Basic:
    """`expr` without its fallbacks, whose conditions are added to `guards`."""

    @cache
    def strip(part: sp.Basic) -> sp.Basic:
        if isinstance(part, ExpIntegral):
            guards.append((part.args[1] * part.args[2]) ** 2 > sp.Rational(1, 100))
        elif isinstance(part, Conditional):
            guards.append(part.args[1])
        elif isinstance(part, Node) or not contains(part, Conditional, ExpIntegral):
            return part
        else:
            return part.func(*map(strip, part.args))
        return strip(part.shown())

    return strip(expr)


@lru_cache(maxsize=1000)
def factorised(expr: sp.Expr) -> sp.Expr:
    """Return `expr` as one factored fraction, or unchanged if it is too large for that."""
    if expr.is_Rational:
        return expr
    guards: list[sp.Basic] = []
    bare, forms = _unguarded(expr, guards), list[tuple[int, int, Field, Fraction]]()
    for unfold in (True, False) if contains(bare, Named) else (True,):
        with suppress(TooLarge):
            field = Field(unfold=unfold)
            value = field(bare)
            forms.append((len(value.above) + len(value.below), len(forms), field, value))
    if not forms:
        return expr
    size, _, field, value = min(forms)
    short = field.factored(value)
    # A single symbol has nothing to cancel, and so needs no guard.
    return short if size <= 2 and short.is_Symbol else Conditional(short, sp.And(*guards), expr)


def vanishes(expr: sp.Expr) -> bool:
    """True if `expr` cancels to zero as a fraction in its parts. False shows nothing."""
    try:
        return bool(Field(unfold=True, room=_ZERO_TEST_ROOM)(expr).above == 0)
    except TooLarge:
        return False


def in_ring(algorithm: Algorithm, *columns: Sequence[sp.Expr], only: slice) -> list[sp.Expr]:
    """Run an algorithm of `series.py` on lists of expressions; return the slice `only` of it."""
    entries = list(dict.fromkeys(x for column in columns for x in column if not x.is_Rational))
    if not entries:
        numbers = ([fmpq(x.p, x.q) for x in column] for column in columns)
        return [to_rational(number) for number in algorithm(*numbers)[only]]
    ring = fmpq_mpoly_ctx.get(("g", len(entries)))
    generators = dict(zip(entries, ring.gens(), strict=True))
    lifted = (
        [ring.constant(fmpq(x.p, x.q)) if x.is_Rational else generators[x] for x in column]
        for column in columns
    )
    return [_expression(polynomial, entries) for polynomial in algorithm(*lifted)[only]]

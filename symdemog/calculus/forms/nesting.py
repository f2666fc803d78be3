"""Rational functions written with few operations: factored, nested, or split into fractions."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import suppress
from typing import Any

import sympy as sp

from symdemog.calculus.forms.powers import merged
from symdemog.calculus.forms.size import size
from symdemog.calculus.rational_functions import Field, Fraction, TooLarge
from symdemog.expressions.numbers import to_rational

#: A polynomial with more terms than this has no short form that the search would find.
_MOST_TERMS = 40
#: Up to this many terms, every variable is tried as the one to take out.
_FEW_TERMS = 5
#: A generator, a number or an exponent, as FLINT prints it.
_PART = re.compile(r"g?\d+")
#: After this many parts have been written, no more alternatives are tried.
_EFFORT = 45

Cost = Callable[[sp.Expr], float]


class Nester(Field):
    """A field whose generators may be anything, and are also the sums in `whole`."""

    def __init__(self, whole: Collection[sp.Expr], cost: Cost, room: int = 2) -> None:
        super().__init__(unfold=False, room=room)
        self._whole, self._cost = whole, cost
        self._written: dict[str, sp.Expr] = {}
        self._allowed = _EFFORT

    @classmethod
    def of(cls, exprs: Sequence[sp.Expr], whole: Collection[sp.Expr], cost: Cost) -> Nester:
        """Return a field that holds these expressions. One with fewer generators is faster."""
        with suppress(TooLarge):
            field = cls(whole, cost, room=1)
            for expr in exprs:
                field(expr)
            return field
        return cls(whole, cost)

    def _convert(self, expr: sp.Expr) -> Fraction:
        return self._generator(expr) if expr in self._whole else super()._convert(expr)

    def _power(self, base: sp.Expr, exponent: sp.Expr) -> Fraction:
        count, unit = exponent.as_coeff_Mul()
        if count.is_Integer or not count.is_Rational:
            return super()._power(base, exponent)
        if unit == 1:
            return self._generator(base ** sp.Rational(1, count.q)) ** int(count.p)
        return self._generator(base ** (abs(count) * unit)) ** int(sp.sign(count))

    def _refuses(self, generator: sp.Expr) -> bool:
        return not generator.is_commutative or generator.is_infinite or generator is sp.nan

    def length(self, value: Fraction) -> float:
        """Return a quick guess at the cost of `written(value)`."""
        costs = [1 + self._cost(x) for x in self.generators]
        factors = (f for side in (value.above, value.below) for f, _ in side.factor()[1])
        # Reading FLINT's text is many times faster than asking it for the terms.
        parts = (part for factor in factors for part in _PART.findall(str(factor)))
        return sum(costs[int(part[1:])] if part[0] == "g" else 1 for part in parts)

    def solved(self, value: Fraction, relation: Fraction) -> Iterator[Fraction]:
        """Yield `value` without each generator in turn in which `relation` = 0 is linear."""
        held = map(max, value.above.degrees(), value.below.degrees())
        for k, (own, degree) in enumerate(zip(held, relation.above.degrees(), strict=True)):
            if not 0 < own <= 6 or degree != 1:
                continue
            slope = relation.above.derivative(k)
            rest = slope * self.ring.gen(k) - relation.above
            above, below = (
                self._composed(x, k, own, rest, slope) for x in (value.above, value.below)
            )
            if below != 0 and len(above) + len(below) <= 5 * _MOST_TERMS:
                yield Fraction(above, below)

    def _composed(self, polynomial: Any, k: int, degree: int, above: Any, below: Any) -> Any:
        """The polynomial with above/below for generator k, times below^degree."""
        total = 0 * polynomial
        for n in range(degree + 1):
            polynomial, coefficient = divmod(polynomial, self.ring.gen(k))
            total += coefficient * above**n * below ** (degree - n)
        return total

    def written(self, value: Fraction) -> sp.Expr:
        """Return the cheapest form that a bounded search finds for a fraction."""
        self._allowed = len(self._written) + _EFFORT
        return self._fraction(value)

    def _fraction(self, value: Fraction) -> sp.Expr:
        if value.above == 0:
            return sp.S.Zero
        if len(value.above) == len(value.below) == 1:
            return merged(
                self._term(*next(iter(value.above.terms())))
                / self._term(*next(iter(value.below.terms())))
            )
        key = f"{value.above}/{value.below}"
        if key not in self._written:
            forms = [self._product(value), *self._in_two(value)]
            self._written[key] = min(forms, key=self._cost)
        return self._written[key]

    @property
    def _is_tired(self) -> bool:
        return len(self._written) > self._allowed

    def _product(self, value: Fraction) -> sp.Expr:
        (high, above), (low, below) = value.above.factor(), value.below.factor()
        exact, scaled, numbers = [], [], [high / low] * 2
        for parts, way in ((above, 1), (below, -1)):
            for part, count in parts:
                if numbers[0] < 0 and count % 2 and min(part.coeffs()) < 0:
                    part, numbers = -part, [-number for number in numbers]
                # A decimal stays in its own term: 1 − 0.3 s, not (10 − 3 s)/10.
                ends = dict.fromkeys(map(abs, (part.coeffs()[-1], part.coeffs()[0])))
                costs = [self._cost(self._sum(part / end)) for end in ends]
                lead = list(ends)[costs.index(min(costs))]
                exact.append(self._sum(part) ** (way * count))
                scaled.append(exact[-1] if lead == 1 else self._sum(part / lead) ** (way * count))
                numbers[1] *= lead ** (way * count)
        forms = dict.fromkeys(
            [(to_rational(numbers[0]), *exact), (to_rational(numbers[1]), *scaled)]
        )
        return min((merged(sp.Mul(*factors)) for factors in forms), key=self._cost)

    def _in_two(self, value: Fraction) -> Iterator[sp.Expr]:
        """The fraction as a sum of two, where one of them then has a shorter denominator."""
        if (
            not 1 < len(value.above) <= _FEW_TERMS + 3
            or value.below.is_constant()
            or self._is_tired
        ):
            return
        for halves in self._halves(value.above, 3):
            one, other = (Fraction(x, value.below) for x in halves)
            shared = Fraction(one.below.gcd(other.below), self._one)
            if not (value.below / shared.above).is_constant():
                inner = sp.Add(self._fraction(one * shared), self._fraction(other * shared))
                yield inner / self._fraction(shared)
                if not shared.above.is_constant():
                    yield self._fraction(one) + self._fraction(other)

    def _halves(self, polynomial: Any, most: int) -> list[tuple[Any, Any]]:
        """The terms with a generator and those without, for the generators that most terms hold."""
        counts = [sum(map(bool, column)) for column in zip(*polynomial.monoms(), strict=True)]
        held = [k for k, count in enumerate(counts) if 0 < count < len(polynomial)]
        held.sort(key=lambda k: -(counts[k] - 1) * (1 + size(self.generators[k])))
        rests = {str(rest := polynomial % self.ring.gen(k)): rest for k in held}
        return [(polynomial - rest, rest) for rest in rests.values()][:most]

    def _sum(self, polynomial: Any) -> sp.Expr:
        if len(polynomial) > _MOST_TERMS:
            raise TooLarge
        if (key := str(polynomial)) not in self._written:
            forms = [sp.Add(*(self._term(*term) for term in polynomial.terms()))]
            tries = 0 if len(polynomial) < 3 else 4 if len(polynomial) <= _FEW_TERMS else 2
            for halves in self._halves(polynomial, tries):
                forms.append(sp.Add(*(self._fraction(Fraction(x, self._one)) for x in halves)))
                if self._is_tired:
                    break
            self._written[key] = min(forms, key=self._cost)
        return self._written[key]

    def _term(self, exponents: tuple[int, ...], number: Any) -> sp.Expr:
        powers = (x ** int(n) for x, n in zip(self.generators, exponents) if n)  # noqa: B905
        return merged(sp.Mul(to_rational(number), *powers))

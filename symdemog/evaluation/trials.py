"""A quick test by numbers that a rewritten formula still has the value of the original."""

from __future__ import annotations

import math
import random
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from fractions import Fraction
from functools import cache, partial
from typing import Any

import sympy as sp
from flint import acb

from symdemog.errors import SymdemogError
from symdemog.evaluation import balls, evaluator
from symdemog.evaluation.scope import Run, Scope
from symdemog.expressions.walks import Values, contains, free

_BITS, _MORE_BITS = 88, 400
_TOLERANCE = Fraction(1, 10**10)
#: How many terms or integrand values one value may take, and a comparison before it gives up.
#: After a tenth of that, one point is enough.
_BUDGET = 20_000
_DRAWS, _POINTS = 300, 16
#: At how many points a form must agree: a smooth one, and one that has cases.
_SMOOTH, _WITH_CASES = 2, 5
#: Where a symbol without a value is drawn, in turn: probabilities, counts and small rates.
_RANGES = ((0.15, 0.95), (0.05, 0.45), (0.3, 3), (0.002, 0.08), (0.01, 20))

#: Returns an equal expression that is quicker to evaluate.
Quicker = Callable[[sp.Basic], sp.Basic]


class Point:
    """Values for some symbols, at which each subexpression is evaluated once.

    `names` has, by symbol, the expression that it stands for. More may be added at any time.
    """

    def __init__(
        self, values: Values, names: Mapping[sp.Symbol, sp.Expr], quicker: Quicker
    ) -> None:
        self.values, self._names, self._quicker = values, names, quicker
        self.spent, self._values = 0, dict[sp.Expr, Fraction | None]()
        self._scopes: dict[int, tuple[Scope, dict[sp.Symbol, Any]]] = {}

    def _ball(self, expr: sp.Basic, bits: int) -> Any:
        if bits not in self._scopes:
            self._scopes[bits] = evaluator.scope_at(self.values, Run(bits, last=True)), {}
        scope, named = self._scopes[bits]
        used = free(expr) & self._names.keys()
        for name in used - named.keys():
            named[name] = self._ball(self._names[name], bits)
        scope.run.budget = _BUDGET
        try:
            return (scope.bind_all({x: named[x] for x in used}) if used else scope)(
                self._quicker(expr)
            )
        finally:
            self.spent += _BUDGET - scope.run.budget

    def holds(self, test: sp.Basic) -> bool | None:
        """Whether a condition is true here; None if that cannot be told."""
        try:
            with balls.precision(_BITS):
                return self._ball(test, _BITS)
        except SymdemogError:
            return None

    def __call__(self, expr: sp.Expr) -> Fraction | None:
        """Return the value to twelve digits or better, or None if it has no finite, real one."""
        if expr not in self._values:
            self._values[expr] = self._value(expr)
        return self._values[expr]

    def _value(self, expr: sp.Expr) -> Fraction | None:
        for bits in (_BITS, _MORE_BITS):
            try:
                with balls.precision(bits):
                    value = self._ball(expr, bits)
                    if balls.is_infinite(value):
                        return None
                    whole = acb(value)
                    if not whole.imag.contains(0):
                        return None
                    if whole.rel_accuracy_bits() > 40:
                        mantissa, exponent = whole.real.mid().man_exp()
                        return int(mantissa) * Fraction(2) ** min(max(int(exponent), -9000), 9000)
                    if whole.contains(0) and whole.rad() < 2.0 ** (-bits // 2):
                        return Fraction(0)
            except balls.TooWideError:
                continue
            except SymdemogError:
                return None
        return None


class Trials:
    """A few points at which forms are compared: the `given` values first, if there are all.

    The others lie close to those values, or else at random, and pass the `tests`.
    """

    def __init__(
        self,
        symbols: Iterable[sp.Symbol],
        given: Values,
        names: Mapping[sp.Symbol, sp.Expr],
        tests: Sequence[sp.Basic] = (),
        integers: Collection[sp.Symbol] = (),
        quicker: Quicker = sp.S,
    ) -> None:
        self._symbols, self._given = sorted(symbols, key=str), given
        self._at, self._integers = partial(Point, names=names, quicker=cache(quicker)), integers
        self.own = self._at(given) if given.keys() >= set(self._symbols) else None
        self._found = [self.own] if self.own else []
        # A test that the model's own values fail says nothing of their neighbours.
        self._tests = [x for x in tests if not (free(x) <= given.keys() and self._fails(x))]
        self._draws = filter(self._passes, map(self._draw, range(_DRAWS * bool(self._symbols))))

    def _fails(self, test: sp.Basic) -> bool:
        return not (self.own or self._at(self._given)).holds(test)

    def _passes(self, point: Point) -> bool:
        return all(map(point.holds, self._tests))

    def _draw(self, attempt: int) -> Point:
        chance, values = random.Random(attempt), dict(self._given)
        spread = (0.1, 0.03, 0.3)[attempt % 3]
        low, high = _RANGES[attempt % len(_RANGES)]
        for symbol in self._symbols:
            if symbol in self._integers or symbol.is_integer:
                values.setdefault(symbol, sp.Integer(chance.randint(1, 3 + 2 * (attempt % 7))))
                continue
            if values.get(symbol, 0) != 0:
                number = sp.Float(values[symbol].evalf(6)) * (1 + spread * chance.uniform(-1, 1))
            else:
                number = math.exp(chance.uniform(math.log(low), math.log(high)))
                number *= chance.choice((1, -1)) if attempt > _DRAWS // 2 else 1
            values[symbol] = sp.Rational(f"{number:.4e}")
        return self._at(values)

    def __iter__(self) -> Iterator[Point]:
        for k in range(_POINTS):
            if k == len(self._found):
                if (point := next(self._draws, None)) is None:
                    return
                self._found.append(point)
            yield self._found[k]

    def agree(self, form: sp.Expr, truth: sp.Expr, conditions: Iterable[sp.Basic] = ()) -> bool:
        """Whether `form` equals `truth` wherever that has a value and the conditions hold."""
        wanted = _WITH_CASES if contains(form, sp.Piecewise, sp.Max, sp.Min, sp.Abs) else _SMOOTH
        tests, agreed = sp.And(*conditions), 0
        before = sum(point.spent for point in self._found)
        for point in self:
            if sum(point.spent for point in self._found) - before > _BUDGET // (
                10 if agreed else 1
            ):
                break
            if point is not self.own and not point.holds(tests):
                continue
            if (expected := point(truth)) is None:
                continue
            found = point(form)
            if found is None or abs(found - expected) > _TOLERANCE * abs(expected):
                return False
            if (agreed := agreed + 1) == wanted:
                break
        return agreed > 0

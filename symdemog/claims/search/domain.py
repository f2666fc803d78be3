"""Where a claim is said to hold, and points from all over that domain."""

from __future__ import annotations

import random
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import lru_cache
from itertools import count, islice, product

import sympy as sp
from flint import fmpq

from symdemog.claims.statements.conditions import Point, contradiction, finite_gaps
from symdemog.errors import SymdemogError
from symdemog.evaluation import evaluator
from symdemog.evaluation.evaluator import to_sympy
from symdemog.expressions.numbers import to_rational
from symdemog.expressions.switches import linear_parts
from symdemog.expressions.walks import free

_SMALL_TEXT = "1/2 2 1 -1 0 1/3 3 -1/2 2/3 -2 3/2 1/4 5 3/4 1/10 10 -3"
#: The values that are tried first, in this order, so that a counterexample is easy to check.
_SMALL = [sp.Rational(text) for text in _SMALL_TEXT.split()]
_WILD_DRAWS = ("plain", "plain", "scale", "scale", "edge", "landmark", "simple")
_MOST_BOUNDS = 60


def height(point: Mapping[sp.Symbol, sp.Expr]) -> int:
    """Return the largest numerator or denominator of the point, a measure of how plain it is."""
    return max((max(abs(x.p), x.q) for x in point.values() if x.is_Rational), default=0)


class Domain:
    """The points that a claim's assumptions allow, and ways to draw them.

    No condition may be an equality. `decades` is how many powers of ten a draw may lie from 1.
    """

    def __init__(
        self,
        symbols: Iterable[sp.Symbol],
        conditions: Sequence[sp.Basic],
        integers: Iterable[sp.Symbol],
        *,
        counts: Iterable[sp.Symbol] = (),
        landmarks: Iterable[sp.Rational] = (),
        decades: int = 30,
    ) -> None:
        everything = set(symbols).union(*map(free, conditions))
        self.symbols = sorted(everything, key=lambda s: (len(s.name), s.name))
        self.conditions, self.integers = list(conditions), frozenset(integers)
        #: Symbols that count terms, and so cannot be huge.
        self._counts = frozenset(counts)
        #: Numbers in the claim, at and around which it may behave differently.
        self._landmarks = sorted({sign * x for x in landmarks for sign in (1, -1)})[:80]
        self._decades = decades
        self._lines: dict[sp.Symbol, list[tuple[sp.Expr, sp.Expr]]] = {s: [] for s in self.symbols}
        for expr, _ in self._linear_bounds():
            # Symbols are drawn in order, so a bound serves the last one in it.
            last = max(free(expr), key=self.symbols.index, default=None)
            if last is not None and (line := linear_parts(expr, last)):
                self._lines[last].append(line)

    def _linear_bounds(self) -> list[tuple[sp.Expr, bool]]:
        """The inequalities, and those that follow by eliminating a symbol (Fourier–Motzkin)."""
        gaps = finite_gaps(self.conditions)
        current = list(gaps)
        for symbol in reversed(self.symbols):
            lines = [
                (linear_parts(x, symbol), strict) for x, strict in current if symbol in free(x)
            ]
            usable = [(line, strict) for line, strict in lines if line and line[0].is_Rational]
            derived = [
                (sp.expand(below[1] / below[0] - above[1] / above[0]), one or other)
                for (below, one), (above, other) in product(usable, repeat=2)
                if below[0] > 0 > above[0]
            ]
            numbers = [(x, strict) for x, strict in (*current, *derived) if x.is_Rational]
            if any(x < 0 or (strict and x == 0) for x, strict in numbers):
                raise contradiction(self.conditions, sure=True)
            fresh = [m for m in dict.fromkeys(derived) if free(m[0]) and m not in gaps]
            del fresh[_MOST_BOUNDS:]
            current = [m for m in current if symbol not in free(m[0])] + fresh
            gaps += fresh
        return gaps

    def contains(self, point: Point) -> bool:
        """Return whether the point meets every condition."""
        try:
            return all(_holds(condition, point) for condition in self.conditions)
        except SymdemogError:
            return False

    def _range(self, symbol: sp.Symbol, chosen: Point) -> tuple[sp.Expr, sp.Expr]:
        """The bounds on `symbol` that are linear in it, given the values chosen so far."""
        low, high = -sp.oo, sp.oo
        for line in self._lines[symbol]:
            try:
                slope, offset = (_rational(part, chosen) for part in line)
            except SymdemogError:
                continue
            if slope > 0:
                low = max(low, -offset / slope)
            elif slope < 0:
                high = min(high, -offset / slope)
        return low, high

    def _simple(self, symbol: sp.Symbol, low: sp.Expr, high: sp.Expr) -> list[sp.Expr]:
        """Small rationals between the bounds, or the plainest numbers that are there."""
        if symbol in self.integers:
            anchor = min(max(sp.S.Zero, sp.ceiling(low)), sp.floor(high))
            options = [anchor + k for k in (2, 1, 3, 0, -1, 5, 4, -2, 7, -3)]
        else:
            options = [x for x in _SMALL if low < x < high]
            if len(options) < 4 and low.is_finite and high.is_finite:
                options += [_plainest(low, high, k) for k in (5, 2, 8, 1)]
            elif len(options) < 4:
                end, way = (low, 1) if low.is_finite else (high, -1)
                options += [end + way * k * max(1, abs(end)) for k in (1, 2, sp.S.Half)]
            options += [x for x in (low, high) if x.is_finite]
        return [x for x in dict.fromkeys(options) if low <= x <= high]

    def _draw(
        self, symbol: sp.Symbol, low: sp.Expr, high: sp.Expr, rng: random.Random, wild: bool
    ) -> sp.Expr:
        kind = rng.choice(_WILD_DRAWS) if wild else "plain"
        fraction = sp.Rational(rng.randrange(1, 997), 997)
        most = 2 if symbol in self._counts else self._decades
        powers = rng.choice(((-2, 2), (-most // 3, most // 3), (-most, most)))
        scale = sp.Integer(10) ** rng.randint(*powers)
        small = min(scale, 1 / scale)
        ends = [(end, way) for end, way in ((low, 1), (high, -1)) if end.is_finite]
        near = [x for x in self._landmarks if low <= x <= high]
        if kind == "simple":
            return rng.choice(self._simple(symbol, low, high) or [low])
        if kind == "landmark" and near:
            centre = rng.choice(near)
            value = centre + rng.choice((0, 1, -1, centre, fraction, small * rng.choice((1, -1))))
        elif kind == "plain":
            reach = (12 if symbol in self.integers else 4) * fraction
            end, way = ends[0] if ends else (0, rng.choice((1, -1)))
            narrow = len(ends) == 2 and (symbol not in self._counts or high - low < 12)
            value = low + (high - low) * fraction if narrow else end + way * reach
        elif ends and (kind == "edge" or not low < 0 < high):
            end, way = rng.choice(ends)
            value = end + way * fraction * (small * (high - low) if len(ends) == 2 else scale)
        else:
            value = rng.choice((1, -1)) * fraction * scale
        return sp.floor(value + sp.S.Half) if symbol in self.integers else value

    def simple_points(self, most: int) -> Iterator[Point]:
        """Yield at most `most` points in small rationals, the smallest first."""
        work = count(-len(self.symbols))

        def extend(chosen: Point, rest: Sequence[sp.Symbol], spend: int) -> Iterator[Point]:
            if not rest:
                yield chosen
                return
            if next(work) >= 40 * most:
                return
            options = self._simple(rest[0], *self._range(rest[0], chosen))
            for cost, value in enumerate(options[: spend + 1]):
                if len(rest) > 1 or cost == spend:
                    yield from extend({**chosen, rest[0]: value}, rest[1:], spend - cost)

        budgets = range(40 if self.symbols else 1)
        candidates = (point for spend in budgets for point in extend({}, self.symbols, spend))
        return islice(filter(self.contains, islice(candidates, 10 * most)), most)

    def random_points(self, rng: random.Random, *, wild: bool) -> Iterator[Point]:
        """Yield points without end: ordinary or, if `wild`, tiny, huge and next to the edges."""
        misses, outside = 0, None
        for attempt in count():
            point: Point = {}
            for symbol in self.symbols:
                low, high = self._range(symbol, point)
                far = wild or misses > 20
                point[symbol] = self._draw(symbol, low, high, rng, far) if low <= high else low
            if not self.contains(point):
                misses, outside = misses + 1, point
                if misses > 1500 // max(1, len(self.symbols) - 2):
                    return
                continue
            yield point
            if wild and outside and attempt % 3 == 0:
                yield self._towards_edge(point, outside, rng.randint(3, 3 * self._decades // 2))
            misses, outside = 0, None

    def _towards_edge(self, inside: Point, outside: Point, halvings: int) -> Point:
        """A point near the edge between the two, by bisection, which suits any shape of edge."""
        for _ in range(halvings):
            middle = {
                s: x if s in self.integers else (x + outside[s]) / 2 for s, x in inside.items()
            }
            inside, outside = (middle, outside) if self.contains(middle) else (inside, middle)
        return inside

    def simplified(self, point: Point, symbol: sp.Symbol) -> Iterator[Point]:
        """Yield copies of the point, each with a plainer value for `symbol`."""
        value = point[symbol]
        options = [*self._simple(symbol, -sp.oo, sp.oo)]
        if value != 0:
            units = [_magnitude(value) / k for k in (1, 10, 100, 10**4)]
            options += [sp.floor(value / unit + sp.S.Half) * unit for unit in units]
        options += [value.limit_denominator(k) for k in (10, 100, 10**4)]
        for option in options:
            moved = {**point, symbol: option}
            whole = option.is_Integer or symbol not in self.integers
            plainer = height({symbol: option}) < height({symbol: value})
            if whole and plainer and self.contains(moved):
                yield moved


def _magnitude(number: sp.Rational) -> sp.Expr:
    """A power of ten near the size of `number`."""
    return sp.Integer(10) ** (len(str(abs(number.p))) - len(str(number.q)))


def _plainest(low: sp.Expr, high: sp.Expr, tenths: int) -> sp.Expr:
    """A short decimal about this many tenths of the way from `low` to `high`."""
    if low == high:
        return low
    unit = _magnitude(high - low) / 100
    return sp.floor((low + (high - low) * tenths / 10) / unit) * unit


@lru_cache(maxsize=4096)
def _linear_terms(expr: sp.Expr) -> list[tuple[fmpq, sp.Expr]] | None:
    pairs = [term.as_coeff_Mul() for term in sp.Add.make_args(expr)]
    if all(number.is_Rational and (rest.is_Symbol or rest == 1) for number, rest in pairs):
        return [(fmpq(number.p, number.q), rest) for number, rest in pairs]
    return None


def _linear_value(expr: sp.Expr, point: Point) -> fmpq | None:
    """Most bounds are linear, and then need neither SymPy's arithmetic nor the evaluator."""
    if (terms := _linear_terms(expr)) is None:
        return None
    total = fmpq()
    for number, symbol in terms:
        value = point.get(symbol, symbol)
        if not value.is_Rational:
            return None
        total += number * fmpq(value.p, value.q)
    return total


def _rational(expr: sp.Expr, point: Point) -> sp.Rational:
    if (exact := _linear_value(expr, point)) is not None:
        return to_rational(exact)
    value = to_sympy([expr], point, 40)[0]
    if value.is_Rational:
        return value
    if not (value == 0 or (value.is_finite and 1e-300 < abs(float(value)) < 1e300)):
        raise SymdemogError
    return sp.Rational(value)


def _holds(condition: sp.Basic, point: Point) -> bool:
    if isinstance(condition, sp.Lt | sp.Le | sp.Gt | sp.Ge):
        low, high = (_linear_value(side, point) for side in (condition.lts, condition.gts))
        if low is not None and high is not None:
            return bool(low < high if isinstance(condition, sp.Lt | sp.Gt) else low <= high)
    return evaluator.holds(condition, point)

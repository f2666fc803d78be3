"""Where a claim is said to hold, and points from all over that domain."""

from __future__ import annotations

import random
from collections.abc import Iterable, Iterator, Mapping, Sequence
from fractions import Fraction
from functools import lru_cache
from itertools import count, islice, product

import sympy as sp
from flint import fmpq

from symdemog.errors import InputError, SymdemogError
from symdemog.evaluation import evaluator
from symdemog.expressions.numbers import to_rational
from symdemog.expressions.switches import linear_parts
from symdemog.expressions.walks import condition_at, conjuncts, free, substitute
from symdemog.notation.printing import formula

Point = dict[sp.Symbol, sp.Expr]

_SMALL = [
    sp.Rational(*pair)
    for pair in (
        (1, 2),
        (2, 1),
        (1, 1),
        (-1, 1),
        (0, 1),
        (1, 3),
        (3, 1),
        (-1, 2),
        (2, 3),
        (-2, 1),
        (3, 2),
        (1, 4),
        (5, 1),
        (3, 4),
        (1, 10),
        (10, 1),
        (-3, 1),
    )
]
_MOST_BOUNDS = 60


class Unsupported(Exception):
    """The checks cannot handle this claim; the message says why."""


def contradiction(conditions: Iterable[sp.Basic], sure: bool) -> InputError:
    listed = ", ".join(map(formula, conditions))
    if sure:
        return InputError(f"The assumptions contradict each other: {listed}.")
    return InputError(
        f"No values were found that meet the assumptions {listed}; they seem to contradict "
        "each other."
    )


def margin(condition: sp.Basic) -> tuple[sp.Expr, bool] | None:
    """For an inequality, the expression that it keeps positive, and whether strictly."""
    if isinstance(condition, sp.Lt | sp.Le | sp.Gt | sp.Ge):
        return condition.gts - condition.lts, isinstance(condition, sp.Lt | sp.Gt)
    return None


def solve_equalities(
    conditions: Sequence[sp.Basic], integers: frozenset[sp.Symbol]
) -> tuple[Point, list[sp.Basic]]:
    """Symbols that the equalities determine, and the conditions left on the others."""
    solved: Point = {}
    left = list(conditions)
    while (equality := next((c for c in left if isinstance(c, sp.Eq)), None)) is not None:
        gap = equality.lhs - equality.rhs
        for symbol in sorted(free(gap), key=lambda s: (s in integers, s != equality.lhs, s.name)):
            line = linear_parts(gap, symbol)
            # Dividing by a slope that may be 0 would lose a part of the domain.
            if line and any(part.is_number and part.is_zero is False for part in line):
                break
        else:
            raise Unsupported(f"the assumption {formula(equality)} cannot be solved for one symbol")
        change = {symbol: -line[1] / line[0]}
        solved = {s: substitute(value, change) for s, value in solved.items()} | change
        left = [x for c in left if c is not equality for x in conjuncts(condition_at(c, change))]
    if sp.false in left:
        raise contradiction(conditions, sure=True)
    return solved, [condition for condition in left if condition != sp.true]


def height(point: Mapping[sp.Symbol, sp.Expr]) -> int:
    """The largest numerator or denominator."""
    return max((max(abs(x.p), x.q) for x in point.values() if x.is_Rational), default=0)


class Domain:
    """Symbols, some of them whole, and conditions on them, none of which is an equality."""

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
        self.symbols = sorted(
            set(symbols).union(*map(free, conditions)), key=lambda s: (len(s.name), s.name)
        )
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
        margins = [m for c in self.conditions if (m := margin(c)) and not m[0].has(sp.oo, -sp.oo)]
        current = list(margins)
        for symbol in reversed(self.symbols):
            lines = [
                (linear_parts(expr, symbol), strict)
                for expr, strict in current
                if symbol in free(expr)
            ]
            usable = [(line, strict) for line, strict in lines if line and line[0].is_Rational]
            derived = [
                (sp.expand(below[1] / below[0] - above[1] / above[0]), one or other)
                for (below, one), (above, other) in product(usable, repeat=2)
                if below[0] > 0 > above[0]
            ]
            if any(
                x.is_Rational and (x < 0 or (strict and x == 0))
                for x, strict in (*current, *derived)
            ):
                raise contradiction(self.conditions, sure=True)
            fresh = [m for m in dict.fromkeys(derived) if free(m[0]) and m not in margins][
                :_MOST_BOUNDS
            ]
            current = [m for m in current if symbol not in free(m[0])] + fresh
            margins += fresh
        return margins

    def contains(self, point: Point) -> bool:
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
            if len(options) < 4:
                if low.is_finite and high.is_finite:
                    options += [_plainest(low, high, k) for k in (5, 2, 8, 1)]
                else:
                    options += [
                        low + k * max(1, abs(low))
                        if low.is_finite
                        else high - k * max(1, abs(high))
                        for k in (1, 2, sp.S.Half)
                    ]
            options += [x for x in (low, high) if x.is_finite]
        return [x for x in dict.fromkeys(options) if low <= x <= high]

    def _draw(
        self, symbol: sp.Symbol, low: sp.Expr, high: sp.Expr, rng: random.Random, wild: bool
    ) -> sp.Expr:
        kind = (
            rng.choice(("plain", "plain", "scale", "scale", "edge", "landmark", "simple"))
            if wild
            else "plain"
        )
        fraction = sp.Rational(rng.randrange(1, 997), 997)
        most = 2 if symbol in self._counts else self._decades
        scale = sp.Integer(10) ** rng.randint(
            *rng.choice(((-2, 2), (-most // 3, most // 3), (-most, most)))
        )
        ends = [(end, way) for end, way in ((low, 1), (high, -1)) if end.is_finite]
        near = [x for x in self._landmarks if low <= x <= high]
        if kind == "simple":
            return rng.choice(self._simple(symbol, low, high) or [low])
        if kind == "landmark" and near:
            centre = rng.choice(near)
            value = centre + rng.choice(
                (0, 1, -1, centre, fraction, min(scale, 1 / scale) * rng.choice((1, -1)))
            )
        elif kind == "plain":
            reach = (12 if symbol in self.integers else 4) * fraction
            end, way = ends[0] if ends else (0, rng.choice((1, -1)))
            narrow = len(ends) == 2 and (symbol not in self._counts or high - low < 12)
            value = low + (high - low) * fraction if narrow else end + way * reach
        elif ends and (kind == "edge" or not low < 0 < high):
            end, way = rng.choice(ends)
            value = end + way * fraction * (
                min(scale, 1 / scale) * (high - low) if len(ends) == 2 else scale
            )
        else:
            value = rng.choice((1, -1)) * fraction * scale
        return sp.floor(value + sp.S.Half) if symbol in self.integers else value

    def simple_points(self, most: int) -> Iterator[Point]:
        """Points in small rationals, the smallest first."""
        work = count(-len(self.symbols))

        def extend(chosen: Point, rest: Sequence[sp.Symbol], spend: int) -> Iterator[Point]:
            if not rest:
                yield chosen
                return
            options = (
                self._simple(rest[0], *self._range(rest[0], chosen))
                if next(work) < 40 * most
                else []
            )
            for cost, value in enumerate(options[: spend + 1]):
                if len(rest) > 1 or cost == spend:
                    yield from extend({**chosen, rest[0]: value}, rest[1:], spend - cost)

        candidates = (
            p for spend in range(40 if self.symbols else 1) for p in extend({}, self.symbols, spend)
        )
        return islice(filter(self.contains, islice(candidates, 10 * most)), most)

    def random_points(self, rng: random.Random, *, wild: bool) -> Iterator[Point]:
        """Points without end: of ordinary size or, if `wild`, tiny, huge and next to the edges."""
        misses, outside = 0, None
        for attempt in count():
            point: Point = {}
            for symbol in self.symbols:
                low, high = self._range(symbol, point)
                point[symbol] = (
                    self._draw(symbol, min(low, high), high, rng, wild or misses > 20)
                    if low <= high
                    else low
                )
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
        """Bisection finds an edge whatever its shape."""
        for _ in range(halvings):
            middle = {
                s: x if s in self.integers else (x + outside[s]) / 2 for s, x in inside.items()
            }
            inside, outside = (middle, outside) if self.contains(middle) else (inside, middle)
        return inside

    def simplified(self, point: Point, symbol: sp.Symbol) -> Iterator[Point]:
        """The point with a plainer value for one symbol."""
        value = point[symbol]
        options = [*self._simple(symbol, -sp.oo, sp.oo)]
        if value != 0:
            unit = sp.Integer(10) ** (len(str(abs(value.p))) - len(str(value.q)))
            options += [
                sp.floor(value / unit * k + sp.S.Half) * unit / k for k in (1, 10, 100, 10**4)
            ]
        options += [
            sp.Rational(Fraction(value.p, value.q).limit_denominator(k)) for k in (10, 100, 10**4)
        ]
        for option in options:
            moved = {**point, symbol: option}
            whole = option.is_Integer or symbol not in self.integers
            if (
                whole
                and height({symbol: option}) < height({symbol: value})
                and self.contains(moved)
            ):
                yield moved


def _plainest(low: sp.Expr, high: sp.Expr, tenths: int) -> sp.Expr:
    """A short decimal about this many tenths of the way from `low` to `high`."""
    if low == high:
        return low
    width = high - low
    unit = sp.Integer(10) ** (len(str(width.p)) - len(str(width.q)) - 2)
    return sp.floor((low + width * tenths / 10) / unit) * unit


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
    value = evaluator.to_sympy([expr], point, 40)[0]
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

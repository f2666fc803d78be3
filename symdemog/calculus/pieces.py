"""Formulas that switch at certain points, as lists of smooth pieces."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import combinations, combinations_with_replacement
from typing import Any

import sympy as sp

from symdemog.calculus.polynomials import sign_changes
from symdemog.expressions.nodes import Node
from symdemog.expressions.switches import gaps, linear_parts
from symdemog.expressions.walks import distinct_nodes, free, rewrite, substitute


@lru_cache(maxsize=10_000)
def _follows(gap: sp.Expr, nonnegative: tuple[sp.Expr, ...]) -> bool:
    pairs = combinations_with_replacement((sp.S.Zero, *nonnegative), 2)
    return any((gap - one - other).is_nonnegative for one, other in pairs)


@dataclass(frozen=True)
class Facts:
    """The inequalities that closed forms may assume, and typical values of the symbols."""

    #: Expressions that are never negative.
    nonnegative: tuple[sp.Expr, ...] = ()
    #: Typical values. They choose between forms, and never decide what is true.
    typical: Mapping[sp.Symbol, sp.Expr] = field(default_factory=dict)

    def at_least(self, larger: sp.Expr, smaller: sp.Expr) -> bool:
        """Whether larger ≥ smaller follows from at most two of the facts."""
        if larger == sp.oo or smaller == -sp.oo or larger == smaller:
            return True
        if larger == -sp.oo or smaller == sp.oo:
            return False
        if isinstance(smaller, sp.Max) or isinstance(larger, sp.Min):
            highs = larger.args if isinstance(larger, sp.Min) else [larger]
            lows = smaller.args if isinstance(smaller, sp.Max) else [smaller]
            return all(self.at_least(high, low) for high in highs for low in lows)
        if isinstance(larger, sp.Max) and any(self.at_least(x, smaller) for x in larger.args):
            return True
        if isinstance(smaller, sp.Min) and any(self.at_least(larger, x) for x in smaller.args):
            return True
        return _follows(larger - smaller, self.nonnegative)

    def largest(self, *candidates: sp.Expr) -> sp.Expr:
        return self._extreme(sp.Max, candidates)

    def smallest(self, *candidates: sp.Expr) -> sp.Expr:
        return self._extreme(sp.Min, candidates)

    def _extreme(self, kind: Any, candidates: Iterable[sp.Expr]) -> sp.Expr:
        def beats(one: sp.Expr, other: sp.Expr) -> bool:
            return self.at_least(one, other) if kind is sp.Max else self.at_least(other, one)

        kept: list[sp.Expr] = []
        for candidate in candidates:
            for part in candidate.args if isinstance(candidate, kind) else [candidate]:
                if not any(beats(other, part) for other in kept):
                    kept = [other for other in kept if not beats(part, other)] + [part]
        return kind(*kept)

    def typical_sign(self, expr: sp.Expr) -> int:
        """The sign at the typical values, taking a symbol without one as positive."""
        positive = {s: self.typical.get(s, sp.Dummy(positive=True)) for s in free(expr)}
        value = substitute(expr, positive)
        return 0 if value.is_zero else -1 if value.is_negative else 1


@dataclass(frozen=True)
class Piece:
    """`formula` from `start` up to, but not including, `end`. Never `end` < `start`."""

    start: sp.Expr
    end: sp.Expr
    formula: sp.Expr


def as_piecewise(expr: sp.Expr, variable: sp.Symbol) -> sp.Expr:
    """`expr` with each Max, Min, Abs, sign and step in `variable` spelt out as a Piecewise."""

    def spell(part: sp.Expr) -> sp.Expr:
        if variable not in free(part):
            return part
        first, *others = part.args
        if isinstance(part, sp.Max | sp.Min):
            rest = spell(part.func(*others)) if len(others) > 1 else others[0]
            wins = first >= rest if isinstance(part, sp.Max) else first <= rest
            return sp.Piecewise((first, wins), (rest, True))
        if isinstance(part, sp.Abs):
            return sp.Piecewise((first, first >= 0), (-first, True))
        if isinstance(part, sp.KroneckerDelta):
            return sp.Piecewise((1, sp.Eq(first, others[0])), (0, True))
        below, at = (-1, 0) if isinstance(part, sp.sign) else (0, others[0])
        return sp.Piecewise((1, first > 0), (below, first < 0), (at, True))

    return rewrite(expr, (sp.Max, sp.Min, sp.Abs, sp.sign, sp.Heaviside, sp.KroneckerDelta), spell)


def split(
    expr: sp.Expr,
    variable: sp.Symbol,
    start: sp.Expr,
    facts: Facts,
    *,
    whole: bool = False,
    moving: Collection[sp.Symbol] = (),
) -> list[Piece]:
    """Return pieces of `expr` that cover `variable` ≥ `start`; some may be empty.

    It is split at each switch that `sign_changes` can place, unless that holds one of the symbols
    `moving`, which change with the variable. Any other switch stays inside its piece.

    With `whole`, the variable and any symbolic switching points are whole numbers, and only
    straight lines are split; see `is_smooth`.
    """
    if whole:
        spelt = as_piecewise(expr, variable)
        return list(_split_whole(Piece(start, sp.oo, spelt), variable, facts))
    # SymPy takes a parameter for a complex number, and so cannot differentiate its Abs.
    real = rewrite(
        expr, sp.Abs, lambda x: x if variable in free(x) else sp.Max(x.args[0], -x.args[0])
    )
    return list(_split(Piece(start, sp.oo, real), variable, facts, moving))


def _split(
    piece: Piece, variable: sp.Symbol, facts: Facts, moving: Collection[sp.Symbol]
) -> Iterator[Piece]:
    for switch in _switches(piece.formula):
        for k, gap in enumerate(gaps(switch)):
            if variable not in free(gap) or not free(gap).isdisjoint(moving):
                continue
            found = sign_changes(gap, variable)
            # Where the leading coefficient is 0, a root is at infinity.
            if found is None or (not found[0].is_Number and facts.typical_sign(found[0]) == 0):
                continue
            for start, end, side in _stretches(piece.start, piece.end, found[1], facts):
                decided = _decided(switch, k, _plain_sign(side * found[0]))
                part = Piece(start, end, piece.formula.xreplace({switch: decided}))
                yield from _split(part, variable, facts, moving)
            return
    yield piece


def _stretches(
    start: sp.Expr, end: sp.Expr, roots: Sequence[sp.Expr], facts: Facts
) -> Iterator[tuple[sp.Expr, sp.Expr, int]]:
    """In order, (start, end, sign) for the product of each (variable − root)."""
    if not roots:
        yield start, end, 1
        return
    middle = facts.smallest(facts.largest(roots[0], start), end)
    for low, high, side in ((start, middle, -1), (middle, end, 1)):
        if low != high:
            yield from ((a, b, side * s) for a, b, s in _stretches(low, high, roots[1:], facts))


def _plain_sign(expr: sp.Expr) -> sp.Expr:
    """Return 1 or −1 if a real `expr` that is not 0 must have that sign, or else `expr`."""
    real = substitute(expr, {x: sp.Dummy(real=True, nonzero=True) for x in free(expr)})
    return sp.S.One if real.is_positive else sp.S.NegativeOne if real.is_negative else expr


def _decided(switch: sp.Basic, k: int, sign: sp.Expr) -> sp.Basic:
    """The switch where its gap number `k` has the sign of `sign`, which is constant."""
    if switch.is_Relational:
        return switch.func(sign, 0)
    if isinstance(switch, sp.Heaviside):
        return sp.Heaviside(sign, *switch.args[1:])
    if isinstance(switch, sp.KroneckerDelta):
        return sp.KroneckerDelta(sign, 0)
    above = sp.Heaviside(sign)
    if isinstance(switch, sp.Abs | sp.sign):
        return (2 * above - 1) * (switch.args[0] if isinstance(switch, sp.Abs) else 1)
    pair = list(combinations(switch.args, 2))[k]
    first, second = pair if isinstance(switch, sp.Max) else pair[::-1]
    winner = above * first + (1 - above) * second
    return switch.func(winner, *(x for x in switch.args if x not in pair))


def _split_whole(piece: Piece, variable: sp.Symbol, facts: Facts) -> Iterator[Piece]:
    for test in (switch for switch in _switches(piece.formula) if switch.is_Relational):
        line = linear_parts(test.lhs - test.rhs, variable) if variable in free(test) else None
        if not line or line[0] == 0 or not line[0].is_Number:
            continue
        point = -line[1] / line[0]
        below, at, above = (test.func(side * line[0], 0) for side in (-1, 0, 1))
        first = sp.ceiling(point) if point.is_Number else point
        after = sp.floor(point) + 1 if point.is_Number else point + 1
        regions = [(first, below), (after, at), (sp.oo, above)]
        if at in (below, above):
            del regions[0 if at == below else 1]
        start = piece.start
        for limit, truth in regions:
            end = facts.smallest(facts.largest(limit, piece.start), piece.end)
            if end != start:
                part = Piece(start, end, piece.formula.xreplace({test: truth}))
                yield from _split_whole(part, variable, facts)
            start = end
        return
    yield piece


def _switches(expr: sp.Basic) -> Iterator[sp.Basic]:
    """The comparisons, kinks and steps, outermost first."""
    if gaps(expr):
        yield expr
    if not isinstance(expr, Node | sp.Integral | sp.Sum):
        for arg in expr.args:
            yield from _switches(arg)


def is_smooth(piece: Piece, variable: sp.Symbol) -> bool:
    """Whether a piece over whole numbers is free of switches in `variable`."""
    steps = (sp.floor, sp.ceiling, sp.Mod, sp.Rel)
    parts = distinct_nodes(piece.formula)
    return not any(isinstance(part, steps) and variable in free(part) for part in parts)


def overlap(one: Piece, other: Piece, facts: Facts) -> tuple[sp.Expr, sp.Expr] | None:
    """Return the (start, end) that two pieces share, or None if that is surely empty."""
    start = facts.largest(one.start, other.start)
    end = facts.smallest(one.end, other.end)
    return None if facts.at_least(start, end) else (start, facts.largest(start, end))


def joined(pieces: Sequence[Piece], variable: sp.Symbol) -> sp.Expr:
    """Return the pieces as one Piecewise."""
    branches = [(piece.formula, piece.end > variable) for piece in pieces[:-1]]
    return sp.Piecewise(*branches, (pieces[-1].formula, True))

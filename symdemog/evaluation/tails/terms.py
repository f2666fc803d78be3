"""Envelopes: sums of simple terms that hold a function of y on the whole of y ≥ 1.

A term is c × e^(b (y − 1)) × y^p × ℓ^q × exp(more such terms), where ℓ = L + ln y and L ≥ 1. Any of
its numbers may be a ball: at each y, some choice from the balls gives the function's value there.
One object stands for one choice, so a number cancels against itself.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import reduce
from itertools import product
from typing import Any

from flint import acb, arb, fmpq

from symdemog.evaluation import balls
from symdemog.evaluation.balls import ONE, ZERO, NoProofError

_KEPT_TERMS, _MOST_TERMS = 6, 60


@dataclass(frozen=True, eq=False)
class Term:
    """One term of an envelope."""

    c: Any
    b: Any = ZERO
    p: Any = ZERO
    q: Any = ZERO
    exponent: tuple[Term, ...] = ()
    #: Whether it is c (y − 1) instead. As c y − c, a wide c would be chosen twice.
    rise: bool = False

    def has_form(self, *powers: int) -> bool:
        """Whether it is plainly c e^(b (y − 1)) y^p ℓ^q with these b, p and q."""
        return not (self.exponent or self.rise) and (self.b, self.p, self.q) == powers

    @property
    def is_constant(self) -> bool:
        return self.has_form(0, 0, 0)

    def times(self, other: Term) -> Term:
        inner = merged([*self.exponent, *other.exponent]) if other.exponent else self.exponent
        powers = map(_plus, (self.b, self.p, self.q), (other.b, other.p, other.q))
        b, p, q = powers
        return Term(self.c * other.c, b, p, q, tuple(inner), self.rise or other.rise)

    def over(self, other: Term) -> Term:
        """This term divided by the other's form, without the other's coefficient."""
        inner = [x for x in self.exponent if x not in other.exponent]
        inner += [replace(x, c=-x.c) for x in other.exponent if x not in self.exponent]
        b, p, q = map(_minus, (self.b, self.p, self.q), (other.b, other.p, other.q))
        return Term(self.c, b, p, q, tuple(merged(inner)))

    def to_power(self, e: Any) -> Term:
        c = balls.power(self.c, e, room=2000)
        if type(c) is acb or not balls.is_finite(c):
            raise NoProofError
        b, p, q = (balls.multiply([x, e]) for x in (self.b, self.p, self.q))
        return Term(c, b, p, q, tuple(replace(x, c=x.c * e) for x in self.exponent))

    def rank(self) -> tuple[Any, ...]:
        """A rough key, by which faster growth sorts later. Nothing proved rests on it."""
        own = tuple(float(balls.ball(x)) for x in (self.b, self.p, self.q))
        if not self.exponent:
            return (0.0, 0.0, 0.0, 0.0, *own)
        top = max(self.exponent, key=Term.rank)
        (b, p, q), way = top.rank()[4:], math.copysign(1, float(balls.ball(top.c)))
        fast = (way * b, way * p, way * q, float(balls.ball(top.c)))
        if b > 0 or (p, q) > (1, 0):
            return (*fast, *own)
        return (0.0, 0.0, 0.0, 0.0, own[0], math.copysign(1e300, way), fast[3])


Envelope = list[Term]
UNIT = Term(ONE)


def _plus(one: Any, other: Any) -> Any:
    return one if other == 0 else other if one == 0 else one + other


def _minus(one: Any, other: Any) -> Any:
    return ZERO if one is other else one if other == 0 else one - other


def constant(value: Any) -> Envelope:
    """Return the envelope of a finite real value."""
    if type(value) not in (fmpq, arb) or not balls.is_finite(value):
        raise NoProofError
    return [] if value == 0 else [Term(value)]


def merged(terms: Iterable[Term]) -> Envelope:
    """Return the sum of these terms, with those of one form made one."""
    found: dict[Any, Term] = {}
    for term in terms:
        powers = (x if type(x) is fmpq else ("ball", id(x)) for x in (term.b, term.p, term.q))
        key = (*powers, term.rise, *map(id, term.exponent))
        found[key] = replace(found[key], c=found[key].c + term.c) if key in found else term
    return [term for term in found.values() if not balls.is_zero(term.c)]


def scaled(terms: Envelope, factor: Any) -> Envelope:
    """Return the envelope times a value."""
    return [] if factor == 0 else [replace(term, c=term.c * factor) for term in terms]


def plain(terms: Envelope) -> Envelope:
    """Return the envelope with each c (y − 1) as two terms."""
    if not any(term.rise for term in terms):
        return terms
    parts = ([Term(x.c, p=ONE), Term(-x.c)] if x.rise else [x] for x in terms)
    return merged(term for part in parts for term in part)


def _upper(value: Any) -> Any:
    return balls.ball(value).upper()


class Algebra:
    """Bounds on envelopes, and arithmetic on them, where L is the exact `offset`."""

    def __init__(self, offset: Any) -> None:
        self.offset = offset

    def ceiling(self, term: Term) -> Any:
        """The supremum of a term's form, which leaves out c; or None if none is found."""
        b, p, q = map(_upper, (term.b, term.p, term.q))
        start = arb(self.offset) ** q if not balls.is_zero(term.q) else arb(1)
        p = (p + q / self.offset).upper() if q > 0 else p
        if not term.exponent:
            # Its logarithm's derivative is at most b + p/y.
            return start if b <= 0 and b + p <= 0 else None
        parts = [*term.exponent, Term(b, p=ONE), Term(p, q=ONE)]
        rising = [(x, _upper(x.c)) for x in parts if not x.c <= 0]
        falling = [(x, _upper(x.c), self.floor(x)) for x in parts if x.c < 0]
        best = None if rising else sum(c * least for _, c, least in falling)
        for form, c, least in falling if rising else ():
            ratios = [self.ceiling(x.over(form)) for x, _ in rising]
            if any(ratio is None for ratio in ratios):
                continue
            offset = sum(k * ratio for (_, k), ratio in zip(rising, ratios, strict=True))
            if c + offset <= 0:
                bound = (sum(k * low for _, k, low in falling) + offset * least).upper()
                best = bound if best is None or bound < best else best
        if best is None:
            return None
        found = start * (best - b - p * self.offset).exp()
        return found.upper() if found.is_finite() else None

    def floor(self, term: Term) -> Any:
        """The infimum of a term's form, or 0."""
        top = self.ceiling(UNIT.over(term))
        return arb(0) if top is None else (1 / top).lower()

    def span(self, terms: Envelope) -> Any:
        """A value that holds all that the envelope takes, or None if it may be unbounded."""
        parts = []
        for term in plain(terms):
            if term.is_constant:
                parts.append(term.c)
            elif (top := self.ceiling(term)) is None:
                return None
            else:
                parts.append(term.c * self.floor(term).union(top))
        return balls.add(parts)

    def split(self, terms: Envelope) -> tuple[Term, Envelope, Any]:
        """The leading term; the others divided by its form; and their span."""
        terms = sorted(plain(terms), key=Term.rank, reverse=True)
        for first in terms[:3]:
            others = [term.over(first) for term in terms if term is not first]
            if (span := self.span(others)) is not None:
                return first, others, span
        raise NoProofError

    def lead(self, terms: Envelope) -> Term:
        """One term that holds the whole envelope."""
        if not terms:
            return Term(ZERO)
        first, _, span = self.split(terms)
        return replace(first, c=first.c + span)

    def sign(self, terms: Envelope) -> int | None:
        """The sign that the function keeps throughout, if one is proved."""
        signs = {balls.sign(term.c) for term in plain(terms)}
        if len(signs) == 1 and None not in signs:
            return signs.pop()
        try:
            return balls.sign(self.lead(terms).c)
        except NoProofError:
            return None

    def product(self, left: Envelope, right: Envelope) -> Envelope:
        """The product, with its smallest terms taken into a larger one."""
        if not any(len(x) == 1 and x[0].is_constant for x in (left, right)):
            left, right = plain(left), plain(right)
        terms = merged(a.times(b) for a, b in product(left, right))
        if len(terms) > _KEPT_TERMS and not any(term.rise for term in terms):
            terms.sort(key=Term.rank, reverse=True)
            try:
                terms[_KEPT_TERMS - 1 :] = [self.lead(terms[_KEPT_TERMS - 1 :])]
            except NoProofError:
                if len(terms) > _MOST_TERMS:
                    raise
        return terms

    def _factored(self, terms: Envelope) -> tuple[Term, Envelope, Any]:
        """The envelope as t (1 + u): t, u, and a ball that holds 1 and 1 + u, and is positive."""
        first, others, span = self.split(terms)
        if balls.sign(first.c) and (near := balls.between(0, span / first.c) + 1) > 0:
            return first, scaled(others, 1 / first.c), near
        return replace(first, c=first.c + span), [], ONE

    def power(self, terms: Envelope, e: Any) -> Envelope:
        """A constant power. The mean value theorem keeps a second order, lest the first cancel."""
        if not terms:
            return constant(balls.power(ZERO, e))
        if len(terms) > 1 and e in (1, 2, 3, 4) and type(e) is fmpq:
            return reduce(self.product, [terms] * int(e.p))
        first, small, near = self._factored(terms)
        if balls.sign(first.c) is None and not balls.is_whole(e) and e > 0:
            bound = replace(first, c=balls.size(first.c)).to_power(e)
            return [replace(bound, c=balls.within(bound.c))]
        slope = e * balls.hull(balls.power(end, e - 1) for end in balls.ends(near))
        return self.product([first.to_power(e)], [UNIT, *scaled(small, slope)])

    def log(self, terms: Envelope) -> Envelope:
        """The logarithm of a positive function."""
        if not terms:
            raise NoProofError
        first, small, near = self._factored(terms)
        if not first.c > 0:
            raise NoProofError
        found = [Term(balls.log(first.c)), *first.exponent, *scaled(small, 1 / near)]
        found += [Term(first.b, rise=True), Term(first.p, q=ONE), Term(-first.p * self.offset)]
        if not balls.is_zero(first.q):
            # ln ℓ lies between ln L and ln L + ℓ/L.
            share = balls.between(0, 1 / self.offset)
            found += [Term(first.q * arb(self.offset).log()), Term(first.q * share, q=ONE)]
        return merged(found)

    def exp(self, terms: Envelope) -> Envelope:
        """The exponential."""
        level, small, grown = [], [], UNIT
        for term in terms:
            if term.is_constant:
                level.append(term.c)
            elif term.rise or term.has_form(0, 1, 0):
                level.append(ZERO if term.rise else term.c)
                grown = grown.times(Term(ONE, b=term.c))
            elif term.has_form(0, 0, 1):
                level.append(term.c * self.offset)
                grown = grown.times(Term(ONE, p=term.c))
            elif self.ceiling(term) is not None:
                small.append(term)
            elif not term.exponent:
                grown = grown.times(Term(ONE, exponent=(term,)))
            elif term.c < 0:
                grown = grown.times(Term(balls.between(0, 1)))
            else:
                raise NoProofError
        span = self.span(small)
        if grown is UNIT and abs(span) < 1:
            found = [UNIT, *scaled(small, balls.between(0, span).exp())]
            return self.product(constant(balls.exp(balls.add(level))), found)
        return self.product(constant(balls.exp(balls.add([*level, span]))), [grown])

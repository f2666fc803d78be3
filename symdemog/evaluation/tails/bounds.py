"""Sums and integrals of envelopes: to infinity, with a proof where they diverge, and up to y."""

import math
from dataclasses import replace
from typing import Any

from flint import arb

from symdemog.evaluation import balls
from symdemog.evaluation.balls import ONE, ZERO, NoProofError
from symdemog.evaluation.tails.terms import Algebra, Envelope, Term, merged, plain


def _term_tail(algebra: Algebra, term: Term, step: Any) -> Any:
    """The integral of a term over y ≥ 1, or `step` times its sum at that spacing; else None."""
    first = balls.between(0, step) if step else ZERO
    if not term.exponent and term.q == 0:
        if term.b == 0 and term.p < -1:
            return term.c * (1 / (-term.p - 1) + first)
        if term.p == 0 and term.b < 0:
            return term.c * (-step / balls.ball(term.b * step).expm1() if step else -1 / term.b)
    if not term.exponent and (term.b, term.p) == (0, -1) and term.q < -1:
        start = arb(algebra.offset) ** balls.ball(term.q)
        return term.c * start * (algebra.offset / (-term.q - 1) + first)
    # By comparison with a power that falls faster than 1/y.
    margin = balls.ball((-term.p - 1) / 2).lower().min(1) if term.p < -1 else arb(1)
    top = algebra.ceiling(replace(term, p=term.p + 1 + margin))
    return None if top is None else term.c * balls.between(0, top * (1 / margin + step))


def tail(algebra: Algebra, terms: Envelope, step: Any = ZERO) -> Any:
    """Return the integral over y ≥ 1 or, with a `step`, that times the sum at that spacing.

    It is infinite if the function provably stays above c/(y ℓ), whose integral is.
    """
    parts = [_term_tail(algebra, term, step) for term in plain(terms)]
    if not any(part is None for part in parts):
        return balls.add(parts)
    # Terms that converge cannot stop the rest from diverging.
    lead = algebra.lead([x for x, part in zip(plain(terms), parts, strict=True) if part is None])
    if (way := balls.sign(lead.c)) and algebra.floor(lead.times(Term(ONE, p=ONE, q=ONE))) > 0:
        return way * math.inf
    raise NoProofError


def running(algebra: Algebra, terms: Envelope, step: Any = ZERO) -> Envelope:
    """Return the integral from 1 to y or, with a `step`, that times the sum up to y − step."""
    found = []
    for term in plain(terms):
        if (whole := _term_tail(algebra, term, step)) is not None:
            found.append(Term(balls.between(0, whole)))
            continue
        if term.exponent:
            raise NoProofError
        # New objects, since the integral makes other choices from the balls than the term does.
        c, b, p = term.c * 1, term.b * 1, term.p * 1
        if not balls.is_zero(term.q):
            # ℓ/L lies between 1 and y^(1/L), as y does between 1 and e^(y − 1).
            c *= arb(algebra.offset) ** balls.ball(term.q)
            p += balls.between(0, term.q / algebra.offset)
        if not (b == 0 or p == 0):
            b, p = b + balls.between(0, p), ZERO
        if step and not term.is_constant:
            # A sum is the integral of the term at the last multiple of the step.
            c *= balls.between(0, -b * step).exp() * balls.between(0, -p * step).exp()
        if b == 0 and p == 0:
            found.append(Term(c, rise=True))
        elif b == 0 and p == -1:
            found += [Term(c, q=ONE), Term(-c * algebra.offset)]
        elif balls.sign(rate := p + 1 if b == 0 else b):
            found += [Term(c / rate, b, rate if b == 0 else ZERO), Term(-c / rate)]
        else:
            raise NoProofError
    return merged(found)

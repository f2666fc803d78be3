"""The rules for `Sum` and `Product`. As in SymPy, reversed limits negate or invert them."""

from contextlib import suppress
from functools import lru_cache, partial
from typing import Any

import sympy as sp
from flint import arb, fmpq

from symdemog.errors import DivergenceError, PrecisionError, UndefinedError
from symdemog.evaluation import balls
from symdemog.evaluation.balls import NoProofError, TooWideError
from symdemog.evaluation.integrals.collecting import summands
from symdemog.evaluation.integrals.quadrature import total_of
from symdemog.evaluation.scope import Scope, rule
from symdemog.evaluation.sums.blocks import block_sum
from symdemog.evaluation.sums.estimates import estimated
from symdemog.evaluation.tails.envelopes import Far, starts, tail_from
from symdemog.evaluation.tails.extending import to_infinity
from symdemog.evaluation.tails.terms import Term
from symdemog.expressions.numbers import to_rational
from symdemog.expressions.switches import switch_points
from symdemog.expressions.walks import distinct_nodes, dummy, free, rewrite, substitute, unshadowed

#: A longer sum is taken block by block, and is seldom exact.
_ONE_BY_ONE = 20_000
_PAIR = sp.Dummy("pair", integer=True, dummy_index=dummy("pair").dummy_index)


@lru_cache(maxsize=1000)
def _parts(expr: sp.Basic) -> tuple[sp.Expr, sp.Symbol, sp.Expr, sp.Expr]:
    *inner, (index, first, last) = expr.limits
    body = expr.func(expr.function, *inner) if inner else expr.function
    return unshadowed(body, free(body) | {index}), index, first, last


def _limit(scope: Scope, expr: sp.Expr) -> Any:
    end = scope(expr)
    if balls.is_whole(end) or balls.is_infinite(end):
        return end
    if scope.ranging and type(end) is not fmpq:
        raise NoProofError
    raise UndefinedError("The limits of a sum or product must be whole numbers.")


def _running(scope: Scope, expr: sp.Basic, first: Any, stop: Any) -> Any:
    """The sum or product of the terms before `stop`.

    Each partial result is kept, as a product up to x inside a sum over x asks for them all.
    """
    body, index, _, _ = _parts(expr)
    owner, adding = scope.owner(free(body) - {index}), isinstance(expr, sp.Sum)
    room = 4 * scope.room
    known = owner.store((expr.func, body, index, first, room), free(body) - {index})
    done, count = known.setdefault(0, [balls.ZERO if adding else balls.ONE]), int((stop - first).p)
    if count - len(done) > scope.run.budget:
        scope.run.spend(count)
    while len(done) <= count:
        pair = [done[-1], owner.bind(index, first + len(done) - 1)(body)]
        done.append(balls.shortened(total_of(pair) if adding else balls.multiply(pair), room))
    return done[count]


@rule(sp.Sum)
def _total(scope: Scope, expr: sp.Sum) -> Any:
    body, index, *ends = _parts(expr)
    first, last = (_limit(scope, end) for end in ends)
    if type(first) is type(last) is fmpq:
        low, stop = sorted([first, last + 1])
        if stop - low <= _ONE_BY_ONE or scope.owner(free(body) - {index}) is not scope:
            found = _running(scope, expr, low, stop)
        else:
            found = block_sum(scope, body, index, low, stop, arb(0))
        return found if low == first else -found
    if type(first) is fmpq and last > 0:
        return _series(scope, body, index, first)
    if type(first) is fmpq or first > 0 or (type(last) is float and last < 0):
        raise UndefinedError("A sum's limits are infinite and in the wrong order.")
    mirrored = substitute(body, {index: -index})
    if type(last) is fmpq:
        return _series(scope, mirrored, index, -last)
    halves = (body, balls.ZERO), (mirrored, balls.ONE)
    return total_of([_series(scope, half, index, start) for half, start in halves])


@rule(sp.Product)
def _product(scope: Scope, expr: sp.Product) -> Any:
    body, _, *ends = _parts(expr)
    first, last = (_limit(scope, end) for end in ends)
    if not type(first) is type(last) is fmpq:
        return balls.exp(scope(sp.Sum(sp.log(body), expr.limits[-1])))
    if last < first - 1:
        return balls.power(_running(scope, expr, last + 1, first), -balls.ONE)
    return _running(scope, expr, first, last + 1)


def _series(scope: Scope, body: sp.Expr, k: sp.Symbol, first: Any) -> Any:
    if scope.owner(free(body) - {k}).analytic:
        raise NoProofError
    # A pole at the start leaves the sum without a value, whatever its tail does.
    scope.bind(k, first)(body)
    if body.is_Add:
        # Each term may call for another method, and for another length of head.
        with suppress(NoProofError, DivergenceError):
            parts = [_proved_series(scope, term, k, first) for term in body.args]
            if sum(map(balls.is_infinite, parts)) < 2:
                return balls.add(parts)
    try:
        return _proved_series(scope, body, k, first)
    except NoProofError:
        if scope.run.strict or (scope.ranging and scope.bits < 30):
            raise
    # What can be enclosed must not share in the guesswork.
    if len(terms := summands(body, k)) > 1:
        with suppress(DivergenceError, PrecisionError):
            parts = [_series(scope, term, k, first) for term in terms]
            if sum(map(balls.is_infinite, parts)) < 2:
                return balls.add(parts)
    # An estimate takes the terms to go on as they began, so it starts after the last switch.
    switches = [scope.real(point) for point in switch_points(body, k)]
    start = max([first, *(fmpq(balls.ends(point)[1].floor() + 1) for point in switches)])
    head = block_sum(scope, body, k, first, start, arb(0)) if start > first else balls.ZERO
    return balls.add([head, estimated(scope, body, k, start)])


def _proved_series(scope: Scope, body: sp.Expr, k: sp.Symbol, first: Any) -> Any:
    term, index, start = _in_pairs(scope, body, k, first)
    tail = partial(tail_from, scope, term, index, whole=True)
    return to_infinity(scope, start, partial(block_sum, scope, term, index), tail, whole=True)


def _in_pairs(scope: Scope, body: sp.Expr, k: sp.Symbol, first: Any) -> tuple[sp.Expr, Any, Any]:
    """An alternating series as one over pairs of terms, which cancel; any other as it is."""

    def alternates(node: sp.Basic) -> bool:
        if not (node.is_Pow and k in free(node.exp) and free(node.base) <= free(body) - {k}):
            return False
        return bool(type(base := scope(node.base)) in (fmpq, arb) and base < 0)

    def sign_apart(node: sp.Pow) -> sp.Expr:
        return (-1) ** node.exp * (-node.base) ** node.exp if alternates(node) else node

    if not any(map(alternates, distinct_nodes(body))):
        return body, k, first
    signed = rewrite(body, sp.Pow, sign_apart)
    even, odd = (substitute(signed, {k: 2 * _PAIR + to_rational(first + j)}) for j in (0, 1))
    for start in starts(balls.ZERO, scope):
        try:
            far = Far(scope, _PAIR, start, whole=True)
            lead = far.lead(far(even))
        except (NoProofError, TooWideError):
            continue
        if lead.c == 0 or far.ceiling(lead.times(Term(balls.ONE, q=fmpq(1, 2)))) is not None:
            return even + odd, _PAIR, balls.ZERO
        if balls.sign(lead.c) and far.floor(lead) > 0:
            raise DivergenceError("The series diverges: its terms do not tend to zero.")
    raise NoProofError

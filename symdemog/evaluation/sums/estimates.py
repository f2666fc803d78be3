"""Series whose tails have no bound, estimated in two ways."""

from collections.abc import Callable
from itertools import accumulate, pairwise
from typing import Any

import sympy as sp
from flint import fmpq

from symdemog.errors import PrecisionError
from symdemog.evaluation.balls import from_mpmath, to_mpmath
from symdemog.evaluation.integrals.estimates import stays_negligible
from symdemog.evaluation.scope import Scope, context
from symdemog.expressions.switches import switch_points
from symdemog.expressions.switching import has_switch

_MOST_TERMS = 40_000
#: Terms that are added before the rest is extrapolated.
_HEAD = 256
_UNSETTLED = (
    "A series can be neither bounded nor estimated: it converges too slowly, or not at all."
)


def estimated(scope: Scope, body: sp.Expr, k: sp.Symbol, first: Any) -> Any:
    """Return an estimate of the sum from `first` on.

    A slow series is extrapolated, by a different method in each way. A fast one is added up until
    its terms have been negligible for three times its length, or for seven times.
    """
    way = scope.estimate("no bound is known on the tail of a sum in it")
    ctx, terms = context(scope.run.prec), list[Any]()

    def term(index: int) -> Any:
        return to_mpmath(ctx, scope.term(k, first + index)(body))

    count, quiet = 16, 0
    rough = has_switch(body, k) and not switch_points(body, k)
    while count <= _MOST_TERMS:
        fresh = [term(index) for index in range(len(terms), count)]
        terms += fresh
        size = ctx.fsum(terms, absolute=True)
        small = ctx.fsum(fresh, absolute=True) <= ctx.ldexp(size, -scope.bits)
        quiet = quiet + 1 if small and (size or count > 4096) else 0
        if quiet > 1 + way and stays_negligible(scope, body, k, fmpq(count), size):
            return from_mpmath(ctx.fsum(terms), scope.bits)
        if count == _HEAD and not rough and _falls_like_a_power(ctx, terms):
            return from_mpmath(_extrapolated(ctx, term, terms, way), scope.bits)
        count *= 2
    raise PrecisionError(_UNSETTLED)


def _falls_like_a_power(ctx: Any, terms: list[Any]) -> bool:
    sizes = [abs(terms[_HEAD // share - 1]) for share in (4, 2, 1)]
    if not all(sizes):
        return False
    early, late = (ctx.log(a / b, 2) for a, b in pairwise(sizes))
    return bool(late > (0.1 if _alternates(terms) else 1.1) and abs(late - early) < late / 5)


def _alternates(terms: list[Any]) -> bool:
    return all((a * b).real < 0 for a, b in pairwise(terms[-8:]))


def _extrapolated(ctx: Any, term: Callable[[int], Any], terms: list[Any], way: int) -> Any:
    """By Levin's method; or by Cohen, Rodriguez Villegas and Zagier's, or Richardson's."""
    order, gap = ctx.prec // 8, 8
    if way:
        sums = list(accumulate(terms[: ctx.prec // 3]))
        return ctx.levin(method="levin", variant="u").update_psum(sums)[0]
    if _alternates(terms):
        tail, _ = ctx.cohen_alt().update([term(len(terms) + j) for j in range(ctx.prec // 2)])
        return tail + ctx.fsum(terms)
    sums = list(accumulate(map(term, range((2 * order + 1) * gap)), initial=ctx.zero))
    return ctx.richardson(sums[::gap])[0]

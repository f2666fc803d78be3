"""Sums and products at any precision. A series is summed only once it is seen to converge."""

from collections.abc import Callable
from itertools import accumulate, pairwise
from typing import Any

import sympy as sp
from flint import fmpq

from symdemog.errors import DivergenceError, PrecisionError, UndefinedError
from symdemog.evaluation.scope import Scope, rule
from symdemog.expressions.switches import switch_points
from symdemog.expressions.walks import free

_MOST_TERMS = 20_000
#: Exact terms are added exactly while they stay this small, and in floating point beyond.
_EXACT_BITS = 20_000


def _parts(scope: Scope, expr: sp.Basic) -> tuple[sp.Expr, sp.Symbol, Any, Any]:
    *inner, (index, *ends) = expr.limits
    body = expr.func(expr.function, *inner) if inner else expr.function
    first, last = (scope.real(end) for end in ends)
    for end in (first, last):
        if not (end.q == 1 if isinstance(end, fmpq) else scope.ctx.isinf(end)):
            raise UndefinedError("The limits of a sum or product must be whole numbers.")
    return body, index, first, last


def _terms(scope: Scope, body: sp.Expr, index: sp.Symbol, first: Any, last: Any) -> list[Any]:
    if last - first > _MOST_TERMS:
        raise PrecisionError(f"A sum or product has more than {_MOST_TERMS} terms.")
    # Kept, because a product up to x inside a sum over x asks for the same terms again.
    known = scope.store((body, index), free(body) - {index})
    span = range(int(first.p), int(last.p) + 1)
    scope.run.budget -= len(span) // 50
    known.update({k: scope.bind(index, fmpq(k))(body) for k in span if k not in known})
    values = [known[k] for k in span]
    if sum(value.height_bits() for value in values if isinstance(value, fmpq)) > _EXACT_BITS * 20:
        return [scope.inexact(value) for value in values]
    return values


@rule(sp.Sum)
def _total(scope: Scope, expr: sp.Sum) -> Any:
    """The value of a sum, which may be infinite. As in SymPy, reversed limits negate it."""
    body, index, first, last = _parts(scope, expr)
    if isinstance(first, fmpq) and isinstance(last, fmpq):
        if last < first - 1:
            return -scope.add(_terms(scope, body, index, last + 1, first - 1))
        return scope.add(_terms(scope, body, index, first, last))
    if isinstance(first, fmpq) and last > 0:
        return _to_infinity(scope, body, index, first)
    if isinstance(first, fmpq) or first > 0 or scope.inexact(last) == first:
        raise UndefinedError("A sum's limits are infinite and in the wrong order.")
    mirrored = body.subs(index, -index)
    if isinstance(last, fmpq):
        return _to_infinity(scope, mirrored, index, -last)
    halves = (body, fmpq(0)), (mirrored, fmpq(1))
    return scope.add([_to_infinity(scope, half, index, start) for half, start in halves])


@rule(sp.Product)
def _product(scope: Scope, expr: sp.Product) -> Any:
    """The value of a product. As in SymPy, reversed limits invert it."""
    body, index, first, last = _parts(scope, expr)
    if not (isinstance(first, fmpq) and isinstance(last, fmpq)):
        return scope.exp(scope(sp.Sum(sp.log(body), expr.limits[-1])))
    if last < first - 1:
        return scope.power(
            scope.multiply(_terms(scope, body, index, last + 1, first - 1)), fmpq(-1)
        )
    return scope.multiply(_terms(scope, body, index, first, last))


def _to_infinity(scope: Scope, body: sp.Expr, index: sp.Symbol, first: Any) -> Any:
    ctx = scope.ctx
    switches = [scope.real_number(point) for point in switch_points(body, index)]
    smooth = max([first, *(fmpq(int(ctx.floor(x)) + 1) for x in switches if ctx.isfinite(x))])
    head = _terms(scope, body, index, first, smooth - 1)
    tail = _series(ctx, lambda k: scope.bind(index, smooth + k).number(body))
    return scope.add([*head, *tail])


def _series(ctx: Any, term: Callable[[int], Any]) -> list[Any]:
    """Parts that add up to term(0) + term(1) + …"""
    terms: list[Any] = []
    size = ctx.zero
    count = 16
    while count <= _MOST_TERMS:
        fresh = [term(k) for k in range(len(terms), count)]
        terms += fresh
        size += ctx.fsum(fresh, absolute=True)
        if ctx.isinf(size):
            return [ctx.fsum(terms)]
        recent = max(abs(value) for value in terms[-8:])
        if recent * count <= size * ctx.eps and _stays_negligible(ctx, term, count, size):
            return terms
        if count == 64 and (sum_ := _by_trend(ctx, term, terms)) is not None:
            return [sum_]
        count += count // 2 if count >= 64 else count
    raise PrecisionError("A series converges too slowly to be summed, or not at all.")


def _stays_negligible(ctx: Any, term: Callable[[int], Any], count: int, size: Any) -> bool:
    """Guards against a series that goes quiet for a while and then grows."""
    for _ in range(3):
        count *= 2
        try:
            if max(abs(term(count)), abs(term(count + 1))) * count > size * ctx.eps:
                return False
        except PrecisionError:
            break
    return True


def _by_trend(ctx: Any, term: Callable[[int], Any], terms: list[Any]) -> Any:
    """Judge a slow series by its far terms: infinite, extrapolated, or None to go on adding."""
    try:
        far = [[term(2**power + k) for k in range(4)] for power in (120, 160, 200)]
    except PrecisionError:
        return None
    sizes = [max(abs(value) for value in group) for group in far]
    if not all(sizes):
        return None
    # Terms like k^-decay. Geometric decay shows as a huge and rising decay.
    decay, later = (-ctx.log(b / a, 2) / 40 for a, b in pairwise(sizes))
    signs = {ctx.sign(value) for group in far for value in group}
    if ctx.isinf(sizes[-1]) or later <= ctx.ldexp(1, -40):
        if signs in ({1}, {-1}):
            return signs.pop() * ctx.inf
        raise DivergenceError("The series diverges: its terms do not tend to zero.")
    if abs(later - decay) > ctx.ldexp(1, -20):
        return None
    if signs in ({1}, {-1}) and later <= 1 + ctx.ldexp(1, -40):
        return signs.pop() * ctx.inf
    alternating = all((a * b).real < 0 for group in far for a, b in pairwise(group))
    if alternating:
        # Algorithm 1 of Cohen, Rodriguez Villegas and Zagier (2000).
        tail, _ = ctx.cohen_alt().update([term(len(terms) + k) for k in range(ctx.prec // 2)])
        return tail + ctx.fsum(terms)
    if signs in ({1}, {-1}) and abs(later - ctx.nint(later)) < ctx.ldexp(1, -40):
        return _richardson(ctx, term)
    return None


def _richardson(ctx: Any, term: Callable[[int], Any]) -> Any:
    """Partial sums extrapolated in 1/n. It loses digits, which a rise in precision restores."""
    order, gap = ctx.prec // 8, 8
    if order * gap * 2 > _MOST_TERMS:
        raise PrecisionError("A series converges too slowly to be summed.")
    sums = list(accumulate(map(term, range((2 * order + 1) * gap)), initial=ctx.zero))
    return ctx.richardson(sums[::gap])[0]

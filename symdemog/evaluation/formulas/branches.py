"""The rules for conditions, kinks and jumps.

A ball may straddle a switch. Its value then holds both branches, and is not analytic: this is how
Arb's `real_max`, `real_abs` and `real_floor` treat their `analytic` flag.
"""

from collections.abc import Iterable
from operator import eq, ge, gt, le, lt, ne
from typing import Any

import sympy as sp
from flint import acb, arb, fmpq

from symdemog.errors import UndefinedError
from symdemog.evaluation import balls
from symdemog.evaluation.balls import NoProofError, TooWideError
from symdemog.evaluation.scope import Scope, real_part, rule
from symdemog.expressions.cases import Conditional, Largest, Stable
from symdemog.expressions.nodes import Cases
from symdemog.expressions.special_integrals import EntropyTerm
from symdemog.expressions.walks import contains

TESTS = {"<": lt, "<=": le, ">": gt, ">=": ge, "==": eq, "!=": ne}


def _order(scope: Scope, first: Any, second: Any) -> int | None:
    if first is second and balls.is_finite(first):
        return 0
    if balls.is_infinite(first) and first == second:
        return 0
    return scope.side(balls.add([first, -second]))


@rule(sp.Rel)
def _comparison(scope: Scope, expr: sp.Basic) -> bool | None:
    order = _order(scope, *map(scope, expr.args))
    return None if order is None else TESTS[expr.rel_op](order, 0)


def combined(tests: Iterable[bool | None], decisive: bool) -> bool | None:
    """Return And of these truth values if false is `decisive`, and Or if true is."""
    found: bool | None = not decisive
    for test in tests:
        if test is decisive:
            return decisive
        found = None if test is None else found
    return found


def _either(scope: Scope, branches: Iterable[tuple[Any, Any]]) -> Any:
    """The value of the first branch whose condition holds, or one that holds all candidates."""
    candidates = []
    try:
        for value, condition in branches:
            if (holds := scope(condition)) is None and (scope.analytic or not scope.ranging):
                raise TooWideError
            if holds is not False:
                candidates.append(value)
            if holds:
                return balls.hull(map(scope, candidates)) if candidates[1:] else scope(value)
        raise UndefinedError("No branch of a Piecewise applies here; end it with (value, True).")
    except UndefinedError:
        if candidates[1:] or (candidates and not holds):
            raise TooWideError from None
        raise


@rule(sp.Piecewise | Cases)
def _piecewise(scope: Scope, expr: sp.Basic) -> Any:
    return _either(scope, (pair.args for pair in expr.args))


@rule(Conditional)
def _conditional(scope: Scope, node: Conditional) -> Any:
    value, condition, otherwise = node.args
    return _either(scope, [(value, condition), (otherwise, sp.true)])


@rule(Stable)
def _stable(scope: Scope, node: Stable) -> Any:
    try:
        value = scope(node.args[0])
        if balls.is_finite(value):
            return value
    except (UndefinedError, TooWideError):
        if scope(node.args[1]):
            raise
    return scope(node.args[2])


@rule(EntropyTerm)
def _entropy(scope: Scope, node: EntropyTerm) -> Any:
    share = scope(node.share)
    return -share * balls.log(share, True) if type(share) is acb else entropy_of(share)


def entropy_of(share: Any) -> Any:
    """Return −p ln p for a real value p, and 0 where p is not positive."""
    if share > 0:
        return balls.multiply([-share, balls.log(share)])
    if share <= 0:
        return balls.ZERO
    top = share.upper()
    return balls.within(-top * top.log() if top < 0.25 else 1 + top * top)


@rule(sp.Max | sp.Min | Largest)
def _extreme(scope: Scope, expr: sp.Basic) -> Any:
    values = map(scope, expr.args)
    best, *others = (real_part(x) if type(x) is acb and not scope.analytic else x for x in values)
    direction = -1 if isinstance(expr, sp.Min) else 1
    for other in others:
        if balls.is_infinite(best) or balls.is_infinite(other) or scope.analytic:
            if (order := _order(scope, other, best)) is None:
                raise TooWideError
            best = other if order == direction else best
        elif not direction * best >= direction * other:
            both = arb(best).max(arb(other)) if direction > 0 else arb(best).min(arb(other))
            best = other if direction * other >= direction * best else both
    return best


@rule(sp.Abs)
def _absolute(scope: Scope, expr: sp.Abs) -> Any:
    value = scope(expr.args[0])
    if not scope.analytic:
        return abs(value)
    if contains(expr, type(sp.I)):
        raise NoProofError
    return acb(value).real_abs(analytic=True)


def _by_sign(scope: Scope, side: int | None, below: Any, at: Any, above: Any) -> Any:
    if side is not None:
        return (below, at, above)[side + 1]
    if scope.analytic or not scope.ranging:
        raise TooWideError
    return balls.hull([below, at, above])


@rule(sp.sign)
def _sign(scope: Scope, expr: sp.Basic) -> Any:
    return _by_sign(scope, scope.side(scope(expr.args[0])), *map(fmpq, (-1, 0, 1)))


@rule(sp.Heaviside)
def _heaviside(scope: Scope, expr: sp.Basic) -> Any:
    side = scope.side(scope(expr.args[0]))
    return _by_sign(scope, side, balls.ZERO, balls.ZERO if side else scope(expr.args[1]), balls.ONE)


@rule(sp.KroneckerDelta)
def _kronecker(scope: Scope, expr: sp.Basic) -> Any:
    order = _order(scope, *map(scope, expr.args[:2]))
    return _by_sign(scope, order, balls.ZERO, balls.ONE, balls.ZERO)


@rule(sp.DiracDelta)
def _dirac(scope: Scope, expr: sp.Basic) -> Any:
    side = scope.side(scope(expr.args[0]))
    if side == 0:
        raise UndefinedError("The formula has a kink or a jump here, and so no derivative.")
    return _by_sign(scope, side, balls.ZERO, balls.UNKNOWN, balls.ZERO)


def _floor(scope: Scope, value: Any) -> Any:
    if type(value) is acb:
        value = value.real if scope.analytic else real_part(value)
    if balls.is_infinite(value):
        return value
    low, high = (fmpq(end.floor()) for end in balls.ends(value))
    if low == high:
        return low
    if scope.ranging and not scope.analytic:
        return balls.between(low, high)
    if high - low > 1:
        raise TooWideError
    scope.tie()
    return high


@rule(sp.Mod)
def _modulo(scope: Scope, expr: sp.Basic) -> Any:
    number, divisor = expr.args
    return scope(number - divisor * sp.floor(number / divisor, evaluate=False))


@rule(sp.Not)
def _not(scope: Scope, expr: sp.Basic) -> bool | None:
    holds = scope(expr.args[0])
    return None if holds is None else not holds


@rule(sp.ITE)
def _if_then_else(scope: Scope, expr: sp.Basic) -> bool | None:
    holds = scope(expr.args[0])
    return None if holds is None else scope(expr.args[1 if holds else 2])


rule(sp.floor, lambda scope, expr: _floor(scope, scope(expr.args[0])))
rule(sp.ceiling, lambda scope, expr: -_floor(scope, -scope(expr.args[0])))
rule(sp.And, lambda scope, expr: combined(map(scope, expr.args), False))
rule(sp.Or, lambda scope, expr: combined(map(scope, expr.args), True))
rule(type(sp.true), lambda scope, expr: True)
rule(type(sp.false), lambda scope, expr: False)

"""A sum or integral to infinity: a finite head, extended until the tail's bound is small enough."""

from collections.abc import Callable
from itertools import takewhile
from typing import Any

from symdemog.evaluation import balls
from symdemog.evaluation.balls import ZERO, NoProofError
from symdemog.evaluation.scope import Scope
from symdemog.evaluation.tails.envelopes import starts

_MOST_EXTENSIONS = 400
#: How many values are spent on a head that may be 0 throughout.
_WORK_ON_NOTHING = 5_000
#: And on the inner sums and integrals that a first bound needs.
_WORK_ON_BOUNDS = 100_000
#: Returns the sum or integral from one point up to another, to within an absolute tolerance.
Head = Callable[[Any, Any, Any], Any]
#: Returns the sum or integral from a point on, or None if nothing is proved of it.
Tail = Callable[[Any], Any]


def to_infinity(
    scope: Scope, low: Any, head: Head, tail: Tail, before: Any = ZERO, *, whole: bool = False
) -> Any:
    """Return an integral from `low` on, or a sum if `whole`, added to what came `before`.

    Raises:
        NoProofError: If the tail can neither be bounded nor be shown to diverge.
    """
    budget = scope.run.budget
    tried = takewhile(lambda _: budget - scope.run.budget < _WORK_ON_BOUNDS, starts(low, scope))
    found = ((start, rest) for start in tried if (rest := tail(start)) is not None)
    end, rest = next(found, (None, None))
    if end is None:
        raise NoProofError
    if balls.is_infinite(rest):
        return rest
    # Where all is over in an instant, balls over the long dead stretch would overflow.
    while not whole and end / 16 > low and end * 2**200 > 1 and balls.magnitude(rest) < -20_000:
        if (sooner := tail(end / 16)) is None or not balls.magnitude(sooner) < -2_000:
            break
        end, rest = end / 16, sooner
    total = balls.add([before, head(low, end, balls.size(before) / 2**scope.bits)])
    budget = scope.run.budget
    for _ in range(_MOST_EXTENSIONS):
        if not balls.is_finite(total):
            break
        idle = balls.ball(total).contains(0) and budget - scope.run.budget > _WORK_ON_NOTHING
        if idle and balls.magnitude(rest) < -2 * scope.bits:
            break
        known = balls.ball(total + rest).abs_lower().max(balls.size(total))
        allowed = (known if known > 0 else balls.size(rest)) / 2**scope.bits
        allowed = allowed.max(balls.radius(total) / 4).upper()
        if balls.radius(rest) <= allowed:
            break
        farther, smaller = _far_enough(tail, end, rest, allowed, scope)
        if not balls.radius(smaller) <= allowed * 2**16:
            raise NoProofError
        if farther == end:
            break
        total = balls.add([total, head(end, farther, balls.size(total) / 2**scope.bits)])
        end, rest = farther, smaller
    return balls.add([total, rest])


def _far_enough(tail: Tail, end: Any, rest: Any, allowed: Any, scope: Scope) -> tuple[Any, Any]:
    """A start whose tail is known to within `allowed`, or else the best found; and that tail."""
    start, before = end, end
    for count in range(60):
        before, start = start, start * 2 ** (1 if count < 12 else 2 ** (count // 2 - 5))
        if balls.magnitude(start) > 16 * scope.run.prec:
            break
        found = tail(start)
        if found is None or not balls.radius(found) < balls.radius(rest):
            continue
        end, rest = start, found
        if balls.radius(rest) <= allowed:
            # Half a doubling less often does, and halves the work on what oscillates.
            middle = (before + start) / 2
            nearer = tail(middle) if start == 2 * before and middle.q == 1 else None
            if nearer is not None and balls.radius(nearer) <= allowed:
                return middle, nearer
            break
    return end, rest

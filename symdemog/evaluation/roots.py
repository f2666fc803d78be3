"""The rule for `Root`. Newton's method finds it, and a change of sign then proves it.

Both sides of that change are finite, so the root lies inside the range where a transform converges.
"""

import math
from contextlib import suppress
from itertools import islice
from typing import Any

import sympy as sp
from flint import arb, fmpq

from symdemog.errors import PrecisionError, UndefinedError
from symdemog.evaluation import balls
from symdemog.evaluation.balls import ONE, ZERO, NoProofError, TooWideError
from symdemog.evaluation.scope import IN_FLOATING_POINT, Scope, rule
from symdemog.evaluation.tails.envelopes import Far, starts
from symdemog.expressions.last_true import LastTrue
from symdemog.expressions.root import Root
from symdemog.expressions.walks import contains, free

_ROUGH_BITS = 24
#: In floats, one more step from an excess this many bits small is all that can be had.
_FLOAT_BITS = 26
_FARTHEST = 2**130
#: Births at age 0 that are 1 to this many bits are taken as 1.
_TIE_BITS = 200


class NoRootError(UndefinedError):
    """The function of a `Root` never passes through 1. The argument may say why."""

    def __init__(self, message: str = "") -> None:
        super().__init__(message or _no_root("is not found to pass through 1", _EITHER))


def _no_root(cause: str, remedy: str) -> str:
    return f"The characteristic equation has no root: its left side {cause}. {remedy}"


_EITHER = "Check that the model reproduces, and that fecundity does not outgrow survival."
_STAYS_ABOVE = _no_root(
    "stays above 1 at every rate",
    "That is so with one birth or more at age 0; let births begin at a later age.",
)
_JUMPS = _no_root(
    "is below 1 wherever it is found to converge",
    "Survival falls too slowly for a steady decline; end the births at a last age.",
)


@rule(Root)
def _root(scope: Scope, root: Root) -> Any:
    if root.variable not in free(root.function):
        raise NoRootError(_STAYS_ABOVE if scope.real(root.function) >= 1 else "")
    if scope.analytic or (scope.ranging and scope.bits < _ROUGH_BITS):
        raise NoProofError
    run = scope.run
    strict, run.strict = run.strict, True
    try:
        # Left of the root, a tail without a bound is most likely one that diverges.
        return _Search(scope, root).solve()
    except NoProofError:
        if strict:
            raise
        run.strict = False
        return _Search(scope, root).solve()
    finally:
        run.strict = strict


@rule(LastTrue)
def _last_true(scope: Scope, node: LastTrue) -> Any:
    """By doubling, and then halving."""
    test, k = node.args

    def holds(count: int) -> bool:
        if (found := scope.term(k, count)(test)) is None:
            raise TooWideError
        return bool(found)

    low, high = 0, 1
    while holds(high):
        with suppress(NoProofError, TooWideError):
            if high >= 16 and Far(scope, k, fmpq(high), whole=True).holds(test):
                return math.inf
        if high > _FARTHEST:
            scope.estimate("what still holds after 10^39 steps is taken to hold for ever")
            return math.inf
        low, high = high, 2 * high
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if holds(middle) else (low, middle)
    return fmpq(low)


def _point(value: Any, bits: int) -> Any:
    """A ball's midpoint as a short fraction."""
    with balls.precision(bits):
        return balls.ends((balls.ball(value) + 0).mid())[0]


class _Search:
    """Newton's method on the logarithm, which for a transform is convex and nearly straight.

    It keeps to a bracket, and asks each sum or integral only for the accuracy that it can use.
    """

    def __init__(self, scope: Scope, root: Root) -> None:
        self.scope, self.root = scope, root
        #: Points at which the function is above 1 and below 1, and its values there.
        self.low: Any = None
        self.high: Any = None
        self.above: Any = None
        self.below: Any = None
        self.unbounded = 0
        #: The plain number that is taken for the edge of convergence, and the last leap to it.
        self.edge: Any = None
        self.nearness = 1

    def at(self, x: Any, bits: int) -> Scope:
        inner = self.scope.bind(self.root.variable, x)
        inner.bits, inner.room = min(bits, self.scope.bits), balls.INNER_BITS
        return inner

    def value(self, inner: Scope) -> Any:
        try:
            return inner.real(self.root.function)
        except NoProofError:
            self.unbounded += 1
            if self.unbounded > 3 and self.high is None:
                raise
            return math.inf

    def solve(self) -> Any:
        full = self.scope.bits
        x, bits = self.scope.run.hints.get(self.root, (ZERO, _ROUGH_BITS))
        for count in range(100 + 3 * full):
            value = self._narrow_bracket(x, bits, count)
            if value == 1:
                return x
            unsure = not (value > 1 or value < 1)
            if (step := self._newton(x, value, bits)) is not None:
                excess, rate = step
                guess = x - _point(excess / rate, min(self.scope.run.prec, 2 * bits))
                gained = -balls.magnitude(excess)
                if IN_FLOATING_POINT in self.scope.run.doubts and gained > _FLOAT_BITS:
                    self.scope.run.hints[self.root] = guess, full
                    return x - excess / rate
                close = bits >= full and (unsure or 2 * gained > full + 4)
                if close and (found := self._proved(guess, excess, rate)) is not None:
                    return found
                if not (close and unsure) and (self._brackets(guess) or guess == x):
                    x, bits = guess, max(bits, 4 * gained if gained > 6 else 0)
                    continue
            if unsure and bits < full:
                bits = full
            elif unsure:
                if step is None and (found := self._proved(x, value - 1, None)) is not None:
                    return found
                self._refuse_if_it_stays_above()
                # On the very edge of convergence there is no left side to look at.
                if not (self.scope.run.last and self.value(self.at(x + ONE, _ROUGH_BITS)) < 1):
                    raise TooWideError
                self.scope.tie()
                return x
            elif (x := self._without_slope(count)) is None:
                break
        return self._from_bracket()

    def _narrow_bracket(self, x: Any, bits: int, count: int) -> Any:
        """The function's value at x, which becomes an end of the bracket if it can."""
        value = self.value(self.at(x, bits))
        if not balls.is_known(value):
            # The point may sit on a pole, or on the very edge of convergence.
            if count > 20 and self.high is None:
                raise TooWideError
            value = math.inf
        if value < 0 or (value == 0 and self.low is None):
            raise NoRootError
        if value > 1:
            self.low, self.above = x, value
        elif value < 1:
            self.high, self.below = x, value
        if self.high is None and count in (8, 40):
            self._refuse_if_it_stays_above()
        return value

    def _newton(self, x: Any, value: Any, bits: int) -> tuple[Any, Any] | None:
        """The logarithm and its derivative, if that is negative."""
        if balls.is_infinite(value) or not value > 0:
            return None
        try:
            slope = self.at(x, min(bits, self.scope.bits) // 2 + 12).real(self.root.slope)
        except (NoProofError, TooWideError, UndefinedError):
            return None
        if not (balls.is_finite(slope) and slope < 0):
            return None
        excess, rate = balls.ball(balls.log(value)), balls.ball(slope / value).mid()
        return (excess, rate) if abs(excess / rate) < _FARTHEST else None

    def _brackets(self, x: Any) -> bool:
        inside = (self.low is None or self.low < x) and (self.high is None or x < self.high)
        return inside and abs(x) < _FARTHEST

    def _without_slope(self, count: int) -> Any:
        """The next point: farther out, or inside the bracket; None once that has closed."""
        low, high = self.low, self.high
        if low is None or high is None:
            known = high if low is None else low
            x = known + max(ONE, 3 * abs(known)) * (-1 if low is None else 1)
            if abs(x) > _FARTHEST:
                raise NoRootError
            return x
        if balls.is_infinite(self.above):
            return self._towards_edge(count)
        if high - low <= max(abs(low), abs(high)) / 2**self.scope.bits:
            return None
        near, far = (balls.magnitude(end - (self.edge or ZERO)) for end in (low, high))
        if self.edge is not None and far - near > 2:
            return self.edge + fmpq(2) ** ((near + far) // 2)
        return (low + high) / 2

    def _towards_edge(self, count: int) -> Any:
        """The next point while the function is infinite at `low`.

        The edge of convergence is mostly a plain number. If the function is infinite there, it
        rises without end towards it, so there is a root, however near. If not, there may be none.
        """
        low, high, prec = self.low, self.high, self.scope.run.prec
        plain = balls.simplest(low, high)
        if plain == low:
            self.nearness = 2 * self.nearness if self.edge == low else 1
            self.edge = low
            # Near the edge a sum or integral is slow, and the digits are known before the sign is.
            known = high - low <= abs(low) / 2**self.scope.bits
            if self.nearness > 8 * prec or (known and contains(self.root, sp.Sum, sp.Integral)):
                return None
            return low + (high - low) / 2**self.nearness
        if high - low <= (abs(high) or ONE) / 2**self.scope.bits:
            return None
        if plain == high and count % 2:
            return high - (abs(high) or ONE) / 2**self.scope.bits
        return plain if count % 2 else (low + high) / 2

    def _proved(self, guess: Any, excess: Any, rate: Any) -> Any:
        """A ball about `guess` across which the function falls through 1, or None."""
        full, scale = self.scope.bits, abs(guess) + ONE if rate is None else -1 / rate
        reach = (balls.radius(excess) + arb(2) ** -full) * 4 * scale
        if self.scope.run.estimated:
            return guess + balls.within(reach)
        plain = balls.simplest(*balls.ends(guess + balls.within(reach)))
        if plain.height_bits() < full // 3:
            with suppress(UndefinedError, PrecisionError):
                if self.at(plain, _ROUGH_BITS).real(self.root.function) == 1:
                    return plain
        for widening in (1, 2**6, 2**16):
            gap = _point(reach * widening, 20)
            left, right = (self.value(self.at(guess + way * gap, full)) for way in (-1, 1))
            if balls.is_finite(left) and left > 1 and right < 1:
                self.scope.run.hints[self.root] = guess, 4 * full
                return balls.between(guess - gap, guess + gap)
        return None

    def _refuse_if_it_stays_above(self) -> None:
        for start in islice(starts(ZERO, self.scope), 0, 12, 4):
            with suppress(NoProofError, TooWideError):
                far = Far(self.scope, self.root.variable, start)
                if far.sign(far.difference(self.root.function, self.root.function**0)) == 1:
                    raise NoRootError(_STAYS_ABOVE)
        if self.high is not None or not contains(self.root.function, sp.Sum):
            return
        # A series has no envelope in its rate. This far out, only its term for age 0 is left.
        try:
            limit = self.at(fmpq(_FARTHEST), self.scope.bits).real(self.root.function)
        except (PrecisionError, UndefinedError):
            return
        if balls.is_finite(limit) and not limit < 1:
            sure = limit > 1 or self.scope.run.last or self.scope.bits > _TIE_BITS
            raise NoRootError(_STAYS_ABOVE) if sure else TooWideError

    def _from_bracket(self) -> Any:
        """What bisection has shown, where Newton's method could not finish."""
        if self.low is None or self.high is None:
            raise NoRootError
        if not balls.is_infinite(self.above):
            return balls.between(self.low, self.high)
        if self.edge != self.low and not self._rises_without_end():
            raise NoRootError(_JUMPS)
        self.scope.estimate("its root is too near to where the equation diverges to be bracketed")
        return balls.between(self.low, self.high)

    def _rises_without_end(self) -> bool:
        """Whether the function fails to level off on the way to the edge of its convergence."""
        full, size = self.scope.bits, abs(self.high) or ONE
        points = (self.high + size / 2 ** (full * k // 8) for k in (6, 7, 8))
        far, middle, near = (self.value(self.at(point, full)) for point in points)
        return all(map(balls.is_finite, (far, middle, near))) and near - middle > (middle - far) / 2

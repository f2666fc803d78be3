"""The envelope of a formula from some point on, by one rule for each kind of node."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import reduce, singledispatch
from typing import Any

import sympy as sp
from flint import arb, fmpq

from symdemog.errors import UndefinedError
from symdemog.evaluation import balls
from symdemog.evaluation.balls import ONE, ZERO, NoProofError, TooWideError
from symdemog.evaluation.formulas.branches import TESTS, combined
from symdemog.evaluation.formulas.functions import FUNCTIONS
from symdemog.evaluation.scope import Scope
from symdemog.evaluation.tails import bounds
from symdemog.evaluation.tails.terms import Algebra, Envelope, Term, constant, merged, scaled
from symdemog.expressions.cases import Conditional, Largest, Stable
from symdemog.expressions.matrices.arrays import Matrix
from symdemog.expressions.nodes import Cases, Labelled, Unevaluated
from symdemog.expressions.periods import period_of
from symdemog.expressions.special_integrals import EntropyTerm, ExpIntegral, GammaTail
from symdemog.expressions.table import Lookup, TableSum
from symdemog.expressions.walks import contains, dummy, free, substitute

_ARGUMENT = dummy("argument")
#: An inner sum is added up term by term as far as this, and an inner integral taken.
_FARTHEST_SUM, _FARTHEST_INTEGRAL = 2**17, 2**200


@singledispatch
def _rules(far: Far, expr: sp.Basic) -> Envelope:
    raise NoProofError


#: `@envelope(kind)` registers a function of (far, expr) that returns such an expression's envelope.
envelope: Any = _rules.register


class Far(Algebra):
    """The points x ≥ `start` > 0, as x = start × y. Calling it gives an expression's envelope."""

    def __init__(
        self, scope: Scope, variable: sp.Symbol, start: Any, *, whole: bool = False
    ) -> None:
        super().__init__(fmpq(max(1, balls.magnitude(start) * 7 // 10)))
        self.scope, self.variable, self.start = scope, variable, start
        #: Whether only whole numbers count among the points.
        self.whole = whole
        self._known: dict[sp.Basic, Envelope] = {variable: [Term(start, p=ONE)]}

    def __call__(self, expr: sp.Basic) -> Envelope:
        if expr not in self._known:
            if self.variable in free(expr):
                self.scope.run.work += 20
                self._known[expr] = _rules.dispatch(type(expr))(self, expr)
            else:
                self._known[expr] = constant(self.scope.real(expr))
        return self._known[expr]

    def difference(self, left: sp.Expr, right: sp.Expr) -> Envelope:
        return merged([*self(left), *scaled(self(right), -ONE)])

    def holds(self, test: sp.Basic) -> bool | None:
        """Whether a condition holds at every point, or at none; None if that is not proved."""
        if self.variable not in free(test):
            return self.scope(test)
        if isinstance(test, sp.And | sp.Or):
            return combined(map(self.holds, test.args), isinstance(test, sp.Or))
        try:
            side = self.sign(self.difference(*test.args)) if test.is_Relational else None
        except NoProofError:
            return None
        return None if side is None else TESTS[test.rel_op](side, 0)

    def any_of(self, candidates: Iterable[Envelope]) -> Envelope:
        """An envelope that holds, at each point, whichever of these applies there."""
        found = list(candidates)
        if len(found) == 1:
            return found[0]
        spans = [self.span(terms) for terms in found]
        if all(span is not None and balls.sign(span) for span in spans):
            return constant(balls.hull(spans))
        return merged(term for terms in found for term in scaled(terms, balls.between(0, 1)))


def starts(first: Any, scope: Scope) -> Iterator[Any]:
    """Yield ever larger powers of 2 above a value: each at first, and then far apart."""
    power = max(2, balls.magnitude(first) + 1) if not first <= 0 else 2
    for count in range(100):
        yield fmpq(2) ** power
        power += 1 + count // 8 if count < 20 else power // 2
        if power > 16 * scope.run.prec:
            return


def tail_from(scope: Scope, body: sp.Expr, x: sp.Symbol, start: Any, *, whole: bool = False) -> Any:
    """Return the integral from `start` on, or the sum if `whole`; None if nothing is proved."""
    try:
        # Exponents as large as the start must not overflow.
        with balls.precision(scope.run.prec + 2 * max(0, balls.magnitude(start) - 20)):
            far = Far(scope, x, start, whole=whole)
            found = bounds.tail(far, far(body), 1 / start if whole else ZERO)
    except (NoProofError, TooWideError):
        return None
    return balls.multiply([found, start]) if balls.is_known(found) else None


envelope(sp.Add, lambda far, expr: merged(term for arg in expr.args for term in far(arg)))
envelope(sp.exp, lambda far, expr: far.exp(far(expr.args[0])))
envelope(sp.log, lambda far, expr: far.log(far(expr.args[0])))
envelope(sp.re, lambda far, expr: far(expr.args[0]))
envelope(sp.im, lambda far, expr: scaled(far(expr.args[0]), ZERO))
envelope(Labelled, lambda far, node: far(node.definition))
envelope(Unevaluated, lambda far, node: far(node.shown()))
envelope(TableSum, lambda far, node: far(node.doit()))


@envelope(sp.Mul)
def _product(far: Far, expr: sp.Mul) -> Envelope:
    factors, failed = [], False
    for arg in expr.args:
        try:
            factors.append(far(arg))
        except NoProofError:
            failed = True
    if failed and all(factors):
        raise NoProofError
    return reduce(far.product, sorted(factors, key=len))


@envelope(sp.Pow)
def _power(far: Far, expr: sp.Pow) -> Envelope:
    base = far(expr.base)
    if far.variable not in free(expr.exp):
        e = far.scope.real(expr.exp)
        if not balls.is_finite(e):
            raise NoProofError
        return far.power(base, e)
    if not base and far.sign(far(expr.exp)) == 1:
        return []
    if far.sign(base) == -1:
        size = far.exp(far.product(far(expr.exp), far.log(scaled(base, -ONE))))
        return scaled(size, arb(0, 1))
    return far.exp(far.product(far(expr.exp), far.log(base)))


def _branches(far: Far, pairs: Iterable[tuple[Any, Any]]) -> Envelope:
    candidates = []
    for value, test in pairs:
        if (holds := far.holds(test)) is not False:
            candidates.append(value)
        if holds:
            try:
                return far.any_of(map(far, candidates))
            except UndefinedError:
                break
    raise NoProofError


@envelope(sp.Piecewise | Cases)
def _piecewise(far: Far, expr: sp.Basic) -> Envelope:
    return _branches(far, (pair.args for pair in expr.args))


@envelope(Conditional)
def _conditional(far: Far, node: Conditional) -> Envelope:
    return _branches(far, [node.args[:2], (node.args[2], sp.true)])


@envelope(Stable)
def _stable(far: Far, node: Stable) -> Envelope:
    try:
        return far(node.args[0])
    except (NoProofError, UndefinedError):
        return far(node.args[2])


@envelope(EntropyTerm)
def _entropy(far: Far, node: EntropyTerm) -> Envelope:
    share = far(node.share)
    if far.sign(share) == 1:
        return scaled(far.product(share, far.log(share)), -ONE)
    # |p ln p| ≤ 3 (p^(7/8) + p^(9/8)), since |ln p| ≤ (8/e) max(p^(1/8), p^(−1/8)).
    lead = far.lead(share)
    top = [replace(lead, c=balls.size(lead.c))] if share else []
    return scaled([*far.power(top, fmpq(7, 8)), *far.power(top, fmpq(9, 8))], arb(0, 3))


@envelope(sp.Max | sp.Min | Largest)
def _extreme(far: Far, expr: sp.Expr) -> Envelope:
    direction, kept = -1 if isinstance(expr, sp.Min) else 1, list(expr.args)
    for arg in expr.args:
        if any(far.sign(far.difference(x, arg)) in (0, direction) for x in kept if x is not arg):
            kept.remove(arg)
    spans = [far.span(far(arg)) for arg in kept]
    if len(kept) > 1 and all(span is not None for span in spans):
        return constant(reduce(arb.max if direction > 0 else arb.min, map(arb, spans)))
    return far.any_of(map(far, kept))


@envelope(sp.Abs)
def _absolute(far: Far, expr: sp.Abs) -> Envelope:
    inner = far(expr.args[0])
    if (side := far.sign(inner)) is not None:
        return scaled(inner, fmpq(side))
    lead = far.lead(inner)
    return [replace(lead, c=balls.between(0, balls.size(lead.c)))]


@envelope(sp.sign | sp.Heaviside | sp.KroneckerDelta)
def _step(far: Far, expr: sp.Expr) -> Envelope:
    delta = isinstance(expr, sp.KroneckerDelta)
    side = far.sign(far.difference(*expr.args[:2]) if delta else far(expr.args[0]))
    if not side:
        return constant(balls.between(-1 if isinstance(expr, sp.sign) else 0, 1))
    return constant(ZERO if delta else fmpq(side if isinstance(expr, sp.sign) else max(side, 0)))


@envelope(sp.floor | sp.ceiling)
def _rounded(far: Far, expr: sp.Expr) -> Envelope:
    inner = far(expr.args[0])
    if (span := far.span(inner)) is not None:
        return constant(far.scope.over(_ARGUMENT, span)(expr.func(_ARGUMENT)))
    return merged([*inner, Term(balls.between(0, -1 if isinstance(expr, sp.floor) else 1))])


envelope(sp.Mod, lambda far, expr: scaled(far(expr.args[1]), balls.between(0, 1)))


@envelope(ExpIntegral)
def _exp_integral(far: Far, node: ExpIntegral) -> Envelope:
    n, rate, length = node.args
    if far.sign(far(rate)):
        return far(node.shown())
    # The exponential lies between its values at the two ends.
    level = far.exp(scaled(far(rate * length), balls.between(0, 1)))
    return far.product(level, far(length ** (n + 1) / (n + 1)))


@envelope(GammaTail)
def _gamma_tail(far: Far, node: GammaTail) -> Envelope:
    n, s, z = node.args
    if far.sign(far(z)) != 1 or far.sign(far(s + z)) != 1:
        raise NoProofError
    # e^t − 1 ≥ t.
    return scaled(far(sp.factorial(n) / (s + z) ** (n + 1)), balls.between(0, 1))


@envelope(Lookup)
def _lookup(far: Far, node: Lookup) -> Envelope:
    entries, position = node.args
    if not far.holds(sp.Gt(position, len(entries) - 2, evaluate=False)):
        raise NoProofError
    return far(entries[-1])


@envelope(sp.Integral)
def _integral(far: Far, expr: sp.Integral) -> Envelope:
    (variable, *ends), x = expr.limits[0], far.variable
    if len(expr.limits) > 1 or x in free(expr.function) - {variable} or len(ends) != 2:
        raise NoProofError
    if far.start > _FARTHEST_INTEGRAL:
        raise NoProofError
    if ends[1] == x and x not in free(ends[0]) and (period := period_of(expr.function, variable)):
        return _of_periodic(far, expr, period)
    moving = [(end, way) for end, way in zip(ends, (-1, 1), strict=True) if x in free(end)]
    slopes = (way * substitute(expr.function, {variable: end}) * end.diff(x) for end, way in moving)
    change = scaled(far(sp.Add(*slopes)), far.start)
    if ends[1] == sp.oo and ends[0] == x:
        # What is left to integrate falls to 0, faster than any tangent's bound would show.
        lead = far.lead(change)
        if not (lead.b < 0 and not lead.exponent and lead.p <= 0 and lead.q <= 0):
            raise NoProofError
        return [replace(lead, c=balls.between(0, lead.c / lead.b))]
    return merged([*constant(far.scope.bind(x, far.start)(expr)), *bounds.running(far, change)])


def _of_periodic(far: Far, expr: sp.Integral, period: sp.Expr) -> Envelope:
    """It grows by the integrand's mean, give or take what one period can add."""
    variable, scope = expr.variables[0], far.scope
    height = far.span(far(substitute(expr.function, {variable: far.variable})))
    if height is None or not balls.sign(length := scope.real(period)):
        raise NoProofError
    mean = constant(scope.real(sp.Integral(expr.function, (variable, 0, period))) / length)
    level = scope.bind(far.variable, far.start)(expr) + balls.within(2 * height * length)
    return [*constant(level), *(Term(term.c * far.start, rise=True) for term in mean)]


@envelope(sp.Sum | sp.Product)
def _series(far: Far, expr: sp.Expr) -> Envelope:
    (index, first, last), x = expr.limits[0], far.variable
    if len(expr.limits) > 1 or x in (free(expr.function) - {index}) | free(first) | free(last - x):
        raise NoProofError
    if far.start > _FARTHEST_SUM or not far.whole:
        raise NoProofError
    head = constant(far.scope.term(x, far.start)(expr))
    if not head and isinstance(expr, sp.Product):
        return []
    term, step = far(substitute(expr.function, {index: last + 1})), 1 / far.start
    if isinstance(expr, sp.Sum):
        return merged([*head, *bounds.running(far, scaled(term, far.start), step)])
    if far.sign(term) == 1:
        logarithm = bounds.running(far, scaled(far.log(term), far.start), step)
        return far.product(head, far.exp(logarithm))
    if (span := far.span(term)) is None:
        raise NoProofError
    most = balls.size(span).max(arb(2) ** -10)
    return far.product(head, [Term(arb(0, 1), b=(most.log() * far.start).upper())])


def _stirling(far: Far, z: sp.Expr) -> Envelope:
    """ln Γ(z), whose remainder lies between 0 and 1/(12 z) for z > 0 (DLMF 5.11.ii)."""
    main = far((z - sp.S.Half) * sp.log(z, evaluate=False) - z + sp.log(2 * sp.pi) / 2)
    return merged([*main, *scaled(far(1 / (12 * z)), balls.between(0, 1))])


def _for_large(far: Far, expr: sp.Expr, z: sp.Expr) -> Envelope:
    """A function of one argument that grows without bound."""
    if isinstance(expr, sp.sin | sp.cos):
        return constant(arb(0, 1))
    if isinstance(expr, sp.sinh | sp.cosh):
        return far(expr.func(_ARGUMENT).rewrite(sp.exp).xreplace({_ARGUMENT: z}))
    side = far.sign(far(z))
    if not side:
        raise NoProofError
    size, share = side * z, balls.between(0, 1)
    if isinstance(expr, sp.erf | sp.erfc):
        # erfc z lies between z/(z² + 1) and 1/z, times exp(−z²)/√π (DLMF 7.8.2, loosened).
        most = far(sp.exp(-(size**2)) / (size * sp.sqrt(sp.pi)))
        rest = far.product(most, constant(balls.between(1, far.span(far(1 - 1 / (1 + z**2))) or 0)))
        level, way = (side, -side) if isinstance(expr, sp.erf) else (1 - side, side)
        return merged([Term(fmpq(level)), *scaled(rest, fmpq(way))])
    if isinstance(expr, sp.tanh):
        return far(side * (1 - 2 / (1 + sp.exp(2 * size))))
    if isinstance(expr, sp.atan):
        return merged([Term(side * arb.pi() / 2), *scaled(far(-1 / z), share)])
    if isinstance(expr, sp.loggamma) and side > 0:
        return _stirling(far, z)
    if isinstance(expr, sp.gamma | sp.factorial) and side > 0:
        grown = far.exp(_stirling(far, z))
        return far.product(grown, far(z)) if isinstance(expr, sp.factorial) else grown
    if isinstance(expr, sp.harmonic) and len(expr.args) == 1 and side > 0:
        return merged([*far(sp.log(z) + sp.EulerGamma), *scaled(far(1 / (2 * z)), share)])
    if isinstance(expr, sp.expint) and side > 0 and z == expr.args[1]:
        # t^(−n) ≤ 1 under the integral, for n ≥ 0.
        if far.scope.real(expr.args[0]) >= 0:
            return scaled(far(sp.exp(-z) / z), share)
    elif isinstance(expr, sp.uppergamma | sp.lowergamma) and side > 0 and z == expr.args[1]:
        a = expr.args[0]
        if far.holds(sp.Gt(z, 2 * a, evaluate=False)):
            # Γ(a, z) ≤ z^(a − 1) e^(−z) / (1 − max(0, a − 1)/z).
            rest = scaled(far(z ** (a - 1) * sp.exp(-z)), 2 * share)
            upper = isinstance(expr, sp.uppergamma)
            return rest if upper else merged([*far(sp.gamma(a)), *scaled(rest, -ONE)])
    raise NoProofError


@envelope(sp.binomial)
def _binomial(far: Far, expr: sp.binomial) -> Envelope:
    n, k = expr.args
    if far.variable not in free(n) and balls.is_whole(top := far.scope(n)) and top >= 0:
        if far.holds(sp.Gt(k, n, evaluate=False)) and k == far.variable and far.whole:
            return []
        raise NoProofError
    return far(sp.factorial(n) / sp.factorial(k) / sp.factorial(n - k))


def _function(far: Far, expr: sp.Expr) -> Envelope:
    """By the mean value theorem where its one moving argument is bounded."""
    z, *others = (arg for arg in expr.args if far.variable in free(arg))
    if others or contains(z, Matrix):
        raise NoProofError
    inner = far(z)
    if (span := far.span(inner)) is None:
        return _for_large(far, expr, z)
    function = expr.func(*(_ARGUMENT if arg == z else arg for arg in expr.args))
    level = balls.add(term.c for term in inner if term.is_constant)
    small = [term for term in inner if not term.is_constant]
    around = far.scope.over(_ARGUMENT, balls.between(level, span))
    slope = function.diff(_ARGUMENT)
    try:
        if small and not contains(slope, sp.Derivative, sp.meijerg):
            (change,) = constant(around(slope)) or [Term(ZERO)]
            at = constant(far.scope.over(_ARGUMENT, level)(function))
            return merged([*at, *scaled(small, change.c)])
    except (NoProofError, UndefinedError):
        pass
    return constant(around(function))


for _kind in FUNCTIONS.keys() - {sp.binomial}:
    envelope(_kind, _function)

"""Values with right digits only: the precision rises until their enclosures fix those digits.

What cannot be enclosed is computed in two independent ways, and keeps the digits that both give.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import sympy as sp
from flint import acb, arb

from symdemog.errors import PrecisionError
from symdemog.evaluation import balls, odes, periodic, roots  # noqa: F401  They register rules.
from symdemog.evaluation.balls import TooWideError
from symdemog.evaluation.digits import GUARD_BITS, bits_for, fixes, is_faint, to_number
from symdemog.evaluation.formulas import (  # noqa: F401
    arithmetic,
    branches,
    functions,
    nodes,
    special_integrals,
)
from symdemog.evaluation.integrals import rules as integral_rules  # noqa: F401
from symdemog.evaluation.matrices import entropy, powers, rules  # noqa: F401
from symdemog.evaluation.scope import IN_FLOATING_POINT, SPARE_BITS, Run, Scope, real_part
from symdemog.evaluation.sums import rules as sum_rules  # noqa: F401
from symdemog.evaluation.vanishing import is_proved_zero
from symdemog.expressions.dynamics.cycle import Cycle
from symdemog.expressions.dynamics.flow import Flow
from symdemog.expressions.nodes import Node
from symdemog.expressions.walks import Values, contains

#: The nodes that are computed in floats.
IN_FLOATS = (Flow, Cycle)
FAINT = "it, or an entry, could not be told from 0, and only a bound on its size is known"
_MOST_BITS = 40_000
#: The accuracy that floats can have, and the least for which any other value is worth giving.
_FLOAT_BITS, _LEAST_BITS = 43, 36
#: The operations that a further run may take: to look closer at what seems 0, and otherwise.
_WORK_FOR_ZERO, _WORK = 150_000, 800_000
_CHEAP = 2_000


@dataclass
class Evaluation:
    """The values of some expressions, and why they are not proved, if they are not."""

    values: list[Any]
    doubts: tuple[str, ...]


def scope_at(values: Values, run: Run) -> Scope:
    """Return a scope with these values, for use under `balls.precision(run.prec)`."""
    constants = Scope(run, {})
    return Scope(run, {symbol: constants(value) for symbol, value in values.items()})


def attempt(exprs: Sequence[sp.Basic], scope: Scope) -> list[Any]:
    """Return each value, which is unknown where the scope's precision gives none."""
    found = []
    for expr in exprs:
        try:
            value = scope(expr)
        except TooWideError:
            value = balls.UNKNOWN
        found.append(balls.ZERO if value == 0 else value)
    return found


def agreed(first: Any, second: Any, in_floats: bool) -> Any:
    """Return the second of two estimates, widened to hold the first."""
    if not (balls.is_finite(first) and balls.is_finite(second)):
        return second if first == second else balls.UNKNOWN
    if first == second and type(second) is not arb:
        return second
    least = balls.size(second) / 2**_FLOAT_BITS if in_floats else arb(0)
    return second + balls.within(balls.size(first - second).max(least))


def _accuracy(value: Any) -> float:
    if type(value) not in (arb, acb):
        return math.inf
    return value.rel_accuracy_bits() if value.is_finite() else -math.inf


def enclose(
    exprs: Sequence[sp.Basic], values: Values, bits: int, fixed: Callable[[Any], bool] | None = None
) -> Evaluation:
    """Return values that have the accuracy `bits`, or as much as can be had.

    One that holds 0 at the highest precision tried is tiny. `fixed` may ask for a closer look.
    """
    found: list[Any] = [balls.UNKNOWN] * len(exprs)
    pending, doubts = list(range(len(exprs))), dict[str, None]()
    run, first = Run(bits + SPARE_BITS + 16), True
    while True:
        with balls.precision(run.prec):
            own, scope = [exprs[i] for i in pending], scope_at(values, run)
            new = each = attempt(own, scope)
            if run.estimated:
                other = Run(run.prec, run.hints, way=1, last=run.last, doubts=run.doubts)
                each = attempt(own, scope_at(values, other))
                floats = [IN_FLOATING_POINT in run.doubts and contains(x, *IN_FLOATS) for x in own]
                new = list(map(agreed, new, each, floats))
            doubts |= run.doubts
            before, left = [found[i] for i in pending], []
            for i, value, alone in zip(pending, new, each, strict=True):
                found[i] = value
                if IN_FLOATING_POINT in run.doubts and _accuracy(alone) > _FLOAT_BITS:
                    continue
                if _accuracy(value) < bits or (fixed and not run.doubts and not fixed(value)):
                    zero = not first and _is_tiny(value, bits) and not run.doubts
                    if zero and is_proved_zero(scope, exprs[i]):
                        found[i] = balls.ZERO
                    else:
                        left.append(i)
            stalled = run.work > _CHEAP and not any(map(_has_shrunk, before, new))
            pending = left
            if not pending or run.last:
                return _finished(exprs, found, doubts, bits)
            following = _next_run(run, [found[i] for i in pending], bits, first, stalled)
            if following is None:
                return _finished(exprs, found, doubts, bits)
            run, first = following, False


def _is_tiny(value: Any, bits: int) -> bool:
    return balls.is_finite(value) and value.contains(0) and balls.magnitude(value) < -bits // 2


def _has_shrunk(before: Any, after: Any) -> bool:
    if not (balls.is_finite(before) and balls.is_finite(after)):
        return True
    return bool(balls.radius(after) < balls.radius(before) / 256)


def _next_run(run: Run, pending: list[Any], bits: int, first: bool, stalled: bool) -> Run | None:
    """The run at a higher precision, if that is worth its work; else a last one, or none."""
    if run.prec < run.wanted <= _MOST_BITS:
        return Run(run.wanted, run.hints)
    accuracies = list(map(_accuracy, pending))
    if bits > min(accuracies) > 4 and not run.estimated:
        prec = run.prec + max(32, int(bits - min(accuracies)) + 16)
    else:
        prec = run.prec * (2 if first or run.work > _CHEAP else 4)
    work = run.work * prec / run.prec * (1 + (prec / 600) ** 1.6)
    tiny = all(_is_tiny(value, bits) or _accuracy(value) >= bits for value in pending)
    if first or (not stalled and prec <= _MOST_BITS and work < (_WORK_FOR_ZERO if tiny else _WORK)):
        return Run(prec, run.hints)
    if all(map(balls.is_finite, pending)):
        return None
    # A run that stopped at a tie has not shown what the rest would cost at its precision.
    return Run(min(run.prec, 4 * bits + 200), run.hints, last=True)


def _finished(
    exprs: Sequence[sp.Basic], found: list[Any], doubts: dict[str, None], bits: int
) -> Evaluation:
    for expr, value in zip(exprs, found, strict=True):
        if _accuracy(value) >= min(bits, _LEAST_BITS):
            if not doubts and _accuracy(value) < bits - GUARD_BITS:
                doubts["its enclosure does not fix all the digits asked for"] = None
            continue
        rough = (
            IN_FLOATING_POINT in doubts and balls.is_finite(value) and contains(expr, *IN_FLOATS)
        )
        if not (rough or _is_tiny(value, bits)):
            if not balls.is_finite(value):
                raise TooWideError
            raise PrecisionError(
                "Too few digits can be fixed: a sum or integral converges too slowly, or not at "
                "all, or two ways of estimating it disagree."
            )
        if value.contains(0):
            doubts[FAINT] = None
    return Evaluation(found, tuple(doubts))


def evaluate(exprs: Sequence[sp.Basic], values: Values, digits: int) -> Evaluation:
    """Return each real value as a SymPy number, in the form that `digits.py` describes."""
    bits = bits_for(digits)
    found = enclose(exprs, values, bits, lambda value: fixes(value, digits))
    with balls.precision(bits + SPARE_BITS):
        real = [real_part(x) if type(x) is acb else x for x in found.values]
        return Evaluation([to_number(value, bits) for value in real], found.doubts)


def to_sympy(exprs: Sequence[sp.Basic], values: Values, digits: int) -> list[sp.Expr]:
    """Return the values for a decision, in which what cannot be told from 0 counts as 0."""
    return [sp.S.Zero if is_faint(x) else x for x in evaluate(exprs, values, digits).values]


def sign(expr: sp.Expr, values: Values) -> int:
    """The sign of a real expression: -1, 0 or 1."""
    value = expr if expr.is_Number else to_sympy([expr], values, 3)[0]
    return 0 if value.is_zero else 1 if value > 0 else -1


def holds(condition: sp.Basic, values: Values) -> bool:
    """Whether a comparison, or a combination of comparisons, is true."""
    if isinstance(condition, sp.And | sp.Or):
        combine = all if isinstance(condition, sp.And) else any
        return combine(holds(part, values) for part in condition.args)
    if isinstance(condition, sp.Not):
        return not holds(condition.args[0], values)
    if condition.is_Relational:
        return bool(condition.func(sign(condition.lhs - condition.rhs, values), 0))
    return bool(condition)


def evalf(node: Node, bits: int) -> sp.Expr:
    """Return the value of a node without free symbols, for SymPy's `evalf`."""
    digits = int(bits * 0.30103) + 2
    (value,) = to_sympy([node], {}, digits + 1)
    return value if value.is_Float else value.evalf(digits)


Node.evalf_hook = evalf

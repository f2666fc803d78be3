"""The rules for the powers of a matrix, and for how fast those can grow."""

import math
from typing import Any

from flint import arb, arb_mat, fmpq_mat

from symdemog.errors import PrecisionError, UndefinedError
from symdemog.evaluation import balls
from symdemog.evaluation.balls import NoProofError
from symdemog.evaluation.formulas.nodes import whole
from symdemog.evaluation.matrices import linear
from symdemog.evaluation.matrices.perron import Spectrum
from symdemog.evaluation.scope import Scope, rule
from symdemog.evaluation.tails.envelopes import Far, envelope
from symdemog.evaluation.tails.terms import Envelope, Term
from symdemog.expressions.matrices.arrays import Item, Matrix, NamedMatrix, ProductOf
from symdemog.expressions.matrices.matrix_power import PowerEntry
from symdemog.expressions.matrices.solving import PowerTimes
from symdemog.expressions.walks import free

_MOST_POWER = 10_000
_STEPS = "An age or a number of steps must be a whole number from 0."


@rule(PowerTimes)
def _power(scope: Scope, node: PowerTimes) -> Any:
    matrix, power, right = node.args
    if (k := whole(scope, power, _STEPS)) < 0:
        raise UndefinedError(_STEPS)
    # A sum over the ages asks for one power after another.
    known = scope.store((PowerTimes, matrix, right), free(matrix) | free(right))
    if k not in known:
        scope.run.work += matrix.shape[0] ** 2 // 10
        if (before := known.get(k - 1)) is not None:
            known[k] = linear.multiply(scope(matrix), before, exact=k < 30)
        else:
            known[k] = linear.power(scope, scope(matrix), k, scope(right))
    return known[k]


@rule(PowerEntry)
def _power_entry(scope: Scope, node: PowerEntry) -> Any:
    entries, exponent, position = node.args
    power = whole(scope, exponent, "A matrix's power must be a whole number.")
    if abs(power) > _MOST_POWER:
        raise PrecisionError(f"A matrix's power is beyond {_MOST_POWER}.")
    size = math.isqrt(len(entries))
    values = {divmod(k, size): scope.real(entry) for k, entry in enumerate(entries)}
    matrix, unit = linear.filled(scope, fmpq_mat(size, size), values), fmpq_mat(size, size) ** 0
    if power < 0:
        matrix = linear.solve(scope, matrix, unit)
    return linear.scalar(linear.power(scope, matrix, abs(power), unit)[divmod(int(position), size)])


@envelope(Item)
def _item(far: Far, item: Item) -> Envelope:
    matrix, i, j = item.args
    sizes, rate = _bounds(far, matrix)
    bound = sizes[i.p, j.p]
    return [] if bound.is_zero() else [Term(balls.within(bound), b=rate * far.start)]


def _bounds(far: Far, matrix: Matrix) -> tuple[Any, Any]:
    """C and b, where no entry is larger than that of C e^(b (x − start))."""
    scope, x = far.scope, far.variable
    if x not in free(matrix):
        return linear.moduli(scope(matrix)), balls.ZERO
    if isinstance(matrix, NamedMatrix):
        return _bounds(far, matrix.definition)
    if isinstance(matrix, ProductOf):
        (left, one), (right, other) = (_bounds(far, factor) for factor in matrix.args)
        return left * right, one + other
    if not isinstance(matrix, PowerTimes) or matrix.shape[1] > 1 or far.start > 2**40:
        raise NoProofError
    base, power, right = matrix.args
    pace = power.diff(x)
    if x in free(base) | free(right) | free(pace) or not scope(pace) > 0:
        raise NoProofError
    state, sizes = linear.moduli(scope.bind(x, far.start)(matrix)), linear.moduli(scope(base))
    if all(entry.is_zero() for entry in state.entries()):
        return state, balls.ZERO
    known = scope.store((_bounds, base), free(base))
    if not known:
        radius = balls.ball(Spectrum(scope, sizes, (_bounds, base)).radius)
        known[0] = (radius + (1 - radius) / 16 if radius < 1 else radius * 1.01).upper()
    # Any positive z with |M| z ≤ θ z bounds the powers, and (θ I − |M|)⁻¹ |y| is one above |y|/θ.
    top = max(state.entries()) * arb(2) ** -60
    lifted = arb_mat(state.nrows(), 1, [(entry + top).upper() for entry in state.entries()])
    scale = linear.solve(scope, linear.shifted(known[0], sizes), lifted) * known[0]
    return linear.moduli(scale), (known[0].log() * scope(pace)).upper()

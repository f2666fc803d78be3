"""Values with right digits only: the precision rises until two evaluations agree."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import sympy as sp
from flint import fmpq

from symdemog.errors import PrecisionError, UndefinedError
from symdemog.evaluation import (  # noqa: F401  Importing a module registers its rules.
    node_rules,
    odes,
    periodic,
    quadrature,
    roots,
    special_integrals,
    summation,
    sympy_rules,
)
from symdemog.evaluation.matrices import rules  # noqa: F401
from symdemog.evaluation.scope import Run, Scope, context
from symdemog.expressions.dynamics.cycle import Cycle
from symdemog.expressions.dynamics.flow import Flow
from symdemog.expressions.nodes import Node
from symdemog.expressions.numbers import bits_of, to_rational, with_bits
from symdemog.expressions.walks import Values, contains

_GUARD_BITS = 24
_MOST_BITS = 40_000
#: A value that still shrinks with the rounding error, this far past the bits asked for and
#: the sizes that occur in the formula, is zero.
_ZERO_BITS = 150
#: An evaluation with fewer terms and integrand values than this can look ten times as far.
_CHEAP = 300

#: The nodes that are computed in floats.
IN_FLOATS = (Flow, Cycle)


def scope_at(values: Values, prec: int, sign: int, hints: dict[Any, Any]) -> Scope:
    """Return a scope with these values at `prec` bits, whose rounding errors have this `sign`."""
    ctx = context(prec)
    run = Run(ctx, ctx.ldexp(sign, -prec + 1), hints=hints)
    constants = Scope(run, {})
    return Scope(run, {symbol: constants(value) for symbol, value in values.items()})


def _scopes(values: Values, bits: int) -> Iterator[Scope]:
    """Scopes of ever higher precision, from a little above `bits`."""
    hints: dict[Any, Any] = {}
    prec, sign = 32 * math.ceil((bits + 20) / 32), 1
    while prec <= _MOST_BITS:
        yield scope_at(values, prec, sign, hints)
        prec, sign = (prec + 32 if prec < bits + 52 else 2 * prec), -sign


def converge(exprs: Sequence[sp.Basic], values: Values, bits: int) -> list[Any]:
    """Return each value as an exact `fmpq`, or as an mpmath number right to `bits` bits.

    A value that rests on a node in `IN_FLOATS` is a SymPy Float with as many bits as are right.
    """
    results: list[Any] = [None] * len(exprs)
    last: list[Any] = [None] * len(exprs)
    last_prec = zero_prec = 0
    for scope in _scopes(values, bits):
        ctx = scope.ctx
        for i, expr in enumerate(exprs):
            if results[i] is not None:
                continue
            value = scope(expr)
            if last[i] is None:
                # An exact value that an inexact comparison chose needs a second look too.
                last[i] = value
                continue
            new, old = scope.inexact(value), ctx.convert(scope.inexact(last[i]))
            if (
                scope.run.in_floats
                and not isinstance(value, fmpq)
                and ctx.isfinite(new)
                and contains(expr, *IN_FLOATS)
            ):
                results[i] = _agreed_bits(ctx, new, old)
            elif new == old or (ctx.isfinite(new) and abs(new - old) <= ctx.ldexp(abs(new), -bits)):
                results[i] = value
            elif ctx.prec >= zero_prec and abs(new) <= ctx.ldexp(
                abs(old), (last_prec - ctx.prec) // 3
            ):
                results[i] = fmpq(0)
            last[i] = value
        if all(result is not None for result in results):
            return results
        if not zero_prec:
            cheap = Run.budget - scope.run.budget < _CHEAP
            zero_prec = bits + _ZERO_BITS * (10 if cheap else 1) + 2 * scope.run.spread
        if ctx.prec > (2 if cheap else 8) * zero_prec:
            break
        last_prec = ctx.prec
    raise PrecisionError(
        "The value does not settle as the precision rises; the parameters may sit exactly on a "
        "jump or a pole of the formula."
    )


def _agreed_bits(ctx: Any, new: Any, old: Any) -> Any:
    """A value from floats, as a Float with the bits on which two tolerances agree."""
    error = max(abs(new - old), ctx.ldexp(abs(new), -43))
    if abs(new) <= 2 * error:
        return fmpq(0)
    # The digits that are not sure are kept, as the best guess for a float.
    return with_bits(sp.Float(new.real, precision=64), max(4, int(ctx.log(abs(new) / error, 2))))


def right_digits(value: sp.Expr) -> float:
    """Return how many digits of a result of `to_sympy` are right: infinity if it is exact."""
    return int(bits_of(value) * math.log10(2)) if value.is_Float else math.inf


def _bits(digits: int) -> int:
    return math.ceil(digits * math.log2(10)) + _GUARD_BITS


def to_sympy(exprs: Sequence[sp.Basic], values: Values, digits: int) -> list[sp.Expr]:
    """Return each real value: a Rational if it is exact, else a Float with guard digits."""
    return [_real(value, _bits(digits)) for value in converge(exprs, values, _bits(digits))]


def _real(value: Any, bits: int) -> sp.Expr:
    if isinstance(value, sp.Float):
        return value
    if isinstance(value, fmpq):
        return to_rational(value)
    if abs(value.imag) > value.context.ldexp(abs(value.real), -bits):
        raise UndefinedError(
            "The formula is not a real number here; check the signs of the parameters."
        )
    if value.context.isinf(value.real):
        return sp.oo if value.real > 0 else -sp.oo
    return sp.Float(value.real, precision=bits) if value.real else sp.S.Zero


def rounded(value: sp.Expr, digits: int) -> sp.Expr:
    """A result of `to_sympy` as a Float of `digits` digits."""
    if value.is_infinite or value.is_zero:
        return value if value.is_infinite else sp.S.Zero
    if right_digits(value) < digits:
        raise PrecisionError(
            f"Only {right_digits(value)} digits can be had, since ODEs and periodic models are "
            "solved in floating point; ask for no more."
        )
    wide = value if value.is_Float else sp.Float(value, digits + 10)
    return sp.Float(context(64).nstr(context(_bits(digits)).convert(wide), digits), digits)


def to_float(value: sp.Expr) -> float:
    """A result of `to_sympy` as the nearest float, which must not overflow."""
    result = float(value)
    if math.isinf(result) and not value.is_infinite:
        raise PrecisionError("The value is too large for a float; ask for digits.")
    return result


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

"""How names, cases, and closed forms with their fallbacks are lowered."""

import sympy as sp

from symdemog.codegen.lowering.builder import Builder, rule
from symdemog.codegen.lowering.underflow import unless_underflowed
from symdemog.codegen.program import Block, Status
from symdemog.expressions.cases import Cases, Conditional, Divergent, Largest, Stable, Undefined
from symdemog.expressions.matrices.arrays import NamedMatrix
from symdemog.expressions.nodes import Named, Unevaluated
from symdemog.expressions.walks import contains, distinct_nodes

#: A closed form with a larger relative error gives way to a fallback that does better. A quadrature
#: is slow, and so must be needed; a finite sum is worth trying for a digit.
_GOOD, _GOOD_BESIDE_QUADRATURE = 2e-15, 1e-11


@rule(Named, NamedMatrix, Unevaluated)
def _wrapped(builder: Builder, expr: sp.Expr, block: Block) -> str:
    return builder.value(expr.shown() if isinstance(expr, Unevaluated) else expr.args[-1], block)


@rule(Largest, sp.Max, sp.Min)
def _extreme(builder: Builder, expr: sp.Expr, block: Block) -> str:
    best, *others = (builder.value(arg, block) for arg in expr.args)
    sign = "<" if isinstance(expr, sp.Min) else ">"
    for other in others:
        wins = builder.assign(block, f"{other} {sign} {best} or math.isnan({other})")
        errors = builder.error(other), builder.error(best)
        running = [error.absolute or "0.0" for error in errors]
        parts = [] if running == ["0.0"] * 2 else [f" if {wins} else ".join(running)]
        best = builder.assign(block, f"{other} if {wins} else {best}")
        builder.bounded(best, block, max(error.relative for error in errors), *parts)
    return best


def _branch(
    builder: Builder, test: sp.Basic, then: sp.Expr, otherwise: sp.Expr | None, block: Block
) -> str:
    """The name of a value chosen by `test`. Without `otherwise`, failing it needs the fallback."""
    result, error = builder.names(2)
    first = Block(f"if {builder.value(test, block)}:", block, conditional=True)
    second = Block("else:", block, conditional=True)
    values = [(first, builder.value(then, first))]
    if otherwise is None:
        second.emit(f"return {Status.NEEDS_FALLBACK:d}")
    else:
        values.append((second, builder.value(otherwise, second)))
    errors = [builder.error(value) for _, value in values]
    for (branch, value), own in zip(values, errors, strict=True):
        branch.emit(f"{result} = {value}", f"{error} = {own.absolute or 0.0}")
    block.emit(first, second)
    parts = [error] if any(own.absolute for own in errors) else []
    return builder.bounded(result, block, max(own.relative for own in errors), *parts)


@rule(sp.Piecewise, Cases)
def _piecewise(builder: Builder, expr: sp.Piecewise | Cases, block: Block) -> str:
    (value, test), *rest = expr.args
    if test == sp.true:
        return builder.value(value, block)
    later = Cases(*(sp.Tuple(*pair) for pair in rest)) if rest else sp.nan
    result = _branch(builder, test, value, later, block)
    if test.is_Relational:
        # A comparison with nan is false, which must not pass for a choice.
        sides = (builder.value(side, block) for side in test.args if not side.is_Number)
        unknown = " or ".join(f"math.isnan({side})" for side in sides) or "False"
        block.emit(f"{result} = math.nan if {unknown} else {result}")
    return unless_underflowed(builder, test, result, block)


@rule(Conditional)
def _conditional(builder: Builder, expr: Conditional, block: Block) -> str:
    value, test, otherwise = expr.args
    if not builder.fallbacks:
        wanted = not contains(otherwise, sp.Integral)
        return _branch(builder, test, value, otherwise if wanted else None, block)
    if otherwise.is_Atom or isinstance(otherwise, Undefined | Divergent):
        return _branch(builder, test, value, otherwise, block)
    return _better_form(builder, expr, block)


def _is_slow(expr: sp.Expr) -> bool:
    """Whether it holds an integral or an infinite sum."""
    sums = (x for x in distinct_nodes(expr) if isinstance(x, sp.Sum))
    return contains(expr, sp.Integral) or any(x.limits[-1][2] == sp.oo for x in sums)


def _better_form(builder: Builder, expr: Conditional, block: Block) -> str:
    """The name of the value, which is taken from the fallback too if the closed form has cancelled.

    Not every fallback is a form of the same value, so it must agree within the errors.
    """
    value, test, otherwise = expr.args
    holds = builder.value(test, block)
    result, error = builder.assign(block, "math.nan"), builder.assign(block, "0.0")
    first = Block(f"if {holds}:", block, conditional=True)
    closed = builder.value(value, first)
    first.emit(f"{result} = {closed}", f"{error} = {builder.bound(closed)}")
    share = _GOOD_BESIDE_QUADRATURE if _is_slow(otherwise) else _GOOD
    good = f"({error} <= {share} * abs({result}) or math.isinf({result}))"
    second = Block(f"if not {good}:", block, conditional=True)
    plain = builder.value(otherwise, second)
    own = builder.assign(second, builder.bound(plain))
    reasons = [f"not {holds}", f"({own} < {error} and abs({plain} - {result}) <= 20.0 * {error})"]
    if isinstance(expr, Stable) or contains(otherwise, sp.Integral, sp.Sum):
        reasons.append(f"not math.isfinite({result} + {error})")
    taken = [f"{result} = {plain}", f"{error} = {own}"]
    second.emit(Block(f"if {' or '.join(reasons)}:", statements=[*taken]))
    block.emit(first, second)
    return builder.bounded(result, block, 0.0, error)


@rule(Divergent)
def _divergent(builder: Builder, expr: Divergent, block: Block) -> str:
    value, *coefficients = (builder.value(arg, block) for arg in expr.args)
    vanishes = " and ".join(f"{coefficient} == 0.0" for coefficient in coefficients)
    return builder.assign(block, f"0.0 if {vanishes} else {value}")


@rule(Undefined)
def _failure(builder: Builder, expr: Undefined, block: Block) -> str:
    return "math.nan"

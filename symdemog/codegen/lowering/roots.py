"""How a root is lowered: to a loop of Newton's or Halley's method."""

import sympy as sp

from symdemog.codegen.lowering.builder import Builder, rule
from symdemog.codegen.lowering.rounding import UNIT
from symdemog.codegen.program import Block, Status
from symdemog.expressions.cases import Conditional
from symdemog.expressions.matrices.spectral import Radius
from symdemog.expressions.root import Root
from symdemog.expressions.table import TableSum
from symdemog.expressions.walks import dummy, free

_LOG_RADIUS = dummy("log_radius")


def _peeled(function: sp.Expr, x: sp.Symbol) -> tuple[sp.Expr, sp.Expr] | None:
    """A discounted sum as (what is not discounted, the rest); None for another function.

    The first part is the births at age 0. Beside them, the rest would be lost in rounding.
    """
    if x not in free(function):
        return function, sp.S.Zero
    if isinstance(function, TableSum) and function.args[3:] == (x, 0):
        times, factors, values = function.args[:3]
        if times[0] != 0:
            return sp.S.Zero, function
        return factors[0] * values[0], TableSum(times, factors, [sp.S.Zero, *values[1:]], x, 0)
    if function.is_Add:
        parts = [part for term in function.args if (part := _peeled(term, x))]
        if len(parts) < len(function.args):
            return None
        return sp.Add(*(part[0] for part in parts)), sp.Add(*(part[1] for part in parts))
    varying = [factor for factor in sp.Mul.make_args(function) if x in free(factor)]
    if function.is_Mul and len(varying) == 1:
        scale = sp.Mul(*(factor for factor in function.args if factor not in varying))
        found = _peeled(varying[0], x)
        if found is None or scale.as_coeff_Mul()[0] < 0:
            return None
        return scale * found[0], scale * found[1]
    falling = isinstance(function, sp.exp) and function.exp.could_extract_minus_sign()
    return (sp.S.Zero, function) if falling or isinstance(function, Conditional) else None


def _share(builder: Builder, value: str, room: str, block: Block) -> str:
    """The name of `value` over the positive `room`."""
    share = builder.assign(block, f"{value} / {room}")
    error = f"({builder.bound(value)} + abs({share}) * {builder.bound(room)}) / {room}"
    return builder.bounded(share, block, UNIT, error)


class LogRadius(Root):
    """ln λ of a Leslie matrix, which is −∞ where nobody reproduces."""


def log_radius(radius: Radius) -> LogRadius | None:
    """Return the logarithm of a Leslie matrix's radius as a root, which is faster; else None."""
    root = radius.leslie_root(_LOG_RADIUS)
    return None if root is None else LogRadius(*root.args)


@rule(Root)
def _root(builder: Builder, expr: Root, block: Block) -> str:
    variable, (x, low, high, steps, state, height, fall, noise) = expr.variable, builder.names(8)
    fixed, function = _peeled(expr.function, variable) or (sp.S.Zero, expr.function)
    if fixed == 0:
        function, room = expr.function, None
    else:
        room = builder.value(1 - fixed, block)
        block.return_if(f"not {room} > 0.0", Status.NO_ROOT)
    body = builder.loop(f"while {state} == GO_ON:", block, variable, x, over_ages=False)
    # A table's second derivative comes almost free, from the loop that gives the first two.
    orders = [function, function.diff(variable)]
    orders += [orders[1].diff(variable)] if isinstance(function, TableSum) else []
    values = [builder.value(order, body) for order in orders]
    values = [_share(builder, v, room, body) for v in values] if room else values
    value, slope, bend = [*values, "0.0"][:3]
    step = f"root_step({x}, {value}, {slope}, {bend}, {low}, {high}, {steps})"
    body.emit(f"{x}, {low}, {high}, {state} = {step}", f"{steps} += 1.0")
    body.emit(f"{height} = {value}", f"{fall} = {slope}", f"{noise} = {builder.bound(value)}")
    block.emit(*(f"{name} = 0.0" for name in (x, steps, height, fall, noise)))
    block.emit(f"{low} = -math.inf", f"{high} = math.inf", f"{state} = GO_ON")
    block.emit(f'"Solve the characteristic equation for {x}."', body)
    failed = Block(f"if {state} == FAILED:")
    # Where the function itself has lost its digits, there may be a root after all.
    failed.return_if(f"{noise} > 1e-9 * max(1.0, {height})", Status.IMPRECISE)
    if isinstance(expr, LogRadius):
        # The function was below 1 wherever it had a value.
        failed.return_if(f"{low} > -math.inf or {high} == math.inf", Status.NO_ROOT)
        failed.emit(f"{x} = -math.inf")
    else:
        if not builder.fallbacks:
            # A closed form may have overflowed where its fallback does not.
            failed.return_if(f"math.isnan({height})", Status.NEEDS_FALLBACK)
        failed.emit(f"return {Status.NO_ROOT:d}")
    block.emit(failed)
    return builder.bounded(builder.assign(block, x), block, UNIT, f"{noise} / abs({fall})")

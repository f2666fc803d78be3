"""How an integral is lowered: to a march in panels, which end at the integrand's landmarks."""

import sympy as sp

from symdemog.codegen.lowering.builder import Builder, rule
from symdemog.codegen.lowering.peaks import cut_at_peaks
from symdemog.codegen.lowering.rounding import UNDERFLOW, UNIT
from symdemog.codegen.lowering.tails import divergence
from symdemog.codegen.program import Block, Status
from symdemog.errors import InputError
from symdemog.expressions.landmarks import landmarks
from symdemog.expressions.walks import contains, distinct_nodes, free, substitute


def _has_end_pole(integrand: sp.Expr, x: sp.Symbol, start: sp.Expr) -> bool:
    """Whether a power or logarithm is of something that is 0 at `start`."""
    parts = (part for part in distinct_nodes(integrand) if x in free(part))
    bases = (
        part.args[0]
        for part in parts
        if isinstance(part, sp.log) or (part.is_Pow and not (part.exp.is_Integer and part.exp > 0))
    )
    return any(x in free(base) and substitute(base, {x: start}) == 0 for base in bases)


def _is_jump_slope(part: sp.Basic) -> bool:
    """Whether it is the slope of a step, which is 0 at each point tried but has an integral."""
    steps = (sp.floor, sp.ceiling, sp.sign)
    derivative = isinstance(part, sp.Derivative | sp.Subs)
    return isinstance(part, sp.DiracDelta) or (derivative and contains(part, *steps))


@rule(sp.Integral)
def _integral(builder: Builder, expr: sp.Integral, block: Block) -> str:
    *inner, (x, *ends) = expr.limits
    integrand = sp.Integral(expr.function, *inner) if inner else expr.function
    if len(ends) != 2 or ends[0].is_infinite or ends[1] == -sp.oo:
        raise InputError("A compiled integral needs a finite lower limit and an upper limit.")
    if any(_is_jump_slope(part) and x in free(part) for part in distinct_nodes(integrand)):
        raise InputError(
            "A compiled integral cannot hold the derivative of a jump that moves; split the "
            "integral there."
        )
    starts = ends[0].args if isinstance(ends[0], sp.Max) else ends[:1]
    poles = [at for at in starts if x not in free(at) and _has_end_pole(integrand, x, at)]
    if poles and poles[0] != 0:
        # Floats come close enough to a pole only at 0.
        integrand = substitute(integrand, {x: x + poles[0]})
        ends = [end - poles[0] for end in ends]
    start, end = (builder.value(end, block) for end in ends)
    if ends[1] == sp.oo:
        sign, low, high = divergence(builder, integrand, x, block), start, end
    else:
        sign, low, high = "0.0", *(builder.call(block, f, start, end) for f in ("min", "max"))
    total, error = _march(builder, integrand, x, (low, high), sign, bool(poles), block)
    # A limit that is nan must not pass for an empty range.
    backwards = f"(-{total} if {start} > {end} else math.nan)"
    result = builder.assign(block, f"{total} if {start} <= {end} else {backwards}")
    return builder.bounded(result, block, 4 * UNIT, error, UNDERFLOW)


def _march(
    builder: Builder,
    integrand: sp.Expr,
    x: sp.Symbol,
    limits: tuple[str, str],
    sign: str,
    pole: bool,
    block: Block,
) -> tuple[str, str]:
    """The names of the integral and its error. It is infinite unless `sign` is 0."""
    (low, high), found = limits, landmarks(integrand, x)
    points = [builder.value(point, block) for point in found.points]
    grids = [[builder.value(part, block) for part in grid] for grid in found.grids]
    clear = builder.assign(block, low)
    block.emit(*(f"{clear} = {p} if {clear} < {p} < math.inf else {clear}" for p in points))
    at, weight, right, state, settled = builder.loop_names("panel", 5, block)
    left, width, total, size, error, calm, _ = marching = builder.loop_names("march", 7, block)
    t, _, part, bulk, noise, change = sweeping = builder.loop_names("sweep", 6, block)

    panel = Block(f"while {state} == GO_ON:", block)
    panel.emit(f"{right} = min({left} + {width}, {high})")
    panel.emit(*(f"{right} = nearer({left}, {right}, {point})" for point in points))
    for origin, spacing in grids:
        cut = f"{right} = nearer({left}, {right}, next_on_grid({left}, {origin}, {spacing}))"
        # After a whole cycle with nothing in it, the cycles need not be followed any more.
        panel.emit(Block(f"if {left} - {calm} < 5.0 * abs({spacing}):", statements=[cut]))
    cut_at_peaks(builder, integrand, x, left, right, panel)
    grain = builder.assign(panel, f"1e-15 * abs({right}) / ({right} - {left})")
    first = builder.assign(panel, f"-6.0 if {left} == 0.0 else -3.25" if pole else "-3.25")

    body = builder.loop(f"while {settled} == GO_ON:", block, x, at)
    body.emit(f"{at}, {weight} = panel_point({t}, {left}, {right})")
    value = builder.value(integrand, body)
    # A point that has been rounded onto an end of the panel may be on a pole.
    usable = f"math.isfinite({value}) or ({left} < {at} < {right} and {t} > -3.5)"
    term = builder.assign(body, f"{weight} * {value} if {usable} else 0.0")
    operands = [*sweeping, term, f"{weight} * {builder.bound(value)}", first, size, grain]
    body.emit(f"{', '.join(sweeping)}, {settled} = panel_step({', '.join(operands)})")

    starts = zip(sweeping, (first, 0.25, 0.0, 0.0, 0.0, 0.0), strict=True)
    panel.emit(*(f"{name} = {start}" for name, start in starts), f"{settled} = GO_ON", body)
    operands = [*marching, right, part, bulk, f"{noise} + {change}", settled, high, clear]
    panel.emit(f"{', '.join(marching)}, {state} = march({', '.join(operands)})")
    endless = f"0.0 if {sign} == 0.0 else {sign} * math.inf"
    firsts = low, f"max(1.0, abs({low}))", endless, 0.0, 0.0, low, 0.0
    block.emit(*(f"{name} = {start}" for name, start in zip(marching, firsts, strict=True)))
    block.emit(f"{state} = GO_ON if {low} < {high} and {sign} == 0.0 else DONE")
    block.emit(f'"Integrate over {at}, into {total}."', panel)
    block.return_if(f"{state} == FAILED", Status.UNSETTLED)
    return builder.assign(block, total), builder.assign(block, error)

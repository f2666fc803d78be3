"""How roots, integrals, sums and tables are lowered: to loops."""

from itertools import pairwise

import sympy as sp

from symdemog.calculus.pieces import Facts
from symdemog.calculus.sums import summate
from symdemog.codegen.lowering.builder import Builder, rule
from symdemog.codegen.program import Block, Status
from symdemog.errors import InputError
from symdemog.expressions.root import Root
from symdemog.expressions.switches import switch_points
from symdemog.expressions.table import Lookup, TableSum


@rule(Root)
def _root(builder: Builder, expr: Root, block: Block) -> str:
    x, low, high, steps, state = builder.names(5)
    body = builder.loop(f"while {state} == GO_ON:", block, expr.variable, x)
    value, slope = builder.value(expr.function, body), builder.value(expr.slope, body)
    # A table's second derivative comes almost free, from the loop that gives the first two.
    tabled = isinstance(expr.function, TableSum)
    bend = builder.value(expr.slope.diff(expr.variable), body) if tabled else "0.0"
    step = f"root_step({x}, {value}, {slope}, {bend}, {low}, {high}, {steps})"
    body.emit(f"{x}, {low}, {high}, {state} = {step}", f"{steps} += 1.0")
    block.emit(f"{x} = 0.0", f"{low} = -math.inf", f"{high} = math.inf", f"{steps} = 0.0")
    block.emit(f"{state} = GO_ON", f'"Solve the characteristic equation for {x}."', body)
    block.return_if(f"{state} == FAILED", Status.NO_ROOT)
    return x


@rule(sp.Integral)
def _integral(builder: Builder, expr: sp.Integral, block: Block) -> str:
    *inner, (variable, *ends) = expr.limits
    integrand = sp.Integral(expr.function, *inner) if inner else expr.function
    if len(ends) != 2 or ends[0].is_infinite or ends[1] == -sp.oo:
        raise InputError("A compiled integral needs a finite lower limit and an upper limit.")
    points = [builder.value(end, block) for end in ends]
    for switch in switch_points(integrand, variable):
        cut = builder.value(switch, block)
        # Insert it in order, held between the limits.
        middle = [f"max(min({a}, {b}), min(max({a}, {b}), {cut}))" for a, b in pairwise(points)]
        points = [points[0], *(builder.assign(block, code) for code in middle), points[-1]]
    parts = [_quadrature(builder, integrand, variable, a, b, block) for a, b in pairwise(points)]
    return builder.fold(" + ", parts, block)


def _quadrature(
    builder: Builder, integrand: sp.Expr, x: sp.Symbol, low: str, high: str, block: Block
) -> str:
    at, weight, state, *memory = builder.names(9)
    t, step, total, size, last, reach = memory
    body = builder.loop(f"while {state} == GO_ON:", block, x, at)
    body.emit(f"{at}, {weight} = quadrature_point({t}, {low}, {high})")
    term = f"{weight} * {builder.value(integrand, body)}"
    call = f"quadrature_step({t}, {step}, {term}, {total}, {size}, {last}, {reach})"
    body.emit(f"{', '.join(memory)}, {state} = {call}")
    starts = (-4.5, 0.125, 0.0, 0.0, 0.0, 4.5)
    block.emit(*(f"{name} = {start}" for name, start in zip(memory, starts, strict=True)))
    block.emit(f"{state} = DONE if {low} == {high} else GO_ON")
    block.emit(f'"Integrate over {at}, into {last}."', body)
    block.return_if(f"{state} == FAILED", Status.UNSETTLED)
    return last


@rule(sp.Sum, sp.Product)
def _series(builder: Builder, expr: sp.Expr, block: Block) -> str:
    *inner, (index, first, last) = expr.limits
    term = expr.func(expr.function, *inner) if inner else expr.function
    if first.is_infinite or last.is_infinite:
        return _infinite_sum(builder, expr, term, block)
    start, end = builder.value(first, block), builder.value(last, block)
    # As in SymPy, reversed limits negate a sum and invert a product.
    forward = builder.assign(block, f"{start} <= {end} + 1.0")
    k = builder.assign(block, f"min({start}, {end} + 1.0)")
    adding = isinstance(expr, sp.Sum)
    whole = f"{start} % 1.0 == 0.0 and {end} % 1.0 == 0.0"
    total = builder.assign(block, f"{float(not adding)} if {whole} else math.nan")
    stop = builder.assign(block, f"max({start}, {end} + 1.0) if {whole} else {k}")
    body = builder.loop(f"while {k} < {stop}:", block, index, k)
    body.emit(f"{total} {'+' if adding else '*'}= {builder.value(term, body)}", f"{k} += 1.0")
    block.emit(body)
    return builder.assign(block, f"{total} if {forward} else {'-' if adding else '1.0 / '}{total}")


def _infinite_sum(builder: Builder, expr: sp.Expr, term: sp.Expr, block: Block) -> str:
    index, first, last = expr.limits[-1]
    if isinstance(expr, sp.Product) or first.is_infinite or last != sp.oo:
        raise InputError("Of infinite sums and products, only a sum up to oo can be compiled.")
    closed = summate(term, index, first, last, Facts())
    if closed.rule:
        return builder.value(closed.value.xreplace({expr: sp.nan}), block)
    k = builder.assign(block, builder.value(first, block))
    settled = [builder.value(point, block) for point in switch_points(term, index)]
    total, quiet, steps = (builder.assign(block, "0.0") for _ in range(3))
    early = (f"{k} < {point} + 20.0" for point in settled)
    going = " or ".join([f"{quiet} < 20.0 + 0.25 * {steps}", *early])
    body = builder.loop(f"while {going}:", block, index, k)
    value = builder.value(term, body)
    body.emit(f"{total} += {value}", f"{k} += 1.0", f"{steps} += 1.0")
    # A sum may start with many zeros, as before a late maturity.
    small = f"abs({value}) * {steps} <= 1e-17 * abs({total}) and ({total} != 0.0 or {steps} > 1e3)"
    body.emit(f"{quiet} = {quiet} + 1.0 if {small} else 0.0")
    body.return_if(f"{steps} > 1e6 or math.isnan({total})", Status.UNSETTLED)
    block.emit(body)
    return total


@rule(Lookup)
def _lookup(builder: Builder, expr: Lookup, block: Block) -> str:
    entries, position = expr.args
    at = f"int(max(0.0, min({builder.value(position, block)}, {len(entries) - 1}.0)))"
    return builder.assign(block, f"{builder.array(entries, block)}[{at}]")


@rule(TableSum)
def _table_sum(builder: Builder, expr: TableSum, block: Block) -> str:
    *columns, s, n = expr.args
    times, factors, values = (builder.array(column, block) for column in columns)
    rate, rows = builder.value(s, block), len(columns[0])
    gaps = {later - earlier for earlier, later in pairwise(columns[0])}
    (i,) = builder.names(1)
    if len(gaps) == 1:
        discount = builder.value(sp.exp(-s * gaps.pop()), block)
    else:
        discount = f"math.exp({rate} * ({times}[{i}] - {times}[min({i} + 1, {rows - 1})]))"
    # The solver needs orders 0 to 2, and one loop gives them in the time of one.
    orders = (0, 1, 2) if n <= 2 else (int(n),)
    totals = [builder.assign(block, "0.0") for _ in orders]
    term, carried = builder.names(2)
    loop = Block(f"for {i} in range({rows - 1}, -1, -1):")
    loop.emit(f"{term} = {factors}[{i}] * {values}[{i}]")
    loop.emit(f"{carried} = {factors}[{i}] * {discount}")
    for order, total in zip(orders, totals, strict=True):
        weighted = " * ".join([term, *[f"{times}[{i}]"] * order])
        loop.emit(f"{total} = multiply_add({carried}, {total}, {weighted})")
    block.emit('"Sum the table by Horner\'s rule, from the oldest age down."', loop)
    first = builder.value(sp.exp(-s * columns[0][0]), block)
    for k, total in zip(orders, totals, strict=True):
        moment = expr.func(*columns, s, sp.Integer(k))
        block.known[moment] = builder.assign(block, f"{total} * {first}")
    return block.known[expr]

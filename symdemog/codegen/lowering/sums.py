"""How sums, products and tables are lowered: to loops."""

from itertools import pairwise

import sympy as sp

from symdemog.calculus.pieces import Facts
from symdemog.calculus.sums import summate
from symdemog.codegen.lowering.builder import Builder, rule
from symdemog.codegen.lowering.peaks import rising
from symdemog.codegen.lowering.rounding import EXACT, UNDERFLOW, UNIT, added
from symdemog.codegen.lowering.tails import divergence
from symdemog.codegen.program import Block, Status
from symdemog.errors import InputError
from symdemog.expressions.landmarks import landmarks
from symdemog.expressions.matrices.arrays import Matrix
from symdemog.expressions.table import Lookup, TableSum
from symdemog.expressions.walks import contains, distinct_nodes, free


def _accumulate(builder: Builder, value: str, total: str, error: str, body: Block) -> None:
    """Add `value` to `total`. The additions' own roundings mostly cancel, and count as four."""
    body.emit(f"{error} += {added(builder.error(value).terms(value, 4 * UNIT))}")
    body.emit(f"{total} += {value}")


@rule(sp.Sum, sp.Product)
def _series(builder: Builder, expr: sp.Expr, block: Block) -> str:
    *inner, (index, first, last) = expr.limits
    term = expr.func(expr.function, *inner) if inner else expr.function
    if first.is_infinite or last.is_infinite:
        return _infinite_sum(builder, expr, term, block)
    start, end = builder.value(first, block), builder.value(last, block)
    # As in SymPy, reversed limits negate a sum and invert a product.
    forward = builder.assign(block, f"{start} <= {end} + 1.0")
    begin = builder.assign(block, f"min({start}, {end} + 1.0)")
    adding = isinstance(expr, sp.Sum)
    whole = builder.assign(block, f"{start} % 1.0 == 0.0 and {end} % 1.0 == 0.0")
    stop = builder.assign(block, f"max({start}, {end} + 1.0) if {whole} else {begin}")
    # Inside a loop that moves only its upper limit, it goes on from where it stopped.
    home = builder.home(sp.Tuple(*(free(term) - {index}), first), block)
    began, k, total, error = (builder.assign(home, "math.nan") for _ in range(4))
    anew = [f"{began} = {begin}", f"{k} = {begin}", f"{total} = {float(not adding)}"]
    stale = f"if {began} != {begin} or not {k} <= {stop}:"
    block.emit(Block(stale, statements=[*anew, f"{error} = 0.0"]))
    body = builder.loop(f"while {k} < {stop}:", block, index, k)
    value = builder.value(term, body)
    if adding:
        _accumulate(builder, value, total, error, body)
    else:
        own = added(builder.error(value).terms(value, UNIT))
        body.emit(f"{error} = {error} * abs({value}) + abs({total}) * {own}", f"{total} *= {value}")
    body.emit(f"{k} += 1.0")
    block.emit(body)
    either = f"{total} if {forward} else {'-' if adding else '1.0 / '}{total}"
    result = builder.assign(block, f"({either}) if {whole} else math.nan")
    moved = error if adding else f"{error} if {forward} else {error} / ({total} * {total})"
    return builder.bounded(result, block, UNIT, moved)


def _infinite_sum(builder: Builder, expr: sp.Expr, term: sp.Expr, block: Block) -> str:
    index, first, last = expr.limits[-1]
    if isinstance(expr, sp.Product) or first.is_infinite or last != sp.oo:
        raise InputError("Of infinite sums and products, only a sum up to oo can be compiled.")
    closed = summate(term, index, first, last, Facts())
    if closed.rule and not isinstance(expr, _TermByTerm):
        return builder.value(closed.value.xreplace({expr: _TermByTerm(*expr.args)}), block)
    found, sign = landmarks(term, index), divergence(builder, term, index, block)
    k = builder.assign(block, builder.value(first, block))
    total = builder.assign(block, f"0.0 if {sign} == 0.0 else {sign} * math.inf")
    error, quiet, steps = (builder.assign(block, "0.0") for _ in range(3))
    # It goes on past every landmark, and until a whole cycle has added nothing.
    reasons = [f"{quiet} < 20.0 + 0.25 * {steps}"]
    reasons += [f"{k} < {builder.value(x, block)} + 20.0 < math.inf" for x in found.points]
    reasons += [
        f"{quiet} < 4.0 * abs({builder.value(x, block)}) < math.inf" for _, x in found.grids
    ]
    header = f"while math.isfinite({total}) and ({' or '.join(reasons)}):"
    body = builder.loop(header, block, index, k)
    value = builder.value(term, body)
    size, ahead = f"abs({value})", rising(builder, term, index, body)
    smooth = [x for x in sp.Mul.make_args(term) if found.unplaced.isdisjoint(distinct_nodes(x))]
    if found.unplaced and index in free(bound := sp.Mul(*smooth)):
        # A switch may turn the terms on again, for as long as their other factors matter.
        size = f"({size} + (abs({builder.value(bound, body)}) if {steps} < 1e5 else 0.0))"
    # Far out an overflow meets an underflow, where the terms have long died away.
    faded = builder.assign(body, f"math.isnan({value}) and {quiet} >= 20.0")
    taken = Block(f"if not {faded}:")
    _accumulate(builder, value, total, error, taken)
    body.emit(taken, f"{k} += 1.0", f"{steps} += 1.0")
    # A sum may start with many zeros, as before a late maturity.
    small = f"{size} * {steps} <= 1e-17 * abs({total}) and ({total} != 0.0 or {steps} > 1e3)"
    if ahead:
        small += f" and not (({steps} < 1e5 or {total} == 0.0) and ({' or '.join(ahead)}))"
    body.emit(f"{quiet} = {quiet} + 1.0 if {faded} or ({small}) else 0.0")
    # Each term with a matrix takes memory that C frees only in the end.
    most = 2e5 if contains(term, Matrix) else 2e6
    body.return_if(f"{steps} > {most} or math.isnan({total})", Status.UNSETTLED)
    block.emit(body)
    return builder.bounded(total, block, UNIT, error, UNDERFLOW)


class _TermByTerm(sp.Sum):
    """The sum that its own closed form falls back on."""


@rule(Lookup)
def _lookup(builder: Builder, expr: Lookup, block: Block) -> str:
    entries, position = expr.args
    at = f"int(max(0.0, min({builder.value(position, block)}, {len(entries) - 1}.0)))"
    return builder.entry(builder.array(entries, block), at, block)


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
    # The roundings of the rows mostly cancel, and so grow as the root of their number.
    errors = builder.error(factors), builder.error(values)
    relative = (4 * UNIT + errors[0].relative) * rows**0.5 + errors[1].relative
    shares = [error.absolute for error in errors if error.absolute]
    if builder.error(rate) != EXACT:
        oldest = f"max(abs({times}[0]), abs({times}[{rows - 1}]))"
        shares.append(f"{builder.bound(rate)} * {oldest}")
    for k, total in zip(orders, totals, strict=True):
        moment = expr.func(*columns, s, sp.Integer(k))
        value = block.known[moment] = builder.assign(block, f"{total} * {first}")
        builder.bounded(
            value, block, relative, *([f"{added(shares)} * abs({value})"] if shares else [])
        )
    return block.known[expr]

"""How an ODE is lowered: its system and its jumps as functions, for `stepping.integrate`."""

from __future__ import annotations

from collections.abc import Sequence

import sympy as sp

from symdemog.codegen.lowering import Lowering, rule
from symdemog.codegen.program import Block, Status
from symdemog.expressions.dynamics.flow import ENDLESS, EndState, Flow

#: On the error of order 8, while the step is taken at order 10.
_TOLERANCE = 1e-9


def _function(
    lowering: Lowering, flow: Flow, slots: Sequence[sp.Symbol], outputs: Sequence[sp.Expr]
) -> str:
    name = f"system{len(lowering.functions)}"
    body = Block(f"def {name}(y, p, out):", binds=frozenset([*flow.bound_symbols, *slots]))
    for source, symbols in (("y", flow.bound_symbols), ("p", slots)):
        body.known |= {x: lowering.assign(body, f"{source}[{k}]") for k, x in enumerate(symbols)}
    for k, output in enumerate(outputs):
        body.emit(f"out[{k}] = {lowering.value(output, body)}")
    lowering.functions[name] = body
    return name


@rule(Flow)
def _flow(lowering: Lowering, flow: Flow, block: Block) -> str:
    states, _, first, until, _, _, _, every, _, sums = flow.args
    slots, constants, outputs, jumps = flow.separated()
    system = _function(lowering, flow, slots, outputs)
    jump = _function(lowering, flow, slots, jumps if every != 0 else [])
    start, constant, summed = (
        lowering.array(sp.Tuple(*x), block) for x in (first, constants, sums)
    )
    result = lowering.call(
        block, "solve_flow", system, jump, start, constant, until, every, summed, _TOLERANCE
    )
    failed = f"if {result}[{len(states)}] > {ENDLESS}.0:"
    block.emit(Block(failed, statements=[f"return {Status.UNSETTLED:d}"]))
    return result


@rule(EndState)
def _end(lowering: Lowering, end: EndState, block: Block) -> str:
    return lowering.assign(block, f"{lowering.value(end.args[0], block)}[{end.args[1]}]")

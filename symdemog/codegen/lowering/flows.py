"""How an ODE is lowered: its system and its jumps as functions, for `stepping.integrate`."""

from collections.abc import Sequence

import sympy as sp

from symdemog.codegen.lowering.builder import Builder, rule
from symdemog.codegen.program import Block, Status
from symdemog.expressions.dynamics.flow import ENDLESS, EndState, Flow

#: On the error of order 8, while the step is taken at order 10.
_TOLERANCE = 1e-11


def _system(
    builder: Builder, flow: Flow, slots: Sequence[sp.Symbol], outputs: Sequence[sp.Expr]
) -> str:
    """The name of a new function that computes `outputs` from the states and the `slots`."""
    name = f"system{len(builder.systems)}"
    body = Block(f"def {name}(y, p, out):", binds=frozenset([*flow.bound_symbols, *slots]))
    for source, symbols in (("y", flow.bound_symbols), ("p", slots)):
        body.known |= {x: builder.assign(body, f"{source}[{k}]") for k, x in enumerate(symbols)}
    for k, output in enumerate(outputs):
        body.emit(f"out[{k}] = {builder.value(output, body)}")
    builder.systems[name] = body
    return name


@rule(Flow)
def _flow(builder: Builder, flow: Flow, block: Block) -> str:
    states, _, first, until, _, _, _, every, _, sums = flow.args
    slots, constants, outputs, jumps, pace = flow.separated()
    system = _system(builder, flow, slots, outputs)
    jump = _system(builder, flow, slots, jumps if every != 0 else [])
    start, fixed, summed = (builder.array(sp.Tuple(*x), block) for x in (first, constants, sums))
    paced = _system(builder, flow, slots, pace)
    arguments = system, jump, paced, start, fixed, until, every, summed, _TOLERANCE
    result = builder.call(block, "solve_flow", *arguments)
    block.return_if(f"{result}[{len(states)}] > {ENDLESS}.0", Status.UNSETTLED)
    return result


@rule(EndState)
def _end(builder: Builder, end: EndState, block: Block) -> str:
    return builder.assign(block, f"{builder.value(end.args[0], block)}[{end.args[1]}]")

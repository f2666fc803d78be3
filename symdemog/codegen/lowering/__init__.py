"""From expressions to a `Program`, by one rule for each kind of node."""

from collections.abc import Sequence

import sympy as sp

# Importing these registers their rules.
from symdemog.codegen.lowering import flows, formulas, loops, matrices  # noqa: F401
from symdemog.codegen.lowering.builder import Builder
from symdemog.codegen.program import Program, Status


def lower(
    symbols: Sequence[sp.Symbol], outputs: Sequence[sp.Expr], *, fallbacks: bool, stack: int = 0
) -> Program:
    """Return the program that computes `outputs` from the values of `symbols`.

    Without `fallbacks`, it leaves out the quadratures behind closed forms, which are slow to
    compile and seldom needed, and reports `NEEDS_FALLBACK` instead. Up to `stack` entries of its
    arrays are put on the stack, which only machine code can do.
    """
    builder = Builder(symbols, fallbacks, stack)
    for position, output in enumerate(outputs):
        builder.main.emit(f"out[{position}] = {builder.value(output, builder.main)}")
    builder.main.emit(f"return {Status.OK:d}")
    return Program(builder.main.statements, builder.tables, builder.systems)

"""How a sum or integral looks for peaks that have no formula: by the slope of a logarithm.

That slope shows the way to a peak even from where the values themselves have underflowed.
"""

import sympy as sp

from symdemog.codegen.lowering.builder import Builder
from symdemog.codegen.program import Block
from symdemog.expressions.landmarks import hills


def cut_at_peaks(
    builder: Builder, integrand: sp.Expr, x: sp.Symbol, left: str, right: str, panel: Block
) -> None:
    """Emit the statements that bring `right` back to any peak after `left`."""
    for slope in hills(integrand, x):
        at, low, state = searching = builder.loop_names("peak", 3, panel)
        body = builder.loop(f"while {state} == GO_ON:", panel, x, at)
        step = f"peak_step({at}, {low}, {left}, {right}, {builder.value(slope, body)})"
        body.emit(f"{right}, {', '.join(searching)} = {step}")
        panel.emit(f"{at} = {left}", f"{low} = {left}", f"{state} = GO_ON", body)


def rising(builder: Builder, term: sp.Expr, x: sp.Symbol, body: Block) -> list[str]:
    """Return a test for each peak of `term`, which holds while that is still ahead."""
    return [f"{builder.value(slope, body)} > 0.0" for slope in hills(term, x)]

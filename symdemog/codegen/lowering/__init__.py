"""From expressions to a `Program`, by one rule for each kind of node."""

from collections.abc import Sequence

import sympy as sp

# Importing these registers their rules.
from symdemog.codegen.lowering import (  # noqa: F401
    arithmetic,
    branches,
    flows,
    integrals,
    matrices,
    ranges,
    roots,
    special,
    sums,
)
from symdemog.codegen.lowering.builder import Builder
from symdemog.codegen.program import Block, Program, Status
from symdemog.expressions.guards import Guard

#: An output whose error may be beyond both of these is nan. Without the second, 0 would always be.
_RELATIVE, _ABSOLUTE = 1e-9, 1e-12


def lower(
    symbols: Sequence[sp.Symbol],
    outputs: Sequence[sp.Expr | Guard],
    *,
    fallbacks: bool,
    stack: int = 0,
) -> Program:
    """Return the program that computes `outputs` from the values of `symbols`.

    Without `fallbacks`, it leaves out the quadratures behind closed forms, which are slow to
    compile and seldom needed, and reports `NEEDS_FALLBACK` instead; nor does it try another form
    where one has cancelled. Up to `stack` entries of its arrays are put on the stack, which only
    machine code can do.
    """
    builder = Builder(symbols, fallbacks, stack)
    main, guards = builder.main, [x if isinstance(x, Guard) else Guard(x) for x in outputs]
    builder.strict = any(guard.ranges or guard.needs for guard in guards)
    (k,), status = builder.names(1), builder.assign(main, f"{Status.OK:d}")
    main.emit(Block(f"for {k} in range({len(guards)}):", statements=[f"out[{k}] = math.nan"]))
    ranges.check(builder, dict.fromkeys(test for guard in guards for test in guard.ranges))
    for position, guard in enumerate(guards):
        value = builder.value(guard.value, main)
        failures = {Status.ABSENT: [f"not {ranges.holds(builder, test)}" for test in guard.needs]}
        error = builder.error(value)
        if error.absolute or error.relative > _RELATIVE:
            close = f"{builder.bound(value)} <= {_RELATIVE} * abs({value}) + {_ABSOLUTE}"
            failures[Status.IMPRECISE] = [f"math.isfinite({value}) and not {close}"]
        main.emit(f"out[{position}] = {value}")
        for cause, tests in reversed(failures.items()):
            if tests:
                blank = [f"out[{position}] = math.nan", f"{status} = {cause:d}"]
                main.emit(Block(f"if {' or '.join(tests)}:", statements=[*blank]))
    main.emit(f"return {status}")
    return Program(main.statements, builder.tables, builder.systems)

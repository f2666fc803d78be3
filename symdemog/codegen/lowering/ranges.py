"""How the conditions on a model's parameters are lowered: to tests at the start of the program."""

from collections.abc import Iterable

import sympy as sp

from symdemog.codegen.lowering.builder import Builder
from symdemog.codegen.lowering.overflow import is_negative, is_steep
from symdemog.codegen.lowering.rounding import UNIT, added
from symdemog.codegen.program import Block, Status


def check(builder: Builder, conditions: Iterable[sp.Basic]) -> None:
    """Emit the statements that end the program where one of these conditions fails."""
    plain, others = list[sp.Symbol](), []
    for test in conditions:
        if isinstance(test, sp.GreaterThan) and test.rhs == 0 and test.lhs.is_Symbol:
            plain.append(test.lhs)
        elif test != sp.true:
            others.append(test)
    block = builder.main
    # A large matrix has many arguments that must not be negative. A loop is quick to compile and,
    # without a way out, to run.
    failures = builder.assign(block, "0")
    for first, count in builder.runs(plain):
        (k,) = builder.names(1)
        step = f"{failures} += 0 if 0.0 <= p[{k} + {first}] < math.inf else 1"
        block.emit(Block(f"for {k} in range({count}):", statements=[step]))
    if plain:
        block.return_if(f"{failures} > 0", Status.OUT_OF_RANGE)
    for test in others:
        block.return_if(f"not {holds(builder, test)}", Status.OUT_OF_RANGE)


def holds(builder: Builder, test: sp.Basic) -> str:
    """Return code for the test. 0.7 and 0.3 add up to 1, though their floats may not."""
    block = builder.main
    if not isinstance(test, sp.GreaterThan | sp.LessThan):
        return builder.value(test, block)
    gap = test.gts - test.lts
    value, terms = builder.value(gap, block), sp.Add.make_args(gap)
    slack = builder.error(value).terms(value)
    if sum(not term.is_Number for term in terms) > 1:
        slack += [f"{UNIT:.2e} * abs({builder.value(term, block)})" for term in terms]
    sure = f"{value} >= 0.0"
    if gap.is_Mul and is_steep(gap):
        sure += f" and not {is_negative(builder, gap, block)}"
    return f"(({sure}) or -math.inf < -{added(slack)} <= {value} < 0.0)"

"""How a survivorship that has underflowed is told from one that is 0."""

import sympy as sp

from symdemog.codegen.lowering.builder import Builder
from symdemog.codegen.lowering.overflow import is_steep
from symdemog.codegen.program import Block
from symdemog.expressions.cases import Cases, Conditional
from symdemog.expressions.matrices.arrays import Item
from symdemog.expressions.matrices.solving import PowerTimes
from symdemog.expressions.nodes import unwrapped
from symdemog.expressions.walks import contains, rewrite


def _shortened(power: PowerTimes) -> sp.Expr:
    """Whoever outlives as many steps as there are stages can outlive any number."""
    matrix, steps, start = power.args
    size = matrix.shape[0]
    return PowerTimes(matrix, Cases(sp.Tuple(steps, steps < size), sp.Tuple(size, True)), start)


def _support(expr: sp.Expr) -> sp.Expr:
    """A formula that is 0 only where `expr` is, and that does not underflow."""
    expr = unwrapped(expr)
    if isinstance(expr, sp.exp):
        return sp.S.One
    if isinstance(expr, sp.Piecewise | Cases):
        return Cases(*(sp.Tuple(_support(value), test) for value, test in expr.args))
    if isinstance(expr, Conditional):
        return Conditional(_support(expr.args[0]), expr.args[1], _support(expr.args[2]))
    if isinstance(expr, sp.Product):
        return sp.Product(_support(expr.function), *expr.limits)
    if isinstance(expr, Item) and contains(expr, PowerTimes):
        return rewrite(expr, PowerTimes, _shortened)
    if expr.is_Mul or expr.is_Pow:
        return sp.Mul(*map(_support, expr.args)) if expr.is_Mul else _support(expr.base) ** expr.exp
    return sp.Abs(sp.sign(expr, evaluate=False), evaluate=False)


def unless_underflowed(builder: Builder, test: sp.Basic, value: str, block: Block) -> str:
    """Return the name of a `value` that was chosen by `test`, and has no digits if that failed.

    It fails where it compares with 0 something that is too small for floats.
    """
    in_loop = any(outer.parent and not outer.conditional for outer in block.outwards())
    if in_loop or not isinstance(test, sp.Ne | sp.Gt) or test.rhs != 0:
        return value
    if not (is_steep(test.lhs) or contains(test.lhs, sp.exp, sp.Product, PowerTimes)):
        return value
    result, error = builder.copied(value, block)
    tiny = f"if abs({builder.value(test.lhs, block)}) < 1e-280:"
    branch = Block(tiny, block, conditional=True, seldom=True)
    alive = f"if {builder.value(_support(test.lhs), branch)} != 0.0:"
    branch.emit(Block(alive, statements=[f"{result} = 0.0", f"{error} = math.inf"]))
    block.emit(branch)
    return builder.bounded(result, block, builder.error(value).relative, error)

"""How a sum or integral up to infinity is tested for divergence, beyond where floats underflow."""

import sympy as sp

from symdemog.codegen.lowering.builder import Builder
from symdemog.codegen.program import Block
from symdemog.expressions.cases import Conditional
from symdemog.expressions.matrices.arrays import Matrix
from symdemog.expressions.walks import contains, distinct_nodes, free, rewrite

_LOOPS = (Matrix, sp.Integral, sp.Sum, sp.Product)


def _without_quadrature(form: Conditional) -> sp.Expr:
    value, test, otherwise = form.args
    return Conditional(value, test, sp.nan) if contains(otherwise, *_LOOPS) else form


def divergence(builder: Builder, term: sp.Expr, x: sp.Symbol, block: Block) -> str:
    """Return the name of the sign of the infinity to which `term` adds up over `x`.

    That is 0 if it falls faster than 1/x, or nothing is known; and nan if it swings.
    """
    term = rewrite(term, Conditional, _without_quadrature)
    if any(isinstance(part, _LOOPS) and x in free(part) for part in distinct_nodes(term)):
        return "0.0"
    exponents, factors = [], []
    for factor in sp.Mul.make_args(term):
        base, power = factor.as_base_exp()
        if x in free(power) and x not in free(base) and not base.is_negative:
            exponents.append(power * sp.log(base))
        else:
            factors.append(factor)
    k, at, early, late, sign = builder.loop_names("tail", 5, block)
    body = builder.loop(f"while {k} < 8.0:", block, x, at)
    exponent, factor = (builder.value(y, body) for y in (sp.Add(*exponents), sp.Mul(*factors)))
    step = f"far_step({k}, {at}, {exponent}, {factor}, {early}, {late}, {sign})"
    body.emit(f"{early}, {late}, {sign} = {step}", f"{k} += 1.0", f"{at} *= 30001.0")
    block.emit(f"{k} = 0.0", f"{at} = 1e30", f"{sign} = 0.0")
    block.emit(
        f"{early} = -math.inf", f"{late} = -math.inf", '"Look far out for divergence."', body
    )
    grows = f"{late} > -math.inf and {late} >= {early} - 1e-9"
    return builder.assign(block, f"{sign} if {grows} else 0.0")

"""How special functions and derivatives are lowered."""

import sympy as sp

from symdemog.codegen.lowering.builder import Builder, rule
from symdemog.codegen.lowering.rounding import EXACT, UNIT
from symdemog.codegen.program import Block
from symdemog.errors import InputError
from symdemog.expressions.special_integrals import ExpIntegral, GammaTail
from symdemog.expressions.walks import contains, dummy, free, rewrite, substitute

_T = dummy("beyond")
_FLAT = (sp.floor, sp.ceiling, sp.sign)


@rule(ExpIntegral)
def _exp_integral(builder: Builder, expr: ExpIntegral, block: Block) -> str:
    n, rate, length = (builder.value(x, block) for x in expr.args)
    result = builder.call(block, "exp_integral", n, rate, length)
    if builder.error(rate) == builder.error(length) == EXACT:
        return result
    operands = f"{n}, {rate}, {builder.bound(rate)}, {length}, {builder.bound(length)}, {result}"
    return builder.bounded(result, block, 4 * UNIT, f"exp_integral_error({operands})")


@rule(GammaTail)
def _gamma_tail(builder: Builder, expr: GammaTail, block: Block) -> str:
    n, *arguments = expr.args
    if n > 1:
        return builder.value(expr.as_integral(), block)
    s, z = (builder.value(x, block) for x in arguments)
    pair = builder.names(2)
    block.emit(f"{', '.join(pair)} = gamma_pair({s}, {z})")
    by_s = f"2.0 * {builder.bound(s)} * {pair[1]} / {pair[0]}"
    share = builder.assign(block, f"{by_s} + {builder.bound(z)} / {z} * (1.0 + max(0.0, -{s}))")
    for order, value in enumerate(pair):
        builder.bounded(value, block, 16 * UNIT, f"{share} * {value}")
        block.known[GammaTail(order, *arguments)] = value
    return pair[n]


@rule(sp.expint)
def _expint(builder: Builder, expr: sp.expint, block: Block) -> str:
    order, z = expr.args
    return builder.value(sp.exp(-z) * GammaTail(0, order - 1, z), block)


@rule(sp.polygamma)
def _polygamma(builder: Builder, expr: sp.polygamma, block: Block) -> str:
    order, z = expr.args
    if not (order.is_Integer and order >= 0):
        raise InputError("A compiled polygamma function needs a whole number as its order.")
    argument = builder.value(z, block)
    result = builder.call(block, "polygamma", order, argument)
    # The digamma function has a zero, beside which its error does not shrink.
    size = f"(abs({result}) + {3.0 * (order == 0)})"
    share = f"{8 * UNIT:.2e} + {int(order) + 1} * {builder.bound(argument)} / abs({argument})"
    return builder.bounded(result, block, 0.0, f"{size} * ({share})")


@rule(sp.lowergamma, sp.beta, sp.binomial, sp.harmonic)
def _by_gamma(builder: Builder, expr: sp.Expr, block: Block) -> str:
    x, y = expr.args[0], expr.args[-1]
    if isinstance(expr, sp.lowergamma):
        return builder.value(sp.Integral(_T ** (x - 1) * sp.exp(-_T), (_T, 0, y)), block)
    if isinstance(expr, sp.harmonic):
        return builder.value(sp.polygamma(0, x + 1) + sp.EulerGamma, block)
    if isinstance(expr, sp.beta):
        return builder.value(sp.gamma(x) * sp.gamma(y) / sp.gamma(x + y), block)
    return builder.value(sp.Product((x - _T + 1) / _T, (_T, 1, y)), block)


def _level(expr: sp.Basic) -> sp.Basic:
    """`expr` with 0 for the slope of each step function, which SymPy leaves unevaluated."""
    return rewrite(expr, sp.Derivative, lambda x: sp.S.Zero if isinstance(x.expr, _FLAT) else x)


@rule(sp.Derivative)
def _derivative(builder: Builder, expr: sp.Derivative, block: Block) -> str:
    # SymPy differentiates Abs and the like only where it knows that their arguments are real.
    real = {x: sp.Dummy(real=True) for x in free(expr.expr)}
    slope = substitute(expr.expr, real).diff(*(real.get(x, x) for x in expr.variables))
    slope = _level(slope)
    if contains(slope, sp.Derivative):
        raise InputError(f"Compiled functions cannot hold this derivative of {expr.expr.func}.")
    return builder.value(substitute(slope, {new: x for x, new in real.items()}), block)


@rule(sp.Subs)
def _substitution(builder: Builder, expr: sp.Subs, block: Block) -> str:
    values = dict(zip(expr.variables, expr.point, strict=True))
    if contains(inner := _level(expr.expr), sp.Derivative):
        raise InputError(f"Compiled functions cannot hold this derivative of {inner.expr.func}.")
    return builder.value(substitute(inner, values), block)

"""How arithmetic, special functions and branches are lowered."""

import sympy as sp

from symdemog.codegen.lowering.builder import LOG_RADIUS, Builder, literal, rule
from symdemog.codegen.program import Block, Status
from symdemog.errors import InputError
from symdemog.expressions.cases import Cases, Conditional, Divergent, Largest, Undefined
from symdemog.expressions.matrices.arrays import NamedMatrix
from symdemog.expressions.matrices.spectral import Radius
from symdemog.expressions.nodes import Named, Unevaluated
from symdemog.expressions.special_integrals import GammaTail
from symdemog.expressions.walks import contains, free


def _operands(builder: Builder, expr: sp.Expr, block: Block) -> list[sp.Expr]:
    """The terms or factors of `expr`, with those that a loop need not repeat made one."""
    loop = next(outer for outer in block.outwards() if not outer.conditional)
    fixed = [arg for arg in expr.args if loop.binds.isdisjoint(free(arg))]
    if loop.parent is None or not 1 < len(fixed) < len(expr.args):
        return list(expr.args)
    return [expr.func(*fixed), *(arg for arg in expr.args if arg not in fixed)]


@rule(sp.Add)
def _add(builder: Builder, expr: sp.Add, block: Block) -> str:
    number, rest = expr.as_coeff_Add()
    factors = sp.Mul.make_args(-rest / number) if number != 0 else ()
    exponents = [factor.args[0] for factor in factors if isinstance(factor, sp.exp)]
    scale = sp.Mul(*(factor for factor in factors if not isinstance(factor, sp.exp)))

    def near_one() -> str:
        """exp(x) − 1 keeps its digits this way, and so does (1 − d) exp(x) − 1."""
        exponent = builder.value(sp.Add(*exponents, sp.log(scale)), block)
        return f"{literal(-number)} * math.expm1({exponent})"

    if exponents and scale == 1:
        return builder.assign(block, near_one())
    terms = [builder.value(x, block) for x in _operands(builder, expr, block)]
    plain = builder.fold(" + ", terms, block)
    if exponents and scale.as_coeff_Add()[0] == 1:
        close = f"abs({plain}) < 0.001 and {builder.value(scale, block)} > 0.0"
        return builder.assign(block, f"{near_one()} if {close} else {plain}")
    return plain


@rule(sp.Mul)
def _multiply(builder: Builder, expr: sp.Mul, block: Block) -> str:
    above, below, exponents = [], [], []
    for factor in _operands(builder, expr, block):
        if isinstance(factor, sp.exp):
            exponents.append(factor.args[0])
        elif factor.is_Pow and factor.exp.is_Integer and factor.exp < 0:
            below.append(1 / factor)
        else:
            above.append(factor)
    # One exponential, so that a huge factor cannot overflow before it meets a tiny one.
    above += [sp.exp(sp.Add(*exponents), evaluate=False)] if exponents else []
    product = builder.fold(" * ", [builder.value(x, block) for x in above or [sp.S.One]], block)
    return builder.fold(" / ", [product, *(builder.value(x, block) for x in below)], block)


@rule(sp.Pow)
def _power(builder: Builder, expr: sp.Pow, block: Block) -> str:
    base = builder.value(expr.base, block)
    if expr.exp == sp.S.Half:
        return builder.assign(block, f"math.sqrt({base})")
    if expr.exp.is_Integer and 0 < abs(expr.exp) <= 4:
        product = " * ".join([base] * abs(expr.exp))
        return builder.assign(block, product if expr.exp > 0 else f"1.0 / ({product})")
    return builder.assign(block, f"math.pow({base}, {builder.value(expr.exp, block)})")


@rule(sp.log)
def _log(builder: Builder, expr: sp.log, block: Block) -> str:
    inner = expr.args[0]
    if isinstance(inner, Radius) and (root := inner.leslie_root(LOG_RADIUS)) is not None:
        return builder.value(root, block)
    if isinstance(inner, GammaTail) and inner.args[0] <= 1:
        return builder.call(block, "log_gamma_tail", *inner.args)
    if isinstance(inner, sp.uppergamma):
        a, z = inner.args
        scaled = sp.log(GammaTail(0, -a, z)) + a * sp.log(z) - z
        return _branch(builder, sp.Ne(z, 0), scaled, sp.loggamma(a), block)
    number, rest = inner.as_coeff_Add()
    return builder.call(block, *(("math.log1p", rest) if number == 1 else ("math.log", inner)))


@rule(Largest, sp.Max, sp.Min)
def _extreme(builder: Builder, expr: sp.Expr, block: Block) -> str:
    best, *others = (builder.value(arg, block) for arg in expr.args)
    sign = "<" if isinstance(expr, sp.Min) else ">"
    for other in others:
        wins = f"{other} {sign} {best} or math.isnan({other})"
        best = builder.assign(block, f"{other} if {wins} else {best}")
    return best


@rule(Named, NamedMatrix, Unevaluated)
def _wrapped(builder: Builder, expr: sp.Expr, block: Block) -> str:
    return builder.value(expr.shown() if isinstance(expr, Unevaluated) else expr.args[-1], block)


@rule(sp.Derivative)
def _derivative(builder: Builder, expr: sp.Derivative, block: Block) -> str:
    slope = expr.expr.diff(*expr.variables)
    if contains(slope, sp.Derivative):
        raise InputError(f"Compiled functions cannot hold this derivative of {expr.expr.func}.")
    return builder.value(slope, block)


@rule(sp.expint)
def _expint(builder: Builder, expr: sp.expint, block: Block) -> str:
    order, z = expr.args
    return builder.value(sp.exp(-z) * GammaTail(0, order - 1, z), block)


@rule(GammaTail)
def _gamma_tail(builder: Builder, expr: GammaTail, block: Block) -> str:
    n, s, z = expr.args
    if n > 1:
        return builder.value(expr.as_integral(), block)
    pair = builder.names(2)
    call = f"gamma_pair({builder.value(s, block)}, {builder.value(z, block)})"
    block.emit(f"{', '.join(pair)} = {call}")
    block.known.update({GammaTail(order, s, z): pair[order] for order in (0, 1)})
    return pair[n]


def _branch(
    builder: Builder, test: sp.Basic, then: sp.Expr, otherwise: sp.Expr | None, block: Block
) -> str:
    """The name of a value chosen by `test`. Without `otherwise`, failing it needs the fallback."""
    (result,) = builder.names(1)
    first = Block(f"if {builder.value(test, block)}:", block, conditional=True)
    second = Block("else:", block, conditional=True)
    first.emit(f"{result} = {builder.value(then, first)}")
    if otherwise is None:
        second.emit(f"return {Status.NEEDS_FALLBACK:d}")
    else:
        second.emit(f"{result} = {builder.value(otherwise, second)}")
    block.emit(first, second)
    return result


@rule(sp.Piecewise, Cases)
def _piecewise(builder: Builder, expr: sp.Piecewise | Cases, block: Block) -> str:
    (value, test), *rest = expr.args
    return _branch(builder, test, value, sp.Piecewise(*rest) if rest else sp.nan, block)


@rule(Conditional)
def _conditional(builder: Builder, expr: Conditional, block: Block) -> str:
    value, test, otherwise = expr.args
    wanted = builder.fallbacks or not contains(otherwise, sp.Integral)
    return _branch(builder, test, value, otherwise if wanted else None, block)


@rule(Divergent)
def _divergent(builder: Builder, expr: Divergent, block: Block) -> str:
    value, *coefficients = (builder.value(arg, block) for arg in expr.args)
    vanishes = " and ".join(f"{coefficient} == 0.0" for coefficient in coefficients)
    return builder.assign(block, f"0.0 if {vanishes} else {value}")


@rule(Undefined)
def _failure(builder: Builder, expr: Undefined, block: Block) -> str:
    return "math.nan"

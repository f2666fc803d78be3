"""How sums, products, powers and logarithms are lowered, with their rounding errors."""

import sympy as sp

from symdemog.codegen.lowering.builder import Builder, literal, rule
from symdemog.codegen.lowering.overflow import safe_product, safe_root
from symdemog.codegen.lowering.roots import log_radius
from symdemog.codegen.lowering.rounding import EXACT, UNIT
from symdemog.codegen.program import Block
from symdemog.expressions.cases import Cases
from symdemog.expressions.matrices.spectral import Radius
from symdemog.expressions.special_integrals import GammaTail
from symdemog.expressions.walks import free

_SIGNS = ("1.0", "(-1.0)")


def _loop(block: Block) -> Block | None:
    """The innermost loop around `block`."""
    loop = next(outer for outer in block.outwards() if not outer.conditional)
    return None if loop.parent is None else loop


def _operands(expr: sp.Expr, block: Block) -> list[sp.Expr]:
    """The terms or factors of `expr`, with those that a loop need not repeat made one."""
    loop = _loop(block)
    fixed = [arg for arg in expr.args if loop and loop.binds.isdisjoint(free(arg))]
    if not 1 < len(fixed) < len(expr.args):
        return list(expr.args)
    return [expr.func(*fixed), *(arg for arg in expr.args if arg not in fixed)]


def _unless_pole(builder: Builder, code: str, zero: str, block: Block) -> str:
    """The name of `code`, which in a strict program is nan where `zero` is 0.

    A loop may try values at which something underflows, and needs the infinity.
    """
    strict = builder.strict and not _loop(block)
    return builder.assign(block, f"{code} if {zero} != 0.0 else math.nan" if strict else code)


def _total(builder: Builder, terms: list[str], block: Block) -> str:
    """The name of the sum of these values."""
    result = builder.fold(" + ", terms, block)
    if len(terms) == 1:
        return result
    partial = UNIT * (len(terms) > 2)
    parts = (part for x in terms for part in builder.error(x).terms(x, partial))
    return builder.bounded(result, block, UNIT, *parts)


@rule(sp.Add)
def _add(builder: Builder, expr: sp.Add, block: Block) -> str:
    size, *others = {abs(term.as_coeff_Mul()[0]) for term in expr.args}
    if not others and size != 1 and size.is_Rational:
        # SymPy multiplies 0.8 (1 − d) out, and so rounds the terms before they cancel.
        inner = sp.Add(*(term / size for term in expr.args))
        return _product(builder, [builder.value(x, block) for x in (size, inner)], block)
    number, rest = expr.as_coeff_Add()
    factors = sp.Mul.make_args(-rest / number) if number != 0 else ()
    exponents = [factor.args[0] for factor in factors if isinstance(factor, sp.exp)]
    scale = sp.Mul(*(factor for factor in factors if not isinstance(factor, sp.exp)))

    def near_one() -> str:
        """exp(x) − 1 keeps its digits this way, and so does (1 − d) exp(x) − 1."""
        exponent = builder.value(sp.Add(*exponents, sp.log(scale)), block)
        result = builder.assign(block, f"{literal(-number)} * math.expm1({exponent})")
        return builder.carried(result, block, exponent, f"abs({result} + {literal(-number)})")

    if exponents and scale == 1:
        return near_one()
    plain = _total(builder, [builder.value(x, block) for x in _operands(expr, block)], block)
    if exponents and scale.as_coeff_Add()[0] == 1:
        close = builder.assign(
            block, f"abs({plain}) < 0.001 and {builder.value(scale, block)} > 0.0"
        )
        near = near_one()
        result = builder.assign(block, f"{near} if {close} else {plain}")
        error = f"{builder.bound(near)} if {close} else {builder.bound(plain)}"
        return builder.bounded(result, block, 0.0, error)
    return plain


def _product(builder: Builder, factors: list[str], block: Block) -> str:
    """The name of their product. Those with a running error come last, one by one."""
    plain = [x for x in factors if not builder.error(x).absolute]
    running = [x for x in factors if builder.error(x).absolute]
    plain = plain or [running.pop(0)]
    result = builder.fold(" * ", plain, block)
    if len(plain) > 1:
        roundings = max(0, sum(x not in _SIGNS for x in plain) - 1)
        relative = roundings * UNIT + sum(builder.error(x).relative for x in plain)
        builder.bounded(result, block, relative)
    for factor in running:
        before, own = builder.error(result), builder.error(factor)
        parts = [f"abs({result}) * {own.absolute}"]
        if before.absolute:
            parts.append(f"{before.absolute} * (abs({factor}) + {own.absolute})")
        relative = before.relative + own.relative + UNIT
        result = builder.bounded(
            builder.assign(block, f"{result} * {factor}"), block, relative, *parts
        )
    return result


def _quotient(builder: Builder, above: str, below: str, block: Block) -> str:
    """The name of one value divided by another."""
    result = _unless_pole(builder, f"{above} / {below}", below, block)
    one, other = builder.error(above), builder.error(below)
    parts, least = [one.absolute] if one.absolute else [], f"abs({below})"
    if other.absolute:
        parts.append(f"abs({result}) * {other.absolute}")
        # A divisor that may be 0 leaves no bound. Beside a root's pole that would be too harsh.
        least = least if _loop(block) else f"max({least} - {other.absolute}, 1e-300)"
    code = f"({' + '.join(parts)}) / {least} if abs({below}) < math.inf else 0.0"
    relative = one.relative + other.relative + UNIT
    return builder.bounded(result, block, relative, *([code] if parts else []))


@rule(sp.Mul)
def _multiply(builder: Builder, expr: sp.Mul, block: Block) -> str:
    above, below, exponents = [], [], []
    for factor in _operands(expr, block):
        if isinstance(factor, sp.exp):
            exponents.append(factor.args[0])
        elif factor.is_Pow and factor.exp.is_Integer and factor.exp < 0:
            below.append(1 / factor)
        else:
            above.append(factor)
    # One exponential, so that a huge factor cannot overflow before it meets a tiny one.
    above += [sp.exp(sp.Add(*exponents), evaluate=False)] if exponents else []
    result = _product(builder, [builder.value(x, block) for x in above or [sp.S.One]], block)
    for divisor in below:
        result = _quotient(builder, result, builder.value(divisor, block), block)
    result = safe_product(builder, expr, result, above, below, block)
    return _unless_switched_off(builder, expr, result, block)


def _unless_switched_off(builder: Builder, expr: sp.Mul, value: str, block: Block) -> str:
    """In a loop, an argument that is 0 makes a product 0, even where the rest has overflowed."""
    plain = all(x.is_Atom for x in expr.args)
    zeros = [f"{builder.value(x, block)} == 0.0" for x in expr.args if builder.is_argument(x)]
    if (
        plain
        or not zeros
        or not _loop(block)
        or any(x.is_Pow and x.exp.is_negative for x in expr.args)
    ):
        return value
    off, error = builder.assign(block, " or ".join(zeros)), builder.error(value)
    parts = [f"0.0 if {off} else {error.absolute}"] if error.absolute else []
    result = builder.assign(block, f"0.0 if {off} else {value}")
    return builder.bounded(result, block, error.relative, *parts)


@rule(sp.Pow)
def _power(builder: Builder, expr: sp.Pow, block: Block) -> str:
    base = builder.value(expr.base, block)
    return safe_root(builder, expr, _plain_power(builder, expr, base, block), base, block)


def _plain_power(builder: Builder, expr: sp.Pow, base: str, block: Block) -> str:
    if expr.exp.is_Integer and 0 < abs(expr.exp) <= 4:
        product = _product(builder, [base] * abs(expr.exp), block)
        one = builder.value(sp.S.One, block)
        return product if expr.exp > 0 else _quotient(builder, one, product, block)
    power, error = builder.value(expr.exp, block), builder.error(base)
    code = f"math.sqrt({base})" if expr.exp == sp.S.Half else f"math.pow({base}, {power})"
    if builder.strict and not _loop(block) and not expr.exp.is_positive:
        code += f" if {base} != 0.0 or {power} >= 0.0 else math.nan"
    result = builder.assign(block, code)
    if not error.absolute and builder.error(power) == EXACT:
        if expr.exp.is_Number:
            return builder.bounded(result, block, abs(float(expr.exp)) * error.relative + UNIT)
        grown = f"{error.relative:.2e} * abs({power} * {result})"
        return builder.bounded(result, block, UNIT, *([grown] if error.relative else []))
    if expr.exp == sp.S.Half:
        own = error.absolute
        moved = f"{own} / {result} if {base} > {own} else math.sqrt({own})"
        return builder.bounded(result, block, error.relative / 2 + UNIT, moved)
    operands = f"{base}, {builder.bound(base)}, {power}, {builder.bound(power)}, {result}"
    return builder.bounded(result, block, UNIT, f"power_error({operands})")


@rule(sp.log)
def _log(builder: Builder, expr: sp.log, block: Block) -> str:
    inner = expr.args[0]
    if isinstance(inner, Radius) and (root := log_radius(inner)) is not None:
        return builder.value(root, block)
    if isinstance(inner, GammaTail) and inner.args[0] <= 1:
        return builder.call(block, "log_gamma_tail", *inner.args)
    if isinstance(inner, sp.uppergamma):
        a, z = inner.args
        scaled = sp.log(GammaTail(0, -a, z)) + a * sp.log(z) - z
        return builder.value(
            Cases(sp.Tuple(scaled, sp.Ne(z, 0)), sp.Tuple(sp.loggamma(a), True)), block
        )
    number, rest = inner.as_coeff_Add()
    argument = builder.value(rest if number == 1 else inner, block)
    function, size = ("log1p", f"(1.0 + {argument})") if number == 1 else ("log", argument)
    result = _unless_pole(builder, f"math.{function}({argument})", size, block)
    builder.carried(result, block, argument, f"1.0 / abs({size})")
    return safe_root(builder, expr, result, argument, block)

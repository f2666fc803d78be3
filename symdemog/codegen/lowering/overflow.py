"""Where a part of a product, power or logarithm leaves the range of floats, it is redone in logs.

A gamma density of shape 200 is an ordinary number, but Γ(200) is not.
"""

from functools import lru_cache, reduce

import sympy as sp

from symdemog.codegen.lowering.builder import Builder
from symdemog.codegen.lowering.rounding import UNIT
from symdemog.codegen.program import Block, Status
from symdemog.expressions.nodes import unwrapped
from symdemog.expressions.special_integrals import ExpIntegral
from symdemog.expressions.walks import free

#: The names of a sign, a logarithm and that logarithm's error.
_Logarithm = tuple[str, ...]


@lru_cache(maxsize=4096)
def is_steep(expr: sp.Expr, ages: frozenset[sp.Symbol] = frozenset()) -> bool:
    """Whether it can leave the range of floats at ordinary parameters, and at any `ages`."""
    expr = unwrapped(expr)
    if isinstance(expr, sp.exp | sp.gamma | sp.factorial | ExpIntegral):
        return bool(free(expr))
    if expr.is_Pow and (free(expr.exp) or (expr.exp != -1 and ages & free(expr.base))):
        return True
    return (expr.is_Add or expr.is_Mul or expr.is_Pow) and any(is_steep(x, ages) for x in expr.args)


def _ages(block: Block) -> frozenset[sp.Symbol]:
    return frozenset[sp.Symbol]().union(*(x.binds for x in block.outwards() if x.over_ages))


def _logarithm(builder: Builder, expr: sp.Expr, block: Block) -> _Logarithm:
    def kernel(name: str, *arguments: str) -> _Logarithm:
        names = builder.names(3)
        block.emit(f"{', '.join(names)} = {name}({', '.join(arguments)})")
        return tuple(names)

    def with_bound(part: sp.Expr) -> tuple[str, str]:
        value = builder.value(part, block)
        return value, builder.bound(value)

    def times(*factors: _Logarithm) -> _Logarithm:
        signs, sizes, errors = zip(*factors, strict=True)
        size = builder.fold(" + ", list(sizes), block)
        error = builder.fold(" + ", [*errors, f"{UNIT:.2e} * abs({size})"], block)
        return builder.fold(" * ", [x for x in signs if x != "1.0"] or ["1.0"], block), size, error

    expr = unwrapped(expr)
    if not is_steep(expr, _ages(block)):
        return kernel("as_logarithm", *with_bound(expr))
    if isinstance(expr, sp.exp):
        return "1.0", *with_bound(expr.args[0])
    if isinstance(expr, sp.gamma | sp.factorial):
        x = expr.args[0] + isinstance(expr, sp.factorial) * 1
        sign = builder.assign(block, f"1.0 if {builder.value(x, block)} > 0.0 else math.nan")
        return sign, *with_bound(sp.loggamma(x, evaluate=False))
    if isinstance(expr, ExpIntegral):
        # So far out, only the upper limit counts.
        n, rate, length = expr.args
        terms = (sp.ff(n, j) * length ** (n - j) / (-rate) ** j / rate for j in range(n + 1))
        growth = with_bound(rate * length)
        far = times(("1.0", *growth), kernel("as_logarithm", *with_bound(sp.Add(*terms))))
        pairs = zip(far, kernel("as_logarithm", *with_bound(expr)), strict=True)
        return tuple(
            builder.assign(block, f"{a} if {growth[0]} > 200.0 else {b}") for a, b in pairs
        )
    if expr.is_Pow:
        base = _logarithm(builder, expr.base, block)
        return kernel("logarithm_of_power", *base, *with_bound(expr.exp))
    steep = [part for part in expr.args if is_steep(part, _ages(block))]
    others = [part for part in expr.args if part not in steep]
    parts = [_logarithm(builder, x, block) for x in steep + [expr.func(*others)] * bool(others)]
    if expr.is_Mul:
        return times(*parts)
    return reduce(lambda one, other: kernel("logarithm_of_sum", *one, *other), parts)


def _redone(builder: Builder, expr: sp.Expr, plain: str, usual: str, block: Block) -> str:
    """The name of `plain` where the test `usual` holds, and else of `expr` by logarithms."""
    around = list(block.outwards())
    if any(outer.seldom for outer in around):
        return plain
    if not builder.fallbacks and not _ages(block) and around[-1] is builder.main:
        block.return_if(f"not ({usual})", Status.NEEDS_FALLBACK)
        return plain
    result, error = builder.copied(plain, block)
    branch = Block(f"if not ({usual}):", block, conditional=True, seldom=True)
    if isinstance(expr, sp.log):
        sign, size, moved = _logarithm(builder, expr.args[0], branch)
        taken = [f"{result} = {size}", f"{error} = {moved}"]
        branch.emit(Block(f"if {sign} > 0.0 and math.isfinite({size}):", statements=[*taken]))
    else:
        found = ", ".join(_logarithm(builder, expr, branch))
        branch.emit(f"{result}, {error} = from_logarithm({found}, {result}, {error})")
    block.emit(branch)
    return builder.bounded(result, block, builder.error(plain).relative, error)


def safe_product(
    builder: Builder,
    expr: sp.Mul,
    plain: str,
    above: list[sp.Expr],
    below: list[sp.Expr],
    block: Block,
) -> str:
    """Return the name of a product, which is `plain` unless one of its factors is huge.

    Without a huge factor, one that underflows leaves a product that is as good as 0.
    """
    ages = _ages(block)
    tests = [
        f"abs({builder.value(factor, block)}) {limit}"
        for factors, limit in ((above, "< 1e60"), (below, "> 1e-60"))
        for factor in factors
        if is_steep(factor, ages) or ages & free(factor)
    ]
    if len(tests) < 2 or not is_steep(expr, ages):
        return plain
    return _redone(builder, expr, plain, " and ".join(tests), block)


def is_negative(builder: Builder, expr: sp.Expr, block: Block) -> str:
    """Return a test of whether `expr` is below 0, which holds even if its value has underflowed."""
    sign, size, error = _logarithm(builder, expr, block)
    return f"({sign} < 0.0 and {size} > -math.inf and {error} < 0.01)"


def safe_root(builder: Builder, expr: sp.Pow | sp.log, plain: str, inner: str, block: Block) -> str:
    """Return the name of a power or logarithm, which may bring its `inner` value back in range."""
    if not is_steep(expr.args[0], _ages(block)) or (expr.is_Pow and expr.exp.is_Integer):
        return plain
    near_one = isinstance(expr, sp.log) and expr.args[0].as_coeff_Add()[0] == 1
    usual = f"{'' if near_one else '1e-290 < '}abs({inner}) < math.inf"
    return _redone(builder, expr, plain, usual, block)

"""From expressions to a `Program`. Each subexpression is computed once, as far out as it can be."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import singledispatchmethod
from itertools import count, pairwise

import sympy as sp

from symdemog.algebra.nodes import Divergent, Held, Named, Provided, contains, free
from symdemog.algebra.pieces import Facts, switch_points
from symdemog.algebra.root import Root
from symdemog.algebra.special import ExpIntegral, GammaTail
from symdemog.algebra.sums import summate
from symdemog.algebra.table import Lookup, TableSum
from symdemog.errors import InputError
from symdemog.numeric.program import Block, Program, Status

_LOOPS = (Root, sp.Integral, sp.Sum, sp.Product)
_CALLS: dict[type, str] = {
    **{
        getattr(sp, name): f"math.{name}({{0}})"
        for name in ("exp", "sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh")
    },
    sp.erf: "math.erf({0})",
    sp.erfc: "math.erfc({0})",
    sp.gamma: "math.gamma({0})",
    sp.loggamma: "math.lgamma({0})",
    sp.factorial: "math.gamma({0} + 1.0)",
    sp.Abs: "abs({0})",
    sp.re: "{0}",
    sp.im: "0.0",
    sp.floor: "{0} // 1.0",
    sp.ceiling: "-(-{0} // 1.0)",
    sp.Mod: "{0} % {1}",
    sp.sign: "1.0 if {0} > 0.0 else (-1.0 if {0} < 0.0 else {0})",
    sp.Heaviside: "1.0 if {0} > 0.0 else (0.0 if {0} < 0.0 else {1} + {0})",
    sp.DiracDelta: "0.0 if abs({0}) > 0.0 else math.nan",
    sp.KroneckerDelta: "1.0 if {0} == {1} else 0.0",
    sp.uppergamma: "upper_gamma({0}, {1})",
    sp.Not: "not {0}",
    sp.ITE: "{1} if {0} else {2}",
    ExpIntegral: "exp_integral({0}, {1}, {2})",
}
_JOINS: dict[type, str] = {sp.And: " and ", sp.Or: " or "}


def lower(
    arguments: Sequence[sp.Symbol], outputs: Sequence[sp.Expr], *, fallbacks: bool
) -> Program:
    """The program for these outputs.

    Without `fallbacks`, it leaves out the quadratures behind closed forms, which are slow to
    compile and seldom needed, and reports `NEEDS_FALLBACK` instead.
    """
    lowering = _Lowering(fallbacks)
    top = Block("def point(p, out):", binds=frozenset(arguments))
    for position, symbol in enumerate(arguments):
        top.known[symbol] = lowering.assign(top, f"p[{position}]")
    for position, output in enumerate(outputs):
        top.emit(f"out[{position}] = {lowering.value(output, top)}")
    top.emit(f"return {Status.OK:d}")
    return Program("\n".join(top.lines()) + "\n", lowering.tables)


def _literal(number: sp.Expr) -> str:
    value = math.nan if number in (sp.nan, sp.zoo) else float(number)
    text = repr(abs(value)) if math.isfinite(value) else f"math.{abs(value)}"
    return f"(-{text})" if value < 0 else text


class _Lowering:
    def __init__(self, fallbacks: bool) -> None:
        self.fallbacks = fallbacks
        self.tables: dict[str, tuple[float, ...]] = {}
        self._numbers = count()

    def names(self, how_many: int) -> list[str]:
        return [f"v{next(self._numbers)}" for _ in range(how_many)]

    def assign(self, block: Block, code: str) -> str:
        (name,) = self.names(1)
        block.emit(f"{name} = {code}")
        return name

    def value(self, expr: sp.Basic, block: Block) -> str:
        """A name or literal that holds the value of `expr` inside `block`."""
        if expr.is_Number or expr.is_NumberSymbol or expr is sp.zoo:
            return _literal(expr)
        if expr in (sp.true, sp.false):
            return str(expr)
        for outer in block.outwards():
            if expr in outer.known:
                return outer.known[expr]
            if not outer.binds.isdisjoint(free(expr)):
                break
        home = self.home(expr, block)
        home.known[expr] = self.compute(expr, home)
        return home.known[expr]

    def home(self, expr: sp.Basic, block: Block) -> Block:
        """The outermost block in which `expr` can be computed. A loop stays in its branch."""
        while block.parent is not None and block.binds.isdisjoint(free(expr)):
            if block.conditional and contains(expr, *_LOOPS):
                break
            block = block.parent
        return block

    def loop(self, header: str, block: Block, variable: sp.Symbol, name: str) -> Block:
        return Block(header, block, frozenset([variable]), known={variable: name})

    @singledispatchmethod
    def compute(self, expr: sp.Basic, block: Block) -> str:
        kind = type(expr)
        if kind not in _CALLS and kind not in _JOINS and not expr.is_Relational:
            what = "a complex number" if expr is sp.I else kind.__name__
            raise InputError(f"Compiled functions cannot hold {what}; use the model's evaluate.")
        values = [self.value(arg, block) for arg in expr.args]
        if kind in _CALLS:
            return self.assign(block, _CALLS[kind].format(*values))
        return self.assign(block, (_JOINS.get(kind) or f" {expr.rel_op} ").join(values))

    def operands(self, expr: sp.Expr, block: Block) -> list[sp.Expr]:
        """The terms or factors of `expr`, with those that a loop need not repeat made one."""
        loop = next(outer for outer in block.outwards() if not outer.conditional)
        fixed = [arg for arg in expr.args if loop.binds.isdisjoint(free(arg))]
        if loop.parent is None or not 1 < len(fixed) < len(expr.args):
            return list(expr.args)
        return [expr.func(*fixed), *(arg for arg in expr.args if arg not in fixed)]

    @compute.register
    def _add(self, expr: sp.Add, block: Block) -> str:
        number, rest = expr.as_coeff_Add()
        factors = sp.Mul.make_args(-rest / number) if number != 0 else ()
        exponents = [factor.args[0] for factor in factors if isinstance(factor, sp.exp)]
        scale = sp.Mul(*(factor for factor in factors if not isinstance(factor, sp.exp)))

        def near_one() -> str:
            """exp(x) − 1 keeps its digits this way, and so does (1 − d) exp(x) − 1."""
            exponent = self.value(sp.Add(*exponents, sp.log(scale)), block)
            return f"{_literal(-number)} * math.expm1({exponent})"

        if exponents and scale == 1:
            return self.assign(block, near_one())
        plain = self.fold(" + ", [self.value(x, block) for x in self.operands(expr, block)], block)
        if exponents and scale.as_coeff_Add()[0] == 1:
            close = f"abs({plain}) < 0.001 and {self.value(scale, block)} > 0.0"
            return self.assign(block, f"{near_one()} if {close} else {plain}")
        return plain

    @compute.register
    def _multiply(self, expr: sp.Mul, block: Block) -> str:
        above, below, exponents = [], [], []
        for factor in self.operands(expr, block):
            if isinstance(factor, sp.exp):
                exponents.append(factor.args[0])
            elif factor.is_Pow and factor.exp.is_Integer and factor.exp < 0:
                below.append(1 / factor)
            else:
                above.append(factor)
        # One exponential, so that a huge factor cannot overflow before it meets a tiny one.
        above += [sp.exp(sp.Add(*exponents), evaluate=False)] if exponents else []
        product = self.fold(" * ", [self.value(x, block) for x in above or [sp.S.One]], block)
        return self.fold(" / ", [product, *(self.value(x, block) for x in below)], block)

    def fold(self, sign: str, values: list[str], block: Block) -> str:
        while len(values) > 1:
            values = [self.assign(block, sign.join(values[:8])), *values[8:]]
        return values[0]

    @compute.register
    def _power(self, expr: sp.Pow, block: Block) -> str:
        base = self.value(expr.base, block)
        if expr.exp == sp.S.Half:
            return self.assign(block, f"math.sqrt({base})")
        if expr.exp.is_Integer and 0 < abs(expr.exp) <= 4:
            product = " * ".join([base] * abs(expr.exp))
            return self.assign(block, product if expr.exp > 0 else f"1.0 / ({product})")
        return self.assign(block, f"math.pow({base}, {self.value(expr.exp, block)})")

    @compute.register
    def _log(self, expr: sp.log, block: Block) -> str:
        number, rest = expr.args[0].as_coeff_Add()
        if number == 1:
            return self.assign(block, f"math.log1p({self.value(rest, block)})")
        return self.assign(block, f"math.log({self.value(expr.args[0], block)})")

    @compute.register(sp.Max)
    @compute.register(sp.Min)
    def _extreme(self, expr: sp.Expr, block: Block) -> str:
        best, *others = (self.value(arg, block) for arg in expr.args)
        sign = ">" if isinstance(expr, sp.Max) else "<"
        for other in others:
            wins = f"{other} {sign} {best} or math.isnan({other})"
            best = self.assign(block, f"{other} if {wins} else {best}")
        return best

    @compute.register(Named)
    @compute.register(Held)
    def _wrapped(self, expr: sp.Expr, block: Block) -> str:
        return self.value(expr.args[-1], block)

    @compute.register
    def _derivative(self, expr: sp.Derivative, block: Block) -> str:
        slope = expr.expr.diff(*expr.variables)
        if contains(slope, sp.Derivative):
            raise InputError(f"Compiled functions cannot hold this derivative of {expr.expr.func}.")
        return self.value(slope, block)

    @compute.register
    def _expint(self, expr: sp.expint, block: Block) -> str:
        order, z = expr.args
        return self.value(sp.exp(-z) * GammaTail(0, order - 1, z), block)

    @compute.register
    def _gamma_tail(self, expr: GammaTail, block: Block) -> str:
        n, s, z = expr.args
        if n > 1:
            return self.value(expr.as_integral(), block)
        pair = self.names(2)
        block.emit(
            f"{', '.join(pair)} = gamma_pair({self.value(s, block)}, {self.value(z, block)})"
        )
        block.known.update({GammaTail(order, s, z): pair[order] for order in (0, 1)})
        return pair[n]

    def branch(self, test: sp.Basic, then: sp.Expr, otherwise: sp.Expr | None, block: Block) -> str:
        (result,) = self.names(1)
        first = Block(f"if {self.value(test, block)}:", block, conditional=True)
        second = Block("else:", block, conditional=True)
        first.emit(f"{result} = {self.value(then, first)}")
        if otherwise is None:
            second.emit(f"return {Status.NEEDS_FALLBACK:d}")
        else:
            second.emit(f"{result} = {self.value(otherwise, second)}")
        block.emit(first, second)
        return result

    @compute.register
    def _piecewise(self, expr: sp.Piecewise, block: Block) -> str:
        (value, test), *rest = expr.args
        return self.branch(test, value, sp.Piecewise(*rest) if rest else sp.nan, block)

    @compute.register
    def _provided(self, expr: Provided, block: Block) -> str:
        value, test, otherwise = expr.args
        wanted = self.fallbacks or not contains(otherwise, sp.Integral)
        return self.branch(test, value, otherwise if wanted else None, block)

    @compute.register
    def _divergent(self, expr: Divergent, block: Block) -> str:
        value, *coefficients = (self.value(arg, block) for arg in expr.args)
        vanishes = " and ".join(f"{coefficient} == 0.0" for coefficient in coefficients)
        return self.assign(block, f"0.0 if {vanishes} else {value}")

    def fail_unless_done(self, state: str, status: Status, block: Block) -> None:
        block.emit(Block(f"if {state} == FAILED:", statements=[f"return {status:d}"]))

    @compute.register
    def _root(self, expr: Root, block: Block) -> str:
        x, low, high, steps, state = self.names(5)
        body = self.loop(f"while {state} == GO_ON:", block, expr.variable, x)
        value, slope = self.value(expr.function, body), self.value(expr.slope, body)
        step = f"root_step({x}, {value}, {slope}, {low}, {high}, {steps})"
        body.emit(f"{x}, {low}, {high}, {state} = {step}", f"{steps} += 1.0")
        block.emit(f"{x} = 0.0", f"{low} = -math.inf", f"{high} = math.inf", f"{steps} = 0.0")
        block.emit(f"{state} = GO_ON", body)
        self.fail_unless_done(state, Status.NO_ROOT, block)
        return x

    @compute.register
    def _integral(self, expr: sp.Integral, block: Block) -> str:
        *inner, (variable, *ends) = expr.limits
        integrand = sp.Integral(expr.function, *inner) if inner else expr.function
        if len(ends) != 2 or ends[0].is_infinite or ends[1] == -sp.oo:
            raise InputError("A compiled integral needs a finite lower limit and an upper limit.")
        points = [self.value(end, block) for end in ends]
        for switch in switch_points(integrand, variable):
            cut = self.value(switch, block)
            # Insert it in order, held between the limits.
            middle = [f"max(min({a}, {b}), min(max({a}, {b}), {cut}))" for a, b in pairwise(points)]
            points = [points[0], *(self.assign(block, code) for code in middle), points[-1]]
        parts = [self.quadrature(integrand, variable, a, b, block) for a, b in pairwise(points)]
        return self.fold(" + ", parts, block)

    def quadrature(
        self, integrand: sp.Expr, x: sp.Symbol, low: str, high: str, block: Block
    ) -> str:
        at, weight, state, *memory = self.names(9)
        t, step, total, size, last, reach = memory
        body = self.loop(f"while {state} == GO_ON:", block, x, at)
        body.emit(f"{at}, {weight} = quadrature_point({t}, {low}, {high})")
        term = f"{weight} * {self.value(integrand, body)}"
        call = f"quadrature_step({t}, {step}, {term}, {total}, {size}, {last}, {reach})"
        body.emit(f"{', '.join(memory)}, {state} = {call}")
        starts = (-4.5, 0.125, 0.0, 0.0, 0.0, 4.5)
        block.emit(*(f"{name} = {start}" for name, start in zip(memory, starts, strict=True)))
        block.emit(f"{state} = DONE if {low} == {high} else GO_ON", body)
        self.fail_unless_done(state, Status.UNSETTLED, block)
        return last

    @compute.register(sp.Sum)
    @compute.register(sp.Product)
    def _series(self, expr: sp.Expr, block: Block) -> str:
        *inner, (index, first, last) = expr.limits
        term = expr.func(expr.function, *inner) if inner else expr.function
        if first.is_infinite or last.is_infinite:
            return self.infinite_sum(expr, term, block)
        start, end = self.value(first, block), self.value(last, block)
        # As in SymPy, reversed limits negate a sum and invert a product.
        forward = self.assign(block, f"{start} <= {end} + 1.0")
        k = self.assign(block, f"min({start}, {end} + 1.0)")
        adding = isinstance(expr, sp.Sum)
        whole = f"{start} % 1.0 == 0.0 and {end} % 1.0 == 0.0"
        total = self.assign(block, f"{float(not adding)} if {whole} else math.nan")
        stop = self.assign(block, f"max({start}, {end} + 1.0) if {whole} else {k}")
        body = self.loop(f"while {k} < {stop}:", block, index, k)
        body.emit(f"{total} {'+' if adding else '*'}= {self.value(term, body)}", f"{k} += 1.0")
        block.emit(body)
        return self.assign(block, f"{total} if {forward} else {'-' if adding else '1.0 / '}{total}")

    def infinite_sum(self, expr: sp.Expr, term: sp.Expr, block: Block) -> str:
        index, first, last = expr.limits[-1]
        if isinstance(expr, sp.Product) or first.is_infinite or last != sp.oo:
            raise InputError("Of infinite sums and products, only a sum up to oo can be compiled.")
        closed = summate(term, index, first, last, Facts())
        if closed.rule:
            return self.value(closed.value.xreplace({expr: sp.nan}), block)
        k = self.assign(block, self.value(first, block))
        settled = [self.value(point, block) for point in switch_points(term, index)]
        total, quiet, steps = (self.assign(block, "0.0") for _ in range(3))
        going = " or ".join([f"{quiet} < 20.0", *(f"{k} < {point} + 20.0" for point in settled)])
        body = self.loop(f"while {going}:", block, index, k)
        value = self.value(term, body)
        body.emit(f"{total} += {value}", f"{k} += 1.0", f"{steps} += 1.0")
        small = f"abs({value}) * {steps} <= 1e-17 * abs({total})"
        body.emit(f"{quiet} = {quiet} + 1.0 if {small} else 0.0")
        failed = f"if {steps} > 1e6 or math.isnan({total}):"
        body.emit(Block(failed, statements=[f"return {Status.UNSETTLED:d}"]))
        block.emit(body)
        return total

    def array(self, entries: sp.Tuple, block: Block) -> str:
        """The name of an array that holds these values."""
        home = self.home(entries, block)
        if entries not in home.known:
            name = f"table{len(self.tables)}"
            self.tables[name] = tuple(float(x) if x.is_Number else 0.0 for x in entries)
            varying = {i: self.value(x, home) for i, x in enumerate(entries) if not x.is_Number}
            if varying:
                name = self.assign(home, f"{name}.copy()")
                home.emit(*(f"{name}[{i}] = {value}" for i, value in varying.items()))
            home.known[entries] = name
        return home.known[entries]

    @compute.register
    def _lookup(self, expr: Lookup, block: Block) -> str:
        entries, position = expr.args
        at = f"int(max(0.0, min({self.value(position, block)}, {len(entries) - 1}.0)))"
        return self.assign(block, f"{self.array(entries, block)}[{at}]")

    @compute.register
    def _table_sum(self, expr: TableSum, block: Block) -> str:
        *columns, s, n = expr.args
        times, factors, values = (self.array(column, block) for column in columns)
        rate, rows = self.value(s, block), len(columns[0])
        gaps = {later - earlier for earlier, later in pairwise(columns[0])}
        (i,) = self.names(1)
        if len(gaps) == 1:
            discount = self.value(sp.exp(-s * gaps.pop()), block)
        else:
            discount = f"math.exp({rate} * ({times}[{i}] - {times}[min({i} + 1, {rows - 1})]))"
        total = self.assign(block, "0.0")
        term = " * ".join([f"{values}[{i}]", *[f"{times}[{i}]"] * int(n)])
        # Horner's rule, from the oldest age down.
        horner = f"{total} = {factors}[{i}] * ({term} + {discount} * {total})"
        block.emit(Block(f"for {i} in range({rows - 1}, -1, -1):", statements=[horner]))
        return self.assign(block, f"{total} * {self.value(sp.exp(-s * columns[0][0]), block)}")

"""symdemog's nodes turned into SymPy's own classes, with sums, integrals and roots closed."""

from __future__ import annotations

from collections.abc import Iterable
from functools import singledispatchmethod
from itertools import product
from typing import Any

import sympy as sp
from sympy.concrete.expr_with_limits import ExprWithLimits

from symdemog.calculus.forms import gompertz, powers
from symdemog.calculus.forms.conditions import Knowledge
from symdemog.calculus.forms.shortest import Shortener
from symdemog.calculus.forms.size import size
from symdemog.calculus.forms.solving import solutions
from symdemog.calculus.integrals import integrate
from symdemog.calculus.loops import loop_sum, shifted
from symdemog.calculus.matrices import spectral_radius
from symdemog.calculus.pieces import Facts
from symdemog.calculus.rational_functions import factorised
from symdemog.calculus.unfolding.integrals import named_integral
from symdemog.calculus.unfolding.matrices import MatrixForms, Scaled
from symdemog.calculus.unfolding.plain import NoFormula, Plain
from symdemog.expressions.cases import Conditional, Divergent, Largest, Stable, Undefined
from symdemog.expressions.last_true import LastTrue
from symdemog.expressions.matrices.arrays import (
    Array,
    Item,
    Matrix,
    ProductOf,
    Transposed,
    identity,
)
from symdemog.expressions.matrices.spectral import DominantVector, Radius, SecondModulus
from symdemog.expressions.nodes import Cases, Named, Node, Unevaluated
from symdemog.expressions.root import Root
from symdemog.expressions.special_integrals import EntropyTerm, ExpIntegral, GammaTail
from symdemog.expressions.table import Lookup, TableSum
from symdemog.expressions.walks import conjuncts, contains, dummy, free, rebuilt

_Z = dummy("eigenvalue")
_MOST_ROWS, _LONGEST = 60, 3000
#: A fallback with any of these gives the same value in another way, or none: it is no second case.
_NO_CASE = (Conditional, ExpIntegral, Matrix, ExprWithLimits, Undefined, Divergent, type(sp.oo))


class Unfolder:
    """Unfolds expressions, or raises `NoFormula`. A `GammaTail` is left for `gompertz.spelt_out`.

    A subclass knows more: names for some parts, which case applies, and which root is meant.
    """

    def __init__(self, knowledge: Knowledge) -> None:
        self.knowledge = knowledge
        self._matrices = MatrixForms(self.visit, self.abbreviate)
        self._done: dict[sp.Basic, Any] = {}
        #: For each expression being visited, the conditions and rules that its parts needed.
        self._notes: list[dict[Any, None]] = [{}]

    def __call__(self, expr: sp.Basic) -> Plain:
        """Return the formula for an expression."""
        self._notes.append({})
        try:
            value = self.visit(expr)
        finally:
            notes = self._notes.pop()
        rules, conditions = sp.sift(notes, lambda x: isinstance(x, str), binary=True)
        if size(value) > _LONGEST:
            raise NoFormula("a formula of thousands of operations")
        return Plain(value, tuple(conditions), tuple(rules))

    def name_of(self, expr: sp.Basic) -> Plain | None:
        """Return what to put for this part, if it is not to be unfolded."""
        return None

    def abbreviate(self, expr: sp.Expr) -> sp.Expr:
        """Return a part that will be used several times, or a name for it."""
        if size(expr) > _LONGEST:
            raise NoFormula("a dense linear system")
        return expr

    def applies(self, test: sp.Basic) -> bool:
        """Whether to take the case in which a condition holds, and not the other."""
        return True

    def sign(self, expr: sp.Expr) -> int:
        """Return the sign that an expression usually has, or 0 if that is not known."""
        return 0

    def choose(self, candidates: list[sp.Expr], node: sp.Expr) -> sp.Expr | None:
        """Return the one among the solutions of an equation that is the value of `node`."""
        raise NotImplementedError

    def visit(self, expr: sp.Basic) -> Any:
        """Return the formula for a part, and note what it needs."""
        if not expr.args:
            return expr
        if expr not in self._done:
            self._notes.append({})
            try:
                named = self.name_of(expr)
                value = named.expr if named else self._unfold(expr)
                self.note([*named.conditions, *named.rules] if named else ())
                self._done[expr] = value, self._notes[-1]
            finally:
                self._notes.pop()
        self.note(self._done[expr][1])
        return self._done[expr][0]

    def note(self, notes: Iterable[sp.Basic | str]) -> None:
        """Record conditions and rules for the part being visited."""
        self._notes[-1].update(dict.fromkeys(notes))

    def _require(self, test: sp.Basic) -> None:
        parts = conjuncts(self.visit(sp.And(*(x for x in conjuncts(test) if not _is_guard(x)))))
        if sp.false in parts:
            raise NoFormula("a sum or integral that diverges")
        self.note(part for part in parts if part != sp.true)

    @singledispatchmethod
    def _unfold(self, expr: sp.Basic) -> Any:
        if isinstance(expr, Node | sp.Derivative | sp.Subs):
            raise NoFormula(_DESCRIPTIONS.get(type(expr).__name__, "a numerical solution"))
        args = list(map(self.visit, expr.args))
        if isinstance(expr, sp.exp):
            return powers.exponential(*args)
        if isinstance(expr, sp.log) and isinstance(args[0], sp.exp):
            return args[0].exp
        if expr.is_Pow and args[1].is_Rational and args[1].q == 2:
            return self._square_root(args[0]) ** args[1].p
        if expr.is_Add and self._matrices.totals:
            shared = set.intersection(*(set(sp.Mul.make_args(arg)) for arg in args))
            scale = sp.Mul(*(x for x in shared if x.as_base_exp()[0] in self._matrices.totals))
            return scale * sp.Add(*(arg / scale for arg in args))
        return expr if tuple(args) == expr.args else rebuilt(expr, args)

    def _square_root(self, square: sp.Expr) -> sp.Expr:
        """The root, with each factor that is a square taken out where it has its usual sign."""
        outside, inside = [], []
        for factor in sp.Mul.make_args(square if square.is_number else factorised(square)):
            base, count = factor.as_base_exp()
            if count.is_even and (sign := self.sign(base)):
                self._require(sign * base > 0)
                outside.append((sign * base) ** (count // 2))
            else:
                inside.append(factor)
        if not outside or any(x.is_Add for x in inside):
            return sp.sqrt(square)
        return sp.Mul(*outside) * sp.sqrt(sp.Mul(*inside))

    @_unfold.register
    def _(self, test: sp.Rel) -> sp.Basic:
        if isinstance(test, sp.Lt | sp.Gt) and isinstance(test.lts, Radius):
            system = shifted(self._matrices(test.lts.args[0]).whole, self.visit(test.gts))
            pivots = self._matrices.eliminated(system).pivots
            return sp.And(*(self.knowledge.decided(x > 0) for x in pivots))
        if isinstance(test, sp.Lt | sp.Gt) and isinstance(test.lts, sp.Max | Largest):
            return sp.And(*(self.visit(sp.Lt(x, test.gts)) for x in test.lts.args))
        try:
            return self.knowledge.decided(test.func(*map(self.visit, test.args)))
        except TypeError:
            raise NoFormula("a comparison of numbers that are not real") from None

    @_unfold.register(sp.Max | sp.Min | Largest)
    def _(self, node: sp.Expr) -> sp.Expr:
        kind = sp.Min if isinstance(node, sp.Min) else sp.Max
        return self.knowledge.extreme(kind, map(self.visit, node.args))

    @_unfold.register(Unevaluated | ExpIntegral | Cases | Stable | EntropyTerm)
    def _(self, node: Any) -> sp.Expr:
        return self._root(node) if isinstance(node, Root) else self.visit(node.shown())

    @_unfold.register
    def _(self, node: Named) -> sp.Expr:
        return self.visit(node.definition)

    @_unfold.register
    def _(self, node: Conditional) -> sp.Expr:
        value, test, otherwise = node.args
        if contains(otherwise, DominantVector) and not contains(otherwise, Conditional):
            return self.visit(otherwise)
        if not contains(otherwise, *_NO_CASE):
            cases = (self.visit(value), self.visit(test)), (self.visit(otherwise), True)
            return sp.Piecewise(*cases)
        real = sp.And(*(x for x in conjuncts(test) if not _is_guard(x)))
        applies = self.applies(real)
        # The sum or integral that a closed form came from needs no condition of its own.
        if applies or not isinstance(otherwise, ExprWithLimits):
            self._require(real if applies else sp.to_nnf(~real, simplify=False))
        return self.visit(value if applies else otherwise)

    @_unfold.register
    def _(self, node: GammaTail) -> sp.Expr:
        return gompertz.raised(int(node.args[0]), *map(self.visit, node.args[1:]))

    @_unfold.register
    def _(self, node: Lookup) -> sp.Expr:
        if len(set(node.args[0])) > 1:
            raise NoFormula("an entry of a table")
        return self.visit(node.args[0][0])

    @_unfold.register
    def _(self, node: TableSum) -> sp.Expr:
        *columns, s, n = node.args
        if len(columns[0]) > _MOST_ROWS:
            raise NoFormula(f"a table of more than {_MOST_ROWS} rows")
        total = sp.S.Zero
        for time, factor, value in reversed(list(zip(*columns, strict=True))):
            total = self.visit(factor) * (self.visit(time**n * value * sp.exp(-s * time)) + total)
        return total

    @_unfold.register(ExprWithLimits)
    def _(self, node: ExprWithLimits) -> sp.Expr:
        *inner, (x, start, end) = node.limits
        found = self(node.func(node.function, *inner) if inner else node.function)
        self.note([*(test for test in found.conditions if x not in free(test)), *found.rules])
        body, start, end = gompertz.spelt_out(found.expr), self.visit(start), self.visit(end)
        if isinstance(node, sp.Integral) and not contains(body, sp.Piecewise, ExprWithLimits):
            closed = named_integral(body, x, start, end)
            if closed and self.applies(tests := sp.And(*closed.conditions)):
                self._require(tests)
                self.note([closed.rule])
                return self.visit(closed.value)
            if body != node.function and start.is_finite is not False:
                closed = integrate(body, x, start, end, Facts())
                if closed.rule and not isinstance(closed.value, sp.Integral):
                    return self.visit(closed.value)
        return node.func(body, (x, start, end))

    @_unfold.register
    def _root(self, node: Root) -> sp.Expr:
        function, x = node.args
        scale, rest = function.as_independent(Radius, as_Add=False)
        if isinstance(rest, Radius):
            matrix = self._matrices(rest.args[0]).whole
            sides = [self._loops(matrix, part, 1 / self.visit(scale)) for part in _classes(matrix)]
        else:
            sides = [gompertz.spelt_out(self(function).expr)]
        sides += [short for side in sides if (short := Shortener()(side)) != side]
        roots = [root for side in sides for root in solutions(side, x)]
        for side, way in product(sides, (1, -1)):
            if x not in free(factor := side.xreplace({sp.exp(way * x): _Z})):
                roots += [way * sp.log(root) for root in solutions(factor, _Z)]
        if (root := self.choose(roots, node)) is None:
            raise NoFormula("the root of an equation that has no closed form")
        return root

    @_unfold.register
    def _(self, node: LastTrue) -> sp.Expr:
        test, k = node.args
        test = test.xreplace({sp.Max(0, k): k})
        roots = solutions(self.visit(test.gts), k, self.visit(test.lts))
        if (count := self.choose([sp.ceiling(root) - 1 for root in roots], node)) is None:
            raise NoFormula("the last age at which a condition holds")
        return count

    @_unfold.register
    def _(self, node: Item) -> sp.Expr:
        scale, matrix = self._whole(node.args[0])
        return scale * Item(matrix, *node.args[1:])

    def _whole(self, node: Matrix) -> Scaled:
        """A matrix node, worked out once for all its entries."""
        return self.visit(node)

    @_unfold.register
    def _(self, node: Matrix) -> Scaled:
        return self._matrices(node)

    def _loops(self, matrix: Array, members: list[int], value: sp.Expr) -> sp.Expr:
        try:
            return loop_sum(matrix.part(members, members), value, None, self.abbreviate)[0]
        except ZeroDivisionError:
            return sp.S.Zero

    @_unfold.register
    def _(self, node: Radius) -> sp.Expr:
        inner = node.args[0]
        if isinstance(inner, ProductOf):
            left = self._whole(inner.args[0]).whole
            if len(parents := sorted({j for _, j in left.items})) == 1:
                # The rank is 1, and so the radius is that of the product in the other order.
                everyone = range(left.shape[1])
                row = Transposed(identity(left.shape[1]).part(everyone, parents))
                start = left.part(range(left.shape[0]), parents)
                return self.visit(Item(ProductOf(ProductOf(row, inner.args[1]), start)))
        scale, matrix = self._whole(inner)
        radii = []
        for members in _classes(matrix):
            part = matrix.part(members, members)
            value: sp.Expr | None = spectral_radius(part)
            if isinstance(value, Radius):
                value = self.choose(solutions(self._loops(matrix, members, _Z), _Z), value)
            if value is None:
                raise NoFormula("an eigenvalue that has no closed form")
            radii.append(self.visit(value))
        return scale * self.knowledge.extreme(sp.Max, radii or [sp.S.Zero])

    @_unfold.register
    def _(self, node: SecondModulus) -> sp.Expr:
        matrix, value = self._whole(node.args[0]).whole, self.visit(Radius(node.args[0]))
        if len(matrix.graph.classes) == 1 < matrix.graph.period(range(matrix.shape[0])):
            return value
        if matrix.shape != (2, 2):
            raise NoFormula("the second eigenvalue of three or more stages")
        # The two eigenvalues add up to the trace, and their product is the determinant.
        a, b, c, d = matrix.entries()
        for sign in (1, -1):
            if self.knowledge.is_nonnegative(sign * (a * d - b * c)):
                return sign * (a + d - value)
        return sp.Abs(value - a - d, evaluate=False)


_DESCRIPTIONS = {
    Undefined.__name__: "a quantity that does not exist here",
    Divergent.__name__: "a sum or integral that diverges",
    "Flow": "the solution of a differential equation",
    "Cycle": "the growth over a cycle of seasons",
}


def _classes(matrix: Array) -> list[list[int]]:
    """The parts of the life cycle that hold a loop."""
    return [members for members in matrix.graph.classes if matrix.graph.period(members)]


def _is_guard(test: sp.Basic) -> bool:
    """Whether it compares a square, as those do that only guard a float's digits."""
    if not isinstance(test, sp.Gt | sp.Lt):
        return False
    factors = sp.Mul.make_args(test.gts.as_coeff_Mul()[1])
    return test.lts != 0 and all(x.is_Pow and x.exp.is_even for x in factors)

"""The formula of a named quantity: the shortest of its candidates that numbers confirm."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import sympy as sp
from sympy.concrete.expr_with_limits import ExprWithLimits

from symdemog.calculus.forms import gompertz, powers
from symdemog.calculus.forms.conditions import Knowledge, with_known_signs
from symdemog.calculus.forms.derivatives import derivative, log_derivative
from symdemog.calculus.forms.size import size
from symdemog.calculus.unfolding.plain import NoFormula, Plain, is_printable
from symdemog.claims.statements.steps import Step
from symdemog.evaluation.evaluator import IN_FLOATS
from symdemog.expressions.cases import Conditional
from symdemog.expressions.matrices.spectral import DominantVector
from symdemog.expressions.nodes import Named, expand_names
from symdemog.expressions.root import Root
from symdemog.expressions.walks import contains, free, substitute
from symdemog.models.base import Model
from symdemog.models.capabilities import General
from symdemog.quantities.formulas.characteristic import characteristic
from symdemog.quantities.formulas.workbench import LAMBDA, TIME, ModelUnfolder, R, workbench

#: A named quantity is put in if its formula is no longer than this, and else stays a name.
INLINED = 24
#: A formula this short ends the search.
_SHORT_ENOUGH = 3
#: A candidate is not worked on if it is this many times longer than another, and more.
_HOPELESS = 5


class Finder(ModelUnfolder):
    """Finds formulas for named quantities, from their definitions and from the steps to them."""

    def __init__(self, model: Model, steps: Sequence[Step], inlined: int = INLINED) -> None:
        super().__init__(workbench(model))
        self.equation, self._inlined = characteristic(model), inlined
        self._candidates: dict[sp.Basic, list[sp.Expr]] = defaultdict(list)
        head = None
        for step in steps:
            head = head if step.continued else step.left
            if not step.approximates and step.right != head and step.about is None:
                self._candidates[head].append(step.right)
        self._forms: dict[Named, Plain | None] = {}
        self._slopes: dict[tuple[sp.Symbol, sp.Symbol], sp.Expr] = {}

    def name_of(self, expr: sp.Basic) -> Plain | None:
        if isinstance(expr, sp.Derivative):
            return self._derivative(expr)
        if not isinstance(expr, Named):
            return super().name_of(expr)
        if symbol := self.bench.symbol_of(expr):
            return None if symbol in (LAMBDA, R) else Plain(symbol)
        varies = not free(expr) <= set(self.bench.model.parameters)
        if varies or self.bench.rate_of(expr.definition) is not None:
            return None
        if (found := self.form(expr)) is None:
            raise NoFormula(f"{expr.label}, which has no formula")
        # A derivative's name is no symbol that a formula could use.
        if size(found.expr) <= self._inlined or "/" in expr.label:
            return replace(found, rules=())
        return Plain(self.bench.define(expr, found.expr), found.conditions)

    def form(self, name: Named, truth: sp.Expr | None = None) -> Plain | None:
        """Return the formula for a name, whose value is that of `truth` or of its definition."""
        if name not in self._forms:
            # Meanwhile it has none, so that a formula never uses its own quantity.
            self._forms[name] = None
            self._forms[name] = self._search(name, name.definition if truth is None else truth)
        return self._forms[name]

    def _search(self, name: Named, truth: sp.Expr) -> Plain | None:
        if contains(truth, *IN_FLOATS):
            return None
        own = self.bench.symbol_of(name)
        if own in (LAMBDA, R):
            return self._closed_rate(own, truth)
        written = list(dict.fromkeys(reversed(self._candidates[name])))
        opened, closed = sp.sift(written, _shows_open, binary=True)
        # Where steps have used the characteristic equation, the definition is only a last resort.
        rounds = (
            [closed, [truth, *opened]]
            if contains(truth, Root, DominantVector)
            else [[*closed, truth, expand_names(truth), *opened]]
        )
        for candidates in rounds:
            for form in sorted(self._forms_of(candidates, own), key=self._cost):
                tests = self._conditions(form, truth)
                if self.bench.confirms(Plain(form.expr, tests), truth):
                    tests = self.bench.tidied(tests)
                    return replace(form, expr=with_known_signs(form.expr, tests), conditions=tests)
        return None

    def _conditions(self, form: Plain, truth: sp.Expr) -> tuple[sp.Basic, ...]:
        """Where a form holds. The root meets by itself what L needs of it."""
        tests = dict.fromkeys([*form.conditions, *self._convergence(truth)])
        if not (self.equation and self.bench.rests_on_rate(truth)):
            return tuple(tests)
        met = [x for x in self.equation.plain.conditions if self.bench.rate in free(x)]
        known = Knowledge([*self.bench.knowledge.tests, *met])
        needed = (x for x in tests if self.bench.rate not in free(x) or known.decided(x) != sp.true)
        return (*(x for x in needed if x not in met), *self.equation.dominance)

    def _convergence(self, truth: sp.Expr) -> tuple[sp.Basic, ...]:
        """The conditions in a definition. A step such as F (I − U)⁻¹ does not carry them."""
        if contains(truth, Conditional) and not contains(truth, Root, DominantVector):
            with suppress(NoFormula):
                return self(truth).conditions
        return ()

    def _cost(self, form: Plain) -> float:
        return self.bench.total_cost(form.expr)

    def _forms_of(self, candidates: Sequence[sp.Expr], own: sp.Symbol | None) -> list[Plain]:
        """Their short forms. An open sum or integral is tried only while all forms are open."""
        found: list[Plain] = []
        for candidate in dict.fromkeys(candidates):
            if _shows_open(candidate) and not all(contains(x.expr, ExprWithLimits) for x in found):
                continue
            with suppress(NoFormula):
                if own not in free((plain := self(candidate)).expr):
                    found += self._shortened(plain, found, with_time=own is None)
            if found and min(map(self._cost, found)) <= _SHORT_ENOUGH:
                break
        return list(dict.fromkeys(found))

    def _shortened(self, plain: Plain, others: list[Plain], *, with_time: bool) -> Iterator[Plain]:
        bench, equation = self.bench, self.equation
        least = min((bench.total_cost(x.expr) for x in others), default=None)
        if least is not None and bench.total_cost(plain.expr) > _HOPELESS * least + 20:
            return
        if plain.expr in bench.abbreviations:
            plain = replace(plain, expr=bench.definitions[plain.expr])
        forms = [bench.shortest(plain.expr)]
        close = self._inlined < 0 and bench.cost(plain.expr) < bench.cost(forms[0]) + _SHORT_ENOUGH
        if close or bench.model.get(General):
            # The step's own form is an author's. It stays in a general form, and among named
            # quantities unless another is clearly shorter.
            forms = [gompertz.spelt_out(plain.expr)]
        if equation and not free(plain.expr).isdisjoint((bench.rate, TIME)):
            forms.append(bench.shortest(plain.expr, equation.relations[: 1 + with_time]))
            if (root := equation.root) and size(root.expr) <= INLINED:
                timed = substitute(forms[1], {} if equation.time is None else {TIME: equation.time})
                forms.append(
                    bench.shortest(powers.tidied(substitute(timed, {bench.rate: root.expr})))
                )
        yield from (replace(plain, expr=form) for form in forms if is_printable(form))

    def _closed_rate(self, symbol: sp.Symbol, truth: sp.Expr) -> Plain | None:
        bench, step = self.bench, self.bench.model.step
        if not (self.equation and (root := self.equation.root)):
            return None
        if symbol != bench.rate:
            other = powers.logarithm(root.expr) / step if symbol == R else sp.exp(root.expr * step)
            root = replace(root, expr=bench.shortest(other))
        return root if is_printable(root.expr) and bench.confirms(root, truth) else None

    def _derivative(self, node: sp.Derivative) -> Plain:
        """The derivative of a name or its logarithm, through λ, T and the other names too."""
        (parameter,), logarithmic = node.variables, isinstance(node.expr, sp.log)
        inner = self(node.expr.args[0] if logarithmic else node.expr)
        expr = self.bench.definitions.get(inner.expr, inner.expr)
        return replace(inner, expr=self._chained(expr, parameter, logarithmic))

    def _chained(self, expr: sp.Expr, parameter: sp.Symbol, logarithmic: bool = False) -> sp.Expr:
        way = log_derivative if logarithmic else derivative
        names = sorted(free(expr) & self.bench.names.keys(), key=str)
        through = (way(expr, name) * self._slope(name, parameter) for name in names)
        total = sp.Add(way(expr, parameter), *through)
        if not is_printable(gompertz.spelt_out(total)):
            raise NoFormula("the derivative of a special function by its order")
        return self(total).expr

    def _slope(self, name: sp.Symbol, parameter: sp.Symbol) -> sp.Expr:
        if (name, parameter) not in self._slopes:
            equation = self.equation
            if name == self.bench.rate:
                slope = equation and equation.rate_slope(parameter)
            else:
                formula = self.bench.definitions.get(name)
                if equation and name == TIME and equation.time is not None:
                    formula = self.bench.shortener(equation.time, equation.relations[:1])
                slope = None if formula is None else self._chained(formula, parameter)
            if slope is None:
                raise NoFormula("a derivative of the growth rate")
            if name != self.bench.rate:
                slope = self.bench.shortener(slope, equation.relations if equation else ())
            long = size(slope) > 3 * INLINED
            self._slopes[name, parameter] = self.bench.abbreviate(slope) if long else slope
        return self._slopes[name, parameter]


def _shows_open(expr: sp.Basic) -> bool:
    """Whether it prints with a sum or integral sign, which its names and nodes may hide."""
    if isinstance(expr, ExprWithLimits):
        return True
    return (expr.is_Add or expr.is_Mul or expr.is_Pow) and any(map(_shows_open, expr.args))

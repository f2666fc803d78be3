"""What all the formulas of a model share: its names, known inequalities and test points."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from functools import cache, cached_property
from itertools import islice

import sympy as sp

from symdemog.calculus.forms import gompertz
from symdemog.calculus.forms.conditions import Knowledge, tidied
from symdemog.calculus.forms.estimates import Estimates, usual_sign
from symdemog.calculus.forms.shortest import Shortener
from symdemog.calculus.forms.size import size
from symdemog.calculus.unfolding.plain import Plain
from symdemog.calculus.unfolding.unfolder import Unfolder
from symdemog.errors import SymdemogError
from symdemog.evaluation.trials import Point, Trials
from symdemog.expressions.matrices.arrays import NamedMatrix, Transposed
from symdemog.expressions.matrices.spectral import DominantVector, Radius
from symdemog.expressions.nodes import Named, with_closed_integrals
from symdemog.expressions.root import Root
from symdemog.expressions.walks import contains, distinct_nodes, dummy, free, rewrite, substitute
from symdemog.models.base import Model
from symdemog.models.capabilities import RATE, Cohort, Projection, Renewal
from symdemog.models.memory import remembered

#: What stand for λ, r and T in a formula while it is worked on.
LAMBDA, R, TIME = dummy("finite rate"), dummy("growth rate"), dummy("generation time")
#: A part that is used several times gets a name if it is longer than this.
_ABBREVIATED = 25
#: T is brought in only where that saves two operations or more.
_TIME_COST = 1.9


class Workbench:
    """The symbols in which a model's formulas are written, and the means to shorten and check."""

    def __init__(self, model: Model) -> None:
        self.model = model
        #: The natural rate's symbol, and r in terms of it.
        self.rate = R if model.continuous else LAMBDA
        self.r = R if model.continuous else sp.log(LAMBDA) / model.step
        #: By symbol, the quantity that it stands for; and the formula of each but λ, r and T.
        self.names: dict[sp.Symbol, Named] = {}
        self.definitions: dict[sp.Symbol, sp.Expr] = {}
        #: The symbols that `abbreviate` has brought in.
        self.abbreviations: set[sp.Symbol] = set()
        self._defined: dict[tuple[str, sp.Expr], sp.Symbol] = {}
        self._symbols: dict[Named, sp.Symbol] = {}
        self._trials = cache(self._trials_with)
        shortener = Shortener(model.wording.groups, lambda: self._estimates, {TIME: _TIME_COST})
        self.shortener, self.cost, self.rest = cache(shortener), shortener.cost, shortener.rest
        self._root = self._find_root()
        if self._root is not None:
            r = sp.log(self._root) / model.step if model.get(Projection) else self._root
            self.names[R] = Named("r", "r", r)
            self.names[LAMBDA] = Named("λ", r"\lambda", sp.exp(r * model.step))

    def _find_root(self) -> sp.Expr | None:
        """The node for the model's own λ or r."""
        if projection := self.model.get(Projection):
            return Radius(projection.matrix)
        try:
            renewal = self.model.get(Renewal)
            return renewal and Root(renewal.births(RATE), RATE)
        except SymdemogError:
            return None

    def rate_of(self, expr: sp.Basic) -> sp.Expr | None:
        """Return a node in terms of the rate's symbol, if it is the model's own λ or r."""
        if isinstance(expr, Root):
            return self.r if expr == self._root else None
        if not isinstance(expr, Radius):
            return None
        matrix = expr.args[0]
        while isinstance(matrix, NamedMatrix | Transposed):
            matrix = matrix.definition if isinstance(matrix, NamedMatrix) else matrix.args[0]
        return LAMBDA if matrix in self._matrices else None

    def rests_on_rate(self, expr: sp.Basic) -> bool:
        """Whether an expression holds the model's own λ or r, or an eigenvector."""
        parts = distinct_nodes(expr)
        return any(isinstance(x, DominantVector) or self.rate_of(x) is not None for x in parts)

    @cached_property
    def _matrices(self) -> tuple[sp.Basic, ...]:
        """The model's matrix, or its Leslie matrix, and the transpose."""
        try:
            model = self.model.providing(Projection)
        except SymdemogError:
            return ()
        if model is None:
            return ()
        matrix = model.require(Projection).matrix
        return matrix, Transposed(matrix)

    @cached_property
    def knowledge(self) -> Knowledge:
        """What the model's assumptions and ranges say of its parameters."""
        cohort = self.model.get(Cohort)
        ages = [cohort.age >= cohort.first_age] if cohort and cohort.age is not None else []
        return Knowledge([*self.model.ranges(), *ages, LAMBDA > 0])

    def abbreviate(self, expr: sp.Expr) -> sp.Expr:
        """Return a part that will be used several times, or a new name for it if it is long."""
        if size(expr) <= _ABBREVIATED:
            return expr
        if ("", expr) not in self._defined:
            number = len(self.abbreviations) + 1
            name = Named(f"u_{number}", f"u_{{{number}}}", self.in_names(expr))
            self._defined["", expr] = self.define(name, expr)
            self.abbreviations.add(self._defined["", expr])
        return self._defined["", expr]

    def define(self, name: Named, formula: sp.Expr) -> sp.Symbol:
        """Return a symbol for a named quantity that has this formula."""
        if (name.label, formula) not in self._defined:
            symbol = self._defined[name.label, formula] = dummy(f"name {len(self._defined)}")
            self.names[symbol], self.definitions[symbol] = name, formula
            self._symbols[name] = symbol
        return self._defined[name.label, formula]

    def is_abbreviation(self, name: Named) -> bool:
        """Whether `abbreviate` has brought this name in."""
        return self._symbols.get(name) in self.abbreviations

    def symbol_of(self, name: Named) -> sp.Symbol | None:
        """Return the symbol for λ, r, T or an abbreviation, if that is what the name is."""
        if self.is_abbreviation(name):
            return self._symbols[name]
        if name.label == "λ" and self.rate_of(name.definition) == LAMBDA:
            return LAMBDA
        return next((x for x in (LAMBDA, R, TIME) if self.names.get(x) == name), None)

    def in_names(self, expr: sp.Basic) -> sp.Basic:
        """Return a formula with named quantities for its symbols, as a step has them."""
        return substitute(expr, {x: self.names[x] for x in free(expr) if x in self.names})

    def used(self, exprs: Iterable[sp.Basic]) -> list[sp.Symbol]:
        """Return the defined symbols that these formulas rest on, each after those that it uses."""
        found, pending = set(), [x for expr in exprs for x in free(expr)]
        while pending:
            if (symbol := pending.pop()) in self.definitions and symbol not in found:
                found.add(symbol)
                pending += free(self.definitions[symbol])
        return [symbol for symbol in self.definitions if symbol in found]

    def total_cost(self, expr: sp.Expr) -> float:
        """Return the cost of a formula and of the definitions that it uses."""
        return sum(map(self.cost, [expr, *(self.definitions[x] for x in self.used([expr]))]))

    def shortest(self, expr: sp.Basic, relations: Sequence[sp.Expr] = ()) -> sp.Basic:
        """Return the shortest form found, in SymPy's own classes. Each relation is 0."""
        short = self.shortener(expr, tuple(relations))
        spelt = gompertz.spelt_out(short)
        return short if spelt is short else self.shortener(spelt, ())

    def sign(self, expr: sp.Expr) -> int:
        """Return the sign that a formula has at the test points, or 0 if it has no one sign."""
        return usual_sign(expr, self._estimates)

    def tidied(self, tests: Iterable[sp.Basic]) -> tuple[sp.Basic, ...]:
        """Return conditions that are enough for these, in a short form and without repeats."""
        return tidied(tests, self.knowledge, self.shortest, self.sign)

    def trials(self, *exprs: sp.Basic) -> Trials:
        """Return points with a value for each parameter, and for any other symbol of `exprs`."""
        symbols = frozenset[sp.Symbol]().union(*map(free, exprs))
        return self._trials(symbols.difference(self.names, self.model.parameters))

    def _trials_with(self, others: frozenset[sp.Symbol]) -> Trials:
        model = self.model
        whole = model.integers | (frozenset() if model.continuous else others)
        tests = [*model.validity(), *model.ranges()]
        if (cohort := model.get(Cohort)) and cohort.age in others:
            tests.append(cohort.age >= cohort.first_age)
        symbols = [*model.parameters, *others]
        return Trials(symbols, model.values, self.names, tests, whole, self._quickened)

    @cached_property
    def _quick_root(self) -> dict[sp.Expr, sp.Expr]:
        """The root with its integrals closed, each confirmed once, in place of many quadratures."""
        if not isinstance(self._root, Root) or not self.model.parameters:
            return {}
        quick = with_closed_integrals(self._root)
        return {} if quick == self._root else {self._root: quick}

    def _quickened(self, expr: sp.Basic) -> sp.Basic:
        if not (contains(expr, Root) and self._quick_root):
            return expr
        return rewrite(expr, Root, lambda root: self._quick_root.get(root, root))

    def confirms(self, form: Plain, truth: sp.Expr) -> bool:
        """Whether a formula has the value of `truth`, at the model's own values and at others."""
        return self.trials(form.expr, truth).agree(form.expr, truth, form.conditions)

    @cached_property
    def _estimates(self) -> list[Estimates]:
        def at(point: Point) -> Estimates:
            return Estimates(lambda x: math.nan if (value := point(x)) is None else float(value))

        return list(map(at, islice(self.trials(), 2)))

    def values_of(self, names: Sequence[Named], digits: int) -> list[sp.Expr | None]:
        """Return each value at the model's own values, or None where there is no finite one."""
        exprs = list(map(self._quickened, names))
        found = self.model.try_compute(exprs, digits) if exprs else []
        if found is None:
            found = [(self.model.try_compute([expr], digits) or [sp.nan])[0] for expr in exprs]
        return [value if value.is_finite else None for value in found]

    def typical_values(self) -> Iterator[dict[sp.Symbol, sp.Expr]]:
        """Yield values for all parameters that keep the model valid: its own, where it has them."""
        return ({**point.values, **self.model.values} for point in self.trials())


@remembered
def workbench(model: Model) -> Workbench:
    """Return the model's workbench."""
    return Workbench(model)


class ModelUnfolder(Unfolder):
    """Unfolds a model's expressions. Unless told otherwise, it keeps λ or r as a symbol."""

    def __init__(self, bench: Workbench, *, keeps_rate: bool = True) -> None:
        self.bench, self._keeps_rate = bench, keeps_rate
        super().__init__(bench.knowledge)

    def name_of(self, expr: sp.Basic) -> Plain | None:
        rate = self.bench.rate_of(expr) if self._keeps_rate else None
        return None if rate is None else Plain(rate)

    def abbreviate(self, expr: sp.Expr) -> sp.Expr:
        unbound = free(expr) <= {*self.bench.model.parameters, *self.bench.names}
        return self.bench.abbreviate(expr) if unbound else super().abbreviate(expr)

    def applies(self, test: sp.Basic) -> bool:
        own = self.bench.trials().own
        return own is None or own.holds(test) is not False

    def sign(self, expr: sp.Expr) -> int:
        return self.bench.sign(expr)

    def choose(self, candidates: list[sp.Expr], node: sp.Expr) -> sp.Expr | None:
        return next((x for x in candidates if self.bench.confirms(Plain(x), node)), None)

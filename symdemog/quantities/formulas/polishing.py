"""Each chain of a derivation made fit to print: ended by its shortest form, and by its value."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import sympy as sp
from sympy.concrete.expr_with_limits import ExprWithLimits

from symdemog.calculus.forms import powers
from symdemog.calculus.unfolding.plain import NoFormula, Plain
from symdemog.claims.statements.steps import Step
from symdemog.expressions.nodes import Named
from symdemog.expressions.walks import conjuncts, contains, free
from symdemog.notation.printing import readable
from symdemog.quantities.formulas.chains import Chain, is_schedule, names_in
from symdemog.quantities.formulas.finding import Finder
from symdemog.quantities.formulas.workbench import LAMBDA, R

#: The longest closed form that is printed for a quantity on the way.
_ON_THE_WAY = 30
#: The digits of a value on the way.
DIGITS = 6


class Polisher:
    """Ends chains. `results` has the formula, if there is one, of each name that was asked for."""

    def __init__(self, finder: Finder, results: Mapping[Named, Plain | None]) -> None:
        self._finder, self._bench, self._results = finder, finder.bench, results
        self._model = finder.bench.model

    def __call__(self, chain: Chain) -> Chain:
        """Return the chain without rough steps, and with the closed form of its name."""
        first, name = chain.steps[0], chain.name
        steps = [self._with_plain_conditions(step) for step in chain.steps]
        if first.settled or name is None or first.about:
            return Chain(tuple(steps))
        if not self._model.parameters:
            kept = [x for x in steps if not x.rough or x.continued]
            return Chain(tuple(kept) or (Step(name, name, first.reason, defines=True),))
        kept = [step for step in steps if not step.rough and step.right != step.left]
        spare = next((x for x in reversed(steps) if x not in kept and x.reason), None)
        if (form := self._form(name)) is not None:
            right = self._bench.in_names(form.expr)
            if len(kept) == 1 and kept[0].defines and not names_in(kept[0].right):
                # A formula in the parameters is not restated in another arrangement.
                kept[0] = replace(kept[0], right=right)
            if not kept or readable(right) != readable(kept[-1].right):
                reason = self._reason(form, spare, kept)
                tests = tuple(map(self._bench.in_names, form.conditions))
                kept.append(Step(name, right, reason, bool(kept), conditions=tests))
            elif not any(step.conditions for step in kept):
                tests = tuple(map(self._bench.in_names, form.conditions))
                kept[-1] = replace(kept[-1], conditions=tests)
        return Chain(tuple(kept) or (Step(name, name, first.reason, defines=True),))

    def _form(self, name: Named) -> Plain | None:
        bench = self._bench
        if name in self._results:
            return self._results[name]
        if (
            not free(name)
            or not free(name) <= set(self._model.parameters)
            or bench.is_abbreviation(name)
            or is_schedule(name)
        ):
            return None
        form = self._finder.form(name)
        if form is None or contains(form.expr, ExprWithLimits):
            return None
        return form if bench.total_cost(form.expr) <= _ON_THE_WAY else None

    def _reason(self, form: Plain, spare: Step | None, kept: Sequence[Step]) -> str:
        if spare and not kept:
            return spare.reason
        return ". ".join(dict.fromkeys([*([spare.reason] if spare else ()), *form.rules]))

    def _with_plain_conditions(self, step: Step) -> Step:
        if not self._model.parameters:
            return step
        tests: list[sp.Basic] = []
        for test in step.conditions:
            try:
                tests += conjuncts(self._finder(test).expr)
            except NoFormula:
                tests.append(test)
        shown = self._bench.tidied(test for test in tests if test != sp.true)
        return replace(step, conditions=tuple(map(self._bench.in_names, shown)))

    def in_lambda(self, chain: Chain) -> Chain:
        """Return the chain in λ, if time is discrete and the model has symbols."""
        if not self._model.parameters:
            return chain
        steps = (
            replace(x, left=self._in_lambda(x.left), right=self._in_lambda(x.right))
            for x in chain.steps
        )
        return Chain(tuple(steps))

    def _in_lambda(self, expr: sp.Basic) -> sp.Basic:
        """`expr` with exp(−r x) as λ^−x."""
        names = self._bench.names
        if self._bench.rate != LAMBDA or names.get(R) not in names_in(expr):
            return expr
        if isinstance(expr, sp.exp):
            rate = sp.log(LAMBDA) / self._model.step
            inner = {x: sp.Dummy() for x in names_in(expr) if x != names[R]}
            found = powers.exponential(expr.exp.xreplace({**inner, names[R]: rate}))
            return found.xreplace({LAMBDA: names[LAMBDA], **{y: x for x, y in inner.items()}})
        return expr if isinstance(expr, Named) else expr.func(*map(self._in_lambda, expr.args))

    def with_values(self, chains: Sequence[Chain]) -> list[Chain]:
        """Return the chains, with a value at the end of each that works out a number on the way."""
        bench, wanted, solved = self._bench, {}, False
        for chain in chains:
            left = chain.steps[0].left
            solved |= (
                left == chain.name
                and bench.symbol_of(left) in (LAMBDA, R)
                and not chain.steps[0].about
            )
            if name := self._valued(chain):
                # What holds the rate has no value until the equation has been solved.
                unknown = any(x.label in ("λ", "r") for x in chain.uses) and not solved
                if not unknown:
                    wanted[chain] = name
        found = self._bench.values_of(list(wanted.values()), DIGITS)
        values = dict(zip(wanted, found, strict=True))
        return [
            Chain((*chain.steps[:-1], replace(chain.steps[-1], value=values.get(chain))))
            for chain in chains
        ]

    def _valued(self, chain: Chain) -> Named | None:
        name, first, last = chain.name, chain.steps[0], chain.steps[-1]
        if name is None or first.settled or first.about or last.approximates:
            return None
        known = free(name) | free(last.right) <= self._model.values.keys()
        known = known and name not in self._results and not is_schedule(name)
        return name if known and not last.right.is_Number else None

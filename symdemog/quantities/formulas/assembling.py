"""A quantity's formulas, and its steps arranged to lead to them."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from functools import cached_property
from typing import Any

import sympy as sp

from symdemog.calculus.unfolding.plain import NoFormula, Plain
from symdemog.claims.statements.steps import Step, in_words
from symdemog.expressions.nested import leaves
from symdemog.expressions.nodes import Named
from symdemog.expressions.walks import conjuncts, contains, distinct_nodes, free, substitute
from symdemog.models.base import Model
from symdemog.notation.latex.text import name_latex
from symdemog.quantities.formulas.chains import Chain, chains_of, in_order, needed
from symdemog.quantities.formulas.finding import Finder
from symdemog.quantities.formulas.polishing import Polisher
from symdemog.quantities.formulas.workbench import workbench
from symdemog.quantities.registry import Explanation

#: Past this cost, a formula keeps the steps' names, if that lengthens it by less than this factor.
_LONG, _FOR_NAMES = 35, 1.2
#: No formulas are sought for more entries than this, and no steps are added for more than that.
_MOST_ENTRIES, _MOST_LINES = 450, 50
#: A formula is not printed if, with its names, it costs more, or if the results need more names.
_LONGEST, _MOST_NAMES = 300, 40


class Assembly:
    """One quantity of a model from `Model.unsolved`, with its `expression` and `explanation`.

    Formulas are sought only if the model has symbols, unless that is to be done `always`.
    """

    def __init__(
        self,
        model: Model,
        symbol: Named,
        expression: Any,
        explanation: Explanation,
        *,
        always: bool = False,
    ) -> None:
        self._always = always
        self.model, self.bench = model, workbench(model)
        self.expression, self._explanation, self._symbol = expression, explanation, symbol
        self._chains = chains_of(explanation.steps)

    @cached_property
    def _entries(self) -> list[sp.Expr]:
        entries = list(leaves(self.expression))
        return entries if all(isinstance(x, sp.Expr) for x in entries) else []

    @cached_property
    def _results(self) -> dict[Named, sp.Expr]:
        """The names with which the steps end, each with the expression that it must equal."""
        return dict(self._by_entry)

    @cached_property
    def _by_entry(self) -> list[tuple[Named, sp.Expr]]:
        known = {chain.name.label: chain.name for chain in self._chains if chain.name}
        names = self._explanation.results or self._entry_names()
        return [(known.get(name.label, name), name.definition) for name in names]

    def _entry_names(self) -> list[Named]:
        expression, (text, latex) = self.expression, (x.name for x in self._symbol.args[:2])
        if not self._entries or len(self._entries) > _MOST_ENTRIES:
            return []
        if isinstance(expression, Mapping):
            places = [(key, name_latex(key)) for key in expression]
        elif isinstance(expression, sp.MatrixBase):
            cells = (divmod(k, expression.cols) for k in range(len(expression)))
            numbers = (f"{i + 1},{j + 1}" if expression.cols > 1 else f"{i + 1}" for i, j in cells)
            places = [(x, x) for x in numbers]
        else:
            return [Named(text, latex, expression)]
        latex = f"{{{latex}}}" if "_" in latex else latex
        pairs = zip(places, self._entries, strict=True)
        return [Named(f"{text}_{a}", f"{latex}_{{{b}}}", entry) for (a, b), entry in pairs]

    @cached_property
    def _finder(self) -> Finder:
        self.bench.rest()
        return Finder(self.model, self._explanation.steps)

    @cached_property
    def _forms(self) -> dict[Named, Plain | None]:
        """By result, its formula. A long one keeps the steps' names, unless that costs much."""
        wanted = self._results.items() if self.model.parameters or self._always else ()
        naming, found = Finder(self.model, self._explanation.steps, inlined=-1), {}
        for name, truth in wanted:
            found[name] = form = self._finder.form(name, truth)
            if form and len(wanted) <= 2 and (cost := self.bench.total_cost(form.expr)) > _LONG:
                other = naming.form(name, truth)
                if other and self.bench.total_cost(other.expr) < _FOR_NAMES * cost:
                    found[name] = other
        return {name: form and self._with_requirements(name, form) for name, form in found.items()}

    def _with_requirements(self, name: Named, form: Plain) -> Plain:
        """The formula with the conditions under which it is real, and the model takes it."""
        if not self._explanation.requires:
            return form
        tests = [x.args[0] > 0 for x in distinct_nodes(form.expr) if isinstance(x, sp.log)]
        for test in self._explanation.requires:
            with suppress(NoFormula, TypeError):
                tests += conjuncts(self._finder(test.xreplace({name: form.expr})).expr)
        plain = (x for x in tests if free(x) and not contains(x, sp.Piecewise))
        met = (x for x in (*form.conditions, *plain) if self._finder.applies(x))
        return Plain(form.expr, self.bench.tidied(met), form.rules)

    @cached_property
    def formulas(self) -> list[Plain | None]:
        """The formula of each entry of the expression, where it has one."""
        finder, found = self._finder, self._forms
        if not found or (ages := self._explanation.ages) is None:
            return [found[name] for name, _ in self._by_entry] if found else []
        ((name, general),) = found.items()
        if general is None and len(ages) != len(self._entries):
            return []
        forms = []
        for k, (age, entry) in enumerate(zip(ages, self._entries, strict=False)):
            form = general and self._at_age(general, age)
            confirmed = form and self.bench.confirms(form, entry)
            forms.append(form if confirmed else finder.form(Named(f"{name.label} {k}", "", entry)))
        return forms

    def _at_age(self, general: Plain, age: sp.Expr) -> Plain | None:
        bench, equation = self.bench, self._finder.equation
        at = dict.fromkeys(free(general.expr) - {*self.model.parameters, *bench.names}, age)
        tests = tuple(x for x in general.conditions if free(x).isdisjoint(at))
        try:
            expr = self._finder(substitute(general.expr, at)).expr
        except NoFormula:
            return None
        if equation and bench.shortest(expr / equation.formula) == 1:
            # So it is for the reproductive value of a newborn.
            expr = sp.S.One
        return Plain(bench.shortest(expr), tests)

    @cached_property
    def chains(self) -> list[Chain]:
        """The derivation: each name defined before it is used, and the results last."""
        finder, found = self._finder, self._printed_forms()
        about = {chain.name for chain in self._chains}
        missing = [name for name in self._results if name not in about]
        polish = Polisher(finder, {name: found.get(name) for name in self._results})
        kept = list(map(polish.in_lambda, self._chains))
        if len(missing) <= _MOST_LINES:
            worth = (x for x in missing if found.get(x) and (found[x].expr != 0 or len(found) == 1))  # type: ignore[union-attr]
            kept += [Chain((in_words(name, "Hence"),)) for name in worth]
        kept = list(map(polish, kept if missing else needed(kept, list(self._results))))
        used = self.bench.used(x.expr for x in found.values() if x)
        printed = {name for chain in kept for name in chain.uses}
        if any(self.bench.names[symbol] in printed for symbol in used):
            kept += self._definitions(used, {chain.name for chain in kept})
        return polish.with_values(in_order(kept, list(self._results)))

    def _printed_forms(self) -> dict[Named, Plain | None]:
        """The results' formulas, but for those that would take pages."""
        cost = self.bench.total_cost
        forms = {name: x for name, x in self._forms.items() if x and cost(x.expr) <= _LONGEST}
        if len(self.bench.used(x.expr for x in forms.values())) > _MOST_NAMES:
            forms = {name: x for name, x in forms.items() if not self.bench.used([x.expr])}
        return {name: forms.get(name) for name in self._forms}

    def _definitions(self, symbols: list[sp.Symbol], known: set[Any]) -> list[Chain]:
        """A chain for each name in the results that the steps do not introduce."""
        names, formulas = self.bench.names, self.bench.definitions
        return [
            Chain(
                (Step(names[x], self.bench.in_names(formulas[x]), names[x].meaning, defines=True),)
            )
            for x in symbols
            if names[x] not in known
        ]

    @property
    def states_each(self) -> bool:
        """Whether the chains have an equation for each of the results that is not 0."""
        stated = {chain.name for chain in self.chains if chain.steps[-1].right != chain.name}
        found = self._forms.items()
        return all(name in stated or (form and form.expr == 0) for name, form in found)

    @property
    def results(self) -> list[Named]:
        """The names with which the steps end."""
        return list(self._results)

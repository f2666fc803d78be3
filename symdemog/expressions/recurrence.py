"""The orbit of a map, as one node: written out, it would nest as deep as it is long."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import sympy as sp
from flint import fmpq_mat

from symdemog.evaluation import linear
from symdemog.expressions.matrices.arrays import Matrix, Place, Product, array
from symdemog.expressions.nodes import bound

if TYPE_CHECKING:
    from symdemog.evaluation.scope import Scope


class Orbit(Matrix):
    """(variables, their next values, their first values, steps): a row for each step from 0."""

    @property
    def bound_symbols(self) -> tuple[sp.Symbol, ...]:
        return self.args[0].args

    @property
    def shape(self) -> Place:
        return int(self.args[3]) + 1, len(self.args[0])

    def compute(self, scope: Scope) -> Any:
        variables, rules, first, steps = self.args
        state, found = [scope.real(x) for x in first], dict[Place, Any]()
        for step in range(steps + 1):
            found |= {(step, k): value for k, value in enumerate(state)}
            inner = scope.bind_all(dict(zip(variables, state, strict=True)))
            state = [inner.real(rule) for rule in rules]
        return linear.filled(scope, fmpq_mat(*self.shape), found)

    def slope(self, symbol: sp.Symbol) -> Matrix:
        variables, rules, first, steps = self.args
        size = len(variables)
        slopes = [bound(f"{variable.name}′{size}") for variable in variables]
        moved = [
            rule.diff(symbol)
            + sum(rule.diff(x) * dx for x, dx in zip(variables, slopes, strict=True))
            for rule in rules
        ]
        starts = [x.diff(symbol) for x in first]
        both = Orbit(
            sp.Tuple(*variables, *slopes),
            sp.Tuple(*rules, *moved),
            sp.Tuple(*first, *starts),
            steps,
        )
        return Product(
            both, array((2 * size, size), {(size + k, k): sp.S.One for k in range(size)})
        )

    def parts(self, show: Any, latex: bool) -> str:
        return r"\operatorname{orbit}" if latex else "orbit"

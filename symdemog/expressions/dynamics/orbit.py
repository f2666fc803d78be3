"""The orbit of a map, as one node: written out, it would nest as deep as it is long."""

from typing import Any

import sympy as sp

from symdemog.expressions.matrices.arrays import Matrix, Place, ProductOf, array
from symdemog.expressions.walks import dummy


class Orbit(Matrix):
    """The iterates of a map, as a matrix with a row for each step from 0.

    The arguments are (variables, their next values, their first values, number of steps).
    """

    @property
    def bound_symbols(self) -> tuple[sp.Symbol, ...]:
        return self.args[0].args

    @property
    def shape(self) -> Place:
        return int(self.args[3]) + 1, len(self.args[0])

    def slope(self, symbol: sp.Symbol) -> Matrix:
        variables, rules, first, steps = self.args
        size = len(variables)
        slopes = [dummy(f"{variable.name}′{size}") for variable in variables]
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
        return ProductOf(
            both, array((2 * size, size), {(size + k, k): sp.S.One for k in range(size)})
        )

    def text(self, show: Any, latex: bool) -> str:
        return r"\operatorname{orbit}" if latex else "orbit"

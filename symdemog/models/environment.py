"""Environments that change at random from step to step."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import sympy as sp

from symdemog.errors import InputError, unknown_name
from symdemog.expressions.matrices.arrays import Array
from symdemog.expressions.nested import as_list
from symdemog.models.reader import Reader, check_range, number_at


@dataclass(frozen=True)
class Environment:
    """Random births, random vital rates, or yearly matrices: one of the three is given."""

    #: Of X, where all births are multiplied by exp(X) and X is normal with mean 0.
    log_variance: sp.Expr | None = None
    #: Of the vital rates, by pair; each pair stands in both orders.
    covariances: Mapping[tuple[sp.Symbol, sp.Symbol], sp.Expr] = field(default_factory=dict)
    #: The rates that are simulated as normal; the others are lognormal.
    normal: frozenset[sp.Symbol] = frozenset()
    #: Matrices that are equally likely.
    years: tuple[Array, ...] = ()

    @property
    def rates(self) -> list[sp.Symbol]:
        """The parameters that vary."""
        return list(dict.fromkeys(first for first, _ in self.covariances))

    @property
    def variances(self) -> list[sp.Expr]:
        """Those of the births or of the vital rates."""
        own = [self.covariances[rate, rate] for rate in self.rates]
        return own if self.log_variance is None else [self.log_variance]


def read_environment(given: Any, reader: Reader, *, by_rate: bool) -> Environment | None:
    """Read a model's `environment`. Only with `by_rate` may its parameters vary."""
    if given is None:
        return None
    known = ("variances", "covariances", "normal", "log_variance") if by_rate else ("log_variance",)
    if not isinstance(given, Mapping) or not given:
        raise InputError(f"environment must be a table with the key {known[0]}.")
    for key in given.keys() - set(known):
        raise unknown_name("key of an environment called", str(key), known)
    if "log_variance" not in given:
        covariances = _covariances(given, reader)
        rates = {rate.name: rate for rate, _ in covariances}
        normal = list(map(str, as_list(given.get("normal"))))
        for name in (name for name in normal if name not in rates):
            raise unknown_name("parameter with a variance called", name, rates)
        return Environment(covariances=covariances, normal=frozenset(rates[x] for x in normal))
    if len(given) > 1:
        raise InputError("An environment has log_variance, or else variances and covariances.")
    variance = reader(given["log_variance"], "log_variance")
    check_range(variance, reader.values, "log_variance")
    return Environment(variance)


def _covariances(given: Mapping[str, Any], reader: Reader) -> dict[Any, sp.Expr]:
    variances, pairs = given.get("variances"), given.get("covariances", ())
    if not isinstance(variances, Mapping) or any(isinstance(x, str) or len(x) != 3 for x in pairs):
        raise InputError(
            'Write variances = {s = 0.01, f = 0.5} and covariances = [["s", "f", 0.02]].'
        )
    symbols, found = {p.name: p for p in reader.parameters}, {}
    for one, other, entry in [*((name, name, x) for name, x in variances.items()), *pairs]:
        for name in map(str, (one, other)):
            if name not in symbols or name not in map(str, variances):
                raise unknown_name("parameter with a variance called", name, symbols)
        first, second = symbols[str(one)], symbols[str(other)]
        found[first, second] = found[second, first] = reader(
            entry, f"the covariance of {one} and {other}"
        )
        if first == second:
            check_range(found[first, first], reader.values, f"the variance of {one}")
    numbers = {pair: number_at(x, reader.values, "a covariance") for pair, x in found.items()}
    if pairs and None not in numbers.values():
        rates = [symbols[str(name)] for name in variances]
        matrix = sp.Matrix([[sp.Rational(numbers.get((x, y), 0)) for y in rates] for x in rates])
        # All eigenvalues are at least 0 exactly if these coefficients are.
        if any(c < 0 for c in (-matrix).charpoly().all_coeffs()):
            raise InputError(
                "These are no covariances: their matrix has a negative eigenvalue. Make the "
                "covariances smaller, or the variances larger."
            )
    return found

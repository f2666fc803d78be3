"""The age-structured lottery model of Dewi and Chesson (2003)."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import sympy as sp

from symdemog import limits
from symdemog.calculus.rational_functions import factorised
from symdemog.errors import InputError
from symdemog.expressions.nested import is_listed
from symdemog.models.base import Model, remembered
from symdemog.models.conversion import stepwise
from symdemog.models.life_table import LifeTable
from symdemog.models.matrix import MatrixModel
from symdemog.models.population import read_tables
from symdemog.models.reader import Entry, Parameters, Reader, check_range, number_at

_KEYS = ("mortality", "fecundity", "advantage", "log_variance", "name")


class Lottery(Model):
    """Two species whose young share the sites that deaths set free, in proportion to their numbers.

    Each of the two `species` is a dictionary. `mortality` and `fecundity` (1 unless given) are as
    for an open-ended life table from age 1, and fecundity is a shape k, scaled so that
    Σ k l = Σ l. Births are k b(t), where ln b is normal with the variance `log_variance`, and
    `advantage` is the mean of ln(b/δ̃), 0 unless given. `correlation` is that of the two ln b.

    >>> import symdemog as sd
    >>> alike = {"mortality": "d", "log_variance": "s"}
    >>> sd.storage_effect(Lottery([alike, alike]))[0]
    d*s*(1 - d)
    """

    described = "lottery model"

    def __init__(
        self,
        species: Iterable[Mapping[str, Any]],
        *,
        correlation: Entry = 0,
        name: str | None = None,
        parameters: Parameters = None,
    ) -> None:
        keywords = {key: value for key, value in locals().items() if key != "self"}
        keywords["species"] = both = read_tables(species, "species", _KEYS)
        if len(both) != 2 or not all("mortality" in keys for keys in both):
            raise InputError("A lottery model has two species, each with its mortality.")
        reader = Reader(parameters)
        self.species = tuple(str(keys.get("name", i)) for i, keys in enumerate(both, 1))
        self._schedules = [_schedules(keys) for keys in both]
        for schedule in self._schedules:
            table = LifeTable(**schedule, birth_rate=1, parameters=parameters)
            for parameter in table.parameters:
                if parameter.name not in table._unused:
                    reader.adopt(parameter)
            self._integers |= table._integers
        self._advantages, self._variances = (
            [reader(keys.get(key, 0), key) for keys in both] for key in _KEYS[2:4]
        )
        self._correlation = reader(correlation, "correlation")
        for variance in self._variances:
            check_range(variance, reader.values, "log_variance")
        if abs(number_at(self._correlation, reader.values, "correlation") or 0) > 1:
            raise InputError("correlation must lie between −1 and 1.")
        self._finish(keywords, reader)

    @property
    def _half_variance(self) -> sp.Expr:
        """σ², half the variance of the difference in ln b."""
        one, other = self._variances
        shared = one if one == other else sp.sqrt(one * other)
        return (one + other) / 2 - self._correlation * shared

    def _position(self, species: int | str) -> int:
        if species not in (*self.species, 0, 1):
            raise InputError(f"Name a species as 0, 1, {self.species[0]!r} or {self.species[1]!r}.")
        return species if isinstance(species, int) else self.species.index(species)

    def _advantage(self, i: int) -> sp.Expr:
        """μ."""
        return self._advantages[i] - self._advantages[1 - i]

    @remembered
    def _shape(self, i: int) -> LifeTable:
        """The species' life table, with the fecundity k."""
        return LifeTable(**self._schedules[i], birth_rate=1, **self._inherited())._copy(warnings=())

    def _death_rate(self, i: int) -> sp.Expr:
        return factorised(1 / self._shape(i)._transform(sp.S.Zero, 0, births=False).value)

    @remembered
    def invader(self, species: int | str) -> LifeTable:
        """The species while it is rare, as a life table with an environment."""
        i = self._position(species)
        table = LifeTable(
            **self._schedules[i],
            birth_rate=self._death_rate(i) * sp.exp(self._advantage(i)),
            environment={"log_variance": 2 * self._half_variance},
            **self._inherited(),
        )
        return table._copy(warnings=())

    def resident(self, species: int | str) -> MatrixModel:
        """The species alone, where each death is replaced by a newborn."""
        chances = self._shape(self._position(species))._listed()._chances
        staying = [sp.S.Zero] * (len(chances) - 1) + [chances[-1]]
        return stepwise(chances, staying, [1 - p for p in chances], **self._inherited())._copy(
            warnings=()
        )

    def run(self, shares: Sequence[float] = (0.5, 0.5), *, steps: int = 1000, seed: int = 0) -> Any:
        """Each species' share of the sites at each step of one random run, as an array.

        Each starts with its stationary ages.
        """
        import numpy as np

        steps = limits.whole_number(steps, "steps", 0, 10**7)
        if len(shares) != 2 or min(shares) < 0 or not abs(sum(shares) - 1) < 1e-9:
            raise InputError("shares must be two numbers that sum to 1.")
        tables = [self._shape(i)._listed() for i in (0, 1)]
        chances, shapes = (
            [np.array(x.evaluate(list(getattr(x, key)))) for x in tables]
            for key in ("_chances", "_fecundity")
        )
        states = [
            share * self.evaluate(self._stationary(x))
            for share, x in zip(shares, tables, strict=True)
        ]
        means = [sp.log(self._death_rate(i)) + self._advantages[i] for i in (0, 1)]
        mean, spread, rho = self.evaluate(
            [means, list(map(sp.sqrt, self._variances)), self._correlation]
        )
        rng, found = (
            np.random.default_rng(limits.whole_number(seed, "seed", 0, 2**63)),
            np.empty((steps + 1, 2)),
        )
        for row in found:
            row[:] = [state.sum() for state in states]
            first, second = rng.standard_normal(2)
            noise = np.array([first, rho * first + (1 - rho**2) ** 0.5 * second])
            young = np.exp(mean + spread * noise) * [
                k @ n for k, n in zip(shapes, states, strict=True)
            ]
            alive = [p * n for p, n in zip(chances, states, strict=True)]
            settled = (1 - sum(x.sum() for x in alive)) * young / (young.sum() or 1)
            for state, survivors, new in zip(states, alive, settled, strict=True):
                state[:] = [new, *survivors[:-1]]
                state[-1] += survivors[-1]
        return found

    def _stationary(self, table: LifeTable) -> sp.Basic:
        alive = table._discounted_survivors(sp.S.Zero, None)
        return alive / sum(alive)


def _schedules(keys: Mapping[str, Any]) -> dict[str, Any]:
    """A life table's keywords, with the shorter column's last entry repeated."""
    columns = {"mortality": keys["mortality"], "fecundity": keys.get("fecundity", 1)}
    lists = {key: list(x) for key, x in columns.items() if is_listed(x)}
    rows = max(map(len, lists.values()), default=0)
    return (
        columns
        | {key: x + x[-1:] * (rows - len(x)) for key, x in lists.items()}
        | {"first_age": 1, "open_ended": True}
    )

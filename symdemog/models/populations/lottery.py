"""The age-structured lottery model of Dewi and Chesson (2003)."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import sympy as sp

from symdemog import limits
from symdemog.calculus.rational_functions import factorised
from symdemog.errors import InputError, checks_keywords
from symdemog.expressions.nested import is_listed
from symdemog.models.age.formulas import FormulaTable
from symdemog.models.age.listed import ListedTable
from symdemog.models.base import Model
from symdemog.models.capabilities import Cohort, Competition
from symdemog.models.conversion import stepwise
from symdemog.models.discrete import LifeTable, MatrixModel
from symdemog.models.memory import remembered
from symdemog.models.populations.population import read_tables
from symdemog.models.ranges import not_negative
from symdemog.models.reader import Entry, Parameters, Reader, check_range, number_at

_KEYS = ("mortality", "fecundity", "advantage", "log_variance", "name")


class Lottery(Model, Competition):
    """Two species whose young share the sites that deaths set free, in proportion to their numbers.

    Args:
        species: Two dictionaries. `mortality` and `fecundity` (1 unless given) are as for an
            open-ended life table from age 1, and fecundity is a shape k, scaled so that
            Σ k l = Σ l. Births are k b(t), where ln b is normal with the variance `log_variance`,
            and `advantage` is the mean of ln(b/δ̃), 0 unless given. Each may have a `name`.
        correlation: That of the two species' ln b.
        name: What reports call the model.
        parameters: Values by name, or a list of names. A parameter without a value stays a symbol.

    >>> import symdemog as sd
    >>> alike = {"mortality": "d", "log_variance": "s"}
    >>> sd.storage_effect(sd.Lottery([alike, alike]))[0]
    d*s*(1 - d)
    """

    described = "lottery model"

    @checks_keywords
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
                if parameter.name not in table.unused:
                    reader.adopt(parameter)
            self.integers |= table.integers
        self._means, self._variances = (
            [reader(keys.get(key, 0), key) for keys in both] for key in _KEYS[2:4]
        )
        self._correlation = reader(correlation, "correlation")
        for variance in self._variances:
            check_range(variance, reader.values, "log_variance")
        if abs(number_at(self._correlation, reader.values, "correlation") or 0) > 1:
            raise InputError("correlation must lie between −1 and 1.")
        one, other = self._variances
        shared = one if one == other else sp.sqrt(one * other)
        self.half_variance = (one + other) / 2 - self._correlation * shared
        self.advantages = (self._means[0] - self._means[1], self._means[1] - self._means[0])
        self._finish(keywords, reader)

    def _own_ranges(self) -> list[sp.Basic]:
        tests = not_negative([*self._variances, 1 - self._correlation, 1 + self._correlation])
        return tests + [test for i in (0, 1) for test in self.life_table(i).ranges()]

    def _position(self, species: int | str) -> int:
        if species not in (*self.species, 0, 1):
            raise InputError(f"Name a species as 0, 1, {self.species[0]!r} or {self.species[1]!r}.")
        return species if isinstance(species, int) else self.species.index(species)

    @remembered
    def life_table(self, species: int) -> LifeTable:
        table = LifeTable(**self._schedules[species], birth_rate=1, **self.shared_keywords())
        return table.replace(warnings=())

    def _listed(self, i: int) -> ListedTable:
        formulas = self.life_table(i).get(FormulaTable)
        return formulas.listed() if formulas else self.life_table(i).require(ListedTable)

    def _death_rate(self, i: int) -> sp.Expr:
        return factorised(1 / self.life_table(i).require(Cohort).survivors())

    @checks_keywords
    @remembered
    def invader(self, species: int | str) -> LifeTable:
        """Return a species while it is rare, as a life table with an environment.

        Args:
            species: Its name, or 0 or 1.

        >>> import symdemog as sd
        >>> rare = sd.load("lottery").invader("weaker")
        >>> rare.evaluate(sd.life_expectancy(rare))
        9.0
        """
        i = self._position(species)
        return LifeTable(
            **self._schedules[i],
            birth_rate=self._death_rate(i) * sp.exp(self.advantages[i]),
            environment={"log_variance": 2 * self.half_variance},
            **self.shared_keywords(),
        ).replace(warnings=())

    @checks_keywords
    def resident(self, species: int | str) -> MatrixModel:
        """Return a species alone, as a matrix in which a newborn replaces each death.

        Args:
            species: Its name, or 0 or 1.

        >>> import symdemog as sd
        >>> sd.Lottery([{"mortality": ["d", 0.5]}] * 2).resident(0).A
        Matrix([
        [    d, 1/2],
        [1 - d, 1/2]])
        """
        chances = self._listed(self._position(species)).chances
        staying = [sp.S.Zero] * (len(chances) - 1) + [chances[-1]]
        matrix = stepwise(chances, staying, [1 - p for p in chances])
        return MatrixModel(**matrix, **self.shared_keywords()).replace(warnings=())

    @checks_keywords
    def run(self, shares: Sequence[float] = (0.5, 0.5), *, steps: int = 1000, seed: int = 0) -> Any:
        """Return each species' share of the sites in one random run, as an array by step.

        Args:
            shares: The two shares at the start. Each species starts with its stationary ages.
            steps: The length of the run.
            seed: Of the random numbers.

        >>> import symdemog as sd
        >>> sd.load("lottery").run(steps=100).shape
        (101, 2)
        """
        import numpy as np

        steps = limits.whole_number(steps, "steps", 0, 10**7)
        if len(shares) != 2 or min(shares) < 0 or not abs(sum(shares) - 1) < 1e-9:
            raise InputError("shares must be two numbers that sum to 1.")
        tables = [self._listed(i) for i in (0, 1)]
        chances = [np.array(self.evaluate(x.chances)) for x in tables]
        shapes = [np.array(self.evaluate(list(x.fecundities()))) for x in tables]
        stationary = (x.discounted_survivors(sp.S.Zero) for x in tables)
        states = [p * self.evaluate(x / sum(x)) for p, x in zip(shares, stationary, strict=True)]
        means = [sp.log(self._death_rate(i)) + self._means[i] for i in (0, 1)]
        mean, spread, rho = self.evaluate(
            [means, list(map(sp.sqrt, self._variances)), self._correlation]
        )
        rng = np.random.default_rng(limits.whole_number(seed, "seed", 0, 2**63))
        found = np.empty((steps + 1, 2))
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

"""Populations made of subpopulations, and communities of them (Desharnais and Cohen 1986)."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import sympy as sp

from symdemog.calculus.matrices import spectral_radius
from symdemog.errors import InputError, unknown_name
from symdemog.expressions.matrices.arrays import Array
from symdemog.expressions.nested import is_listed
from symdemog.expressions.walks import free, substitute
from symdemog.models.base import Model, Table
from symdemog.models.columns import read_step
from symdemog.models.matrix import MatrixModel, Rows, numbers_of, read_matrix, read_rows, read_state
from symdemog.models.reader import Entry, Parameters, Reader, check_range, number_at
from symdemog.notation.parser import to_expression


@dataclass(frozen=True)
class Part:
    """One subpopulation."""

    name: str
    matrix: Array
    initial: Array
    #: a in exp(−a N), or None.
    crowding: sp.Expr | None = None

    def model(self, owner: Model) -> MatrixModel:
        parameters = owner._inherited()["parameters"]
        return MatrixModel(
            self.matrix.explicit(),
            initial=self.initial.entries(),
            name=self.name,
            parameters=parameters,
        )


def read_tables(given: Any, what: str, known: Sequence[str]) -> list[dict[str, Any]]:
    listed = list(given) if is_listed(given) and not isinstance(given, Mapping) else []
    if not listed or not all(isinstance(keys, Mapping) for keys in listed):
        raise InputError(f"{what} must be a list of tables, each with keys such as {known[0]}.")
    for key in (key for keys in listed for key in keys if key not in known):
        raise unknown_name(f"key of a {what} called", str(key), known)
    return [dict(keys) for keys in listed]


def _part(keys: Mapping[str, Any], name: str, reader: Reader) -> Part:
    what = f"subpopulation {name}"
    if not keys.keys() >= {"A", "initial"} or keys.keys() >= {"crowding", "capacity"}:
        raise InputError(
            f"The {what} needs A and initial, and at most one of crowding and capacity."
        )
    whole = keys["A"].A if isinstance(keys["A"], MatrixModel) else keys["A"]
    matrix = read_matrix(read_rows(whole, f"A of {what}"), f"A of {what}", reader)
    numbers_of(matrix, reader.values, f"A of {what}")
    stages = [str(i + 1) for i in range(matrix.shape[0])]
    initial = read_state(keys["initial"], stages, f"The initial state of {what}", reader)
    key = next((key for key in ("crowding", "capacity") if key in keys), None)
    if key is None:
        return Part(name, matrix, initial)
    own, given = sp.log(spectral_radius(matrix)), to_expression(keys[key], f"the {key} of {what}")
    rate = {symbol: own for symbol in free(given) if symbol.name == "r"}
    formula = reader.adopt(substitute(given, rate))
    if rate and "r" in map(str, reader.parameters):
        raise InputError("In crowding, r is the subpopulation's own rate; rename the parameter r.")
    crowding = formula if key == "crowding" else own / formula
    check_range(formula, reader.values, f"the {key} of {what}")
    if (value := number_at(formula, reader.values, key)) == 0 or (
        value and (number_at(crowding, reader.values, key) or 1) < 0
    ):
        raise InputError(
            f"The crowding of {what} must be positive; with capacity, that needs r > 0."
        )
    return Part(name, matrix, initial, crowding)


def _parts(given: Any, reader: Reader, known: Sequence[str], prefix: str = "") -> tuple[Part, ...]:
    tables = read_tables(given, "subpopulation", known)
    return tuple(
        _part(keys, str(keys.get("name", f"{prefix}{i}")), reader)
        for i, keys in enumerate(tables, 1)
    )


class Population(Model):
    """Subpopulations that each grow by their own matrix.

    Each `subpopulation` is a dictionary with `A`, `initial` and perhaps `name`. With `crowding` a,
    its matrix is multiplied by exp(−a N) in each step, where N is the total. That formula may use
    the subpopulation's own `r`, per step; `capacity` K stands for the crowding r/K. Either states
    a tie exactly.

    >>> import symdemog as sd
    >>> both = Population([{"A": [[2]], "initial": ["n"]}, {"A": [[1.5]], "initial": [10]}])
    >>> sd.time_lag(both)
    log((n + 10)/n)/log(2)
    """

    described = "population"

    def __init__(
        self,
        subpopulation: Iterable[Mapping[str, Any]],
        *,
        step: Entry = None,
        name: str | None = None,
        parameters: Parameters = None,
    ) -> None:
        keywords = {key: value for key, value in locals().items() if key != "self"}
        known = ("A", "initial", "crowding", "capacity", "name")
        keywords["subpopulation"] = read_tables(subpopulation, "subpopulation", known)
        reader = Reader(parameters)
        self._parts = _parts(keywords["subpopulation"], reader, known)
        if len({part.crowding is None for part in self._parts}) > 1:
            raise InputError("Give every subpopulation its crowding or capacity, or none of them.")
        self.step = read_step(step, reader)
        self._finish(keywords, reader)

    @property
    def _crowded(self) -> bool:
        return self._parts[0].crowding is not None

    def _tables(self) -> list[Table]:
        return [table for part in self._parts for table in part.model(self)._tables(part.name)[:1]]


class Community(Model):
    """Populations that crowd one another.

    Each `population` is a dictionary with a list `subpopulation`, as for `Population` but without
    crowding, and perhaps a `name`. Row c of `interaction` holds the a_cj in exp(−Σ a_cj N_j).
    """

    described = "community"

    def __init__(
        self,
        population: Iterable[Mapping[str, Any]],
        *,
        interaction: Rows,
        step: Entry = None,
        name: str | None = None,
        parameters: Parameters = None,
    ) -> None:
        keywords = {key: value for key, value in locals().items() if key != "self"}
        keywords["population"] = tables = read_tables(
            population, "population", ("subpopulation", "name")
        )
        reader = Reader(parameters)
        self._names = [str(keys.get("name", i)) for i, keys in enumerate(tables, 1)]
        self._groups = [
            _parts(keys.get("subpopulation"), reader, ("A", "initial", "name"), f"{label}.")
            for keys, label in zip(tables, self._names, strict=True)
        ]
        self._interaction = read_matrix(
            read_rows(interaction, "interaction"), "interaction", reader
        )
        numbers_of(self._interaction, reader.values, "interaction")
        if self._interaction.shape[0] != len(tables):
            raise InputError(
                f"interaction needs a row and a column for each of {len(tables)} populations."
            )
        self.step = read_step(step, reader)
        self._finish(keywords, reader)

    def _members(self) -> list[Population]:
        """Each population as it would grow without crowding."""
        return [as_population(self, parts) for parts in self._groups]


def as_population(owner: Model, parts: tuple[Part, ...]) -> Population:
    """Subpopulations that have been read already, with the parameters of their `owner`."""
    population = object.__new__(Population)
    kept = (
        "name",
        "parameters",
        "notes",
        "warnings",
        "step",
        "_values",
        "_assumptions",
        "_keywords",
    )
    population.__dict__.update({key: getattr(owner, key) for key in kept}, _parts=parts)
    return population

"""Populations made of subpopulations, and communities of them (Desharnais and Cohen 1986)."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import sympy as sp

from symdemog.calculus.matrices import spectral_radius
from symdemog.errors import InputError, checks_keywords, unknown_name
from symdemog.expressions.matrices.arrays import Array
from symdemog.expressions.nested import is_listed
from symdemog.expressions.walks import free, substitute
from symdemog.models.base import Model, TableColumn
from symdemog.models.capabilities import Interaction, Subpopulation, Subpopulations
from symdemog.models.discrete import MatrixModel
from symdemog.models.ranges import not_negative, positive
from symdemog.models.reader import Entry, Parameters, Reader, check_range, number_at, read_step
from symdemog.models.stage.reading import (
    Rows,
    matrix_table,
    numbers_of,
    read_matrix,
    read_rows,
    read_state,
)
from symdemog.notation.parser import to_expression


def read_tables(given: Any, what: str, known: Sequence[str]) -> list[dict[str, Any]]:
    """Read a list of dictionaries, whose keys must be among those `known`."""
    listed = list(given) if is_listed(given) and not isinstance(given, Mapping) else []
    if not listed or not all(isinstance(keys, Mapping) for keys in listed):
        raise InputError(f"{what} must be a list of tables, each with keys such as {known[0]}.")
    for key in (key for keys in listed for key in keys if key not in known):
        raise unknown_name(f"key of a {what} called", str(key), known)
    return [dict(keys) for keys in listed]


def _numbered(matrix: Array) -> list[str]:
    return [str(i + 1) for i in range(matrix.shape[0])]


def _member(keys: Mapping[str, Any], name: str, reader: Reader) -> Subpopulation:
    what = f"subpopulation {name}"
    if not keys.keys() >= {"A", "initial"} or keys.keys() >= {"crowding", "capacity"}:
        raise InputError(
            f"The {what} needs A and initial, and at most one of crowding and capacity."
        )
    whole = keys["A"].A if isinstance(keys["A"], MatrixModel) else keys["A"]
    matrix = read_matrix(read_rows(whole, f"A of {what}"), f"A of {what}", reader)
    numbers_of(matrix, reader.values, f"A of {what}")
    initial = read_state(keys["initial"], _numbered(matrix), f"The initial state of {what}", reader)
    key = next((key for key in ("crowding", "capacity") if key in keys), None)
    if key is None:
        return Subpopulation(name, matrix, initial, MatrixModel)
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
    return Subpopulation(name, matrix, initial, MatrixModel, crowding)


def _members(given: Any, reader: Reader, known: Sequence[str], prefix: str = "") -> Subpopulations:
    tables = enumerate(read_tables(given, "subpopulation", known), 1)
    return Subpopulations(
        tuple(_member(keys, str(keys.get("name", f"{prefix}{i}")), reader) for i, keys in tables)
    )


def _member_ranges(population: Subpopulations) -> list[sp.Basic]:
    tests = []
    for member in population.members:
        tests += not_negative([*member.matrix.formulas.values(), *member.initial.formulas.values()])
        tests.append(positive(sp.Add(*member.initial.items.values())))
        tests += [positive(member.crowding)] if member.crowding is not None else []
    return tests


class Population(Model):
    """Subpopulations that each grow by their own matrix.

    Args:
        subpopulation: A dictionary for each, with its matrix `A`, its `initial` numbers and perhaps
            a `name`. With `crowding` a, the matrix is multiplied by exp(−a N) in each step, where N
            is the total. That formula may use the subpopulation's own `r`, per step, and
            `capacity` K stands for the crowding r/K; either states a tie exactly.
        step: The length of a step, 1 unless given.
        name: What reports call the model.
        parameters: Values by name, or a list of names. A parameter without a value stays a symbol.

    >>> import symdemog as sd
    >>> both = sd.Population([{"A": [[2]], "initial": ["n"]}, {"A": [[1.5]], "initial": [10]}])
    >>> sd.time_lag(both)
    log((n + 10)/n)/log(2)
    """

    described = "population"

    @checks_keywords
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
        found = _members(keywords["subpopulation"], reader, known)
        if len({member.crowding is None for member in found.members}) > 1:
            raise InputError("Give every subpopulation its crowding or capacity, or none of them.")
        self.parts, self.step = (found,), read_step(step, reader)
        self._finish(keywords, reader)

    def _own_ranges(self) -> list[sp.Basic]:
        return _member_ranges(self.require(Subpopulations))

    def tables(self) -> list[Sequence[TableColumn]]:
        return [
            table
            for x in self.require(Subpopulations).members
            for table in matrix_table(x.name, "", x.matrix, _numbered(x.matrix))
        ]


class Community(Model):
    """Populations that crowd one another.

    Args:
        population: A dictionary for each, with a list `subpopulation` as for `Population` but
            without crowding, and perhaps a `name`.
        interaction: A matrix whose row c holds the a_cj in exp(−Σ a_cj N_j), the factor on the
            matrices of population c (Desharnais and Cohen 1986).
        step: The length of a step, 1 unless given.
        name: What reports call the model.
        parameters: Values by name, or a list of names. A parameter without a value stays a symbol.

    >>> import symdemog as sd
    >>> doubling = {"subpopulation": [{"A": [[2]], "initial": [1]}]}
    >>> pair = sd.Community([doubling, doubling], interaction=[[0.02, 0.01], [0.01, 0.02]])
    >>> pair.evaluate(sd.equilibrium_size(pair)).round(2)
    array([23.1, 23.1])
    """

    described = "community"

    @checks_keywords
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
        names = [str(keys.get("name", i)) for i, keys in enumerate(tables, 1)]
        populations = [
            _members(keys.get("subpopulation"), reader, ("A", "initial", "name"), f"{label}.")
            for keys, label in zip(tables, names, strict=True)
        ]
        matrix = read_matrix(read_rows(interaction, "interaction"), "interaction", reader)
        numbers_of(matrix, reader.values, "interaction")
        if matrix.shape[0] != len(tables):
            raise InputError(
                f"interaction needs a row and a column for each of {len(tables)} populations."
            )
        self.parts, self.step = (Interaction(names, populations, matrix),), read_step(step, reader)
        self._finish(keywords, reader)

    def _own_ranges(self) -> list[sp.Basic]:
        found = self.require(Interaction)
        tests = [test for population in found.populations for test in _member_ranges(population)]
        return tests + not_negative(found.matrix.formulas.values())

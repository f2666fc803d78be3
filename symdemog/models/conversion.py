"""From life tables and stage tables to matrices, and back."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import accumulate, pairwise
from typing import Any

import sympy as sp

from symdemog import limits
from symdemog.errors import InputError, UndefinedError, unknown_name
from symdemog.expressions.matrices.arrays import Combination, Item, dot, ones
from symdemog.expressions.matrices.solving import PowerTimes
from symdemog.expressions.root import Root
from symdemog.expressions.walks import substitute
from symdemog.models.columns import AGE, read_step
from symdemog.models.continuous import ContinuousModel
from symdemog.models.environment import Environment
from symdemog.models.life_table import LifeTable
from symdemog.models.matrix import MatrixModel
from symdemog.models.reader import Entry, Parameters, Reader, check_range
from symdemog.models.schedules import RATE
from symdemog.notation.printing import readable

_WHEN = {"pre": "before", "post": "after"}


def _census_note(census: str) -> str:
    if census not in _WHEN:
        raise unknown_name("census", str(census), _WHEN)
    return f"The census is just {_WHEN[census]} breeding."


def stepwise(
    onward: Sequence[sp.Expr],
    staying: Sequence[sp.Expr],
    births: Sequence[sp.Expr],
    **keywords: Any,
) -> MatrixModel:
    """The matrix in which each class stays or moves to the next, and births enter the first."""
    size = len(births)
    survival = [[sp.S.Zero] * size for _ in range(size)]
    for j in range(size):
        survival[j][j] = staying[j]
        if j + 1 < size:
            survival[j + 1][j] = onward[j]
    return MatrixModel(U=survival, F=[births, *[[sp.S.Zero] * size] * (size - 1)], **keywords)


def to_matrix(table: LifeTable, census: str | None) -> MatrixModel:
    if table._grouped:
        if census is not None:
            raise InputError(
                "In a table of age groups births flow on all the time; leave census out."
            )
        return _birth_flow(table)
    census = census or ("post" if table.first_age == 0 else "pre")
    note, earlier = _census_note(census), table.first_age / table.step
    if not (earlier.is_Integer and earlier <= limits.CLASSES):
        raise UndefinedError("A matrix needs a first age that is a whole number of steps.")
    # Those born are counted as reaching the first age.
    chances = [sp.S.One] * earlier + list(table._chances)
    births = [sp.S.Zero] * earlier + list(table._births())
    if births[0] != 0:
        raise UndefinedError(
            "A matrix cannot hold births at age 0, which take no time; start the table at age 1."
        )
    size = chances.index(0) + 1 if 0 in chances else len(chances)
    chances, births = [*chances[:size], chances[size - 1]], [*births[:size], births[size - 1]]
    if census == "post":
        ages, row = range(size), [chances[x] * births[x + 1] for x in range(size)]
    else:
        ages = range(1, max(size, 2))
        row = [chances[0] * births[x] for x in ages]
    staying = [sp.S.Zero] * (len(ages) - 1) + [chances[-1]]
    labels = [readable(x * table.step) for x in ages]
    model = stepwise(
        [chances[x] for x in ages],
        staying,
        row,
        stages=labels,
        step=table.step,
        **table._inherited(),
    )
    return model._noted(note)


def _birth_flow(table: LifeTable) -> MatrixModel:
    """Leslie's matrix in the usual form for people: P = L′/L, F = L_0 (m + P m′)/2."""
    starts = [age - table.first_age for age in table.ages]
    width = max((b - a for a, b in pairwise(starts)), default=sp.S.One)
    if (
        table.first_age != 0
        or any(a // width != b // width and b % width for a, b in pairwise(starts))
        or starts[-1] % width
    ):
        raise UndefinedError(
            "A matrix needs age groups from birth that merge into classes of one width."
        )
    size = starts[-1] // width + 1
    years, born = [sp.S.Zero] * size, [sp.S.Zero] * size
    for start, l, lived, b in zip(
        starts, table._survivorship, table._exposure, table._births(), strict=True
    ):
        years[start // width] += l * lived
        born[start // width] += l * lived * b
    size = years.index(0) if 0 in years else size
    onward = [later / now for now, later in pairwise(years[:size])] + [sp.S.Zero]
    staying = [sp.S.Zero] * size
    if table._keywords["open_ended"] is not False and size == len(years) > 1:
        # The open group takes in the last closed one, and keeps its own, at one rate.
        onward[-2] = staying[-1] = years[-1] / (years[-1] + years[-2])
    rates = [b / L for b, L in zip(born[:size], years, strict=False)]
    row = [
        years[0] * (m + p * later + s * m) / 2
        for m, p, s, later in zip(rates, onward, staying, [*rates[1:], sp.S.Zero], strict=True)
    ]
    labels = [readable(k * width) for k in range(size)]
    model = stepwise(onward, staying, row, stages=labels, step=width, **table._inherited())
    return model._noted(
        "Births flow on through each step, so r is close to the table's, but not the same."
    )


def from_continuous(model: ContinuousModel, step: Entry, last_age: Entry) -> MatrixModel:
    """Caswell's (2001) birth-flow matrix, with each class's births as an integral."""
    width = read_step(step, model._reader())

    def alive(k: Any) -> sp.Expr:
        return model._schedule("survivorship", k * width)

    if last_age is None:
        sizes = (int(1.25**k) + 1 for k in range(40))
        size = next(
            (k for k in sizes if model._compute([alive(k)], 3)[0] < 1e-12), limits.CLASSES + 1
        )
    else:
        size = sp.ceiling(read_step(last_age, model._reader()) / width)
    if size > limits.CLASSES:
        raise InputError(
            f"The matrix would have more than {limits.CLASSES} classes; take a longer step."
        )
    years = [alive(k) + alive(k + 1) for k in range(size + 1)]
    born = [model._born_by(k * width) for k in range(size + 2)]
    births = [later - now for now, later in pairwise(born)]
    onward = [later / now for now, later in pairwise(years)]
    row = [alive(sp.S.Half) * (births[k] + onward[k] * births[k + 1]) / 2 for k in range(size)]
    labels = [readable(k * width) for k in range(size)]
    matrix = stepwise(
        onward, [sp.S.Zero] * size, row, stages=labels, step=width, **model._inherited()
    )
    return matrix._noted(
        "Births are integrated over each class, so the error in r is of order step²."
    )


def from_years(models: Sequence[MatrixModel]) -> MatrixModel:
    if len(models) < 2 or not all(isinstance(model, MatrixModel) for model in models):
        raise InputError("Yearly models must be two or more matrices.")
    first, share = models[0], sp.Rational(1, len(models))
    for other in models:
        if (
            other.step != first.step
            or len(other.stages) != len(first.stages)
            or (other.stages != first.stages and set(other.stages) == set(first.stages))
        ):
            raise InputError(
                f"Yearly matrices need the same stages, order and step, but {first.name} has "
                f"{len(first.stages)} stages and {other.name} has {len(other.stages)}."
            )
    years = tuple(substitute(model._whole, model.values) for model in models)
    mean = Combination(*(x for year in years for x in (share, year))).explicit()
    name = f"{first.name} to {models[-1].name}"
    model = MatrixModel(
        mean, stages=first.stages, step=first.step, births=first._keywords["births"], name=name
    )
    note = f"A is the mean of {len(models)} matrices, which are equally likely in each step."
    return model._copy(_environment=Environment(years=years))._noted(note)


def to_life_table(model: MatrixModel, census: str) -> LifeTable:
    note = _census_note(census)
    survival, births, size = (
        model._known(model._survival),
        model._known(model._births),
        len(model.stages),
    )
    first, keywords = int(census == "pre"), model._inherited()
    if not (model._is_leslie() and set(model._start.items) == {(0, 0)}):
        if model.step != 1:
            raise UndefinedError(
                "Only a matrix with a step of 1, or a Leslie matrix, becomes a life table."
            )

        def alive(age: sp.Expr, *then: Any) -> sp.Expr:
            return dot(ones(size), *then, PowerTimes(survival, age, model._start))

        born = alive(sp.Max(0, AGE - 1), births) / alive(AGE - first)
        fecundity = sp.Piecewise((0, AGE < 1), (born, sp.Ne(alive(AGE - first), 0)), (0, True))
        table = LifeTable(
            survivorship=alive(AGE - first), fecundity=fecundity, first_age=first, **keywords
        )
        return table._noted(
            note, "Age is worked out from stage, for one cohort; all births count alike."
        )
    chances = [Item(survival, min(j + 1, size - 1), j) for j in range(size)]
    row = [Item(births, 0, j) for j in range(size)]
    if census == "post":
        if any(p == 0 != f for p, f in zip(chances, row, strict=True)):
            raise UndefinedError(
                'A class has births but no survivors, which fits census="pre" only.'
            )
        row = [sp.S.Zero, *(f / p if f != 0 else f for p, f in zip(chances, row, strict=True))]
        chances = [*chances, chances[-1]]
    table = LifeTable(
        mortality=[1 - p for p in chances],
        fecundity=row,
        first_age=first * model.step,
        step=model.step,
        open_ended=chances[-1] != 0,
        **keywords,
    )
    return table._noted(note)


def from_stages(
    survival: Iterable[Entry],
    fecundity: Iterable[Entry],
    duration: Iterable[Entry],
    census: str,
    stages: Iterable[str] | None,
    name: str | None,
    parameters: Parameters,
) -> MatrixModel:
    """With the asymptotic age-within-stage structure of Kendall et al. (2019)."""
    note, reader = _census_note(census), Reader(parameters)
    columns = {"survival": survival, "fecundity": fecundity, "duration": duration}
    chances, births, lengths = (reader.column(column, key) for key, column in columns.items())
    labels = list(map(str, stages or range(1, len(chances) + 1)))
    if not len(chances) == len(births) == len(lengths) == len(labels):
        raise InputError("survival, fecundity and duration need one entry for each stage.")
    for label, chance, born, length in zip(labels, chances, births, lengths, strict=True):
        check_range(chance, reader.values, f"the survival of stage {label}", probability=True)
        check_range(born, reader.values, f"the fecundity of stage {label}")
        if not (length.is_Integer and 0 < length <= 500) and (length, label) != (sp.oo, labels[-1]):
            raise InputError(
                f"The duration of stage {label} must be from 1 to 500 whole steps; the "
                f"last may be oo."
            )
    counts = [1 if length == sp.oo else int(length) for length in lengths]
    by_age = [k for k, count in enumerate(counts) for _ in range(count)]
    by_age += by_age[-1:] * (lengths[-1] == sp.oo)
    keywords: dict[str, Any] = {
        "name": name,
        "parameters": {p: reader.values.get(p) for p in reader.parameters},
    }
    table = LifeTable(
        mortality=[1 - chances[k] for k in by_age],
        fecundity=[sp.S.Zero, *(births[k] for k in by_age[1:])],
        open_ended=lengths[-1] == sp.oo,
        **keywords,
    )
    table._require_births()
    shrink = sp.exp(-Root(table._transform(RATE, 0, births=True).value, RATE))
    newborn = chances[0]
    if census == "pre" and lengths[0] == 1:
        chances, births, lengths, labels = chances[1:], births[1:], lengths[1:], labels[1:]
    elif census == "pre":
        lengths[0] -= 1

    def leaving(chance: sp.Expr, length: sp.Expr) -> sp.Expr:
        """The share of a stage that is in its last step."""
        if length == sp.oo:
            return sp.S.Zero
        shares = list(accumulate([chance * shrink] * (length - 1), sp.Mul, initial=sp.S.One))
        return shares[-1] / sp.Add(*shares)

    moves = list(map(leaving, chances, lengths))
    onward = [p * g for p, g in zip(chances, moves, strict=True)]
    staying = [p * (1 - g) for p, g in zip(chances, moves, strict=True)]
    if census == "pre":
        row = [newborn * b for b in births]
    else:
        later = [*births[1:], sp.S.Zero]
        row = [s * b + g * c for s, g, b, c in zip(staying, onward, births, later, strict=True)]
    model = stepwise(onward, staying, row, stages=labels, **keywords)
    return model._noted(
        note, "Each stage holds its stable mix of ages, so λ is that of the full table."
    )

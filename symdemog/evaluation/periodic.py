"""The rule for `Cycle`, in floats.

Lifelines are laid on a grid that holds every switch, in age and in time. A symmetric rule then
has an error in even powers of its step, which extrapolation removes. The two passes of an
evaluation use different rules, on different grids: the midpoint rule on odd divisions of a step,
and then the trapezoidal rule on its halvings.
"""

import math
from fractions import Fraction
from functools import lru_cache
from typing import Any, NamedTuple

import sympy as sp
from flint import fmpq

from symdemog.errors import InputError, PrecisionError
from symdemog.evaluation import balls
from symdemog.evaluation.scope import IN_FLOATING_POINT, Scope, rule
from symdemog.expressions.dynamics.cycle import AGE, TIME, Cycle
from symdemog.expressions.walks import free, substitute

#: Into how many parts each rule divides the coarsest step.
_MIDPOINT_PARTS, _TRAPEZOID_PARTS = (1, 3, 5, 7), (1, 2, 4, 8, 16)
_MOST_CELLS = 80_000_000


class _Grid(NamedTuple):
    period: Fraction
    #: Births are put off to its multiples, unless it is 0.
    delay: Fraction
    step: Fraction
    #: Whether births are counted in the middle of each cell, or else at both its ends.
    midpoint: bool


@rule(Cycle)
def _cycle(scope: Scope, cycle: Cycle) -> Any:
    if not free(cycle.grid).isdisjoint(cycle.bound_symbols) or not all(
        isinstance(scope(x), fmpq) for x in cycle.grid
    ):
        raise InputError("A periodic model's rates must switch at plain ages or plain times.")
    marks = tuple(Fraction(str(scope(x))) for x in cycle.grid)
    formulas = sp.Tuple(*cycle.args[:2], *cycle.args[5:7])
    symbols = tuple(sorted(free(formulas) - {AGE, TIME}, key=str))
    values = tuple(scope.floats(symbols))
    s, moved = scope.floats([cycle.args[4], (*cycle.args[7:], sp.S.Zero)[0]])
    rates = _functions(formulas, symbols)
    plain = (*rates[:2], None, None)
    horizon, step = _layout(plain[:2], values, marks, s)
    if horizon == math.inf:
        return math.inf
    row, steady = [], _steady_from(rates, values, (marks[0], step, horizon))
    midpoint = not scope.estimate(IN_FLOATING_POINT)
    parts = _MIDPOINT_PARTS if midpoint else _TRAPEZOID_PARTS
    for count in parts:
        grid = (_Grid(marks[0], marks[1], step / count, midpoint), steady, horizon)
        value, slope = _radius(plain[:2], values, grid, s), None
        if len(cycle.args) > 5:
            slope = _slope(rates if any(cycle.args[5:7]) else plain, values, grid, s, moved)
        row.append(value[0] if slope is None else slope)
    return balls.from_float(_extrapolated(row, parts))


def _extrapolated(row: list[float], parts: tuple[int, ...]) -> float:
    """The limit of small steps, by Neville's scheme in the square of the step."""
    for order in range(1, len(row)):
        row = [
            row[k + 1] + (row[k + 1] - row[k]) / ((parts[k + order] / parts[k]) ** 2 - 1)
            for k in range(len(row) - 1)
        ]
    return row[0]


@lru_cache(maxsize=200)
def _function(formula: sp.Expr, count: int) -> Any:
    return sp.lambdify(sp.symbols(f"v:{count}"), formula, ["scipy", "numpy"])


def _functions(formulas: sp.Tuple, symbols: tuple[sp.Symbol, ...]) -> tuple[Any, ...]:
    # Fresh names, so that nothing a user typed reaches the code that SymPy writes.
    own = (AGE, TIME, *symbols)
    names = dict(zip(own, sp.symbols(f"v:{len(own)}"), strict=True))
    return tuple(_function(substitute(formula, names), len(own)) for formula in formulas)


def _layout(
    rates: Any, values: Any, marks: tuple[Fraction, ...], s: float
) -> tuple[float, Fraction]:
    """The age past which births are negligible, and the coarsest step."""
    import numpy as np

    period, scale = marks[0], math.lcm(*(mark.denominator for mark in marks))
    step = Fraction(math.gcd(*(int(mark * scale) for mark in marks)), scale)
    while step > period / 16:
        step /= 2
    if period / step > 500:
        raise InputError(
            "The period, its step and the switches must be multiples of a 500th of the "
            "period or more."
        )
    # Births may begin at the last switch, and in any part of the cycle.
    first = horizon = 2.0 ** math.ceil(math.log2(max(marks) + period))
    while horizon / step < 2e5:
        grid = _Grid(period, Fraction(0), step, midpoint=False)
        ages, (_, births), through = _lifelines(rates, values, grid, (0, horizon), False)
        with np.errstate(all="ignore"):
            terms = births.max(axis=1) * np.exp(-s * ages[1:])
        if not np.isfinite(terms).all():
            return math.inf, step
        last = np.flatnonzero(terms > 1e-15 * terms.max())
        barren = not len(last)
        if not barren and ages[last[-1]] < 0.8 * horizon:
            reach = horizon / 8 * math.ceil(8.01 * ages[last[-1] + 1] / horizon)
            with np.errstate(all="ignore"):
                young = ages[: int(np.argmax(terms)) + 1, None]
                hazard = np.max(rates[0](young, np.arange(0, float(period), float(step)), *values))
            while step > reach / 100 or (step * hazard > 2.5 and period / step < 100):
                step /= 2
            return reach, step
        if barren and (not through.any() or horizon / step > 1e4):
            return first, step
        horizon *= 2
    return math.inf, step


def _steady_from(rates: Any, values: Any, grid: Any) -> Fraction:
    """The age from which no rate depends on the time, so that all lifelines run alike."""
    import numpy as np

    period, step, horizon = grid
    ages, times = (
        np.arange(0.3, float(3 * end / step)) * float(step) / 3 for end in (horizon, period)
    )
    varies = np.zeros(len(ages), bool)
    with np.errstate(all="ignore"):
        for rate in rates:
            found = rate(ages[:, None], times, *values) + 0 * ages[:, None]
            varies |= (found != found[:, :1]).any(axis=1)
    return step * (int(np.flatnonzero(varies)[-1]) // 3 + 1 if varies.any() else 1)


@lru_cache(maxsize=24)
def _lifelines(rates: Any, values: Any, grid: _Grid, stretch: Any, steady: bool) -> Any:
    """A stretch of ages, and by cell of age and time of birth, the births at the rule's points.

    Then the share that lives through it. With four `rates`, the last two are derivatives, and so
    are these births and that share. A `steady` stretch needs one lifeline only.
    """
    import numpy as np

    (period, delay, step, midpoint), (youngest, oldest) = grid, stretch
    phases = 1 if steady else int(period / step)
    count, h = math.ceil((Fraction(oldest) - youngest) / step), float(step)
    born = np.arange(0, phases, int(delay / step) or 1)
    if count * phases > _MOST_CELLS:
        raise PrecisionError(
            "Life is too long beside the period; average the rates over the cycle."
        )
    ages = float(youngest) + np.arange(count + 1) * h
    # Rates are computed by age and time, where they broadcast cheaply, and read off along
    # lifelines.
    start, time = ages[:-1, None], np.arange(phases) * h
    along = (np.arange(count, dtype=np.int32)[:, None] + born.astype(np.int32)) % phases

    def at(function: Any, share: float) -> Any:
        with np.errstate(all="ignore"):
            return function(start + share * h, time + share * h, *values) + 0 * start

    def skewed(rates: Any) -> Any:
        return np.take_along_axis(rates, along, axis=1) if rates.shape[1] > 1 else rates

    def over(function: Any, low: float, high: float, check: bool) -> Any:
        """The integral over this part of each cell, by Gauss's rule."""
        nodes, weights = np.polynomial.legendre.leggauss(2 if midpoint else 3)
        shares = low + (high - low) * (nodes + 1) / 2
        cells: Any = sum(w * at(function, x) for x, w in zip(shares, weights, strict=True))
        if check and cells.min() < 0:
            raise InputError(
                f"The hazard is negative at age {ages[np.argmax(cells.min(axis=1) < 0)]:.6g}."
            )
        return skewed(cells * (high - low) * h / 2)

    def accumulated(function: Any, check: bool) -> tuple[list[Any], Any]:
        """The integral up to the rule's points in each cell, and over the whole stretch."""
        if midpoint:
            late = over(function, 0.5, 1, check)
            total = np.cumsum(over(function, 0, 0.5, check) + late, axis=0)
            with np.errstate(invalid="ignore"):
                return [np.where(np.isinf(late), late, total - late)], total[-1]
        total = np.pad(np.cumsum(over(function, 0, 1, check), axis=0), ((1, 0), (0, 0)))
        return [total[:-1], total[1:]], total[-1]

    points = (0.5,) if midpoint else (1e-10, 1 - 1e-10)
    hazards, whole = accumulated(rates[0], True)
    alive, through = [np.exp(-hazard) for hazard in hazards], np.exp(-whole)
    fecundity = [skewed(at(rates[1], share)) for share in points]
    if min(b.min() for b in fecundity) < 0:
        raise InputError("The fecundity is negative at some age; bound it with Max(0, …).")
    if len(rates) > 2:
        lost, whole = accumulated(rates[2], False)
        through = -whole * through
        fecundity = [
            skewed(at(rates[3], x)) - b * part
            for x, b, part in zip(points, fecundity, lost, strict=True)
        ]
    with np.errstate(all="ignore"):
        births = [
            np.broadcast_to(np.where(l > 0, b * l, 0), along.shape)
            for b, l in zip(fecundity, alive, strict=True)
        ]
    return ages, births, through


def _matrix(rates: Any, values: Any, grid: Any, s: float, power: int = 0) -> Any:
    import numpy as np
    from scipy.sparse import csr_array

    mesh, steady, horizon = grid
    period, delay, step, midpoint = mesh
    size = int(period / (delay or step))

    def by_lag(ages: Any, ends: Any, first_cell: int) -> Any:
        cells = first_cell + np.arange(len(ages) - 1)
        total = np.zeros((size, ends[0].shape[1]))
        # Half of a cell's births fall on the time at each of its ends.
        for side in (0, 1):
            at = (ages[:-1] + ages[1:]) / 2 if midpoint else ages[side : len(cells) + side]
            weights = np.exp(-s * at) * at**power * float(step) / 2
            lags = (cells // int(delay / step) + 1 if delay else cells + side) % size
            spread = csr_array((weights, (lags, cells - first_cell)), shape=(size, len(cells)))
            total += spread @ ends[0 if midpoint else side]
        return total

    young, old = (0, steady), (steady, horizon)
    ages, ends, through = _lifelines(rates, values, mesh, young, False)
    total = by_lag(ages, ends, 0)
    # The old are their survivors times one common lifeline; a derivative has two such terms.
    terms = [(through, rates[:2])]
    if len(rates) > 2:
        terms.append((_lifelines(rates[:2], values, mesh, young, False)[2], rates))
    for survivors, later in terms if steady < horizon else ():
        ages, ends, _ = _lifelines(later, values, mesh, old, True)
        total += by_lag(ages, ends, int(steady / step)) * survivors
    column = np.arange(size, dtype=np.int32)
    return np.take_along_axis(total, (column[:, None] - column) % size, axis=0)


@lru_cache(maxsize=16)
def _radius(rates: Any, values: Any, grid: Any, s: float) -> tuple[float, Any, Any]:
    import numpy as np
    from scipy.sparse.linalg import eigs

    matrix, found = _matrix(rates, values, grid, s), []
    if not matrix.any():
        return 0.0, None, None
    for side in (matrix, matrix.T):
        small = len(matrix) < 40
        roots, vectors = (
            np.linalg.eig(side) if small else eigs(side, 1, which="LR", v0=np.ones(len(side)))
        )
        found.append(abs(vectors[:, np.argmax(roots.real)]))
    return float(roots.real.max()), found[1], found[0]


def _slope(rates: Any, values: Any, grid: Any, s: float, moved: float) -> float:
    _, left, right = _radius(rates[:2], values, grid, s)
    if left is None:
        return 0.0
    change = -moved * _matrix(rates[:2], values, grid, s, 1) if moved else 0
    change += _matrix(rates, values, grid, s) if rates[2] else 0
    return float(left @ change @ right / (left @ right)) if moved or rates[2] else 0.0

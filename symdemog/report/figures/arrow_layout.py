"""Where a life-cycle graph's arrows and labels go. Lengths are in points.

The stages stand in a row on y = 0. Each arch has a lane with room for its label on the outside,
and the row is stretched until every label has a clear place. Stretching lengthens only the level
part of an arch.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from symdemog.errors import InputError

Points = NDArray[np.float64]
_ABOVE, _BELOW = 1, -1
#: A label is much nearer to its own arrow than to anything else, so that it plainly belongs.
_OWN_GAP, _OTHER_GAP = 2.5, 8.0
_LOOP_HEIGHT = 19.0
#: The distance round a circle from one arrow's tip to the next.
_END_GAP = 4.4
#: The distance between the points of a line; less than any label's height.
_STEP = 2.0
_MOST_STRETCHES = 45


@dataclass(frozen=True)
class Arrow:
    """An entry of the matrix, with the size of its label."""

    source: int
    target: int
    birth: bool
    width: float
    height: float

    @property
    def half_size(self) -> Points:
        return np.array([self.width, self.height]) / 2

    @property
    def left(self) -> int:
        return min(self.source, self.target)

    @property
    def right(self) -> int:
        return max(self.source, self.target)

    @property
    def span(self) -> int:
        return self.right - self.left

    @property
    def straight(self) -> bool:
        return self.target == self.source + 1 and not self.birth


@dataclass(frozen=True)
class Layout:
    """The distance between stages, and each arrow's line from tail to head and label's centre."""

    spacing: float
    lines: dict[Arrow, Points]
    centres: dict[Arrow, Points]


def lay_out(arrows: Sequence[Arrow], radius: float) -> Layout:
    """Place the arrows between circles of this radius, so that no label meets anything."""
    innermost_first = sorted(arrows, key=lambda x: (x.span, not x.straight, x.left))
    plan = _Plan(innermost_first, radius)
    spacing = plan.least_spacing()
    for _ in range(_MOST_STRETCHES):
        # Round arches look best, and square ones leave more room for labels.
        for roundness in (2.5, 1.2, 0.6):
            lines = {arrow: plan.line(arrow, spacing, roundness) for arrow in plan.arrows}
            if (centres := plan.place_labels(lines, spacing)) is not None:
                return Layout(spacing, lines, centres)
        spacing *= 1.08
    raise InputError("The graph has no room for all its labels; give long entries short names.")


class _Plan:
    """What does not depend on the spacing: each arrow's side, its height and its ends' angles."""

    def __init__(self, arrows: Sequence[Arrow], radius: float) -> None:
        self.arrows, self.radius = arrows, radius
        self.arches = [arrow for arrow in arrows if arrow.span and not arrow.straight]
        self.sides = {x: _ABOVE if x.birth or x.straight else _BELOW for x in arrows}
        self._avoid_crossings()
        self.loops = {(x.source, self.sides[x]): x for x in arrows if not x.span}
        self.heights: dict[Arrow, float] = {}
        for arrow in arrows:
            self.heights[arrow] = self._lowest_lane(arrow)
        self.angles = {
            (arch, stage): self._angle(arch, stage)
            for arch in self.arches
            for stage in (arch.left, arch.right)
        }

    def _avoid_crossings(self) -> None:
        """Move above the row, among the births, each other arch that crosses fewer there."""
        for arch in (x for x in reversed(self.arches) if not x.birth):
            if sum(self.sides[other] for other in self.arches if _tangle(arch, other)) < 0:
                self.sides[arch] = _ABOVE

    def _lowest_lane(self, arrow: Arrow) -> float:
        """The height that clears the shorter arrows under this one, and their labels."""
        if arrow.straight:
            return 0
        if not arrow.span:
            return self.radius + _LOOP_HEIGHT
        tops = (
            height + _OWN_GAP + other.height + _OTHER_GAP + 2
            for other, height in self.heights.items()
            if self.sides[other] == self.sides[arrow]
            and other.left < arrow.right
            and arrow.left < other.right
        )
        return max([self.radius + 8 * min(arrow.span, 3), *tops])

    def _angle(self, arch: Arrow, stage: int) -> float:
        """How steeply an arch meets a circle: higher arches more steeply, so as not to cross."""
        side = self.sides[arch]
        steepest, flattest = math.radians(72), math.radians(24)
        if loop := self.loops.get((stage, side)):
            x, y = loop.width / 2, self.heights[loop] + _OWN_GAP
            past_label = math.atan2(y, x) - math.asin((_OTHER_GAP + 0.5) / math.hypot(x, y))
            steepest = min(math.radians(54), past_label)
        neighbours = [
            other
            for other in sorted(self.arches, key=lambda x: -self.heights[x])
            if self.sides[other] == side
            and stage == (other.left if stage == arch.left else other.right)
        ]
        turn = _END_GAP / self.radius
        place, places = neighbours.index(arch), len(neighbours)
        if (places - 1) * turn > steepest - flattest:
            # There is no room for so many arrowheads, so arrows of one sort share an end.
            sorts = list(dict.fromkeys((x.birth, x.target == stage) for x in neighbours))
            place, places = sorts.index((arch.birth, arch.target == stage)), len(sorts)
            turn = min(turn, steepest / (places + 0.5))
        return steepest - place * turn

    def _run(self, arch: Arrow, stage: int) -> float:
        """How far from the stage the arch would reach its height, if it rose straight."""
        return self.heights[arch] / math.tan(self.angles[arch, stage])

    def least_spacing(self) -> float:
        straight = (x.width + 2 * _OTHER_GAP for x in self.arrows if x.straight)
        rising = (
            (self._run(x, x.left) + self._run(x, x.right) + self.heights[x] / 2) / x.span
            for x in self.arches
        )
        # A graph of few stages can afford to be airy.
        airy = 180 / max([2, *(x.right for x in self.arrows)])
        return max([2 * self.radius + max([36.0, airy, *straight]), *rising])

    def line(self, arrow: Arrow, spacing: float, roundness: float) -> Points:
        left, right = arrow.left * spacing, arrow.right * spacing
        if arrow.straight:
            return _curve((left + self.radius, 0), (right - self.radius, 0))
        height = self.heights[arrow]
        if not arrow.span:
            foot = math.sqrt(self.radius**2 - 5**2)
            pull = foot + (height - foot) * 4 / 3
            points = _curve(
                (left - 5, foot), (left - 22, pull), (left + 22, pull), (left + 5, foot)
            )
            return points * (1, self.sides[arrow])
        runs = {stage: self._run(arrow, stage) for stage in (arrow.left, arrow.right)}
        bend = min(roundness * height, (right - left - sum(runs.values())) / 2)
        legs = []
        for stage, inward in ((arrow.left, 1), (arrow.right, -1)):
            angle, run = self.angles[arrow, stage], runs[stage]
            end = (self.radius * math.cos(angle), self.radius * math.sin(angle))
            leg = _curve(end, (run, height), (run + bend, height))
            legs.append(leg * (inward, 1) + (stage * spacing, 0))
        level = _curve(legs[0][-1], legs[1][-1])[1:-1]
        points = np.vstack([legs[0], level, legs[1][::-1]]) * (1, self.sides[arrow])
        return points if arrow.source < arrow.target else points[::-1]

    def place_labels(
        self, lines: dict[Arrow, Points], spacing: float
    ) -> dict[Arrow, Points] | None:
        """Return each label's centre, or None if the graph is too tight."""
        if any(self._grazes_a_stage(arch, lines[arch], spacing) for arch in self.arches):
            return None
        centres: dict[Arrow, Points] = {}
        for arrow in self.arrows:
            half = arrow.half_size
            others = np.vstack([np.empty((0, 2)), *(lines[x] for x in lines if x != arrow)])
            places = self._places(arrow, lines[arrow])
            reach = half + _OTHER_GAP
            others = others[
                ((others > places.min(0) - reach) & (others < places.max(0) + reach)).all(1)
            ]
            for centre in places:
                stage = np.array([[round(centre[0] / spacing) * spacing, 0]])
                if (
                    _distance(centre, half, others) >= _OTHER_GAP
                    and _distance(centre, half, stage) >= self.radius + _OWN_GAP
                    and all(
                        _distance(centre, half + x.half_size, at[None]) >= _OTHER_GAP
                        for x, at in centres.items()
                    )
                ):
                    centres[arrow] = centre
                    break
            else:
                return None
        return centres

    def _grazes_a_stage(self, arch: Arrow, line: Points, spacing: float) -> bool:
        """Whether the arch is too low over a circle or a loop on its way."""
        for stage in range(arch.left + 1, arch.right):
            loop = self.loops.get((stage, self.sides[arch]))
            half = np.array([self.radius, self.heights[loop] if loop else self.radius])
            if _distance(np.array([stage * spacing, 0]), half, line) < _OWN_GAP:
                return True
        return False

    def _places(self, arrow: Arrow, line: Points) -> Points:
        """The centres that a label may have along the outside of its arrow, best first."""
        x, y = line[:, 0], abs(line[:, 1])
        summit = x[y > y.max() - 0.01]
        middle = (summit.min() + summit.max()) / 2
        shifts = np.linspace(-0.4, 0.4, 41) * np.ptp(x) if arrow in self.arches else np.zeros(1)
        places: list[tuple[float, float]] = []
        for at in middle + shifts[np.argsort(abs(shifts))]:
            under = y[abs(x - at) <= arrow.width / 2 + _STEP]
            # Beside a steep line, or beyond its end, only a corner of the label would be near it.
            if not places or (x.min() < at < x.max() and np.ptp(under) < _OTHER_GAP):
                places.append((at, under.max() + _OWN_GAP + arrow.height / 2))
        return np.array(places) * (1, self.sides[arrow])


def _tangle(one: Arrow, other: Arrow) -> bool:
    """Whether two arches on one side of the row would cross, or run side by side."""
    first, second = sorted([(one.left, one.right), (other.left, other.right)])
    return one != other and (first == second or first[0] < second[0] < first[1] < second[1])


def _curve(*controls: Sequence[float] | Points) -> Points:
    """Points along a Bézier curve."""
    corners, degree = np.array(controls, float), len(controls) - 1
    longest = np.linalg.norm(np.diff(corners, axis=0), axis=1).max()
    t = np.linspace(0, 1, 2 + int(degree * longest / _STEP))
    weights = [math.comb(degree, k) * t**k * (1 - t) ** (degree - k) for k in range(degree + 1)]
    return np.transpose(weights) @ corners


def _distance(centre: Points, half: Points, points: Points) -> float:
    """The distance from a box, of twice the size `half`, to the nearest of the points."""
    return float(np.hypot(*np.maximum(abs(points - centre) - half, 0).T).min(initial=np.inf))

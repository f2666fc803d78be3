"""Which of a population's subpopulations survive, and in what proportions."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import sympy as sp

from symdemog.calculus.renewal import closed_root
from symdemog.errors import UndefinedError
from symdemog.expressions.cases import Conditional, Undefined
from symdemog.expressions.matrices.arrays import Array
from symdemog.expressions.matrices.spectral import eigenvectors
from symdemog.expressions.root import Root
from symdemog.expressions.walks import dummy, free
from symdemog.models.base import Model
from symdemog.models.capabilities import Subpopulation, Subpopulations
from symdemog.models.existence import exists_if
from symdemog.models.memory import remembered
from symdemog.models.ranges import positive
from symdemog.quantities.growth.rates import finite_rate
from symdemog.quantities.growth.structure import reproductive_value, stable_structure
from symdemog.quantities.transient.life_cycle import primitive

_NEAR_TIE = sp.Rational(1, 200)
_LOSS = dummy("L")


@dataclass(frozen=True)
class Member:
    """A subpopulation's growth rate, size and reproductive value."""

    part: Subpopulation
    #: ln λ, per step.
    rate: sp.Expr
    size: sp.Expr
    #: The mean reproductive value at the start, and in the stable structure.
    value: sp.Expr
    stable_value: sp.Expr
    structure: Sequence[sp.Expr]

    @property
    def weight(self) -> sp.Expr:
        """b, the size of the stable population that would have the same future."""
        return self.size * self.value / self.stable_value

    @property
    def score(self) -> sp.Expr:
        """r or, with crowding, r/a. Those with the highest survive."""
        return self.rate if self.part.crowding is None else _ratio(self.rate, self.part.crowding)


def _ratio(above: sp.Expr, below: sp.Expr) -> sp.Expr:
    """The ratio, with log(4)/log(2) worked out as 2."""
    plain = {
        x: sp.expand_log(x, factor=True)
        for x in (above / below).atoms(sp.log)
        if x.args[0].is_Rational and max(x.args[0].p, x.args[0].q) < 10**12
    }
    return (above / below).xreplace(plain)


def _connected(matrix: Array) -> sp.Basic:
    """The condition that every stage leads to every other: no eigenvector has a 0."""
    return sp.And(
        *(positive(x) for vector in eigenvectors(matrix) for x in vector.entries() if free(x))
    )


@remembered
def members(model: Model) -> list[Member]:
    """Return what the theorems need of each subpopulation."""
    found = []
    for part in model.require(Subpopulations).members:
        matrix = part.alone(model)
        if not primitive(matrix):
            raise UndefinedError(
                f"The matrix of subpopulation {part.name} is not primitive, as the theorems need; "
                "leave out classes past the last birth, or break its cycle."
            )
        exists_if(partial(_connected, part.matrix))
        values, structure = reproductive_value(matrix), stable_structure(matrix)
        rate, state = sp.log(finite_rate(matrix)), part.initial.explicit()
        size = sp.Add(*state)
        means = values.dot(state) / size, values.dot(structure)
        found.append(Member(part, rate, size, *means, list(structure)))
    return found


@dataclass(frozen=True)
class Outcome:
    """The equilibrium, if these `winners` are the ones that survive."""

    everyone: Sequence[Member]
    winners: Sequence[Member]

    @property
    def size(self) -> sp.Expr:
        """N(0), the total size at the start."""
        return sp.Add(*(member.size for member in self.everyone))

    @property
    def weight(self) -> sp.Expr:
        """The sum of the winners' b."""
        return sp.Add(*(member.weight for member in self.winners))

    @property
    def capacity(self) -> sp.Expr:
        """α, the total size at equilibrium, with crowding."""
        return self.winners[0].score

    @cached_property
    def ratios(self) -> list[sp.Expr]:
        """Each winner's crowding over the first one's."""
        first = self.winners[0].part.crowding
        return [_ratio(m.part.crowding, first) if first else sp.S.One for m in self.winners]

    @property
    def equally_crowded(self) -> bool:
        return set(self.ratios) == {1}

    @cached_property
    def loss(self) -> sp.Expr:
        """L*, the root of Σ b exp(a L) = α."""
        first = self.winners[0].part.crowding
        if self.equally_crowded:
            return sp.log(self.capacity / self.weight) / first
        weights = [member.weight / self.capacity for member in self.winners]
        if all(x.is_Rational for x in self.ratios) and len(set(self.ratios)) == len(weights):
            scale = sp.ilcm(1, *(x.q for x in self.ratios))
            pairs = sorted(zip(self.ratios, weights, strict=True), key=lambda pair: pair[0])
            powers, ordered = [ratio * scale for ratio, _ in pairs], [w for _, w in pairs]
            if (closed := closed_root(powers, ordered, sp.S.Zero)) is not None:
                return _ratio(-closed * scale, first)
        terms = (w * sp.exp(-ratio * _LOSS) for w, ratio in zip(weights, self.ratios, strict=True))
        return -Root(sp.Add(*terms), _LOSS) / first

    def frequency(self, member: Member) -> sp.Expr:
        """Return p*, a subpopulation's share at equilibrium."""
        if member not in self.winners:
            return sp.S.Zero
        if self.equally_crowded:
            return member.weight / self.weight
        return member.weight * sp.exp(member.part.crowding * self.loss) / self.capacity

    def mean(self, of: Callable[[Member], sp.Expr]) -> sp.Expr:
        return sp.Add(*(self.frequency(member) * of(member) for member in self.winners))

    def frequency_entropy(self) -> sp.Expr:
        return self.mean(lambda m: sp.log(self.frequency(m) * self.size / m.size))

    def value_entropy(self) -> sp.Expr:
        return self.mean(lambda m: sp.log(m.stable_value / m.value))


@remembered
def outcomes(model: Model) -> list[Outcome]:
    """Return one for each set of tied subpopulations, the winners at the model's values first."""
    everyone, groups = members(model), list[list[Member]]()
    for member in everyone:
        tied = (g for g in groups if model.try_compute([g[0].score - member.score]) == [0])
        if (group := next(tied, None)) is None:
            groups.append(group := [])
        group.append(member)
    scores = model.try_compute([group[0].score for group in groups], digits=60) or [0] * len(groups)
    ranked = sorted(range(len(groups)), key=lambda k: -scores[k])
    return [Outcome(everyone, groups[k]) for k in ranked]


def for_winners(model: Model, formula: Callable[[Outcome], sp.Expr]) -> sp.Expr:
    """Return the formula for whichever subpopulations win; it prints as the present winners'."""
    found = outcomes(model)
    value: sp.Expr = Undefined("Who survives rests on a tie here; state it exactly, with capacity.")
    settled = not any(free(other.winners[0].score - found[0].winners[0].score) for other in found)
    for outcome in reversed(found[:1] if settled else found):
        top = outcome.winners[0].score
        tests = [
            top > other.winners[0].score for other in found if other is not outcome and not settled
        ]
        # A tie that holds at the model's values alone must not be carried to other values.
        gaps = (member.score / top - 1 for member in outcome.winners)
        tests += [gap**2 < sp.Rational(1, 10**26) for gap in gaps if free(gap)]
        value = Conditional(formula(outcome), sp.And(*tests), value)
    return value


def notes_and_warnings(model: Model) -> tuple[list[str], list[str]]:
    """Return a note on who survives, and a warning of a near tie."""
    first, *others = outcomes(model)
    scores = model.try_compute([outcome.winners[0].score for outcome in (first, *others)])
    names = [" and ".join(m.part.name for m in outcome.winners) for outcome in (first, *others)]
    note = f"The survivors are {names[0]}" + ("." if scores else ", if their rate is the highest.")
    if not (scores and others and scores[0] - scores[1] < _NEAR_TIE * abs(scores[0])):
        return [note], []
    gap = float((scores[0] - scores[1]) / abs(scores[0]))
    score = "r/a" if model.require(Subpopulations).crowded else "r"
    return [note], [
        f"{names[0]} beats {names[1]} by only {gap:.2g} of {score}. An "
        "exact tie gives a quite different result; if one is meant, state it with "
        "capacity or by formula."
    ]

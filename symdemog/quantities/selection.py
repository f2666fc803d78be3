"""Which of a population's subpopulations survive, and in what proportions."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import sympy as sp

from symdemog.calculus.renewal import closed_root
from symdemog.errors import UndefinedError
from symdemog.expressions.cases import Conditional, Undefined
from symdemog.expressions.root import Root
from symdemog.expressions.walks import dummy, free
from symdemog.models.base import remembered
from symdemog.models.population import Part, Population
from symdemog.quantities.growth import finite_rate
from symdemog.quantities.life_cycle import primitive
from symdemog.quantities.structure import reproductive_value, stable_structure

_NEAR_TIE = sp.Rational(1, 200)
_LOSS = dummy("L")


@dataclass(frozen=True)
class Member:
    """A subpopulation's part in the theory."""

    part: Part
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
        """Those with the highest survive."""
        return self.rate if self.part.crowding is None else _ratio(self.rate, self.part.crowding)


def _ratio(above: sp.Expr, below: sp.Expr) -> sp.Expr:
    """With log(4)/log(2) as 2."""
    plain = {
        x: sp.expand_log(x, factor=True)
        for x in (above / below).atoms(sp.log)
        if x.args[0].is_Rational and max(x.args[0].p, x.args[0].q) < 10**12
    }
    return (above / below).xreplace(plain)


@remembered
def members(model: Population) -> list[Member]:
    found = []
    for part in model._parts:
        alone = part.model(model)
        if not primitive(alone):
            raise UndefinedError(
                f"The matrix of subpopulation {part.name} is not primitive, as the theorems need; "
                "leave out classes past the last birth, or break its cycle."
            )
        values, structure, state = (
            reproductive_value(alone),
            stable_structure(alone),
            part.initial.explicit(),
        )
        size = sp.Add(*state)
        found.append(
            Member(
                part,
                sp.log(finite_rate(alone)),
                size,
                values.dot(state) / size,
                values.dot(structure),
                list(structure),
            )
        )
    return found


@dataclass(frozen=True)
class Outcome:
    """The equilibrium, if these `winners` are the ones that survive."""

    everyone: Sequence[Member]
    winners: Sequence[Member]

    @property
    def size(self) -> sp.Expr:
        """N(0)."""
        return sp.Add(*(member.size for member in self.everyone))

    @property
    def weight(self) -> sp.Expr:
        return sp.Add(*(member.weight for member in self.winners))

    @property
    def capacity(self) -> sp.Expr:
        """α, with crowding."""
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
            powers, ordered = zip(
                *sorted(
                    zip((x * scale for x in self.ratios), weights, strict=True), key=lambda x: x[0]
                ),
                strict=True,
            )
            if (closed := closed_root(powers, ordered, sp.S.Zero)) is not None:
                return _ratio(-closed * scale, first)
        terms = (w * sp.exp(-ratio * _LOSS) for w, ratio in zip(weights, self.ratios, strict=True))
        return -Root(sp.Add(*terms), _LOSS) / first

    def frequency(self, member: Member) -> sp.Expr:
        """p*."""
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
def outcomes(model: Population) -> list[Outcome]:
    """One for each set of tied subpopulations, the winners at the model's values first."""
    everyone, groups = members(model), list[list[Member]]()
    for member in everyone:
        tied = (g for g in groups if model._try([g[0].score - member.score]) == [0])
        if (group := next(tied, None)) is None:
            groups.append(group := [])
        group.append(member)
    scores = model._try([group[0].score for group in groups], digits=60) or [0] * len(groups)
    ranked = sorted(range(len(groups)), key=lambda k: -scores[k])
    return [Outcome(everyone, groups[k]) for k in ranked]


def for_winners(model: Population, formula: Callable[[Outcome], sp.Expr]) -> sp.Expr:
    """The formula for whichever subpopulations win; it prints as that for the present ones."""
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


def remarks(model: Population) -> tuple[list[str], list[str]]:
    """A note on who survives, and a warning of a near tie."""
    first, *others = outcomes(model)
    scores = model._try([outcome.winners[0].score for outcome in (first, *others)])
    names = [" and ".join(m.part.name for m in outcome.winners) for outcome in (first, *others)]
    note = f"The survivors are {names[0]}" + ("." if scores else ", if their rate is the highest.")
    if not (scores and others and scores[0] - scores[1] < _NEAR_TIE * abs(scores[0])):
        return [note], []
    gap = float((scores[0] - scores[1]) / abs(scores[0]))
    return [note], [
        f"{names[0]} beats {names[1]} by only {gap:.2g} of {'r/a' if model._crowded else 'r'}. An "
        "exact tie gives a quite different result; if one is meant, state it with "
        "capacity or by formula."
    ]

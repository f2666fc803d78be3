"""The numerical check: look all over the domain for a point at which a link fails."""

from __future__ import annotations

import random
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

import sympy as sp

from symdemog.claims.proof import expansions
from symdemog.claims.search import closing
from symdemog.claims.search.comparing import Comparison, Outcome, show, wide
from symdemog.claims.search.sequences import sequence_names, shapes
from symdemog.claims.search.trial import Trial
from symdemog.claims.statements.domain import (
    Point,
    Unsupported,
    contradiction,
    height,
)
from symdemog.claims.statements.statement import Finding, Link, Statement
from symdemog.errors import InputError
from symdemog.evaluation.evaluator import IN_FLOATS
from symdemog.expressions.walks import contains, free, substitute

#: Points at which sums and integrals are also computed as they stand, without any rule.
_UNAIDED = 3
#: Divergence seen numerically refutes a claim only at points this plain.
_PLAIN = 12


@dataclass
class _Tally:
    outcomes: Counter[Outcome] = field(default_factory=Counter)
    #: For each outcome, the first point that had it.
    first: dict[Outcome, tuple[dict[str, str], Comparison]] = field(default_factory=dict)
    exact: bool = True
    #: Whether one side had a value where the other had none.
    lopsided: dict[str, str] | None = None


def _refutes(trial: Trial, point: Point, found: Comparison, arbitrary: bool) -> bool:
    if found.outcome is not Outcome.DIVERGES:
        return found.outcome is Outcome.FAILS
    finite = [
        x
        for x in (found.left, found.right)
        if not isinstance(x, Exception) and abs(wide(x)) < float("inf")
    ]
    if len(finite) == 2:
        return False
    geometric = not closing.is_costly(trial.closed.both)
    sign = trial.link.sign
    if sign in ("=", "~="):
        false = bool(finite)
    else:
        sides = [wide(x).real for x in (found.left, found.right) if not isinstance(x, Exception)]
        false = (
            bool(finite) and len(sides) == 2 and sign[0] == ("<" if sides[0] > sides[1] else ">")
        )
    return false and not arbitrary and (geometric or height(point) <= _PLAIN)


def search(statement: Statement, link: Link, seed: int) -> Finding:
    """Refute the link, confirm it, or say why neither could be done."""
    rng, tally = random.Random(seed), _Tally()
    arbitrary = bool(sequence_names(link.both, *statement.assumptions))
    for trial, describe, most in _trials(statement, link, rng):
        seen: list[tuple[Point, Comparison]] = []

        def attempts(trial: Trial = trial, most: int = most, seen: Any = seen) -> Iterator[Point]:
            yield from trial.points(rng, most)
            for point, _ in seen[:3] if not arbitrary else ():
                yield from trial.special_points(point)
            if trial.link.sign in ("<", "<=", ">", ">=", "!=") and not arbitrary:
                yield from _descend(trial, seen, 12 if trial.costly else 260)

        tried = set()
        for point in attempts():
            if (key := tuple(point.items())) in tried:
                continue
            tried.add(key)
            found = trial.at(point, unaided=tally.outcomes.total() < _UNAIDED)
            if _refutes(trial, point, found, arbitrary):
                return _refutation(trial, point, found, describe, arbitrary)
            seen.append((point, found))
            tally.outcomes[found.outcome] += 1
            tally.first.setdefault(found.outcome, (describe(point), found))
            tally.exact &= found.exact
            if found.outcome is Outcome.UNDEFINED and isinstance(
                found.left, Exception
            ) != isinstance(found.right, Exception):
                tally.lopsided = tally.lopsided or describe(point)
            if arbitrary and found.outcome is not Outcome.HOLDS:
                break
        if not seen and not arbitrary:
            raise contradiction(statement.assumptions, sure=False)
        if link.sign in ("<", ">", "!=") and not arbitrary and _touches(trial, seen):
            return Finding(
                "undecided",
                "the sides seem to touch inside the domain, where no rational point can show it",
                provable=False,
            )
    return _summary(tally, link, arbitrary)


def _trials(
    statement: Statement, link: Link, rng: random.Random
) -> Iterator[tuple[Trial, Callable[[Point], dict[str, str]], int]]:
    names = sequence_names(link.both, *statement.assumptions)
    if not names:
        trial = Trial(link, statement, statement.assumptions)
        yield (
            trial,
            lambda point: _described(trial, point),
            statement.points or (24 if trial.costly else 100),
        )
        return
    if any(sequence_names(x) for x in link.both.atoms(sp.Integral, sp.Derivative)):
        raise Unsupported("arbitrary functions under an integral or derivative cannot be sampled")
    applied = [x for c in statement.assumptions for x in c.atoms(sp.core.function.AppliedUndef)]
    # An assumption on l[x] is for every x, even where the claim has an x of its own.
    own = free(link.both) - free(sp.Tuple(*applied))
    for shape in shapes(names, rng):
        try:
            trial = Trial(
                link.map(shape.apply), statement, shape.conditions(statement.assumptions, own)
            )
        except InputError:
            continue

        def describe(point: Point, shape: Any = shape, trial: Trial = trial) -> dict[str, str]:
            whole = {**point, **{s: substitute(x, point) for s, x in trial.solved.items()}}
            plain = {s.name: str(x) for s, x in whole.items() if "[" not in s.name}
            return plain | shape.describe(whole)

        yield trial, describe, 4 if link.both.has(sp.oo) else 7


def _described(trial: Trial, point: Point) -> dict[str, str]:
    solved = {s: substitute(x, {**trial.fixed, **point}) for s, x in trial.solved.items()}
    return {s.name: str(x) for s, x in sorted({**point, **solved}.items(), key=str)}


def _closest(seen: list[tuple[Point, Comparison]]) -> list[tuple[Point, Comparison]]:
    """Ordinary points at which an inequality holds, the narrowest first."""
    usable = [(p, c) for p, c in seen if c.outcome is Outcome.HOLDS and c.gap and height(p) < 10**5]
    return sorted(usable, key=lambda pair: abs(wide(pair[1].gap)))


def _descend(trial: Trial, seen: list[tuple[Point, Comparison]], budget: int) -> Iterator[Point]:
    """Walk downhill from the narrowest points, towards where an inequality might fail."""
    symbols = trial.domain.symbols
    starts = _closest(seen)
    for point, found in (starts[:1] + starts[len(starts) // 3 :][:1]) if symbols else ():
        steps = {
            s: sp.S.One if s in trial.domain.integers else (abs(point[s]) or sp.S.One) / 4
            for s in symbols
        }
        for turn in range(budget // 4):
            symbol = symbols[turn % len(symbols)]
            for way in (1, -1):
                moved = {**point, symbol: point[symbol] + way * steps[symbol]}
                if not trial.domain.contains(moved):
                    continue
                yield moved
                last, result = seen[-1]
                if last is moved and result.gap and abs(wide(result.gap)) < abs(wide(found.gap)):
                    point, found = moved, result
                    steps[symbol] *= way * (2 if way > 0 and turn % 3 == 0 else 1)
                    break
            else:
                steps[symbol] = (
                    sp.sign(steps[symbol]) if symbol in trial.domain.integers else steps[symbol] / 4
                )
        for symbol in symbols:
            yield from islice(trial.domain.simplified(point, symbol), 17, None)


def _touches(trial: Trial, seen: list[tuple[Point, Comparison]]) -> bool:
    """Whether the narrowest gap is tiny, and much wider again on both sides of it."""
    usable = [
        (p, c)
        for p, c in seen
        if c.outcome is Outcome.HOLDS
        and c.gap
        and all(x == 0 or 1e-4 < abs(x) < 1e4 for x in p.values())
    ]
    point, found = min(usable, key=lambda pair: abs(wide(pair[1].gap)), default=({}, None))
    for symbol in sorted(point.keys() - trial.domain.integers, key=str):
        beside = [{**point, symbol: point[symbol] * k / 100} for k in (99, 101)]
        # The sides may well touch at a point that the assumptions cut out.
        holes = any(contains(c, sp.Ne) for c in trial.domain.conditions)
        if found and not holes and all(map(trial.domain.contains, beside)):
            gaps = [trial.at(other).gap for other in beside]
            if all(gap and abs(wide(gap)) > 1e10 * abs(wide(found.gap)) for gap in gaps):
                return True
    return False


def _refutation(
    trial: Trial,
    point: Point,
    found: Comparison,
    describe: Callable[[Point], dict[str, str]],
    arbitrary: bool,
) -> Finding:
    for symbol in trial.domain.symbols if height(point) > _PLAIN and not arbitrary else ():
        for plainer in islice(trial.domain.simplified(point, symbol), 6 if trial.costly else 30):
            if _refutes(trial, plainer, result := trial.at(plainer), arbitrary):
                point, found = plainer, result
                break
    example: dict[str, Any] = {"at": describe(point)}
    if trial.link.remainder:
        details, method = expansions.first_wrong_term(trial.link, {**trial.fixed, **point}, found)
        return Finding("refuted", method, example | details, point=point)
    example |= {"left": show(found.left, found.right), "right": show(found.right, found.left)}
    if found.outcome is Outcome.DIVERGES:
        method = "a sum, integral or limit has no finite value, but the other side has"
    elif trial.link.sign == "~=":
        method = f"the sides differ by more than {show(wide(trial.link.tolerance))}"
    else:
        method = found.remark or (
            "exact arithmetic" if found.exact else "the gap stands as the precision rises"
        )
    return Finding("refuted", method, example, point=point)


def _where(point: dict[str, str]) -> str:
    return " at " + ", ".join(f"{name} = {value}" for name, value in point.items()) if point else ""


def _summary(tally: _Tally, link: Link, arbitrary: bool) -> Finding:
    good, total = tally.outcomes[Outcome.HOLDS], tally.outcomes.total()
    if Outcome.DIVERGES in tally.first and not arbitrary:
        where = _where(tally.first[Outcome.DIVERGES][0])
        return Finding("undecided", f"a sum or integral seems to diverge{where}", provable=good > 0)
    if Outcome.TIED in tally.first:
        return Finding(
            "undecided", f"the sides cannot be told apart{_where(tally.first[Outcome.TIED][0])}"
        )
    enough = good >= 8 if arbitrary else good >= 0.6 * total
    if not enough:
        if not total:
            return Finding(
                "undecided", "no sequence was found that meets the assumptions", provable=False
            )
        point, found = next(
            example for outcome, example in tally.first.items() if outcome is not Outcome.HOLDS
        )
        errors = [str(x) for x in (found.left, found.right) if isinstance(x, Exception)]
        cause = (errors or [found.remark or "A sum diverges, or the sides cannot be compared."])[0]
        reason = f"only {good} of {total} points could be compared; first failure{_where(point)}: "
        reason += cause.rstrip(".")
        return Finding(
            "undecided",
            reason,
            provable=found.outcome is Outcome.UNKNOWN or (arbitrary and good > 0),
        )
    if link.sign == "~=" and not link.remainder:
        agreement = f"within {show(wide(link.tolerance))}"
        if total == 1:
            found = tally.first[Outcome.HOLDS][1]
            return Finding(
                "confirmed", f"computed as {show(found.left)}, which is {agreement}", provable=False
            )
    elif link.remainder:
        agreement = "the remainder has the stated order"
    elif link.sign == "=":
        agreement = "exact agreement" if tally.exact else "agreement to over 30 digits"
        if contains(link.both, *IN_FLOATS):
            agreement = "agreement in floating point, to 7 digits or more"
    else:
        agreement = "it holds"
    if total == 1 and tally.exact and not tally.first[Outcome.HOLDS][0]:
        return Finding("proved", "exact arithmetic")
    method = (
        agreement + (f" at {good} points" if total > 1 else "") + " on random sequences" * arbitrary
    )
    if arbitrary and link.both.has(sp.oo):
        method += " whose sums converge"
    if tally.lopsided is not None and not arbitrary:
        return Finding(
            "confirmed",
            f"{method}, but one side has no value{_where(tally.lopsided)}",
            provable=False,
        )
    return Finding("confirmed", method)

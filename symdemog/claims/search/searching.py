"""The numerical check: look all over the domain for a point at which a link fails."""

import random
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import chain, islice
from typing import Any

import sympy as sp

from symdemog.claims.finding import Finding
from symdemog.claims.search.comparing import Comparison, Outcome, is_finite, show, unknown, wide
from symdemog.claims.search.domain import height
from symdemog.claims.search.expansions import first_wrong_term
from symdemog.claims.search.sequences import TrialSequences, trial_sequences
from symdemog.claims.search.tester import LinkTester
from symdemog.claims.statements.conditions import Point, Unsupported, contradiction
from symdemog.claims.statements.statement import ChainLink, Statement, sequence_names
from symdemog.errors import InputError
from symdemog.evaluation.evaluator import IN_FLOATS
from symdemog.expressions.walks import contains, free, substitute

#: Points at which sums and integrals are also computed as they stand, without any rule.
_UNAIDED = 3
#: Divergence seen numerically refutes a claim only at points this plain.
_PLAIN = 12

#: The points tried so far, each with its comparison.
_Seen = list[tuple[Point, Comparison]]


@dataclass
class _Tally:
    """What the points that did not refute a link have shown."""

    outcomes: Counter[Outcome] = field(default_factory=Counter)
    #: For each outcome, the first point that had it.
    first: dict[Outcome, tuple[dict[str, str], Comparison]] = field(default_factory=dict)
    exact: bool = True
    #: The first point at which one side had a value where the other had none.
    lopsided: dict[str, str] | None = None


def _refutes(tester: LinkTester, point: Point, found: Comparison, arbitrary: bool) -> bool:
    """Whether the link fails at the point, or has one finite side against one that diverges."""
    if found.outcome is not Outcome.DIVERGES:
        return found.outcome is Outcome.FAILS
    if arbitrary or is_finite(found.left) == is_finite(found.right):
        return False
    if tester.link.sign not in ("=", "~="):
        sides = [wide(x).real for x in (found.left, found.right) if not isinstance(x, Exception)]
        if len(sides) < 2 or tester.link.sign[0] != ("<" if sides[0] > sides[1] else ">"):
            return False
    return not tester.numerical or height(point) <= _PLAIN


def search(statement: Statement, link: ChainLink, seed: int) -> Finding:
    """Return the finding that refutes the link, confirms it, or says why neither could be done."""
    rng, tally = random.Random(seed), _Tally()
    arbitrary = bool(sequence_names(link.both, *statement.assumptions))
    for tester, sequences, most in _testers(statement, link, rng):
        seen: _Seen = []
        tried = set()
        points = tester.points(rng, most)
        for point in points if arbitrary else chain(points, _follow_ups(tester, seen)):
            if (key := tuple(point.items())) in tried:
                continue
            tried.add(key)
            found = tester.at(point, unaided=tally.outcomes.total() < _UNAIDED)
            if _refutes(tester, point, found, arbitrary):
                return _refutation(tester, point, found, sequences)
            seen.append((point, found))
            where = _described(tester, point, sequences)
            tally.outcomes[found.outcome] += 1
            tally.first.setdefault(found.outcome, (where, found))
            tally.exact &= found.exact
            one_sided = isinstance(found.left, Exception) != isinstance(found.right, Exception)
            if found.outcome is Outcome.UNDEFINED and one_sided:
                tally.lopsided = tally.lopsided or where
            if arbitrary and found.outcome is not Outcome.HOLDS:
                break
        if not seen and not arbitrary:
            raise contradiction(statement.assumptions, sure=False)
        if link.sign in ("<", ">", "!=") and not arbitrary and _touches(tester, seen):
            reason = (
                "the sides seem to touch inside the domain, where no rational point can show it"
            )
            return Finding("undecided", reason)
    return _summary(tally, link, arbitrary)


def _follow_ups(tester: LinkTester, seen: _Seen) -> Iterator[Point]:
    """The points that earlier ones suggest. `seen` grows while this runs."""
    for point, _ in seen[:3]:
        yield from tester.special_points(point)
    if tester.link.sign in ("<", "<=", ">", ">=", "!="):
        yield from _descend(tester, seen, 12 if tester.costly else 260)


def _testers(
    statement: Statement, link: ChainLink, rng: random.Random
) -> Iterator[tuple[LinkTester, TrialSequences | None, int]]:
    """A tester for the link, or one for each choice of its sequences, and its number of points."""
    names = sequence_names(link.both, *statement.assumptions)
    if not names:
        tester = LinkTester(link, statement, statement.assumptions)
        yield tester, None, statement.points or (24 if tester.costly else 100)
        return
    if any(sequence_names(x) for x in link.both.atoms(sp.Integral, sp.Derivative)):
        raise Unsupported("arbitrary functions under an integral or derivative cannot be sampled")
    applied = [x for c in statement.assumptions for x in c.atoms(sp.core.function.AppliedUndef)]
    # An assumption on l[x] is for every x, even where the claim has an x of its own.
    own = free(link.both) - free(sp.Tuple(*applied))
    for sequences in trial_sequences(names, rng):
        try:
            conditions = sequences.conditions(statement.assumptions, own)
            tester = LinkTester(link.map(sequences.apply), statement, conditions)
        except InputError:
            continue
        yield tester, sequences, 4 if link.both.has(sp.oo) else 7


def _described(
    tester: LinkTester, point: Point, sequences: TrialSequences | None
) -> dict[str, str]:
    """The point as text, by name, with the values that the equalities give."""
    whole = point | {s: substitute(x, tester.fixed | point) for s, x in tester.solved.items()}
    if sequences is None:
        return {s.name: str(x) for s, x in sorted(whole.items(), key=str)}
    plain = {s.name: str(x) for s, x in whole.items() if "[" not in s.name}
    return plain | sequences.describe(whole)


def _width(found: Comparison) -> Any:
    return abs(wide(found.gap))


def _narrowest_first(seen: _Seen) -> _Seen:
    """The points at which an inequality holds with a gap, in order of its width."""
    usable = [(p, found) for p, found in seen if found.outcome is Outcome.HOLDS and found.gap]
    return sorted(usable, key=lambda pair: _width(pair[1]))


def _descend(tester: LinkTester, seen: _Seen, budget: int) -> Iterator[Point]:
    """Walk downhill from the narrowest points, towards where an inequality might fail."""
    symbols, whole = tester.domain.symbols, tester.domain.integers
    starts = [pair for pair in _narrowest_first(seen) if height(pair[0]) < 10**5]
    for point, found in (starts[:1] + starts[len(starts) // 3 :][:1]) if symbols else ():
        steps = {s: sp.S.One if s in whole else (abs(point[s]) or sp.S.One) / 4 for s in symbols}
        for turn in range(budget // 4):
            symbol = symbols[turn % len(symbols)]
            for way in (1, -1):
                moved = {**point, symbol: point[symbol] + way * steps[symbol]}
                if not tester.domain.contains(moved):
                    continue
                yield moved
                last, result = seen[-1]
                if last is moved and result.gap and _width(result) < _width(found):
                    point, found = moved, result
                    steps[symbol] *= way * (2 if way > 0 and turn % 3 == 0 else 1)
                    break
            else:
                steps[symbol] = sp.sign(steps[symbol]) if symbol in whole else steps[symbol] / 4
        for symbol in symbols:
            yield from islice(tester.domain.simplified(point, symbol), 17, None)


def _touches(tester: LinkTester, seen: _Seen) -> bool:
    """Whether the narrowest gap is tiny, and much wider again on both sides of it."""
    moderate = [(p, c) for p, c in seen if all(x == 0 or 1e-4 < abs(x) < 1e4 for x in p.values())]
    point, found = next(iter(_narrowest_first(moderate)), ({}, None))
    for symbol in sorted(point.keys() - tester.domain.integers, key=str):
        beside = [{**point, symbol: point[symbol] * k / 100} for k in (99, 101)]
        # The sides may well touch at a point that the assumptions cut out.
        holes = any(contains(c, sp.Ne) for c in tester.domain.conditions)
        if found and not holes and all(map(tester.domain.contains, beside)):
            others = [tester.at(other) for other in beside]
            if all(other.gap and _width(other) > 1e10 * _width(found) for other in others):
                return True
    return False


def _refutation(
    tester: LinkTester, point: Point, found: Comparison, sequences: TrialSequences | None
) -> Finding:
    """The finding for a point that refutes the link, after making that point plainer."""
    for symbol in tester.domain.symbols if height(point) > _PLAIN and not sequences else ():
        for plainer in islice(tester.domain.simplified(point, symbol), 6 if tester.costly else 30):
            if _refutes(tester, plainer, result := tester.at(plainer), False):
                point, found = plainer, result
                break
    example: dict[str, Any] = {"at": _described(tester, point, sequences)}
    if tester.link.remainder:
        details, method = first_wrong_term(tester.link, {**tester.fixed, **point}, found)
        return Finding("refuted", method, example | details, point=point)
    if found.outcome is Outcome.DIVERGES:
        method = "a sum, integral or limit has no finite value, but the other side has"
    elif tester.link.sign == "~=":
        method = f"the sides differ by more than {show(wide(tester.link.tolerance))}"
    else:
        method = "exact arithmetic" if found.exact else "the gap far exceeds its error"
    return Finding("refuted", found.remark or method, example | found.printed_sides(), point=point)


def _where(point: dict[str, str]) -> str:
    return " at " + ", ".join(f"{name} = {value}" for name, value in point.items()) if point else ""


def _summary(tally: _Tally, link: ChainLink, arbitrary: bool) -> Finding:
    """The finding on a link that no point has refuted."""
    good, total = tally.outcomes[Outcome.HOLDS], tally.outcomes.total()
    if Outcome.DIVERGES in tally.first and not arbitrary:
        where = _where(tally.first[Outcome.DIVERGES][0])
        return Finding("undecided", f"a sum or integral seems to diverge{where}", provable=good > 0)
    if Outcome.TIED in tally.first:
        where = _where(tally.first[Outcome.TIED][0])
        return Finding("undecided", f"the sides cannot be told apart{where}", provable=True)
    if arbitrary and not total:
        return Finding("undecided", "no sequence was found that meets the assumptions")
    if good < (8 if arbitrary else 0.6 * total):
        failures = (x for outcome, x in tally.first.items() if outcome is not Outcome.HOLDS)
        point, found = next(failures, ({}, unknown("Too few sequences meet the assumptions.")))
        errors = [str(x) for x in (found.left, found.right) if isinstance(x, Exception)]
        cause = (errors or [found.remark or "A sum diverges, or the sides cannot be compared."])[0]
        reason = f"only {good} of {total} points could be compared; first failure{_where(point)}: "
        provable = found.outcome is Outcome.UNKNOWN or (arbitrary and good > 0)
        return Finding("undecided", reason + cause.rstrip("."), provable=provable)
    if link.sign == "~=" and not link.remainder:
        agreement = f"within {show(wide(link.tolerance))}"
        if total == 1:
            found = tally.first[Outcome.HOLDS][1]
            return Finding("confirmed", f"computed as {show(found.left)}, which is {agreement}")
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
    method = f"{agreement} at {good} points" if total > 1 else agreement
    if arbitrary:
        method += " on random sequences" + (" whose sums converge" if link.both.has(sp.oo) else "")
    elif tally.lopsided is not None:
        return Finding("confirmed", f"{method}, but one side has no value{_where(tally.lopsided)}")
    return Finding("confirmed", method, provable=True)

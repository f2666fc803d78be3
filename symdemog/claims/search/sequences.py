"""Arbitrary sequences, tried as a few free terms followed by a geometric or constant tail."""

import random
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import product

import sympy as sp
from sympy.core.function import AppliedUndef

from symdemog.claims.statements.conditions import Unsupported
from symdemog.expressions.table import Lookup
from symdemog.expressions.walks import conjuncts, distinct_nodes, free, rewrite, substitute

_LENGTHS = (3, 2, 5, 4, 9, 3, 14, 6)


@dataclass(frozen=True)
class TrialSequences:
    """For each sequence, its free terms from index 0, and the ratio of the terms after them."""

    terms: Mapping[str, Sequence[sp.Symbol]]
    ratios: Mapping[str, sp.Rational]

    def apply(self, expr: sp.Basic) -> sp.Basic:
        """Return `expr` with these sequences in place of the arbitrary ones."""

        def term(applied: AppliedUndef) -> sp.Expr:
            if len(applied.args) != 1:
                raise Unsupported("an arbitrary sequence may have one index only")
            head, index = self.terms[applied.name], applied.args[0]
            beyond = self.ratios[applied.name] ** sp.Max(0, index - len(head) + 1)
            return Lookup(head, sp.Max(0, index)) * beyond

        return rewrite(expr, AppliedUndef, term)

    def conditions(
        self, assumptions: Sequence[sp.Basic], own: frozenset[sp.Symbol]
    ) -> list[sp.Basic]:
        """Return the assumptions, those on l[x] at every x that is not the claim's `own` symbol."""
        longest = max(map(len, self.terms.values()))
        found = []
        for assumption in assumptions:
            applied = [x for x in distinct_nodes(assumption) if isinstance(x, AppliedUndef)]
            indices = sorted(free(sp.Tuple(*applied)) & free(assumption) - own, key=str)
            span = [*range(longest + 2), longest + 300]
            for at in product(span, repeat=len(indices)):
                values = dict(zip(indices, map(sp.Integer, at), strict=True))
                found.append(self.apply(substitute(assumption, values)))
        return [x for test in dict.fromkeys(found) for x in conjuncts(test) if x != sp.true]

    def describe(self, point: Mapping[sp.Symbol, sp.Expr]) -> dict[str, str]:
        """Return each sequence in words, by name, with the point's values for its free terms."""
        described = {}
        for name, head in self.terms.items():
            ratio = self.ratios[name]
            tail = "then constant" if ratio == 1 else f"then each {ratio} of the last"
            values = ", ".join(str(point.get(term, 1)) for term in head)
            described[name] = f"({values}) from index 0, {tail}"
        return described


def trial_sequences(names: Sequence[str], rng: random.Random) -> Iterator[TrialSequences]:
    """Yield sequences of several lengths, with every mix of decaying and constant tails."""
    mixes = list(product((False, True), repeat=len(names)))
    for round_, length in enumerate(_LENGTHS):
        for constant in mixes if round_ < 2 and len(mixes) <= 8 else rng.sample(mixes, 2):
            terms = {x: [sp.Symbol(f"{x}[{i:02}]") for i in range(length + 1)] for x in names}
            ratios = [sp.Rational(1, 1 if flat else rng.choice((4, 7, 16))) for flat in constant]
            yield TrialSequences(terms, dict(zip(names, ratios, strict=True)))

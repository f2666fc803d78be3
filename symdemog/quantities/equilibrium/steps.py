"""The steps with which every derivation about subpopulations begins."""

from typing import Any

import sympy as sp

from symdemog.claims.statements.steps import Step, in_words, leading_to
from symdemog.expressions.nodes import Named
from symdemog.models.base import Model
from symdemog.models.capabilities import Subpopulations
from symdemog.quantities.equilibrium import selection
from symdemog.quantities.equilibrium.selection import outcomes
from symdemog.quantities.registry import Explanation


class EquilibriumSteps:
    """The `steps` up to the equilibrium shares p*, and in `rows` each survivor's named values."""

    def __init__(self, model: Model) -> None:
        self.model, self.outcome = model, outcomes(model)[0]
        outcome, self.rows, self.steps = self.outcome, list[dict[str, Named]](), list[Step]()
        self._crowded = model.require(Subpopulations).crowded
        self.size = Named("N(0)", "N(0)", outcome.size)
        for member in outcome.winners:
            i = outcome.everyone.index(member) + 1
            known = {
                "p": (f"p_{i}(0)", f"p_{{{i}}}(0)", member.size / outcome.size),
                "V": (f"V_{i}(0)", f"V_{{{i}}}(0)", member.value),
                "V*": (f"V*_{i}", f"V^{{*}}_{{{i}}}", member.stable_value),
                "b": (f"b_{i}", f"b_{{{i}}}", member.weight),
                "p*": (f"p*_{i}", f"p^{{*}}_{{{i}}}", outcome.frequency(member)),
                "a": (f"a_{i}", f"a_{{{i}}}", member.part.crowding or 0),
                "r": (f"r_{i}", f"r_{{{i}}}", member.rate),
            }
            self.rows.append({key: Named(*parts) for key, parts in known.items()})
        self._state("The size at the start", self.size)
        self._state_each("Each survivor's share at the start", "p")
        self._state_each(
            "Its mean reproductive value at the start, and in its stable structure", "V", "V*"
        )
        self._state_each("Its growth rate, the logarithm of its matrix's dominant eigenvalue", "r")
        for row in self.rows if self._crowded else ():
            crowding = row["a"].definition.xreplace({row["r"].definition: row["r"]})
            reason = "Its crowding a, by which a total size N multiplies its matrix by exp(−a N)"
            self.steps.append(Step(row["a"], crowding, reason, defines=True))
        for row in self.rows:
            reason = "The size of the stable population with the same reproductive value"
            self.steps.append(Step(row["b"], self.size * row["p"] * row["V"] / row["V*"], reason))
        self._frequencies()

    def _state(self, reason: str, *names: Named) -> None:
        self.steps += [in_words(name, reason) for name in names]

    def _state_each(self, reason: str, *keys: str) -> None:
        self._state(reason, *(row[key] for row in self.rows for key in keys))

    def _frequencies(self) -> None:
        outcome, rows = self.outcome, self.rows
        if self._crowded:
            self.capacity = Named("N*", "N^{*}", outcome.capacity)
            reason = "Growth stops where exp(r − a N) = 1; the survivors stand the most crowding"
            self.steps += [Step(self.capacity, row["r"] / row["a"], reason) for row in rows]
        if outcome.equally_crowded:
            total, reason = sp.Add(*(row["b"] for row in rows)), "The survivors grow alike"
            self.steps += [Step(row["p*"], row["b"] / total, reason) for row in rows]
            return
        loss = Named("L", "L", outcome.loss)
        sizes = [row["b"] * sp.exp(row["a"] * loss) for row in rows]
        reason = (
            "Let L be the sum of N* − N over all steps, by which crowding has fallen short. Each "
            "survivor has gained the factor exp(a L)"
        )
        self.steps += [
            *leading_to(loss, [Step(self.capacity, sp.Add(*sizes), reason)]),
            in_words(loss, "The right side rises with L, so this has one root"),
        ]
        self.steps += [
            Step(row["p*"], size / self.capacity, "The survivors' shares at equilibrium")
            for row, size in zip(rows, sizes, strict=True)
        ]

    def explanation(self, **labels: Any) -> Explanation:
        """Return the steps so far, with a note on who survives if there are several."""
        notes, warnings = selection.notes_and_warnings(self.model)
        several = len(self.outcome.everyone) > 1
        return Explanation(self.steps, notes if several else [], warnings, **labels)

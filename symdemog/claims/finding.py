"""The result of checking a statement: a verdict, and how it was reached."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import sympy as sp

from symdemog.claims.statements.statement import Statement


@dataclass(frozen=True)
class Finding:
    """A verdict on a statement or on one of its links, with the evidence for it."""

    #: "proved", "confirmed", "refuted", "undecided" or "definition".
    verdict: str
    #: How the verdict was reached, or why there is none.
    method: str
    #: JSON-ready: the point, both sides' values there, and whatever else shows the fault.
    counterexample: dict[str, Any] | None = None
    #: The position of the refuted link, and the exact point that refutes it.
    link: int = 0
    point: Mapping[sp.Symbol, sp.Expr] = field(default_factory=dict)
    #: Whether a symbolic proof could still cover the whole domain.
    provable: bool = False
    #: For a refuted statement, a similar one that holds, what was changed, and its own finding.
    repair: tuple[Statement, str, Finding] | None = None

    @property
    def holds(self) -> bool:
        return self.verdict in ("proved", "confirmed")


def failure(error: Exception) -> str:
    """Return the method of a claim whose check was stopped by `error`."""
    return f"the check failed ({type(error).__name__}: {error})"


def fault(error: Exception) -> Finding:
    """Return the undecided finding that reports an error that symdemog did not expect."""
    return Finding("undecided", f"{failure(error)}, which is a fault of symdemog")

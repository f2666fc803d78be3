"""A running bound on the rounding error of each value, to first order.

The arguments are exact. What is known of a bound before the program runs is kept as a number here,
so that products and the like cost no statements; sums that may cancel start a variable.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

#: The relative error of one rounding.
UNIT = 2.0**-53
#: What a sum or integral may have lost in terms that underflowed.
UNDERFLOW = "1e-305"


class Error(NamedTuple):
    """A value v is out by at most `relative` × |v|, plus the variable `absolute`."""

    relative: float = 0.0
    absolute: str | None = None

    def terms(self, value: str, more: float = 0.0) -> list[str]:
        """Return code for each part of the bound, with `more` added to the relative error."""
        share = self.relative + more
        scaled = [f"{share:.2e} * abs({value})"] if share else []
        return [*scaled, self.absolute] if self.absolute else scaled


EXACT = Error()
#: Of a value that no rule says more about.
USUAL = Error(4 * UNIT)


def added(terms: Iterable[str]) -> str:
    """Return code for the sum of these terms, which is safe beside any operator."""
    return f"({' + '.join(terms) or '0.0'})"

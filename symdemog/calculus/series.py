"""Power series, as lists of coefficients from the constant term up.

Each algorithm needs only ring operations and division by whole numbers, so the same code runs on
FLINT's rationals, on its polynomials and on floating-point numbers; see `in_ring`.
"""

from collections.abc import Sequence
from typing import Any

Series = Sequence[Any]


def product(left: Series, right: Series) -> list[Any]:
    """Return the product of two series, as long as the shorter one."""
    return [
        sum(left[k] * right[n - k] for k in range(n + 1)) for n in range(min(len(left), len(right)))
    ]


def ratio(above: Series, below: Series) -> list[Any]:
    """Return the series above/below, where `below` starts with 1."""
    found: list[Any] = []
    for n, term in enumerate(above):
        found.append(term - sum(found[n - k] * below[k] for k in range(1, n + 1)))
    return found


def logarithm(series: Series) -> list[Any]:
    """Return the logarithm of a series that starts with 1."""
    slope = ratio([n * term for n, term in enumerate(series)][1:], series)
    return [0 * series[0], *(term / n for n, term in enumerate(slope, 1))]


def reversion(series: Series) -> list[Any]:
    """Return x as a series in y = x + series[2] x² + …, by Lagrange's inversion formula."""
    one, inner = series[1], series[1:]
    found = [0 * one]
    for n in range(1, len(series)):
        # The power −n of y/x, by J. C. P. Miller's recurrence.
        power = [one]
        for m in range(1, n):
            terms = (((1 - n) * k - m) * inner[k] * power[m - k] for k in range(1, m + 1))
            power.append(sum(terms) / m)
        found.append(power[-1] / n)
    return found

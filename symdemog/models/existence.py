"""The conditions under which a quantity exists, gathered while its formula is built.

A quantity refuses a model for which it does not exist, but only at that model's own values. Beside
each such check it states the condition, which a compiled function then tests at any values.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import sympy as sp

_gathered: ContextVar[list[sp.Basic] | None] = ContextVar("gathered", default=None)


def exists_if(condition: Callable[[], sp.Basic]) -> None:
    """State a condition of the quantity being built. It is worked out only if it is gathered."""
    if (gathered := _gathered.get()) is not None:
        gathered.append(condition())


@contextmanager
def gathering(into: list[sp.Basic] | None) -> Iterator[None]:
    """Add the conditions that are stated meanwhile to this list; with None, drop them."""
    token = _gathered.set(into)
    try:
        yield
    finally:
        _gathered.reset(token)

"""Arguments that may be one value, a list of them, or lists and dictionaries of lists."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import sympy as sp


def is_listed(value: object) -> bool:
    """Whether `value` holds entries, as a list, an array or a matrix does, and text does not."""
    return isinstance(value, Iterable | sp.MatrixBase) and not isinstance(value, str | bytes)


def as_list(given: Any) -> list[Any]:
    """Return None, one value or several as a list. An expression is one value."""
    if given is None:
        return []
    return list(given) if is_listed(given) and not isinstance(given, sp.Basic) else [given]


def leaves(nested: Any) -> Iterator[Any]:
    """Yield every single value in order. An iterator is one value: it cannot be read twice."""
    if not is_listed(nested) or isinstance(nested, Iterator):
        yield nested
    else:
        for part in nested.values() if isinstance(nested, Mapping) else nested:
            yield from leaves(part)

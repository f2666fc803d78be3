"""Objects that never change, and so can keep what has been worked out from them."""

from __future__ import annotations

import copy
from functools import cached_property, wraps
from typing import Any, Self, cast

from symdemog.errors import Function


def remembered(function: Function) -> Function:
    """Keep a function's results on its first argument, which must be `Immutable`."""

    @wraps(function)
    def lookup(owner: Immutable, *args: Any, **options: Any) -> Any:
        key = (function.__module__, function.__qualname__, args, *options.items())
        if key not in owner._memory:
            owner._memory[key] = function(owner, *args, **options)
        return owner._memory[key]

    return cast(Function, lookup)


class Immutable:
    """A copy or a pickle of it starts with nothing remembered."""

    @cached_property
    def _memory(self) -> dict[Any, Any]:
        return {}

    def __getstate__(self) -> dict[str, Any]:
        return {
            name: value
            for name, value in vars(self).items()
            if not isinstance(getattr(type(self), name, None), cached_property)
        }

    def replace(self, **attributes: Any) -> Self:
        """Return a copy with these attributes replaced. Nothing is checked."""
        changed = copy.copy(self)
        vars(changed).update(attributes)
        return changed

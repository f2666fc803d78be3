"""The errors that symdemog raises on purpose. Each message gives a cause and a remedy."""

from collections.abc import Iterable
from difflib import get_close_matches
from operator import ne


class SymdemogError(ValueError):
    """Base of every error that symdemog raises on purpose."""


class InputError(SymdemogError):
    """A model, formula, file or option is not valid."""


class MissingValueError(InputError):
    """A number was asked for, but a parameter has no value."""


class UndefinedError(SymdemogError):
    """The input is valid, but the quantity asked for does not exist."""


class DivergenceError(UndefinedError):
    """A sum or integral has no value, not even an infinite one."""


class PrecisionError(SymdemogError):
    """A value may exist, but could not be computed to the digits asked for."""


def unknown_name(kind: str, name: str, known: Iterable[str]) -> InputError:
    """The error for a name that is not among `known`, offering the nearest one."""
    by_lower_case = {option.lower(): option for option in known}
    start = f"There is no {kind} {name!r}"
    if not by_lower_case:
        return InputError(f"{start}, nor any other.")
    # One mistyped letter is likelier than a lost one, which difflib would rank higher.
    typos = [
        option
        for option in by_lower_case
        if len(option) == len(name) > 2 and sum(map(ne, option, name.lower())) <= 1
    ]
    close = get_close_matches(name.lower(), typos or by_lower_case, n=1, cutoff=0.5)
    nearest = close or typos
    if nearest:
        return InputError(f"{start}; did you mean {by_lower_case[nearest[0]]!r}?")
    options = list(by_lower_case.values())
    more = ", …" if len(options) > 30 else ""
    return InputError(f"{start}; choose from {', '.join(options[:30])}{more}.")

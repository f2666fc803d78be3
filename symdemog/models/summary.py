"""A model as a notebook shows it: what it was stated with, and its parameters."""

from collections.abc import Iterable, Mapping
from html import escape
from typing import Any

import sympy as sp

from symdemog.notation.printing import readable

_MOST_ENTRIES = 12


def _shown(value: Any) -> str:
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, Mapping):
        return _table((str(key), part) for key, part in value.items())
    if isinstance(value, list | tuple):
        parts = [*map(_shown, value[:_MOST_ENTRIES]), *(["…"] if value[_MOST_ENTRIES:] else [])]
        nested = any(isinstance(part, list | tuple | Mapping) for part in value)
        return ("<br>" if nested else ", ").join(parts)
    return escape(readable(value) if isinstance(value, sp.Basic) else str(value))


def _table(rows: Iterable[tuple[str, Any]]) -> str:
    left = 'style="text-align: left"'
    cells = (
        f"<tr><th {left}>{escape(key)}</th><td {left}>{_shown(x)}</td></tr>" for key, x in rows
    )
    return f"<table>{''.join(cells)}</table>"


def summary_html(
    name: str,
    kind: str,
    keywords: Mapping[str, Any],
    values: Mapping[str, str],
    notes: Iterable[str],
) -> str:
    """Return an HTML table of a model's constructor `keywords` and parameter `values`."""
    stated = [
        (key, x)
        for key, x in keywords.items()
        if key not in ("name", "parameters") and x is not None and x is not False
    ]
    if values:
        stated.append(("parameters", {key: x or "a symbol" for key, x in values.items()}))
    remarks = "".join(f"<p>{escape(note)}</p>" for note in notes)
    # The classes keep MathJax from reading a name's dollar signs.
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><p><b>{escape(name)}</b>, a {kind}</p>'
        f"{_table(stated)}{remarks}</div>"
    )

"""How a user wrote a model: the order of its parameters, its groups and its decimals."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from typing import Any

import sympy as sp

from symdemog.errors import InputError
from symdemog.expressions.nested import leaves
from symdemog.expressions.walks import distinct_nodes, free, substitute
from symdemog.notation.parser import to_expression

#: The keywords that hold a life's rates, in the order in which it meets them.
_LIFE = ("mortality", "survivorship", "counts", "death_rates", "U", "A", "maturity", "fecundity")
_NO_FORMULAS = ("name", "stages", "births", "parameters")
_NAME = re.compile(r"[^\W\d]\w*")
_DECIMAL = re.compile(r"(?<![\w.])(?:\d+\.\d*|\.\d+)(?:[eE][-+]?\d{1,3})?(?![\w.])")
#: A model with more entries than this is read no further: none of its formulas is printed.
_MOST_ENTRIES = 3000


@dataclass(frozen=True)
class Wording:
    """What formulas keep of the user's own way of writing."""

    #: The parameters' names: survival before births, and early stages before late ones.
    order: tuple[str, ...]
    #: The sums of parameters, such as 1 − g.
    groups: frozenset[sp.Expr]
    #: The numbers that were typed as decimals, in formulas and as values.
    decimals: frozenset[sp.Rational]


def read_wording(keywords: Mapping[str, Any], parameters: Sequence[sp.Symbol]) -> Wording:
    """Return the wording of the model that was made from these keywords."""
    own = {symbol.name: symbol for symbol in parameters}
    entries = list(islice(_entries(keywords), _MOST_ENTRIES))
    texts = [str(x) for x in entries if isinstance(x, str | float | sp.Basic)]
    names = (name for text in texts for name in _NAME.findall(text) if name in own)
    groups = set[sp.Expr]()
    for entry in entries:
        if isinstance(entry, sp.Expr) or (isinstance(entry, str) and re.search("[-+]", entry)):
            # A call of a law cannot be read here, and its arguments are seldom sums.
            with suppress(InputError):
                expr = to_expression(entry, "an entry")
                expr = substitute(expr, {x: own.get(x.name, x) for x in free(expr)})
                groups |= {x for x in distinct_nodes(expr) if x.is_Add and free(x) <= {*parameters}}
    values = (str(x) for x in leaves(keywords.get("parameters")) if isinstance(x, str | float))
    # A half in a formula is seldom the 0.5 that some parameter has as its value.
    decimals = _decimals(texts) | (_decimals(values) - {sp.S.Half})
    return Wording(tuple(dict.fromkeys([*names, *own])), frozenset(groups), decimals)


def _decimals(texts: Iterable[str]) -> frozenset[sp.Rational]:
    return frozenset(
        sp.Rational(x) for text in texts for x in _DECIMAL.findall(text) if len(x) < 30
    )


def _entries(keywords: Mapping[str, Any]) -> Iterator[Any]:
    later = (key for key in keywords if key not in (*_LIFE, *_NO_FORMULAS))
    for key in (*_LIFE, *later):
        rows = keywords.get(key)
        if key in ("A", "U", "F", "C") and rows:
            # Column by column, which is stage by stage. Births stand above the diagonal.
            size = range(len(rows))
            yield from (rows[i][j] for j in size for i in size[j:])
            yield from (rows[i][j] for j in size for i in size[:j])
        else:
            yield from leaves(rows)

"""Sums over arbitrary sequences in a standard form, so that equal sums look the same.

Each is split into monomials, shifted so that its first sequence has the bare index, and cut to
one common range by writing out the terms at its ends.
"""

import sympy as sp
from sympy.core.function import AppliedUndef

from symdemog.claims.statements.conditions import Unsupported
from symdemog.expressions.walks import contains, distinct_nodes, dummy, free, rewrite, substitute

_INDEX = dummy("index")


def standard_sums(expr: sp.Expr) -> tuple[sp.Expr, dict[sp.Symbol, sp.Sum]]:
    """Return `expr` with a symbol for each distinct sum, and the sums that they stand for."""
    sums = [x for x in distinct_nodes(expr) if isinstance(x, sp.Sum)]
    slack = max((abs(x.args[0].as_coeff_Add()[0]) for x in expr.atoms(AppliedUndef)), default=0)
    limits = [end for x in sums for end in x.limits[0][1:] if end.is_finite is not False]
    reach = max((abs(end.as_coeff_Add()[0]) for end in limits), default=0) + slack
    if reach > 20 or any(len(x.limits) > 1 for x in sums):
        raise Unsupported
    symbols: dict[sp.Sum, sp.Symbol] = {}

    def standard(total: sp.Sum) -> sp.Expr:
        index, first, last = total.limits[0]
        inner = {symbol for known, symbol in symbols.items() if index in free(known)}
        if first.is_infinite or free(total.function) & inner:
            raise Unsupported
        result = sp.S.Zero
        for term in sp.Add.make_args(sp.expand(substitute(total.function, {index: _INDEX}))):
            constant, varying = term.as_independent(_INDEX, as_Add=False)
            shifts = [x.args[0] - _INDEX for x in varying.atoms(AppliedUndef)]
            shift = min((x for x in shifts if x.is_Integer), default=sp.S.Zero)
            for part in sp.Add.make_args(sp.expand(substitute(varying, {_INDEX: _INDEX - shift}))):
                factor, body = part.as_independent(_INDEX, as_Add=False)
                trimmed = _trimmed(body, first + shift, last + shift, reach, symbols)
                result += constant * factor * trimmed
        return result

    return rewrite(expr, sp.Sum, standard), {symbol: total for total, symbol in symbols.items()}


def _trimmed(
    body: sp.Expr, first: sp.Expr, last: sp.Expr, reach: sp.Expr, symbols: dict[sp.Sum, sp.Symbol]
) -> sp.Expr:
    """The sum as its terms within `reach` of either end, plus a symbol for those between."""
    if last == sp.oo and not contains(body, AppliedUndef):
        raise Unsupported
    if _INDEX not in free(body):
        return body * (last - first + 1)
    start = first.as_coeff_Add()[1] + reach
    end = last if last == sp.oo else last.as_coeff_Add()[1] - reach
    ends = [first + k for k in range(start - first)]
    ends += [last - k for k in range(0 if last == sp.oo else last - end)]
    written = sp.Add(*(substitute(body, {_INDEX: at}) for at in ends))
    return written + symbols.setdefault(sp.Sum(body, (_INDEX, start, end)), sp.Dummy())

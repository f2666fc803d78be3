"""The closed forms that SymPy's `solve`, `series`, `limit`, `simplify` and `lambdify` get."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from typing import Any

import mpmath
import sympy as sp
from sympy.concrete.expr_with_limits import ExprWithLimits

from symdemog.calculus.forms import gompertz
from symdemog.calculus.forms.conditions import Knowledge, gap_of
from symdemog.calculus.forms.shortest import Shortener
from symdemog.calculus.unfolding.plain import NoFormula, Plain, is_printable
from symdemog.calculus.unfolding.unfolder import Unfolder
from symdemog.errors import UndefinedError
from symdemog.evaluation.scope import rule
from symdemog.evaluation.trials import Trials
from symdemog.expressions.cases import Conditional, Divergent
from symdemog.expressions.closable import Closable, ClosedForms
from symdemog.expressions.nodes import Node
from symdemog.expressions.only_where import OnlyWhere
from symdemog.expressions.walks import contains, free, rewrite, substitute

_REMEDY = (
    "Use symdemog.formula, which keeps λ, r and T as names; symdemog.threshold to solve for a "
    "parameter; or symdemog.lambdify for numbers."
)
#: `sympy.lambdify` cannot print these for NumPy, or prints what is wrong for some arguments.
_THROUGH_MPMATH = (sp.expint, sp.uppergamma, sp.hyper, sp.LambertW, sp.polygamma)

rule(OnlyWhere, lambda scope, node: scope(sp.Piecewise((1, node.args[0]), (sp.nan, True))))


class NoSeriesError(ArithmeticError):
    """A series or limit has no closed form. It is no `ValueError`, which `limit` would swallow."""


class _WithoutModel(Unfolder):
    def choose(self, candidates: list[sp.Expr], node: sp.Expr) -> sp.Expr | None:
        trials = Trials(free(node), {}, {})
        return next((x for x in candidates if trials.agree(x, node)), None)


@lru_cache(maxsize=500)
def _closed(node: Closable) -> Plain | str:
    """The closed form, or else why there is none."""
    lack = "SymPy needs a closed form for this, but the expression holds {}. " + _REMEDY
    try:
        plain = _WithoutModel(Knowledge())(node)
    except NoFormula as part:
        return lack.format(part)
    value, *conditions = map(gompertz.spelt_out, (plain.expr, *plain.conditions))
    if contains(value, ExprWithLimits) or not is_printable(value):
        return lack.format("a sum or integral that has none")
    value = Shortener()(value)
    if not Trials(free(node), {}, {}, conditions).agree(value, node):
        return lack.format("a part whose closed form could not be confirmed by numbers")
    return Plain(value, tuple(conditions))


def _diverging(node: Closable) -> Iterator[tuple[sp.Expr, sp.Basic]]:
    """The case in which a guarded formula is infinite, if that is plain."""
    if isinstance(node, Conditional) and not contains(node.args[1], Node):
        _, test, otherwise = node.args
        if otherwise is sp.oo:
            yield otherwise, ~test
        elif isinstance(otherwise, Divergent) and not contains(sp.Tuple(*otherwise.args), Node):
            yield otherwise.args[0], ~test & sp.Or(*(sp.Ne(x, 0) for x in otherwise.args[1:]))


class _CheckedForms(ClosedForms):
    def cases(self, node: Closable) -> sp.Expr:
        if isinstance(found := _closed(node), str):
            raise UndefinedError(found)
        holding = found.expr, sp.And(*found.conditions)
        return sp.Piecewise(holding, *_diverging(node), (sp.nan, True))

    def for_floats(self, node: Closable) -> sp.Expr:
        return rewrite(self.cases(node), _THROUGH_MPMATH, _InFloats)

    def near(self, node: Closable, x: sp.Symbol, point: sp.Expr) -> sp.Expr:
        if isinstance(found := _closed(node), str):
            raise NoSeriesError(found)
        tests = sp.And(*(_near(test, x, point) for test in found.conditions))
        if tests == sp.false:
            raise NoSeriesError(
                "A sum or integral in this diverges on that side of the point, or has no closed "
                "form there. Give `dir` if the other side is meant."
            )
        return found.expr * OnlyWhere(tests)

    def simplified(self, node: Closable) -> sp.Expr:
        if not free(node) or isinstance(found := _closed(node), str):
            return node
        return Conditional(found.expr, sp.And(*found.conditions), node)


def _near(test: sp.Basic, x: sp.Symbol, point: sp.Expr) -> sp.Basic:
    """What a condition comes to as x nears a point, by the leading term of its two sides' gap."""
    if x not in free(test):
        return test
    if isinstance(test, sp.And | sp.Or):
        return test.func(*(_near(part, x, point) for part in test.args))
    if not (found := gap_of(test)):
        return sp.S(isinstance(test, sp.Ne))
    (step,) = free(point)
    with suppress(ValueError, NotImplementedError, sp.PoleError):
        lead, order = substitute(found[0], {x: point}).leadterm(step)
        # At the edge of convergence, or at infinity, the parameters must not decide the side.
        plain = not free(lead) or (order == 0 and step not in free(lead))
        if plain and lead.is_extended_real is not False:
            return lead > 0
    raise NoSeriesError(
        "It cannot be told whether a sum or integral in this converges near the point; give the "
        "other parameters values, or use symdemog.formula."
    )


class _InFloats(sp.Expr):
    """(function): prints as a call of `special_function`."""

    is_commutative = True
    is_number = False

    def _pythoncode(self, printer: Any) -> str:
        (function,) = self.args
        name = printer._module_format(f"{__name__}.special_function")
        given = (
            [*function.ap, *function.bq, function.argument]
            if function.func is sp.hyper
            else function.args
        )
        upper = len(function.ap) if function.func is sp.hyper else 0
        return (
            f"{name}({function.func.__name__!r}, {upper}, {', '.join(map(printer._print, given))})"
        )

    _numpycode = _lambdacode = _pythoncode


def special_function(name: str, upper: int, *arguments: Any) -> Any:
    """Return SymPy's function of this name at floats or arrays; `hyper` has `upper` top indices."""
    import numpy as np

    def one(*values: float) -> float:
        if name == "hyper":
            found = mpmath.hyper(values[:upper], values[upper:-1], values[-1])
        elif name == "LambertW":
            found = mpmath.lambertw(values[0], int(sum(values[1:])))
        else:
            found = {"expint": mpmath.expint, "uppergamma": mpmath.gammainc}.get(name, mpmath.psi)(
                *values
            )
        return float(found.real) if found.imag == 0 else np.nan

    return np.vectorize(one, otypes=[float])(*(np.asarray(x, float) for x in arguments))[()]


Closable.closed_forms = _CheckedForms()

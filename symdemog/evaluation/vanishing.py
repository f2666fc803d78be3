"""Proof that a value is exactly 0, which no enclosure can give."""

import sympy as sp
from flint import fmpq

from symdemog.calculus.rational_functions import vanishes
from symdemog.evaluation.scope import Scope
from symdemog.expressions.cases import Conditional, Stable
from symdemog.expressions.nodes import Named, Unevaluated
from symdemog.expressions.numbers import to_rational

_HIGHEST_POWER = 60


def is_proved_zero(scope: Scope, expr: sp.Expr) -> bool:
    """Whether `expr`, which the scope has evaluated, cancels once its exact parts are put in."""
    done: dict[sp.Basic, sp.Basic] = {}
    opaque: dict[object, sp.Dummy] = {}

    def resolved(part: sp.Basic) -> sp.Basic:
        if part not in done:
            done[part] = resolve(part)
        return done[part]

    def resolve(part: sp.Basic) -> sp.Basic:
        if type(value := scope(part)) is fmpq:
            return to_rational(value)
        if isinstance(part, Named):
            return resolved(part.definition)
        if isinstance(part, Unevaluated):
            return resolved(part.shown())
        if isinstance(part, Conditional):
            first = scope(part.args[1]) if not isinstance(part, Stable) else True
            chosen = part.args[0 if first else 2]
            return resolved(chosen) if first is not None and scope(chosen) is value else sp.Dummy()
        if part.is_Add or part.is_Mul:
            return part.func(*map(resolved, part.args))
        if part.is_Pow or isinstance(part, sp.exp | sp.log):
            args = tuple(map(resolved, part.args))
            # SymPy would work out a power of any length.
            if part.is_Pow and args[1].is_Rational and abs(args[1].p) + args[1].q < _HIGHEST_POWER:
                return part.func(*args)
            return opaque.setdefault((part.func, args), sp.Dummy())
        return part if part.is_NumberSymbol else sp.Dummy()

    return vanishes(resolved(expr))

"""The shape that the rules for sums and integrals look for: constant × t^n × powers in t."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product

import sympy as sp

from symdemog.calculus.pieces import Facts
from symdemog.expressions.cases import Conditional, Divergent
from symdemog.expressions.nodes import Unevaluated
from symdemog.expressions.walks import free

_MOST_TERMS = 400


@dataclass(frozen=True)
class Term:
    """coefficient × t^degree × Π base^exponent, with t in the exponents alone."""

    coefficient: sp.Expr
    degree: int = 0
    powers: tuple[tuple[sp.Expr, sp.Expr], ...] = ()

    def __mul__(self, other: Term) -> Term:
        return Term(
            self.coefficient * other.coefficient,
            self.degree + other.degree,
            self.powers + other.powers,
        )

    @property
    def exponent(self) -> sp.Expr:
        """The logarithm of the product of powers."""
        return sp.Add(*(exponent * sp.log(base) for base, exponent in self.powers))


@dataclass(frozen=True)
class ClosedForm:
    """The value of a sum or integral, with the rule that gave it and where that holds."""

    #: Right at any parameters: where the closed form fails, it falls back by itself.
    value: sp.Expr
    #: The rule that gave the value; empty if none applied.
    rule: str = ""
    #: Where the closed form holds.
    conditions: tuple[sp.Basic, ...] = ()
    #: Gives equal forms on the way, each with its reason, to print before the bare value.
    steps: Callable[[], tuple[tuple[sp.Expr, str], ...]] = tuple


def combined(parts: list[ClosedForm], rule: str) -> ClosedForm:
    """Return the total of several sums or integrals, with `rule` as its description."""
    parts = [part if part.rule else ClosedForm(Unevaluated(part.value)) for part in parts]
    if len(parts) == 1:
        return parts[0]
    conditions = tuple(dict.fromkeys(c for part in parts for c in part.conditions))
    rule = rule if any(part.rule for part in parts) else ""
    return ClosedForm(sp.Add(*(part.value for part in parts)), rule, conditions)


def terms(expr: sp.Expr, t: sp.Symbol) -> list[Term] | None:
    """`expr` as a sum of `Term`s in `t`, or None if it has another shape."""
    if t not in free(expr):
        return [Term(expr)]
    if expr == t:
        return [Term(sp.S.One, 1)]
    if expr.is_Add or expr.is_Mul:
        parts = [part for arg in expr.args if (part := terms(arg, t)) is not None]
        if len(parts) < len(expr.args):
            return None
        return _merge([term for part in parts for term in part]) if expr.is_Add else _expand(parts)
    if not (expr.is_Pow or isinstance(expr, sp.exp)):
        return None
    base, exponent = expr.as_base_exp()
    if t not in free(base):
        return [Term(sp.S.One, 0, ((base, exponent),))]
    inner = terms(base, t)
    if inner is None or not exponent.is_Integer:
        return None
    if len(inner) == 1 and (inner[0].degree == 0 or exponent > 0):
        powers = tuple((b, e * exponent) for b, e in inner[0].powers)
        return [Term(inner[0].coefficient ** exponent, inner[0].degree * int(exponent), powers)]
    return _expand([inner] * int(exponent)) if 0 < exponent <= 50 else None


def _merge(found: list[Term]) -> list[Term]:
    totals: dict[tuple[int, tuple[tuple[sp.Expr, sp.Expr], ...]], sp.Expr] = {}
    for term in found:
        key = (term.degree, term.powers)
        totals[key] = totals.get(key, sp.S.Zero) + term.coefficient
    return [Term(total, *key) for key, total in totals.items() if total != 0]


def _expand(factors: list[list[Term]]) -> list[Term] | None:
    result = [Term(sp.S.One)]
    for factor in factors:
        result = _merge([left * right for left, right in product(result, factor)])
        if len(result) > _MOST_TERMS:
            return None
    return result


def converging(
    parts: list[tuple[sp.Expr, sp.Expr, sp.Expr]], plain: sp.Expr | None, facts: Facts
) -> tuple[sp.Expr, tuple[sp.Basic, ...]]:
    """The total of parts (value, margin, coefficient), each of which needs a positive margin.

    Elsewhere it is the `plain` sum or integral or, without one, infinite. A margin that the
    facts keep from being negative needs no guard: at worst the closed form divides by zero,
    which is noticed.
    """
    groups: dict[sp.Basic, list[tuple[sp.Expr, sp.Expr]]] = {}
    for value, margin, coefficient in parts:
        safe = facts.at_least(margin, sp.S.Zero) and facts.typical_sign(margin) > 0
        groups.setdefault(sp.true if safe else margin > 0, []).append((value, coefficient))
    conditions = tuple(test for test in groups if test not in (sp.true, sp.false))
    total = sp.Add(*(value for value, _, _ in parts))
    if plain is not None:
        return Conditional(total, sp.And(*groups), plain), conditions
    guarded, finite = [], []
    for test, group in groups.items():
        values, coefficients = zip(*group, strict=True)
        guarded.append(Conditional(sp.Add(*values), test, Divergent(sp.oo, *coefficients)))
        finite.append(test | sp.And(*(sp.Eq(c, 0, evaluate=c.is_Number) for c in coefficients)))
    if len(groups) == 1:
        return guarded[0], conditions
    # Parts may differ in sign, but the whole is positive: never ∞ − ∞.
    return Conditional(sp.Add(*guarded), sp.And(*finite), sp.oo), conditions

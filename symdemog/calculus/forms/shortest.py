"""The shortest of a few equal forms, found with a bounded effort."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cache, lru_cache

import sympy as sp

from symdemog.calculus.forms import gompertz, powers
from symdemog.calculus.forms.estimates import Estimates, usual_sign
from symdemog.calculus.forms.nesting import Nester
from symdemog.calculus.forms.size import is_negated, size
from symdemog.calculus.rational_functions import Fraction, TooLarge
from symdemog.expressions.nodes import Node
from symdemog.expressions.special_integrals import GammaTail
from symdemog.expressions.walks import distinct_nodes, free, rebuilt

#: No other form is sought for a part with more operations than this.
_LONGEST = 250
#: The operations, in all, of the parts for which other forms are sought.
_EFFORT = 9000
#: How many forms are carried from one elimination to the next, and how many are written out.
_BEAM, _WRITTEN = 3, 3
#: A relation with more terms than this shortens nothing.
_RELATION_TERMS = 14
#: The operations that must be saved for a group of the user's to be broken up.
_FOR_A_GROUP = 2
#: What a special function costs beyond its operations.
_SPECIAL = 6


class Shortener:
    """Rewrites formulas in SymPy's own classes. A node counts as a symbol.

    Args:
        groups: The sums that the user wrote, such as 1 − g. They stay whole unless they cancel.
        points: Gives typical values, by which 1 − s is preferred to s − 1.
        weights: By symbol, a cost for using it.

    >>> s, g, f = sp.symbols("s g f")
    >>> Shortener()(f * s * g + f * s * (1 - g))
    f*s
    """

    def __init__(
        self,
        groups: Collection[sp.Expr] = (),
        points: Callable[[], Iterable[Estimates]] = tuple,
        weights: Mapping[sp.Symbol, float] | None = None,
    ) -> None:
        self._groups, self._points, self._weights = frozenset(groups), points, weights or {}
        self._extra, self._visit = cache(self._extra_cost), cache(self._shortest)
        self._oriented = cache(self._with_usual_signs)
        self.rest()

    def rest(self) -> None:
        """Allow a new bounded effort. Once that is spent, only the quick rules are tried."""
        self._effort = _EFFORT

    def _affords(self, expr: sp.Basic) -> bool:
        self._effort -= size(expr)
        return self._effort > 0

    def __call__(self, expr: sp.Basic, relations: Sequence[sp.Expr] = ()) -> sp.Basic:
        """Return the shortest form found, using that each of the `relations` is 0."""
        best = self._visit(self._visit(powers.with_one_gamma(expr)))
        if relations:
            best = min(best, self._visit(self._reduced(best, relations)), key=self.cost)
        return self._oriented(best)

    def cost(self, expr: sp.Basic) -> float:
        """Return the size of a formula, in which each of the user's groups counts as a symbol."""
        return size(expr) + self._extra(expr)

    def _extra_cost(self, expr: sp.Basic) -> float:
        if expr in self._groups:
            return -size(expr) - 0.25
        if isinstance(expr, sp.expint):
            return _SPECIAL
        if expr.is_Rational:
            # A decimal is one number, above the bar or below it.
            return int(expr != 0 and 10**30 % expr.q != 0 and 10**30 % expr.p != 0)
        if isinstance(expr, GammaTail):
            return size(gompertz.spelt_out(expr)) - size(expr) + _SPECIAL
        if isinstance(expr, Node) or not expr.args:
            return self._weights.get(expr, 0)
        return sum(map(self._extra, expr.args))

    def _shortest(self, expr: sp.Basic) -> sp.Basic:
        if not expr.args or expr in self._groups or isinstance(expr, Node):
            return expr
        args = [self._visit(arg) for arg in expr.args]
        expr = expr if tuple(args) == expr.args else rebuilt(expr, args)
        if size(expr) > _LONGEST:
            return expr
        return min([expr, *self._variants(expr)], key=self.cost)

    def _variants(self, expr: sp.Basic) -> Iterator[sp.Expr]:
        if isinstance(expr, sp.log):
            yield powers.logarithm(expr.args[0])
        if expr.is_Pow and not expr.exp.is_Integer:
            yield powers.power(*expr.args)
        if not (expr.is_Add or expr.is_Mul):
            return
        for form in dict.fromkeys([powers.merged(expr), powers.under_one_exponent(expr)]):
            if form != expr:
                yield form.func(*map(self._visit, form.args)) if form.args else form
        if expr.is_Add:
            yield _with_common_factors_out(expr)
            yield expr.xreplace(
                {x: 1 - sp.erf(*x.args) for x in _rational_parts(expr) if isinstance(x, sp.erfc)}
            )
        if _is_read_once(expr) or not self._affords(expr):
            return
        wholes = self._wholes(expr)
        for whole in wholes:
            with suppress(TooLarge):
                field = Nester.of([expr], whole, self.cost)
                if field.length(value := field(expr)) <= min(
                    3 * self.cost(expr) + 6, self.cost(expr) + 60
                ):
                    form = self._with_short_exponents(field.written(value))
                    breaks = not whole and not self._groups.isdisjoint(wholes[0])
                    saves = self.cost(expr) - self.cost(form)
                    if not breaks or saves > _FOR_A_GROUP or free(form) < free(expr):
                        yield form

    def _with_short_exponents(self, expr: sp.Basic) -> sp.Basic:
        """Powers of one base have been merged, and their exponents added."""
        if expr.is_Add or expr.is_Mul:
            forms = dict.fromkeys([expr, powers.distributed(expr)])
            short = (
                x.func(*map(self._with_short_exponents, x.args)) if x.args else x for x in forms
            )
            return min(short, key=self.cost)
        if isinstance(expr, sp.exp | sp.Pow):
            base, exponent = expr.as_base_exp()
            return self._with_short_exponents(base) ** self._visit(exponent)
        return expr

    def _wholes(self, *exprs: sp.Expr) -> list[frozenset[sp.Expr]]:
        """The choices of sums to keep whole: denominators too, the user's groups, or none."""
        parts = [part for expr in exprs for part in _rational_parts(expr)]
        groups = self._groups.intersection(parts)
        below = {x.base for x in parts if x.is_Pow and x.base.is_Add and x.exp != 1}
        return list(dict.fromkeys([groups | below, groups, frozenset()]))

    def _reduced(self, expr: sp.Basic, relations: Sequence[sp.Expr]) -> sp.Basic:
        """The shortest form with the relations used on the whole, or else on each argument."""
        if not expr.args or isinstance(expr, Node | sp.Integral | sp.Sum) or size(expr) < 2:
            return expr
        if isinstance(expr, sp.Piecewise):
            return sp.Piecewise(*((self._reduced(x, relations), test) for x, test in expr.args))
        forms, worth = [expr], size(expr) <= _LONGEST and self._affords(expr)
        for whole in self._wholes(expr, *relations)[:2] if worth else ():
            with suppress(TooLarge):
                field = Nester.of([expr, *relations], whole, self.cost)
                for value in _eliminated(field, field(expr), list(map(field, relations))):
                    if field.length(value) <= 2 * self.cost(expr) + 2:
                        forms.append(self._with_short_exponents(field.written(value)))
        if expr.is_Add and len(expr.args) == 2 and size(expr) <= _LONGEST // 8:
            forms.append(sp.Add(*(self._reduced(term, relations) for term in expr.args)))
        return min(forms, key=self.cost)

    def _with_usual_signs(self, expr: sp.Basic) -> sp.Basic:
        """Each sum among the factors turned so that it is positive, or so as to absorb a minus."""
        if not expr.args or expr in self._groups or isinstance(expr, Node):
            return expr
        args = [self._oriented(arg) for arg in expr.args]
        expr = expr if tuple(args) == expr.args else rebuilt(expr, args)
        if not (expr.is_Mul or expr.is_Pow):
            return expr
        factors, either = [], []
        for factor in sp.Mul.make_args(expr):
            base, count = factor.as_base_exp() if factor.is_Pow else (factor, sp.S.One)
            if base.is_Add and count.is_Integer and base not in self._groups:
                sign = -1 if -base in self._groups else self._sign(base)
                mixed = len(set(map(is_negated, base.args))) == 2
                if mixed and count == 1 and not _is_complement(base):
                    # Such a sum takes in a minus that stands before it, whatever its sign then is.
                    sign = 0
                if sign < 0:
                    factors.append((-1) ** count)
                    factor = (-base) ** count
                elif sign == 0 and count % 2:
                    either.append((len(factors), base, count))
            factors.append(factor)
        if either and sum(map(is_negated, factors)) % 2:
            place, base, count = max(either, key=lambda x: x[2])
            factors[place : place + 1] = [(-base) ** count, sp.S.NegativeOne]
        return sp.Mul(*factors)

    def _sign(self, total: sp.Add) -> int:
        negated = set(map(is_negated, total.args))
        if len(negated) == 1:
            return -1 if negated.pop() else 1
        return usual_sign(total, self._points())


def _with_common_factors_out(total: sp.Add) -> sp.Expr:
    common = sp.Mul(*set.intersection(*(set(sp.Mul.make_args(term)) for term in total.args)))
    return total if common.is_Number else common * sp.Add(*(term / common for term in total.args))


def _is_complement(total: sp.Add) -> bool:
    """Whether it is a number or symbol less one product, as 1 − s (1 − g) is."""
    plain = not any(isinstance(x, sp.exp | sp.Pow) for x in _rational_parts(total))
    return (
        plain
        and len(total.args) == 2
        and any(size(term) <= is_negated(term) for term in total.args)
    )


def _eliminated(field: Nester, value: Fraction, relations: list[Fraction]) -> list[Fraction]:
    """The most promising forms that come of solving each relation for one generator."""
    relations = [x for x in relations if len(x.above) <= _RELATION_TERMS]
    lengths: dict[str, tuple[float, Fraction]] = {}
    beam = [value]
    # The last relation is used both before and after the first.
    for relation in [*reversed(relations), *relations[1:]]:
        found = {f"{x.above}/{x.below}": x for form in beam for x in field.solved(form, relation)}
        fresh = sorted(found.keys() - lengths.keys(), key=lambda key: (len(key), key))
        lengths |= {key: (field.length(found[key]), found[key]) for key in fresh[: 3 * _BEAM]}
        ranked = [x for _, x in sorted(lengths.values(), key=lambda pair: pair[0])]
        beam = [value, *ranked[:_BEAM]]
    return beam[1 : _WRITTEN + 1]


def _rational_parts(expr: sp.Basic) -> Iterator[sp.Basic]:
    """The parts that sums, products and powers lead to."""
    yield expr
    for part in expr.args if expr.is_Add or expr.is_Mul else expr.args[: int(expr.is_Pow)]:
        yield from _rational_parts(part)


@lru_cache(maxsize=10_000)
def _is_read_once(expr: sp.Basic) -> bool:
    """Whether nothing stands twice in it, not even a number, so that nothing can cancel."""
    leaves = [
        part
        for part in _rational_parts(expr)
        if not (part.is_Add or part.is_Mul or part.is_Pow) and part not in (1, -1)
    ]
    keys = [sp.S.One if x.is_Number else sp.E if isinstance(x, sp.exp) else x for x in leaves]
    nested = any(
        x.is_Add and any(y.is_Pow and y.base.is_Add for y in x.args) for x in distinct_nodes(expr)
    )
    return len(set(keys)) == len(keys) and not nested

"""Walks over an expression that respect bound variables, and visit each subexpression once."""

import zlib
from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import Any

import sympy as sp
from sympy.concrete.expr_with_limits import ExprWithLimits

Values = Mapping[sp.Symbol, sp.Expr]


class Binder(sp.Expr):
    """What the walks need of a node: the variables that it binds, and how to substitute in it."""

    @property
    def bound_symbols(self) -> tuple[sp.Symbol, ...]:
        return ()

    @property
    def free_symbols(self) -> set[sp.Symbol]:
        return set(free(self))

    def substituted(self, values: Values, visit: Any) -> sp.Expr:
        """Return this node at `values`. `visit` substitutes them in one argument."""
        if not any(s in values for s in self.bound_symbols):
            return self.func(*map(visit, self.args))
        return substitute(self, {s: v for s, v in values.items() if s not in self.bound_symbols})

    def _eval_subs(self, old: sp.Basic, new: sp.Basic) -> sp.Basic | None:
        return substitute(self, {old: new}) if old.is_Symbol else None


def dummy(name: str) -> sp.Dummy:
    """Return a variable that no user's symbol can equal, and that is the same in every process."""
    return sp.Dummy(name, dummy_index=zlib.crc32(name.encode()))


@lru_cache(maxsize=100_000)
def free(expr: sp.Basic) -> frozenset[sp.Symbol]:
    """Return `expr.free_symbols`, in time linear in the number of distinct subexpressions."""
    if expr.is_Symbol:
        return frozenset([expr])
    if isinstance(expr, ExprWithLimits):
        inside = free(expr.function)
        for variable, *ends in expr.limits:
            inside = (inside - {variable}).union(*map(free, ends)) if ends else inside | {variable}
        return inside
    if isinstance(expr, sp.Limit | sp.Subs | sp.MatrixBase | sp.Order):
        return frozenset(expr.free_symbols)
    found = frozenset().union(*(free(arg) for arg in expr.args if not arg.is_Number))
    return found - set(expr.bound_symbols) if isinstance(expr, Binder) else found


def distinct_nodes(*roots: sp.Basic) -> Iterator[sp.Basic]:
    """Yield each subexpression once, parents first, from left to right."""
    seen = set()
    pending = list(reversed(roots))
    while pending:
        expr = pending.pop()
        if expr not in seen:
            seen.add(expr)
            yield expr
            pending.extend(reversed(expr.args))


def contains(expr: sp.Basic, *kinds: type) -> bool:
    """Whether any subexpression is of one of these kinds."""
    return any(isinstance(part, kinds) for part in distinct_nodes(expr))


def substitute(expr: sp.Basic, values: Values) -> sp.Basic:
    """Return `expr` with free symbols replaced all at once; bound ones are left alone."""
    done: dict[sp.Basic, sp.Basic] = {}

    def visit(part: sp.Basic) -> sp.Basic:
        if part.is_Number or free(part).isdisjoint(values):
            return part
        if part.is_Symbol:
            return values[part]
        if part not in done:
            if isinstance(part, ExprWithLimits):
                done[part] = _substitute_under_limits(part, values)
            elif isinstance(part, sp.Limit | sp.Subs | sp.Derivative | sp.MatrixBase | sp.Order):
                done[part] = part.subs(values, simultaneous=True)
            elif isinstance(part, Binder):
                done[part] = part.substituted(values, visit)
            else:
                done[part] = rebuilt(part, list(map(visit, part.args)))
        return done[part]

    return visit(expr)


def rebuilt(expr: sp.Basic, args: list[sp.Basic]) -> sp.Basic:
    """Return `expr` with other arguments, not letting Max and Min spend seconds ordering nodes."""
    if isinstance(expr, sp.Max | sp.Min) and any(contains(arg, Binder) for arg in args):
        return expr.func(*args, evaluate=False)
    return expr.func(*args)


def _substitute_under_limits(expr: ExprWithLimits, values: Values) -> sp.Basic:
    *inner, (variable, *ends) = expr.limits
    body = expr.func(expr.function, *inner) if inner else expr.function
    others = {s: v for s, v in values.items() if s != variable and s in free(body)}
    if any(variable in free(value) for value in others.values()):
        others[variable] = variable = sp.Dummy(variable.name)
    limits = (variable, *(substitute(end, values) for end in ends))
    return expr.func(substitute(body, others), limits)


def rewrite(expr: sp.Basic, kinds: Any, rule: Any) -> sp.Basic:
    """Apply `rule` to each subexpression of these kinds, innermost first, once for each."""
    done: dict[sp.Basic, sp.Basic] = {}

    def visit(part: sp.Basic) -> sp.Basic:
        if not part.args:
            return part
        if part not in done:
            args = [visit(arg) for arg in part.args]
            changed = any(one is not other for one, other in zip(args, part.args, strict=True))
            new = rebuilt(part, args) if changed else part
            done[part] = rule(new) if isinstance(new, kinds) else new
        return done[part]

    return visit(expr)


def unshadowed(expr: sp.Basic, outer: frozenset[sp.Symbol]) -> sp.Basic:
    """Return `expr` with a new variable in each sum or integral that runs over an `outer` one."""

    def renamed(loop: ExprWithLimits) -> sp.Basic:
        *inner, (variable, *ends) = loop.limits
        body = renamed(loop.func(loop.function, *inner)) if inner else loop.function
        if not ends or outer.isdisjoint(loop.variables):
            return loop
        new = sp.Dummy(variable.name, dummy_index=dummy(f"inner {variable.name}").dummy_index)
        new = new if variable in outer else variable
        return loop.func(substitute(body, {variable: new}), (new, *ends))

    return rewrite(expr, ExprWithLimits, renamed)


def conjuncts(condition: sp.Basic) -> tuple[sp.Basic, ...]:
    """Return the parts of a conjunction, in a fixed order, which `And.make_args` does not."""
    return condition.args if isinstance(condition, sp.And) else (condition,)


def condition_at(condition: sp.Basic, values: Values) -> sp.Basic:
    """Return the condition at these values; false if it compares what is not a real number."""
    try:
        return substitute(condition, values)
    except TypeError:
        return sp.false

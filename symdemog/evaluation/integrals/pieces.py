"""A formula cut where it switches, with each piece's own branch put in.

Arb can integrate across a kink by bisection, but that takes a thousand times the work.
"""

from collections.abc import Iterator
from functools import lru_cache
from typing import Any, NamedTuple

import sympy as sp
from flint import fmpq

from symdemog.calculus.integrals import integrate
from symdemog.calculus.pieces import Facts
from symdemog.evaluation import balls
from symdemog.evaluation.integrals.zeros import Cut, crossings, real_function
from symdemog.evaluation.scope import Scope
from symdemog.expressions.cases import Largest
from symdemog.expressions.nodes import Cases
from symdemog.expressions.special_integrals import EntropyTerm
from symdemog.expressions.switches import linear_parts
from symdemog.expressions.walks import distinct_nodes, dummy, free, rewrite, substitute

_EXTREMES = (sp.Max, sp.Min, Largest)
_ROUNDING = (sp.floor, sp.ceiling, sp.Mod)
_SWITCHES = (sp.Rel, sp.Abs, sp.sign, sp.Heaviside, sp.KroneckerDelta, *_EXTREMES, *_ROUNDING)
#: Of a staircase, in one stretch.
_MOST_STEPS = 20_000


class Piece(NamedTuple):
    """A formula between two points, and the scope that gives its own constants their values."""

    low: Any
    high: Any
    formula: sp.Expr
    scope: Scope
    #: Whether it is free of switches.
    smooth: bool


def _is_running(node: sp.Basic, x: sp.Symbol) -> bool:
    """Whether it is an integral up to x, such as a cumulative hazard."""
    if not isinstance(node, sp.Integral) or len(node.limits) > 1 or node.limits[0][2:] != (x,):
        return False
    variable, low, _ = node.limits[0]
    return x not in (free(node.function) - {variable}) | free(low)


@lru_cache(maxsize=2000)
def _innermost(body: sp.Expr, x: sp.Symbol) -> tuple[sp.Basic, sp.Integral | None] | None:
    """A switch in x that holds no other, and the running integral that it comes from, if any."""
    continuous = {node.args[1] for node in distinct_nodes(body) if isinstance(node, EntropyTerm)}
    for node in distinct_nodes(body):
        if x not in free(node) or not free(node) <= free(body) or node in continuous:
            continue
        if isinstance(node, _SWITCHES):
            return _innermost(sp.Tuple(*node.args), x) or (node, None)
        if _is_running(node, x):
            inner = _innermost(substitute(node.function, {node.limits[0][0]: x}), x)
            if inner and inner[1] is None:
                return inner[0], node
    return None


@lru_cache(maxsize=1000)
def apart(body: sp.Expr, x: sp.Symbol) -> tuple[sp.Expr, sp.Expr]:
    """Return `body` as the sum of a part without switches and one with them."""
    rough = [arg for arg in body.args if _innermost(arg, x)]
    if body.is_Add:
        smooth, switching = zip(*(apart(arg, x) for arg in body.args), strict=True)
        return sp.Add(*smooth), sp.Add(*switching)
    if body.is_Mul and len(rough) == 1:
        others = sp.Mul(*(arg for arg in body.args if arg is not rough[0]))
        smooth, switching = apart(rough[0], x)
        return others * smooth, others * switching
    return (sp.S.Zero, body) if _innermost(body, x) else (body, sp.S.Zero)


def _gap(switch: sp.Basic) -> sp.Expr:
    """What crosses 0, or an integer, where the switch is thrown."""
    if isinstance(switch, sp.Mod):
        return switch.args[0] / switch.args[1]
    paired = isinstance(switch, (sp.Rel, sp.KroneckerDelta, *_EXTREMES))
    return switch.args[0] - switch.args[1] if paired else switch.args[0]


def _branch(switch: sp.Basic, level: sp.Expr) -> sp.Basic:
    """The switch where its gap has this sign or, if it rounds, this whole part."""
    first, *others = switch.args
    if isinstance(switch, _ROUNDING):
        return first - others[0] * level if isinstance(switch, sp.Mod) else level
    if isinstance(switch, _EXTREMES):
        wins = first if (level == 1) != isinstance(switch, sp.Min) else others[0]
        return switch.func(wins, *others[1:]) if others[1:] else wins
    if isinstance(switch, sp.Abs):
        return level * first
    if isinstance(switch, sp.Rel | sp.KroneckerDelta):
        return switch.func(level, 0)
    return switch.func(level, *others)


def _replaced(body: sp.Expr, old: sp.Basic, new: sp.Basic) -> sp.Expr:
    found = rewrite(body, type(old), lambda node: new if node == old else node)

    def settled(cases: Cases) -> sp.Expr:
        value, test = next((pair for pair in cases.args if pair[1] != sp.false), (None, None))
        return value if test == sp.true else cases

    return rewrite(found, Cases, settled)


def _constants(depth: int) -> list[sp.Symbol]:
    """Symbols for a piece's whole part, a point inside it, and a running integral up to there.

    With them one formula serves every step of a staircase.
    """
    return [dummy(f"{name} {depth}") for name in ("step", "inside", "before")]


@lru_cache(maxsize=5000)
def _on_branch(body: sp.Expr, x: sp.Symbol, side: int | None, depth: int) -> sp.Expr:
    """`body` where the gap of its innermost switch has this sign; None if that switch rounds."""
    (switch, running), (step, inside, before) = _innermost(body, x) or (x, None), _constants(depth)
    branch = _branch(switch, step if side is None else sp.Integer(side))
    if running is None:
        return _replaced(body, switch, branch)
    variable = running.limits[0][0]
    own = substitute(
        _replaced(substitute(running.function, {variable: x}), switch, branch), {x: variable}
    )
    return _replaced(body, running, before + integrate(own, variable, inside, x, Facts()).value)


@lru_cache(maxsize=2000)
def _poles(body: sp.Expr, x: sp.Symbol) -> list[sp.Expr]:
    """The points at which a straight line under a root, a fraction bar or a logarithm is 0."""
    singular = (
        node.args[0]
        for node in distinct_nodes(body)
        if isinstance(node, sp.log) or (node.is_Pow and not (node.exp.is_Integer and node.exp > 0))
    )
    lines = (linear_parts(z, x) for z in singular if x in free(z) and free(z) <= free(body))
    return [sp.Tuple(*line) for line in lines if line]


def _level(value: Any, switch: sp.Basic) -> int | None:
    if not balls.is_finite(value):
        return None
    if not isinstance(switch, _ROUNDING):
        return balls.sign(value)
    rounded = {x.ceil() if isinstance(switch, sp.ceiling) else x.floor() for x in balls.ends(value)}
    return int(rounded.pop()) if len(rounded) == 1 else None


def stretches(cuts: list[Cut], low: Any, high: Any) -> Iterator[tuple[Any, Any, bool]]:
    """The stretches from `low` to `high`, and whether each is clear of the cuts."""
    for start, end in cuts:
        if not start <= low:
            yield low, start, bool(start > low)
            low = start
        if not end <= low:
            yield low, end, False
            low = end
    if not (cuts and low == high):
        yield low, high, not cuts or bool(high > low)


def pieces(
    scope: Scope, body: sp.Expr, x: sp.Symbol, low: Any, high: Any, depth: int = 0
) -> Iterator[Piece]:
    """Yield pieces of `body` from `low` up to `high`. Slivers around switches are not smooth."""
    found = _innermost(body, x)
    if found is None:
        lines = ([scope(part) for part in line] for line in _poles(body, x))
        points = {-c / slope for slope, c in lines if type(slope) is type(c) is fmpq and slope}
        cuts = [(point, point) for point in sorted(points) if low < point < high]
        yield from (Piece(a, b, body, scope, True) for a, b, _ in stretches(cuts, low, high))
        return
    switch, running = found
    span = balls.ends(low)[0], balls.ends(high)[1]
    gap_at, whole = real_function(scope, _gap(switch), x), isinstance(switch, _ROUNDING)
    if whole and abs(gap_at(span[1]) - gap_at(span[0])) > _MOST_STEPS:
        raise balls.NoProofError
    cuts = crossings(scope, _gap(switch), x, *span, whole=whole)
    for a, b, clear in stretches(cuts, low, high):
        first, last = balls.ends(a)[1], balls.ends(b)[0]
        level = inside = None
        if clear and first < last:
            inside = balls.simplest((2 * first + last) / 3, (first + 2 * last) / 3)
            level = _level(gap_at(inside), switch)
        if level is None:
            yield Piece(a, b, body, scope, False)
            continue
        before = balls.ZERO if running is None else scope.bind(x, inside)(running)
        values = dict(zip(_constants(depth), (fmpq(level), inside, before), strict=True))
        branch = _on_branch(body, x, None if whole else level, depth)
        yield from pieces(scope.bind_all(values), branch, x, a, b, depth + 1)

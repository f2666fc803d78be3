"""The solution of an ODE as an expression, differentiated by its sensitivity equations."""

from functools import lru_cache
from typing import Any

import sympy as sp

from symdemog.expressions.cases import Conditional
from symdemog.expressions.nodes import Node, Opaque
from symdemog.expressions.walks import distinct_nodes, dummy, free, substitute

# How a run ends: the event held at the start, or came; the last age was reached; nothing more is
# to come; the sums grow without end. The first three are sound, and so is FADED without an event.
ALREADY, EVENT, REACHED, FADED, ENDLESS = range(5)
#: Stands in the name of each state that is the derivative of another.
SLOPE_MARK = "′"


class Flow(Node):
    """One run of an ODE. `EndState` takes a number out of it. Its arguments, in order:

    states: the variables, of which the first is the age.
    rates, first: each state's derivative by age, and its value at the start.
    until: the age at which the run ends, which may be infinite.
    event: ends the run on rising to 0.
    fade: an exponent whose rise shows that nothing more is to come.
    guards: a hazard and a fecundity, which must not be negative.
    every, jumps: at each multiple of `every`, unless that is 0, the states become `jumps`.
    sums: the positions of the states that accumulate.
    """

    @property
    def bound_symbols(self) -> tuple[sp.Symbol, ...]:
        return self.args[0].args

    def ends(self) -> list[sp.Expr]:
        """Return each state's value at the end of the run."""
        return [EndState(self, sp.Integer(k)) for k in range(len(self.args[0]))]

    @property
    def outcome(self) -> sp.Expr:
        """How the run ended, as one of the codes from ALREADY to ENDLESS."""
        return EndState(self, sp.Integer(len(self.args[0])))

    def separated(self) -> list[list[sp.Expr]]:
        """Return [symbols, constants, outputs, jumps, [pace]], with the constant parts taken out.

        Each symbol stands for a part that holds no state. The outputs are the rates, the event,
        the fade and the guards.
        """
        outputs = (*self.args[1], *self.args[4:6], *self.args[6])
        return list(_separated(self.args[0], outputs, self.args[8].args, (_pace(self),)))

    def text(self, show: Any, latex: bool) -> str:
        return r"\operatorname{solution}" if latex else "solution"


@lru_cache(maxsize=1000)
def _separated(states: sp.Tuple, *groups: tuple[sp.Expr, ...]) -> Any:
    slots: dict[sp.Expr, sp.Symbol] = {}

    def visit(expr: sp.Basic) -> sp.Basic:
        if not isinstance(expr, sp.Expr) or expr.is_Number or expr in states.args:
            return expr.func(*map(visit, expr.args)) if expr.args else expr
        if free(expr).isdisjoint(states):
            return slots.setdefault(expr, dummy(f"constant_{len(slots)}"))
        fixed = (
            [x for x in expr.args if free(x).isdisjoint(states)]
            if expr.is_Add or expr.is_Mul
            else []
        )
        moving = [visit(x) for x in expr.args if x not in fixed]
        return expr.func(*([visit(expr.func(*fixed))] if fixed else []), *moving)

    found = [list(map(visit, group)) for group in groups]
    return list(slots.values()), list(slots), *found


def _partial(expr: sp.Expr, symbol: sp.Symbol) -> sp.Expr:
    if symbol not in free(expr):
        return sp.S.Zero
    slope = expr.diff(symbol)
    return slope.xreplace(
        {
            x: x.args[0] if isinstance(x, sp.re) else 0
            for x in distinct_nodes(slope)
            if isinstance(x, sp.re | sp.im)
        }
    )


@lru_cache(maxsize=1000)
def _pace(flow: Flow) -> sp.Expr:
    """One over the longest step in which no exponent changes by more than its size, plus 10.

    Such steps close in on a narrow peak, from where its values are still 0 in floats.
    """
    states, rates, *_, guards, _, _, sums = flow.args
    own = (f for k, f in enumerate(rates) if k not in sums and SLOPE_MARK not in states[k].name)
    curves = (x for x in distinct_nodes(*guards, *own) if isinstance(x, sp.exp | sp.cosh | sp.tanh))
    paces = []
    for u in dict.fromkeys(curve.args[0] for curve in curves):
        speed = sp.Add(*(_partial(u, x) * f for x, f in zip(states, rates, strict=True)))
        if speed != 0:
            paces.append(sp.sqrt(speed**2 / (u**2 + 100), evaluate=False))
    return sp.Add(*paces)


@lru_cache(maxsize=1000)
def _slopes(flow: Flow, symbol: sp.Symbol) -> list[sp.Expr]:
    """The derivative of each state at the end, the shift of that end included."""
    states, rates, first, until, event, fade, guards, every, jumps, sums = flow.args
    starts = [_partial(x, symbol) for x in first]
    direct = [symbol in free(sp.Tuple(*x)) for x in zip(rates, jumps, strict=True)]
    moving = {x for x, own, start in zip(states, direct, starts, strict=True) if own or start != 0}
    if every != 0 and (symbol in free(every) or states[0] in moving):
        moving = set(states)
    for _ in states:
        moving |= {
            x for x, f, g in zip(states, rates, jumps, strict=True) if (free(f) | free(g)) & moving
        }
    slope = {x: dummy(f"{x.name}{SLOPE_MARK}{len(states)}") for x in states if x in moving}

    def total(expr: sp.Expr, changes: dict[sp.Symbol, sp.Expr]) -> sp.Expr:
        return _partial(expr, symbol) + sp.Add(
            *(_partial(expr, x) * dx for x, dx in changes.items())
        )

    def delayed(delay: sp.Expr) -> dict[sp.Symbol, sp.Expr]:
        return {x: slope.get(x, 0) + f * delay for x, f in zip(states, rates, strict=True)}

    kept = [k for k, x in enumerate(states) if x in moving]
    # A pulse that comes later moves the jump, and takes as much from the run after it.
    late = (
        states[0] * _partial(every, symbol) / every - slope.get(states[0], 0) if every != 0 else 0
    )
    after = dict(zip(states, jumps, strict=True))
    jumped = [total(jumps[k], delayed(late)) - substitute(rates[k], after) * late for k in kept]
    both = Flow(
        sp.Tuple(*states, *slope.values()),
        sp.Tuple(*rates, *(total(rates[k], slope) for k in kept)),
        sp.Tuple(*first, *(starts[k] for k in kept)),
        *(until, event, fade, guards, every),
        sp.Tuple(*jumps, *jumped),
        sp.Tuple(*sums, *(len(states) + kept.index(k) for k in sums if k in kept)),
    )
    ends = dict(zip(both.bound_symbols, both.ends(), strict=True))
    # Not a Piecewise, which walks the whole tree of its conditions whenever it is built.
    delay = sp.S.Zero
    if until != sp.oo:
        shift = _partial(until, symbol) - ends.get(slope.get(states[0]), 0)
        delay = Conditional(shift, sp.Eq(both.outcome, REACHED), delay)
    if not free(event).isdisjoint(states):
        speed = sp.Add(*(_partial(event, x) * f for x, f in zip(states, rates, strict=True)))
        shift = substitute(-total(event, slope) / speed, ends)
        delay = Conditional(shift, sp.Eq(both.outcome, EVENT), delay)
    return [
        ends.get(slope.get(x), sp.S.Zero) + substitute(f, ends) * delay
        for x, f in zip(states, rates, strict=True)
    ]


class EndState(Opaque):
    """(flow, k): the value of state k at the end of the run. One past the last is its outcome."""

    def differentiate(self, symbol: sp.Symbol) -> sp.Expr:
        flow, k = self.args
        return [*_slopes(flow, symbol), sp.S.Zero][k]

    def shown(self) -> sp.Basic:
        flow, k = self.args
        return sp.Function("end")([*flow.bound_symbols, sp.Symbol("outcome")][k])

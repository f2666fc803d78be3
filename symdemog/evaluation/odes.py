"""The rules for `Flow` and its end states, in floats.

The two passes of an evaluation share no method: DOP853 and then `stepping`'s extrapolation or,
for a stiff system, BDF and then Radau.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache
from typing import Any

import sympy as sp
from flint import fmpq

from symdemog.errors import InputError, PrecisionError, UndefinedError
from symdemog.evaluation import balls, stepping
from symdemog.evaluation.scope import IN_FLOATING_POINT, Scope, rule
from symdemog.evaluation.stiff import integrate_by
from symdemog.expressions.dynamics.flow import ENDLESS, SLOPE_MARK, EndState, Flow
from symdemog.expressions.walks import substitute

_TOLERANCE = 1e-13


@rule(Flow)
def _flow(scope: Scope, flow: Flow) -> Any:
    """Return the states at the end of the run, and then how it ended."""
    states, _, first, until, _, _, _, every, _, sums = flow.args
    slots, constants, *formulas = flow.separated()

    def floats(exprs: Iterable[sp.Expr]) -> list[float]:
        return scope.floats(exprs)

    y, n, second = floats(first), len(states), scope.estimate(IN_FLOATING_POINT)
    if not all(map(math.isfinite, y)):
        return [*y, ENDLESS]
    system, jump, pace = (_function(states, tuple(slots), tuple(x)) for x in formulas)
    end, period = floats([until, every])
    problem = floats(constants), end, period, list(map(int, sums)), _TOLERANCE
    code = stepping.STIFF
    # Finding a system stiff takes seconds, so an evaluation does it once.
    if Flow not in scope.run.hints and not second:
        code = integrate_by("DOP853", system, jump, pace, y, *problem)
    elif Flow not in scope.run.hints:
        wide = n + stepping.EXTRA
        buffers = ([0.0] * size for size in (wide, n, wide, stepping.work_size(n)))
        code = stepping.integrate(system, jump, pace, y, *problem, *buffers)
    if code == stepping.STIFF:
        scope.run.hints[Flow] = code
    # A derivative that cancels to 0 is all rounding error, which explicit methods take for a pole.
    # Nor is there a pole where the first pass has found none.
    doubtful = second or any(SLOPE_MARK in state.name for state in states)
    if code == stepping.STIFF or (code == stepping.BLOWN_UP and doubtful):
        y = floats(first)
        code = integrate_by("Radau" if second else "BDF", system, jump, pace, y, *problem)
    _complain(code, y, states)
    for k in sums if code == ENDLESS else ():
        y[k] = math.copysign(math.inf, y[k])
    return [*y, code]


@rule(EndState)
def _end_state(scope: Scope, node: EndState) -> Any:
    flow, k = node.args
    value = scope(flow)[k]
    return fmpq(value) if isinstance(value, int) else balls.from_float(value)


def _complain(code: int, y: Sequence[float], states: Sequence[sp.Symbol]) -> None:
    at = f"at age {y[0]:.6g}"
    if code in (stepping.FIRST_NEGATIVE, stepping.SECOND_NEGATIVE):
        what = "hazard" if code == stepping.FIRST_NEGATIVE else "fecundity"
        raise InputError(f"The {what} has turned negative {at}; bound it with Max(0, …).")
    if code == stepping.BLOWN_UP:
        own = [k for k, state in enumerate(states) if k and state.name.strip().isidentifier()]
        name = states[max(own, key=lambda k: abs(y[k]))].name.strip() if own else "the hazard"
        raise UndefinedError(
            f"A state blows up or loses its value {at}, where {name} is the largest; "
            f"check the rates."
        )
    if code == stepping.STIFF:
        raise PrecisionError(f"The ODE needs too many steps {at}; average out its fastest changes.")


@lru_cache(maxsize=1000)
def _function(
    states: sp.Tuple, slots: tuple[sp.Symbol, ...], outputs: tuple[sp.Expr, ...]
) -> Callable[..., None]:
    # Fresh names, so that nothing a user typed reaches the code that SymPy writes.
    y, p = sp.symbols(f"y:{len(states)}"), sp.symbols(f"p:{len(slots)}")
    renamed = [substitute(x, dict(zip((*states, *slots), (*y, *p), strict=True))) for x in outputs]
    extra = {"DiracDelta": lambda *_: 0.0}
    function = sp.lambdify([y, p], renamed, [extra, "math"], cse=True)

    def fill(state: list[float], constants: list[float], out: list[float]) -> None:
        try:
            out[: len(outputs)] = map(float, function(state, constants))
        except (ArithmeticError, ValueError, TypeError):
            out[:] = [math.nan] * len(out)
        except NameError as error:
            raise InputError(f"An ODE cannot hold this function: {error}.") from None

    return fill

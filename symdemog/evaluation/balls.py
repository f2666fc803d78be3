"""Special functions through FLINT's ball arithmetic, which bounds its own error.

mpmath 1.3's `gammainc` can be wrong in the same way at every precision, for instance at
(−265160, 212128), so that no comparison of precisions would notice.
"""

import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import flint
from flint import acb, arb

from symdemog.errors import PrecisionError, UndefinedError

_lock = threading.RLock()

FUNCTIONS: dict[str, Callable[..., Any]] = {
    "uppergamma": lambda s, z: z.gamma_upper(s),
    "lowergamma": lambda s, z: z.gamma_lower(s),
    "expint": lambda s, z: z.expint(s),
    "polylog": lambda s, z: z.polylog(s),
    "polygamma": lambda n, z: z.polygamma(n),
    "besseli": lambda n, z: z.bessel_i(n),
    "zeta": lambda s, *shift: s.zeta(*shift),
}


@contextmanager
def precision(bits: int) -> Iterator[None]:
    """Work at this many bits in FLINT, under a lock, since all threads share its precision."""
    with _lock, flint.ctx.workprec(bits):
        yield


def midpoint(ctx: Any, ball: Any) -> Any:
    """A real ball's centre as an mpmath number."""
    return ctx.mpf(tuple(map(int, ball.mid().man_exp())))


def evaluate(ctx: Any, name: str, values: Sequence[Any]) -> Any:
    """The function's value, right to the context's precision."""
    if name == "uppergamma" and values[1] == ctx.inf:
        return ctx.zero
    if not all(ctx.isfinite(value) and ctx.mag(value) < 40 for value in values):
        raise PrecisionError(f"An argument of {name} is too large here.")
    for factor in (1, 2, 4, 8, 16):
        with precision(factor * ctx.prec + 30):
            ball = FUNCTIONS[name](*(acb(arb(x.real), arb(x.imag)) for x in values))
            if ball.is_finite() and (ball.is_exact() or ball.rel_accuracy_bits() >= ctx.prec):
                real, imaginary = midpoint(ctx, ball.real), midpoint(ctx, ball.imag)
                return real if ball.imag.contains(0) else ctx.mpc(real, imaginary)
    if (
        not ball.is_finite()
        and any(value == ctx.nint(value.real) for value in values)
        and max(map(abs, values)) < 100
    ):
        raise UndefinedError(f"The function {name} has a pole here.")
    raise PrecisionError(f"The function {name} cannot be evaluated here.")

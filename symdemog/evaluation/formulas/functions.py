"""The rules for SymPy's special functions, through Arb's."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import sympy as sp
from flint import acb, arb, fmpq

from symdemog.errors import PrecisionError, UndefinedError
from symdemog.evaluation import balls
from symdemog.evaluation.scope import Scope, rule
from symdemog.expressions.walks import free

Test = Callable[..., bool]


def _right_of(edge: int) -> Test:
    return lambda z, *_: z.real > edge or not z.imag.contains(0)


def _inside(z: Any) -> bool:
    return bool(abs(z.real) < 1 or not z.imag.contains(0))


def _off_imaginary_cuts(z: Any) -> bool:
    return bool(abs(z.imag) < 1 or not z.real.contains(0))


def _last_positive(*arguments: Any) -> bool:
    return _right_of(0)(arguments[-1])


#: By SymPy's function: Arb's, and for one with a branch cut, whether the balls are clear of it.
FUNCTIONS: dict[Any, tuple[Callable[..., Any], Test | None]] = {
    **{
        getattr(sp, name): (getattr(acb, name), None)
        for name in "sin cos tan cot sinh cosh tanh coth erf erfc erfi gamma".split()  # noqa: SIM905
    },
    sp.asin: (acb.asin, _inside),
    sp.acos: (acb.acos, _inside),
    sp.atanh: (acb.atanh, _inside),
    sp.atan: (acb.atan, _off_imaginary_cuts),
    sp.asinh: (acb.asinh, _off_imaginary_cuts),
    sp.acosh: (acb.acosh, _right_of(1)),
    sp.loggamma: (acb.lgamma, _right_of(0)),
    sp.Ei: (acb.ei, lambda z: not z.real.contains(0)),
    sp.LambertW: (
        lambda z, branch=0: z.lambertw(int(arb(acb(branch).real).unique_fmpz())),
        lambda z, *branch: _right_of(0)(z + (0 if branch else arb(-1).exp())),
    ),
    sp.factorial: (lambda n: (n + 1).gamma(), None),
    sp.binomial: (lambda n, k: _binomial(n, k), None),
    sp.beta: (lambda a, b: a.gamma() * b.gamma() * (a + b).rgamma(), None),
    sp.harmonic: (lambda n, order=None: _harmonic(n, order), lambda n, *_: _right_of(-1)(n)),
    sp.uppergamma: (lambda s, z: z.gamma_upper(s), _last_positive),
    sp.lowergamma: (lambda s, z: z.gamma_lower(s), _last_positive),
    sp.expint: (lambda s, z: z.expint(s), _last_positive),
    sp.polygamma: (lambda n, z: z.polygamma(n), _last_positive),
    sp.besseli: (lambda n, z: z.bessel_i(n), _last_positive),
    sp.polylog: (lambda s, z: z.polylog(s), lambda s, z: _right_of(-1)(-z)),
    sp.zeta: (lambda s, *shift: s.zeta(*shift), lambda s, *shift: all(map(_right_of(0), shift))),
}
#: Those that rise or fall on the whole real line. Arb's own balls for them are loose when wide.
_MONOTONE = (sp.erf, sp.erfc, sp.tanh, sp.atan, sp.sinh, sp.asinh)
_COUNTING = (sp.factorial, sp.binomial, sp.gamma)


def _binomial(n: Any, k: Any) -> Any:
    if k.is_exact() and k.real.is_integer() and 0 <= k.real < 10**6 and k.imag == 0:
        return (n - k + 1).rising(k) * (k + 1).rgamma()
    return (n + 1).gamma() * (k + 1).rgamma() * (n - k + 1).rgamma()


def _harmonic(n: Any, order: Any) -> Any:
    if order is None or order == 1:
        return (n + 1).digamma() + arb.const_euler()
    return order.zeta() - order.zeta(n + 1)


def _function(scope: Scope, expr: sp.Basic) -> Any:
    given = [scope(arg) for arg in expr.args]
    if isinstance(expr, _COUNTING) and all(map(balls.is_whole, given)):
        if all(abs(x) < min(3000, scope.room // 10) for x in given):
            return scope(expr.func(*(int(x.p) for x in given)))
        if isinstance(expr, sp.binomial) and (given[1] < 0 or 0 <= given[0] < given[1]):
            return balls.ZERO
    if any(map(balls.is_infinite, given)):
        return _at_infinity(scope, expr, given)
    if scope.parent is None and balls.magnitude(given[-1]) < 0:
        scope.note_sizes([balls.ONE, given[-1]])
    if isinstance(expr, sp.sin | sp.cos) and not scope.ranging:
        # At whole and half turns the value is exact, as a sum over whole ages needs.
        turns = _in_half_turns(expr.args[0])
        if turns is not None and type(half := scope(turns)) is fmpq and half.q <= 2:
            return scope(expr.func(sp.pi * sp.Rational(int(half.p % 4), int(half.q))))
    function, clear = FUNCTIONS[expr.func]
    values = [acb(value) for value in given]
    if scope.analytic and clear and not clear(*values):
        return balls.UNKNOWN
    if isinstance(expr, sp.Ei) and scope.analytic and values[0].real < 0:
        return -(-values[0]).expint(1)
    rises = isinstance(expr, sp.gamma | sp.factorial | sp.loggamma) and values[0].real > 2
    if (rises or isinstance(expr, _MONOTONE)) and type(given[0]) is arb and scope.bits < 16:
        low, high = (function(acb(end)).real for end in (given[0].lower(), given[0].upper()))
        return low.union(high)
    result = balls.narrowed(function(*values))
    if result.is_finite():
        return fmpq(result.fmpq()) if _is_small_whole(result, given) else result
    if all(value.is_exact() and abs(value) < 100 for value in values):
        raise UndefinedError(f"The function {expr.func.__name__} has a pole here.")
    return result


@lru_cache(maxsize=1000)
def _in_half_turns(angle: sp.Expr) -> sp.Expr | None:
    return sp.expand_mul(angle / sp.pi, deep=False) if angle.has(sp.pi) else None


def _is_small_whole(result: Any, given: list[Any]) -> bool:
    exact = all(type(value) is fmpq for value in given)
    return exact and type(result) is arb and (result == 0 or result == 1)


def _at_infinity(scope: Scope, expr: sp.Basic, given: list[Any]) -> Any:
    """SymPy knows the limits."""
    pairs = zip(expr.args, given, strict=True)
    limit = expr.func(*(sp.S(x) if balls.is_infinite(x) else arg for arg, x in pairs))
    if isinstance(limit, sp.AccumBounds) or (limit.has(expr.func) and free(limit) <= free(expr)):
        raise PrecisionError(f"The function {expr.func.__name__} has no known value at infinity.")
    return scope(limit)


@rule(sp.hyper)
def _hypergeometric(scope: Scope, expr: sp.hyper) -> Any:
    upper, lower = ([acb(scope(x)) for x in row] for row in (expr.ap, expr.bq))
    z = acb(scope(expr.argument))
    if len(upper) > len(lower) + 1:
        raise UndefinedError("This hypergeometric series diverges; it has too many upper indices.")
    if scope.analytic and len(upper) > len(lower) and not _right_of(-1)(-z):
        return balls.UNKNOWN
    if (len(upper), len(lower)) != (2, 1):
        return balls.narrowed(z.hypgeom(upper, lower))
    # Arb must be told which differences are whole, since a ball cannot show that.
    (a, b), (c,) = expr.ap, expr.bq
    gaps = {"ab": a - b, "ac": a - c, "bc": b - c, "abc": a + b - c}
    whole = {key: balls.is_whole(scope(gap)) for key, gap in gaps.items()}
    return balls.narrowed(z.hypgeom_2f1(*upper, *lower, **whole))


for _kind in FUNCTIONS:
    rule(_kind, _function)

"""Closed forms of definite integrals, by a few rules that always finish.

SymPy's `integrate` has no time limit and misses the Gompertz integrals. What no rule here
matches stays an `Integral`, which is evaluated by quadrature.
"""

from dataclasses import dataclass
from functools import partial

import sympy as sp

from symdemog.calculus.pieces import Facts
from symdemog.calculus.terms import ClosedForm, Term, converging, terms
from symdemog.expressions.cases import Conditional, Stable
from symdemog.expressions.nodes import Named
from symdemog.expressions.special_integrals import ExpIntegral, GammaTail
from symdemog.expressions.switches import linear_parts
from symdemog.expressions.switching import Switching, plain_integral
from symdemog.expressions.walks import dummy, free, rewrite, substitute

_T, _Y = dummy("shift"), dummy("y")


@dataclass(frozen=True)
class _Decay:
    """height × t^degree × exp(−rate t − hazard (exp(ageing t) − 1)/ageing)."""

    height: sp.Expr
    degree: int
    rate: sp.Expr
    hazard: sp.Expr = sp.S.Zero
    ageing: sp.Expr = sp.S.Zero

    def to_infinity(self) -> sp.Expr:
        n = self.degree
        if self.hazard == 0:
            return self.height * sp.factorial(n) / self.rate ** (n + 1)
        tail = GammaTail(n, self.rate / self.ageing, self.hazard / self.ageing)
        return self.height * tail / self.ageing ** (n + 1)


def integrate(
    expr: sp.Expr,
    x: sp.Symbol,
    start: sp.Expr,
    end: sp.Expr,
    facts: Facts,
    *,
    nonnegative: bool = False,
) -> ClosedForm:
    """The integral of `expr` from a finite `start` to `end`, which may be infinite.

    With `nonnegative`, the caller vouches for the integrand, so divergence means infinity.
    No rule is tried on an integrand that kinks or jumps; `pieces.split` it first.
    """
    if expr == 0 or start == end:
        return ClosedForm(sp.S.Zero, "Nothing to integrate")
    plain = plain_integral(expr, x, start, end)
    if isinstance(plain, Switching):
        return ClosedForm(plain)
    decays = _decays(expr, x, start)
    if decays is not None and all(decay.hazard == 0 for decay in decays):
        length = end if end == sp.oo else end - start
        return _exponential(decays, length, None if nonnegative else plain, facts)
    if decays is not None and (worked := _gompertz(decays, expr, x, end, plain, facts)):
        return worked
    if end == sp.oo:
        return ClosedForm(plain)
    if expr.is_Add:
        parts = [integrate(term, x, start, end, facts) for term in expr.args]
        if any(part.rule for part in parts):
            conditions = tuple(c for part in parts for c in part.conditions)
            return ClosedForm(
                sp.Add(*(p.value for p in parts)), "Integrate term by term", conditions
            )
    constant, varying = expr.as_independent(x, as_Add=False)
    for rule in (_power_law, _logarithmic, _harmonic):
        if found := rule(varying, x, start, end):
            value, condition, name = found
            conditions = () if condition == sp.true else (condition,)
            return ClosedForm(Conditional(constant * value, condition, plain), name, conditions)
    return ClosedForm(plain)


def _decays(expr: sp.Expr, x: sp.Symbol, start: sp.Expr) -> list[_Decay] | None:
    found = terms(substitute(expr, {x: start + _T}), _T)
    if found is None:
        return None
    decays = [decay for term in found if (decay := _decay(term))]
    return decays if len(decays) == len(found) else None


def _decay(term: Term) -> _Decay | None:
    """Recognise a term by the slope of its exponent, which must be −rate − hazard e^(ageing t)."""
    if not all(base.is_positive for base, _ in term.powers):
        return None
    slope = terms(-term.exponent.diff(_T), _T)
    if slope is None or any(part.degree for part in slope):
        return None
    rate, hazards = sp.S.Zero, dict[sp.Expr, sp.Expr]()
    for part in slope:
        line = linear_parts(part.exponent, _T)
        if line is None:
            return None
        if line[0] == 0:
            rate += part.coefficient * sp.exp(line[1])
        else:
            hazards[line[0]] = hazards.get(line[0], 0) + part.coefficient * sp.exp(line[1])
    if len(hazards) > 1:
        return None
    height = term.coefficient * sp.exp(substitute(term.exponent, {_T: sp.S.Zero}))
    ageing, hazard = next(iter(hazards.items()), (sp.S.Zero, sp.S.Zero))
    return _Decay(height, term.degree, rate, hazard, ageing)


def _exponential(
    decays: list[_Decay], length: sp.Expr, plain: sp.Expr | None, facts: Facts
) -> ClosedForm:
    rule = "Integrate the exponential" if any(d.rate != 0 for d in decays) else "Integrate"
    if length != sp.oo:
        return ClosedForm(
            sp.Add(*(d.height * ExpIntegral(d.degree, -d.rate, length) for d in decays)), rule
        )
    parts = [(d.to_infinity(), d.rate, _without_exp(d.height)) for d in decays]
    value, conditions = converging(parts, plain, facts)
    return ClosedForm(value, rule, conditions)


def _gompertz(
    decays: list[_Decay], expr: sp.Expr, x: sp.Symbol, end: sp.Expr, plain: sp.Expr, facts: Facts
) -> ClosedForm | None:
    positive = dict.fromkeys(part for d in decays for part in (d.hazard, d.ageing))
    if any(facts.typical_sign(part) <= 0 for part in positive):
        return None
    value = sp.Add(*(decay.to_infinity() for decay in decays))
    if end != sp.oo:
        beyond = _decays(expr, x, end)
        if beyond is None:
            return None
        rest = sp.Add(*(decay.to_infinity() for decay in beyond))
        # A difference of two tails would lose its digits in floating point if both were large.
        value = Stable(value - rest, rest**2 < 10**4 * (value - rest) ** 2, plain)
    conditions = tuple(
        dict.fromkeys(c for part in positive if (c := _without_exp(part) > 0) != sp.true)
    )
    single = end == sp.oo and len(decays) == 1 and decays[0].degree == 0
    return ClosedForm(
        Conditional(value, sp.And(*conditions), plain),
        "A Gompertz integral, which is an incomplete gamma function",
        conditions,
        partial(_substitution_steps, decays[0]) if single else tuple,
    )


def _without_exp(expr: sp.Expr) -> sp.Expr:
    return sp.Mul(*(f for f in sp.Mul.make_args(expr) if not isinstance(f, sp.exp)))


def _substitution_steps(decay: _Decay) -> tuple[tuple[sp.Expr, str], ...]:
    zeta = decay.hazard / decay.ageing
    height = rewrite(decay.height, ExpIntegral, lambda node: node.shown())
    scale = sp.powsimp(height * sp.exp(zeta) / decay.ageing)
    q = Named("q", "q", rewrite(scale, sp.exp, lambda e: sp.exp(sp.expand_mul(e.args[0]))))
    s, z = Named("s", "s", decay.rate / decay.ageing), Named("ζ", r"\zeta", zeta)
    s = s if decay.rate != 0 else sp.S.Zero
    return (
        (
            q * sp.Integral(_Y ** (-s - 1) * sp.exp(-z * _Y), (_Y, 1, sp.oo)),
            "Substitute y, the factor by which the Gompertz term has grown since the lower limit",
        ),
        (
            q * z**s * sp.uppergamma(-s, z, evaluate=False),
            "This integral defines the upper incomplete gamma function",
        ),
    )


_Found = tuple[sp.Expr, sp.Basic, str] | None


def _power_law(expr: sp.Expr, x: sp.Symbol, start: sp.Expr, end: sp.Expr) -> _Found:
    base, power = expr.as_base_exp()
    line = linear_parts(base, x)
    if line is None or x in free(power) or power == -1:
        return None
    low, high = (substitute(base, {x: limit}) for limit in (start, end))
    scale = line[0] * (power + 1)
    if low == 0:
        return high ** (power + 1) / scale, power + 1 > 0, "Integrate the power"
    condition = sp.And(sp.Ne(scale, 0), low > 0, high > 0)
    return (high ** (power + 1) - low ** (power + 1)) / scale, condition, "Integrate the power"


def _logarithmic(expr: sp.Expr, x: sp.Symbol, start: sp.Expr, end: sp.Expr) -> _Found:
    """f'/f for a monotone f, as in a logistic or gamma-Gompertz hazard."""
    factors = sp.Mul.make_args(expr)
    below = [f.base for f in factors if f.is_Pow and f.exp == -1]
    slope = terms(below[0].diff(x), x) if len(below) == 1 else None
    if not slope or len(slope) != 1 or slope[0].degree:
        return None
    ratio = sp.powsimp(expr * below[0] / sp.factor_terms(below[0].diff(x)))
    if x in free(ratio):
        return None
    growth = substitute(below[0], {x: end}) / substitute(below[0], {x: start})
    condition = sp.And(sp.Ne(_without_exp(slope[0].coefficient), 0), growth > 0)
    return ratio * sp.log(growth), condition, "The integrand is a logarithm's derivative"


def _harmonic(expr: sp.Expr, x: sp.Symbol, start: sp.Expr, end: sp.Expr) -> _Found:
    line = linear_parts(expr.args[0], x) if isinstance(expr, sp.sin | sp.cos) else None
    if line is None:
        return None
    primitive = -expr.diff(x) / line[0] ** 2
    value = substitute(primitive, {x: end}) - substitute(primitive, {x: start})
    return value, sp.Ne(line[0], 0), "Integrate the sine wave"

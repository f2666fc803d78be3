"""Claims with an order term: how fast the gap between the sides really shrinks."""

from collections.abc import Sequence
from contextlib import suppress
from fractions import Fraction
from itertools import pairwise

import sympy as sp

from symdemog.claims.search.comparing import Comparison, Outcome, numbers_at, show, unknown, wide
from symdemog.claims.statements.closed_forms import without_fallbacks
from symdemog.claims.statements.conditions import Point
from symdemog.claims.statements.statement import ChainLink, without_remainder
from symdemog.errors import PrecisionError, SymdemogError, UndefinedError
from symdemog.evaluation import evaluator
from symdemog.evaluation.evaluator import to_sympy
from symdemog.expressions.walks import contains, free, substitute
from symdemog.notation.printing import formula

#: The distances from the point are 2 to minus these powers: an error of 10^-25 in a coefficient
#: shows at the first. Quadrature cannot give the digits that those need.
_CLOSE, _NEAR = (100, 150, 225), (12, 18, 27)


def _near(point: sp.Expr, side: int, power: int) -> sp.Expr:
    distance = sp.Rational(1, 2**power)
    return sp.sign(point) / distance if point.is_infinite else point + side * distance


def compare_orders(link: ChainLink, values: Point, approach: Sequence[sp.Basic]) -> Comparison:
    """Return whether the gap is of the stated order, from each side that `approach` allows.

    On failure, `left` is the power of the distance that the gap has, and `gap` its coefficient.
    """
    assert link.remainder is not None
    size, variable, point, strict = link.remainder.args
    gap = sp.Add(without_remainder(link.left), -without_remainder(link.right), evaluate=False)
    slow = contains(without_fallbacks(gap), sp.Integral, sp.Sum)
    powers = _NEAR if slow else _CLOSE
    result = unknown("The assumptions keep the variable away from its limit.")
    for side in (1,) if point.is_infinite else (1, -1):
        points = [{**values, variable: _near(point, side, power)} for power in powers]
        try:
            applicable = (c for c in approach if free(c) <= points[-1].keys())
            if not all(evaluator.holds(condition, points[-1]) for condition in applicable):
                continue
            found = [numbers_at([gap, size], at, 110) for at in points]
        except UndefinedError as error:
            return Comparison(Outcome.UNDEFINED, error, error)
        except PrecisionError as error:
            return unknown(str(error))
        gaps = [pair[0] for pair in found]
        if side < 0 and any(x.imag for pair in found for x in pair):
            # Where the formulas are not real, the variable is taken to come from above.
            continue
        if not all(allowed and abs(x) < float("inf") for x, allowed in found):
            return unknown("The order term is zero, or a side is infinite.")
        ratios = [abs(x / allowed) for x, allowed in found]
        growth = [later / earlier if earlier else later * 2 for earlier, later in pairwise(ratios)]
        if all(g < 0.9 if strict else g < 1.001 for g in growth):
            result = Comparison(Outcome.HOLDS)
            continue
        steady = all(gaps) and len({x.real > 0 for x in gaps}) == 1
        if not steady or not all(g > 0.999 if strict else g > 1.2 for g in growth):
            return unknown("The remainder neither shrinks nor grows steadily.")
        ctx = gaps[0].context
        order = ctx.log(abs(gaps[1] / gaps[2]), 2) / (powers[2] - powers[1])
        plain = Fraction(float(order)).limit_denominator(12)
        if abs(order - ctx.mpf(plain.numerator) / plain.denominator) > 2.0 ** (-powers[0] // 3):
            return Comparison(Outcome.FAILS)
        coefficient = gaps[2] * 2 ** (ctx.mpf(powers[2] * plain.numerator) / plain.denominator)
        if side < 0 and plain % 2 == 1 and not contains(gap, sp.Abs):
            coefficient = -coefficient
        return Comparison(Outcome.FAILS, sp.Rational(plain), powers[2], coefficient)
    return result


def missing_term(link: ChainLink, found: Comparison) -> tuple[sp.Expr, sp.Expr] | None:
    """Return the power at which left − right starts, and its coefficient, exact if it seems so."""
    if found.left is None or found.gap.imag or link.remainder is None:
        return None
    _, variable, point, _ = link.remainder.args
    power = (1 / variable * sp.sign(point) if point.is_infinite else variable - point) ** found.left
    number = sp.Float(found.gap.real, min(30, found.right // 4))
    if not 1e-200 < abs(number) < 1e200:
        return power, number
    guess = sp.Rational(Fraction(str(number)).limit_denominator(10**6))
    allowed = abs(number) * 2.0 ** -min(80, found.right * 2 // 3)
    return power, guess if abs(guess - number) <= allowed else number


def first_wrong_term(
    link: ChainLink, values: Point, found: Comparison
) -> tuple[dict[str, str], str]:
    """Return the details of the counterexample to an expansion, and the method."""
    term, remainder = missing_term(link, found), link.remainder
    if term is None or remainder is None:
        return {}, "the gap between the sides, divided by the order term, does not stay small"
    power, difference = term
    variable = remainder.args[1]
    details = {"term": formula(power), "order": str(found.left), "difference": _text(difference)}
    with suppress(SymdemogError):
        others = {s: x for s, x in values.items() if s != variable}
        right = substitute(without_remainder(link.right), others)
        if remainder.args[2] == 0 and right.is_polynomial(variable) and found.left.is_Integer:
            stated = to_sympy([_coefficient(right, variable, int(found.left))], {}, 30)[0]
            details |= {"left": _text(stated + difference), "right": _text(stated)}
    return details, f"the first wrong coefficient is that of {formula(power)}"


def _coefficient(polynomial: sp.Expr, variable: sp.Symbol, power: int) -> sp.Expr:
    """By differentiating, since `expand` would also multiply out the coefficients."""
    if power < 0:
        return sp.S.Zero
    for _ in range(power):
        polynomial = polynomial.diff(variable)
    return substitute(polynomial, {variable: sp.S.Zero}) / sp.factorial(power)


def _text(number: sp.Expr) -> str:
    return str(number) if number.is_Rational else show(wide(number))

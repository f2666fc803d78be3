"""Claims that bring their own sampler: theorems about an iteration or a simulation."""

import math
import numbers
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import sympy as sp

from symdemog.claims.finding import Finding, failure
from symdemog.claims.search.comparing import Outcome, compare
from symdemog.claims.statements.conditions import Point, Unsupported
from symdemog.claims.statements.statement import ChainLink, Statement
from symdemog.errors import InputError, SymdemogError
from symdemog.evaluation import evaluator
from symdemog.evaluation.evaluator import to_sympy
from symdemog.expressions.walks import free
from symdemog.notation.parser import to_expression

_DRAWS = 20
#: Floats carry about 16 digits, and an iteration loses some.
_FLOAT_AGREEMENT, _FLOAT_DISAGREEMENT = 1e-9, 1e-6
#: In standard errors. Between the two, the claim is undecided.
_CONSISTENT, _REFUTING = 4.0, 6.0


def _read(draw: Any) -> tuple[Point, dict[sp.Symbol, float], bool]:
    """Values, their standard errors, and whether any value is a float."""
    if not isinstance(draw, Mapping):
        raise InputError("A sampler must return a dictionary of values by name.")
    values, errors, inexact = {}, {}, False
    for name, value in draw.items():
        symbol = sp.Symbol(str(name))
        if isinstance(value, tuple):
            value, errors[symbol] = value[0], float(value[1])
        exact = isinstance(value, numbers.Rational | str | sp.Expr)
        inexact |= not exact or isinstance(value, sp.Float)
        values[symbol] = to_expression(value, f"the sampler's {name}")
    return values, errors, inexact


def _floats(exprs: Sequence[sp.Expr], point: Point) -> list[float]:
    return [float(x) for x in to_sympy(exprs, point, 17)]


def check_draws(statement: Statement, link: ChainLink, seed: int) -> Finding:
    """Return the finding on a link at the values that the statement's sampler draws."""
    import numpy as np

    assert statement.sampler is not None
    rng, scores, doubt, used = np.random.default_rng(seed), list[float](), "", 0
    method = "agreement at"
    for _ in range(statement.points or _DRAWS):
        try:
            values, errors, inexact = _read(statement.sampler(rng))
        except (SymdemogError, MemoryError):
            raise
        except Exception as raised:
            # The sampler is the user's code, so this is reported, but as no fault of symdemog.
            raise Unsupported(failure(raised)) from raised
        point = {**statement.fixed, **values}
        if missing := sorted(map(str, free(link.both) - point.keys())):
            raise InputError(f"The sampler gives no value for {', '.join(missing)}.")
        if not all(evaluator.holds(condition, point) for condition in statement.assumptions):
            continue
        used += 1
        at = {s.name: f"{float(x):.12g}" if inexact else str(x) for s, x in values.items()}
        if not inexact and not errors:
            exactly = link.sign == "~=" and link.tolerance is None
            found = compare(replace(link, sign="=") if exactly else link, point, costly=False)
            if found.outcome is Outcome.FAILS:
                example = {"at": at, **found.printed_sides()}
                return Finding("refuted", "a draw of the sampler", example)
            if found.outcome is not Outcome.HOLDS:
                doubt = "a draw could not be compared"
            continue
        gap = link.left - link.right
        slopes = [gap.diff(symbol) * error for symbol, error in errors.items()]
        left, right, *spreads = _floats([link.left, link.right, *slopes], point)
        example = {"at": at, "left": f"{left:.12g}", "right": f"{right:.12g}"}
        excess = {"<": left - right, ">": right - left}.get(link.sign[0], abs(left - right))
        excess -= float(link.tolerance or 0)
        if link.sign == "!=" or not math.isfinite(excess):
            return Finding("undecided", "floats cannot show that two sides differ, or are infinite")
        if error := math.hypot(*spreads):
            scores.append((left - right) / error)
            method = f"within {_CONSISTENT:g} standard errors at"
            if excess > _REFUTING * error:
                found_by = f"the sides are {abs(scores[-1]):.1f} standard errors apart"
                return Finding("refuted", found_by, {**example, "standard_error": error})
            if excess > _CONSISTENT * error:
                doubt = "a draw is between 4 and 6 standard errors off"
            continue
        size = max(abs(left), abs(right)) or 1.0
        if 0 in (link.left, link.right):
            size = max(map(abs, _floats(gap.args, point))) if gap.is_Add else 1.0
        if excess > (_FLOAT_DISAGREEMENT if link.tolerance is None else 1e-13) * size:
            return Finding("refuted", "a draw of the sampler, beyond rounding error", example)
        if excess > _FLOAT_AGREEMENT * size:
            doubt = (
                "a draw agrees to between 6 and 9 digits, which may be rounding; give a tolerance"
            )
        closeness = "to 9 digits" if link.tolerance is None else "within the tolerance"
        method = f"agreement {closeness} at"
    if scores and link.sign in ("=", "~=") and not link.tolerance:
        pooled = abs(sum(scores)) / math.sqrt(len(scores))
        if pooled > _REFUTING:
            apart = f"the sides are {pooled:.1f} standard errors apart"
            found_by = f"pooled over {len(scores)} draws, {apart}"
            return Finding("refuted", found_by, {**example, "standard_error": error})
        if pooled > _CONSISTENT:
            doubt = "the pooled draws are between 4 and 6 standard errors off"
    if doubt or used < 3:
        return Finding("undecided", doubt or "too few draws meet the assumptions")
    return Finding("confirmed", f"{method} {used} draws of the sampler")

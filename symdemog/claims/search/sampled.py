"""Claims that bring their own sampler: theorems about an iteration or a simulation."""

from __future__ import annotations

import math
import numbers
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import sympy as sp

from symdemog.claims.search.comparing import Outcome, compare, show
from symdemog.claims.statements.statement import Finding, Link, Statement
from symdemog.errors import InputError
from symdemog.evaluation import evaluator
from symdemog.expressions.walks import free
from symdemog.notation.parser import to_expression

_DRAWS = 20
#: Floats carry about 16 digits, and an iteration loses some.
_FLOAT_AGREEMENT, _FLOAT_DISAGREEMENT = 1e-9, 1e-6
#: In standard errors. Between the two, the claim is undecided.
_CONSISTENT, _REFUTING = 4.0, 6.0


def _read(draw: Any) -> tuple[dict[sp.Symbol, sp.Expr], dict[sp.Symbol, float], bool]:
    """Values, their standard errors, and whether any value is a float."""
    if not isinstance(draw, Mapping):
        raise InputError("A sampler must return a dictionary of values by name.")
    values, errors, inexact = {}, {}, False
    for name, value in draw.items():
        symbol = sp.Symbol(str(name))
        if isinstance(value, tuple):
            value, errors[symbol] = value[0], float(value[1])
        inexact |= not isinstance(value, numbers.Rational | str | sp.Expr) or isinstance(
            value, sp.Float
        )
        values[symbol] = to_expression(value, f"the sampler's {name}")
    return values, errors, inexact


def check_draws(statement: Statement, link: Link, seed: int) -> Finding:
    import numpy as np

    assert statement.sampler is not None
    rng, scores, doubtful, used = np.random.default_rng(seed), list[float](), "", 0
    method = "agreement at"
    for _ in range(statement.points or _DRAWS):
        values, errors, inexact = _read(statement.sampler(rng))
        point = {**statement.fixed, **values}
        if missing := free(link.both) - point.keys():
            raise InputError(
                f"The sampler gives no value for {', '.join(sorted(map(str, missing)))}."
            )
        if not all(evaluator.holds(condition, point) for condition in statement.assumptions):
            continue
        used += 1
        example: dict[str, Any] = {
            "at": {s.name: f"{float(x):.12g}" if inexact else str(x) for s, x in values.items()}
        }
        if not inexact and not errors:
            exactly = (
                link if link.tolerance is not None or link.sign != "~=" else replace(link, sign="=")
            )
            found = compare(exactly, point, costly=False)
            if found.outcome is Outcome.FAILS:
                example |= {
                    "left": show(found.left, found.right),
                    "right": show(found.right, found.left),
                }
                return Finding("refuted", "a draw of the sampler", example)
            doubtful = (
                doubtful if found.outcome is Outcome.HOLDS else "a draw could not be compared"
            )
            continue
        gap = link.left - link.right
        slopes = [gap.diff(symbol) * error for symbol, error in errors.items()]
        left, right, *spreads = map(
            float, evaluator.to_sympy([link.left, link.right, *slopes], point, 17)
        )
        example |= {"left": f"{left:.12g}", "right": f"{right:.12g}"}
        excess = {"<": left - right, ">": right - left}.get(link.sign[0], abs(left - right))
        excess -= float(link.tolerance or 0)
        if link.sign == "!=" or not math.isfinite(excess):
            return Finding(
                "undecided",
                "floats cannot show that two sides differ, or are infinite",
                provable=False,
            )
        if error := math.hypot(*spreads):
            scores.append((left - right) / error)
            method = f"within {_CONSISTENT:g} standard errors at"
            if excess > _REFUTING * error:
                found_by = f"the sides are {abs(scores[-1]):.1f} standard errors apart"
                return Finding("refuted", found_by, example | {"standard_error": error})
            doubtful = (
                doubtful
                if excess <= _CONSISTENT * error
                else "a draw is between 4 and 6 standard errors off"
            )
            continue
        size = max(abs(left), abs(right)) or 1.0
        if 0 in (link.left, link.right):
            size = max(abs(float(x)) for x in evaluator.to_sympy(sp.Add.make_args(gap), point, 17))
            size = size if gap.is_Add else 1.0
        if excess > (_FLOAT_DISAGREEMENT if link.tolerance is None else 1e-13) * size:
            return Finding("refuted", "a draw of the sampler, beyond rounding error", example)
        if excess > _FLOAT_AGREEMENT * size:
            doubtful = (
                "a draw agrees to between 6 and 9 digits, which may be rounding; give a tolerance"
            )
        method = (
            "agreement to 9 digits at"
            if link.tolerance is None
            else "agreement within the tolerance at"
        )
    if scores and link.sign in ("=", "~=") and not link.tolerance:
        pooled = abs(sum(scores)) / math.sqrt(len(scores))
        if pooled > _REFUTING:
            found_by = (
                f"pooled over {len(scores)} draws, the sides are {pooled:.1f} standard errors apart"
            )
            return Finding("refuted", found_by, example | {"standard_error": error})
        doubtful = (
            doubtful
            if pooled <= _CONSISTENT
            else "the pooled draws are between 4 and 6 standard errors off"
        )
    if doubtful or used < 3:
        return Finding(
            "undecided", doubtful or "too few draws meet the assumptions", provable=False
        )
    return Finding("confirmed", f"{method} {used} draws of the sampler", provable=False)

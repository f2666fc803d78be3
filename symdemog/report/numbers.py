"""Numbers as reports show them."""

from __future__ import annotations

import math
import re

import sympy as sp

from symdemog.evaluation.evaluator import right_digits, rounded, to_float
from symdemog.report.writing.document import Math

SHOWN_DIGITS = 12


def exact_text(value: sp.Expr) -> str | None:
    """29/10, where the value is a fraction short enough to be of use."""
    return str(value) if value.is_Rational and max(abs(value.p), value.q) < 10**15 else None


def decimal_text(value: sp.Expr, digits: int | None) -> str:
    """The value to `digits` digits or, without them, to 12 with no trailing zeros."""
    if value.is_infinite:
        return "∞" if value > 0 else "-∞"
    if value == 0:
        return "0"
    shown = int(min(digits or SHOWN_DIGITS, right_digits(value)))
    if digits is None and 1e-300 < abs(float(value)) < 1e300:
        return f"{to_float(value):.{shown}g}"
    text = sp.sstr(rounded(value, shown), full_prec=True, min=-6)
    return re.sub(r"\.(?=e|$)", "", text)


def decimal(value: sp.Expr, digits: int | None) -> Math:
    text = decimal_text(value, digits)
    latex = re.sub(r"e\+?(-?)0*(\d+)", r" \\times 10^{\1\2}", text).replace("∞", r"\infty")
    return Math(text, latex)


def exact_and_decimal(value: sp.Expr, digits: int | None) -> Math:
    """29/10 = 2.9"""
    text = exact_text(value)
    if text and value.is_Integer:
        return Math(text, text)
    if text is None or value.q >= 10**5:
        return decimal(value, digits)
    return Math(f"{text} = ", f"{sp.latex(value)} = ") + decimal(value, digits)


def json_number(value: sp.Expr) -> float | None:
    return to_float(value) if math.isfinite(float(value)) else None

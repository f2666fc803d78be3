"""Numbers as reports show them."""

import math
import re
from typing import Any

import sympy as sp

from symdemog.evaluation.digits import is_faint, right_digits, rounded, to_float
from symdemog.notation.style import exact_decimal
from symdemog.report.writing.document import Math

_SHOWN_DIGITS = 12


def is_scalar(expr: Any) -> bool:
    """Whether a quantity is one expression, and not a matrix, a dictionary or a truth value."""
    return isinstance(expr, sp.Expr) and not expr.is_Matrix


def exact_text(value: sp.Expr) -> str | None:
    """Return a fraction such as 29/10, or None unless the value is one short enough to read."""
    return str(value) if value.is_Rational and max(abs(value.p), value.q) < 10**15 else None


def decimal_text(value: sp.Expr, digits: int | None) -> str:
    """Return the value to `digits` digits or, without them, to 12 with no trailing zeros."""
    if value.is_infinite:
        return "∞" if value > 0 else "-∞"
    if value == 0:
        return "0"
    if is_faint(value):
        return f"0 ± 1e{sp.ceiling(sp.log(sp.Float(value, 15)) / math.log(10))}"
    shown = int(min(digits or _SHOWN_DIGITS, right_digits(value)))
    if digits is None and 1e-300 < abs(float(value)) < 1e300:
        return f"{to_float(value):.{shown}g}"
    text = sp.sstr(rounded(value, shown), full_prec=True, min=-6)
    return re.sub(r"\.(?=e|$)", "", text)


def decimal(value: sp.Expr, digits: int | None) -> Math:
    """Return `decimal_text` as a formula, with any exponent as a power of 10 in LaTeX."""
    text = decimal_text(value, digits)
    latex = re.sub(r"e\+?(-?)0*(\d+)", r" \\times 10^{\1\2}", text).replace("∞", r"\infty")
    latex = latex.replace("± 1 \\times", r"\pm")
    return Math(text, latex)


def brief(value: sp.Expr, digits: int) -> Math:
    """Return a value on the way to a result: to a few digits, without trailing zeros."""
    if value.is_Rational and (text := exact_decimal(value)) and len(text) <= digits + 2:
        return Math(text, text)
    short = decimal(value, digits)
    return Math(*(re.sub(r"(\.\d*[1-9])0+\b|\.0+\b", r"\1", x) for x in (short.text, short.latex)))


def exact_and_decimal(value: sp.Expr, digits: int | None) -> Math:
    """Return both forms, as in 4/3 = 1.33333333333; one of them where the other would not help."""
    text = exact_text(value)
    if text and value.is_Integer:
        return Math(text, text)
    if text is None or value.q >= 1000 or exact_decimal(value):
        return decimal(value, digits)
    return Math(f"{text} = ", f"{sp.latex(value)} = ") + decimal(value, digits)


def json_number(value: sp.Expr) -> float | None:
    """Return the digits that are right as a float, or None if no finite float holds them."""
    if not math.isfinite(float(value)):
        return None
    return float(f"{to_float(value):.{int(min(17, right_digits(value)))}g}")

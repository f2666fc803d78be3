"""Formulas as users type them, turned into SymPy without ever running the text."""

import math
import numbers
import re
import unicodedata
from collections.abc import Mapping
from decimal import Decimal
from functools import cache, lru_cache
from typing import Any

import sympy as sp

from symdemog import limits
from symdemog.errors import InputError
from symdemog.expressions.numbers import bits_of
from symdemog.expressions.walks import free
from symdemog.notation import operations
from symdemog.notation.operations import FormulaError

_GRAMMAR = r"""
?start: either
?either: both (_OR both)*
?both: comparison (_AND comparison)*
?comparison: sum (COMPARE sum)*
?sum: product (SIGN product)*
?product: signed (TIMES signed)*
?signed: power | SIGN signed
?power: postfix | postfix POWER signed
?postfix: atom | postfix "!" -> factorial
?atom: NUMBER -> number
     | NAME -> name
     | NAME "(" items ")" -> call
     | NAME "[" items "]" -> entry
     | "(" either ")"
     | "(" either "," items ")" -> group
     | "[" items "]" -> matrix
items: either ("," either)*

_OR.2: /or\b/ | "|"
_AND.2: /and\b/ | "&"
COMPARE.3: /<=|>=|==|!=|~=|:=|[<>=≤≥≠≈]/
POWER.2: "^" | "**"
SIGN: /[-+−–]/
TIMES: /[*\/×·]/
NUMBER: /([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+−]?[0-9]+)?/
NAME: /[^\W\d]\w*/
%ignore /\s+/
"""

_DECIMAL = re.compile(r"\s*([-+−]?)([0-9]*)\.?([0-9]*)(?:[eE]([-+−]?[0-9]{1,6}))?\s*")
_CONSTANTS = {"pi": sp.pi, "π": sp.pi, "oo": sp.oo, "True": sp.true, "False": sp.false}
_SPELLINGS = {"==": "=", "≤": "<=", "≥": ">=", "≠": "!=", "≈": "~="}
RELATIONS = {"=": sp.Eq, "!=": sp.Ne, "<": sp.Lt, "<=": sp.Le, ">": sp.Gt, ">=": sp.Ge}

Names = Mapping[str, sp.Basic | operations.KnownFunction]


def decimal(text: str) -> sp.Rational | None:
    """The exact value of a decimal number, or None if `text` is not one."""
    match = _DECIMAL.fullmatch(text)
    if not match or not (match[2] or match[3]):
        return None
    shift = int((match[4] or "0").replace("−", "-")) - len(match[3])
    if len(text) > 4000 or abs(shift) * math.log2(10) > limits.NUMBER_BITS:
        raise InputError(f"The number {text[:30].strip()} is too long, too large or too small.")
    digits = int(match[2] + match[3]) * (-1 if match[1] in ("-", "−") else 1)
    return sp.Rational(digits * 10 ** max(shift, 0), 10 ** max(-shift, 0))


def is_name(text: str) -> bool:
    """Whether a formula would read `text` as one parameter."""
    plain = re.fullmatch(r"[^\W\d]\w*", text) and text.isidentifier()
    return bool(plain) and text not in (*_CONSTANTS, "and", "or")


def to_expression(entry: object, what: str, names: Names | None = None) -> sp.Expr:
    """A number, formula or SymPy expression as an exact expression; 0.04 becomes 1/25."""
    if isinstance(entry, str):
        try:
            entry = number if (number := decimal(entry)) is not None else parse(entry, names)
        except InputError as error:
            raise InputError(f"In {what}: {error}") from None
    if isinstance(entry, sp.Expr) and not entry.is_Matrix:
        if entry.is_Rational:
            return entry
        if entry.has(sp.nan, sp.zoo) or (not free(entry) and entry.is_extended_real is False):
            raise InputError(f"In {what}: the formula is not a real number.")
        return exact(entry)
    if isinstance(entry, numbers.Rational) and not isinstance(entry, bool):
        return sp.Rational(int(entry.numerator), int(entry.denominator))
    if isinstance(entry, numbers.Real | Decimal) and not isinstance(entry, bool):
        if (number := decimal(str(entry))) is not None:
            return number
        if math.isinf(entry):
            return sp.oo if float(entry) > 0 else -sp.oo
    raise InputError(f"In {what}: expected a number or a formula, not {_excerpt(repr(entry))}.")


def exact(expr: sp.Basic) -> sp.Basic:
    """`expr` with each Float replaced by the decimal that it prints as."""
    shortest = {x: repr(float(x)) if bits_of(x) == 53 else str(x) for x in expr.atoms(sp.Float)}
    return expr.xreplace({x: decimal(text) for x, text in shortest.items()})


def parse(text: str, names: Names | None = None) -> sp.Basic:
    """The expression or condition that `text` spells. Any name not called is a symbol.

    >>> parse("beta * N^2 / lambda + 0.04")
    N**2*beta/lambda + 1/25
    """
    return _Builder(text, names or {}).result(_tree(text))


def parse_chain(text: str, names: Names) -> tuple[list[sp.Basic], list[str], str]:
    """The sides of `a = b < c`, the signs between them, and the text of the last side."""
    tree, builder = _tree(text), _Builder(text, names)
    if tree.data != "comparison":
        raise InputError(
            f"{_excerpt(text)!r} states nothing; write one equation or inequality, such as a = b."
        )
    signs = [_SPELLINGS.get(sign, str(sign)) for sign in tree.children[1::2]]
    sides = [builder.result(side) for side in tree.children[::2]]
    return sides, signs, text[tree.children[-2].end_pos :].strip()


def _excerpt(text: str, position: int = 0) -> str:
    start = max(0, position - 60)
    shown = " ".join(text[start : position + 60].split())
    return ("…" if start else "") + shown + ("…" if len(text) > position + 60 else "")


def syntax_error(text: str, position: int, problem: str) -> InputError:
    """The error for a formula that cannot be read at this position, counted from 0."""
    stop = "" if problem.endswith("?") else "."
    quoted = _excerpt(text, position)
    return InputError(f'Cannot read "{quoted}" at character {position + 1}: {problem}{stop}')


def check_size(text: str, opening: str, closing: str) -> None:
    """Refuse a formula that is too long or too deeply nested."""
    if len(text) > limits.FORMULA_LENGTH:
        raise InputError(f"A formula is longer than {limits.FORMULA_LENGTH} characters; split it.")
    depth = 0
    for position, character in enumerate(text):
        depth += (character in opening) - (character in closing)
        if depth > limits.NESTING:
            raise syntax_error(text, position, f"brackets nest more than {limits.NESTING} deep")


@cache
def _parser() -> Any:
    from lark import Lark

    return Lark(_GRAMMAR, parser="lalr", lexer="basic", propagate_positions=True)


@lru_cache(maxsize=512)
def _tree(text: str) -> Any:
    from lark import UnexpectedCharacters, UnexpectedToken

    check_size(text, "([", ")]")
    try:
        return _parser().parse(text)
    except UnexpectedCharacters as error:
        position = error.pos_in_stream or 0
        raise syntax_error(text, position, f"{text[position]!r} has no meaning here") from None
    except UnexpectedToken as error:
        token = error.token
        if token.type == "$END":
            unclosed = text.count("(") + text.count("[") > text.count(")") + text.count("]")
            problem = "a bracket is not closed" if unclosed else "the formula ends too early"
            raise syntax_error(text, len(text), problem) from None
        joined = token.type in ("NAME", "NUMBER") or token == "("
        hint = "; write * for a product" if joined else ""
        raise syntax_error(text, token.start_pos, f"did not expect {str(token)!r}{hint}") from None


class _Builder:
    """Turns a parse tree into SymPy objects, with a method for each rule of the grammar."""

    def __init__(self, text: str, names: Names) -> None:
        self.text, self.names, self.depth = text, names, 0

    def result(self, tree: Any) -> sp.Basic:
        value = self.build(tree)
        if isinstance(value, sp.Tuple):
            raise syntax_error(self.text, tree.meta.start_pos, "a list is not a formula")
        return value

    def build(self, tree: Any) -> sp.Basic:
        self.depth += 1
        try:
            if self.depth > 3 * limits.NESTING:
                raise FormulaError("operators nest too deeply")
            with operations.as_formula_error():
                return getattr(self, "_" + tree.data)(*tree.children)
        except FormulaError as error:
            raise syntax_error(self.text, tree.meta.start_pos, str(error)) from None
        finally:
            self.depth -= 1

    def value(self, tree: Any) -> sp.Basic:
        return operations.operand(self.build(tree))

    def _number(self, token: str) -> sp.Basic:
        if (number := decimal(token)) is None:
            raise FormulaError("this number's exponent is too large")
        return number

    def _name(self, token: str) -> sp.Basic:
        name = unicodedata.normalize("NFC", str(token))
        if not name.isidentifier():
            raise FormulaError(f"{name!r} is not a name; write powers with ^")
        return operations.value_of(name, self.names.get(name, _CONSTANTS.get(name)))

    def _call(self, token: str, items: Any) -> sp.Basic:
        arguments = [self.build(item) for item in items.children]
        meaning = self.names.get(token)
        if isinstance(meaning, operations.KnownFunction):
            return meaning.call(*arguments)
        return operations.call(str(token), arguments)

    def _entry(self, token: str, items: Any) -> sp.Basic:
        positions = [operations.scalar(self.build(item)) for item in items.children]
        return operations.entry(str(token), self.names.get(token), positions)

    def _group(self, first: Any, items: Any) -> sp.Basic:
        return sp.Tuple(*(self.build(item) for item in [first, *items.children]))

    def _matrix(self, items: Any) -> sp.Basic:
        return operations.matrix([self.value(item) for item in items.children])

    def _factorial(self, tree: Any) -> sp.Basic:
        if tree.data == "factorial":
            raise FormulaError("!! is ambiguous; write (n!)! for a repeated factorial")
        return operations.call("factorial", [self.value(tree)])

    def _power(self, base: Any, _: str, exponent: Any) -> sp.Basic:
        return operations.power(self.value(base), self.value(exponent))

    def _signed(self, sign: str, tree: Any) -> sp.Basic:
        return self.value(tree) if sign == "+" else -self.value(tree)

    def _product(self, first: Any, *rest: Any) -> sp.Basic:
        factors = [self.value(first)]
        for sign, tree in zip(rest[::2], rest[1::2], strict=True):
            factor = self.value(tree)
            factors.append(operations.reciprocal(factor) if sign == "/" else factor)
        return operations.multiply(factors)

    def _sum(self, first: Any, *rest: Any) -> sp.Basic:
        others = (
            self._signed(sign, tree) for sign, tree in zip(rest[::2], rest[1::2], strict=True)
        )
        return operations.add([self.value(first), *others])

    def _comparison(self, *parts: Any) -> sp.Basic:
        sides = [operations.scalar(self.build(side)) for side in parts[::2]]
        signs = [_SPELLINGS.get(sign, sign) for sign in parts[1::2]]
        if not RELATIONS.keys() >= set(signs):
            raise FormulaError("~= and := belong in a claim, not in a condition")
        links = zip(signs, sides, sides[1:], strict=False)
        return sp.And(*(RELATIONS[sign](left, right) for sign, left, right in links))

    def _both(self, *trees: Any) -> sp.Basic:
        return sp.And(*(operations.condition(self.build(tree)) for tree in trees))

    def _either(self, *trees: Any) -> sp.Basic:
        return sp.Or(*(operations.condition(self.build(tree)) for tree in trees))

"""The operations that typed formulas may use, each checked before SymPy sees it."""

import math
import operator
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import reduce
from typing import Any

import sympy as sp
from sympy.concrete.expr_with_limits import ExprWithLimits
from sympy.logic.boolalg import Boolean

from symdemog import limits
from symdemog.errors import SymdemogError, unknown_name
from symdemog.expressions.cases import with_fixed_cases
from symdemog.expressions.matrices.matrix_power import matrix_power
from symdemog.expressions.walks import rewrite

#: SymPy expands some functions at whole arguments, in time that grows with them.
_SMALL = 200


class FormulaError(Exception):
    """Why an operation in a formula cannot be built. The parser adds the position."""


@dataclass(frozen=True)
class KnownFunction:
    """What a name means if a formula may call or index it, as in l(a) or l[x].

    `call` builds the expression from the arguments, and `value` that of the bare name, if any.
    """

    call: Callable[..., sp.Basic]
    value: Callable[[], sp.Basic] | None = None
    #: The variables in which a user defined it.
    variables: tuple[sp.Symbol, ...] = ()


def value_of(name: str, meaning: sp.Basic | KnownFunction | None) -> sp.Basic:
    """What a name stands for when it is not called."""
    if isinstance(meaning, KnownFunction):
        meaning = meaning.value() if meaning.value else None
    return sp.Symbol(name) if meaning is None else meaning


@contextmanager
def as_formula_error() -> Iterator[None]:
    """Raise whatever SymPy objects to, in a `with` block, as a `FormulaError`."""
    try:
        yield
    except SymdemogError:
        raise
    except (ArithmeticError, AttributeError, NotImplementedError, TypeError, ValueError) as error:
        reason = " ".join(str(error).split()).rstrip(".")[:100]
        raise FormulaError(f"this has no meaning ({reason})") from None


def operand(value: sp.Basic) -> sp.Basic:
    """`value`, which must be a number, formula or matrix."""
    if not isinstance(value, sp.Expr):
        raise FormulaError("expected a number or formula, not a condition or a list")
    return value


def scalar(value: sp.Basic) -> sp.Expr:
    """`value`, which must be a number or formula."""
    if operand(value).is_Matrix:
        raise FormulaError("expected a number or formula, not a matrix")
    return value


def condition(value: sp.Basic) -> sp.Basic:
    """`value`, which must be true or false."""
    if not isinstance(value, Boolean) or value.is_Symbol:
        raise FormulaError("expected a condition, such as x > 0")
    return value


def _bits(value: sp.Basic) -> float:
    """How many bits each unit of an exponent on `value` would add."""
    if value.is_Rational:
        return math.log2(max(abs(value.p), value.q))
    if value.is_Pow and value.exp.is_Rational:
        return _bits(value.base) * min(abs(value.exp), limits.NUMBER_BITS)
    return sum(map(_bits, value.args)) if value.is_Mul else 0


def _small_enough(value: sp.Basic) -> sp.Basic:
    if _bits(value) > limits.NUMBER_BITS:
        raise FormulaError(f"this number has more than {limits.NUMBER_BITS} bits")
    return value


def add(terms: Sequence[sp.Basic]) -> sp.Basic:
    """Return the sum of formulas, or of matrices."""
    if any(term.is_Matrix for term in terms):
        return reduce(operator.add, terms)
    return _small_enough(sp.Add(*terms))


def multiply(factors: Sequence[sp.Basic]) -> sp.Basic:
    """Return the product of formulas and matrices, in this order."""
    if any(factor.is_Matrix for factor in factors):
        return reduce(operator.mul, factors)
    if sum(map(_bits, factors)) > 2 * limits.NUMBER_BITS:
        raise FormulaError(f"this number has more than {limits.NUMBER_BITS} bits")
    return _small_enough(sp.Mul(*factors))


def reciprocal(value: sp.Basic) -> sp.Expr:
    """Return 1/value, which must not divide by zero."""
    if scalar(value) == 0:
        raise FormulaError("this divides by zero")
    return 1 / value


def power(base: sp.Basic, exponent: sp.Basic) -> sp.Basic:
    """Return base^exponent, unless that number would be too long to hold."""
    scalar(exponent)
    if base.is_Matrix:
        if not exponent.is_Integer:
            return matrix_power(base, exponent)
        if abs(exponent) > _SMALL:
            raise FormulaError(f"a matrix's power may be {_SMALL} at most")
        return base**exponent
    size = max(abs(term.as_coeff_Mul()[0]) for term in sp.Add.make_args(exponent))
    if size.is_finite and size * _bits(base) > limits.NUMBER_BITS:
        raise FormulaError(f"this power has more than {limits.NUMBER_BITS} bits")
    if exponent.is_Rational and not exponent.is_Integer:
        # SymPy factorises the base of a root, and raises its factors to the numerator.
        if _bits(base) > 200 or _bits(base) * exponent.q > limits.NUMBER_BITS:
            return sp.Pow(base, exponent, evaluate=False)
    elif base == 0 and exponent.is_negative:
        raise FormulaError("this divides by zero")
    return base**exponent


def matrix(items: Sequence[sp.Basic]) -> sp.Basic:
    """`[a, b]` is a column, and `[[a, b], [c, d]]` lists rows."""
    if not any(item.is_Matrix for item in items):
        return sp.ImmutableMatrix(items)
    if any(not item.is_Matrix or item.shape != (items[0].shape[0], 1) for item in items):
        raise FormulaError("a matrix's rows must be lists of equal length")
    return sp.ImmutableMatrix([list(item) for item in items])


def entry(name: str, meaning: Any, positions: Sequence[sp.Expr]) -> sp.Basic:
    """`name[i]`: an entry of a matrix, counted from 1, or a term of a sequence."""
    if meaning is None or getattr(meaning, "is_Symbol", False):
        return sp.Function(name)(*positions)
    if isinstance(meaning, KnownFunction):
        return meaning.call(*positions)
    if not meaning.is_Matrix:
        raise FormulaError(f"{name} is a single value, and has no entries")
    if len(positions) == 1 and 1 in meaning.shape:
        sizes = [len(meaning)]
    elif len(positions) == 2:
        sizes = list(meaning.shape)
    else:
        raise FormulaError(f"an entry of {name} needs a row and a column")
    if not all(i.is_Integer and 1 <= i <= size for i, size in zip(positions, sizes, strict=True)):
        raise FormulaError(f"{name} has no such entry; they are counted from 1")
    return (
        meaning[positions[0] - 1] if len(sizes) == 1 else meaning[tuple(i - 1 for i in positions)]
    )


def _variable(value: sp.Basic) -> sp.Symbol:
    if not value.is_Symbol:
        raise FormulaError("expected the name of a variable")
    return value


def _ranging(kind: type) -> Callable[..., sp.Basic]:
    def build(body: sp.Basic, *ranges: sp.Basic) -> sp.Basic:
        if not ranges or any(not isinstance(r, sp.Tuple) or len(r) != 3 for r in ranges):
            raise FormulaError(f"write {kind.__name__}(formula, (variable, from, to))")
        variables = [_variable(x) for x, _, _ in ranges]

        def guarded(inner: ExprWithLimits) -> sp.Expr:
            lifted = any(cases.has(*variables) for cases in inner.atoms(sp.Piecewise))
            merges = inner == body and isinstance(inner, kind)
            return with_fixed_cases(inner, *inner.variables) if lifted and not merges else inner

        term = rewrite(scalar(body), ExprWithLimits, guarded)
        return kind(term, *((x, scalar(a), scalar(b)) for x, a, b in ranges))

    return build


def derivative(body: sp.Basic, *variables: sp.Basic) -> sp.Basic:
    """Return the derivative, unevaluated. Each variable may be followed by its order."""
    flat = [part for v in variables for part in (v if isinstance(v, sp.Tuple) else [v])]
    if not flat or not flat[0].is_Symbol:
        raise FormulaError(
            "write Derivative(formula, variable) or Derivative(formula, variable, order)"
        )
    if not all(v.is_Symbol or (v.is_Integer and 0 < v <= 50) for v in flat):
        raise FormulaError("a derivative's order must be a whole number from 1 to 50")
    return sp.Derivative(scalar(body), *flat)


def limit(
    body: sp.Basic, variable: sp.Basic, point: sp.Basic, side: sp.Basic = sp.S.One
) -> sp.Basic:
    """Return the limit, unevaluated: from above (`side` 1), below (-1) or both sides (0)."""
    if side not in (1, 0, -1):
        raise FormulaError("a limit's side is 1 (from above), -1 (from below) or 0 (both)")
    direction = {1: "+", -1: "-", 0: "+-"}[int(side)]
    return sp.Limit(scalar(body), _variable(variable), scalar(point), direction)


def _piecewise(*branches: sp.Basic) -> sp.Basic:
    if any(not isinstance(branch, sp.Tuple) or len(branch) != 2 for branch in branches):
        raise FormulaError("write Piecewise((value, condition), …, (value, True))")
    return sp.Piecewise(*((scalar(value), condition(test)) for value, test in branches))


def _of_matrix(operation: Callable[[sp.Basic], sp.Basic]) -> Callable[[sp.Basic], sp.Basic]:
    def build(value: sp.Basic) -> sp.Basic:
        if not isinstance(value, sp.MatrixBase):
            raise FormulaError("expected a matrix, such as [[a, b], [c, d]]")
        return operation(value)

    return build


def _identity(size: sp.Basic) -> sp.Basic:
    if not (size.is_Integer and 0 < size <= _SMALL):
        raise FormulaError(f"the size must be a whole number from 1 to {_SMALL}")
    return sp.ImmutableMatrix(sp.eye(size))


def _exp(value: sp.Expr) -> sp.Expr:
    # SymPy turns exp(c log b) into the power b^c, which must pass the same checks.
    for term in sp.Add.make_args(value):
        coefficient, rest = term.as_coeff_Mul()
        if isinstance(rest, sp.log):
            power(rest.args[0], coefficient)
    return sp.exp(value)


def _lambert(value: sp.Expr, branch: sp.Expr = sp.S.Zero) -> sp.Expr:
    if branch not in (0, -1):
        raise FormulaError("the real branches of LambertW are 0 and -1")
    return sp.LambertW(value, branch)


def _hypergeometric(upper: sp.Basic, lower: sp.Basic, value: sp.Basic) -> sp.Expr:
    if not all(x.is_Matrix and x.cols == 1 for x in (upper, lower)):
        raise FormulaError("write hyper([a, b], [c], z)")
    return sp.hyper(list(upper), list(lower), scalar(value))


def _lazy(kind: type) -> Callable[..., sp.Expr]:
    def build(*arguments: sp.Expr) -> sp.Expr:
        small = all(abs(number) <= _SMALL for x in arguments for number in x.atoms(sp.Rational))
        return kind(*arguments, evaluate=small and kind not in (sp.uppergamma, sp.lowergamma))

    return build


_ELEMENTARY = ("sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh", "erf", "erfc")
_OF_NUMBERS: dict[str, tuple[Callable[..., sp.Basic], tuple[int, ...]]] = {
    **{name: (getattr(sp, name), (1,)) for name in (*_ELEMENTARY, "Abs", "sign", "Ei")},
    **{
        name: (_lazy(getattr(sp, name)), (1,))
        for name in ("factorial", "gamma", "loggamma", "zeta", "harmonic", "floor", "ceiling")
    },
    **{
        name: (_lazy(getattr(sp, name)), (2,))
        for name in ("binomial", "beta", "uppergamma", "lowergamma", "expint", "polygamma", "Mod")
    },
    "LambertW": (_lambert, (1, 2)),
    "exp": (_exp, (1,)),
    "log": (sp.log, (1, 2)),
    "log10": (lambda x: sp.log(x, 10), (1,)),
    "log2": (lambda x: sp.log(x, 2), (1,)),
    "sqrt": (lambda x: power(x, sp.S.Half), (1,)),
    "Heaviside": (sp.Heaviside, (1, 2)),
    "KroneckerDelta": (sp.KroneckerDelta, (2,)),
    "Max": (sp.Max, tuple(range(2, 21))),
    "Min": (sp.Min, tuple(range(2, 21))),
}
_OPERATORS: dict[str, tuple[Any, tuple[int, ...]]] = {
    "Sum": (_ranging(sp.Sum), (2, 3, 4)),
    "Product": (_ranging(sp.Product), (2, 3, 4)),
    "Integral": (_ranging(sp.Integral), (2, 3, 4)),
    "Derivative": (derivative, (2, 3, 4, 5)),
    "Limit": (limit, (3, 4)),
    "Piecewise": (_piecewise, tuple(range(1, 201))),
    "hyper": (_hypergeometric, (3,)),
    "Eq": (lambda a, b: sp.Eq(scalar(a), scalar(b)), (2,)),
    "Ne": (lambda a, b: sp.Ne(scalar(a), scalar(b)), (2,)),
    "Matrix": (_of_matrix(lambda m: m), (1,)),
    "det": (_of_matrix(lambda m: m.det(method="berkowitz")), (1,)),
    "trace": (_of_matrix(lambda m: m.trace()), (1,)),
    "transpose": (_of_matrix(lambda m: m.T), (1,)),
    "eye": (_identity, (1,)),
}
_ALIASES = {"ln": "log", "abs": "Abs", "max": "Max", "min": "Min", "ceil": "ceiling"}


def call(name: str, arguments: Sequence[sp.Basic]) -> sp.Basic:
    """Return the built-in function or operator of this name, applied to the arguments."""
    known = _OF_NUMBERS | _OPERATORS
    name = _ALIASES.get(name, name)
    if name not in known:
        problem = str(unknown_name("function", name, known))
        if "did you mean" not in problem or len(name) < 3:
            problem = f"There is no function {name!r}; for a product write {name}*(…)"
        raise FormulaError(problem[0].lower() + problem[1:].rstrip("."))
    function, counts = known[name]
    if len(arguments) not in counts:
        raise FormulaError(f"{name} does not take {len(arguments)} argument(s)")
    return function(*(map(scalar, arguments) if name in _OF_NUMBERS else arguments))

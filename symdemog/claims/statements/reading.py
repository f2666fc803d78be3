"""From what a user gives (text, LaTeX or SymPy objects) to a `Statement`."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import sympy as sp
from sympy.concrete.expr_with_limits import ExprWithLimits
from sympy.core.function import AppliedUndef

from symdemog.claims.statements.statement import DefinedName, Remainder, Statement
from symdemog.errors import InputError
from symdemog.expressions.cases import Cases
from symdemog.expressions.matrices.matrix_power import PowerEntry, matrix_power
from symdemog.expressions.nested import as_list
from symdemog.expressions.nodes import Named, Node
from symdemog.expressions.walks import conjuncts, contains, distinct_nodes, free, rewrite
from symdemog.notation import parser
from symdemog.notation.latex.reader import is_latex, parse_latex_chain
from symdemog.notation.latex.text import ACCENTS
from symdemog.notation.operations import KnownFunction
from symdemog.notation.parser import RELATIONS, Names, to_expression

_PRINTED = re.compile(
    r"[-+−]?(\d*)\.?(\d*)(?:[eE]([-+−]?\d+)|\\(?:times|cdot)10\^\{?([-+−]?\d+)\}?)?[.,]?"
)
_SIGN_FACTS = {
    "positive": sp.Gt,
    "negative": sp.Lt,
    "nonnegative": sp.Ge,
    "nonpositive": sp.Le,
    "nonzero": sp.Ne,
}


def read_condition(given: Any, names: Names) -> sp.Basic:
    """Return an assumption, given as text, LaTeX or SymPy, as a SymPy condition."""
    if isinstance(given, str) and is_latex(given):
        sides, signs, _ = parse_latex_chain(given, names)
        if RELATIONS.keys() >= set(signs):
            pairs = zip(signs, pairwise(sides), strict=True)
            return sp.And(*(RELATIONS[sign](*pair) for sign, pair in pairs))
    condition = parser.parse(given, names) if isinstance(given, str) else given
    if not isinstance(condition, sp.logic.boolalg.Boolean) or condition.is_Symbol:
        raise InputError(f"An assumption must be a condition such as 0 < d < 1, not {given!r}.")
    return condition


def as_sympy(given: Any, what: str) -> sp.Basic:
    """Return a SymPy object as it is, and a number as one; `what` names it in an error."""
    return given if isinstance(given, sp.Basic | sp.MatrixBase) else to_expression(given, what)


def _is_assumed(part: sp.Basic) -> bool:
    return bool(part.is_Symbol and part.assumptions0 != {"commutative": True})


def _needs_work(part: sp.Basic) -> bool:
    return _is_assumed(part) or isinstance(part, sp.Indexed | sp.Order | sp.Float | AppliedUndef)


def plain_expression(expr: Any) -> sp.Basic:
    """Return `expr` with exact numbers, plain symbols, and explicit matrices and sequences."""
    expr = sp.ImmutableMatrix(expr) if isinstance(expr, sp.MatrixBase) else expr
    if isinstance(expr, sp.MatrixExpr) and not isinstance(expr, sp.MatrixBase):
        expr = _explicit(expr)
    if not expr.is_Matrix and not any(map(_needs_work, distinct_nodes(expr))):
        return expr
    expr = expr.replace(sp.Indexed, lambda base, *at: sp.Function(str(base))(*at))
    univariate = (o for o in expr.atoms(sp.Order) if len(o.variables) == 1)
    orders = {o: Remainder(o.expr, *o.variables, *o.point, sp.S.Zero) for o in univariate}
    changes = {s: sp.Symbol(s.name) for s in expr.atoms(sp.Symbol) if _is_assumed(s)}
    expr = parser.exact(expr.xreplace(orders)).xreplace(changes)
    return expr.xreplace({f: sp.Function(f.name)(*f.args) for f in expr.atoms(AppliedUndef)})


def _explicit(expr: sp.MatrixExpr) -> sp.ImmutableMatrix:
    def entries(symbol: sp.MatrixSymbol) -> sp.ImmutableMatrix:
        if not all(size.is_Integer for size in symbol.shape):
            raise InputError(f"The matrix {symbol.name} needs a size in numbers.")
        return sp.ImmutableMatrix(
            *symbol.shape, lambda i, j: sp.Symbol(f"{symbol.name}_{i + 1}_{j + 1}")
        )

    expr = expr.xreplace({symbol: entries(symbol) for symbol in expr.atoms(sp.MatrixSymbol)})
    powers = [power for power in expr.atoms(sp.MatPow) if not power.exp.is_Integer]
    expr = expr.xreplace({p: matrix_power(p.base.doit().as_explicit(), p.exp) for p in powers})
    return sp.ImmutableMatrix(expr.doit().as_explicit())


def _sides(given: Any, names: Names, known: set[str]) -> tuple[list[sp.Basic], list[str], str]:
    """The sides, the signs between them, and the last side as it was typed."""
    if isinstance(given, str) and is_latex(given):
        return parse_latex_chain(given, names, known)
    if isinstance(given, str):
        return parser.parse_chain(given, names)
    if isinstance(given, sp.core.relational.Relational):
        return list(given.args), [given.rel_op.replace("==", "=")], ""
    if isinstance(given, tuple) and len(given) == 2:
        return [as_sympy(side, "the claim") for side in given], ["="], ""
    raise InputError(
        f"Expected a statement, not {given!r}. SymPy may have reduced it already, and == compares "
        "only forms: give text, Eq(a, b, evaluate=False) or the pair (a, b)."
    )


def read_statement(
    given: Any,
    names: Names,
    *,
    assume: Any = (),
    integers: Any = (),
    tolerance: Any = None,
    sampler: Callable[[Any], Mapping[str, Any]] | None = None,
) -> Statement:
    """Return the statement in `given`, with what its notation implies made explicit.

    `names` gives the meaning of each defined name. The keywords are those of `verify`.
    """
    conditions = [read_condition(condition, names) for condition in as_list(assume)]
    whole = {sp.Symbol(str(name)) for name in as_list(integers)}
    known = {symbol.name for part in (*conditions, *whole) for symbol in free(part)}
    sides, signs, last = _sides(given, names, known)
    parts = [sp.ImmutableMatrix(x) if isinstance(x, sp.MatrixBase) else x for x in sides]
    parts += conditions
    for symbol in sorted({s for part in parts for s in free(part) if s.is_Symbol}, key=str):
        plain = sp.Symbol(symbol.name)
        whole |= {plain} if symbol.is_integer else set()
        tests = [test for fact, test in _SIGN_FACTS.items() if getattr(symbol, "is_" + fact)]
        parts += [test(plain, 0) for test in tests[:1]]
    parts = _with_sequences([plain_expression(part) for part in parts])
    sides, conditions = parts[: len(sides)], parts[len(sides) :]
    _check_shapes(sides, signs)
    assumptions = tuple(dict.fromkeys(x for c in conditions for x in conjuncts(c) if x != sp.true))
    statement = Statement(tuple(sides), tuple(signs), assumptions, frozenset(whole))
    statement = replace(statement, sampler=sampler, functions=_own_functions(sides, names))
    return _with_tolerance(statement if sampler else _with_whole_limits(statement), tolerance, last)


def _own_functions(sides: Sequence[sp.Basic], names: Names) -> dict[str, Named]:
    used = {x.stem: names.get(x.stem) for x in distinct_nodes(*sides) if isinstance(x, DefinedName)}
    return {
        name: meaning.call(*meaning.variables)
        for name, meaning in used.items()
        if isinstance(meaning, KnownFunction) and meaning.variables
    }


def _check_shapes(sides: Sequence[sp.Basic], signs: Sequence[str]) -> None:
    if not all(isinstance(side, sp.Expr) for side in sides):
        raise InputError("Each side of a claim must be a number, a formula or a matrix.")
    shapes = {side.shape if side.is_Matrix else () for side in sides}
    if len(shapes) > 1 or (shapes != {()} and "!=" in signs):
        raise InputError(
            "The sides of a claim must be matrices of one shape, compared by entry, or no matrices."
        )
    for step, sign in enumerate(signs):
        terms = [term for side in sides[step : step + 2] for term in sp.Add.make_args(side)]
        remainders = [term for term in terms if contains(term, Remainder, sp.Order)]
        added = all(isinstance(term, Remainder) for term in remainders)
        if remainders and not (added and sign in ("=", "~=")):
            raise InputError(
                "An order term in one variable must be added to one side of an equation."
            )
        if len(set(remainders)) > 1:
            raise InputError("An equation may have one order term, or the same on both sides.")


def _with_sequences(parts: list[sp.Basic]) -> list[sp.Basic]:
    """Inside a sum over x, l_x is a term of a sequence; then so are l_1 and l_n anywhere."""
    nodes = list(distinct_nodes(*(sp.Tuple(*part) if part.is_Matrix else part for part in parts)))
    stems = {node.name for node in nodes if isinstance(node, AppliedUndef)}
    for operator in (node for node in nodes if isinstance(node, sp.Sum | sp.Product)):
        for symbol in free(operator.function):
            stem, _, subscript = symbol.name.rpartition("_")
            stems |= {stem} if stem and sp.Symbol(subscript) in operator.variables else set()
    terms = {}
    for symbol in (node for node in nodes if node.is_Symbol):
        stem, _, subscript = symbol.name.rpartition("_")
        if stem in stems and subscript and subscript not in ACCENTS:
            whole = subscript.isascii() and subscript.isdigit()
            terms[symbol] = sp.Function(stem)(int(subscript) if whole else sp.Symbol(subscript))
    # Not `substitute`: the sum is meant to capture the index.
    return [part.xreplace(terms) for part in parts]


def _as_written(expr: sp.Basic) -> sp.Basic:
    """`expr` without the insides of a model's quantities, whose sums imply nothing."""
    if isinstance(expr, Node) and not isinstance(expr, DefinedName | PowerEntry):
        return Named("", "", sp.Tuple(*free(expr)))
    if not contains(expr, Node) or isinstance(expr, PowerEntry):
        return expr
    return expr.func(*map(_as_written, expr.args))


def _with_whole_limits(statement: Statement) -> Statement:
    """A symbol that counts terms is whole; if nothing else is said of it, its sum is not empty."""
    spoken_for = statement.integers.union(*map(free, statement.assumptions))
    everything = _as_written(sp.Tuple(*(link.both for link in statement.links())))
    symbols, whole, implied = free(everything), set(statement.integers), []
    for node in distinct_nodes(everything):
        counts = node.args if isinstance(node, AppliedUndef) else ()
        counts += node.args[1:2] if isinstance(node, PowerEntry) else ()
        for _, first, last in node.limits if isinstance(node, sp.Sum | sp.Product) else ():
            counts += (first, last)
            unknown = free(last - first)
            if unknown and unknown <= symbols - spoken_for and not (last - first).has(sp.oo):
                implied.append(last >= first)
        for count in counts:
            # In floor(n/2) or 2*h, the symbol itself need not be whole.
            terms = (-x if x.could_extract_minus_sign() else x for x in sp.Add.make_args(count))
            whole |= symbols.intersection(terms)
            whole |= free(count) & symbols if count.is_polynomial() else set()
    assumptions = tuple(dict.fromkeys((*statement.assumptions, *implied)))
    return replace(statement, assumptions=assumptions, integers=frozenset(whole))


def _with_tolerance(statement: Statement, tolerance: Any, last: str) -> Statement:
    """The statement with the tolerance given, or else half a unit of its last printed digit."""
    number = _PRINTED.fullmatch(last.replace(" ", "")) if statement.sides[-1].is_Rational else None
    printed, implied = "", None
    if number and (number[1] or number[2]):
        power = int((number[3] or number[4] or "0").replace("−", "-"))
        implied = sp.Integer(10) ** (power - len(number[2])) / 2
        printed = ("-" if statement.sides[-1] < 0 else "") + (number[1] or "0")
        printed += (f".{number[2]}" if number[2] else "") + (f"e{power}" if power else "")
    signs = statement.signs
    if tolerance is not None:
        implied = to_expression(tolerance, "the tolerance")
        if not (implied.is_Rational and implied >= 0):
            raise InputError("The tolerance must be a number that is not negative.")
        if "~=" not in signs and "=" not in signs:
            raise InputError("A tolerance goes with = or ~=.")
        signs = signs if "~=" in signs else tuple("~=" if sign == "=" else sign for sign in signs)
    approximate = [k for k, x in enumerate(statement.links()) if x.sign == "~=" and not x.remainder]
    by_digits = implied is not None and approximate == [len(signs) - 1]
    if approximate and tolerance is None and not statement.sampler and not by_digits:
        raise InputError(
            "An approximation must say how close it is: end it with a printed number, add an order "
            "term such as O(x^2), or give a tolerance."
        )
    tolerance = implied if "~=" in signs else None
    return replace(statement, signs=signs, tolerance=tolerance, printed=printed)


def evaluated_derivatives(expr: sp.Basic) -> sp.Basic:
    """Return `expr` with each derivative taken, the symbols being real."""

    def take(node: sp.Derivative) -> sp.Basic:
        body = rewrite(node.expr, sp.Abs, lambda x: sp.Max(x.args[0], -x.args[0], evaluate=False))
        kinked = contains(body, sp.sign, sp.floor, sp.ceiling, sp.Mod)
        moving = (x for x in distinct_nodes(body) if isinstance(x, ExprWithLimits | sp.Limit))
        # SymPy differentiates under an integral without noticing a jump that moves.
        if kinked or any(contains(x, sp.Piecewise, Cases, sp.Heaviside, sp.Limit) for x in moving):
            return node
        return sp.diff(body, *node.variable_count)

    return rewrite(expr, sp.Derivative, take)

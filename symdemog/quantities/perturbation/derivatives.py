"""The derivatives of λ and r, from a matrix's eigenvectors or from Lotka's equation."""

from collections.abc import Sequence
from itertools import combinations_with_replacement, product

import sympy as sp

from symdemog.calculus.forms import gompertz
from symdemog.claims.statements.steps import Step, chain, in_words
from symdemog.errors import UndefinedError
from symdemog.evaluation.evaluator import IN_FLOATS
from symdemog.expressions.matrices.arrays import (
    Combination,
    Item,
    ProductOf,
    Transposed,
    column,
    dot,
    identity,
    slope,
)
from symdemog.expressions.matrices.solving import Solved
from symdemog.expressions.matrices.spectral import eigenvectors
from symdemog.expressions.nodes import Named
from symdemog.expressions.special_integrals import GammaTail
from symdemog.expressions.walks import contains, substitute
from symdemog.models.base import Model
from symdemog.models.capabilities import RATE, Projection, Renewal
from symdemog.notation.latex.text import name_latex
from symdemog.quantities.formulas.workbench import R, workbench
from symdemog.quantities.growth.eigen import named_vector
from symdemog.quantities.growth.equation import eigenvalue_steps, printed_equation
from symdemog.quantities.growth.rates import finite_rate, growth_rate
from symdemog.quantities.growth.times import generation_time
from symdemog.quantities.registry import Formula, named, steps_to

_SECOND_ORDER_STAGES, _WRITTEN_STAGES = 25, 12


def named_derivative(of: Named, parameter: sp.Symbol, value: sp.Expr | None = None) -> Named:
    """Return the derivative of a named quantity, or else `value`, printing as ∂x/∂p."""
    latex = rf"\frac{{\partial {of.args[1].name}}}{{\partial {name_latex(parameter.name)}}}"
    value = of.definition.diff(parameter) if value is None else value
    return Named(f"∂{of.label}/∂{parameter.name}", latex, value)


def second_steps(of: Named, parameters: Sequence[sp.Symbol]) -> tuple[list[Named], list[Step]]:
    """Return the second derivatives as names, row by row, and a step to each different one."""
    names, steps = {}, []
    for p, q in combinations_with_replacement(parameters, 2):
        first = named_derivative(of, p)
        below = " \\, ".join(rf"\partial {name_latex(x.name)}" for x in (p, q))
        latex = rf"\frac{{\partial^{{2}} {of.args[1].name}}}{{{below}}}"
        name = Named(f"∂²{of.label}/∂{p.name}∂{q.name}", latex, first.definition.diff(q))
        names[p, q] = names[q, p] = name
        right = sp.Derivative(first, q)
        steps.append(Step(name, right, "Differentiate once more", defines=True, rough=True))
    return [names[pair] for pair in product(parameters, repeat=2)], steps


def _scale(model: Model, of: Formula) -> sp.Expr:
    """The derivative of λ or r by λ."""
    value = model.require(Projection).require_growth(simple=True)
    return 1 / (value * model.step) if of is growth_rate else sp.S.One


def by_matrix_entry(model: Model, of: Formula) -> sp.ImmutableMatrix:
    """Return the derivative of λ or r by each entry: v wᵀ/(vᵀ w) for λ."""
    left, right = eigenvectors(model.require(Projection).matrix)
    slopes = ProductOf(Combination(_scale(model, of) / dot(left, right), left), Transposed(right))
    return sp.ImmutableMatrix(*slopes.shape, slopes.entries())


def second_by_matrix_entry(model: Model, of: Formula) -> sp.ImmutableMatrix:
    """Return the second derivatives of λ or r by each pair of entries, which run row by row."""
    matrix = model.require(Projection).matrix
    size = matrix.shape[0]
    if of not in (finite_rate, growth_rate) or size > _SECOND_ORDER_STAGES:
        raise UndefinedError(
            f"Second derivatives by entry are of λ or r, up to {_SECOND_ORDER_STAGES} stages; "
            "name the rates, and differentiate by parameter."
        )
    scale, value, (left, right) = _scale(model, of), finite_rate(model), eigenvectors(matrix)
    projector = ProductOf(Combination(1 / dot(left, right), right), Transposed(left))
    regular = Combination(value, identity(size), -1, matrix, value, projector)
    # The group inverse of λ I − A.
    inverse = Combination(1, Solved(regular, identity(size)), -1 / value, projector)
    places = [(i, j) for i in range(size) for j in range(size)]

    def second(i: int, j: int, k: int, l: int) -> sp.Expr:
        own = Item(projector, l, i) * Item(inverse, j, k) + Item(projector, j, k) * Item(
            inverse, l, i
        )
        curve = Item(projector, j, i) * Item(projector, l, k) / value if of is growth_rate else 0
        return scale * (own - curve)

    return sp.ImmutableMatrix([[second(*one, *other) for other in places] for one in places])


def _eigenvector_steps(
    model: Model,
) -> tuple[Sequence[sp.Expr], Sequence[sp.Expr], Named, list[Step]]:
    """v, w and their scalar product as names, and the steps to them."""
    (left, steps), (right, more) = (named_vector(model, left=x) for x in (True, False))
    total = Named("⟨v, w⟩", r"\langle v, w \rangle", dot(column(left), column(right)))
    written = total.definition if len(left) <= _WRITTEN_STAGES else total
    steps = [*more, *steps, Step(total, written, "Take their scalar product", defines=True)]
    return left, right, total, [*eigenvalue_steps(model), *steps]


def matrix_entry_steps(model: Model, of: Formula) -> tuple[list[Step], list[Named]]:
    """Return the steps to `by_matrix_entry`, and its entries as names; none if there are many."""
    left, right, overlap, steps = _eigenvector_steps(model)
    target, values = named(of, model), by_matrix_entry(model, of)
    scale = 1 if of is finite_rate else named(finite_rate, model) * model.step
    reason = "Differentiate A w = λ w by an entry, and multiply by vᵀ"
    entries, results = model.require(Projection).matrix.items, []
    steps += steps_to(of, model)
    for i, j in product(range(len(left)), repeat=2) if model.parameters else [(0, len(left) - 1)]:
        latex = rf"\frac{{\partial {target.args[1].name}}}{{\partial a_{{{i + 1}, {j + 1}}}}}"
        results.append(Named(f"∂{target.label}/∂a[{i + 1}, {j + 1}]", latex, values[i, j]))
        why = reason if model.parameters else f"{reason}; likewise for each entry"
        step = Step(results[-1], left[i] * right[j] / overlap / scale, why)
        steps += [step] if (i, j) in entries or len(left) <= 4 or not model.parameters else []
    return steps, results if model.parameters else []


def implicit_steps(model: Model, of: Formula, parameters: Sequence[sp.Symbol]) -> list[Step]:
    """Return the steps to the derivatives of λ or r by parameters; none without an equation."""
    if projection := model.get(Projection):
        projection.require_growth(simple=True)
        equation = printed_equation(model)
        if not (equation and equation.counts_births and equation.is_short):
            return _matrix_steps(model, of, parameters)
    return _lotka_steps(model, of, parameters) if model.get(Renewal) else []


def _matrix_steps(model: Model, of: Formula, parameters: Sequence[sp.Symbol]) -> list[Step]:
    left, right, overlap, steps = _eigenvector_steps(model)
    scale = 1 if of is finite_rate else named(finite_rate, model) * model.step
    steps += steps_to(of, model)
    equation = printed_equation(model)
    for parameter in parameters:
        change = slope(model.require(Projection).matrix, parameter)
        total = sp.Add(*(x * left[i] * right[j] for (i, j), x in change.items.items())) / overlap
        name = named_derivative(named(of, model), parameter)
        steps.append(Step(name, total / scale, "Differentiate A w = λ w, and multiply by vᵀ"))
        if equation and equation.is_short:
            implicit = sp.Derivative(named(of, model), parameter)
            steps.append(Step(name, implicit, "", continued=True, rough=True))
    return steps


def _lotka_steps(model: Model, of: Formula, parameters: Sequence[sp.Symbol]) -> list[Step]:
    """By the implicit function theorem, with −∂L/∂r = T."""
    time, target = named(generation_time, model), named(of, model)
    scale = 1 if of is growth_rate else target * model.step
    slopes = [_slope_steps(model, parameter) for parameter in parameters]
    reason = "L stays 1, and its derivative by r is −T"
    if not model.continuous:
        reason = "L stays 1, and λ L′(λ) = −T" + ("" if model.step == 1 else " in steps")
    steps = [*steps_to(generation_time, model), *steps_to(of, model), *sp.flatten(slopes, 1)]
    return steps + [
        Step(named_derivative(target, parameter), scale * own[0].left / time, reason)
        for parameter, own in zip(parameters, slopes, strict=True)
    ]


def _slope_steps(model: Model, parameter: sp.Symbol) -> list[Step]:
    """The steps to ∂L/∂p."""
    bench, equation = workbench(model), printed_equation(model)
    renewal, r = model.require(Renewal), bench.names[R]
    if equation and model.get(Projection):
        value = bench.in_names(equation.formula.diff(parameter))
    else:
        value = substitute(renewal.births(RATE).diff(parameter), {RATE: r})
    change = named_derivative(Named("L", "L", value), parameter, value)
    short = equation and equation.slope(parameter)
    rate = "r" if model.continuous else "λ"
    reason = f"Differentiate L by each parameter, holding {rate}, and use L = 1"
    if contains(value, *IN_FLOATS):
        reason = "From the sensitivity equations, holding r, with the shift of any event"
    steps = []
    closed = equation and not contains(equation.time or sp.S.Zero, GammaTail, sp.Integral)
    if not closed and (written := renewal.births_slope(r, parameter)) is not None:
        reason = (
            "Differentiate L under the integral, holding r; a limit that moves adds a boundary "
            "term. Then use L = 1 and the definition of T"
        )
        steps = chain(change, [(written, reason)])
    if short is not None:
        right = bench.in_names(gompertz.spelt_out(short))
        steps.append(Step(change, right, reason, bool(steps), rough=True))
    return steps or [in_words(change, reason)]

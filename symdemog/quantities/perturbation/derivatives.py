"""The derivatives of λ and r, from a matrix's eigenvectors or from Lotka's equation."""

from collections.abc import Sequence

import sympy as sp

from symdemog.claims.statements.steps import Step, chain, definition, in_words
from symdemog.errors import UndefinedError
from symdemog.evaluation.evaluator import IN_FLOATS
from symdemog.expressions.matrices.arrays import (
    Combination,
    Item,
    Matrix,
    ProductOf,
    Transposed,
    column,
    dot,
    identity,
    named_matrix,
    slope,
)
from symdemog.expressions.matrices.solving import Solved
from symdemog.expressions.matrices.spectral import Radius, eigenvectors
from symdemog.expressions.nodes import Named
from symdemog.expressions.root import Root
from symdemog.expressions.table import TableSum
from symdemog.expressions.walks import contains, substitute
from symdemog.models.base import Model
from symdemog.models.capabilities import RATE, Projection, Renewal
from symdemog.notation.latex.text import name_latex
from symdemog.quantities.growth.eigen import eigenvalue_steps, named_vector
from symdemog.quantities.growth.rates import finite_rate, growth_rate
from symdemog.quantities.growth.times import generation_time
from symdemog.quantities.registry import Formula, named, steps_to

_SECOND_ORDER_STAGES = 25


def named_derivative(of: Named, parameter: sp.Symbol, value: sp.Expr | None = None) -> Named:
    """Return the derivative of a named quantity, or else `value`, printing as ∂x/∂p."""
    latex = rf"\frac{{\partial {of.args[1].name}}}{{\partial {name_latex(parameter.name)}}}"
    value = of.definition.diff(parameter) if value is None else value
    return Named(f"∂{of.label}/∂{parameter.name}", latex, value)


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
    overlap = dot(named_matrix("v", column(left)), named_matrix("w", column(right)))
    product = Named("⟨v, w⟩", r"\langle v, w \rangle", overlap)
    steps = [*eigenvalue_steps(model), *more, *steps, definition(product, "Their scalar product")]
    return left, right, product, steps


def matrix_entry_steps(model: Model, of: Formula) -> list[Step]:
    """Return the steps to `by_matrix_entry`, for one entry as an example."""
    left, right, overlap, steps = _eigenvector_steps(model)
    size, value = len(left), by_matrix_entry(model, finite_rate)[0, -1]
    latex = rf"\frac{{\partial \lambda}}{{\partial a_{{1, {size}}}}}"
    reason = "Differentiate A w = λ w and multiply by vᵀ; likewise v_i w_j for each entry"
    step = Step(Named(f"∂λ/∂a[1, {size}]", latex, value), left[0] * right[-1] / overlap, reason)
    return [*steps, step, *steps_to(of, model)]


def implicit_steps(model: Model, of: Formula, parameters: Sequence[sp.Symbol]) -> list[Step]:
    """Return the steps to the derivatives of λ or r by parameters; none if it has a closed form."""
    if projection := model.get(Projection):
        closed = not isinstance(projection.require_growth(simple=True), Radius)
        return [] if closed else _matrix_steps(model, of, parameters)
    if model.get(Renewal) and contains(of(model), Root):
        return _lotka_steps(model, of, parameters)
    return []


def _matrix_steps(model: Model, of: Formula, parameters: Sequence[sp.Symbol]) -> list[Step]:
    left, right, overlap, steps = _eigenvector_steps(model)
    scale = 1 if of is finite_rate else named(finite_rate, model) * model.step
    steps += steps_to(of, model)
    for parameter in parameters:
        change = slope(model.require(Projection).matrix, parameter)
        total = sp.Add(*(x * left[i] * right[j] for (i, j), x in change.items.items())) / overlap
        name = named_derivative(named(of, model), parameter)
        steps.append(Step(name, total / scale, "Differentiate A w = λ w, and multiply by vᵀ"))
    return steps


def _lotka_steps(model: Model, of: Formula, parameters: Sequence[sp.Symbol]) -> list[Step]:
    """By the implicit function theorem, with −∂L/∂r = T."""
    r, time, target = (named(x, model) for x in (growth_rate, generation_time, of))
    scale, renewal = 1 if of is growth_rate else target * model.step, model.require(Renewal)
    steps = steps_to(generation_time, model) + steps_to(of, model)
    for parameter in parameters:
        value = substitute(renewal.births(RATE).diff(parameter), {RATE: r})
        change = named_derivative(Named("L", "L", value), parameter, value)
        written, reason = renewal.births_slope(r, parameter) or (
            value,
            "Differentiate L, holding r",
        )
        if contains(written, TableSum):
            reason = "Differentiate the sum term by term, holding r; w_i are the terms' derivatives"
        if contains(written, Matrix, *IN_FLOATS) and written is value:
            reason = "From the sensitivity equations, holding r, with the shift of any event"
            steps.append(in_words(change, reason))
        else:
            steps += chain(change, [(written, reason)])
        left = named_derivative(target, parameter)
        steps.append(Step(left, scale * change / time, "L stays 1, and ∂L/∂r = −T"))
    return steps

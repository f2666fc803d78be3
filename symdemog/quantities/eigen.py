"""Growth, structure and sensitivity of a matrix model, from its dominant eigenvalue and vectors."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import sympy as sp

from symdemog.calculus.matrices import spectral_radius
from symdemog.claims.statements.steps import Step
from symdemog.errors import InputError, UndefinedError
from symdemog.expressions.cases import Conditional
from symdemog.expressions.matrices.arrays import (
    Array,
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
from symdemog.expressions.matrices.spectral import DominantVector, Radius
from symdemog.expressions.nodes import Named
from symdemog.expressions.walks import free
from symdemog.models.base import remembered
from symdemog.models.matrix import MatrixModel
from symdemog.quantities import sensitivity
from symdemog.quantities.growth import finite_rate, growth_rate
from symdemog.quantities.life_cycle import loop_sum, vector_in
from symdemog.quantities.registry import Account, Quantity
from symdemog.quantities.structure import reproductive_value, stable_structure

_SECOND_ORDER_STAGES = 25


@finite_rate.formula.register
@remembered
def _eigenvalue(model: MatrixModel) -> sp.Expr:
    return spectral_radius(model._whole)


def growing(model: MatrixModel) -> sp.Expr:
    """λ, which must not be 0."""
    graph = model._spectrum.graph if free(model._whole) and model._spectrum else model._whole.graph
    if not any(graph.period(members) for members in graph.classes):
        raise UndefinedError(
            "The life cycle has no loop, so λ = 0: the population dies out in a few steps."
        )
    return finite_rate(model)


def require_simple(model: MatrixModel) -> None:
    """Refuse a dominant eigenvalue that several parts of the life cycle share."""
    growing(model)
    if len(model._whole.graph.classes) > 1 or free(model._whole):
        spectrum = model._spectrum
        if spectrum and len(spectrum.leading) > 1:
            first, second = (
                model.stages[spectrum.graph.classes[k][0]] for k in spectrum.leading[:2]
            )
            raise UndefinedError(
                f"λ is a repeated eigenvalue, since the parts of the life cycle with the stages "
                f"{first} and {second} grow at the same rate; study each part alone."
            )


def vectors(matrix: Matrix) -> tuple[Matrix, Matrix]:
    """v and w, each with the sum 1."""
    return DominantVector(Transposed(matrix)), DominantVector(matrix)


@growth_rate.formula.register
def _logarithm(model: MatrixModel) -> sp.Expr:
    return sp.log(growing(model)) / model.step


@finite_rate.account.register
def _eigenvalue_account(model: MatrixModel) -> Account:
    value, matrix = finite_rate.named(model), model._whole
    reason = "The dominant eigenvalue: the largest root of det(λ I − A) = 0"
    steps = [Step(value, Radius(named_matrix("A", matrix)), reason)]
    total = loop_sum(matrix, value)
    # Folding a stage's own loop away loses the root λ = that loop.
    if total is not None and (not model._spectrum or model._try([total]) is not None):
        looped = (
            all(len(model._spectrum.graph.classes[k]) > 1 for k in model._spectrum.leading)
            if model._spectrum
            else True
        )
        reason = (
            "Add the loops of the life cycle, each discounted by λ for every step; subtract pairs "
            "of loops with no stage in common, add such triples, and so on"
        )
        steps += [Step(sp.S.One, total, reason)] * looped
    if not isinstance(value.definition, Radius):
        steps.append(Step(value, value.definition, "Solve for the largest root"))
    return Account(steps)


@growth_rate.account.register
def _growth_account(model: MatrixModel) -> Account:
    rate = sp.log(finite_rate.named(model)) / model.step
    step = Step(growth_rate.named(model), rate, "Growth by the factor λ in each step")
    return Account([*finite_rate.steps(model), step])


def _normalised(model: MatrixModel, *, left: bool, value: sp.Expr | None = None) -> list[sp.Expr]:
    """v or w. With `value`, in formulas in that name for λ, wherever those hold."""
    vector = vectors(model._whole)[not left]
    entries = [x / Item(vector) for x in vector.entries()] if left else vector.entries()
    found = value is not None and vector_in(model._whole, value, left=left)
    if not found or value is None:
        return entries
    formulas, bound = found
    total = formulas[0] if left else sp.Add(*formulas)
    clear = sp.Gt(value, bound * sp.Rational(1001, 1000), evaluate=value.is_Rational)
    return (
        [Conditional(x / total, clear, y) for x, y in zip(formulas, entries, strict=True)]
        if total != 0
        else entries
    )


def _vector(model: MatrixModel, ages: Any, *, left: bool) -> sp.ImmutableMatrix:
    if ages is not None:
        raise InputError("A matrix gives a value for each of its own stages; leave ages out.")
    value = growing(model)
    if left and model._spectrum and model._compute([Item(vectors(model._whole)[0])], 3)[0] == 0:
        raise UndefinedError(
            "The first stage adds nothing to the part of the life cycle that grows fastest, so "
            "no reproductive value is 1 for it; put another stage first."
        )
    explicit = free(model._whole) or (not isinstance(value, Radius) and model._whole.is_constant)
    return sp.ImmutableMatrix(_normalised(model, left=left, value=value if explicit else None))


@stable_structure.formula.register
def _structure(model: MatrixModel, *, ages: Any = None) -> sp.ImmutableMatrix:
    return _vector(model, ages, left=False)


@reproductive_value.formula.register
def _value(model: MatrixModel, *, ages: Any = None) -> sp.ImmutableMatrix:
    return _vector(model, ages, left=True)


def _named_vector(model: MatrixModel, *, left: bool) -> tuple[list[sp.Expr], list[Step]]:
    """v or w in any scaling, entry by entry as names, and the steps that give them."""
    letter, value = "v" if left else "w", finite_rate.named(model)
    found = vector_in(model._whole, value, left=left)
    clear = found and model._try([value - found[1]])
    vector = vectors(model._whole)[not left]
    if not found or (model._spectrum and not (clear and clear[0] > 0)):
        matrix, name = named_matrix("A", model._whole), named_matrix(letter, vector)
        entries = [
            Named(f"{letter}_{i}", f"{letter}_{{{i}}}", x)
            for i, x in enumerate(vector.entries(), 1)
        ]
        grown = Item(ProductOf(Transposed(matrix) if left else matrix, name))
        return entries, [
            Step(value * Item(name), grown, f"{letter} is an eigenvector; likewise in each row")
        ]
    entries = [Named(f"{letter}_{i}", f"{letter}_{{{i}}}", x) for i, x in enumerate(found[0], 1)]
    matrix = Transposed(model._whole) if left else model._whole
    reason = f"A row of {'Aᵀ v = λ v' if left else 'A w = λ w'}, solved for its own stage"
    steps = []
    for i, entry in enumerate(entries):
        inflow = sp.Add(
            *(Item(matrix, i, j) * entries[j] for j in matrix.graph.sources[i] if j != i)
        )
        step = Step(entry, inflow / (value - Item(matrix, i, i)), reason)
        steps.append(
            Step(entry, sp.S.One, "Fix the scale", defines=True)
            if entry.definition is sp.S.One
            else step
        )
    return entries, sorted(steps, key=lambda step: step.right != 1)


def _vector_account(model: MatrixModel, note: str, *, left: bool) -> Account:
    entries, steps = _named_vector(model, left=left)
    last = (reproductive_value if left else stable_structure)(model)[-1]
    letter, size = "v′" if left else "c", len(entries)
    share = entries[-1] / (entries[0] if left else sp.Add(*entries))
    if steps[0].defines and not (left and entries[0].definition == 1):
        name = Named(f"{letter}_{size}", f"{letter.replace('′', chr(39))}_{{{size}}}", last)
        steps.append(Step(name, share, "Rescale; likewise for each stage"))
    return Account(finite_rate.steps(model) + steps, [note], row_title="stage", rows=model.stages)


@stable_structure.account.register
def _structure_account(model: MatrixModel, *, ages: Any = None) -> Account:
    return _vector_account(model, "The stable structure sums to 1.", left=False)


@reproductive_value.account.register
def _value_account(model: MatrixModel, *, ages: Any = None) -> Account:
    return _vector_account(model, "Reproductive value is 1 for the first stage.", left=True)


def _scale(model: MatrixModel, of: Quantity) -> sp.Expr:
    require_simple(model)
    return 1 / (finite_rate(model) * model.step) if of is growth_rate else sp.S.One


@sensitivity.by_entry.register
def _by_entry(model: MatrixModel, of: Quantity) -> tuple[sp.ImmutableMatrix, sp.ImmutableMatrix]:
    if of not in (finite_rate, growth_rate):
        return sensitivity.by_twin(model, of)
    left, right = vectors(model._whole)
    slopes = ProductOf(Combination(_scale(model, of) / dot(left, right), left), Transposed(right))
    return sp.ImmutableMatrix(*slopes.shape, slopes.entries()), model.A


@sensitivity.second_by_entry.register
def _second_by_entry(model: MatrixModel, of: Quantity) -> sp.ImmutableMatrix:
    size, matrix = len(model.stages), model._whole
    if of not in (finite_rate, growth_rate) or size > _SECOND_ORDER_STAGES:
        raise UndefinedError(
            f"Second derivatives by entry are of λ or r, up to {_SECOND_ORDER_STAGES} stages; "
            "name the rates, and differentiate by parameter."
        )
    scale, value, (left, right) = _scale(model, of), finite_rate(model), vectors(matrix)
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


def _perturbation(
    model: MatrixModel,
) -> tuple[Sequence[sp.Expr], Sequence[sp.Expr], Named, list[Step]]:
    (left, steps), (right, more) = (_named_vector(model, left=x) for x in (True, False))
    overlap = dot(named_matrix("v", column(left)), named_matrix("w", column(right)))
    named = Named("⟨v, w⟩", r"\langle v, w \rangle", overlap)
    steps = [
        *finite_rate.steps(model),
        *more,
        *steps,
        Step(named, overlap, "Their scalar product", defines=True),
    ]
    return left, right, named, steps


@sensitivity.entry_account.register
def _entry_account(model: MatrixModel, target: Quantity) -> Account:
    account = Account([], row_title="to \\ from", rows=model.stages, columns=model.stages)
    if target not in (finite_rate, growth_rate):
        account.steps = target.steps(model)
        account.notes.append(
            "An entry with births changes in F, any other in U, and a zero not at all."
        )
        return account
    left, right, overlap, steps = _perturbation(model)
    size, value = len(left), _by_entry(model, finite_rate)[0]
    name = Named(
        f"∂λ/∂a[1, {size}]", rf"\frac{{\partial \lambda}}{{\partial a_{{1, {size}}}}}", value[0, -1]
    )
    reason = "Differentiate A w = λ w and multiply by vᵀ; likewise v_i w_j for each entry"
    account.steps = [
        *steps,
        Step(name, left[0] * right[-1] / overlap, reason),
        *target.steps(model),
    ]
    return account


@sensitivity.implicit_steps.register
def _parameter_steps(model: MatrixModel, target: Quantity) -> list[Step] | None:
    require_simple(model)
    if not isinstance(finite_rate(model), Radius):
        return None
    left, right, overlap, steps = _perturbation(model)
    value, named = finite_rate.named(model), target.named(model)
    steps += target.steps(model)
    for parameter in model.parameters:
        change: Array = slope(model._whole, parameter)
        total = sp.Add(*(x * left[i] * right[j] for (i, j), x in change.items.items())) / overlap
        name = sensitivity.partial(named, parameter, named.definition.diff(parameter))
        reason = "Differentiate A w = λ w, and multiply by vᵀ"
        steps.append(
            Step(name, total if target is finite_rate else total / (value * model.step), reason)
        )
    return steps

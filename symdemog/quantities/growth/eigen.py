"""A matrix's dominant eigenvalue and eigenvectors as formulas, with their derivations."""

import sympy as sp

from symdemog.calculus.loops import eigenvector_formulas, loop_sum
from symdemog.claims.statements.steps import Step
from symdemog.errors import UndefinedError
from symdemog.expressions.cases import Conditional
from symdemog.expressions.matrices.arrays import Item, ProductOf, Transposed, named_matrix
from symdemog.expressions.matrices.spectral import Radius, eigenvectors
from symdemog.expressions.nodes import Named
from symdemog.expressions.walks import free
from symdemog.models.base import Model
from symdemog.models.capabilities import Projection
from symdemog.quantities.registry import Explanation


def _named_eigenvalue(projection: Projection) -> Named:
    return Named("λ", r"\lambda", projection.eigenvalue)


def eigenvalue_steps(model: Model) -> list[Step]:
    """Return the steps from a matrix, through its characteristic equation, to λ."""
    projection = model.require(Projection)
    value, matrix = _named_eigenvalue(projection), projection.matrix
    reason = "The dominant eigenvalue: the largest root of det(λ I − A) = 0"
    steps = [Step(value, Radius(named_matrix("A", matrix)), reason)]
    total = loop_sum(matrix, value)
    if total is not None and (spectrum := projection.spectrum):
        # Folding a stage's own loop away loses the root λ = that loop.
        looped = all(len(spectrum.graph.classes[k]) > 1 for k in spectrum.leading)
        total = total if looped and model.try_compute([total]) else None
    if total is not None:
        reason = (
            "Add the loops of the life cycle, each discounted by λ for every step; subtract pairs "
            "of loops with no stage in common, add such triples, and so on"
        )
        steps.append(Step(sp.S.One, total, reason))
    if not isinstance(value.definition, Radius):
        steps.append(Step(value, value.definition, "Solve for the largest root"))
    return steps


def eigenvector(model: Model, *, left: bool) -> sp.ImmutableMatrix:
    """Return v with 1 for the first stage, or w with the sum 1; in formulas where those hold."""
    projection = model.require(Projection)
    value, matrix = projection.require_growth(), projection.matrix
    vector = eigenvectors(matrix)[not left]
    if left and projection.spectrum and model.compute([Item(vector)], 3)[0] == 0:
        raise UndefinedError(
            "The first stage adds nothing to the part of the life cycle that grows fastest, so "
            "no reproductive value is 1 for it; put another stage first."
        )
    entries = [x / Item(vector) for x in vector.entries()] if left else vector.entries()
    explicit = free(matrix) or (not isinstance(value, Radius) and matrix.is_constant)
    if explicit and (found := eigenvector_formulas(matrix, value, left=left)):
        formulas, least = found
        clear = sp.Gt(value, least * sp.Rational(1001, 1000), evaluate=value.is_Rational)
        if (total := formulas[0] if left else sp.Add(*formulas)) != 0:
            pairs = zip(formulas, entries, strict=True)
            entries = [Conditional(x / total, clear, y) for x, y in pairs]
    return sp.ImmutableMatrix(entries)


def named_vector(model: Model, *, left: bool) -> tuple[list[sp.Expr], list[Step]]:
    """Return v or w in any scaling, entry by entry as names, and the steps that give them."""
    projection, letter = model.require(Projection), "v" if left else "w"
    value, whole = _named_eigenvalue(projection), projection.matrix
    found = eigenvector_formulas(whole, value, left=left)
    clear = found and model.try_compute([value - found[1]])
    vector = eigenvectors(whole)[not left]
    formulas = found[0] if found else []
    if projection.spectrum and not (clear and clear[0] > 0):
        formulas = []
    numbered = enumerate(formulas or vector.entries(), 1)
    entries = [Named(f"{letter}_{i}", f"{letter}_{{{i}}}", x) for i, x in numbered]
    if not formulas:
        matrix, name = named_matrix("A", whole), named_matrix(letter, vector)
        grown = Item(ProductOf(Transposed(matrix) if left else matrix, name))
        return entries, [
            Step(value * Item(name), grown, f"{letter} is an eigenvector; likewise in each row")
        ]
    matrix = Transposed(whole) if left else whole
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


def explain_vector(model: Model, note: str, *, left: bool) -> Explanation:
    """Return the derivation of `eigenvector`."""
    entries, steps = named_vector(model, left=left)
    if steps[0].defines and not (left and entries[0].definition == 1):
        (text, latex), size = ("v′", "v'") if left else ("c", "c"), len(entries)
        name = Named(f"{text}_{size}", f"{latex}_{{{size}}}", eigenvector(model, left=left)[-1])
        share = entries[-1] / (entries[0] if left else sp.Add(*entries))
        steps.append(Step(name, share, "Rescale; likewise for each stage"))
    stages = model.require(Projection).stages
    return Explanation(eigenvalue_steps(model) + steps, [note], row_title="stage", rows=stages)

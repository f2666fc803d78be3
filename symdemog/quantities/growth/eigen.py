"""A matrix's dominant eigenvectors as formulas, with their derivations."""

import sympy as sp

from symdemog.calculus.loops import eigenvector_formulas
from symdemog.claims.statements.steps import Step, definition, in_words
from symdemog.errors import UndefinedError
from symdemog.expressions.cases import Conditional
from symdemog.expressions.matrices.arrays import Item, Transposed
from symdemog.expressions.matrices.spectral import Radius, eigenvectors
from symdemog.expressions.nodes import Named
from symdemog.expressions.walks import free
from symdemog.models.base import Model
from symdemog.models.capabilities import Projection
from symdemog.quantities.growth.equation import eigenvalue_steps, natural_rate
from symdemog.quantities.registry import Explanation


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
    value, whole = natural_rate(model), projection.matrix
    found = eigenvector_formulas(whole, value, left=left)
    clear = found and model.try_compute([value - found[1]])
    vector = eigenvectors(whole)[not left]
    formulas = found[0] if found else []
    if projection.spectrum and not (clear and clear[0] > 0):
        formulas = []
    numbered = enumerate(formulas or vector.entries(), 1)
    entries = [Named(f"{letter}_{i}", f"{letter}_{{{i}}}", x) for i, x in numbered]
    equation = "Aᵀ v = λ v" if left else "A w = λ w"
    if not formulas:
        reason = f"The entries of {letter} solve {equation}, and add up to 1"
        return entries, [in_words(entry, reason) for entry in entries]
    matrix = Transposed(whole) if left else whole
    reason = f"Fix the scale of {letter}, and solve each other row of {equation} for its own stage"
    pivot = formulas.index(sp.S.One)
    steps = [Step(entries[pivot], sp.S.One, reason, defines=True)]
    rest = [i for i in range(len(entries)) if i != pivot]
    looped = len(matrix.part(rest, rest).graph.classes) < len(rest)
    for i in reversed(rest) if left else rest:
        sources = (j for j in matrix.graph.sources[i] if j != i)
        inflow = sp.Add(*(Item(matrix, i, j) * entries[j] for j in sources))
        # Rows that need one another are solved together.
        right = formulas[i] if looped else inflow / (value - Item(matrix, i, i))
        steps.append(Step(entries[i], right, reason))
    return entries, steps


def explain_vector(model: Model, note: str, *, left: bool) -> Explanation:
    """Return the derivation of `eigenvector`."""
    entries, steps = named_vector(model, left=left)
    values, results = eigenvector(model, left=left), entries
    if not (left and entries[0].definition == 1):
        text, latex = ("v′", "v'") if left else ("c", "c")
        results = [Named(f"{text}_{i}", f"{latex}_{{{i}}}", x) for i, x in enumerate(values, 1)]
        total = entries[0] if left else Named("W", "W", sp.Add(*entries))
        reason = "Divide by the first" if left else "Divide each by that"
        steps += [] if left else [definition(total, "Add them up")]
        steps += [Step(c, x / total, reason) for c, x in zip(results, entries, strict=True)]
    named = [Named(name.label, name.args[1], x) for name, x in zip(results, values, strict=True)]
    stages, steps = model.require(Projection).stages, eigenvalue_steps(model) + steps
    return Explanation(steps, [note], row_title="stage", rows=stages, results=named)

"""The steps from the characteristic equation L = 1 to the growth rate and the generation time."""

from dataclasses import replace

import sympy as sp

from symdemog.calculus.forms.size import size
from symdemog.claims.statements.steps import Step, chain, in_words, leading_to
from symdemog.expressions.matrices.arrays import named_matrix
from symdemog.expressions.matrices.spectral import Radius
from symdemog.expressions.nodes import Named
from symdemog.expressions.special_integrals import GammaTail
from symdemog.expressions.walks import contains
from symdemog.models.base import Model
from symdemog.models.capabilities import Projection, Renewal
from symdemog.quantities.formulas.characteristic import Characteristic, characteristic
from symdemog.quantities.formulas.workbench import LAMBDA, R, workbench
from symdemog.quantities.growth.transforms import transform_steps

#: The longest L that is printed, with its abbreviations.
_PRINTED = 400
#: The longest closed form that follows the sum or integral which defines L.
_ONE_LINE = 60


def natural_rate(model: Model) -> Named:
    """Return λ for a matrix or for a life table with symbols, and else r."""
    discrete = model.get(Projection) or (model.parameters and not model.continuous)
    return workbench(model).names[LAMBDA if discrete else R]


def printed_equation(model: Model) -> Characteristic | None:
    """Return the characteristic equation, if it is short enough to print."""
    if not (model.parameters or model.get(Projection)):
        return None
    found = characteristic(model)
    short = found and found.bench.total_cost(found.plain.expr) <= _PRINTED
    return found if found and short and found.is_confirmed else None


def named_total(model: Model, value: sp.Expr, mark: str = "") -> Named:
    """Return `value`, printing as L(λ) or L(r); or, with a prime as the `mark`, as L′."""
    text, latex = (x.name for x in natural_rate(model).args[:2])
    return Named(f"L{mark}({text})", f"L{mark}({latex})".replace("′", "'"), value)


def eigenvalue_steps(model: Model) -> list[Step]:
    """Return the steps from a matrix, through its characteristic equation, to λ."""
    value, matrix = natural_rate(model), named_matrix("A", model.require(Projection).matrix)
    reason = "The population grows by the factor λ, the dominant eigenvalue of A"
    if (equation := printed_equation(model)) is None:
        return [Step(value, Radius(matrix), reason)]
    bench = equation.bench
    total = named_total(model, bench.in_names(equation.formula))
    paths = "from one birth to the next" if equation.counts_births else "that return to one stage"
    loops = (
        f"Add up the life cycle's paths {paths}. Each stage on a path divides it by λ less "
        "the chance of staying in that stage"
    )
    renews = "The characteristic equation, det(λ I − A) = 0, says that they add up to 1"
    tests = tuple(map(bench.in_names, equation.dominance))
    return [
        *leading_to(value, [in_words(value, reason)]),
        Step(total, total.definition, loops, defines=True, settled=True),
        *leading_to(value, [Step(total, sp.S.One, renews, conditions=tests)]),
        in_words(value, "λ is the largest root"),
    ]


def lotka_steps(model: Model) -> list[Step]:
    """Return the steps from the schedules, through Lotka's equation, to `natural_rate`."""
    renewal, rate, r = model.require(Renewal), natural_rate(model), workbench(model).names[R]
    total = named_total(model, renewal.births(r))
    how = "at the rate r" if rate == r else "by the factor λ in each step"
    reason = "Discount a newborn's expected births by the growth until they occur"
    steps = transform_steps(total, renewal, renewal.births, r, 0, reason)
    start = next(k for k, step in enumerate(steps) if step.left == total)
    own = steps[start:]
    if model.parameters:
        own = [step for step in own if not step.rough]
        equation = printed_equation(model) if len(own) == 1 else None
        if (
            equation
            and size(equation.formula) <= _ONE_LINE
            and not contains(equation.formula, sp.Integral, sp.Sum)
        ):
            rules = [*(step.reason for step in steps[start:] if step.rough), *equation.plain.rules]
            right, tests = equation.bench.in_names(equation.formula), equation.plain.conditions
            reason = ". ".join(dict.fromkeys(rules)) or "That is"
            tests = tuple(map(equation.bench.in_names, tests))
            own.append(Step(own[-1].right, right, reason, continued=True, conditions=tests))
    return [
        *steps[:start],
        *leading_to(rate, [in_words(rate, f"Let the population grow {how}")]),
        *(replace(step, settled=True) for step in own),
        *leading_to(rate, [Step(total, sp.S.One, "Births renew themselves: Lotka's equation")]),
        in_words(rate, f"L falls as {rate.label} rises, so this has one real root"),
    ]


def equation_steps(model: Model) -> list[Step]:
    """Return the steps up to L = 1, without the last one, which solves that."""
    return (eigenvalue_steps(model) if model.get(Projection) else lotka_steps(model))[:-1]


def time_steps(model: Model, time: Named, written: list[Step]) -> list[Step]:
    """Return the steps to T: those `written` from its definition, and then from L."""
    equation = printed_equation(model) if model.parameters else None
    if not equation or equation.time is None or contains(equation.time, GammaTail, sp.Integral):
        return written
    bench, kept = equation.bench, [step for step in written if not step.rough]
    if not equation.counts_births:
        return [*kept, Step(time, bench.in_names(equation.time), "", continued=True, rough=True)]
    slope = named_total(model, bench.in_names(equation.formula.diff(bench.rate)), "′")
    right = -slope if model.continuous else -model.step * natural_rate(model) * slope
    how = (
        "each term of L"
        if equation.formula.is_Add
        else "the logarithm of each factor of L, which is 1"
    )
    last = Step(right, bench.in_names(equation.time), f"Differentiate {how}", continued=True)
    last = replace(last, rough=size(equation.time) > _ONE_LINE)
    if model.get(Projection):
        reason = (
            "L discounts a birth by λ for each step of its parent's age, so L′ gives the mean age"
        )
        return [*chain(time, [(right, reason)]), last]
    return [*kept, Step(kept[-1].right, right, "", continued=True), last]

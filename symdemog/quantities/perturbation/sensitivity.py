"""How any quantity responds to a model's parameters or entries."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, Literal, Unpack

import sympy as sp

from symdemog import limits
from symdemog.claims.statements.steps import Step
from symdemog.errors import InputError, UndefinedError
from symdemog.expressions.nodes import Named
from symdemog.expressions.walks import free, substitute
from symdemog.models.base import Model
from symdemog.models.capabilities import Cohort, Entries, Projection
from symdemog.models.existence import exists_if
from symdemog.models.ranges import finite
from symdemog.notation.latex.text import name_latex
from symdemog.notation.printing import readable
from symdemog.quantities.growth.rates import finite_rate, growth_rate
from symdemog.quantities.options import Of, OrderedOptions, PassedOptions
from symdemog.quantities.perturbation import derivatives
from symdemog.quantities.registry import Explanation, explains, find, named, quantity

By = Literal["parameter", "entry"] | None


class _Request:
    """What is differentiated, with which of its options, and by what."""

    def __init__(self, model: Model, of: Of, by: By, options: Mapping[str, Any]) -> None:
        if isinstance(of, partial):
            options, of = {**of.keywords, **options}, of.func
        self.model, self.options = model, options
        self.by = by or ("parameter" if model.parameters or model.continuous else "entry")
        self.left_out = model.integers | model.grid_parameters
        self.parameters = [p for p in model.parameters if p not in self.left_out]
        if self.by == "parameter" and not self.parameters:
            remedy = "give its numbers names" if model.continuous else "differentiate by entry"
            raise UndefinedError(f"The model has no parameters; {remedy}.")
        self.quantity = find(of or (growth_rate if model.continuous else finite_rate))
        self.of = self.quantity.function
        for key in options.keys() - self.quantity.keywords.keys():
            raise InputError(f"The option {key!r} does not apply to {self.quantity.name}.")
        self.is_rate = self.of in (growth_rate, finite_rate)

    def value(self) -> sp.Expr:
        value, name = self.of(self.model, **self.options), self.quantity.name
        if (
            not isinstance(value, sp.Expr)
            or value.is_Matrix
            or free(value) - set(self.model.parameters)
        ):
            raise InputError(f"A sensitivity is of a single number, which {name} is not.")
        if value.is_infinite:
            raise UndefinedError(f"{name} is infinite, and so has no derivative.")
        exists_if(lambda: finite(value))
        return value

    def by_entry(self) -> tuple[sp.ImmutableMatrix, Sequence[sp.Expr]]:
        """The derivative by each entry, and the entries."""
        model = self.model
        if self.is_rate and (projection := model.get(Projection)):
            return derivatives.by_matrix_entry(model, self.of), projection.matrix.explicit()
        self.value()
        if not (entries := model.get(Entries)):
            raise InputError(f"This {model.described} has no entries; differentiate by parameter.")
        new = entries.with_symbols()
        value = self.of(model.with_parts(new.parts, new.values), **self.options)
        slopes = substitute(sp.Tuple(*map(value.diff, new.symbols)), new.stands_for)
        return sp.ImmutableMatrix(*new.symbols.shape, slopes.args), [
            new.stands_for[symbol] for symbol in new.symbols
        ]

    def explain(self, noun: str) -> tuple[Explanation, Named]:
        """The derivation of the derivatives, and the quantity as a name."""
        model, own = self.model, self.quantity.explain(self.model, **self.options)
        name = named(self.of, model, **self.options)
        name = Named(own.symbol.label, own.symbol.args[1], name.definition) if own.symbol else name
        given = "".join(f", with {key} = {_stated(x)}" for key, x in self.options.items())
        note = f"{noun} of {name.label} ({self.quantity.title.lower()}){given}, by {self.by}."
        found = Explanation(own.steps, [note], choices={"of": self.quantity.name, "by": self.by})
        if self.by == "parameter":
            found.row_title, found.steps = "parameter", self._parameter_steps(name, own.steps)
            found.results = [derivatives.named_derivative(name, p) for p in self.parameters]
            if self.left_out:
                why = "they are whole numbers" if model.integers else "they set the cycle's grid"
                names = ", ".join(sorted(map(str, self.left_out)))
                found.notes.append(f"Left out, since {why}: {names}.")
        elif projection := model.get(Projection):
            found.row_title, found.rows = "to \\ from", projection.stages
            found.columns = projection.stages
            if self.is_rate:
                found.steps, found.results = derivatives.matrix_entry_steps(model, self.of)
            else:
                found.notes.append(
                    "An entry with births changes in F, any other in U, and a zero not at all."
                )
        else:
            found.rows = [readable(age) for age in model.require(Cohort).usual_ages()]
            found.row_title, found.columns = "age", ["survival", "fecundity"]
            found.notes.append("Survival is the chance of reaching the next age.")
        return found, name

    def _parameter_steps(self, name: Named, steps: list[Step]) -> list[Step]:
        if self.is_rate and (
            found := derivatives.implicit_steps(self.model, self.of, self.parameters)
        ):
            return found
        for parameter in self.parameters:
            left, right = (
                derivatives.named_derivative(name, parameter),
                sp.Derivative(name, parameter),
            )
            steps.append(Step(left, right, f"Differentiate {name.label}", defines=True, rough=True))
        return steps


def _stated(value: Any) -> str:
    return ", ".join(map(str, value)) if isinstance(value, list | tuple) else str(value)


@quantity("s", "s")
def sensitivity(
    model: Model,
    *,
    of: Of = None,
    by: Literal["parameter", "entry"] | None = None,
    order: int = 1,
    **options: Unpack[PassedOptions],
) -> Any:
    """Derivative of a quantity by each parameter or entry.

    By parameter it is a dictionary by name. By entry it is a matrix; a life table's has a row for
    each age, and columns for survival to the next age and for fecundity.

    Args:
        model: Any model that has the quantity.
        of: The quantity to differentiate: r in continuous time and λ otherwise, unless given. To
            give it an order of its own, write `functools.partial(sd.delta_m, order=2)`.
        by: What to differentiate by; unless given, by parameter where the model has any.
        order: 2 gives the matrix of second derivatives. A matrix's entries then run row by row.
        **options: The options of the quantity `of`, such as `initial`.

    >>> import symdemog as sd
    >>> sd.sensitivity(sd.ContinuousModel(mortality="d", fecundity="b"), of="R0")
    {'b': 1/d, 'd': -b/d**2}
    """
    request = _Request(model, of, by, options)
    second = limits.whole_number(order, "order", 1, 2) == 2
    if request.by == "entry" and not second:
        return request.by_entry()[0]
    if request.by == "entry":
        if not model.get(Projection):
            raise UndefinedError(
                f"A {model.described} has no second derivatives by entry; name its rates."
            )
        return derivatives.second_by_matrix_entry(model, request.of)
    value, parameters = request.value(), request.parameters
    if second:
        return sp.ImmutableMatrix([[value.diff(p).diff(q) for q in parameters] for p in parameters])
    return {parameter.name: value.diff(parameter) for parameter in parameters}


@explains(sensitivity)
def _explain_sensitivity(
    model: Model, *, of: Of = None, by: By = None, order: int = 1, **options: Any
) -> Explanation:
    request = _Request(model, of, by, options)
    found, name = request.explain("Sensitivity" if order == 1 else "Second derivatives")
    if order == 2:
        entries = [f"{i}←{j}" for i in found.rows for j in found.columns]
        found.rows = found.columns = entries or [p.name for p in request.parameters]
        found.results = ()
        if request.by == "parameter":
            found.results, steps = derivatives.second_steps(name, request.parameters)
            found.steps += steps
        found.row_title, found.choices = request.by, {**found.choices, "order": 2}
    return found


@quantity("e", "e")
def elasticity(
    model: Model,
    *,
    of: Of = None,
    by: Literal["parameter", "entry"] | None = None,
    **options: Unpack[OrderedOptions],
) -> Any:
    """Proportional change in a quantity for a proportional change in each parameter or entry.

    It is shaped as `sensitivity` is.

    Args:
        model: Any model that has the quantity.
        of: The quantity to differentiate: r in continuous time and λ otherwise, unless given.
        by: What to differentiate by; unless given, by parameter where the model has any.
        **options: The options of the quantity `of`, such as `initial` or `order`.

    >>> import symdemog as sd
    >>> model = sd.MatrixModel([[2, 6], [0.5, 0]])
    >>> model.evaluate(sd.elasticity(model))
    array([[0.5 , 0.25],
           [0.25, 0.  ]])
    """
    request = _Request(model, of, by, options)
    if (value := request.value()) == 0:
        raise UndefinedError(
            f"{request.quantity.name} is 0, so it has no elasticity; use its sensitivity."
        )
    if request.by == "parameter":
        return {p.name: p * value.diff(p) / value for p in request.parameters}
    slopes, entries = request.by_entry()
    shares = [x * slope / value if x != 0 else x for x, slope in zip(entries, slopes, strict=True)]
    return sp.ImmutableMatrix(*slopes.shape, shares)


@explains(elasticity)
def _explain_elasticity(
    model: Model, *, of: Of = None, by: By = None, **options: Any
) -> Explanation:
    request = _Request(model, of, by, options)
    found, target = request.explain("Elasticity")
    if request.by == "entry":
        found.notes.append(f"Each is the entry times its sensitivity, divided by {target.label}.")
        found.results = ()
        return found
    reason = "Scale both changes by the sizes of what changes"
    if not request.is_rate:
        found.steps = request.quantity.explain(model, **request.options).steps
        reason = f"Differentiate the logarithm of each factor of {target.label}"
    found.results = []
    for name, value in elasticity(model, of=of, by=by, **options).items():
        left, p = Named(f"e[{name}]", f"e_{{{name_latex(name)}}}", value), model[name]
        found.results.append(left)
        if request.is_rate:
            step = Step(left, p * derivatives.named_derivative(target, p) / target, reason)
        else:
            step = Step(left, p * sp.Derivative(sp.log(target), p), reason, defines=True)
        found.steps.append(step)
    return found

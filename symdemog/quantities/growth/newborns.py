"""The kinds of newborn in a continuous model that has several."""

from __future__ import annotations

import sympy as sp

from symdemog.models.base import Model
from symdemog.models.capabilities import NewbornKinds
from symdemog.quantities.growth.rates import growth_rate
from symdemog.quantities.registry import Explanation, explains, quantity, steps_to


@quantity("u", "u", NewbornKinds)
def newborn_mix(model: Model) -> sp.ImmutableMatrix:
    """Share of each kind among the newborns of the stable population.

    The right eigenvector of K(r), the discounted births of each kind by each (de Roos 2008).

    Args:
        model: A continuous model with `newborns`.

    >>> import symdemog as sd
    >>> both = {"offspring": {"shy": 0.75, "bold": 0.25}}
    >>> model = sd.ContinuousModel(mortality=1, fecundity=2, newborns={"shy": both, "bold": both})
    >>> model.evaluate(sd.newborn_mix(model))
    array([0.75, 0.25])
    """
    return sp.ImmutableMatrix(model.require(NewbornKinds).eigenvector(left=False))


@quantity("v(0)", "v(0)", NewbornKinds)
def newborn_value(model: Model) -> sp.ImmutableMatrix:
    """Reproductive value of each kind of newborn, scaled to sum to 1.

    The left eigenvector of K(r); see `newborn_mix`.

    Args:
        model: A continuous model with `newborns`.

    >>> import symdemog as sd
    >>> kinds = {"poor": {"offspring": {"rich": 1}}, "rich": {"offspring": {"poor": 9}}}
    >>> model = sd.ContinuousModel(mortality=1, fecundity=2, newborns=kinds)
    >>> model.evaluate(sd.newborn_value(model))
    array([0.25, 0.75])
    """
    return sp.ImmutableMatrix(model.require(NewbornKinds).eigenvector(left=True))


@explains(newborn_mix, newborn_value)
def _explain(model: Model) -> Explanation:
    note = "The mix is the right eigenvector of K(r), and the values are the left one."
    kinds = model.require(NewbornKinds).kinds
    return Explanation(steps_to(growth_rate, model), [note], row_title="kind", rows=kinds)

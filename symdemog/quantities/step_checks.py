"""The steps of a derivation, as claims to be checked."""

from collections.abc import Sequence

import sympy as sp

from symdemog.claims.claim import Claim
from symdemog.claims.statements.statement import Statement
from symdemog.claims.statements.steps import Step
from symdemog.expressions.nodes import expand_names
from symdemog.expressions.walks import free
from symdemog.models.base import Model

_POINTS = 4
_TIME_LIMIT = 60.0


def step_entries(model: Model, steps: Sequence[Step]) -> list[Claim]:
    """Each step at the model's values, at several ages if it has one.

    A parameter without a value is tried between 0 and 1. Sums and integrals are computed as they
    stand, so a closed form is checked by a method other than the one that gave it.
    """
    entries = []
    for number, step in enumerate(steps, 1):
        varying = free(sp.Tuple(step.left, step.right)) - model.values.keys()
        assumptions = [
            test
            for symbol in varying
            for test in (symbol > 0, symbol < (1 if symbol in model.parameters else 100))
        ]
        assumptions += [
            c for c in (*model.validity(), *map(expand_names, step.conditions)) if free(c) & varying
        ]
        ages = varying.difference(model.parameters)
        sign = ":=" if step.defines or step.approximates else "="
        statement = Statement(
            (step.left, step.right),
            (sign,),
            tuple(assumptions),
            model.integers | (frozenset() if model.continuous else ages),
            dict(model.values),
            points=_POINTS,
        )
        entries.append(Claim(f"step-{number}", statement, _TIME_LIMIT, note=step.reason))
    return entries

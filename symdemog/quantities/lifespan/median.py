"""The median age at death."""

import sympy as sp

from symdemog.claims.statements.steps import Step, in_words, leading_to, needing
from symdemog.errors import UndefinedError
from symdemog.evaluation.roots import NoRootError
from symdemog.expressions.cases import Conditional, with_fixed_cases
from symdemog.expressions.last_true import LastTrue
from symdemog.expressions.nodes import Named, Unevaluated
from symdemog.expressions.root import Root
from symdemog.expressions.walks import dummy, free, substitute
from symdemog.models.base import Model
from symdemog.models.capabilities import Cohort
from symdemog.quantities.registry import Explanation, explains, named, quantity

_K, _HALF, _FEW = dummy("k"), sp.S.Half, sp.Rational(1, 1000)


class _Halving(Unevaluated, Root):
    """The root of 1/2 + l(k) = 1 among the times k > 0, which is evaluated as a plain `Root`."""

    differentiate = Root.differentiate

    def __new__(cls, function: sp.Expr, variable: sp.Symbol) -> sp.Expr:
        return sp.Expr.__new__(cls, function, variable)

    def shown(self) -> sp.Basic:
        # That may try any real k, and this takes each to a time. Where few have died or few are
        # left, the curve is held level: its slope there would throw Newton's method far off.
        time = Conditional(1 + _K, _K >= 0, 1 / (1 - _K))
        alive = substitute(self.function - _HALF, {self.variable: time})
        level = Conditional(Conditional(alive, alive > _FEW, _FEW), alive < 1 - _FEW, 1 - _FEW)
        return substitute(time, {_K: Root(_HALF + level, _K)})


@quantity("x_50", "x_{50}", Cohort)
def median_age(model: Model) -> sp.Expr:
    """Median age at death, by which half of a cohort has died.

    Where age runs continuously it is the root of l(x) = 1/2. Within an age group l falls along a
    straight line, or exponentially where the group is open or its death rate is taken as constant.
    In discrete time it is the last age that more than half reach, as for
    `age_distribution(model, "death")`; in a matrix, that counts the step of death in full. If half
    never die it is infinite, or an error where it would be a root.

    Args:
        model: A life table, continuous model or matrix.

    >>> import symdemog as sd
    >>> sd.median_age(sd.ContinuousModel(mortality="mu"))
    log(2)/mu
    >>> sd.median_age(sd.load("lecture"))
    1
    """
    cohort = model.require(Cohort)
    if step := cohort.interval:
        alive = with_fixed_cases(cohort.survivorship(cohort.first_age + _K * step), _K)
        count = LastTrue(alive > _HALF, _K)
        known = None if free(count) else model.try_compute([count])
        return cohort.first_age + step * (known[0] if known else count)
    alive = cohort.survivorship(cohort.first_age + _K)
    if isinstance(alive, sp.exp) and _K not in free(hazard := -alive.exp / _K):
        return cohort.first_age + Conditional(sp.log(2) / hazard, hazard > 0, sp.oo)
    root = _Halving(_HALF + with_fixed_cases(alive, _K), _K)
    try:
        model.compute([root] if free(root) <= model.values.keys() else [], 3)
    except NoRootError:
        raise UndefinedError("Half or more never die; give the last ages a death rate.") from None
    return cohort.first_age + root


@explains(median_age)
def _explain(model: Model) -> Explanation:
    cohort, median = model.require(Cohort), named(median_age, model)
    alive = Named("l(x_50)", "l(x_{50})", cohort.survivorship(median.definition))
    # In a table, l may step past one half.
    step = Step(alive, _HALF, "Half have died by the median age", defines=not model.continuous)
    if cohort.interval:
        meaning = "The median is the last age that more than half reach"
        steps = [*needing(median, alive), in_words(median, meaning)]
    else:
        steps = [*leading_to(median, [step]), in_words(median, "Solve for that age")]
    return Explanation([*cohort.definitions(), *steps])

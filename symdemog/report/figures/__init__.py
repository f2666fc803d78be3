"""`plot`: a model's usual figures, as Matplotlib's."""

import inspect
import textwrap
from collections.abc import Callable, Sequence
from typing import Any, Unpack

import matplotlib
from matplotlib.figure import Figure

from symdemog.errors import InputError, checks_keywords, unknown_name
from symdemog.models.base import Model, require_model
from symdemog.quantities.options import Options
from symdemog.quantities.registry import find, shows_options
from symdemog.report.figures import by_age, life_cycle, responses
from symdemog.report.figures.drawing import STYLE, NotebookFigure

_FIGURES: dict[str, Callable[..., None]] = {
    "schedules": by_age.schedules,
    "structure": by_age.structure,
    "life_cycle": life_cycle.graph,
    "elasticity": responses.elasticities,
    "projection": by_age.projection,
    "coexistence": responses.coexistence,
}


@shows_options
@checks_keywords
def plot(
    model: Model,
    what: str = "schedules",
    *,
    against: str | None = None,
    between: Sequence[float | str] | None = None,
    **options: Unpack[Options],
) -> Figure:
    """Draw a figure of a model, and return it as Matplotlib's.

    Args:
        model: Any model.
        what: "schedules", "structure", "life_cycle", "elasticity", "projection" or "coexistence".
            With `against` it is any quantity, which is drawn with its approximations beside it.
        against: The name of the parameter to vary.
        between: The ends of its range; unless given, from half to twice its own value.
        **options: The figure's or the quantity's, as in `derive`.

    >>> import symdemog as sd
    >>> sd.plot(sd.load("lecture"), "structure").axes[0].get_ylabel()
    'Share of the stable population'
    """
    require_model(model)
    given = {key: value for key, value in options.items() if value is not None}
    with matplotlib.rc_context(STYLE):  # type: ignore[arg-type]
        figure = NotebookFigure(layout="constrained")
        figure.suptitle(textwrap.fill(model.name, 70))
        if against is not None:
            responses.against(figure, model, find(what), str(against), between, given)
        else:
            _choose(what, between, given)(figure, model, **given)
    return figure


def _choose(what: str, between: Any, options: dict[str, Any]) -> Callable[..., None]:
    if (name := str(what).replace("-", "_")) not in _FIGURES or between is not None:
        fault = "" if name in _FIGURES else f"{unknown_name('figure', str(what), _FIGURES)} "
        raise InputError(f"{fault}For a quantity over a range, name a parameter with --against.")
    taken = inspect.getfullargspec(_FIGURES[name])
    if not taken.varkw and (unknown := options.keys() - taken.args[2:]):
        raise InputError(f"The option {min(unknown)!r} does not apply to the figure {name}.")
    return _FIGURES[name]

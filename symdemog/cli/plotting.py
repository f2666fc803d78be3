"""What `symdemog plot` does with its arguments."""

import io
import warnings
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from symdemog.cli.options import Group, Source, Values, with_groups
from symdemog.cli.output import assignments, complain, emit, working
from symdemog.cli.sources import input_files, one_model
from symdemog.errors import InputError
from symdemog.report.figures import plot

_FORMATS = ("png", "pdf", "svg")


@with_groups
def run(
    source: Source,
    what: Annotated[
        str,
        Argument(
            help="schedules, structure, life_cycle, elasticity, projection, coexistence; or, with "
            "--against, any quantity."
        ),
    ] = "schedules",
    *,
    output: Annotated[Path, Option("--output", "-o", metavar="FILE", help=".png, .pdf or .svg.")],
    against: Annotated[str | None, Option(metavar="NAME", help="The parameter to vary.")] = None,
    between: Annotated[str | None, Option(metavar="A,B", help="The parameter's range.")] = None,
    set_: Values = None,
    options: Group,
    reading: Group,
) -> None:
    """Draw the figure into the output file."""
    keys = {**options, "against": against, "between": between.split(",") if between else None}
    if (format_ := output.suffix.lower()[1:]) not in _FORMATS:
        raise InputError(f"Cannot draw into {output.name}; use .{', .'.join(_FORMATS)}.")
    model, image = one_model([source], assignments(set_), **reading), io.BytesIO()
    with warnings.catch_warnings(record=True) as caught, working("Drawing"):
        # What Matplotlib's own dependencies deprecate is nothing that the user can mend.
        warnings.simplefilter("ignore", DeprecationWarning)
        plot(model, what, **keys).savefig(image, format=format_, dpi=150)
    emit(image.getvalue(), output, input_files([source], reading))
    for warning in dict.fromkeys([*model.warnings, *(str(x.message) for x in caught)]):
        complain(f"Warning: {warning}")

"""What `symdemog simulate` does with its arguments."""

from typing import Annotated

from typer import Argument, Option

from symdemog.cli.options import Format, Group, Output, Values, with_groups
from symdemog.cli.output import assignments, bar, choose_format, deliver
from symdemog.cli.sources import input_files, one_model, split_sources
from symdemog.errors import InputError
from symdemog.report.simulation import simulate


@with_groups
def run(
    source: Annotated[str, Argument(help="A model with an environment, or a lottery model.")],
    more: Annotated[
        list[str] | None, Argument(help="More yearly matrices, or the quantity to estimate.")
    ] = None,
    set_: Values = None,
    steps: Annotated[int, Option(metavar="N", help="How long a run.")] = 2_000_000,
    seed: Annotated[int, Option(metavar="N", help="Of the random numbers.")] = 0,
    format_: Format = None,
    output: Output = None,
    *,
    reading: Group,
) -> None:
    """Write the estimate and its standard error."""
    chosen = choose_format(format_, output)
    sources, names = split_sources(source, more or [])
    if len(names) > 1:
        raise InputError("Simulate one quantity at a time.")
    model = one_model(sources, assignments(set_), **reading)
    with bar("Simulating") as progress:
        result = simulate(model, *names, steps=steps, seed=seed, progress=progress)
    deliver(result, chosen, output, input_files(sources, reading))

"""What `symdemog verify` does with its arguments."""

from typing import Annotated, Any

import typer
from typer import Argument, Option

from symdemog import verification
from symdemog.cli.options import Format, Group, Output, Values, with_groups
from symdemog.cli.output import assignments, choose_format, deliver, progress, status_of
from symdemog.cli.sources import input_files
from symdemog.errors import InputError
from symdemog.files.load import load
from symdemog.papers import LEDGERS


@with_groups
def run(
    claims: Annotated[
        list[str] | None,
        Argument(
            help="Ledgers, claim files, or statements as formulas or LaTeX. None: every ledger."
        ),
    ] = None,
    assume: Annotated[
        list[str] | None, Option(metavar="CONDITION", help='Such as "0 < d < 1".')
    ] = None,
    integer: Annotated[
        list[str] | None, Option(metavar="NAME", help="A symbol that is a whole number.")
    ] = None,
    model: Annotated[
        str | None, Option(metavar="SOURCE", help="A model whose quantities the claims name.")
    ] = None,
    time_limit: Annotated[
        float | None, Option(metavar="SECONDS", help="For each claim; 10 unless given.")
    ] = None,
    set_: Values = None,
    format_: Format = None,
    output: Output = None,
    *,
    reading: Group,
) -> None:
    """Write the verdicts, and exit with the status of the worst."""
    sources, chosen = claims or [], choose_format(format_, output)
    keys: dict[str, Any] = {"assume": assume, "integers": integer, "time_limit": time_limit}
    keys["values"] = assignments(set_) or None
    given = {key: value for key, value in keys.items() if value is not None}
    inputs = list(filter(None, map(verification.claim_file, sources)))
    if model is not None:
        given["model"] = load(model, **reading)
        inputs += input_files([model], reading)
    elif any(reading.values()):
        raise InputError("The options for reading a model go with --model.")
    verdicts = verification.run(sources or list(LEDGERS), given, progress)
    if chosen != "text":
        verdicts._echo = True
    deliver(verdicts, chosen, output, inputs)
    raise typer.Exit(status_of(verdicts._outcomes))

"""The commands and their options."""

from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

from symdemog import __version__
from symdemog.cli.options import Group, with_groups
from symdemog.cli.output import DOCUMENTS, assignments, choose_format

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    # Rich's help takes longer to print than the rest of the start-up.
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

Values = Annotated[
    list[str] | None, Option("--set", metavar="NAME=VALUE", help="A parameter's value.")
]
Format = Annotated[
    str | None, Option("--format", metavar="F", help="text, latex, markdown, html or json.")
]
Output = Annotated[
    Path | None,
    Option("--output", "-o", metavar="FILE", help="Write here, in the extension's format."),
]


def _version(wanted: bool) -> None:
    if wanted:
        print(f"symdemog {__version__}")
        raise typer.Exit


@app.callback()
def _symdemog(
    version: Annotated[
        bool, Option("--version", callback=_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Population mathematics, done exactly. Try: symdemog derive medfly"""


@app.command()
@with_groups
def derive(
    source: Annotated[str, Argument(help="A bundled example, a model file or a table.")],
    quantities: Annotated[
        list[str] | None, Argument(help="What to derive; see `symdemog list`.")
    ] = None,
    set_: Values = None,
    digits: Annotated[int | None, Option(metavar="N", help="Give N right digits.")] = None,
    check: Annotated[bool, Option("--check", help="Verify each printed step.")] = False,
    format_: Annotated[
        str | None,
        Option("--format", metavar="F", help="text, latex, markdown, html, json or csv."),
    ] = None,
    output: Output = None,
    *,
    options: Group,
    reading: Group,
) -> None:
    """Derive quantities step by step, or give the usual ones briefly."""
    from symdemog.cli import deriving

    request = deriving.Request(
        quantities=quantities or [],
        values=assignments(set_, "--set"),
        options=options,
        digits=digits,
        check=check,
        format=choose_format(format_, output, (*DOCUMENTS, "csv")),
        output=output,
    )
    raise typer.Exit(deriving.run(source, reading, request))


@app.command()
@with_groups
def verify(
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
    """Check equations: a paper's, a file's, or your own."""
    from symdemog.cli import verifying

    keys: dict[str, Any] = {"assume": assume, "integers": integer, "time_limit": time_limit}
    keys["values"] = assignments(set_, "--set") or None
    chosen = choose_format(format_, output, DOCUMENTS)
    raise typer.Exit(verifying.run(claims or [], keys, model, reading, chosen, output))


@app.command()
@with_groups
def generate(
    source: Annotated[str, Argument(help="A bundled example, a model file or a table.")],
    quantities: Annotated[list[str], Argument(help="What the function gives.")],
    language: Annotated[
        str | None, Option(metavar="python|c|r", help="Unless the output's extension says.")
    ] = None,
    name: Annotated[
        str | None, Option("--name", metavar="NAME", help="Of the function; else the quantity's.")
    ] = None,
    set_: Annotated[
        list[str] | None,
        Option("--set", metavar="NAME=VALUE", help="Fix a parameter, and take it off the list."),
    ] = None,
    output: Annotated[
        Path | None, Option("--output", "-o", metavar="FILE", help="Write here.")
    ] = None,
    *,
    options: Group,
    reading: Group,
) -> None:
    """Write a function of the model's parameters in Python, C or R."""
    from symdemog.cli import generating

    values = assignments(set_, "--set")
    generating.run(source, reading, quantities, options, values, language, name, output)


@app.command()
@with_groups
def simulate(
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
    """Estimate the growth rate in a random environment, with its standard error."""
    from symdemog.cli import simulating

    chosen, values = choose_format(format_, output, DOCUMENTS), assignments(set_, "--set")
    simulating.run([source, *(more or [])], reading, values, steps, seed, chosen, output)


@app.command()
@with_groups
def plot(
    source: Annotated[str, Argument(help="A bundled example, a model file or a table.")],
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
    """Draw a figure of the model."""
    from symdemog.cli import plotting

    keys = {**options, "against": against, "between": between.split(",") if between else None}
    plotting.run(source, reading, assignments(set_, "--set"), what, keys, output)


@app.command("list")
def list_() -> None:
    """List the bundled examples, the quantities and the ledgers."""
    from symdemog.cli.listing import listing

    print(listing(), end="")

"""The commands and their options."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from symdemog import __version__
from symdemog.cli.output import DOCUMENTS, assignments, bar, choose_format, deliver
from symdemog.errors import InputError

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
def derive(
    source: Annotated[str, Argument(help="A bundled example, a model file or a table.")],
    quantities: Annotated[
        list[str] | None, Argument(help="What to derive; see `symdemog list`.")
    ] = None,
    set_: Values = None,
    of: Annotated[
        str | None, Option(metavar="QUANTITY", help="What a sensitivity or elasticity is of.")
    ] = None,
    by: Annotated[
        str | None, Option(metavar="parameter|entry", help="What to differentiate by.")
    ] = None,
    order: Annotated[int | None, Option(metavar="N", help="Of a Δ-measure or a series.")] = None,
    form: Annotated[
        str | None, Option(metavar="NAME", help="Which form of a quantity that has several.")
    ] = None,
    ages: Annotated[
        str | None, Option(metavar="A,B,…", help="Ages at which to show a formula in age.")
    ] = None,
    initial: Annotated[
        str | None, Option(metavar="N1,N2,…", help="A matrix model's population by stage.")
    ] = None,
    steps: Annotated[int | None, Option(metavar="N", help="How far to project.")] = None,
    parameter: Annotated[str | None, Option(metavar="NAME", help="What a threshold is of.")] = None,
    rate: Annotated[
        str | None, Option(metavar="R", help="The growth rate to reach or assume.")
    ] = None,
    digits: Annotated[int | None, Option(metavar="N", help="Give N right digits.")] = None,
    check: Annotated[bool, Option("--check", help="Verify each printed step.")] = False,
    format_: Annotated[
        str | None, Option("--format", metavar="F", help="text, latex, markdown, json or csv.")
    ] = None,
    output: Output = None,
    year: Annotated[str | None, Option(metavar="Y", help="Which year of a table.")] = None,
    select: Annotated[
        list[str] | None, Option(metavar="COLUMN=VALUE", help="Which of a file's models.")
    ] = None,
    fertility: Annotated[
        Path | None,
        Option(metavar="FILE", help="Births by age, or a matrix's F, from a second file."),
    ] = None,
    sex_ratio: Annotated[
        str | None, Option(metavar="RATIO", help="Boys per girl, where births count both.")
    ] = None,
    open_ended: Annotated[
        bool, Option("--open-ended", help="A table's last row holds at all later ages.")
    ] = False,
    column: Annotated[
        list[str] | None, Option(metavar="KIND=NAME", help="What a column holds.")
    ] = None,
    decimal: Annotated[str | None, Option(metavar="MARK", help="A table's decimal mark.")] = None,
    static: Annotated[
        str | None, Option(metavar="RATE", help="Counts are a cross-section, growing at RATE.")
    ] = None,
    census: Annotated[
        str | None, Option(metavar="pre|post|flow", help="Turn a table into its matrix.")
    ] = None,
    births: Annotated[
        str | None, Option(metavar="ENTRIES", help='Which of a matrix are births: "column 6".')
    ] = None,
    clonal: Annotated[Path | None, Option(metavar="FILE", help="A matrix's clonal births.")] = None,
    step: Annotated[
        str | None, Option(metavar="TIME", help="A matrix's step; makes one of a continuous model.")
    ] = None,
    start: Annotated[
        str | None, Option(metavar="STAGE|N1,N2,…", help="Where a matrix's cohort begins.")
    ] = None,
) -> None:
    """Derive quantities step by step, or give the usual ones briefly."""
    from symdemog.cli import deriving

    request = deriving.Request(
        quantities=quantities or [],
        values=assignments(set_, "--set"),
        options={
            "of": of,
            "by": by,
            "order": order,
            "form": form,
            "parameter": parameter,
            "rate": rate,
            "initial": initial.split(",") if initial else None,
            "steps": steps,
            "ages": ages.split(",") if ages else None,
        },
        digits=digits,
        check=check,
        format=choose_format(format_, output, (*DOCUMENTS, "csv")),
        output=output,
    )
    reading = {
        "year": year,
        "select": assignments(select, "--select"),
        "fertility": fertility,
        "sex_ratio": sex_ratio,
        "open_ended": open_ended or None,
        "columns": assignments(column, "--column"),
        "decimal": decimal,
        "static": static,
        "census": census,
        "births": births,
        "clonal": clonal,
        "step": step,
        "start": start.split(",") if start and "," in start else start,
    }
    raise typer.Exit(deriving.run(source, reading, request))


@app.command()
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
    format_: Format = None,
    output: Output = None,
) -> None:
    """Check equations: a paper's, a file's, or your own."""
    from symdemog.cli import verifying

    keys = {"assume": assume, "integers": integer, "model": model, "time_limit": time_limit}
    chosen = choose_format(format_, output, DOCUMENTS)
    raise typer.Exit(verifying.run(claims or [], keys, chosen, output))


@app.command()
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
) -> None:
    """Estimate the growth rate in a random environment, with its standard error."""
    from symdemog.cli import deriving
    from symdemog.files.load import locate
    from symdemog.report.simulation import simulate

    sources, names = deriving.split_sources(source, more or [])
    if len(names) > 1:
        raise InputError("Simulate one quantity at a time.")
    chosen = choose_format(format_, output, DOCUMENTS)
    model = deriving.one_model(sources, assignments(set_, "--set"))
    with bar("Simulating") as progress:
        result = simulate(model, *names, steps=steps, seed=seed, progress=progress)
    deliver(result, chosen, output, map(locate, sources))


@app.command("list")
def list_() -> None:
    """List the bundled examples, the quantities and the ledgers."""
    from symdemog.cli.listing import listing

    print(listing(), end="")

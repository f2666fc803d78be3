"""The commands. Each has a module with a function `run`, whose arguments are its options."""

from collections.abc import Sequence
from importlib import import_module
from typing import Annotated

import typer
from typer import Option

from symdemog import __version__

_COMMANDS = {
    "derive": ("deriving", "Derive quantities step by step, or give the usual ones briefly."),
    "verify": ("verifying", "Check equations: a paper's, a file's, or your own."),
    "generate": ("generating", "Write a function of the model's parameters in Python, C or R."),
    "simulate": (
        "simulating",
        "Estimate the growth rate in a random environment, with its standard error.",
    ),
    "plot": ("plotting", "Draw a figure of the model."),
    "list": ("listing", "List the bundled examples, the quantities and the ledgers."),
}


def _version(wanted: bool) -> None:
    if wanted:
        print(f"symdemog {__version__}")
        raise typer.Exit


def _symdemog(
    version: Annotated[
        bool, Option("--version", callback=_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Population mathematics, done exactly. Try: symdemog derive medfly"""


def app_for(arguments: Sequence[str]) -> typer.Typer:
    """Return the program. Only the command that the arguments name is loaded, and SymPy with it."""
    app = typer.Typer(
        callback=_symdemog,
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        # Rich's help takes longer to print than the rest of the start-up.
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    wanted = next((x for x in arguments if not x.startswith("-")), None)
    for name, (module, summary) in _COMMANDS.items():
        run = import_module(f"symdemog.cli.{module}").run if name == wanted else lambda: None
        app.command(name, help=summary)(run)
    return app

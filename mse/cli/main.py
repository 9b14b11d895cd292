"""The `mse` command."""

import io
import sys
from typing import Annotated

import typer

from mse.cli import advice, advise, assess, forecasts, listing, studies
from mse.core.errors import InputError
from mse.core.version import __version__

_USER_ERROR = 2

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.command("list")(listing.show)
app.command()(studies.new)
app.command()(studies.check)
app.command()(studies.run)
app.command()(studies.merge)
app.command()(studies.report)
app.command()(studies.export)
app.command()(advice.tune)
app.command()(advice.exceptional)
app.command()(studies.replay)
assess.add_commands(app)
advise.add_commands(app)
forecasts.add_commands(app)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"mse {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Management strategy evaluation for fisheries. Try: mse run chinook-hri"""


def main(arguments: list[str] | None = None) -> None:
    """Run a command. An error that the user can mend ends in one message and status 2."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # a batch job's locale may be plain ASCII
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app(arguments, prog_name="mse")
    except InputError as error:
        _fail(str(error))
    except OSError as error:
        _fail(f"{error.filename}: {error.strerror}." if error.filename else f"{error}.")


def _fail(message: str) -> None:
    print(f"Error: {message}", file=sys.stderr)
    sys.exit(_USER_ERROR)

"""The command that assesses a user's data."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Context, Option, Typer

from mse.cli.output import announce
from mse.core.errors import InputError


def add_commands(app: Typer) -> None:
    """Add the commands that work on a user's data."""
    free_options = {"allow_extra_args": True, "ignore_unknown_options": True}
    app.command(context_settings=free_options)(assess)


def assess(
    context: Context,
    method: Annotated[str, Argument(help="An assessment, such as spfi.")],
    data: Annotated[str, Argument(help="A file or a folder.")],
    out: Annotated[Path, Option(metavar="DIR", help="Where to write the report.")],
    plugins: Annotated[
        list[Path] | None, Option(metavar="FILE.py", help="A file of your own assessments.")
    ] = None,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace an earlier report.")] = False,
) -> None:
    """Run one assessment on your own files.

    The parameters of the method and of the data's reader follow as options, such as
    --base 1979-1982 --merge 6:4. `mse list METHOD` and `mse list reader` show them.
    """
    from mse.api import assessments

    if method.startswith("--") or data.startswith("--"):
        raise InputError("Put METHOD and DATA first: mse assess METHOD DATA --out DIR [options].")
    options = _options(context.args)
    announce(
        assessments.assess(
            method, data, out=out, plugins=[*(plugins or [])], overwrite=overwrite, **options
        )
    )


def _options(words: list[str]) -> dict[str, Any]:
    """Read --name VALUE and --name=VALUE. Several values make a list, and none means true."""
    values: dict[str, list[str]] = {}
    name = ""
    for word in words:
        if word.startswith("--"):
            flag, equals, value = word[2:].partition("=")
            name = flag.replace("-", "_")
            values.setdefault(name, []).extend([value] if equals else [])
        elif name:
            values[name].append(word)
        else:
            raise InputError(f"'{word}' follows no option. Write options as --name VALUE.")
    return {name: given[0] if len(given) == 1 else given or True for name, given in values.items()}

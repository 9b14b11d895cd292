"""The commands that work on a user's data."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Context, Option, Typer

from mse.cli.output import announce
from mse.core.errors import InputError

_Data = Annotated[str, Argument(help="A file or a folder.")]
_Out = Annotated[Path, Option(metavar="DIR", help="Where to write the report.")]
_Settings = Annotated[
    Path | None,
    Option(metavar="FILE.toml", help="Options in a file. By default, any mse.toml with the data."),
]
_Plugins = Annotated[
    list[Path] | None, Option(metavar="FILE.py", help="A file of your own assessments.")
]
_Overwrite = Annotated[bool, Option("--overwrite", help="Replace an earlier report.")]


def add_commands(app: Typer) -> None:
    """Add the commands that work on a user's data."""
    free_options = {"allow_extra_args": True, "ignore_unknown_options": True}
    app.command(context_settings=free_options)(assess)
    app.command(context_settings=free_options)(compare)
    app.command("import", context_settings=free_options)(import_fit)
    app.command()(condition)


def assess(
    context: Context,
    method: Annotated[str, Argument(help="An assessment, such as sca, adapt or spfi.")],
    data: _Data,
    out: _Out,
    settings: _Settings = None,
    plugins: _Plugins = None,
    overwrite: _Overwrite = False,
) -> None:
    """Run one assessment on your own files.

    The parameters of the method and of the data's reader follow as options, such as
    --natural-mortality 0.2 --plus-age 8. `mse list METHOD` and `mse list reader` show them.
    --holds NAME:WHAT says what a file, sheet or column holds, as in --holds ibts.csv:survey.
    --retro N refits without the last 1 to N years, and --interval 0.9 sets the intervals' width.
    """
    from mse.api import assessments

    options = _options(context, method=method, data=data)
    files: dict[str, Any] = {"out": out, "settings": settings, "plugins": plugins}
    announce(assessments.assess(method, data, overwrite=overwrite, **files, **options))


def compare(
    context: Context,
    methods: Annotated[str, Argument(help="Assessments with commas between, such as adapt,sca.")],
    data: _Data,
    out: _Out,
    settings: _Settings = None,
    plugins: _Plugins = None,
    overwrite: _Overwrite = False,
) -> None:
    """Run several assessments on one stock, and set them side by side.

    Options follow as for `assess`. One such as --vpa.terminal-f 0.3 goes to that method alone.
    """
    from mse.api import assessments

    options = _options(context, method=methods, data=data)
    files: dict[str, Any] = {"out": out, "settings": settings, "plugins": plugins}
    announce(assessments.compare(methods, data, overwrite=overwrite, **files, **options))


def import_fit(
    context: Context,
    fit: Annotated[str, Argument(help="A file, or a folder that holds one fit.")],
    out: _Out,
    overwrite: _Overwrite = False,
) -> None:
    """Read a fit of Stock Synthesis, SAM, WHAM or ASAP, an FLStock, or tidy tables.

    It writes the folder that `mse assess` would. --draws N sets the most draws, --interval 0.9 the
    intervals' width, --object NAME picks one of several fits in an R file, and --indices FILE gives
    an FLStock its surveys. `mse list "fit reader"` shows every option.
    """
    from mse.api import imports

    options = _options(context, fit=fit)
    announce(imports.import_fit(fit, out=out, overwrite=overwrite, **options))


def condition(
    folder: Annotated[
        Path, Argument(metavar="DIR", help="The --out folder of `mse assess` or `mse import`.")
    ],
    path: Annotated[Path, Argument(metavar="FILE.toml", help="The scenario to write.")],
    years: Annotated[int, Option(help="How many years to manage.")] = 25,
    draws: Annotated[int, Option(help="Of the history and parameters; 0 for the fit alone.")] = 100,
    recruitment: Annotated[
        str, Option(help="The curve: beverton-holt, ricker or hockey-stick.")
    ] = "beverton-holt",
    recent_years: Annotated[int, Option(help="Those whose biology and fishing go on.")] = 5,
) -> None:
    """Write a scenario whose stock is that of an assessment."""
    from mse.api import conditioning

    written = conditioning.condition(
        folder, path, years=years, draws=draws, recruitment=recruitment, recent_years=recent_years
    )
    taken = Path("runs", written.stem).resolve() == folder.resolve()
    out = f" --out {Path('runs', f'{written.stem}-mse')}" if taken else ""
    print(f"Wrote {written}. Read it, then: mse run {written}{out}")


def _options(context: Context, **arguments: str) -> dict[str, Any]:
    """Read --name VALUE and --name=VALUE. Several values make a list, and none means true."""
    if any(argument.startswith("--") for argument in arguments.values()):
        names = [name.upper() for name in arguments]
        raise InputError(
            f"Put {' and '.join(names)} first: mse {context.info_name} {' '.join(names)} --out DIR "
            "[options]."
        )
    values: dict[str, list[str]] = {}
    name = ""
    for word in context.args:
        if word.startswith("--"):
            flag, equals, value = word[2:].partition("=")
            method, dot, option = flag.rpartition(".")
            name = method + dot + option.replace("-", "_")
            values.setdefault(name, []).extend([value] if equals else [])
        elif name:
            values[name].append(word)
        else:
            raise InputError(f"'{word}' follows no option. Write options as --name VALUE.")
    if "page" in values:
        raise InputError("There is no option 'page' here.")
    return {name: given[0] if len(given) == 1 else given or True for name, given in values.items()}

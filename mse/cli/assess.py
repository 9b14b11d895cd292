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


def _years(what: str) -> Any:
    return Option(metavar="YEARS", help=what)


def condition(
    folder: Annotated[
        list[Path],
        Argument(
            metavar="DIR...",
            help="The --out folder of `mse assess` or `mse import`; several for a reference set. "
            "Or a life-history .toml file.",
        ),
    ],
    path: Annotated[Path, Argument(metavar="FILE.toml", help="The scenario to write.")],
    years: Annotated[int, Option(help="How many years to manage.")] = 25,
    draws: Annotated[int, Option(help="Of the history and parameters; 0 for the fit alone.")] = 100,
    recruitment: Annotated[
        str | None,
        Option(
            help="The curve to fit: beverton-holt, ricker or hockey-stick, or several with commas "
            "for a mixture. By default the source's own is kept, or else the first is fitted."
        ),
    ] = None,
    recruitment_years: Annotated[
        str | None, _years("To fit. By default, all but the last.")
    ] = None,
    recruitment_lag: Annotated[
        int | None, Option(help="Years from spawning to recruitment. By default, the youngest age.")
    ] = None,
    bootstrap: Annotated[bool, Option(help="Fit each draw's curve to resampled years.")] = True,
    residuals: Annotated[str, Option(help="Of future recruits: normal or resampled.")] = "normal",
    recent_years: Annotated[
        int | None,
        Option(help="How many years' biology and fishing go on. By default, a benchmark or 5."),
    ] = None,
    biology_years: Annotated[str | None, _years("Whose weights, maturity and M go on.")] = None,
    selectivity_years: Annotated[str | None, _years("Whose selectivity goes on.")] = None,
    resample: Annotated[
        bool, Option("--resample", help="Draw one of those years each year, and not their mean.")
    ] = False,
    intermediate_catch: Annotated[
        float | None, Option(help="The TAC already set for the year after the last catch.")
    ] = None,
    blim: Annotated[float | None, Option(help="The limit of SSB, for Prob3.")] = None,
    btrigger: Annotated[float | None, Option(help="Of the ICES advice rule.")] = None,
    ftarget: Annotated[float | None, Option(help="Of the ICES advice rule.")] = None,
    weights: Annotated[str | None, Option(help="Of several fits, such as 2,1,1.")] = None,
) -> None:
    """Write a scenario whose stock is that of an assessment, and a report that checks it."""
    given = {name: value for name, value in locals().items() if value is not None}
    from mse.api import conditioning

    written = conditioning.condition(**given)
    taken = Path("runs", written.stem).resolve() in map(Path.resolve, folder)
    out = f" --out {Path('runs', f'{written.stem}-mse')}" if taken else ""
    print(f"Report: {conditioning.report_folder(written) / 'report.html'}")
    print(f"Wrote {written}. Read it and its report, then: mse run {written}{out}")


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

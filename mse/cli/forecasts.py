"""The commands that look ahead from a fit."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

from mse.cli.output import announce

_FIT = "The --out folder of `mse assess` or `mse import`"
_Out = Annotated[Path, Option(metavar="DIR", help="Where to write the report.")]
_Overwrite = Annotated[bool, Option("--overwrite", help="Replace an earlier report.")]
_Ages = Annotated[str | None, Option(metavar="AGES", help="Of Fbar, such as 2-5.")]
_Targets = list[float] | None


def add_commands(app: Typer) -> None:
    """Add the commands that look ahead from a fit."""
    app.command()(forecast)
    app.command()(reference_points)


def _years(help_text: str) -> object:
    return Option(metavar="YEARS", help=help_text)


def forecast(
    source: Annotated[
        Path, Argument(metavar="DIR|input.csv", help=f"{_FIT}, or a working group's input table.")
    ],
    out: _Out,
    intermediate_catch: Annotated[
        float | None, Option(help="Of the year under way. By default, it is at status quo F.")
    ] = None,
    intermediate_f: Annotated[float | None, Option(help="Or else that year's Fbar.")] = None,
    f: Annotated[_Targets, Option("--f", help="An option: the advice year's Fbar.")] = None,
    catch: Annotated[_Targets, Option(help="An option: its landings and dead discards.")] = None,
    ssb: Annotated[_Targets, Option(help="An option: its SSB.")] = None,
    next_ssb: Annotated[_Targets, Option(help="An option: the next year's SSB.")] = None,
    next_f: Annotated[
        str | None,
        Option(metavar="F|status-quo", help="The next year's Fbar. By default, the option's own."),
    ] = None,
    mean_f_ages: _Ages = None,
    biology_years: Annotated[str | None, _years("To average. By default, the last 3.")] = None,
    selectivity_years: Annotated[str | None, _years("To average. By default, the last 3.")] = None,
    recruitment_years: Annotated[str | None, _years("By default, the last 10.")] = None,
    recruits: Annotated[
        str | None, Option(metavar="HOW", help="mean (the default), geometric-mean or a number.")
    ] = None,
    stochastic: Annotated[
        bool, Option("--stochastic", help="Use the fit's draws, and resample the recruits.")
    ] = False,
    seed: Annotated[int | None, Option(help="Of a stochastic forecast.")] = None,
    overwrite: _Overwrite = False,
) -> None:
    """Give the short-term forecast and its catch options.

    Repeat --f, --catch, --ssb and --next-ssb for more options. With none, the options are multiples
    of status quo F.
    """
    given = {name: value for name, value in locals().items() if value is not None}
    from mse.api import forecasts

    announce(forecasts.forecast(given.pop("source"), **given))


def reference_points(
    folder: Annotated[Path, Argument(metavar="DIR", help=f"{_FIT}.")],
    out: _Out,
    curves: Annotated[
        str, Option(metavar="LIST", help="The stock-recruit curves to choose among.")
    ] = "ricker,segmented,beverton-holt",
    biology_years: Annotated[str | None, _years("To draw. By default, the last 5.")] = None,
    selectivity_years: Annotated[str | None, _years("To draw. By default, the last 5.")] = None,
    recruitment_years: Annotated[str | None, _years("To fit. By default, all estimated.")] = None,
    recruitment_lag: Annotated[
        int | None, Option(help="Years from spawning to recruitment. By default, the youngest age.")
    ] = None,
    f_cv: Annotated[float, Option(help="The SD of the innovations of error in log F.")] = 0.212,
    f_phi: Annotated[float, Option(help="That error's autocorrelation.")] = 0.423,
    blim: Annotated[float | None, Option(help="The limit of SSB, for Fp05 and Flim.")] = None,
    btrigger: Annotated[float | None, Option(help="Below this SSB the rule cuts F.")] = None,
    mean_f_ages: _Ages = None,
    highest_f: Annotated[
        float | None, Option(help="The top of the grid of F. By default, a trial finds it.")
    ] = None,
    iterations: Annotated[
        int | None, Option(help="By default 4000, or 200 if the fish move among areas.")
    ] = None,
    seed: Annotated[int, Option(help="Of the random numbers.")] = 0,
    overwrite: _Overwrite = False,
) -> None:
    """Find FMSY and its range, Fp05 and Flim, as ICES's EqSim does."""
    given = dict(locals())
    from mse.api import reference_points as verb

    announce(verb.reference_points(given.pop("folder"), **given))

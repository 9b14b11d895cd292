"""The command that gives this year's advice."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Context, Option, Typer

from mse.cli.assess import _options, _Overwrite, _Plugins, _Settings
from mse.cli.output import announce


def add_commands(app: Typer) -> None:
    """Add the command, which takes a rule's keys as options."""
    app.command(context_settings={"allow_extra_args": True, "ignore_unknown_options": True})(advise)


def advise(
    context: Context,
    rule: Annotated[str, Argument(help="A rule such as rfb, a scenario, or a finished run.")],
    data: Annotated[
        str, Argument(help="A table of year, catch, index and mean_length; or a folder.")
    ],
    procedure: Annotated[
        str | None, Option(metavar="NAME", help="Of the scenario, if it has several.")
    ] = None,
    previous_advice: Annotated[
        float | None, Option(metavar="X", help="The last TAC, or effort for a rule on effort.")
    ] = None,
    last_historical_year: Annotated[
        int | None, Option(metavar="YEAR", help="The last before the procedure took over.")
    ] = None,
    run: Annotated[
        Path | None, Option(metavar="DIR", help="A run to check for exceptional circumstances.")
    ] = None,
    point: Annotated[int | None, Option(metavar="N", help="The adopted point of a sweep.")] = None,
    out: Annotated[Path | None, Option(metavar="DIR", help="Where to write the report.")] = None,
    settings: _Settings = None,
    plugins: _Plugins = None,
    overwrite: _Overwrite = False,
) -> None:
    """Apply a procedure to this year's real data, and show each step to the advice.

    The keys of the rule and the life history follow as options, such as --linf 58.5 --k 0.1.
    --assessment NAME gives a rule its assessment, --year the year of the advice, and
    --discard-survival the share of discards that live. `mse list RULE` shows a rule's keys.
    """
    from mse.api import advise as verb

    given: dict[str, Any] = {
        "procedure": procedure,
        "previous_advice": previous_advice,
        "last_historical_year": last_historical_year,
        "run": run,
        "point": point,
        "out": out,
        "settings": settings,
        "plugins": plugins,
        "overwrite": overwrite,
    }
    outcome = verb.advise(rule, data, **given, **_options(context, rule=rule, data=data))
    steps = outcome["advice"]
    width = steps["name"].str.len().max()
    for name, value in zip(steps["name"], steps["value"], strict=True):
        print(f"  {name:<{width}}  {value:.7g}")
    announce(outcome)

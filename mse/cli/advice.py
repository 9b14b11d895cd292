"""The commands that tune a procedure, and that check on one once it is adopted."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from mse.cli.output import announce, resumable
from mse.cli.studies import (
    Changes,
    Iterations,
    Jobs,
    Overwrite,
    Run,
    Scheduler,
    Seed,
    Study,
    metric_number,
    parsed,
)

Procedure = Annotated[str | None, Option(metavar="NAME", help="Needed if there are several.")]


def tune(
    scenario: Study,
    parameter: Annotated[str, Option(metavar="KEY", help="A key of the rule, or any dotted key.")],
    between: Annotated[tuple[float, float], Option(metavar="LOW HIGH", help="Where to look.")],
    target: Annotated[
        str | None, Option(metavar="METRIC=VALUE", help="The value to meet, as in prob3=5.")
    ] = None,
    second: Annotated[
        str | None,
        Option(
            metavar="KEY",
            help="In place of a target: a second key, to find the best pair for the objectives.",
        ),
    ] = None,
    second_between: Annotated[
        tuple[float, float] | None, Option(metavar="LOW HIGH", help="Where to look for that.")
    ] = None,
    steps: Annotated[
        list[int] | None,
        Option(metavar="N", help="Values of each of the two; 11 by default. May be given twice."),
    ] = None,
    procedure: Procedure = None,
    out: Annotated[Path | None, Option(metavar="DIR", help="By default, runs/NAME-tuning.")] = None,
    iterations: Iterations = None,
    seed: Seed = None,
    jobs: Jobs = None,
    changes: Changes = None,
    scheduler: Scheduler = None,
    overwrite: Overwrite = False,
) -> None:
    """Tune one parameter to a target, or two to the objectives, and confirm on fresh seeds."""
    metric, value = (
        (None, None) if target is None else metric_number("--target", target.removesuffix("%"))
    )
    with resumable():
        from mse.api import tuning

        outcome = tuning.tune(
            scenario,
            parameter=parameter,
            between=between,
            metric=metric,
            target=value,
            second=second,
            second_between=second_between,
            steps=steps or None,
            procedure=procedure,
            out=out,
            iterations=iterations,
            seed=seed,
            jobs=jobs,
            set=parsed(changes),
            scheduler=scheduler,
            overwrite=overwrite,
        )
    announce(outcome)


def exceptional(
    run: Run,
    observed: Annotated[
        Path, Argument(metavar="FILE", help="A year column, and one for each series.")
    ],
    procedure: Procedure = None,
    point: Annotated[
        list[int] | None, Option(metavar="N", help="A point of a sweep to use. May be repeated.")
    ] = None,
    level: Annotated[float, Option(help="The share of futures that counts as usual.")] = 0.95,
    out: Annotated[Path | None, Option(metavar="DIR", help="By default, DIR/exceptional.")] = None,
    overwrite: Overwrite = False,
) -> None:
    """Say whether new catches and indices lie outside what a procedure was tested on."""
    from mse.api import exceptional as circumstances

    announce(
        circumstances.exceptional(
            run,
            observed,
            procedure=procedure,
            points=point or (),
            level=level,
            out=out,
            overwrite=overwrite,
        )
    )

"""The commands that work on scenarios and runs."""

import math
import sys
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from mse.cli.output import announce, resumable
from mse.core.errors import InputError

Study = Annotated[
    str, Argument(metavar="STUDY|FILE.toml", help="A bundled study, or a scenario file.")
]
Iterations = Annotated[int | None, Option(metavar="N", help="Replaces the scenario's count.")]
Jobs = Annotated[int | None, Option(metavar="N", help="Worker processes. By default, every CPU.")]
Changes = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Change a dotted key. May be repeated."),
]
Seed = Annotated[int | None, Option(metavar="N", help="Replaces the scenario's seed.")]
Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster, which you must trust.")
]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace what DIR holds.")]
Run = Annotated[Path, Argument(metavar="DIR", help="The folder of a run.")]
Point = Annotated[int | None, Option(metavar="N", help="One point of a sweep, from 1.")]


def parsed(changes: list[str] | None) -> dict[str, Any]:
    """The values of --set by key."""
    from mse.scenario.keys import parse_change

    return dict(map(parse_change, changes or []))


def metric_number(option: str, text: str) -> tuple[str, float]:
    """Split METRIC=NUMBER."""
    metric, _, number = text.rpartition("=")
    with suppress(ValueError):
        if metric.strip() and math.isfinite(float(number)):
            return metric.strip(), float(number)
    raise InputError(f"{option} {text}: write a metric and a number in its units, as in risk=5.")


def new(
    study: Annotated[str, Argument(help="A study, a scenario file, a run, or example data.")],
    path: Annotated[Path, Argument(metavar="FILE.toml|DIR", help="Where to write the copy.")],
) -> None:
    """Write a commented copy of a study to edit, with its tables; or copy example data."""
    from mse.api import copies

    written = copies.new(study, path)
    print(f"Wrote {written}." + written.is_file() * f" Edit it, then: mse check {path}")


def check(
    scenario: Study, iterations: Iterations = None, jobs: Jobs = None, changes: Changes = None
) -> None:
    """Validate a scenario, and estimate its time and disk."""
    from mse.api import checks

    found = checks.check(scenario, iterations=iterations, jobs=jobs, set=parsed(changes))
    for warning in found["warnings"]:
        print(f"Warning: {warning}", file=sys.stderr)
    print(
        f"{scenario} is valid. Points: {found['points']:,}. Procedures: {found['procedures']}. "
        f"Estimators: {found['estimators']}. Iterations: {found['iterations']:,}.\n"
        f"Time: about {found['seconds']:,.0f} s with --jobs {found['workers']}, "
        "plus start-up and the report.\n"
        f"Disk: about {found['results_mb']:,.1f} MB, "
        f"and {found['peak_disk_mb']:,.1f} MB while it runs."
    )


def run(
    scenario: Study,
    out: Annotated[Path | None, Option(metavar="DIR", help="By default, runs/NAME.")] = None,
    iterations: Iterations = None,
    seed: Seed = None,
    jobs: Jobs = None,
    changes: Changes = None,
    only: Annotated[
        list[str] | None, Option(metavar="PROCEDURE", help="Run just this one. May be repeated.")
    ] = None,
    until_se: Annotated[
        list[str] | None,
        Option(metavar="METRIC=SE", help="Go on until its standard error is this small."),
    ] = None,
    max_iterations: Annotated[
        int | None, Option(metavar="N", help="The limit of --until-se. By default, 10,000.")
    ] = None,
    shard: Annotated[
        str | None, Option(metavar="I/N", help="Run the Ith of N shares, for mse merge.")
    ] = None,
    scheduler: Scheduler = None,
    overwrite: Overwrite = False,
) -> None:
    """Run a study, and write its results, tables, figures and page. Run again, it resumes."""
    with resumable():
        from mse.api import studies

        outcome = studies.run(
            scenario,
            out=out,
            iterations=iterations,
            seed=seed,
            jobs=jobs,
            set=parsed(changes),
            only=only or (),
            until_se=dict(metric_number("--until-se", text) for text in until_se or ()),
            max_iterations=max_iterations,
            shard=shard,
            scheduler=scheduler,
            overwrite=overwrite,
        )
    announce(outcome)


def merge(
    shards: Annotated[list[Path], Argument(metavar="DIR...", help="The folder of every shard.")],
    out: Annotated[Path, Option(metavar="DIR", help="Where to write the whole run.")],
    overwrite: Overwrite = False,
) -> None:
    """Join the shards of a run, and write its report."""
    with resumable():
        from mse.api import studies

        outcome = studies.merge(shards, out=out, overwrite=overwrite)
    announce(outcome)


def report(
    folder: Run,
    point: Point = None,
    figures: Annotated[
        str, Option(metavar="svg|pdf", help="Write the figures in this format, as well as PNG.")
    ] = "png",
) -> None:
    """Write a run's tables, figures and page again, from results.h5 alone."""
    from mse.api import studies

    announce(studies.report(folder, point=point, figures=figures))


def export(
    folder: Run,
    file: Annotated[Path, Argument(metavar="FILE.slick|FILE.xlsx", help="What to write.")],
    overwrite: Annotated[bool, Option("--overwrite", help="Replace FILE.")] = False,
) -> None:
    """Write a run as a file for the viewer Slick, or as an Excel workbook."""
    from mse.api import exports

    announce(exports.export(folder, file, overwrite=overwrite))


def replay(
    scenario: Annotated[str, Argument(metavar="STUDY|FILE.toml|DIR", help="A scenario, or a run.")],
    procedure: Annotated[str, Option(metavar="NAME")],
    iteration: Annotated[int, Option(metavar="N")] = 1,
    point: Point = None,
    seed: Seed = None,
    changes: Changes = None,
    export: Annotated[
        Path | None,
        Option(metavar="DIR", help="Also write Chinook tag samples in the Commission's files."),
    ] = None,
) -> None:
    """Print one iteration's true, observed, estimated and decided values by year, as CSV."""
    from mse.api import replays
    from mse.reporting.files import csv_bytes

    table = replays.replay(
        scenario, procedure, iteration, point=point, seed=seed, set=parsed(changes), export=export
    )
    print(csv_bytes(table).decode(), end="")

"""The commands that work on scenarios and runs."""

import sys
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from mse.cli.output import announce

Study = Annotated[
    str, Argument(metavar="STUDY|FILE.toml", help="A bundled study, or a scenario file.")
]
Iterations = Annotated[int | None, Option(metavar="N", help="Replaces the scenario's count.")]
Jobs = Annotated[int | None, Option(metavar="N", help="Worker processes. By default, every CPU.")]
Changes = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Change a dotted key. May be repeated."),
]
Run = Annotated[Path, Argument(metavar="DIR", help="The folder of a run.")]
Point = Annotated[int | None, Option(metavar="N", help="One point of a sweep, from 1.")]


def _parsed(changes: list[str] | None) -> dict[str, Any]:
    from mse.scenario.keys import parse_change

    return dict(map(parse_change, changes or []))


def new(
    study: Annotated[str, Argument(help="A bundled study, a scenario file, or a run's folder.")],
    path: Annotated[Path, Argument(metavar="FILE.toml", help="Where to write the copy.")],
) -> None:
    """Write a commented copy of a study to edit, with the tables it needs."""
    from mse.api import copies

    print(f"Wrote {copies.new(study, path)}. Edit it, then: mse check {path}")


def check(
    scenario: Study, iterations: Iterations = None, jobs: Jobs = None, changes: Changes = None
) -> None:
    """Validate a scenario, and estimate its time and disk."""
    from mse.api import checks

    found = checks.check(scenario, iterations=iterations, jobs=jobs, set=_parsed(changes))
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
    seed: Annotated[int | None, Option(metavar="N", help="Replaces the scenario's seed.")] = None,
    jobs: Jobs = None,
    changes: Changes = None,
    only: Annotated[
        list[str] | None, Option(metavar="PROCEDURE", help="Run just this one. May be repeated.")
    ] = None,
    overwrite: Annotated[
        bool, Option("--overwrite", help="Replace an earlier run in DIR.")
    ] = False,
) -> None:
    """Run a study, and write its results, tables, figures and page."""
    from mse.api import studies

    try:
        outcome = studies.run(
            scenario,
            out=out,
            iterations=iterations,
            seed=seed,
            jobs=jobs,
            set=_parsed(changes),
            only=only or (),
            overwrite=overwrite,
        )
    except KeyboardInterrupt:
        print("Stopped. Finished iterations are kept; the same command resumes.", file=sys.stderr)
        raise
    announce(outcome)


def report(folder: Run, point: Point = None) -> None:
    """Write a run's tables, figures and page again, from results.h5 alone."""
    from mse.api import studies

    announce(studies.report(folder, point=point))


def replay(
    scenario: Annotated[str, Argument(metavar="STUDY|FILE.toml|DIR", help="A scenario, or a run.")],
    procedure: Annotated[str, Option(metavar="NAME")],
    iteration: Annotated[int, Option(metavar="N")] = 1,
    point: Point = None,
    seed: Annotated[int | None, Option(metavar="N", help="Replaces the scenario's seed.")] = None,
    changes: Changes = None,
) -> None:
    """Print one iteration's true, observed, estimated and decided values by year, as CSV."""
    from mse.api import replays
    from mse.report.files import csv_bytes

    table = replays.replay(
        scenario, procedure, iteration, point=point, seed=seed, set=_parsed(changes)
    )
    print(csv_bytes(table).decode(), end="")

"""The verbs that run a scenario and read its results."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from mse.api.outcome import Outcome
from mse.api.precision import Precision
from mse.core.errors import InputError
from mse.engine.merging import merge_shards, open_shards, require_room
from mse.engine.pool import Pool
from mse.engine.stopping import stoppable
from mse.engine.study import run_study
from mse.reporting.document import Document
from mse.reporting.files import report_files
from mse.reporting.sweep import run_document
from mse.reporting.warnings import first_failure
from mse.results.folder import OutputFolder
from mse.results.provenance import Shard
from mse.results.store import Results
from mse.scenario.plan import Plan, build_plan
from mse.scenario.source import Given, name_of, read_source

Changes = Mapping[str, Any] | None


def run(
    scenario: Given,
    *,
    out: str | Path | None = None,
    iterations: int | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    set: Changes = None,
    only: str | Sequence[str] = (),
    until_se: Mapping[str, float] | None = None,
    max_iterations: int | None = None,
    shard: str | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
    page: bool = True,
    quiet: bool = False,
) -> Outcome:
    """Run a bundled study, a scenario file or a dict of its keys into `out`, or runs/NAME.

    `set` changes dotted keys, and `only` picks procedures. With `page=False`, no figures or page
    are made. If an iteration fails, the rest are written and reported before an error is raised.

    A finished run in `out` is extended. `until_se` extends it until the named metrics' standard
    errors are that small. `shard` is "I/N", and `scheduler` is the address of a Dask cluster.
    """
    if until_se and shard:
        raise InputError("--until-se needs the whole run. Merge the shards, then extend that.")
    if max_iterations is not None and not until_se:
        raise InputError("--max-iterations limits --until-se. For a fixed count, use --iterations.")
    pool, share = Pool(jobs, scheduler, quiet), None if shard is None else Shard.parse(shard)
    name = Path(name_of(scenario)).stem + (f"-shard-{share.number}" if share else "")
    folder = OutputFolder(Path("runs", name) if out is None else out)
    with stoppable():
        plan = load_plan(scenario, set, only, iterations=iterations, seed=seed)
        precision = Precision.of(plan, until_se, max_iterations) if until_se else None
        with folder.claimed(), folder.workplace("run", overwrite) as place:
            if precision:
                results, misses = precision.run(plan, place, pool, overwrite)
            else:
                results, misses = run_study(plan, place, pool, overwrite=overwrite, shard=share), []
            if place is not folder:
                _require_some_success(name_of(scenario), results, folder)
            if share:
                answer = (
                    f"Shard {share} is in {folder.path}. Join all {share.count} with mse merge."
                )
                document = Document("", "", [answer], [])
            else:
                document = run_document(results)
                document = replace(document, warnings=[*misses, *document.warnings])
                place.replace_report(report_files(document, page))
    _require_no_failures(name_of(scenario), results, folder)
    return Outcome(document, folder, page and not share)


def merge(
    shards: Sequence[str | Path], *, out: str | Path, overwrite: bool = False, page: bool = True
) -> Outcome:
    """Join the folders of all the shards of a run into `out`, and report it."""
    found, folder = (
        open_shards([shards] if isinstance(shards, str) else list(shards)),
        OutputFolder(out),
    )
    with stoppable(), folder.claimed():
        require_room(found, folder, overwrite)
        with folder.workplace("merge", overwrite) as place:
            results = merge_shards(found, place, overwrite)
            document = run_document(results)
            place.replace_report(report_files(document, page))
    _require_no_failures(out, results, folder)
    return Outcome(document, folder, page)


def report(
    folder: str | Path, *, point: int | None = None, page: bool = True, figures: str = "png"
) -> Outcome:
    """Write a run's tables, figures and page again, from its results.h5 alone.

    With `point`, the whole report of that point of a sweep goes into a folder inside the run's.
    `figures` may be "svg" or "pdf", to write each figure in that format as well as in PNG.
    """
    if figures not in ("png", "svg", "pdf"):
        raise InputError(f"--figures {figures}: choose png, svg or pdf.")
    if figures != "png" and not page:
        raise InputError(f"With page=False there are no figures to write as {figures}.")
    results = Results(folder)
    output = OutputFolder(results.path.parent)
    if point is not None:
        results = results.at(point_position(len(results.points), point))
        output = OutputFolder(output.path / f"point-{point}")
    with output.claimed():
        document = run_document(results)
        output.replace_report(report_files(document, page, figures))
    return Outcome(document, output, page)


def read(folder: str | Path, variable: str) -> pd.DataFrame:
    """One variable of a run's results.h5, as a tidy table with a column for each swept key."""
    results = Results(folder)
    views = [view for view in results.each_point() if variable in view.variables] or [results]
    frames = []
    for view in views:
        frame = view.read(variable).to_frame(variable)
        frames.append(pd.concat([pd.DataFrame(view.labels, index=frame.index), frame], axis=1))
    return pd.concat(frames, ignore_index=True)


def load_plan(
    scenario: Given, changes: Changes, only: str | Sequence[str] = (), **keys: int | None
) -> Plan:
    """A scenario with the changes that the verbs share."""
    changes = {**(changes or {}), **{key: v for key, v in keys.items() if v is not None}}
    if only:
        changes["only"] = [only] if isinstance(only, str) else list(only)
    return build_plan(read_source(scenario, changes))


def point_position(points: int, point: int | None) -> int:
    """The position of the point that a user names. A sweep needs one."""
    if point is None and points > 1:
        raise InputError(
            f"This is a sweep of {points:,} points. Choose one with --point N; tables/points.csv "
            "of a run lists them."
        )
    if point is not None and not 1 <= point <= points:
        raise InputError(f"--point {point}: the points run from 1 to {points:,}.")
    return (point or 1) - 1


def _require_some_success(scenario: str | Path, results: Results, folder: OutputFolder) -> None:
    """A run in which a procedure failed every time does not take the place of earlier work."""
    failures = Counter(
        name
        for view in results.each_point()
        for name, _ in {(incident.procedure, incident.iteration) for incident in view.incidents}
    )
    for name, count in failures.most_common(1):
        if count == sum(map(len, results.provenance.spans())):
            raise InputError(
                f"{scenario}: {first_failure(results)}. Every iteration of '{name}' had a failure, "
                f"so the earlier work in {folder.path} is kept. To see the report of this run, "
                "choose another --out."
            )


def _require_no_failures(scenario: str | Path, results: Results, folder: OutputFolder) -> None:
    """Raise if any iteration failed, once the rest has been written."""
    if results.incidents:
        raise InputError(
            f"{scenario}: {first_failure(results)}. Failures in all: {len(results.incidents)}. "
            f"The rest of the run is kept in {folder.path}."
        )

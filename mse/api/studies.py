"""The verbs that run a scenario and read its results."""

import tempfile
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from mse.api.outcome import Outcome, publish
from mse.core.errors import InputError
from mse.engine.study import provenance_of, run_study
from mse.engine.workers import run_block, worker_count
from mse.report.study import study_document
from mse.results.block import save_part
from mse.results.folder import OutputFolder
from mse.results.store import FILE_NAME, Results, write_results
from mse.scenario.scenario import Scenario, build_scenario
from mse.scenario.source import read_source

Changes = Mapping[str, Any] | None


def run(
    scenario: str | Path,
    *,
    out: str | Path | None = None,
    iterations: int | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    set: Changes = None,
    only: str | Sequence[str] = (),
    overwrite: bool = False,
    page: bool = True,
    quiet: bool = False,
) -> Outcome:
    """Run a bundled study or a scenario file into `out`, which is runs/NAME by default.

    `set` changes dotted keys, and `only` picks procedures. With `page=False`, no figures or page
    are made. If an iteration fails, the rest are written and reported before an error is raised.
    """
    built = _load(scenario, set, only, iterations=iterations, seed=seed)
    _require_jobs(jobs)
    folder = OutputFolder(Path("runs", Path(scenario).stem) if out is None else out)
    with folder.claimed():
        run_study(built, folder, jobs=jobs, overwrite=overwrite, quiet=quiet)
        results = Results(folder.results)
        outcome = publish(study_document(results), folder, page)
    if incidents := results.incidents:
        raise InputError(
            f"{scenario}: {incidents[0]}. Failures in all: {len(incidents)}. The rest of the run "
            f"is kept and reported in {folder.path}."
        )
    return outcome


def report(folder: str | Path, *, page: bool = True) -> Outcome:
    """Write a run's tables, figures and page again, from its results.h5 alone."""
    results = Results(folder)
    output = OutputFolder(results.path.parent)
    with output.claimed():
        return publish(study_document(results), output, page)


def read(folder: str | Path, variable: str) -> pd.DataFrame:
    """One variable of a run's results.h5, as a tidy table."""
    return Results(folder).read(variable).to_frame(variable)


def check(
    scenario: str | Path,
    *,
    iterations: int | None = None,
    jobs: int | None = None,
    set: Changes = None,
) -> "pd.Series[Any]":
    """Validate a scenario, try one iteration, and estimate the time and disk of them all."""
    built = _load(scenario, set, (), iterations=iterations)
    _require_jobs(jobs)
    run_block(built, [1])  # compiles, which is no part of the time per iteration
    start = time.perf_counter()
    block = run_block(built, [1])
    seconds = time.perf_counter() - start
    if block.incidents:
        raise InputError(f"{scenario}: {block.incidents[0]}.")
    with tempfile.TemporaryDirectory() as scratch:
        part = save_part(Path(scratch), block, built.digest)
        path = Path(scratch, FILE_NAME)
        write_results(path, provenance_of(built), [part])
        part_bytes, stored_bytes = part.path.stat().st_size, Results(path).stored_bytes()
        fixed_bytes = path.stat().st_size - stored_bytes
        warnings = study_document(Results(path)).warnings
    count = built.keys.iterations
    workers = min(worker_count(jobs), count)
    summary = {
        "procedures": len(built.procedures),
        "estimators": len(built.estimators),
        "iterations": count,
        "workers": workers,
        "seconds": seconds * count / workers,
        "results_mb": (fixed_bytes + stored_bytes * count) / 1e6,
        "peak_disk_mb": (fixed_bytes + (stored_bytes + part_bytes) * count) / 1e6,
        "warnings": list(warnings),
    }
    return pd.Series(summary, name=str(scenario))


def _load(
    scenario: str | Path, changes: Changes, only: str | Sequence[str], **keys: int | None
) -> Scenario:
    changes = {**(changes or {}), **{key: v for key, v in keys.items() if v is not None}}
    return build_scenario(read_source(scenario, changes)).only(
        [only] if isinstance(only, str) else only
    )


def _require_jobs(jobs: int | None) -> None:
    if jobs is not None and jobs < 1:
        raise InputError(f"--jobs {jobs}: give 1 or more, or leave it out to use every CPU.")

"""The verb that validates a scenario and estimates its cost."""

import tempfile
from dataclasses import replace
from pathlib import Path
from statistics import fmean
from typing import Any

import pandas as pd

from mse.api.studies import Changes, load_plan
from mse.core.errors import InputError
from mse.engine.pool import Pool
from mse.engine.screening import require_fits, tried_points
from mse.engine.study import provenance_of
from mse.engine.workers import run_chunk, run_timed
from mse.reporting.study import study_document
from mse.results.chunk import save_part
from mse.results.provenance import FILE_NAME
from mse.results.store import Results
from mse.results.writer import write_results
from mse.scenario.plan import Plan, build_plan
from mse.scenario.source import Given, name_of

_TRIAL_SECONDS = 0.3


def check(
    scenario: Given,
    *,
    iterations: int | None = None,
    jobs: int | None = None,
    set: Changes = None,
) -> "pd.Series[Any]":
    """Validate a scenario, try one iteration, and estimate the time and disk of them all.

    Every point of a sweep is validated, and up to eight are tried.
    """
    pool = Pool(jobs)
    plan = load_plan(scenario, set, iterations=iterations)
    points = len(plan.variants)
    run_chunk(plan.first, [1])  # compiles, which is no part of the time per iteration
    costs, warnings = zip(*(_trial(plan, point) for point in tried_points(plan)), strict=True)
    seconds, fixed_bytes, stored_bytes, part_bytes = map(fmean, zip(*costs, strict=True))
    count = plan.iterations * points
    workers = min(pool.local_workers(), count)
    summary = {
        "points": points,
        "procedures": len(plan.first.procedures),
        "estimators": len(plan.first.estimators),
        "iterations": plan.iterations,
        "workers": workers,
        "seconds": seconds * count / workers,
        "results_mb": (fixed_bytes + stored_bytes * count) / 1e6,
        "peak_disk_mb": (fixed_bytes + (stored_bytes + part_bytes) * count) / 1e6,
        "warnings": list(dict.fromkeys(text for some in warnings for text in some)),
    }
    return pd.Series(summary, name=name_of(scenario))


def _trial(plan: Plan, point: int) -> tuple[tuple[float, ...], list[str]]:
    """One iteration's seconds and bytes (fixed, stored, and in its part), and its warnings."""
    source = plan.source_at(point)
    alone = build_plan(replace(source, keys=source.keys | {"iterations": 1}))
    chunk, seconds = run_timed(alone.first, 0, range(1, 2))
    if chunk.incidents:
        raise InputError(f"{source.name}: {chunk.incidents[0]}.")
    require_fits(alone.first, chunk)
    # Cheap iterations may be stepped together, and then cost far less than one alone.
    if (count := min(int(_TRIAL_SECONDS / max(seconds, 1e-3)), plan.iterations)) > 1:
        seconds = run_timed(alone.first, 0, range(1, count + 1))[1] / count
    with tempfile.TemporaryDirectory() as scratch:
        part, path = save_part(Path(scratch), chunk, alone.digest), Path(scratch, FILE_NAME)
        write_results(path, provenance_of(alone), [part])
        results = Results(path)
        stored = results.stored_bytes()
        sizes = (path.stat().st_size - stored, stored, part.path.stat().st_size)
        return (seconds, *sizes), list(study_document(results).warnings)

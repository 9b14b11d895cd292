"""The verb that runs one iteration alone."""

import re
import sys
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mse.api.studies import point_position
from mse.core.arrays import Floats
from mse.core.errors import InputError
from mse.core.files import FileStore
from mse.core.labelled import Labelled
from mse.engine.loop import Batch
from mse.engine.repeats import difference
from mse.engine.workers import run_chunk
from mse.io.atomic import write_new
from mse.reporting.families import families
from mse.results.folder import OutputFolder
from mse.results.provenance import version_changes
from mse.results.store import Results, is_run
from mse.scenario.changes import change_keys
from mse.scenario.plan import build_plan
from mse.scenario.scenario import NO_PROCEDURE, Scenario
from mse.scenario.source import Given, Source, read_source

_MANAGED = {
    "assessed_": "estimated_",
    "advised_": "decided_",
    "rule_f": "rule_f",
    "rule_catch": "rule_catch",
}


def replay(
    scenario: Given,
    procedure: str,
    iteration: int = 1,
    *,
    point: int | None = None,
    seed: int | None = None,
    set: Mapping[str, Any] | None = None,
    export: str | Path | None = None,
) -> pd.DataFrame:
    """One iteration of a scenario or of a finished run, with a row for each year.

    Columns start with true_, observed_, estimated_, rule_ (before any wrapper) or decided_.
    A year's estimate and decision are made at its start, before its own observations exist.
    `export` names a folder for a Chinook iteration's tag samples, in the Commission's files.
    """
    if iteration < 1:
        raise InputError(f"--iteration {iteration}: iterations count from 1.")
    run = None if isinstance(scenario, Mapping) or not is_run(scenario) else scenario
    source = _stored_source(run) if run else read_source(scenario)
    changes = {**(set or {}), **({} if seed is None else {"seed": seed})}
    if source.keys.get("procedures") or procedure != NO_PROCEDURE:
        changes["only"] = [procedure]
    change_keys(source.keys, changes)
    plan = build_plan(source)
    built = plan.scenario_at(position := point_position(len(plan.variants), point))
    parts, state, observer = Batch(built, next(iter(built.procedures), None), [iteration]).replay()
    if export is not None:
        run_id = re.sub(r"[^A-Za-z0-9_-]", "_", procedure)
        _export(OutputFolder(export), run_id, iteration, built.keys.samples, state, observer)
    if run and not set and seed is None:
        _warn_of_change(Results(run), position, built, procedure, iteration)
    named = {f"{kind}_{n}": v for kind in ("true", "observed") for n, v in parts[kind].items()}
    for prefix, shown in _MANAGED.items():
        named |= {
            shown + n.removeprefix(prefix): v
            for n, v in parts["managed"].items()
            if n.startswith(prefix)
        }
    columns = {
        label: values for name, series in named.items() for label, values in _columns(name, series)
    }
    return pd.DataFrame({"year": built.model.years, **columns})


def _warn_of_change(
    results: Results, point: int, scenario: Scenario, procedure: str, iteration: int
) -> None:
    """Other versions, or an edited plug-in, can give a replay that the run never saw."""
    if procedure not in results.axes["procedure"] or iteration not in results.iterations:
        return
    stored, again = results.pieces()[point], run_chunk(scenario, [iteration])
    if found := difference(stored, again):
        changes = "; ".join(version_changes(stored.versions, again.versions))
        print(
            f"Warning: this is not the iteration that {results.path} holds: {found}. The run was "
            f"made with {changes or 'other code'}.",
            file=sys.stderr,
        )


def _export(folder: OutputFolder, *replayed: Any) -> None:
    made = (family.export(*replayed) for family in families().values())
    if (files := next(filter(None, made), None)) is None:
        raise InputError("--export is for the operating model 'chinook' with 'tag-sampling'.")
    with folder.claimed():
        for name in (name for name in files if (folder.path / name).exists()):
            raise InputError(f"{folder.path} already holds {name}. Give --export another folder.")
        write_new({folder.path / name: content for name, content in files.items()})


def _stored_source(run: str | Path) -> Source:
    provenance = Results(run).provenance
    if provenance.scenario["plugins"]:
        raise InputError(
            f"{run} used plug-ins, and code inside a results file is never run. Replay its "
            f"scenario file, or write that out with: mse new {run} again.toml"
        )
    return Source(str(run), provenance.written, FileStore(None, dict(provenance.files)))


def _columns(name: str, series: Labelled) -> Iterator[tuple[str, Floats]]:
    """A column for each cell of a yearly series, apart from those by stock and age."""
    if "year" not in series.axes or {"stock", "age"} <= set(series.axes):
        return
    by_year = series.ordered("year")
    _, *others = by_year.axes.values()
    for cell in np.ndindex(by_year.values.shape[1:]):
        labels = (str(labels[at]) for labels, at in zip(others, cell, strict=True))
        yield ".".join([name, *labels]), by_year.values[(slice(None), *cell)]

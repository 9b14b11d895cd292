"""The yearly catch-at-age refit beside TMB, which is also an independent check on its optimum."""

import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from copy import copy
from pathlib import Path

import numpy as np

import mse
from benchmarks.timing import Row, median_seconds
from mse.assessments.sca.design import build_design
from mse.assessments.sca.model import CatchAtAge
from mse.assessments.sca.problem import new_state
from mse.assessments.sca.start import warm_start
from mse.engine.workers import run_chunk
from mse.scenario.scenario import build_scenario
from mse.scenario.source import read_source

HERE = Path(__file__).parent
YEARS = (2014, 2024, 2034, 2044, 2054)
"""Spread evenly over the study, as the cost of a fit grows with its years of data."""
SAME_OBJECTIVE, SAME_ABUNDANCE = 1e-4, 1e-3


def rows() -> Iterator[Row]:
    has_tmb = (
        shutil.which("Rscript")
        and not subprocess.run(["Rscript", "-e", "library(TMB)"], capture_output=True).returncode
    )
    if not has_tmb:
        print("Skipped: this needs R and TMB (on Debian: apt install r-cran-tmb).", file=sys.stderr)
        return
    with tempfile.TemporaryDirectory() as scratch:
        shutil.copy(HERE / "sca.cpp", scratch)
        ours, theirs, objective_gaps, abundance_gaps = np.array(
            [_compare(model, data, Path(scratch)) for model, data in _refits()]
        ).T
    gaps = (
        f"objectives within {objective_gaps.max():.0e}, abundance within {abundance_gaps.max():.0e}"
    )
    if objective_gaps.max() > SAME_OBJECTIVE or abundance_gaps.max() > SAME_ABUNDANCE:
        raise RuntimeError(f"TMB found another optimum: {gaps}")
    yield Row("A yearly `sca` refit", "TMB with nlminb", ours.mean(), theirs.mean(), 100, gaps)

    scenario = build_scenario(read_source("lake-erie")).only(["survey-index/FB"])
    iterations = range(1, 126)  # about the largest chunk that a worker is given
    year = (
        median_seconds(lambda: run_chunk(scenario, iterations), 21)
        / len(iterations)
        / len(scenario.model.years)
    )
    yield Row(
        "A simulated year with an index rule",
        "That TMB refit",
        year,
        theirs.mean(),
        30_000,
        "set-up and metrics included",
    )


def _refits() -> Iterator[tuple[CatchAtAge, mse.StockData]]:
    """The model as last year's fit left it, and this year's data, under F = 0.3."""
    scenario, streams = build_scenario(read_source("lake-erie")), mse.Streams(1, 1)
    world, model = scenario.model.start(streams), CatchAtAge()
    observer = scenario.procedures[0].observation.start(world, streams)
    for year in scenario.model.years:
        data = observer.observe(year, mse.StockData)
        if year in YEARS:
            yield copy(model), data
        world.step(year, mse.Advice(catch=model(data).forecast.catch_at(0.3)))


def _compare(model: CatchAtAge, data: mse.StockData, folder: Path) -> tuple[float, ...]:
    """Both times, and the differences in objective and in next year's abundance."""
    design = build_design(data, model)
    problem = design.problem
    assert model._last and problem.fishing.all()
    start = warm_start(problem, new_state(problem), design.layout, data.years, model._last)
    (folder / "data").mkdir(exist_ok=True)
    for name, value in {**problem._asdict(), "x": start}.items():
        array = np.atleast_1d(np.asarray(value, dtype=float))
        lines = (array.shape, array.ravel(order="F").tolist())
        (folder / "data" / name).write_text(
            "".join(" ".join(map(repr, line)) + "\n" for line in lines)
        )
    done = subprocess.run(["Rscript", HERE / "fit_tmb.R", folder], capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(done.stderr[-3000:])
    seconds, objective, abundance = np.loadtxt(folder / "fit.txt")

    estimate = copy(model)(data)
    gaps = (
        abs(objective - estimate.fit["objective"]),
        abs(abundance / estimate.numbers[1:].sum() - 1),
    )
    return median_seconds(lambda: copy(model)(data), 51), seconds, *gaps

"""Yearly `sam` refits of North Sea cod beside TMB, which is also a check on their optimum."""

import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from copy import copy
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import mse
from benchmarks.timing import Row, median_seconds
from mse.assessments.sam.model import StateSpace
from mse.assessments.sam.optimiser import extended, survivors
from mse.readers.stock.readers import Lowestoft

HERE = Path(__file__).parent
YEARS, COMPARED = 20, (2, 6, 10, 14, 18)
SAME_OBJECTIVE, SAME_SSB = 1e-3, 1e-3


def rows() -> Iterator[Row]:
    folder = Path(os.environ.get("MSE_PUBLIC_DATA", ""), "sam-cod-north-sea-2018")
    has_tmb = (
        shutil.which("Rscript")
        and not subprocess.run(["Rscript", "-e", "library(TMB)"], capture_output=True).returncode
    )
    if not (has_tmb and folder.is_dir()):
        print(f"Skipped: this needs R, TMB and {folder.name} in MSE_PUBLIC_DATA.", file=sys.stderr)
        return
    keys, future = projected(folder, 1)
    model, found = StateSpace(**keys), []
    with tempfile.TemporaryDirectory() as scratch:
        shutil.copy(HERE / "sam.cpp", scratch)
        for n, data in enumerate(future):
            found += [_compare(model, data, Path(scratch))] if n in COMPARED else []
            model(data)
    ours, theirs, objective_gaps, ssb_gaps = np.array(found).T
    gaps = f"objectives within {objective_gaps.max():.0e}, SSB within {ssb_gaps.max():.0e}"
    if objective_gaps.max() > SAME_OBJECTIVE or ssb_gaps.max() > SAME_SSB:
        raise RuntimeError(f"TMB found another optimum: {gaps}")
    peer = "TMB with nlminb, warm and scaled"
    yield Row("A yearly `sam` refit of cod", peer, ours.mean(), theirs.mean(), 20, gaps)


def projected(folder: Path, seed: int) -> tuple[dict[str, Any], list[mse.StockData]]:
    """The keys for the loop, and each year's data as a draw of the fit is fished at F near 0.31."""
    real = Lowestoft()(folder)
    estimate = StateSpace(**real.remarks.settings["sam"], draws=1, seed=seed)(real)
    assert estimate.stock_fit
    fit, rng = estimate.stock_fit(), np.random.default_rng(seed)
    data, past = fit.data, len(fit.years)
    rows = np.minimum(np.arange(past + YEARS), past - 1)
    grown = {
        name: values[rows[: len(values) - past + len(rows) - 1]]
        for name, values in ((name, getattr(data, name)) for name in data.__slots__)
        if isinstance(values, np.ndarray)
    }
    data = replace(data, years=range(fit.years[0], fit.years[-1] + YEARS), **grown)
    at_age, absent = data.at_age(), np.isnan(data.totals[-1])
    numbers, pattern = fit.numbers[1, -2, 0, 0], fit.f[1, -2, 0, 0, 0] / fit.mean_f()[1, -2]
    future = []
    for y in range(past - 1, len(data.years)):
        f = 0.31 * pattern * rng.lognormal(0, 0.15)
        z = f + data.natural_mortality[y]
        for s, series in enumerate(data.fleets + data.surveys):
            own = fit.series[series.name]
            per_fish = (
                own.catchability[1, 0, 0] * np.exp(-series.timing * z)
                if s
                else f * -np.expm1(-z) / z
            )
            if y >= past or absent[s]:
                at_age[y, s] = numbers * per_fish * np.exp(own.sd[1] * rng.standard_normal(f.size))
        known = data.between(data.years[0], data.years[y])
        seen = known.at_age().copy()
        seen[-1, absent] = np.nan
        future.append(replace(known, reported_at_age=seen))
        numbers = survivors(numbers, z, True) * rng.lognormal(0, fit.survival_sd[1])
        numbers[0] = rng.choice(fit.numbers[1, -22:-1, 0, 0, 0])
    return {key: value for key, value in fit.assessment.items() if key != "name"}, future


def _compare(model: StateSpace, data: mse.StockData, folder: Path) -> tuple[float, ...]:
    """Both times, and the differences in objective and in the last SSB."""
    refitted = copy(model)
    estimate, last, fit = refitted(data), model._last, refitted._last
    assert last and fit
    design, layout = fit.design, fit.design.layout
    cells, series, ages = np.array(layout.cells).T
    cell, year = np.nonzero(design.row_years["seen"][cells])
    log_n, log_f = np.hsplit(extended(last.states, design), 2)
    arrays = {
        "m": data.natural_mortality[:-1].T,
        "n_sd": layout.rows["sd"][: log_n.shape[1]],
        "f_sd": layout.rows["sd"][layout.walks],
        "rho": layout.labels["atanh_f_correlation", 0],
        "observed": design.row_years["observed"][cells[cell], year],
        "timing": np.array([s.timing for s in data.fleets + data.surveys])[series[cell]],
        "year": year,
        "age": ages[cell],
        "q": np.array(layout.shifts)[cells[cell]],
        "sd": layout.rows["sd"][cells[cell]],
        "theta": last.theta[:-1],
        "log_n": log_n.T,
        "log_f": log_f.T,
        "se": np.abs(last.scale.slopes(last.x)) / np.sqrt(np.diag(np.linalg.inv(last.inverse))),
        "tolerance": model.tolerance / abs(last.value.objective),
        "mature": (data.maturity * data.weight_at_spawning)[-2],
    }
    (folder / "data").mkdir(exist_ok=True)
    for name, value in arrays.items():
        array = np.atleast_1d(np.asarray(value, dtype=float))
        lines = (array.shape, array.ravel(order="F").tolist())
        text = "".join(" ".join(map(repr, line)) + "\n" for line in lines)
        (folder / "data" / name).write_text(text)
    done = subprocess.run(["Rscript", HERE / "sam.R", folder], capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(done.stderr[-3000:])
    seconds, objective, ssb = np.loadtxt(folder / "fit.txt")
    gaps = abs(objective - fit.value.objective), abs(ssb / estimate.series["ssb"].values[-1] - 1)
    return median_seconds(partial(_refit, model, data), 51), seconds, *gaps


def _refit(model: StateSpace, data: mse.StockData) -> mse.Estimate:
    return copy(model)(data)

"""An ADAPT fit beside plain NumPy and SciPy, and how its objective grows with the years."""

import os
import sys
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.timing import Row, median_seconds
from mse.assessments.vpa.adapt import Adapt, residuals_at
from mse.data.stock import StockData
from mse.readers.stock.readers import VpaAdapt
from tests.support.plain_adapt import plain_adapt

REPEATS = 200


def rows() -> Iterator[Row]:
    path = Path(os.environ.get("MSE_PUBLIC_DATA", ""), "yellowtail-ccgom", "CCGOMYT_VPA.dat")
    if not path.is_file():
        print("Skipped: MSE_PUBLIC_DATA must name the folder of public data.", file=sys.stderr)
        return
    data = VpaAdapt()(path)
    model = Adapt.model_validate(
        {k: v for k, v in data.remarks.settings["adapt"].items() if k != "interval"}
    )

    def plain() -> float:
        return float(plain_adapt(data, model.partial_recruitment, [3], model.first_guess)[1])

    if (gap := abs(model(data).fit["objective"] - plain())) > 1e-6:
        raise RuntimeError(f"The two fits differ by {gap:g}.")
    tuning, theirs = model.set_up(data), median_seconds(plain, 21)
    ours = median_seconds(lambda: tuning.fitted_from(tuning.start), 201)
    whole = median_seconds(lambda: model(data), 201)
    note = f"objectives within {gap:.0e}; {theirs / whole:.0f}x with set-up and reference points"
    yield Row("An `adapt` fit of yellowtail", "Plain NumPy and SciPy", ours, theirs, 50, note)

    short, long = (_objective_seconds(model, _repeated(data, times)) for times in (1, 10))
    note = f"ten times the years cost {long / short:.1f} times as much"
    yield Row("Its objective on 320 years", "Ten times that on 32", long, 10 * short, 1, note)


def _repeated(data: StockData, times: int) -> StockData:
    arrays: dict[str, Any] = {}
    for name in data.__slots__:
        if isinstance(values := getattr(data, name), np.ndarray):
            arrays[name] = np.concatenate([values[: len(data.years)]] * (times - 1) + [values])
    return replace(
        data, years=range(data.years.stop - times * len(data.years), data.years.stop), **arrays
    )


def _objective_seconds(model: Adapt, data: StockData) -> float:
    tuning = model.set_up(data)
    given = tuning.start, tuning.catches.cohorts, tuning.survivors, tuning.indices.observations
    return median_seconds(lambda: [residuals_at(*given) for _ in range(REPEATS)], 9) / REPEATS

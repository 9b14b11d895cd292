"""Error-free data from the small stock, with the truth behind them, and the same as CSV files."""

from dataclasses import replace

import numpy as np
import pandas as pd

import mse
from tests.support.stock import SELECTIVITY, started

VARIED = {"operating.recruitment.sd": 0.6}
LAST_F = 0.2
TRUE_RULE = {"oldest_f_ages": "4", "plus_ratio": 0.8}
"""What the small stock's selectivity implies for its oldest ages."""
TRUE_LAST_YEAR = {"terminal_f": LAST_F, "partial_recruitment": SELECTIVITY.tolist()}
TUNED = TRUE_RULE | {"partial_recruitment": SELECTIVITY.tolist()}
_AGES = np.arange(3, 60)
KNIFE_EDGE = {
    "operating.youngest_age": 3,
    "operating.oldest_age": 59,
    "operating.natural_mortality": 0.3,
    "operating.weight": (5 - 4 * 0.8 ** (_AGES - 3)).tolist(),
    "operating.maturity": 1,
    "operating.recruitment.sd": 0,
    "operating.fleets.trawl.selectivity": 1,
    "operating.surveys.autumn": {"name": "autumn", "selectivity": 1, "unit": "weight"},
}
"""A stock for which the delay-difference equation is exact."""


def simulated(path, changes=None, iteration=1):
    """The data of 1980-1999, and the truth as plain arrays."""
    world, observer = started(path, VARIED | (changes or {}), iteration)
    truth = {name: series.values[:20] for name, series in world.truth().items()}
    return observer.observe(2000, mse.StockData), truth | {"next": world.numbers[20]}


def with_values(data, cells, value):
    """The data with some numbers at age [year, series, age] replaced."""
    at_age = data.at_age().copy()
    at_age[cells] = value
    return replace(data, reported_at_age=at_age)


def write_tables(data, folder):
    folder.mkdir()
    tables = {
        "catch": data.catch_at_age(),
        "survey": data.at_age()[:, 1],
        "weight": data.weight[:-1],
        "maturity": data.maturity[:-1],
        "natural_mortality": data.natural_mortality[:-1],
    }
    for name, values in tables.items():
        index = pd.Index(np.array(data.years), name="year")
        pd.DataFrame(values, index, data.conventions.ages).to_csv(folder / f"{name}.csv")
    (folder / "mse.toml").write_text('survey_timing = 0.8\nmean_f_ages = "3-5"\n')
    return folder

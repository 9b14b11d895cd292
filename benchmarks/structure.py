"""The cost of a simulated year for each sex, fleet and age, beside that of a plain stock."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.timing import Row, median_seconds
from mse.engine.workers import run_chunk
from mse.scenario.scenario import build_scenario
from mse.scenario.source import read_source

_ITERATIONS, _YEARS = 100, 50
_SCENARIO = """
[operating]
model = "age-structured"
history_from = 1980
years = "2000-2049"
youngest_age = 1
natural_mortality = 0.25
recruitment = { model = "beverton-holt", unfished = 1e6, steepness = 0.7, sd = 0.5 }
growth = { linf = 60, k = 0.2, weight_a = 1e-5, l50 = 30, l95 = 36 }
surveys = [{ name = "autumn", selectivity = 1 }]
[[procedures]]
name = "it"
assessment = "survey-mean"
rule = { name = "index-target", target = 3e6, catch = 1e5 }
"""


def _seconds(path: Path, sexes: int, fleets: int, ages: int, shares_of: str = "catch") -> float:
    """For one year of one iteration, sex, fleet and age."""
    gear = [
        {"name": f"fleet {n}", "selectivity_at_length": {"l50": 22 + n, "l95": 30 + n}}
        | {"quota_share": 1 / fleets, "past_f": 0.2 / fleets}
        | ({"retention": 0.9} if fleets > 1 else {})
        for n in range(fleets)
    ]
    keys = {"fleets": gear, "oldest_age": ages, "quota.shares_of": shares_of}
    keys["units"] = dict.fromkeys(("female", "male")[:sexes], 1)
    scenario = build_scenario(read_source(path, {f"operating.{k}": v for k, v in keys.items()}))
    seconds = median_seconds(lambda: run_chunk(scenario, range(1, _ITERATIONS + 1)), 5)
    return seconds / (_ITERATIONS * _YEARS * sexes * fleets * ages)


def rows() -> Iterator[Row]:
    """Two sexes, four fleets with discards and 30 ages."""
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "stock.toml")).write_text(_SCENARIO)
        plain = _seconds(path, 1, 1, 10)
        for shares_of in ("catch", "f"):
            name = f"Two sexes, four fleets that share the {shares_of} and 30 ages, for each"
            yield Row(
                name, "One of each, with 10 ages", _seconds(path, 2, 4, 30, shares_of), plain, 1
            )

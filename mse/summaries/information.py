"""Value of information: which uncertain inputs, and which errors in the data, matter most."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from mse.core.arrays import Bools, Floats, known_mean, ratio
from mse.results.store import Results
from mse.summaries.measures import measure_values
from mse.summaries.statistics import mean_and_error

FEWEST_ITERATIONS = 30
MOST_ITERATIONS = 5000
COLUMNS = ["metric", "kind", "input", "input_low", "input_high", "low", "middle", "high"]
COLUMNS += ["change", "change_mc_se"]
_STORED = {"drawn": "parameter", "observed_error": "data error"}
_ROUNDING = 1e-9


def sensitivities(results: Results, procedure: int, names: Sequence[str]) -> pd.DataFrame:
    """At one point, a procedure's measures in the lowest, middle and highest third of the
    iterations, by each input. For each measure, the inputs that change it most come first."""
    view, rows = results.of_procedure(procedure), []
    some = slice(MOST_ITERATIONS)
    inputs = [(kind, name, x, _thirds(x)) for kind, name, x in _inputs(view.during(some))]
    inputs = [one for one in inputs if one[3]]
    for metric, values in zip(names, measure_values(view, names, some)[0], strict=True):
        own = []
        for kind, name, x, thirds in inputs:
            means, errors = mean_and_error(np.where(thirds, values, np.nan)[..., None])
            change = means[2] - means[0], np.hypot(errors[0], errors[2])
            own.append(
                (metric, kind, name, x[thirds[0]].mean(), x[thirds[2]].mean(), *means, *change)
            )
        rows += sorted(own, key=lambda row: -abs(np.nan_to_num(row[-2])))
    return pd.DataFrame(rows, columns=COLUMNS)


def _inputs(view: Results) -> Iterator[tuple[str, str, Floats]]:
    """The kind, name and values [iteration] of each. An error is a mean over years of logs."""
    for variable, kind in _STORED.items():
        if variable in view.variables:
            found = view.read(variable)
            for name, values in zip([*found.axes.values()][-1], found.values[0].T, strict=True):
                yield kind, str(name), values
    if "assessed_ssb" in view.variables:
        quotient = ratio(view.read("assessed_ssb").values[0], view.read("ssb").values[0])
        logs = np.log(np.where(quotient > 0, quotient, np.nan))
        yield "assessment error", "ssb", known_mean(logs, axis=1)


def _thirds(values: Floats) -> list[Bools]:
    """Equal values stay together. Empty for an input that does not vary, or in too few runs."""
    known = values[np.isfinite(values)]
    if known.size < FEWEST_ITERATIONS or np.ptp(known) <= _ROUNDING * max(
        np.abs(known).max(), 1e-3
    ):
        return []
    first, second = np.quantile(known, [1 / 3, 2 / 3])
    low, high = values <= first, values >= second
    if first == second:
        low, high = (low, values > first) if first < known.max() else (values < first, high)
    return [low, np.isfinite(values) & ~low & ~high, high]

"""Set newly observed catches and indices against those that a procedure was tested on."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mse.core.arrays import Floats
from mse.core.labelled import Labelled
from mse.results.slices import slices
from mse.results.store import Results

_TOTAL = "catch"
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Futures:
    """What monitoring would have shown of one series, over the iterations of some points."""

    years: Sequence[int]
    values: Floats
    """[future, year]"""
    weights: Floats
    heading: str

    def quantiles(self, levels: Sequence[float]) -> Floats:
        """[level, year], missing in a year with no such observation."""
        found = np.full((len(levels), len(self.years)), np.nan)
        for y, values in enumerate(self.values.T):
            if (known := ~np.isnan(values)).any():
                found[:, y] = np.quantile(
                    values[known], levels, weights=self.weights[known], method="inverted_cdf"
                )
        return found


@dataclass(frozen=True)
class _Series:
    variable: str
    axis: str
    label: str | None
    """None for the sum over the axis."""


def simulated_series(view: Results) -> dict[str, _Series]:
    """The series that a run can be checked on, by name. Catch with no record of its own as
    observed is known to the managers exactly."""
    catch = "observed_catch" if "observed_catch" in view.variables else "catch"
    found: dict[str, _Series] = {}
    for variable in (name for name in (catch, "observed_index") if name in view.variables):
        for axis in {"fleet", "fishery", "survey"}.intersection(view.variables[variable]):
            found |= {str(n): _Series(variable, axis, n) for n in view.axes[axis]}
            if variable == catch:
                found.setdefault(_TOTAL, _Series(variable, axis, None))
            elif len(view.axes[axis]) == 1:
                found.setdefault("index", _Series(variable, axis, None))
    return found


def futures_of(views: Sequence[tuple[Results, float]], procedure: str, name: str) -> Futures:
    """One series under one procedure, pooled over weighted points."""
    years = sorted({year for view, _ in views for year in view.axes.get("year", ())})
    values, weights, heading = [], [], "index"
    for view, weight in views:
        series = simulated_series(view)[name]
        one = {"procedure": procedure} | ({series.axis: series.label} if series.label else {})
        by_year = [
            cell.values.reshape(len(view.iterations), -1).sum(axis=1)
            for cell in slices(view, series.variable, ["year"], **one)
        ]
        own = Labelled(np.transpose(by_year), {"i": view.iterations, "year": view.axes["year"]})
        values.append(own.spread_over({"i": view.iterations, "year": years}).values)
        weights += [weight] * len(view.iterations)
        if series.variable != "observed_index":
            heading = f"catch ({view.units.get('quota') or view.units[series.variable]})"
    return Futures(years, np.concatenate(values), np.array(weights), heading)


def compare(
    observed: pd.DataFrame, futures: Mapping[str, Futures], level: float
) -> tuple[pd.DataFrame, float]:
    """Each observation beside the middle `level` of its futures; and the share of futures that
    themselves leave those ranges at least as often, which allows for their correlation."""
    ranges = {n: f.quantiles([(1 - level) / 2, 0.5, (1 + level) / 2]) for n, f in futures.items()}
    weights = next(iter(futures.values())).weights
    strays, rows = np.zeros(len(weights)), []
    for name, year, value in observed.itertuples(index=False):
        future = futures[name]
        y = future.years.index(year) if year in future.years else None
        if y is None or np.isnan(ranges[name][0, y]):
            rows.append((np.nan, np.nan, np.nan, np.nan, "not tested"))
            continue
        (low, median, high), values = ranges[name][:, y], future.values[:, y]
        floor, ceiling = low * (1 - _ROUNDING), high * (1 + _ROUNDING)
        below = future.weights @ ((values < value) + 0.5 * (values == value))
        verdict = "below" if value < floor else "above" if value > ceiling else "within"
        rows.append(
            (low, median, high, 100 * below / (future.weights @ ~np.isnan(values)), verdict)
        )
        strays = strays + ((values < floor) | (values > ceiling))
    columns = ["low", "median", "high", "percentile", "verdict"]
    table = observed.join(pd.DataFrame(rows, columns=columns))
    outside = table["verdict"].isin(["below", "above"]).sum()
    return table, float(weights @ (strays >= outside) / weights.sum())

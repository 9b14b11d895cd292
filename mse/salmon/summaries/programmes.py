"""What each tagging programme of a sweep costs, and how close it brings the indices."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from mse.core.arrays import known_mean
from mse.core.labelled import tidy
from mse.results.store import Results
from mse.salmon.summaries.indices import ranked_indices
from mse.summaries.estimators import aligned, by_iteration, series_slices
from mse.summaries.statistics import mean_and_error, mean_columns, percent_error, root_and_error

TARGETS_PCT = (2, 3, 5, 7.5, 10, 15, 20, 30, 50)
MOST_MISSING_PCT = 5
"""A programme meets no target if it leaves more of its indices than this without a value."""
_TAGGING = ("operating.tag_rate_scale", "operating.stocks")


def has_programmes(results: Results) -> bool:
    """Whether a run scores indices under tagging programmes that have prices."""
    return {"observed_programme", "estimated_index"} <= results.variables.keys()


def programme_errors(results: Results) -> pd.DataFrame:
    """A row for each point, procedure, fishery and ranked index."""
    frames = [
        frame.assign(point=n, **view.labels)
        for n, view in enumerate(results.each_point(), 1)
        if has_programmes(view)
        for frame in _errors(view)
    ]
    keys = ["point", *results.points[0].labels]
    table = pd.concat(frames, ignore_index=True).rename(columns={"estimator": "index"})
    return table[[*keys, *(column for column in table if column not in keys)]]


def _errors(view: Results) -> Iterator[pd.DataFrame]:
    """Errors within the base period cancel by construction, so its years are left out."""
    base, cell = view.provenance.scenario["operating"]["base"], ("procedure", "fishery")
    both = (series_slices(view, kind, "index", cell) for kind in ("estimated", "true"))
    for index, truth in zip(*both, strict=True):
        years = [year for year in index.axes["year"] if year not in base] or index.axes["year"]
        index = index.select(estimator=ranked_indices(view), year=years)
        true = aligned(truth.select(year=years), index)
        estimated, true = (by_iteration(values, *cell, "estimator") for values in (index, true))
        errors = percent_error(estimated.values, true.values)
        rmse, rmse_error = root_and_error(*mean_and_error(errors**2))
        lacking = np.where(true.values > 0, np.isnan(errors), np.nan)
        programme = view.read("observed_programme", procedure=index.axes["procedure"][0])
        sizes, size_errors = mean_and_error(programme.ordered("item", "iteration").values)
        yield tidy(
            {axis: index.axes[axis] for axis in (*cell, "estimator")},
            rmse_pct=rmse,
            rmse_pct_mc_se=rmse_error,
            **mean_columns("bias_pct", errors),
            missing_pct=100 * known_mean(lacking, axis=(-2, -1)),
            **dict(zip(map(str, programme.axes["item"]), sizes, strict=True)),
            cost_mc_se=size_errors[-1],
        )


def other_differences(results: Results) -> list[str]:
    """The keys of the fishery itself that differ among the points. No programme can choose them."""
    worlds = [
        {f"operating.{key}": value for key, value in keys["operating"].items()}
        | {"procedures": [procedure["rule"] for procedure in keys["procedures"]]}
        for keys in (view.provenance.scenario for view in results.each_point())
    ]
    keys = [key for key in worlds[0] if key not in _TAGGING]
    return [key for key in keys if any(world.get(key) != worlds[0][key] for world in worlds)]


def usable(errors: pd.DataFrame) -> pd.DataFrame:
    """The rows that give an index nearly always, from the cheapest."""
    rows = errors[errors["missing_pct"] <= MOST_MISSING_PCT]
    return rows.sort_values(["cost", "rmse_pct"], kind="stable")


def cheapest(errors: pd.DataFrame) -> pd.DataFrame:
    """For each fishery and round target, the cheapest programme and index that meet it.

    The targets end at the first that the cheapest programme of all meets.
    """
    found = []
    for _, rows in errors.groupby(["procedure", "fishery"], sort=False):
        rows = usable(rows)
        for target in TARGETS_PCT:
            best = rows[rows["rmse_pct"] <= target].head(1)
            found.append(best.assign(target_pct=target))
            if len(best) and best["cost"].iloc[0] == rows["cost"].iloc[0]:
                break
    table = pd.concat(found, ignore_index=True)
    keys = ["procedure", "fishery", "target_pct"]
    return table[[*keys, *(column for column in table if column not in keys)]]

"""Chapter 4 of Berger (2011) at full size, with checks of its fits, ranks and assumptions."""

import tempfile
from typing import Any

import numpy as np
import pandas as pd

import mse

FEEDBACK = ["sca-annual/FB", "survey-index/FB", "sca-triennial/FBCC"]
MEASURES = ["harvest", "harvest-cv", "years-below-15m", "years-below-20pct-eggs"]
# Published: the breakpoints of eqs. 4.2.31 and 4.2.32, in millions of fish and in units of index.
FISH, INDEX = np.array([15, 20, 40]), np.array([3.29, 6.58, 23.35])
SURVEY_FACTOR = 0.65
"""The scenario's survey catchabilities over those of Table 2.3."""
TABLE_SCALE = 0.533
"""The mean index of a million fish with those of Table 2.3."""


def means(study: mse.Outcome) -> pd.DataFrame:
    return study["metrics"].pivot_table("mean", "procedure", "metric", sort=False)[MEASURES]


def warm_against_cold(procedures: list[str], iterations: int) -> "pd.Series[float]":
    """How far the abundance of each of the study's fits moves when it starts from nothing."""
    gaps: list[pd.Series[float]] = []
    for procedure in procedures:
        cold = {f"procedures.{procedure}.assessment.warm_start": False}
        for iteration in range(1, iterations + 1):
            both = [
                mse.replay("lake-erie", procedure, iteration, set=s)["estimated_abundance"]
                for s in (None, cold)
            ]
            gaps.append((both[1] / both[0] - 1).abs().dropna())
    return pd.concat(gaps).astype(float)


def other_basin_split() -> mse.Outcome:
    """The west basin's part of the commercial quota, four points higher."""
    moved = 0.04 * 0.431
    shares = {"commercial-west": 0.28 + moved, "commercial-central": 0.151 - moved}
    changes = {f"operating.fleets.{name}.quota_share": share for name, share in shares.items()}
    with tempfile.TemporaryDirectory() as scratch:
        return mse.run("lake-erie", out=scratch, only=FEEDBACK, set=changes, page=False)


def by_iteration(study: mse.Outcome) -> pd.DataFrame:
    """[iteration, (metric, procedure)]"""
    assert study.folder
    values = mse.read(study.folder, "metric_value")
    return values.pivot_table("metric_value", "iteration", ["metric", "procedure"])


def other_survey_scales(study: mse.Outcome) -> pd.DataFrame:
    """The survey rule against the yearly assessment, in percent, at other scales of the index."""
    ratios, adopted = INDEX / FISH, SURVEY_FACTOR * TABLE_SCALE
    scales = {
        **{f"breakpoint at {fish} million": r for fish, r in zip(FISH, ratios, strict=True)},
        "geometric mean (adopted)": adopted,
        "arithmetic mean": ratios.mean(),
        "least squares": FISH @ INDEX / (FISH @ FISH),
        "Table 2.3": TABLE_SCALE,
    }
    assessed, rows = by_iteration(study).median(), {}
    for name, scale in scales.items():
        bias = {"observation.series.*survey*.bias": float(scale / adopted)}
        with tempfile.TemporaryDirectory() as scratch:
            run = mse.run("lake-erie", out=scratch, only="survey-index/FB", set=bias, page=False)
            surveyed = by_iteration(run).median()
        rows[name] = {"scale": scale} | {
            metric: 100
            * (surveyed[metric, "survey-index/FB"] / assessed[metric, "sca-annual/FB"] - 1)
            for metric in ("harvest", "harvest-cv")
        }
    return pd.DataFrame(rows).T.sort_values("scale")


def ranks_of(values: Any, groups: Any) -> Any:
    """Within each group of columns, highest first: by the median, then by the mean."""
    median, mean = np.median(values, axis=0), values.mean(axis=0)
    ahead = (median > median[:, None]) | ((median == median[:, None]) & (mean > mean[:, None]))
    return 1 + (ahead & (groups == groups[:, None])).sum(axis=1)


def ranked_values(study: mse.Outcome) -> tuple[Any, Any]:
    """What each rank of Table 4.6 rests on [iteration, rank], with higher better; and its group."""
    ranks, better = study["ranks"], study["leaders"].set_index("metric")["better"]
    values = by_iteration(study)[list(zip(ranks["metric"], ranks["procedure"], strict=True))]
    signs = np.where(ranks["metric"].map(better) == "lower", -1, 1)
    return signs * values.to_numpy(), ranks.groupby(["group", "metric"]).ngroup().to_numpy()


def shared_ranks(values: Any, groups: Any, pairs: int = 1000) -> "pd.Series[int]":
    """How many ranks two resamples of the iterations share, as two runs of one model would."""
    resamples = np.random.default_rng(1).integers(len(values), size=(pairs, 2, len(values)))
    return pd.Series(
        int((ranks_of(values[one], groups) == ranks_of(values[other], groups)).sum())
        for one, other in resamples
    )


if __name__ == "__main__":
    study = mse.run("lake-erie", overwrite=True)
    print(*study.answer, means(study).round(2).to_string(), study["findings"].to_string(), sep="\n")
    print("Ranks:", study["ranks"]["verdict"].value_counts().to_dict())
    shared = shared_ranks(*ranked_values(study))
    low, high = shared.quantile([0.05, 0.95])
    print(f"Ranks that two resamples share: {shared.mean():.1f} (90% from {low:g} to {high:g})")
    print("At other scales of the index:", other_survey_scales(study).round(2), sep="\n")
    fits = study["fits"].query("procedure.str.startswith('sca')")
    print(f"Catch-at-age fits: {fits['fits'].sum():,}; failed: {fits['failed'].sum():,}")
    gaps = warm_against_cold(fits["procedure"].tolist(), iterations=4)
    print(f"Warm against cold starts, {len(gaps):,} fits: largest difference {gaps.max():.1e}")
    print(
        "With another split between basins:",
        means(other_basin_split()).round(2).to_string(),
        sep="\n",
    )
    print(f"Report: {study.page}")

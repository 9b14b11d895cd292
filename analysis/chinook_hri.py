"""The Chinook Technical Committee's (2009) evaluation of harvest rate indices, at full size."""

import tempfile
from collections.abc import Mapping
from typing import Any

import pandas as pd

import mse

SEEDS = range(1, 6)
"""The calibration uses none of these."""
DEPARTURES: dict[str, Mapping[str, Any]] = {
    "Rates summed over periods, with no legal share": {
        f"estimators.{name}.assessment.yearly_rate": "sum-of-periods" for name in ("rom", "sa")
    },
    "Steady tagging (CV 0.1)": {"operating.tag_sd_scale": 0},
}


def scores(study: mse.Outcome) -> dict[str, float]:
    """The SPFI's wins, each index's mean interquartile range, and the gap to published medians."""
    spread = study["index-spread"].set_index("index")
    return {
        "spfi_wins": study["index-wins"].set_index("index")["lowest_rmse"]["spfi"],
        **{f"iqr_{name}": spread["iqr_pct"][name] for name in ("spfi", "rom", "sa")},
        "median_gap": spread["median_gap_pct"]["all"],
    }


def rerun(seed: int, changes: Mapping[str, Any]) -> mse.Outcome:
    with tempfile.TemporaryDirectory() as out:
        changes = {"detail": "year", **changes}
        return mse.run("chinook-hri", out=out, seed=seed, set=changes, page=False, quiet=True)


def by_fishery(runs: list[mse.Outcome]) -> pd.DataFrame:
    """Ours and the published median error and interquartile range, as means after 1983."""
    errors = pd.concat([run["relative-errors-beside-published"] for run in runs])
    errors = errors.query("year > 1983").dropna(subset="published_median_pct")
    errors["iqr_pct"] = errors["q3_pct"] - errors["q1_pct"]
    errors["published_iqr_pct"] = errors["published_q3_pct"] - errors["published_q1_pct"]
    columns = ["median_pct", "published_median_pct", "iqr_pct", "published_iqr_pct"]
    return errors.groupby(["index", "fishery"])[columns].mean()


def table_3_4(study: mse.Outcome) -> pd.DataFrame:
    """Errors of exploitation rates by age, as means over the published stocks and lags."""
    ours = study["exploitation-rate-errors"]
    theirs = study["exploitation-rate-errors-beside-published"]["published_mean_pct"].dropna()
    both = ours[["age", "mean_pct", "nonzero_mean_pct"]].join(theirs, how="inner")
    return both.groupby("age").mean()


if __name__ == "__main__":
    study = mse.run("chinook-hri", overwrite=True)
    runs = [study, *(rerun(seed, {}) for seed in SEEDS[1:])]
    rows = {f"Seed {seed}": scores(run) for seed, run in zip(SEEDS, runs, strict=True)}
    rows |= {f"Seed 1. {name}": scores(rerun(1, keys)) for name, keys in DEPARTURES.items()}
    means = pd.concat([run["index-means-beside-published"] for run in runs]).query("year > 1983")
    for title, table in {
        "Chapter 5": pd.DataFrame(rows).T,
        "By fishery, over the five seeds": by_fishery(runs),
        "Table 4-4 after 1983": means.groupby(["scenario", "index"])[
            ["mean", "published_mean"]
        ].mean(),
        "Table 3-4": table_3_4(study),
    }.items():
        print(f"\n{title}:", table.round(2).to_string(), sep="\n")
    print(f"\nReport: {study.page}")

"""The Chinook Technical Committee's (2009) evaluation of harvest rate indices, at full size."""

import tempfile
from pathlib import Path

import pandas as pd

import mse

SCENARIOS = Path(__file__).resolve().parents[1] / "scenarios"


def chapter_4(study: mse.Outcome) -> pd.DataFrame:
    """Ours over published, averaged over the scored years (scenario 2: those after 1983)."""
    keys = ["scenario", "fishery"]
    truth = study["true-catch-and-harvest-rate-beside-published"].query(
        "scenario == 1 or year > 1983"
    )
    means = (
        truth.groupby(keys)
        .mean()
        .join(study["contributing-stock-ages-beside-published"].set_index(keys))
    )
    columns = ["catch_mean", "harvest_rate_mean", "stock_ages"]
    ratios = pd.DataFrame(
        {column: means[column] / means[f"published_{column}"] for column in columns}
    )
    return ratios.join(means[["catch_cv_pct", "published_catch_cv_pct"]])


def median_errors(study: mse.Outcome) -> pd.DataFrame:
    """Each index's median percent error by fishery, averaged over the years after the base."""
    errors = study["relative-errors"].query("year > 1983")
    return errors.pivot_table("median_pct", "index", "fishery")


def without_growth_within_the_year() -> mse.Outcome:
    """A diagnosis, not a choice of inputs: every period has the lengths of the first."""
    lengths = pd.read_csv(SCENARIOS / "chinook-hri" / "lengths.csv", comment="#")
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, "lengths.csv")
        lengths.query("period == 1").drop(columns="period").to_csv(path, index=False)
        changes = {"operating.lengths": str(path), "detail": "year"}
        return mse.run("chinook-hri", out=Path(scratch, "run"), set=changes, page=False, quiet=True)


if __name__ == "__main__":
    study = mse.run("chinook-hri", overwrite=True)
    print("Chapter 4, ours over published:", chapter_4(study).round(2).to_string(), sep="\n")
    for title, run in {
        "Chapter 5": study,
        "With no growth within the year": without_growth_within_the_year(),
    }.items():
        print(f"\n{title}:", *run.answer, median_errors(run).round(1), sep="\n")
    print(f"\nReport: {study.page}")

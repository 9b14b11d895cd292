"""Chapter 4 of Berger (2011) at full size, with a check of its fits and its one sensitivity."""

import tempfile

import pandas as pd

import mse

FEEDBACK = ["sca-annual/FB", "survey-index/FB", "sca-triennial/FBCC"]
MEASURES = ["harvest", "harvest-cv", "years-below-15m", "years-below-20pct-eggs"]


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


if __name__ == "__main__":
    study = mse.run("lake-erie", overwrite=True)
    print(*study.answer, means(study).round(2).to_string(), study["findings"].to_string(), sep="\n")
    print("Ranks:", study["ranks"]["verdict"].value_counts().to_dict())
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

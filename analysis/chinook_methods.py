"""Appendices 1 and 5 of the Chinook Technical Committee (2009), and the coverage of intervals."""

import os
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import mse

TABLES = Path(__file__).resolve().parents[1] / "scenarios" / "chinook-hri"
EVEN_SEASON = {"first_year": 1979, "shares": [0.3, 0.3, 0.4]}
APPENDIX_5 = {"values": 45_718, "mean": 0.0036, "variance": 0.0028, "relative_error": 0.082}


def hidden_strata(public_data: Path) -> pd.DataFrame:
    """The bootstrap on the Southeast Alaska troll fishery, under the published row."""
    options: dict[str, Any] = {
        "base": "1979-1982",
        "merge": "6:4",
        "gap_years": "1979-2005",
        "bootstrap": 0,
    }
    found = mse.assess("spfi", public_data / "ctc-spfi-seak", gap_trials=10_000, **options)
    published = pd.DataFrame([{"missing_strata": 1, "fill": "published", **APPENDIX_5}])
    return pd.concat([published, found["missing-strata"].drop(columns="fishery")])


def departures(scratch: Path) -> dict[str, dict[str, Any]]:
    """From the estimator's own assumptions to the bundled study, one step at a time; then the
    study again with stocks that keep to fisheries of their own."""
    cohorts = pd.read_csv(TABLES / "cohorts.csv", comment="#")
    cohorts.assign(cohort=cohorts["cohort"] * 1e5).to_csv(scratch / "vast.csv", index=False)
    shares = pd.read_csv(TABLES / "distribution.csv", comment="#")
    home = pd.factorize(shares["stock"])[0] % 3 + 1 == shares["fishery"].clip(upper=3)
    apart = np.where(home, 0.8, 0.1) / np.where(shares["fishery"] > 2, 2, 1)
    shares.assign(share=apart).to_csv(scratch / "apart.csv", index=False)

    read = {"observation.*_rate": 1, "observation.rate_cv": 0}
    vast = read | {"operating.cohorts": str(scratch / "vast.csv")}
    varying = ("distribution", "release_mortality", "drop_off_mortality")
    steady = vast | {f"operating.cv.{name}": 0 for name in varying}
    separate = {"operating.distribution": str(scratch / "apart.csv")}
    even = separate | {"operating.fisheries.*.seasons": [EVEN_SEASON]}
    return {
        "its own assumptions": steady | {"operating.fisheries.*.size_limit": 0},
        "+ size limits": steady,
        "+ yearly variation": vast,
        "+ real numbers of fish": read,
        "+ 20% sampling": {},
        "stocks that keep apart": separate,
        "+ even seasons": even,
        "+ well-tagged stock-ages only": even | {"estimators.*.assessment.min_recoveries": 200},
    }


def absolute_errors() -> pd.DataFrame:
    """The median absolute percent error of the gauntlet rate, by fishery."""
    lse = {"name": "lse", "identical": "3,4", "broods": "complete", "inclusion": "all-years"}
    estimators = [
        {"name": "lse", "assessment": lse | {"min_signal": 0}},
        {"name": "lse-guarded", "assessment": lse},
    ]
    rows = {}
    with tempfile.TemporaryDirectory() as scratch:
        for n, (name, changes) in enumerate(departures(Path(scratch)).items()):
            run = mse.run(
                "chinook-methods",
                out=Path(scratch, str(n)),
                set={"estimators": estimators} | changes,
                only=["steady"],
                page=False,
                quiet=True,
            )
            errors = run["estimator-errors"].query("quantity == 'harvest_rate'")
            by_fishery = errors.query("estimator == 'lse'").groupby("fishery")["median_abs_pct"]
            missing = run["absolute-rate-errors"].groupby("index")["missing_pct"].mean()
            rows[name] = pd.concat([by_fishery.mean(), missing.add_prefix("% missing, ")])
    return pd.DataFrame(rows).T


if __name__ == "__main__":
    if public := os.environ.get("MSE_PUBLIC_DATA"):
        print("Appendix 5:", hidden_strata(Path(public)).round(4).to_string(index=False), sep="\n")
    else:
        print("Appendix 5 is skipped: MSE_PUBLIC_DATA does not name the folder of public data.")
    print("\nAppendix 1, error (%) by fishery:", absolute_errors().round(4).to_string(), sep="\n")
    study = mse.run("chinook-methods", overwrite=True)
    print("", *study.answer, f"Report: {study.page}", sep="\n")

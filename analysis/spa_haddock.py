"""O'Boyle (1981): the worked example from catch and effort alone, then 1,000 repeats of it."""

from pathlib import Path
from typing import Any

import pandas as pd

import mse

TABLES = Path(__file__).parents[1] / "scenarios" / "spa-haddock"
TRIALS = [0.581, 0.4, 0.3]
TRUE_PATTERN = [0.0001, 0.008, 0.22, 0.7, 1, 1, 0.95, 0.87, 0.7, 0.57]
"""Table 7, at ages 1-10."""
RULES: dict[str, dict[str, Any]] = {
    "the best R²": {},
    "the best R² without 1988": {"tuning_rule": "r-squared-without-last"},
    "1988 predicted from the other years": {"tuning_rule": "predict"},
    "the same, through the origin": {"tuning_rule": "predict", "through_origin": True},
}
PATTERNS: dict[str, dict[str, Any]] = {
    "of 1979-1983": {},
    "of the years with a cumulative F above 2": {"pattern_cumulative_f": 2},
    "smoothed": {"smooth_pattern": True},
}


def published(name: str) -> pd.DataFrame:
    return pd.read_csv(TABLES / "published" / f"{name}.csv").rename(columns={"age_yr": "age"})


def table_15(out: str | None = None) -> pd.DataFrame:
    """Our numbers and F beside the published ones."""
    fit = mse.assess("spa", TABLES / "data", terminal_f=TRIALS, out=out, overwrite=True)
    table = fit["at-age"].merge(published("final-numbers")).merge(published("final-f"))
    excess = ((table["numbers"] - table["n_thousands"]).abs() - 1).clip(lower=0)
    return table.assign(beyond_a_thousand=excess / table["n_thousands"])


def pattern_miss(**options: Any) -> tuple[float, list[str]]:
    """The largest error of the final pattern at ages 1-10, and any note on its years."""
    fit = mse.assess("spa", TABLES / "data", terminal_f=TRIALS, **options)
    miss = (fit["by-age"]["partial_recruitment"][: len(TRUE_PATTERN)] - TRUE_PATTERN).abs().max()
    return float(miss), [note for note in fit.notes if "pattern's years" in note]


def tuned_f(**options: Any) -> float:
    fit = mse.assess("spa", TABLES / "data", **options)["fit"]
    return float(fit.set_index("name")["value"]["terminal_f"])


if __name__ == "__main__":
    table = table_15("runs/spa-haddock-table-15")
    print(f"Table 15: numbers within 1 thousand + {table['beyond_a_thousand'].max():.2%}", end=", ")
    print(f"F within {(table['f'] - table['f_per_yr']).abs().max():.4f}")
    for rule, options in RULES.items():
        print(f"F in 1988 by {rule}: {tuned_f(**options):.3f} (true: 0.3)")
    for way, options in PATTERNS.items():
        miss, notes = pattern_miss(**options)
        print(f"The pattern {way} is within {miss:.3f} of the true one.", *notes)
    study = mse.run("spa-haddock", overwrite=True)
    errors = study["estimator-errors"].query("year == 1988 and quantity in ['mean_f', 'recruits']")
    shown = [
        "quantity",
        "estimator",
        "mean_pct",
        "mc_se",
        "q05_pct",
        "median_pct",
        "q95_pct",
        "failed",
    ]
    print(*study.answer, errors[shown].round(1).to_string(index=False), sep="\n")
    print(f"Report: {study.page}")

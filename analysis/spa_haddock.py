"""O'Boyle (1981): his worked example from catch and effort alone, then 1,000 repeats of it."""

from pathlib import Path
from typing import Any

import pandas as pd

import mse

TABLES = Path(__file__).parents[1] / "scenarios" / "spa-haddock"
HIS_TRIALS = [0.581, 0.4, 0.3]
RULES: dict[str, dict[str, Any]] = {
    "the best R²": {},
    "1988 predicted from the other years": {"tuning_rule": "predict"},
    "the same, through the origin": {"tuning_rule": "predict", "through_origin": True},
}


def published(name: str) -> pd.DataFrame:
    return pd.read_csv(TABLES / "published" / f"{name}.csv").rename(columns={"age_yr": "age"})


def table_15(out: str | None = None) -> pd.DataFrame:
    """Our numbers and F beside his."""
    fit = mse.assess("spa", TABLES / "data", terminal_f=HIS_TRIALS, out=out, overwrite=True)
    table = fit["at-age"].merge(published("final-numbers")).merge(published("final-f"))
    excess = ((table["numbers"] - table["n_thousands"]).abs() - 1).clip(lower=0)
    return table.assign(beyond_a_thousand=excess / table["n_thousands"])


def tuned_f(**options: Any) -> float:
    fit = mse.assess("spa", TABLES / "data", **options)["fit"]
    return float(fit.set_index("name")["value"]["terminal_f"])


if __name__ == "__main__":
    table = table_15("runs/spa-haddock-table-15")
    print(f"Table 15: numbers within 1 thousand + {table['beyond_a_thousand'].max():.2%}", end=", ")
    print(f"F within {(table['f'] - table['f_per_yr']).abs().max():.4f}")
    for rule, options in RULES.items():
        print(f"F in 1988 by {rule}: {tuned_f(**options):.3f} (true: 0.3)")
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

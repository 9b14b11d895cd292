"""The runs of Takade (2010) as calls of `mse.assess`, and the published tables."""

from pathlib import Path
from typing import Any

import pandas as pd

import mse
from analysis.red_lakes import delay

TABLES = Path(__file__).parents[2] / "scenarios" / "red-lakes"
DATA = TABLES / "data"
PLUGINS = Path(__file__).with_name("plugins.py")
AGE_PERIODS = ("1949-1957", "1959-1969", "1949-1969")
AGE_MODELS = {"ADAPT": "takade-adapt", "VPA": "takade-ad-hoc", "SCAA": "takade-spreadsheet"}
DDM2_RHO = 0.7389
"""None is given for DDM3-6, so they keep DDM1's."""
UNREPORTED: dict[str, tuple[dict[int, float], ...]] = {
    **{f"all-{p}": ({1960: p / 100},) * 2 for p in (5, 10, 15, 20, 50, 75, 100)},
    "step-10-20": ({1960: 0.1, 1970: 0.2},) * 2,
    "step-20-30": ({1960: 0.2, 1970: 0.3},) * 2,
    "catch-20-effort-10": ({1960: 0.2}, {1960: 0.1}),
    "catch-40-effort-20": ({1960: 0.4}, {1960: 0.2}),
}
"""The shares added to the catch and to the effort."""


def published(name: str, **equal: str) -> pd.DataFrame:
    table = pd.read_csv(TABLES / "published" / f"{name}.csv")
    for column, value in equal.items():
        table = table[table[column] == value]
    return table


def fishery() -> pd.DataFrame:
    """Table A.2.1: catch in kg and effort in lifts of five nets, by year."""
    table = pd.read_csv(DATA / "catch-effort.csv", index_col="year", dtype={"catch_kg": float})
    return table.rename(columns={"catch_kg": "catch", "effort_5net_lifts": "effort"})


def catch_at_age() -> pd.DataFrame:
    """Table A.3.1, with a row for each year."""
    table = pd.read_csv(DATA / "catch-at-age.csv")
    return table.pivot(index="year", columns="age", values="catch_fish").astype(float)


def specification(model: str, period: str) -> dict[str, Any]:
    """The method and options of DDM1 to DDM6, ADAPT, VPA or SCAA."""
    if model in AGE_MODELS:
        return {"method": AGE_MODELS[model]}
    options: dict[str, Any] = {"rho": DDM2_RHO if model == "DDM2" else delay.Model.rho}
    if len(multipliers := published("growth-multipliers", model=model)):
        # DDM6's are labelled from 1947, but were run from 1945.
        shift = 2 if (model, period) == ("DDM6", "1945-1960") else 0
        options["growth_multiplier"] = dict(
            zip(multipliers["year"] - shift, multipliers["c"], strict=True)
        )
    return {"method": "takade-delay-difference", **options}


def reading(period: str) -> dict[str, Any]:
    """Only the first period has the survey."""
    survey = {} if period == AGE_PERIODS[0] else {"surveys": "none"}
    return {"years": period, "mean_f_ages": "5-8", "plugins": PLUGINS, **survey}


def refit(model: str, period: str, **options: Any) -> mse.Outcome:
    """Under the published specification, or with a `method` of the package in its place."""
    keys = options if "method" in options else specification(model, period) | options
    return mse.assess(keys.pop("method"), DATA, **reading(period), **keys)


def fitted(outcome: mse.Outcome, name: str) -> float:
    return float(outcome["fit"].set_index("name")["value"].get(name, float("nan")))


def gaps(outcome: mse.Outcome, model: str, period: str) -> "pd.Series[float]":
    """Our biomass, or total abundance, over the published, less 1, in the years that have both."""
    if not fitted(outcome, "converged"):
        return pd.Series(dtype=float)
    ours = outcome["by-year"].set_index("year")
    if model in AGE_MODELS:
        totals = published("age-model-totals", model=model, period=period).set_index("year")
        return ours["abundance"] / 1000 / totals["abundance_thousand_fish"] - 1
    run = published("ddm-predictions", model=model, period=period).set_index("year")
    return (ours["biomass"] / run["biomass_kg"] - 1).dropna()

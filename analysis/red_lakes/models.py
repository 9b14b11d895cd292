"""Takade's models as options of `mse.assess`, and her tables."""

from pathlib import Path
from typing import Any

import pandas as pd

import mse

TABLES = Path(__file__).parents[2] / "scenarios" / "red-lakes"
DATA = TABLES / "data"
AGE_PERIODS = ("1949-1957", "1959-1969", "1949-1969")

DELAY_DIFFERENCE: dict[str, Any] = {
    "form": "published",
    "rho": 0.6573,  # she gives none for DDM3-6, so they keep DDM1's
    "recruit_weight": 0.9125,  # pounds, which she read as kg
    "earlier_weight": 0.5341,
    "recruitment": "ricker",
    "alpha": 1.74129847,
    "beta": 5.2384e-7,
    "recruit_lags": {2: 0.1, 3: 0.3, 4: 0.6},
}
AGE_MODELS: dict[str, dict[str, Any]] = {
    # The oldest age's rule, the form of the trend, the terminal values and the weights are ours.
    "ADAPT": {
        "method": "adapt",
        "oldest_f_ages": "6-8",
        "last_oldest_f": "rule",
        "trend": {"fishery": "2-4, 10"},
    },
    "VPA": {
        "method": "separable-vpa",
        "reference_age": 4,
        "terminal_f": 1,
        "oldest_selectivity": 1,
    },
    "SCAA": {
        "method": "sca",
        "selectivity": "logistic",
        "reference_age": 10,
        "first_year": "unfished",
        "age_error": "multinomial",
        "age_weight": 0.2,
        "error_scale": 1,
        "recruitment_sd": 1,
        "f_sd": 1,
    },
}
SURVEY = {"same_selectivity": {"survey": "fishery"}, "catchability": {"survey": 1}}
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


def delay_options(model: str, period: str) -> dict[str, Any]:
    """DDM1 to DDM6."""
    options = DELAY_DIFFERENCE | ({"rho": 0.7389} if model == "DDM2" else {})
    if len(multipliers := published("growth-multipliers", model=model)):
        # DDM6's are labelled from 1947, but were run from 1945.
        shift = 2 if (model, period) == ("DDM6", "1945-1960") else 0
        options["growth_multiplier"] = dict(
            zip(multipliers["year"] - shift, multipliers["c"], strict=True)
        )
    return options


def delay_difference(model: str, period: str, **options: Any) -> mse.Outcome:
    keys = delay_options(model, period) | options
    return mse.assess("delay-difference", DATA, years=period, surveys="none", **keys)


def age_options(model: str, period: str) -> dict[str, Any]:
    """Only the first period's SCAA has the survey."""
    return AGE_MODELS[model] | (SURVEY if (model, period) == ("SCAA", AGE_PERIODS[0]) else {})


def surveys_in(period: str) -> dict[str, Any]:
    return {} if period == AGE_PERIODS[0] else {"surveys": "none"}


def age_model(model: str, period: str, **options: Any) -> mse.Outcome:
    keys = age_options(model, period) | surveys_in(period) | options
    method = keys.pop("method")
    no_draws: Any = {"adapt": {"bootstrap": 0}, "sca": {"draws": 20}}.get(method, {})
    return mse.assess(method, DATA, years=period, **no_draws | keys)


def fitted(outcome: mse.Outcome, name: str) -> float:
    return float(outcome["fit"].set_index("name")["value"].get(name, float("nan")))


def over_published(outcome: mse.Outcome, model: str, period: str) -> "pd.Series[float]":
    """Our biomass, or our total abundance, over hers, by year. Empty if either has none."""
    if not fitted(outcome, "converged"):
        return pd.Series(dtype=float)
    ours = outcome["by-year"].set_index("year")
    if model in AGE_MODELS:
        hers = published("age-model-totals", model=model, period=period).set_index("year")
        return ours["abundance"] / 1000 / hers["abundance_thousand_fish"]
    hers = published("ddm-predictions", model=model, period=period).set_index("year")
    return (ours["biomass"] / hers["biomass_kg"]).dropna()

"""The summary statistics of Takade (2010), from the published predictions and from ours."""

import numpy as np
import pandas as pd

from analysis.red_lakes.models import catch_at_age, fishery, published
from analysis.red_lakes.regressions import delury, leslie

SWAPPED = {"DDM1": "DDM2", "DDM2": "DDM1"}
"""Table 4 has these two the other way round from Tables A.5.4-5."""


def against_landings(predicted: "pd.Series[float]") -> dict[str, float]:
    """r and CSS (eq. 18) of a catch by year."""
    landings = fishery()["catch"][predicted.index]
    return {"r": predicted.corr(landings), "css": ((predicted - landings) ** 2).sum()}


def published_concordance() -> pd.DataFrame:
    """Tables 4 and 8, beside the same from the printed predictions."""
    predictions = pd.concat([published("ddm-predictions"), published("age-model-totals")])
    catches = predictions.set_index(["model", "period", "year"])["predicted_catch_kg"].sort_index()
    table = published("model-comparison").dropna(subset="pearson_r").reset_index(drop=True)
    models = table["model"].where(table["table"] == 8, table["model"].replace(SWAPPED))
    ours = pd.DataFrame(
        against_landings(catches.xs(key)) for key in zip(models, table["period"], strict=True)
    )
    same_css = [
        f"{a:.2e}" == f"{b:.2e}" for a, b in zip(ours["css"], table["css_kg2"], strict=True)
    ]
    agrees = ((ours["r"] - table["pearson_r"]).abs() < 1e-4) & np.array(same_css)
    return table.assign(our_r=ours["r"], our_css=ours["css"], agrees=agrees)


def growth_correlations() -> pd.DataFrame:
    """Tables 9-11, beside the same from the printed totals and DDM3's year effects."""
    growth = published("growth-multipliers", model="DDM3").set_index("year")["c"]
    change = growth.pct_change()
    tests = {
        "same-year": growth,
        "lag-2": growth.shift(-2),
        "growth-fell": change[change <= 0],
        "growth-rose": change[change > 0],
    }
    table = published("growth-correlations")
    ours = [
        published("age-model-totals", model=model, period=period)
        .set_index("year")["abundance_thousand_fish"]
        .corr(tests[test])
        for test, model, period in table[["test", "model", "period"]].to_numpy()
    ]
    return table.assign(ours=ours, miss=np.abs(ours - table["pearson_r"]))


def catchabilities() -> pd.DataFrame:
    """q per 1,000 lifts of each cohort that was fished at ages 5-9, as if it were closed."""
    catch, effort = catch_at_age(), fishery()["effort"] / 1000
    rows = []
    for first in catch.index[:-4]:
        caught = catch.loc[first:, 5:9].to_numpy().diagonal()
        spent = effort.loc[first : first + 4].to_numpy()
        rows.append([leslie(caught, spent)[0], delury(caught, spent)[0]])
    return pd.DataFrame(rows, columns=["Leslie", "DeLury"])

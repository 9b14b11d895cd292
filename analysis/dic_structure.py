"""Chapter 2 of Berger (2011) on simulated data: how often does DIC find the true structure?

Usage: python analysis/dic_structure.py [REPLICATES]
"""

import sys
import tomllib
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import mse
from mse.assessments.sca.ranking import PLAUSIBLE_DIC, RankedVariants, Variant
from mse.core.parameters import validate
from mse.observation.stock.model import Monitoring
from mse.operating.age_structured.model import AgeStructured

STUDY = Path(__file__).parent.parent / "scenarios/lake-erie"
AGES = np.arange(2, 8)
KEYS = ["selectivity_by_area", "selectivity", "catchability_by_area", "catchability_blocks"]
TRUTHS = [
    Variant(by_area, form, q_by_area, blocks)
    for form in ("free", "gamma")
    for by_area, q_by_area, blocks in product((True, False), repeat=3)
    if by_area or not q_by_area
]
SPATIAL, AGGREGATE = TRUTHS[0], Variant(False, "free", False, True)
GEARS = {
    "commercial": "commercial-ontario",
    "ohio": "recreational-ohio",
    "michigan": "recreational-michigan",
    "ontario-survey": "survey-ontario",
    "us-survey": "survey-ohio-michigan",
}
# Published: ages read from scales count for 10% less, and otoliths and spines replaced scales in
# 2004-2005. Assumed: every series changed in 2004.
SCALE_WEIGHT, FIRST_OTOLITH_YEAR = 0.9, 2004
# Assumed: most recruits start in the west, and older fish leave it more readily.
AREAS = {
    "areas": [{"name": "west", "recruits": 3}, {"name": "central", "recruits": 1}],
    "movement": [
        {"ages": age, "rates": [[1 - east, east], [0.3, 0.7]]}
        for age, east in zip(AGES.tolist(), (0.15, 0.25, 0.35, 0.45, 0.5, 0.55), strict=True)
    ],
}


def published(name: str) -> pd.DataFrame:
    return pd.read_csv(STUDY / f"{name}.csv", comment="#")


def nearest_gamma(selectivity: Any) -> Any:
    if isinstance(selectivity, dict):
        return {year: nearest_gamma(curve) for year, curve in selectivity.items()}
    terms = np.column_stack([np.log(AGES / 4), 4 - AGES])
    return np.exp(terms @ np.linalg.lstsq(terms, np.log(selectivity))[0]).tolist()


def simulate(truth: Variant, iteration: int, moving: bool = False) -> tuple[mse.StockData, float]:
    """Data of 1978-2008 from the bundled stock, given one structure; and its last abundance."""
    keys = tomllib.loads(STUDY.with_suffix(".toml").read_text())
    operating, table = keys["operating"], published("catchability")
    table = table[table["model"] == ("BSM" if truth.catchability_by_area else "BAM")]
    del operating["draws"]
    western: dict[str, Any] = {}
    for series in operating["fleets"] + operating["surveys"]:
        gear = series["name"].removesuffix("-west").removesuffix("-central")
        first = western.setdefault(gear, series["selectivity"])
        curve = series["selectivity"] if truth.selectivity_by_area else first
        series["selectivity"] = nearest_gamma(curve) if truth.selectivity == "gamma" else curve
        area = "central" if series["name"].endswith("central") else "west"
        rows = table[(table["fleet"] == GEARS[gear]) & table["basin"].isin([area, "both"])]
        levels = rows["q_per_unit_effort"].tolist()  # the scenario's surveys have chapter 4's scale
        series["catchability"] = dict(zip(series["catchability"], levels, strict=True))
        if not truth.catchability_blocks:
            series["catchability"] = float(np.exp(np.log(levels).mean()))
        if moving:
            series |= {"areas": [area]} if "timing" in series else {"area": area}
    if moving:
        operating |= AREAS
        operating["recruitment"]["local"] = False
    for series in keys["observation"]["series"].values():
        series["ages"] = "multinomial"
        del series["age_sd"]
    del operating["model"], keys["observation"]["model"]
    model, monitoring = (
        validate(AgeStructured, operating),
        validate(Monitoring, keys["observation"]),
    )
    monitoring.check(model)
    streams = mse.Streams(keys["seed"], iteration)
    world = model.start(streams)
    data: Any = monitoring.start(world, streams).observe(2009, mse.StockData)
    return data, float(world.truth()["abundance"].select(year=2008).values)


def down_weight_scales(data: mse.StockData, until: int = FIRST_OTOLITH_YEAR) -> mse.StockData:
    """Tuning multiplies all of a series' sample sizes alike, so it keeps these weights."""
    weights = np.where(np.array(data.years) < until, SCALE_WEIGHT, 1)
    return replace(data, sample_size=data.sample_size * weights[:, None])


def ranking(estimate: mse.Estimate) -> pd.DataFrame:
    table: pd.DataFrame = estimate.tables["model-selection"].copy()
    choices = zip(
        *(table[k] == "yes" if k != "selectivity" else table[k] for k in KEYS), strict=True
    )
    table["variant"] = [Variant(*choice).name for choice in choices]
    return table.set_index("variant")


def trial(truth: Variant, iteration: int, moving: bool, **options: Any) -> dict[str, Any]:
    """Where fish move no variant is true, and each choice is scored against the fullest."""
    data, abundance = simulate(truth, iteration, moving)
    table = ranking(RankedVariants(sensitivities=False, **options)(data))
    right = SPATIAL if moving else truth
    best, true = table.iloc[0], table.loc[right.name]
    errors = 100 * (table["last_abundance"] / abundance - 1)
    return {
        "truth": "movement" if moving else truth.name,
        "first": np.nan if moving else float(table.index[0] == right.name),
        "plausible": np.nan if moving else 1.0 * (true["delta_dic"] < PLAUSIBLE_DIC),
        **{key: best[key] == true[key] for key in KEYS},
        "error of best %": errors.iloc[0],
        "error of aggregate %": errors[AGGREGATE.name],
        "failed": table["dic"].isna().sum(),
    }


def how_often(replicates: int, **options: Any) -> None:
    cases = [*((truth, False) for truth in TRUTHS), (AGGREGATE, True)]
    trials = pd.DataFrame(
        trial(truth, k * replicates + n + 1, moving, **options)
        for k, (truth, moving) in enumerate(cases)
        for n in range(replicates)
    )
    print(trials.groupby("truth", sort=False).mean().round(2).to_string())
    pooled = trials[trials["truth"] != "movement"].drop(columns="truth").astype(float)
    print(f"All {len(pooled)} trials of the 12:", pooled.agg(["mean", "sem"]).round(3).to_string())


def beside_berger() -> None:
    """One data set of the best published structure, with every variant sampled."""
    unweighted, abundance = simulate(SPATIAL, 1)
    data = down_weight_scales(unweighted)
    quick = RankedVariants(effort_in_dic=False)(data)
    sampled = RankedVariants(effort_in_dic=False, mcmc=True, sensitivities=False)(data)
    theirs = published("model-selection").set_axis([truth.name for truth in TRUTHS])
    table = ranking(sampled).drop(columns=[*KEYS, "dic_weight", "problem", "last_abundance"])
    table["normal_delta_dic"] = ranking(quick)["delta_dic"]
    table[["published_delta_dic", "published_k"]] = theirs[["delta_dic", "effective_parameters"]]
    print(table.round(3).to_string(), *sampled.warnings, sep="\n")
    print(quick.tables["sample-sizes"].round(2).to_string())
    print(f"True abundance in 2008: {abundance:,.0f}")
    print(quick.tables["sensitivity"].round(1).to_string())
    print(published("assessment-sensitivity").to_string())
    plain = RankedVariants(effort_in_dic=False, sensitivities=False)(unweighted)
    both = {"down-weighted": ranking(quick), "full weight": ranking(plain)}
    columns = ["delta_dic", "last_abundance"]
    print("Ages from scales:")
    print(pd.concat({k: v[columns] for k, v in both.items()}, axis=1).round(1).to_string())


if __name__ == "__main__":
    replicates = int(sys.argv[1]) if sys.argv[1:] else 10
    print("Effort counted as data:")
    how_often(replicates)
    beside_berger()
    print("Effort deviations counted as a prior, as Berger does:")
    how_often(replicates, effort_in_dic=False)

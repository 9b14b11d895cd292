"""Chapter 2 of Berger (2011) on simulated data: how often does DIC find the true structure?

Usage: python analysis/dic_structure.py [REPLICATES]
"""

import sys
import tempfile
import tomllib
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import mse


class Variant(NamedTuple):
    """A row of the model-selection table."""

    selectivity_by_area: bool
    selectivity: str
    catchability_by_area: bool
    catchability_blocks: bool

    @property
    def name(self) -> str:
        scope = {True: "by area", False: "shared"}
        return (
            f"{self.selectivity} selectivity {scope[self.selectivity_by_area]}; "
            f"{'blocked' if self.catchability_blocks else 'constant'} catchability "
            f"{scope[self.catchability_by_area]}"
        )


STUDY = Path(__file__).parent.parent / "scenarios/lake-erie"
AGES = np.arange(2, 8)
KEYS = list(Variant._fields)
PLAUSIBLE_DIC = 7  # published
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
    data = first_data(operating, keys["observation"], iteration)
    # A survey of every fish, with no error, shows the same past as it truly was.
    operating["surveys"] = [{"name": "all", "selectivity": 1, "catchability": 1, "timing": 0}]
    census = first_data(operating, {"model": "monitoring", "series": {"all": {"sd": 0}}}, iteration)
    return data, float(census.index[-1, 0])


def first_data(operating: Any, observation: Any, iteration: int) -> mse.StockData:
    """What a procedure is given in its first year."""
    seen = []

    @mse.assessment("keep-data")
    def keep(data: mse.StockData) -> mse.Estimate:
        seen.append(data)
        return mse.Estimate()

    procedure = {"name": "closed", "assessment": "keep-data"}
    changes = {
        "operating": operating | {"years": "2009"},
        "observation": observation,
        "procedures": [procedure | {"rule": {"name": "constant-catch", "catch": 0}}],
    }
    mse.replay("lake-erie", "closed", iteration, set=changes)
    return seen[0]


def down_weight_scales(data: mse.StockData, until: int = FIRST_OTOLITH_YEAR) -> mse.StockData:
    """Tuning multiplies all of a series' sample sizes alike, so it keeps these weights."""
    weights = np.where(np.array(data.years) < until, SCALE_WEIGHT, 1)
    return replace(data, sample_size=data.sample_size * weights[:, None])


def assess(method: str, data: mse.StockData, **options: Any) -> mse.Outcome:
    """Write the data as a user's tables, and fit them."""
    years, series = np.array(data.years), data.fleets + data.surveys
    settings = {
        "natural_mortality": data.natural_mortality[0].tolist(),
        "weight": data.weight[0].tolist(),
        "maturity": data.maturity[0].tolist(),
        "mean_f_ages": AGES.tolist(),
        "catch_sd": {s.name: s.sd for s in data.fleets},
        "effort_sd": {s.name: s.effort_sd for s in data.fleets},
        "survey_sd": {s.name: s.sd for s in data.surveys},
        "survey_timing": {s.name: s.timing for s in data.surveys},
        "selectivity_blocks": {s.name: s.selectivity_blocks for s in series},
        "catchability_blocks": {s.name: s.catchability_blocks for s in series},
    }
    with tempfile.TemporaryDirectory() as folder:
        for s, (one, at_age) in enumerate(zip(series, data.at_age().swapaxes(0, 1), strict=True)):
            kind, what = ("fleet", "catch") if one in data.fleets else ("survey", "index")
            names = {kind: one.name, "year": years}
            totals = pd.DataFrame({**names, f"{what}_fish": data.totals[:, s]})
            if kind == "fleet":
                totals["effort"] = data.effort[:, s]
            ages = pd.DataFrame({**names, "sample_size": data.sample_size[:, s]})
            ages[AGES] = at_age
            totals.to_csv(Path(folder, f"{what}_{s}.csv"), index=False)
            ages.to_csv(Path(folder, f"{what}_{s}_ages.csv"), index=False)
        return mse.assess(method, folder, **settings, **options)


def ranking(found: mse.Outcome) -> pd.DataFrame:
    table = found["model-selection"].copy()
    choices = zip(
        *(table[k] == "yes" if k != "selectivity" else table[k] for k in KEYS), strict=True
    )
    table["variant"] = [Variant(*choice).name for choice in choices]
    return table.set_index("variant")


def trial(truth: Variant, iteration: int, moving: bool, **options: Any) -> dict[str, Any]:
    """Where fish move no variant is true, and each choice is scored against the fullest."""
    data, abundance = simulate(truth, iteration, moving)
    table = ranking(assess("sca-variants", data, sensitivities=False, **options))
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
    quick = assess("sca-variants", data, effort_in_dic=False)
    sampled = assess("sca-variants", data, effort_in_dic=False, mcmc=True, sensitivities=False)
    theirs = published("model-selection").set_axis([truth.name for truth in TRUTHS])
    table = ranking(sampled).drop(columns=[*KEYS, "dic_weight", "problem", "last_abundance"])
    table["normal_delta_dic"] = ranking(quick)["delta_dic"]
    table[["published_delta_dic", "published_k"]] = theirs[["delta_dic", "effective_parameters"]]
    print(table.round(3).to_string(), *sampled.warnings, sep="\n")
    print(quick["sample-sizes"].round(2).to_string())
    print(f"True abundance in 2008: {abundance:,.0f}")
    print(quick["sensitivity"].round(1).to_string())
    print(published("assessment-sensitivity").to_string())
    plain = assess("sca-variants", unweighted, effort_in_dic=False, sensitivities=False)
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

"""Fit the inputs of `chinook-hri` that the Chinook Technical Committee (2009) did not print.

The targets are Tables 4-1, 4-2, 4-6 and 4-8 to 4-11. No index is set against the truth, and nothing
of chapter 5, Table 3-4 or Table 4-4 is read. Every seed here is above 2,000,000, so the study is a
fresh draw.

    python -m analysis.chinook_calibration           # fit, and print the values
    python -m analysis.chinook_calibration --write   # also rewrite the scenario and three tables
"""

import sys
import tempfile
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy.linalg import hadamard

import mse
from analysis.chinook_inputs import (
    PRINTED_TAGS,
    SCENARIO,
    Inputs,
    read,
    scenario_keys,
    write_scenario,
    write_tables,
)

FIRST_SEED = 2_009_001
ROUNDS, AVERAGED_ROUNDS = 8, 4
TAGS = {"FRL": 7_000, "GSQ": 5_500, "NKF": 30_000, "PSF": 20_000, "AKS": 5_000}
TAGS |= dict.fromkeys(["URB", "WSH", "ORC"], 13_000) | dict.fromkeys(["RBH", "CWF", "WCN"], 9_000)
# Each input's starting value. Then, on the log scale, a step that shows through Monte Carlo noise,
# and the SD of a prior about the start, which holds what the tables do not inform.
START = pd.DataFrame(
    {
        "cohort_scale": (0.8, 0.05, 0.3),
        "cohort_x_rate_scale_1": (0.43, 0.04, 0.3),
        "cohort_x_rate_scale_2": (0.32, 0.04, 0.3),
        "cohort_x_rate_scale_3": (0.235, 0.03, 0.3),
        "size_2": (1.05, 0.05, 0.3),
        "size_3": (1.3, 0.05, 0.3),
        "floor": (0.01, 0.25, 1),
        "floor_at_age_2": (0.025, 0.25, 1),
        "floor_in_2": (4, 0.25, 1),
        "floor_in_3": (1.5, 0.25, 1),
        "age_odds": (0.3, 0.5, 1),
        "south_at_age_5": (1.5, 0.25, 0.5),
        "north_at_age_2": (0.03, 0.4, 1),
        "north_at_age_2_in_summer": (0.15, 0.3, 1),
        "FRL_north_in_summer": (0.3, 0.3, 1),
        "size_limit": (400, 0.025, 0.15),
        "cv_recruitment": (0.38, 0.1, 0.5),
        "cv_distribution": (0.08, 0.3, 0.5),
        "cv_tags": (1.1, 0.12, 0.7),
        "min_tags": (600, 0.25, 1),
        "min_tags_share": (0.03, 0.4, 1),
        **{f"tags_{stock}": (tags, 0.2, 0.7) for stock, tags in TAGS.items()},
        **{f"cv_tags_{stock}": (1, 0.15, 0.35) for stock in [*TAGS, "WCH", "SPR"]},
    },
    index=["value", "step", "prior_sd"],
).T
HUBER_LIMIT = 2
"""Residuals beyond this count linearly, as a few cells are beyond any smooth distribution."""
MOST_STEPS = 2
"""The longest move of an input in one round."""

VARIANTS: dict[str, dict[str, Any]] = {
    "all": {},
    "no2": {"exclude_ages": 2},
    "2ex": {"exclude_stocks": ["FRL", "SKG"]},
    "2ex_no2": {"exclude_ages": 2, "exclude_stocks": ["FRL", "SKG"]},
}
TRUTH = ["catch_mean", "harvest_rate_mean", "catch_cv_pct", "harvest_rate_cv_pct"]
COUNTS = ["stocks", "stocks_sd", "stock_ages", "stock_ages_sd"]
TABLES = (
    "true-catch-and-harvest-rate",
    "contributing-stock-ages",
    "exclusion-counts",
    "exclusion-effects",
    "stock-index-frequency",
)


def chapter_4(run: Path, truth: pd.DataFrame, ages: pd.DataFrame) -> list[pd.DataFrame]:
    """A run's counterparts of the published tables."""
    index = mse.read(run, "estimated_index").query("scored_year > 1983")
    cells = ["procedure", "iteration", "sample", "scored_year", "fishery"]
    index = index.pivot(index=cells, columns="index_estimator", values="estimated_index")
    changes: Any = 100 * (index.drop(columns="all").div(index["all"], axis=0) - 1)
    effects = changes.rename_axis(columns="variant").stack().rename("difference_pct")

    # The scenarios share their base period, and so their stock-ages.
    used = mse.read(run, "estimated_included").query("procedure == 'steady'")
    used = used.rename(columns={"included_estimator": "variant", "estimated_included": "used"})
    sample = ["fishery", "variant", "iteration", "sample"]
    by_stock = used.groupby([*sample, "stock"])["used"].sum()
    each = pd.DataFrame({"stocks": by_stock > 0, "stock_ages": by_stock}).groupby(sample).sum()
    groups = each.groupby(sample[:2])
    counts = groups.mean().join(groups.std().add_suffix("_sd"))
    third = used.query("fishery == '3' and variant == 'all'")
    frequency = 250 * third.groupby(["stock", "age"])["used"].mean().rename("samples")
    return [truth, ages, *(t.reset_index() for t in (counts, effects, frequency))]


def statistics(tables: list[pd.DataFrame]) -> "pd.Series[float]":
    """The targets, pooled wherever the published cells are draws of the same quantity."""
    truth, ages, counts, effects, frequency = (
        table.astype({"fishery": int}) if "fishery" in table else table for table in tables
    )
    truth = truth.query("fishery < 4")  # fishery 4 repeats fishery 3
    truth = truth.assign(
        cut=np.where(truth["scenario"].eq(2) & (truth["year"] > 1983), "cut", "full")
    )
    counts = counts.groupby(["variant", "fishery"])[COUNTS].mean()
    kept = counts.loc[["all", "no2"]]
    lost = kept["stock_ages"] - counts.loc[["2ex", "2ex_no2"], "stock_ages"].to_numpy()
    if "year" in effects:
        effects = effects.query("year > 1983")
    effects = effects.query("variant != '2ex_no2'")  # nearly the sum of the other two
    parts: dict[str, Any] = dict(np.log(truth.groupby(["cut", "fishery"])[TRUTH].mean()))
    parts["age_pct"] = ages.groupby("fishery").mean().filter(regex=r"^age\d_pct$").stack()
    parts |= dict(kept) | {"stock_ages_of_FRL": lost}
    parts["difference_pct"] = effects.groupby(["variant", "fishery"])["difference_pct"].mean()
    parts["samples"] = frequency.set_index(["stock", "age"])["samples"]
    joined: pd.Series[float] = pd.concat(parts, names=["statistic", "group", "cell"])
    return joined


def spreads(target: "pd.Series[float]") -> "pd.Series[float]":
    """Roughly how far each target would move in another 25 iterations. The first four are on the
    log scale, and fishery 3 is the noisiest, as it jumps between the steps of its rule."""
    statistic, _, cell = (target.index.get_level_values(n) for n in range(3))
    usual = {"stocks": 0.2, "stocks_sd": 0.15, "stock_ages": 0.8, "stock_ages_sd": 0.5}
    usual |= {"age_pct": 1.2, "stock_ages_of_FRL": 0.15, "difference_pct": 0.6}
    spread = pd.Series(statistic.map(usual).fillna(0.07), target.index)
    means, shares = statistic.isin(TRUTH[:2]), statistic == "samples"
    spread[means] = np.where(cell[means] == 3, 0.05, 0.01)
    share = target[shares] / 250
    spread[shares] = 250 * (np.sqrt(share * (1 - share) / 30) + 0.04)
    return spread


def simulate(inputs: Inputs, seed: int, iterations: int) -> "pd.Series[float]":
    rom = {"name": "rom", "units": "nominal", "broods": "complete", "bootstrap": 0}
    rom |= {"inclusion": "base", "yearly_rate": "legal-cohort"}
    estimators = [{"name": v, "assessment": rom | o, "ranked": False} for v, o in VARIANTS.items()]
    changes = {"estimators": estimators, "samples": 2, "detail": "year", "published": {}}
    with tempfile.TemporaryDirectory() as scratch:
        out = Path(scratch, "run")
        changes |= scenario_keys(inputs) | write_tables(inputs, Path(scratch))
        run = mse.run(
            SCENARIO,
            out=out,
            seed=seed,
            iterations=iterations,
            set=changes,
            jobs=1,
            page=False,
            quiet=True,
        )
        return statistics(chapter_4(out, run[TABLES[0]], run[TABLES[1]]))


def calibrate() -> tuple[pd.DataFrame, pd.DataFrame]:
    """Gauss-Newton steps, in units of each input's step. Return the inputs, and the targets.

    Every run moves all the inputs, up or down by the rows of a Hadamard matrix, so every run
    informs every slope. A run and its mirror image share a seed.
    """
    target = statistics([read(f"published/{name}") for name in TABLES])
    spread, seeds, size = spreads(target), count(FIRST_SEED), len(START)
    signs, prior = hadamard(64)[:, 1 : size + 1], np.diag((START["step"] / START["prior_sd"]) ** 2)

    # Section 3.5 names the stocks with the fewest and the most tags.
    ends = np.log(
        np.outer([min(PRINTED_TAGS.values()), max(PRINTED_TAGS.values())], 1 / START["value"])
    )
    is_tags = START.index.str.startswith("tags_")
    low, high = np.where(is_tags, ends / START["step"].to_numpy(), [[-np.inf], [np.inf]])

    def inputs_at(point: Any) -> dict[str, float]:
        return dict(START["value"] * np.exp(START["step"] * point))

    def residuals(point: Any, seed: int, iterations: int) -> Any:
        ours = simulate(inputs_at(point), seed, iterations).reindex(target.index)
        return ((ours - target) / spread).to_numpy()

    points, slopes = [np.zeros(size)], []
    for number in range(1, ROUNDS + 1):
        point = points[-1]
        runs = [(point, next(seeds), 100) for _ in range(2)]
        for row, seed in zip(signs, seeds, strict=False):
            runs += [(point + row, seed, 3), (point - row, seed, 3)]
        found = np.array(Parallel(n_jobs=-1)(delayed(residuals)(*run) for run in runs))
        misfit, rises = found[:2].mean(axis=0), found[2::2] - found[3::2]
        slopes.append(rises.T @ signs / (2 * len(signs)))
        slope = np.mean(slopes[-AVERAGED_ROUNDS:], axis=0)
        weighted = slope.T * HUBER_LIMIT / np.maximum(np.abs(misfit), HUBER_LIMIT)
        information = weighted @ slope + prior
        move = -np.linalg.solve(information, weighted @ misfit + prior @ point)
        points.append(np.clip(point + np.clip(move, -MOST_STEPS, MOST_STEPS), low, high))
        print(f"Round {number} began at a sum of squares of {misfit @ misfit:.0f}.", flush=True)

    best = inputs_at(np.mean(points[-AVERAGED_ROUNDS:], axis=0))
    error = 100 * START["step"] * np.sqrt(np.diag(np.linalg.inv(information)))
    ours = simulate(best, next(seeds), 300).reindex(target.index)
    fit = pd.DataFrame({"ours": ours, "published": target, "residual": (ours - target) / spread})
    return pd.DataFrame({"value": best, "se_pct": error}), fit


if __name__ == "__main__":
    fitted, targets = calibrate()
    print("", fitted.round(4).to_string(), "", targets.round(2).to_string(), sep="\n")
    print(f"\nSum of squares: {(targets['residual'] ** 2).sum():.0f} on {len(targets)} targets.")
    if "--write" in sys.argv:
        write_scenario(dict(fitted["value"]))

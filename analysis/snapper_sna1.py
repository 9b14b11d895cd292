"""Chapters 5 to 7 of Maunder (1998): the SNA1 snapper stock, refitted from the printed tables.

It takes about fifteen minutes. Name parts to run only those: two-step, en-1994, decisions,
initial-f, integrated, moving-age, movement, low-m, correlations, profiles, sampler. The parts
decisions and sampler need the bayes extra.
"""

import shutil
import sys
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import mse

DATA = Path(__file__).parents[1] / "scenarios" / "snapper-sna1"
OUT = Path("runs/snapper-sna1")
AREAS = ("HG", "BoP", "EN")
LEAST_F = {"HG": 0.06, "BoP": 0.06, "EN": 0.04}
"""The floors of the initial F, per year (section 5.8.2)."""
STARTS = 100
"""The integrated model has rival optima, and the default of 24 searches can miss the best."""
NO_BOUNDS = ["r0_*", "initial_f_*", "full_age_*"]
NO_BOUNDS += ["move_HG_to_BoP", "move_BoP_to_HG", "move_HG_to_EN", "move_EN_to_HG"]
DIAGNOSTICS = ["sampler_converged", "largest_rhat", "smallest_ess", "divergences"]

FREE_F: dict[str, dict[str, float]] = {"low": {"initial_f_EN": 0}, "high": {"initial_f_EN": 0.3}}
FREE_M = {"low": {"natural_mortality": 0.06}, "high": {"natural_mortality": 0.09}}
TWO_STEP_RUNS: dict[tuple[str, str], dict[str, Any]] = {
    ("EN", "base"): {},
    ("EN", "estimate_f"): FREE_F,
    ("EN", "estimate_f_and_m"): {side: FREE_F[side] | FREE_M[side] for side in FREE_F},
    ("HG-BoP", "base"): {},
    ("HG-BoP", "estimate_m"): FREE_M,
}


def assess(method: str, folder: str, name: str, **options: Any) -> mse.Outcome:
    return mse.assess(method, DATA / folder, out=OUT / name, overwrite=True, **options)


def fit_of(outcome: mse.Outcome) -> dict[str, float]:
    return dict(zip(outcome["fit"]["name"], outcome["fit"]["value"], strict=True))


def refit(run: str, **options: Any) -> mse.Outcome:
    """A fit of the integrated model, with any doubt about its searches printed."""
    outcome = assess("integrated", "integrated", f"integrated-{run}", starts=STARTS, **options)
    for warning in outcome.warnings:
        if "searches" in warning:
            print(f"{run}: {warning}")
    return outcome


@cache
def base_case() -> mse.Outcome:
    return refit("base")


@cache
def moving_from(age: int) -> mse.Outcome:
    return refit(f"moving-from-{age}", first_moving_age=age)


@cache
def sensitivity(run: str) -> mse.Outcome:
    return refit(run, **sensitivities()[run])


def beside(rows: list[dict[str, Any]], published: str, keys: list[str]) -> pd.DataFrame:
    """Ours and Maunder's, one row for each quantity."""
    theirs = pd.read_csv(DATA / "published" / published, comment="#")
    ours = pd.DataFrame(rows).melt(keys, var_name="quantity", value_name="ours").dropna()
    both = ours.merge(theirs.melt(keys, var_name="quantity", value_name="published"), how="left")
    return pd.DataFrame(rows)[keys].merge(both)


def two_step(data: Path = DATA) -> pd.DataFrame:
    """Tables 6.15 and 6.17. A cell misses by over 10%, or a ratio by over 0.07."""
    rows = []
    for (stock, run), options in TWO_STEP_RUNS.items():
        fit = fit_of(mse.assess("two-step", data / f"two-step-{stock.lower()}", **options))
        rows.append(
            {
                "stock": stock,
                "run": run,
                "b0_t": fit["b0"],
                "bmsy_t": fit["b_msy"],
                "b1998_t": fit["b_final"],
                "msy_t": fit["msy"],
                "b1998_over_bmsy": fit["b_final_over_b_msy"],
                "b1970_over_b0": fit["b_first_over_b0"],
                "b2018_over_bmsy": fit["b_projected"] / fit["b_msy"],
            }
        )
    both = beside(rows, "two-step.csv", ["stock", "run"])
    allowed = np.where(both["quantity"].str.endswith("_t"), 0.1 * both["published"], 0.07)
    return both.assign(misses=(both["ours"] - both["published"]).abs() > allowed)


def en_1994() -> pd.DataFrame:
    """A sensitivity chosen after seeing the gap: EN's biomass in 1994 at the top of the range of
    section 4.4.9."""
    with tempfile.TemporaryDirectory() as scratch:
        copy = shutil.copytree(DATA, Path(scratch, "data"))
        table = pd.read_csv(path := copy / "two-step-en" / "biomass.csv", comment="#")
        table.loc[table["year"] == 1994, "biomass"] = 15_022
        table.to_csv(path, index=False)
        return two_step(copy).query("stock == 'EN'")


def decisions() -> pd.DataFrame:
    """Tables 6.16 and 6.18. These posteriors are thin, bent ridges, which need short steps."""
    rows, draws = [], {"EN": 1000, "HG-BoP": 4000}
    for (stock, run), options in TWO_STEP_RUNS.items():
        folder = f"two-step-{stock.lower()}"
        sampling = {"mcmc": True, "target_accept": 0.99, "draws": draws[stock]}
        outcome = assess("two-step", folder, f"{folder}-{run}", **sampling, **options)
        found, fit = outcome["decision"].set_index("indicator"), fit_of(outcome)
        rows.append(
            {
                "stock": stock,
                "run": run,
                "p_b2018_gt_b1998": found["value"]["p_end_above_now"],
                "p_b2018_gt_bmsy": found["value"]["p_end_above_b_msy"],
                "p_b2018_gt_bmsy_mc_se": found["mc_se"]["p_end_above_b_msy"],
                "mean_b2018_over_bmsy": found["value"]["mean_end_over_b_msy"],
                **{name: fit[name] for name in DIAGNOSTICS},
            }
        )
    return beside(rows, "two-step.csv", ["stock", "run"])


def initial_f_by_source() -> pd.DataFrame:
    """Figures 6.5a and 6.6: HG-BoP's profile of initial F, with the plus group's scale held at 1,
    and each set of age samples' part in it. A limit is where that part is 1.92 above its least."""
    name, held = "initial_f_HG-BoP", {"plus_scale": 1.0}
    whole = assess("two-step", "two-step-hg-bop", "two-step-profile", fix=held, profile=name)
    parts = {}
    for f in np.linspace(0, 0.3, 121).tolist():
        outcome = mse.assess("two-step", DATA / "two-step-hg-bop", fix=held | {name: f}, starts=4)
        ages = outcome["residuals"].query("kind == 'ages'")
        sets = ages["series"].astype(str) + (ages["year"] // 10 * 10).map(", {}s".format)
        # These samples are lognormal, so the likelihood is a sum of squared standard residuals.
        costs = ages["residual"] ** 2 / 2
        assert np.isclose(costs.sum(), fit_of(outcome)["objective_ages"])
        parts[f] = costs.groupby(sets).sum()
    rises = pd.DataFrame(parts).T.rename_axis("initial_f")
    rises -= rises.min()
    rises.to_csv(OUT / "initial-f-curves.csv")
    rows = [("all data", *whole["profile-intervals"].iloc[0][["estimate", "lower", "upper"]])]
    for source, rise in rises.items():
        within = rise.index[rise < 1.92]
        rows.append((source, rise.idxmin(), within.min(), within.max()))
    return pd.DataFrame(rows, columns=["data", "estimate", "lower", "upper"])


def sensitivities() -> dict[str, dict[str, Any]]:
    """The twelve of section 5.10, as changes to the base case's options."""
    base = fit_of(base_case())

    def initial_f(factor: float) -> dict[str, Any]:
        return {"fix": {f"initial_f_{area}": factor * f for area, f in LEAST_F.items()}}

    def biomass(moving: bool, weight: float) -> dict[str, Any]:
        weights = {"1984-85": 0, "1993-94": 0, "tag-estimates": weight, "bop-1984": weight}
        held = {name: value for name, value in base.items() if name.startswith("move_")}
        return {"data_weights": weights, **({"fix": held} if moving else {"movement": "none"})}

    return {
        "no_constraints": {"estimate": NO_BOUNDS},
        "f_at_minimum": initial_f(1),
        "f_half_minimum": initial_f(0.5),
        "f_twice_minimum": initial_f(2),
        "age_comp_tenth": {"data_weights": {"ages": 0.1}},
        "tag85_full_weight": {"data_weights": {"1984-85": 1}},
        "bop84_unit_weight": {"data_weights": {"bop-1984": 1}},
        # A smaller searched catch and a lower reporting rate are one and the same to the model.
        "no_20pct_unreported": {"fix": {"reporting_1984-85": base["reporting_1984-85"] / 1.2}},
        "biomass_no_movement": biomass(False, 1),
        "biomass_movement": biomass(True, 1),
        "biomass_no_movement_x100": biomass(False, 100),
        "biomass_movement_x100": biomass(True, 100),
    }


def integrated() -> pd.DataFrame:
    """Tables 5.14, 5.16 and 5.17."""
    return by_area({"base": base_case()} | {run: sensitivity(run) for run in sensitivities()})


def moving_age() -> pd.DataFrame:
    """A sensitivity chosen after seeing the gap: fish first move at age 4, where the text has 3."""
    return by_area({"base": moving_from(4)})


def by_area(outcomes: dict[str, mse.Outcome]) -> pd.DataFrame:
    rows: list[dict[str, Any]] = []
    for run, outcome in outcomes.items():
        fit, areas = fit_of(outcome), outcome["by-area"].set_index("area")
        by_year = outcome["by-year-area"].set_index(["year", "area"])
        for area in AREAS:
            unfished = by_year["area_biomass"][1998, area] / areas["b_over_b0"][area]
            rows.append(
                {
                    "run": run,
                    "area": area,
                    "r0_thousands": areas["r0"][area],
                    "initial_f_per_season": fit[f"initial_f_{area}"] / 4,
                    "b1998_over_b0": areas["b_over_b0"][area],
                    "b2018_over_b0": by_year["projected_biomass"][2018, area] / unfished,
                }
            )
        total = {"r0_thousands": areas["r0"]["total"], "neg_log_likelihood": fit["objective"]}
        rows.append({"run": run, "area": "total", **total})
    return beside(rows, "integrated.csv", ["run", "area"])


def movement() -> pd.DataFrame:
    """What each feature of movement takes off the objective, in the order of section 5.11.5."""
    # A logistic that has risen in full before age 1 is the same at every age.
    outward = {"move_age_HG_to_BoP": 0, "move_age95_HG_to_BoP": 0.1}
    both = outward | {"move_age_BoP_to_HG": 0, "move_span_BoP_to_HG": 0.1}
    all_ages = refit("all-ages-move", fix=both, first_moving_age=0)
    level, rising = refit("level-movement", fix=both), refit("rising-movement", fix=outward)
    tests = {
        "movement, with biomass for tags": (
            sensitivity("biomass_no_movement"),
            sensitivity("biomass_movement"),
            89,
        ),
        "only from age 3": (all_ages, level, 70),
        "BoP to HG rises with age": (level, rising, 80),
        "HG to BoP falls with age": (rising, base_case(), 15),
    }
    rows = [
        (feature, fit_of(without)["objective"] - fit_of(with_it)["objective"], published)
        for feature, (without, with_it, published) in tests.items()
    ]
    return pd.DataFrame(rows, columns=["feature", "ours", "published"])


def low_m() -> pd.DataFrame:
    """Section 5.12.2: the initial F with no bounds. Its unit there is taken to be a season."""
    outcomes = {0.075: sensitivity("no_constraints")}
    for m in (0.06, 0.04):
        outcomes[m] = refit(f"m-{m}", estimate=NO_BOUNDS, fix={"natural_mortality": m})
    published = {0.075: (0, 0.3366, 0), 0.06: (0.025, np.nan, 0), 0.04: (0.04, np.nan, 0)}
    rows = [
        (m, area, fit_of(outcome)[f"initial_f_{area}"] / 4, theirs)
        for m, outcome in outcomes.items()
        for area, theirs in zip(AREAS, published[m], strict=True)
    ]
    return pd.DataFrame(rows, columns=["natural_mortality", "area", "ours", "published"])


def correlations() -> pd.DataFrame:
    """Table 7.3 and section 7.1.2. An R0 on a bound has none, so two more fits are shown."""
    outcomes = {
        "base": base_case(),
        "no_constraints": sensitivity("no_constraints"),
        "moving_from_4": moving_from(4),
    }
    pairs = [("r0_HG", "r0_BoP"), ("r0_HG", "r0_EN"), ("r0_BoP", "r0_EN")]
    pairs.append(("full_age_danish_seine_HG", "left_variance_danish_seine"))
    table = {"published": [-0.78, -0.80, 0.44, 0.90, 0.90, 16]}
    for run, outcome in outcomes.items():
        r = outcome["correlations"].set_index(["parameter", "other"])["correlation"]
        table[run] = [*r.reindex(pairs), r.abs().max(), (r.abs() > 0.5).sum()]
    labels = [*map(" with ".join, pairs), "largest in size", "pairs over 0.5 in size"]
    return pd.DataFrame(table, index=pd.Index(labels, name="correlation")).reset_index()


def profiles() -> pd.DataFrame:
    """Sections 5.11.1 and 5.11.5. Here the initial F is per year."""
    names = [f"{name}_{area}" for name in ("b_over_b0", "initial_f") for area in AREAS]
    return refit("profiles", profile=[*names, "r0_total"])["profile-intervals"]


def sampler() -> pd.DataFrame:
    """The sampling that did not converge in a million draws (section 7.1.7): with every parameter
    free, and with those that the fit names as not identifiable held at their estimates."""
    flat = base_case()["parameters"].query("not identifiable")
    held = dict(zip(flat["parameter"], flat["estimate"], strict=True))
    print("Held:", ", ".join(f"{name} = {value:.4g}" for name, value in held.items()))
    fits = {"free": refit("mcmc-free", mcmc=True), "held": refit("mcmc", mcmc=True, fix=held)}
    return pd.DataFrame(
        {"flat_parameters": run, **{name: fit_of(outcome)[name] for name in DIAGNOSTICS}}
        for run, outcome in fits.items()
    )


PARTS: dict[str, Callable[[], pd.DataFrame]] = {
    "two-step": two_step,
    "en-1994": en_1994,
    "decisions": decisions,
    "initial-f": initial_f_by_source,
    "integrated": integrated,
    "moving-age": moving_age,
    "movement": movement,
    "low-m": low_m,
    "correlations": correlations,
    "profiles": profiles,
    "sampler": sampler,
}

if __name__ == "__main__":
    if unknown := [part for part in sys.argv[1:] if part not in PARTS]:
        sys.exit(f"There is no part '{unknown[0]}'. The parts are {', '.join(PARTS)}.")
    OUT.mkdir(parents=True, exist_ok=True)
    for part in sys.argv[1:] or PARTS:
        print(f"\n{part}", flush=True)
        result = PARTS[part]()
        result.to_csv(OUT / f"{part}.csv", index=False)
        print(result.to_string(index=False, float_format="{:.5g}".format))
    print(f"Tables and reports: {OUT}")

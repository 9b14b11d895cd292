"""Chapters 5 and 6 of Maunder (1998): the SNA1 snapper stock, refitted from his printed tables.

It takes about ten minutes, mostly in the sampler, which needs the bayes extra. Name parts to
run only those: two-step, larger-1994, decisions, integrated, profiles, sampler.
"""

import shutil
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd

import mse

DATA = Path(__file__).parents[1] / "scenarios" / "snapper-sna1"
OUT = Path("runs/snapper-sna1")
AREAS = ("HG", "BoP", "EN")
LEAST_F = {"HG": 0.06, "BoP": 0.06, "EN": 0.04}
"""The floors of the initial F, per year (section 5.8.2)."""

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


def beside(rows: list[dict[str, Any]], published: str, keys: list[str], name: str) -> pd.DataFrame:
    """Ours and Maunder's, one row for each quantity, saved as NAME.csv."""
    theirs = pd.read_csv(DATA / "published" / published, comment="#")
    ours = pd.DataFrame(rows).melt(keys, var_name="quantity", value_name="ours").dropna()
    both = ours.merge(theirs.melt(keys, var_name="quantity", value_name="published"), how="left")
    both = pd.DataFrame(rows)[keys].merge(both)
    OUT.mkdir(parents=True, exist_ok=True)
    both.to_csv(OUT / f"{name}.csv", index=False)
    return both


def two_step(data: Path = DATA, name: str = "two-step") -> pd.DataFrame:
    """Tables 6.15 and 6.17."""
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
    return beside(rows, "two-step.csv", ["stock", "run"], name)


def larger_1994() -> pd.DataFrame:
    """The same with a fifth more biomass in 1994. Maunder does not print the value that he fitted,
    and this one was picked after seeing the gap, to show whether that input alone explains it."""
    with tempfile.TemporaryDirectory() as scratch:
        copy = shutil.copytree(DATA, Path(scratch, "data"))
        for path in copy.glob("two-step-*/biomass.csv"):
            table = pd.read_csv(path, comment="#", dtype={"biomass": float})
            table.loc[table["year"] == 1994, "biomass"] *= 1.2
            table.to_csv(path, index=False)
        return two_step(copy, "larger-1994")


def decisions() -> pd.DataFrame:
    """Tables 6.16 and 6.18."""
    rows = []
    for (stock, run), options in TWO_STEP_RUNS.items():
        folder = f"two-step-{stock.lower()}"
        outcome = assess("two-step", folder, f"{folder}-{run}", mcmc=True, **options)
        found, fit = outcome["decision"].set_index("indicator"), fit_of(outcome)
        rows.append(
            {
                "stock": stock,
                "run": run,
                "p_b2018_gt_b1998": found["value"]["p_end_above_now"],
                "p_b2018_gt_bmsy": found["value"]["p_end_above_b_msy"],
                "p_b2018_gt_bmsy_mc_se": found["mc_se"]["p_end_above_b_msy"],
                "mean_b2018_over_bmsy": found["value"]["mean_end_over_b_msy"],
                **{name: fit[name] for name in ("largest_rhat", "smallest_ess", "divergences")},
            }
        )
    return beside(rows, "two-step.csv", ["stock", "run"], "decisions")


def sensitivities(base: dict[str, float]) -> dict[str, dict[str, Any]]:
    """The twelve of section 5.10, as changes to the base case's options."""

    def initial_f(factor: float) -> dict[str, Any]:
        return {"fix": {f"initial_f_{area}": factor * f for area, f in LEAST_F.items()}}

    def biomass(moving: bool, weight: float) -> dict[str, Any]:
        weights = {"1984-85": 0, "1993-94": 0, "tag-estimates": weight, "bop-1984": weight}
        held = {name: value for name, value in base.items() if name.startswith("move_")}
        return {"data_weights": weights, **({"fix": held} if moving else {"movement": "none"})}

    routes = ["move_HG_to_BoP", "move_BoP_to_HG", "move_HG_to_EN", "move_EN_to_HG"]
    return {
        "no_constraints": {"estimate": ["r0_*", "initial_f_*", "full_age_*", *routes]},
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
    outcomes = {"base": assess("integrated", "integrated", "integrated")}
    for run, options in sensitivities(fit_of(outcomes["base"])).items():
        try:
            outcomes[run] = mse.assess("integrated", DATA / "integrated", **options)
        except mse.InputError as error:
            print(f"{run}: {error}")
    rows: list[dict[str, Any]] = []
    for run, outcome in outcomes.items():
        for warning in outcome.warnings:
            if "searches" in warning:
                print(f"{run}: {warning}")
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
    return beside(rows, "integrated.csv", ["run", "area"], "integrated")


def profiles() -> pd.DataFrame:
    """Sections 5.11.1, 5.11.5 and 6.10.3. Here the initial F is per year."""
    names = [f"{name}_{area}" for name in ("b_over_b0", "initial_f") for area in AREAS]
    outcomes = [
        assess("integrated", "integrated", "integrated-profiles", profile=[*names, "r0_total"]),
        assess("two-step", "two-step-hg-bop", "two-step-profile", profile="initial_f_HG-BoP"),
    ]
    return pd.concat(outcome["profile-intervals"] for outcome in outcomes)


def sampler() -> pd.DataFrame:
    """The sampling that did not converge in a million draws (section 7.1.7)."""
    outcome = assess(
        "integrated", "integrated", "integrated-mcmc", mcmc=True, draws=250, warmup=200
    )
    print(*outcome.warnings, sep="\n")
    fit = outcome["fit"]
    return fit[
        fit["name"].isin(
            ["sampler_converged", "draws", "largest_rhat", "smallest_ess", "divergences"]
        )
    ]


if __name__ == "__main__":
    parts: dict[str, Callable[[], pd.DataFrame]] = {
        "two-step": two_step,
        "larger-1994": larger_1994,
        "decisions": decisions,
        "integrated": integrated,
        "profiles": profiles,
        "sampler": sampler,
    }
    for part in sys.argv[1:] or parts:
        print(f"\n{part}\n{parts[part]().to_string(index=False, float_format='{:.5g}'.format)}")
    print(f"Tables and reports: {OUT}")

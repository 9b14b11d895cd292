"""The ICES evaluation of North Sea cod (WKNSMSE, ICES 2019), with SAM refitted every year.

    python -m analysis.north_sea_cod FOLDER [--out DIR] [--iterations N] [--jobs N]

FOLDER holds the Lowestoft files and model.cfg of the 2018 assessment. Given again, the same command
goes on from where it stopped.
"""

import argparse
import tomllib
from pathlib import Path
from typing import Any

import pandas as pd

import mse

BLIM, CATCH_OF_2018 = 107_000, 53_058
MEASURES = ["catch-long", "ssb-long", "prob3-long"]
# Published: Ftarget, Btrigger and whether the TAC is constrained and banked; then the long-term
# median catch and SSB in tonnes, and Prob3 in percent.
ROWS = {
    "0.31-150": (0.31, 150_000, False, 52_610, 195_959, 1.1),
    "0.38-170": (0.38, 170_000, False, 54_597, 167_536, 3.6),
    "0.38-150": (0.38, 150_000, False, 54_325, 162_498, 5.3),
    "0.40-190-stable": (0.40, 190_000, True, 52_532, 167_587, 3.8),
}
UNFISHED = 0, 701_275, 0
# Published, as is every other setting here.
FORECAST = {"intermediate": "status-quo", "selectivity_years": 3, "recruits_from": 1998}
LAPSING = {"lapses_below": "btrigger"}
STABILITY = [
    {"name": "limit-change", "most": 0.25, "most_down": 0.2, **LAPSING},
    {"name": "bank-and-borrow", "share": 0.1, **LAPSING},
]


def conditioned(data: Path, out: Path) -> Path:
    """Assess the stock, and write its scenario."""
    scenario = out / "cod.toml"
    if not scenario.exists():
        mse.assess("sam", data, out=out / "fit", overwrite=True)
        mse.condition(
            out / "fit",
            scenario,
            years=20,
            draws=1000,
            recruitment="hockey-stick",
            recruitment_years="1998-2018",
            bootstrap=False,
            residuals="resampled",
            biology_years="2013-2017",
            selectivity_years="2013-2017",
            resample=True,
            intermediate_catch=CATCH_OF_2018,
            blim=BLIM,
            btrigger=150_000,
            ftarget=0.31,
        )
    return scenario


def rule_a(ices: dict[str, Any], name: str) -> dict[str, Any]:
    """The scenario's procedure `ices` with the rule of one published row."""
    ftarget, btrigger, is_stable = ROWS[name][:3]
    return ices | {
        "name": name,
        "forecast": FORECAST | {"draws": 1000},
        "rule": ices["rule"] | {"ftarget": ftarget, "btrigger": btrigger},
        "wrappers": STABILITY if is_stable else [],
    }


def shortcut_of(full: dict[str, Any], study: mse.Outcome) -> dict[str, Any]:
    """The same procedure with its assessment's error, as the study measured it."""
    error = study["shortcut"].set_index("procedure").loc[full["name"]]
    keys = {key: round(float(error[key]), 3) for key in ("bias", "sd", "autocorrelation")}
    return full | {"assessment": {"name": "shortcut", **keys}, "forecast": FORECAST}


def beside_published(study: mse.Outcome) -> pd.DataFrame:
    published = {name: row[3:] for name, row in ROWS.items()} | {"no-fishing": UNFISHED}
    table = study["metrics"].query("metric in @MEASURES")[["procedure", "metric", "mean", "mc_se"]]
    pairs = zip(table["procedure"], table["metric"], strict=True)
    table = table.assign(published=[published[p][MEASURES.index(m)] for p, m in pairs])
    gap, is_risk = table["mean"] - table["published"], table["metric"] == "prob3-long"
    return table.assign(gap=gap.where(is_risk, 100 * gap / table["published"])).round(1)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--out", type=Path, default=Path("results/north-sea-cod"))
    parser.add_argument("--iterations", type=int, default=1000)
    parser.add_argument("--jobs", type=int)
    given = parser.parse_args()
    scenario = conditioned(given.data, given.out)
    written = {p["name"]: p for p in tomllib.loads(scenario.read_text("utf-8"))["procedures"]}
    procedures = [rule_a(written["ices"], name) for name in ROWS]

    def run(name: str, procedures: list[dict[str, Any]], overwrite: bool = False) -> mse.Outcome:
        size = {"iterations": given.iterations, "jobs": given.jobs, "overwrite": overwrite}
        return mse.run(scenario, out=given.out / name, set={"procedures": procedures}, **size)

    full = run("full", procedures)
    closed = {"name": "no-fishing", "rule": {"name": "constant-catch", "catch": 0}}
    short = run("shortcut", [*(shortcut_of(p, full) for p in procedures), closed], overwrite=True)
    for title, study in (("With SAM in the loop", full), ("With the shortcut", short)):
        print(f"\n{title}. A gap is in percent, or for Prob3 in points.")
        print(beside_published(study).to_string(index=False))
        print(study["shortcut"].filter(regex="^(?!.*_mc_se)").round(3).to_string(index=False))
    print("", full["fits"].to_string(index=False), f"Report: {full.page}", sep="\n")

"""How the SPFI's lead depends on the variation in tag numbers, with real programmes marked."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import mse

SD_SCALE = "operating.tag_sd_scale"
STUDY_YEARS = range(1979, 1998)
REAL_CVS = {"AKS": 0.69, "QUI": 0.74, "RBT": 1.01, "SRH": 0.92, "URB": 0.89, "WSH": 0.59}
"""What `real_cvs` gives on the Commission's Southeast Alaska files (repository CTC-PSC/SPFI)."""
LOOKS = {
    "rom": ("ROM", "#0072B2", "o"),
    "sa": ("SA", "#E69F00", "s"),
    "spfi": ("SPFI", "#009E73", "^"),
}


def real_cvs(folder: Path) -> dict[str, float]:
    """The CV of each stock's tagged cohorts, at its youngest age, over the years of the study."""

    @mse.assessment("youngest-cohorts")
    def youngest_cohorts(data: mse.CohortTables) -> mse.Estimate:
        cohorts = np.where(data.cohort > 0, data.cohort, np.nan)[:, 0, 0]
        youngest = np.isfinite(cohorts).any(axis=0).argmax(axis=1)
        values = cohorts[:, np.arange(len(youngest)), youngest]
        return mse.Estimate(
            series={"tags": mse.Labelled(values, {"year": data.years, "stock": data.stocks})}
        )

    tags = mse.assess("youngest-cohorts", folder, base="1979-1982")["by-year-stock"]
    by_stock = tags[tags["year"].isin(STUDY_YEARS)].groupby("stock")["tags"]
    return dict(by_stock.std() / by_stock.mean())


def simulated_cvs(run: Path) -> "pd.Series[float]":
    """The same CV at each point of the sweep, as a mean over iterations and stocks."""
    tags = mse.read(run, "recruits").query("tag == 'tagged' and recruits > 0")
    series = tags.groupby([SD_SCALE, "iteration", "stock"])["recruits"]
    return (series.std() / series.mean()).groupby(SD_SCALE).mean().rename("tags_cv")


def lead_table(study: mse.Outcome) -> pd.DataFrame:
    """By point and index, the spread of errors after the base period, and the cells won."""
    assert study.folder
    criteria = study["fit-criteria"].assign(closest=lambda table: table["rmse_rank"] == 1)
    wins = criteria.groupby([SD_SCALE, "index"])[["closest", "clear_lead"]].mean() * 100
    table = study["index-spread"].join(wins.add_suffix("_pct"), on=[SD_SCALE, "index"], how="inner")
    return table.join(simulated_cvs(study.folder), on=SD_SCALE)


def draw(table: pd.DataFrame, real: dict[str, float], path: Path) -> None:
    figure = Figure(figsize=(9, 3.8), layout="constrained")
    spread, wins = figure.subplots(1, 2, sharex=True)
    for name, rows in table.groupby("index"):
        label, colour, marker = LOOKS[str(name)]
        across, error = rows["tags_cv"], 2 * rows["iqr_pct_mc_se"]
        spread.errorbar(across, rows["iqr_pct"], error, color=colour, marker=marker, label=label)
        wins.plot(across, rows["closest_pct"], color=colour, marker=marker)
    spread.set(ylabel="Interquartile range of error (points)", ylim=(0, None))
    wins.set(ylabel="Cells in which the index is closest (%)", ylim=(-3, 103))
    for panel in (spread, wins):
        panel.axvspan(min(real.values()), max(real.values()), color="0.92", zorder=0)
        marks = {"transform": panel.get_xaxis_transform(), "color": "0.3", "label": "Real series"}
        panel.vlines(list(real.values()), 0, 0.07, **marks)
        panel.spines[["top", "right"]].set_visible(False)
    spread.legend(frameon=False, loc="upper left")
    figure.supxlabel("CV of the number of tagged fish in a brood", fontsize="medium")
    figure.savefig(path, dpi=110)


if __name__ == "__main__":
    study = mse.run("chinook-tag-variation", overwrite=True)
    assert study.folder
    public = os.environ.get("MSE_PUBLIC_DATA")
    real = real_cvs(Path(public, "ctc-spfi-seak")) if public else REAL_CVS
    leads, picture = lead_table(study), study.folder / "tag-variation.png"
    draw(leads, real, picture)
    print(*study.warnings, leads.round(2).to_string(index=False), sep="\n")
    print("CVs of the real series:", ", ".join(f"{name} {cv:.2f}" for name, cv in real.items()))
    print(f"Figure: {picture}\nReport: {study.page}")

"""Summaries of an age-structured run beyond its metrics."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from mse.core.arrays import Floats, ratio
from mse.results.store import Results
from mse.summaries.statistics import percent_error, summary

_FINAL_YEARS = 10
_REFERENCE_POINTS = (
    "spawn_per_recruit",
    "recruits_unfished",
    "spawn_unfished",
    "ssb_unfished",
    "ssb_msy",
    "msy",
    "f_msy",
    "f_01",
    "f_spr",
)


def final_years(results: Results) -> Sequence[int]:
    """The years that stand for the end of the run."""
    return results.axes["year"][-_FINAL_YEARS:]


def final_status(results: Results, procedure: str) -> tuple[Floats, Floats]:
    """Spawning biomass and mean F over their MSY levels [iteration], in the final years."""
    ssb, f = (
        ratio(
            results.read(name, procedure=procedure)
            .select(year=final_years(results))
            .values.mean(axis=1),
            results.read(level, procedure=procedure).values,
        )
        for name, level in (("ssb", "ssb_msy"), ("mean_f", "f_msy"))
    )
    return ssb, f


def reference_points(results: Results) -> pd.DataFrame:
    """Each reference point over the iterations in which it exists. Procedures share them."""
    rows = []
    for name in _REFERENCE_POINTS:
        values = np.fmax.reduce(results.read(name).values, axis=0)[:, None]
        rows.append(
            (
                name,
                *map(float, summary(values)),
                int(np.sum(~np.isnan(values))),
                results.units[name],
            )
        )
    return pd.DataFrame(
        rows, columns=["name", "mean", "mc_se", "q05", "median", "q95", "iterations", "units"]
    )


def assessment_errors(results: Results) -> pd.DataFrame:
    """The percent error in the status of the advice year, over the years that were assessed."""
    rows = []
    for procedure in results.axes["procedure"]:
        for name in ("abundance", "ssb"):
            if f"assessed_{name}" in results.variables:
                both = (
                    results.read(n, procedure=procedure).values for n in (f"assessed_{name}", name)
                )
                if not np.isnan(errors := percent_error(*both)).all():
                    rows.append((procedure, name, *map(float, summary(errors))))
    return pd.DataFrame(
        rows,
        columns=["procedure", "quantity", "mean_pct", "mc_se", "q05_pct", "median_pct", "q95_pct"],
    )

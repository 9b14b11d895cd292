"""Rerun every model and case; say what reproduces; then score the methods in simulation."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

import mse
from analysis.red_lakes import equations, models, sensitivities, statistics
from analysis.red_lakes.models import AGE_MODELS, AGE_PERIODS, fitted, gaps, refit

RUNS = [
    *((f"DDM{n}", period) for n in range(1, 6) for period in (*AGE_PERIODS, "1949-1996")),
    ("DDM6", "1945-1960"),
    ("DDM6", "1947-1964"),
    *((model, period) for model in AGE_MODELS for period in AGE_PERIODS),
]


def predicted_catch(outcome: mse.Outcome) -> "pd.Series[float]":
    return outcome["by-year"].set_index("year")["predicted_catch"]


def scores(outcome: mse.Outcome, gap: "pd.Series[float]") -> dict[str, Any]:
    """The gaps are in percent. r and CSS are against the reported catch."""
    size = 100 * gap.dropna().abs()
    worst = {"largest": 100 * max(gap.dropna(), key=abs), "in": size.idxmax()} if len(size) else {}
    fit = {name: fitted(outcome, name) for name in ("objective", "q", "ages_on_a_bound")}
    catch = statistics.against_landings(predicted_catch(outcome))
    return {**catch, **fit, "median_gap": size.median(), **worst}


def reruns() -> Iterator[dict[str, Any]]:
    for model, period in RUNS:
        outcome = refit(model, period)
        yield {"model": model, "period": period, **scores(outcome, gaps(outcome, model, period))}


def unreported() -> Iterator[dict[str, Any]]:
    """DDM2 under each case, whose gap is in the predicted catch."""
    for case, (catch, effort) in models.UNREPORTED.items():
        outcome = refit("DDM2", "1949-1996", unreported_catch=catch, unreported_effort=effort)
        table = models.published("unreported-catch-predictions", scenario=case).set_index("year")
        gap = predicted_catch(outcome) / table["predicted_catch_kg"] - 1
        yield {"case": case, **scores(outcome, gap)}


def verdicts() -> Iterator[tuple[str, str]]:
    """What follows from the printed inputs, and how closely."""
    fish, kg = equations.delay_example_misses()
    yield "Figure A.1.1", f"recruits within {fish:.1f} fish, biomass within {kg:.1f} kg"
    for method in ("vpa", "pope"):
        traced = [
            equations.traced_from_the_edges(m, p, method)
            for m in ("ADAPT", "VPA")
            for p in AGE_PERIODS
        ]
        cell = max((t["ours"] - t["published"]).abs().max() for t in traced)
        totals = [t.groupby("year").sum() for t in traced]
        total = max((t["ours"] / t["published"] - 1).abs().max() for t in totals)
        yield (
            f"ADAPT and VPA, ages 2-8, by {method}",
            f"cells within {cell:.1f} thousand, totals {total:.2%}",
        )
    misses = equations.spreadsheet_misses()
    yield "SCAA example", ", ".join(f"{k} {v:.3g}" for k, v in misses.items())
    yield "Catch at age, 1959-1969", f"within {equations.raised_catch_miss():.1f} fish"
    agreeing = statistics.published_concordance().groupby("table")["agrees"].agg(["sum", "size"])
    yield "r and CSS", ", ".join(f"Table {t}: {n} of {of}" for t, n, of in agreeing.itertuples())
    growth = statistics.growth_correlations()
    worst = growth[growth["table"] < 11].groupby("model")["miss"].max()
    yield (
        "Growth, Tables 9-10",
        ", ".join(f"{model} within {miss:.3f}" for model, miss in worst.items()),
    )
    met = growth[(growth["table"] == 11) & (growth["miss"] < 0.005)]
    yield (
        "Growth, Table 11",
        f"{len(met)} of 6 reproduce: {', '.join(met['model'] + ' ' + met['test'])}",
    )


def show(title: str, table: pd.DataFrame) -> None:
    print(f"\n{title}", table.to_string(index=False, float_format="{:.4g}".format), sep="\n")


def show_sensitivities() -> None:
    show("Other readings: gaps in percent", pd.DataFrame(sensitivities.readings()))
    for period in AGE_PERIODS:
        show(f"Separable VPA, {period}: gaps in percent", sensitivities.separable_vpa(period))
    show("Published runs, from their first five years", pd.DataFrame(sensitivities.recipes()))
    recipe = sensitivities.RECIPES["DDM1", "1949-1957"]
    miss = max(equations.unreported_miss(case, recipe) for case in sensitivities.STEPPED_CASES)
    print(f"By the recipe of 1949-1957, the last four unreported cases follow within {miss:.3%}.")


if __name__ == "__main__":
    print("From printed inputs", *(f"{what}: {how}" for what, how in verdicts()), sep="\n  ")
    show("Refits under the published specification", pd.DataFrame(reruns()))
    show("Unreported catch", pd.DataFrame(unreported()))
    show_sensitivities()
    quartiles = statistics.catchabilities().describe().reset_index()
    show("Catchability per 1,000 lifts, over the cohorts at ages 5-9", quartiles)
    tuned = refit("VPA", "1949-1969")["by-year"].set_index("year")["mean_f"]
    print(f"The ad hoc VPA's median is {(1000 * tuned / models.fishery()['effort']).median():.3f}.")
    retro = refit("SCAA", "1949-1969", retro=4, out="runs/red-lakes-retrospective", overwrite=True)
    show(f"SCAA, last years 1965-1969 ({retro.page})", retro["mohns-rho"])
    for period in AGE_PERIODS:
        variants = {name: models.specification(name, period) for name in (*AGE_MODELS, "DDM1")}
        keys: Any = variants | models.reading(period) | {"overwrite": True}
        compared = mse.compare(list(variants), models.DATA, out=f"runs/red-lakes-{period}", **keys)
        print(compared.page)
    study = mse.run(
        Path(__file__).with_name("simulation.toml"), out="runs/red-lakes", overwrite=True
    )
    print("", *study.answer, f"Report: {study.page}", sep="\n")

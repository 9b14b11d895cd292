"""Rerun every model and case; say what reproduces; then score the methods in simulation."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

import mse
from analysis.red_lakes import equations, models, statistics
from analysis.red_lakes.models import AGE_MODELS, AGE_PERIODS, fitted, over_published

DELAY_RUNS = [
    *((f"DDM{n}", period) for n in range(1, 6) for period in (*AGE_PERIODS, "1949-1996")),
    ("DDM6", "1945-1960"),
    ("DDM6", "1947-1964"),
]


def scores(outcome: mse.Outcome) -> dict[str, float]:
    if not fitted(outcome, "converged"):
        return {"converged": 0}
    catch = outcome["by-year"].set_index("year")["predicted_catch"]
    return {"converged": 1, **statistics.against_landings(catch), "q": fitted(outcome, "q")}


def reruns() -> Iterator[dict[str, Any]]:
    runs = {run: models.delay_difference(*run) for run in DELAY_RUNS}
    runs |= {(m, p): models.age_model(m, p) for p in AGE_PERIODS for m in AGE_MODELS}
    for (model, period), outcome in runs.items():
        ratio = over_published(outcome, model, period)
        span = {"lowest_over_hers": ratio.min(), "highest_over_hers": ratio.max()}
        yield {"model": model, "period": period, **scores(outcome), **span}


def unreported() -> Iterator[dict[str, Any]]:
    """DDM2 under each case. r and CSS are against the reported catch."""
    for case, (catch, effort) in models.UNREPORTED.items():
        added = {"unreported_catch": catch, "unreported_effort": effort}
        outcome = models.delay_difference("DDM2", "1949-1996", **added)
        hers = models.published("unreported-catch-predictions", scenario=case).set_index("year")
        ours = outcome["by-year"].set_index("year")["predicted_catch"]
        ratio = ours / hers["predicted_catch_kg"]
        yield {
            "case": case,
            **scores(outcome),
            "lowest_over_hers": ratio.min(),
            "highest_over_hers": ratio.max(),
        }


def verdicts() -> Iterator[tuple[str, str]]:
    """What reproduces, and how closely."""
    yield (
        "DDM example",
        f"within {equations.delay_example_miss():.0f} kg; its recruits do not reproduce",
    )
    run = equations.delay_run_miss("DDM1", "1959-1969")
    yield "DDM1 1959-1969 from 1964", f"within {(run['ours'] - run['hers']).abs().max():.0f} kg"
    others = [
        ("DDM1", "1949-1957"),
        ("DDM1", "1949-1969"),
        ("DDM1", "1949-1996"),
        ("DDM2", "1949-1996"),
    ]
    misses = [
        (r["ours"] / r["hers"] - 1).abs().max()
        for r in (equations.delay_run_miss(*o) for o in others)
    ]
    yield (
        "Other DDM biomass, same recipe",
        f"NOT reproduced: {min(misses):.0%} to {max(misses):.0%} off",
    )
    refit = models.delay_difference("DDM1", "1949-1969")
    miss = (over_published(refit, "DDM1", "1949-1969") - 1).abs().max()
    yield (
        "DDM1 1949-1969 refitted",
        f"biomass within {miss:.1%}, q {fitted(refit, 'q'):.3f} (hers 0.199)",
    )
    for method in ("vpa", "pope"):
        traced = [
            equations.traced_from_her_edges(m, p, method)
            for m in ("ADAPT", "VPA")
            for p in AGE_PERIODS
        ]
        cell = max((t["ours"] - t["hers"]).abs().max() for t in traced)
        totals = [t.groupby("year").sum() for t in traced]
        total = max((t["ours"] / t["hers"] - 1).abs().max() for t in totals)
        yield (
            f"ADAPT and VPA, ages 2-8, by {method}",
            f"cells within {cell:.1f} thousand, totals {total:.2%}",
        )
    ratio = over_published(models.age_model("ADAPT", "1949-1969", trend={}), "ADAPT", "1949-1969")
    early = (ratio.loc[:1964] - 1).abs().max()
    yield (
        "ADAPT 1949-1969 refitted, constant q",
        f"within {early:.1%} to 1964; {ratio[1969]:.1f} times hers in 1969",
    )
    ratio = over_published(models.age_model("VPA", "1959-1969"), "VPA", "1959-1969")
    yield "Separable VPA 1959-1969 refitted", f"totals within {(ratio - 1).abs().max():.1%}"
    yield (
        "SCAA example",
        ", ".join(f"{k} {v:.3g}" for k, v in equations.spreadsheet_example().items()),
    )
    yield "SCAA refitted", "NOT reproduced: three of its five terms and its weights are not printed"
    yield "Catch at age, 1959-1969", f"within {equations.raised_catch_miss():.1f} fish"
    agreeing = statistics.her_concordance().groupby("table")["agrees"].agg(["sum", "size"])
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
    yield (
        "AIC, residual sums, unreported r and CSS, retrospective",
        "NOT reproducible from what is printed",
    )


def show(title: str, table: pd.DataFrame) -> None:
    print(f"\n{title}", table.to_string(index=False, float_format="{:.4g}".format), sep="\n")


if __name__ == "__main__":
    show("Every model and period", pd.DataFrame(reruns()))
    show("Unreported catch", pd.DataFrame(unreported()))
    retro = models.age_model(
        "SCAA", "1949-1969", retro=4, out="runs/red-lakes-retrospective", overwrite=True
    )
    show(f"SCAA, last years 1965-1969 ({retro.page})", retro["mohns-rho"])
    for period in AGE_PERIODS:
        variants = {name: models.age_options(name, period) for name in AGE_MODELS}
        variants["DDM1"] = {"method": "delay-difference", **models.delay_options("DDM1", period)}
        keys: Any = variants | models.surveys_in(period) | {"years": period, "overwrite": True}
        compared = mse.compare(list(variants), models.DATA, out=f"runs/red-lakes-{period}", **keys)
        print(compared.page)
    print("\nBeside the dissertation", *(f"{what}: {how}" for what, how in verdicts()), sep="\n  ")
    study = mse.run("red-lakes", overwrite=True)
    print("", *study.answer, f"Report: {study.page}", sep="\n")

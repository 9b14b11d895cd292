"""The part of every report that compares procedures."""

from dataclasses import replace
from itertools import compress

import pandas as pd

from mse.core.errors import listing
from mse.reporting import procedure_figures as figures
from mse.reporting.advice import (
    Verdict,
    advice,
    advice_section,
    left_out_of,
    measure_name,
    procedure_of,
    valued,
    verdicts,
)
from mse.reporting.chart import Chart
from mse.reporting.document import Section, Table
from mse.reporting.published import Published
from mse.reporting.words import Words
from mse.results.store import Results
from mse.summaries.comparisons import frontier, leaders, pair_means, tradeoff_pairs
from mse.summaries.eligibility import eligible, faults
from mse.summaries.objectives import objectives_of
from mse.summaries.procedures import fit_table, metric_table, metric_units, paired_differences
from mse.summaries.robustness import Contest
from mse.summaries.statistics import CLEAR_MARGIN

_MOST_ANSWERS = 5


def procedure_answer(results: Results) -> list[str]:
    """The procedure to advise. With no objectives and no risk, the leader on each main metric."""
    if found := _verdicts(results):
        return advice(found)
    is_told = len(results.axes["procedure"]) > 1 or any(faults(results))
    return _leaders(results) + (left_out_of(results) if is_told else [])


def _verdicts(results: Results) -> list[Verdict]:
    objectives = objectives_of(results)
    return verdicts(Contest(results), objectives) if objectives else []


def _leaders(results: Results) -> list[str]:
    """Who leads on the first metrics and those of the trade-offs, and who is not dominated."""
    pairs = tradeoff_pairs(results) if len(results.axes["procedure"]) > 1 else []
    best, lines, label = leaders(results), [], Words(results).procedure
    wanted = [metric for pair in pairs for metric in pair] or best["metric"].tolist()
    for row in best[best["metric"].isin(wanted)].head(_MOST_ANSWERS).to_dict("records"):
        value = valued(results, row["metric"], row["mean"], row["mc_se"])
        verdict = f"Its lead over {label(row['runner_up'])} exceeds Monte Carlo error."
        if row["level_with"]:
            level = listing(map(label, row["level_with"].split(", ")), 4)
            verdict = f"Within Monte Carlo error of it: {level}."
        extreme = {"higher": "Highest", "lower": "Lowest"}[row["better"]]
        what = measure_name(results, row["metric"])
        lines.append(f"{extreme} {what}: {label(row['leader'])}, at {value}. {verdict}")
    for pair in pairs[:1]:
        on_frontier = frontier(
            results, pair, pair_means(results, pair)[0], among := eligible(results)
        )
        names = list(map(label, compress(results.axes["procedure"], on_frontier)))
        both = " and ".join(measure_name(results, name) for name in pair)
        if names:
            lines.append(
                f"No other {procedure_of(among)} is better on both {both} than: "
                f"{listing(names, 12)}."
            )
    return lines


def procedure_section(results: Results, published: Published, only_tables: bool = False) -> Section:
    """Trade-offs, scores, paired differences, and the count of failed fits."""
    metrics = metric_table(results)
    items: list[str | Chart | Table] = []
    for n, pair in enumerate(
        tradeoff_pairs(results) if len(results.axes["procedure"]) > 1 and not only_tables else [], 1
    ):
        items.append(figures.tradeoff(f"tradeoff-{n}", results, pair))
    if not results.labels and (found := _verdicts(results)):  # a sweep has its own
        items[1:1] = _leaders(results)  # or they open the report
        items[:0] = advice_section(found).items
    if len(metrics) and not only_tables:
        items += [figures.scores(results, metrics), figures.spreads(results, metrics)]
    meanings = pd.DataFrame(
        [
            (name, metric_units(results, name), m["summary"])
            for name, m in results.provenance.metrics.items()
        ],
        columns=["metric", "units", "meaning"],
    )
    shown = {"mean": "Mean", "q05": "5%", "median": "Median", "q95": "95%", "units": "Units"}
    level = f"Others within {CLEAR_MARGIN:g} standard errors"
    leading = {
        "leader": "Leader",
        "mean": "Mean",
        "runner_up": "Runner-up",
        "lead": "Lead",
        "level_count": level,
    }
    tables = [
        Table(
            "leaders",
            "The leader on each metric, by paired differences",
            leaders(results),
            ["metric"],
            leading,
        ),
        Table("metric-meanings", "What each metric means", meanings, ["metric"]),
        Table("metrics", "Metrics of each procedure", metrics, ["procedure", "metric"], shown),
        Table(
            "paired-differences",
            "One procedure minus another, on the same futures",
            paired_differences(results),
            ["procedure", "versus", "metric"],
        ),
        Table(
            "fits",
            "Assessments inside the loop. After a failed one, the last quota stands",
            fit_table(results),
            ["procedure"],
        ),
    ]
    if not results.managed:
        tables = [replace(table, frame=table.frame.head(0)) for table in tables]
    return Section("How the procedures compare", [*items, *map(published.beside, tables)])

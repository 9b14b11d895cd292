"""The part of every report that compares procedures."""

from dataclasses import replace
from functools import partial
from itertools import compress

import pandas as pd

from mse.core.errors import listing
from mse.metrics.comparisons import (
    USUAL_RISK_PCT,
    best_within_risk,
    direction,
    frontier,
    is_risk,
    leaders,
    pair_means,
    tradeoff_pairs,
)
from mse.metrics.procedures import fit_table, metric_table, metric_units, paired_differences
from mse.metrics.statistics import CLEAR_MARGIN
from mse.report import procedure_figures as figures
from mse.report.document import Figure, Section, Table
from mse.report.numbers import with_error
from mse.report.published import Published
from mse.results.store import Results

_MOST_ANSWERS = 5


def procedure_answer(results: Results) -> list[str]:
    """Who leads on the first metrics and those of the trade-offs, and who is not dominated."""
    pairs = tradeoff_pairs(results) if len(results.axes["procedure"]) > 1 else []
    best = leaders(results)
    wanted = [metric for pair in pairs for metric in pair] or best["metric"].tolist()
    risky = [pair for pair in pairs if is_risk(results, pair[1]) and direction(results, pair[0])]
    answer = [_within_risk(results, pair) for pair in risky[:1]]
    for row in best[best["metric"].isin(wanted)].head(_MOST_ANSWERS).to_dict("records"):
        units = metric_units(results, row["metric"]).removeprefix("ratio")
        value = f"{with_error(row['mean'], row['mc_se'])} {units}"
        verdict = f"Its lead over {row['runner_up']} exceeds Monte Carlo error."
        if row["level_with"]:
            verdict = (
                f"Within Monte Carlo error of it: {listing(row['level_with'].split(', '), 4)}."
            )
        extreme = {"higher": "Highest", "lower": "Lowest"}[row["better"]]
        answer.append(f"{extreme} {row['metric']}: {row['leader']}, at {value.strip()}. {verdict}")
    for pair in pairs[:1]:
        on_frontier = frontier(results, pair, pair_means(results, pair)[0])
        names = list(compress(results.axes["procedure"], on_frontier))
        if names:
            answer.append(
                f"No other procedure is better on both {pair[0]} and {pair[1]} than: "
                f"{listing(names, 12)}."
            )
    return answer


def _within_risk(results: Results, pair: tuple[str, str]) -> str:
    limit, names = f"{pair[1]} at or under {USUAL_RISK_PCT}%", results.axes["procedure"]
    if not (found := best_within_risk(results, pair)):
        return f"No procedure keeps {limit}, the usual limit of risk."
    (best, *level), (means, errors) = found, pair_means(results, pair)
    gain, risk = (with_error(means[m, best], errors[m, best]) for m in (0, 1))
    gain += f" {metric_units(results, pair[0]).removeprefix('ratio')}"
    text = (
        f"Of the procedures that keep {limit}, the usual limit of risk, {names[best]} has the best "
        f"{pair[0]}: {gain.strip()}, at a risk of {risk}%."
    )
    if errors[1, best] * CLEAR_MARGIN + means[1, best] > USUAL_RISK_PCT:
        text += " That is within Monte Carlo error of the limit, so run more iterations."
    if level:
        text += f" Level with it within Monte Carlo error: {listing((names[n] for n in level), 4)}."
    return text


def procedure_section(results: Results, published: Published) -> Section:
    """Trade-offs, scores, paired differences, and the count of failed fits."""
    metrics = metric_table(results)
    items: list[str | Figure | Table] = []
    for n, pair in enumerate(
        tradeoff_pairs(results) if len(results.axes["procedure"]) > 1 else [], 1
    ):
        caption = (
            f"The trade-off between {pair[0]} and {pair[1]}. Points are means, with two standard "
            "errors either side. Filled points, joined by "
            "the dashed line, are not dominated: no other procedure is better on both. Procedures "
            "meet the same futures, so a difference can be clear even where the bars overlap."
        )
        items.append(Figure(f"tradeoff-{n}", caption, partial(figures.tradeoff, results, pair)))
    if len(metrics):
        items += [
            Figure(
                "scores",
                "The mean of each metric. In each column, darker is better.",
                partial(figures.scores, results, metrics),
            ),
            Figure(
                "metrics",
                "Each metric's mean (dot) and the middle 90% of iterations (line).",
                partial(figures.spreads, metrics),
            ),
        ]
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

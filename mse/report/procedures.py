"""The part of every report that compares procedures."""

from functools import partial

import pandas as pd
from matplotlib.figure import Figure as Canvas

from mse.metrics.procedures import fit_table, metric_table, paired_differences
from mse.report import style
from mse.report.document import Figure, Section, Table
from mse.report.published import Published
from mse.results.store import Results


def procedure_section(results: Results, published: Published) -> Section:
    """Metrics, their paired differences, and the count of failed fits."""
    metrics = metric_table(results)
    shown = {"mean": "Mean", "q05": "5%", "median": "Median", "q95": "95%", "units": "Units"}
    summaries = [f"{name}: {m['summary']}" for name, m in results.provenance.metrics.items()]
    items: list[str | Figure | Table] = []
    if len(metrics):
        caption = "Each metric's mean (dot) and the middle 90% of iterations (line). "
        items.append(Figure("metrics", caption + " ".join(summaries), partial(_draw, metrics)))
    tables = [
        Table("metrics", "Metrics of each procedure", metrics, ["procedure", "metric"], shown),
        Table(
            "paired-differences",
            "One procedure minus another, on the same futures",
            paired_differences(results),
            ["procedure", "versus", "metric"],
        ),
        Table(
            "fits",
            "Assessments inside the loop. After a failed one, the last advice stands",
            fit_table(results),
            ["procedure"],
        ),
    ]
    return Section("Procedures", [*items, *map(published.beside, tables)])


def _draw(metrics: pd.DataFrame, canvas: Canvas) -> None:
    groups = metrics.groupby("metric", sort=False)
    height = 0.9 + 0.22 * metrics["procedure"].nunique()
    for panel, (name, rows) in zip(
        style.panels(canvas, len(groups), 3, height, sharey=True), groups, strict=True
    ):
        places = range(len(rows))
        panel.hlines(places, rows["q05"], rows["q95"], color=style.colour(0))
        panel.plot(rows["mean"], places, "o", color=style.colour(0))
        panel.set_yticks(places, rows["procedure"])
        panel.set(title=name, xlabel=rows["units"].iloc[0], ylim=(len(rows) - 0.5, -0.5))
        panel.xaxis.set_major_formatter(style.plain_numbers())
        panel.locator_params(axis="x", nbins=3)

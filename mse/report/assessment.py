"""The report of one assessment of a user's data."""

from collections.abc import Mapping
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure as Canvas

from mse.core.estimate import Estimate
from mse.core.labelled import Labelled, tidy, union
from mse.report import style
from mse.report.document import Document, Figure, Section, Table
from mse.report.numbers import number

_PLOTTED = ("index", "ssb", "biomass", "recruits", "mean_f", "stratum_index")
_TABLE_NAMES: dict[tuple[str, ...], str] = {("year", "age"): "at-age"}


def assessment_document(
    title: str, summary: str, estimate: Estimate, facts: Mapping[str, str]
) -> Document:
    """One table for each set of axes among the estimate's series, and plots of the main ones."""
    series = {name: _without_lone_fishery(values) for name, values in estimate.series.items()}
    fit = {"objective": np.nan, "converged": float(estimate.converged), **estimate.fit}
    groups: dict[tuple[str, ...], dict[str, Labelled]] = {}
    for name, values in series.items():
        if values.axes:
            groups.setdefault(tuple(values.axes), {})[name] = values
        else:
            fit[name] = float(values.values)

    plotted = {n: series[n] for n in _PLOTTED if n in series and "year" in series[n].axes}
    figures = [
        Figure(
            name.replace("_", "-"),
            f"{_words(name)} by year. A gap is unknown, not zero.",
            partial(_draw, name, values),
        )
        for name, values in plotted.items()
    ]
    fit_frame = pd.DataFrame({"name": list(fit), "value": list(fit.values())})
    tables = [*map(_table, groups.values()), Table("fit", "The fit", fit_frame, ["name"])]
    sections = [Section("Estimates", figures), Section("Tables", tables)]
    warnings = [] if estimate.converged else ["The fit did not converge. Do not use these numbers."]
    answer = [_latest(name, v) for name, v in plotted.items() if list(v.axes) == ["year"]]
    return Document(title, summary, answer, sections, warnings, facts, estimate.notes)


def _without_lone_fishery(values: Labelled) -> Labelled:
    fisheries = values.axes.get("fishery", ())
    return values.select(fishery=fisheries[0]) if len(fisheries) == 1 else values


def _words(name: str) -> str:
    return name.replace("_", " ").capitalize()


def _latest(name: str, values: Labelled) -> str:
    known = np.flatnonzero(~np.isnan(values.values))
    if not known.size:
        return f"{_words(name)}: these data give no value in any year. The notes say why."
    year, value = values.axes["year"][known[-1]], values.values[known[-1]]
    return f"{_words(name)} in {year}: {number(value)}" + (
        f" ({values.units})." if values.units else "."
    )


def _table(series: Mapping[str, Labelled]) -> Table:
    axes = union(values.axes for values in series.values())
    frame = tidy(axes, **{name: values.spread_over(axes).values for name, values in series.items()})
    name = _TABLE_NAMES.get(tuple(axes), "-".join(["by", *axes]))
    shown = {n: _words(n) + (f" ({v.units})" if v.units else "") for n, v in series.items()}
    return Table(name, f"By {' and '.join(axes)}", frame, list(axes), shown)


def _draw(name: str, values: Labelled, canvas: Canvas) -> None:
    by_year = values.ordered("year")
    years, *others = by_year.axes.values()
    (panel,) = style.panels(canvas, 1, 1, height=3.4)
    for n, cell in enumerate(np.ndindex(by_year.values.shape[1:])):
        label = ", ".join(str(labels[at]) for labels, at in zip(others, cell, strict=True))
        line = by_year.values[(slice(None), *cell)]
        panel.plot(
            years, line, marker=style.marker(n), markersize=4, color=style.colour(n), label=label
        )
    panel.set(xlabel="Year", ylabel=_words(name) + (f" ({values.units})" if values.units else ""))
    panel.set_ylim(bottom=0)
    panel.locator_params(axis="x", integer=True)
    panel.yaxis.set_major_formatter(style.plain_numbers())
    style.legend(canvas)

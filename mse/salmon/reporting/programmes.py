"""The report of a sweep of tagging programmes: the error and the cost of each."""

import textwrap
from collections.abc import Iterator, Sequence
from functools import partial

import pandas as pd
from matplotlib.axes import Axes as Panel
from matplotlib.figure import Figure as Canvas
from matplotlib.ticker import LogLocator

from mse.core.errors import listing
from mse.core.points import describe_labels
from mse.reporting import style
from mse.reporting.document import Figure, Section, Table
from mse.reporting.numbers import compact, number, with_error
from mse.results.store import Results
from mse.salmon.summaries.programmes import (
    MOST_MISSING_PCT,
    cheapest,
    other_differences,
    programme_errors,
    usable,
)

_QUOTED_TARGET_PCT = 10
_SHOWN = {
    "cost": "Cost a year",
    "rmse_pct": "Error (%)",
    "bias_pct": "Of which bias (%)",
    "tags_released": "Tags released a year",
}


def programme_report(results: Results) -> tuple[list[str], list[Section]]:
    """The cheapest programme for each precision, and the errors of them all."""
    errors, keys = programme_errors(results), list(results.points[0].labels)
    if errors.empty:
        return [], []
    best = cheapest(errors)
    items: list[str | Figure | Table] = [
        "An index's error is the root mean square of its percent difference from the true index, "
        "outside the base period. It includes bias, which more tags do not remove. A programme "
        f"counts only if it gives an index in {100 - MOST_MISSING_PCT}% of years. Programmes whose "
        "errors are within two standard errors of a target may lie on either side of it.",
        Figure(
            "cost-of-precision",
            "Each dot is a programme. A line gives the lowest error that an index reaches for a "
            "yearly cost.",
            partial(_draw_costs, errors),
        ),
        Table(
            "cheapest-programmes",
            "The cheapest programme whose error is within each target",
            best,
            ["procedure", "fishery", "target_pct"],
            {"index": "Index", **{key: key for key in keys}, **_SHOWN},
            open=True,
        ),
    ]
    # Keys that leave the number of tags alone, such as sampling rates, each get a line.
    tags = errors.groupby("point")["tags_released"].first().round(-1)
    settings = errors.groupby("point")[keys].first()
    lines = [key for key in keys if _is_crossed(settings[key], tags)]
    items += [
        Figure(
            f"index-errors-{n}",
            f"The error of the index {name} against tagging and sampling, with two standard errors "
            f"either side. An open marker lacks over {MOST_MISSING_PCT}% of its values.",
            partial(_draw_errors, rows, lines),
        )
        for n, (name, rows) in enumerate(errors.groupby("index", sort=False), 1)
    ]
    row_keys = ["point", *keys, "procedure", "fishery", "index"]
    shown = _SHOWN | {"missing_pct": "Missing (%)"}
    items.append(Table("programme-errors", "Every programme", errors, row_keys, shown))
    answer = list(_answer(errors, keys))
    if others := other_differences(results):
        answer.insert(
            0,
            f"The points also differ in {listing(others)}, which no programme can choose. The "
            "cheapest may only have met the easiest fishery, so compare like with like in the "
            "table of every programme.",
        )
    return answer, [Section("What precision costs", items)]


def _is_crossed(values: pd.Series, tags: pd.Series) -> bool:
    return bool((values.groupby(tags).nunique() > 1).any())


def _places(errors: pd.DataFrame) -> list[tuple[str, pd.DataFrame]]:
    several = errors["procedure"].nunique() > 1
    return [
        (f"Fishery {fishery}" + several * f" under {procedure}", rows)
        for (procedure, fishery), rows in errors.groupby(["procedure", "fishery"], sort=False)
    ]


def _answer(errors: pd.DataFrame, keys: Sequence[str]) -> Iterator[str]:
    for place, rows in _places(errors):
        rows = usable(rows)
        if rows.empty:
            yield f"{place}: no programme gives an index often enough."
            continue
        meeting = rows[rows["rmse_pct"] <= _QUOTED_TARGET_PCT]
        row = (meeting if len(meeting) else rows.sort_values("rmse_pct")).iloc[0]
        opening = "the cheapest programme within" if len(meeting) else "no programme comes within"
        yield (
            f"{place}: {opening} {_QUOTED_TARGET_PCT}%{'' if len(meeting) else '. The closest'} "
            f"costs {compact(row['cost'])} a year and releases {compact(row['tags_released'])} "
            f"tags ({describe_labels({key: row[key] for key in keys})}). Its {row['index']} errs "
            f"by {with_error(row['rmse_pct'], row['rmse_pct_mc_se'])}%, with a bias of "
            f"{number(row['bias_pct'], 1)}%."
        )


def _panels(
    canvas: Canvas, errors: pd.DataFrame, across: str
) -> Iterator[tuple[Panel, pd.DataFrame]]:
    places = _places(errors)
    grid = style.panels(canvas, len(places), 2, 2.6, sharex=True, sharey=True)
    for panel, (place, rows) in zip(grid, places, strict=True):
        yield panel, rows
        panel.set(title=place, xscale="log")
        panel.xaxis.set_major_formatter(style.plain_numbers())
        panel.set_xticks([], minor=True)
        panel.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    grid[0].set_ylim(bottom=0)
    canvas.supxlabel(across, fontsize="medium")
    canvas.supylabel("Error of the index (%)", fontsize="medium")
    style.legend(canvas, 3)


def _draw_costs(errors: pd.DataFrame, canvas: Canvas) -> None:
    for panel, rows in _panels(canvas, errors, "Cost a year (in the currency of the prices)"):
        for n, (name, some) in enumerate(rows.groupby("index", sort=False)):
            some, colour = usable(some), style.colour(n)
            panel.plot(
                some["cost"], some["rmse_pct"], style.marker(n), color=colour, ms=3, alpha=0.5
            )
            panel.step(
                some["cost"], some["rmse_pct"].cummin(), where="post", color=colour, label=name
            )


def _draw_errors(errors: pd.DataFrame, lines: Sequence[str], canvas: Canvas) -> None:
    for panel, rows in _panels(canvas, errors, "Tags released a year"):
        groups = rows.groupby(list(lines), sort=False) if lines else [((), rows)]
        for n, (_, line) in enumerate(groups):
            line, colour = line.sort_values("tags_released"), style.colour(n)
            label = describe_labels({key: line[key].iloc[0] for key in lines})
            across, error = line["tags_released"], line["rmse_pct"]
            panel.errorbar(
                across,
                error,
                2 * line["rmse_pct_mc_se"],
                fmt=style.marker(n) + "-",
                ms=4,
                lw=1,
                color=colour,
                label=textwrap.fill(label, 40),
            )
            sparse = line["missing_pct"] > MOST_MISSING_PCT
            panel.plot(
                across[sparse], error[sparse], style.marker(n), color=colour, mfc="white", zorder=3
            )

"""The report on the ranked indices: which is closest to the truth, and how far off each is. Table
numbers are the Chinook Technical Committee's (2009)."""

from dataclasses import replace

import pandas as pd

from mse.reporting.document import Section, Table
from mse.reporting.published import Published
from mse.results.store import Results
from mse.salmon.reporting import figures
from mse.salmon.reporting.comparison import comparison_report, spread_table
from mse.salmon.summaries import indices
from mse.summaries.statistics import CLEAR_MARGIN

_CELL = ["scenario", "fishery", "year"]
_BY_INDEX = [*_CELL, "index"]
_SPREAD = {
    "min": "Lowest",
    "q1": "First quartile",
    "median": "Median",
    "mean": "Mean",
    "q3": "Third quartile",
    "max": "Highest",
}


def ranking_report(
    results: Results, published: Published, truth: Table
) -> tuple[list[str], list[Section]]:
    """Its answer and sections. `truth` is the table of true catches and harvest rates."""
    criteria, (frame, draws) = _criteria_table(results, published), indices.relative_errors(results)
    shown = {f"{name}_pct": f"{heading} (%)" for name, heading in _SPREAD.items()}
    caption = "Relative errors (Tables 5-2 to 5-4, 5-7 to 5-9 and 5-12)"
    errors = published.beside(Table("relative-errors", caption, frame, _BY_INDEX, shown))
    shown = {"mean": "Mean index", "true_mean": "Mean true index"}
    caption = "Mean indices (Table 4-4)"
    means = published.beside(
        Table("index-means", caption, indices.index_means(results), _BY_INDEX, shown)
    )
    spread = spread_table(results, errors, draws)
    section = _error_section(results, errors, means)
    agreement: list[str] = []
    opening: list[Section] = []
    if spread.published is None:
        section = replace(section, items=[spread, *section.items])
    else:
        tables = {table.name: table for table in (errors, spread, criteria, means, truth)}
        agreement, opening = comparison_report(results, tables)
    answer = [*_ranking_answer(criteria), *agreement, *_bias_answer(results, frame)]
    return answer, [*opening, _ranking_section(criteria), section]


def _criteria_table(results: Results, published: Published) -> Table:
    shown = {
        "rmse": "RMSE",
        "printed_rmse": "RMSE \u00f7 values, as printed",
        "printed_likelihood": "Negative log-likelihood",
        "printed_aic": "AIC",
        "rmse_rank": "RMSE rank",
        "aic_rank": "AIC rank",
    }
    caption = "Fit criteria and ranks (Tables 5-6, 5-11, 5-14 and 5-15)"
    return published.beside(
        Table("fit-criteria", caption, indices.fit_criteria(results), _BY_INDEX, shown)
    )


def _wins(criteria: Table) -> pd.DataFrame:
    """For each index, the cells in which it is best."""
    frame = criteria.frame
    best = {
        "lowest_rmse": frame["rmse_rank"] == 1,
        "clear_lead": frame["clear_lead"],
        "lowest_aic": frame["aic_rank"] == 1,
    }
    if criteria.published is not None and "printed_likelihood" in criteria.published:
        # The printed RMSE has too few digits to separate the indices; the likelihood ranks alike.
        by_cell = criteria.published["printed_likelihood"].groupby([frame[key] for key in _CELL])
        best["published_lowest_rmse"] = by_cell.rank(method="min") == 1
    wins = pd.DataFrame(best).fillna(False).astype(int).groupby(frame["index"], sort=False).sum()
    wins.insert(0, "cells", len(frame.drop_duplicates(_CELL)))
    return wins.sort_values("lowest_rmse", ascending=False, kind="stable").reset_index()


def _ranking_answer(criteria: Table) -> list[str]:
    leader, *others = wins = _wins(criteria).to_dict("records")
    if not others or not leader["lowest_rmse"]:
        return []
    rest = ", ".join(f"{row['index']} in {row['lowest_rmse']}" for row in others)
    answer = [
        f"The index {leader['index']} is closest to the true harvest rate index in "
        f"{leader['lowest_rmse']} of {leader['cells']} cells (scenario, fishery and year); {rest}. "
        f"Its lead exceeds Monte Carlo error in {leader['clear_lead']} of them."
    ]
    if theirs := [f"{r['index']} in {n}" for r in wins if (n := r.get("published_lowest_rmse"))]:
        answer.append(f"In the published tables the closest is {', '.join(theirs)}.")
    return answer


def _bias_answer(results: Results, errors: pd.DataFrame) -> list[str]:
    """Being closest is not being close, so say how far off each index is at its worst."""
    worst = []
    errors = errors.dropna(subset="median_pct")
    for name in indices.ranked_indices(results):
        rows = errors[errors["index"] == name]
        if len(rows):
            row = rows.iloc[int(rows["median_pct"].abs().argmax())]
            worst.append(
                f"{name} {row['median_pct']:+.0f}% (fishery {row['fishery']}, {row['year']})"
            )
    return [f"The largest median errors: {'; '.join(worst)}."] if worst else []


def _ranking_section(criteria: Table) -> Section:
    shown = {
        "cells": "Cells",
        "lowest_rmse": "Lowest RMSE",
        "clear_lead": "Beyond Monte Carlo error",
        "lowest_aic": "Lowest AIC",
        "published_lowest_rmse": "Lowest RMSE, published",
    }
    text = (
        "An index should track the true harvest rate relative to the base period. Its root mean "
        "squared error (RMSE) is in units of the index, where the base period is 1. A lead is "
        f"beyond Monte Carlo error when it exceeds {CLEAR_MARGIN:g} standard errors of the "
        "paired difference. Cells are not independent: errors within the base period cancel by "
        "construction, and the scenarios share their random numbers."
    )
    caption = "RMSE of each index, with two standard errors either side. Lower is better."
    return Section(
        "Which index is closest to the truth",
        [
            text,
            figures.rmse(caption, criteria.frame),
            Table(
                "index-wins", "Cells in which each index is best", _wins(criteria), ["index"], shown
            ),
            criteria,
        ],
    )


def _error_section(results: Results, errors: Table, means: Table) -> Section:
    boxes = [
        figures.error_boxes(
            f"Relative error of each index in scenario {scenario} ({procedure}). A box holds the "
            "middle half of the values, and its whiskers run to the extremes or the edge."
            + (
                " Each open box is the published counterpart of the box to its left."
                if errors.source
                else ""
            ),
            errors,
            scenario,
            indices.ranked_indices(results),
        )
        for scenario, procedure in zip(
            errors.frame["scenario"].unique(), results.axes["procedure"], strict=True
        )
    ]
    return Section("Errors of the indices", [*boxes, errors, means])

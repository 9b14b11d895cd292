"""The sections on intervals and on absolute harvest rates, for runs whose estimators give them."""

import pandas as pd

from mse.reporting.document import Section, Table
from mse.results.store import Results
from mse.salmon.reporting import figures
from mse.salmon.summaries import methods

_KEYS = ["scenario", "fishery", "index"]


def compared_methods(results: Results) -> tuple[list[str], list[Section]]:
    """Their answer and sections."""
    answer, sections = [], []
    if "estimated_index_lower" in results.variables:
        coverage = methods.interval_coverage(results)
        answer += _span("Intervals hold the true index this often", coverage, "coverage_pct", "")
        sections.append(_coverage_section(coverage))
    if "estimated_harvest_rate" in results.variables:
        errors = methods.absolute_rate_errors(results)
        answer += _span("Median errors of absolute harvest rates", errors, "median_pct", "+")
        sections.append(_absolute_section(errors))
    if sections and "estimated_index" in results.variables:
        sections.insert(0, _score_section(methods.index_scores(results)))
    return answer, sections


def _span(lead: str, frame: pd.DataFrame, column: str, sign: str) -> list[str]:
    spans = []
    for name, rows in frame.groupby("index", sort=False):
        values, missing = rows[column].dropna(), rows["missing_pct"].mean()
        if len(values):
            gaps = f" (none in {missing:.0f}% of cases)" if missing >= 1 else ""
            spans.append(f"{name} {values.min():{sign}.0f}% to {values.max():{sign}.0f}%{gaps}")
    return [f"{lead}, from the lowest cell to the highest: {'; '.join(spans)}."] if spans else []


def _score_section(scores: pd.DataFrame) -> Section:
    shown = {"rmse": "RMSE", "bias_pct": "Mean error (%)", "missing_pct": "No index (%)"}
    text = (
        "Every estimator, ranked or not, over all scored years. Each is judged on the samples in "
        "which it has a value, so read its errors beside the share in which it has none."
    )
    table = Table("index-scores", "Errors of each index", scores, _KEYS, shown)
    return Section("All the estimators", [text, table])


def _coverage_section(coverage: pd.DataFrame) -> Section:
    shown = {
        "level_pct": "Level (%)",
        "coverage_pct": "Coverage (%)",
        "too_low_pct": "Wholly below the truth (%)",
        "unbiased_coverage_pct": "Coverage, bias removed (%)",
        "width": "Mean width",
        "missing_pct": "No interval (%)",
    }
    text = (
        "An interval from resampled recoveries shows sampling error alone, so a biased index "
        "misses the truth more often than its level says. To tell the two causes apart, coverage "
        "is also given with each year's mean error removed, which only a simulation can do."
    )
    caption = (
        "Coverage of each index's intervals, with two standard errors either side. Open marks "
        "have the bias removed, and the line is the intervals' level."
    )
    return Section(
        "Do the intervals hold the truth",
        [
            text,
            figures.coverage(caption, coverage),
            Table("interval-coverage", "Coverage over all scored years", coverage, _KEYS, shown),
        ],
    )


def _absolute_section(errors: pd.DataFrame) -> Section:
    shown = {
        "true_rate": "True rate",
        "mean_pct": "Mean error (%)",
        "q1_pct": "First quartile (%)",
        "median_pct": "Median (%)",
        "q3_pct": "Third quartile (%)",
        "missing_pct": "No estimate (%)",
    }
    caption = (
        "Error of the estimated gauntlet rate: the median, the middle half (thick) and the middle "
        "90% (thin), cut at 150%."
    )
    table = Table(
        "absolute-rate-errors", "Errors of absolute rates", errors, [*_KEYS, "year"], shown
    )
    figure = figures.absolute_errors(caption, errors)
    return Section("Absolute harvest rates", [figure, table])

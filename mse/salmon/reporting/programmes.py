"""The report of a sweep of tagging programmes: the error and the cost of each."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import pandas as pd

from mse.core.errors import listing
from mse.core.points import describe_labels
from mse.reporting.chart import Axis, Chart, Layer
from mse.reporting.document import Section, Table
from mse.reporting.numbers import compact, number, with_error
from mse.reporting.words import Words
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
    items: list[str | Chart | Table] = [
        "An index's error is the root mean square of its percent difference from the true index, "
        "outside the base period. It includes bias, which more tags do not remove. A programme "
        f"counts only if it gives an index in {100 - MOST_MISSING_PCT}% of years. Programmes whose "
        "errors are within two standard errors of a target may lie on either side of it.",
        _costs(
            "Each dot is a programme. A line gives the lowest error that an index reaches for a "
            "yearly cost.",
            errors,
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
    words = Words(results)
    named = errors.assign(
        line=[words.point({k: r[k] for k in lines}) for r in errors.to_dict("records")]
    )
    items += [
        _errors(
            f"index-errors-{n}",
            f"The error of the index {name} against tagging and sampling, with two standard errors "
            f"either side. An open marker lacks over {MOST_MISSING_PCT}% of its values.",
            rows,
        )
        for n, (name, rows) in enumerate(named.groupby("index", sort=False), 1)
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


def _chart(name: str, caption: str, layers: Sequence[Layer], across: str) -> Chart:
    y = Axis("Error of the index (%)", low=0)
    return Chart(name, caption, layers, Axis(across, log=True), y, "panel", columns=2)


def _costs(caption: str, errors: pd.DataFrame) -> Chart:
    rows = pd.concat([usable(rows).assign(panel=place) for place, rows in _places(errors)])
    rows = rows.assign(lowest_pct=rows.groupby(["panel", "index"])["rmse_pct"].cummin())
    layers = [
        Layer("points", rows, "cost", "rmse_pct", "index", style="thin"),
        Layer("line", rows, "cost", "lowest_pct", "index", style="step"),
    ]
    return _chart("cost-of-precision", caption, layers, "Cost a year (in the prices' currency)")


def _errors(name: str, caption: str, errors: pd.DataFrame) -> Chart:
    rows = pd.concat([r.sort_values("tags_released").assign(panel=p) for p, r in _places(errors)])
    rows = rows.assign(sparse=rows["missing_pct"] > MOST_MISSING_PCT)
    line = Layer("line", rows, "tags_released", "rmse_pct", "line", style="thin")
    dots = replace(line, kind="points", y_error="rmse_pct_mc_se", open="sparse")
    return _chart(name, caption, [line, dots], "Tags released a year")

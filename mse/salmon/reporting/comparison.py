"""Our scores of the indices beside published ones, in the layout of the Chinook Technical Committee
(2009)."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from mse.core.arrays import Floats, known_mean
from mse.core.parameters import parse_years
from mse.reporting.document import Section, Table
from mse.reporting.numbers import number
from mse.results.store import Results
from mse.salmon.summaries.indices import ranked_indices
from mse.summaries.statistics import spread_of

_ROW = ["year", "fishery"]
_QUARTILES = ["q1_pct", "median_pct", "q3_pct"]
_CRITERIA = {
    "printed_rmse": "RMSE \u00d7 10\u2075",
    "printed_likelihood": "Likelihood",
    "printed_aic": "AIC",
}
_TABLE_NUMBERS = {1: (" (Table 5-5)", " (Table 5-6)"), 2: (" (Table 5-10)", " (Table 5-11)")}


def comparison_report(
    results: Results, tables: Mapping[str, Table]
) -> tuple[list[str], list[Section]]:
    """The answer and the section that open a report whose relative errors were published."""
    errors, summary = tables["relative-errors"], tables["index-spread"]
    names = ranked_indices(results)
    items: list[str | Table] = [
        "Each published value stands to the right of ours, in brown. "
        "The lowest of each fit criterion is bold. As in the publication, RMSE is the root mean "
        "squared error divided by the number of values, and the likelihood is the negative "
        "log-likelihood.",
        summary,
    ]
    rivals = [[f"{name}:{column}" for name in names] for column in _CRITERIA]
    for scenario in errors.frame["scenario"].unique().tolist():
        of_medians, of_criteria = _TABLE_NUMBERS.get(scenario, ("", ""))
        medians, criteria = (
            _picked(table, table.frame["scenario"].eq(scenario) & table.frame["index"].isin(names))
            for table in (errors, tables["fit-criteria"])
        )
        caption = f"Median relative error, scenario {scenario}{of_medians}"
        items.append(_wide(medians, caption, _ROW, "index", {"median_pct": "Median (%)"}))
        caption = f"Fit criteria, scenario {scenario}{of_criteria}"
        items.append(replace(_criteria(criteria, caption), rivals=rivals))
    items += [*_distributions(errors), *_chapter_4(tables, names)]
    return _answer(summary), [Section("Our tables beside the published ones", items)]


def spread_table(results: Results, errors: Table, draws: Floats) -> Table:
    """For each index and for all, the spread of errors after the base period, and the gap to any
    published medians. `draws` are the errors' quartiles [resample, quartile, row]."""
    frame, names = errors.frame, ranked_indices(results)
    last_base_year = parse_years(results.provenance.scenario["operating"]["base"])[-1]
    after = frame["year"] > last_base_year
    groups = {name: frame["index"] == name for name in names} | {"all": frame["index"].isin(names)}
    cells = np.array([after & members for members in groups.values()])

    def means(values: Floats) -> Floats:
        return known_mean(np.where(cells, values[..., None, :], np.nan), axis=-1)

    q1, median, q3 = np.concatenate([frame[_QUARTILES].to_numpy().T[None], draws]).swapaxes(0, 1)
    scores, theirs = {"iqr_pct": means(q3 - q1)}, None
    if errors.published is not None and set(_QUARTILES) <= set(errors.published):
        their_q1, their_median, their_q3 = errors.published[_QUARTILES].to_numpy().T
        scores["median_gap_pct"] = np.sqrt(means((median - their_median) ** 2))
        theirs = pd.DataFrame({"iqr_pct": means(their_q3 - their_q1)})
    table = pd.DataFrame({"index": list(groups)})
    for column, values in scores.items():
        table[column], table[f"{column}_mc_se"] = values[0], spread_of(values[1:])
    caption = "Relative errors after the base period, in percentage points"
    shown = {
        "iqr_pct": "Mean interquartile range",
        "median_gap_pct": "RMS gap to published medians",
    }
    return Table("index-spread", caption, table, ["index"], shown, theirs, errors.source)


def _answer(summary: Table) -> list[str]:
    assert summary.published is not None
    *each, overall = summary.frame.assign(theirs=summary.published["iqr_pct"]).to_dict("records")
    if np.isnan(overall["median_gap_pct"]):
        return []
    ranges = ", ".join(
        f"{number(row['iqr_pct'], 1)} for {row['index']} (published: {number(row['theirs'], 1)})"
        for row in each
    )
    return [
        f"After the base period, the mean interquartile range of relative error, in points, is "
        f"{ranges}. Our medians differ from the published ones by "
        f"{number(overall['median_gap_pct'], 1)} points, as a root mean square."
    ]


def _criteria(table: Table, caption: str) -> Table:
    """With the best index first, and RMSE in units that fit the page."""

    def scaled(frame: pd.DataFrame) -> pd.DataFrame:
        return frame.assign(**(1e5 * frame.filter(["printed_rmse"])).round(6))

    order = table.frame.groupby("index")["rmse"].transform("mean").sort_values(kind="stable").index
    theirs = None if table.published is None else scaled(table.published).loc[order]
    ordered = replace(table, frame=scaled(table.frame).loc[order], published=theirs)
    return _wide(ordered, caption, _ROW, "index", _CRITERIA)


def _distributions(errors: Table) -> Iterator[Table]:
    """A folded table for each scenario and index that has published errors."""
    for scenario, name in errors.frame[["scenario", "index"]].drop_duplicates().to_numpy():
        one = _picked(
            errors, errors.frame["scenario"].eq(scenario) & errors.frame["index"].eq(name)
        )
        if one.published is not None and one.published.notna().any(axis=None):
            printed = one.frame["table"].dropna().unique() if "table" in one.frame else ()
            numbers = "".join(f" (Table {n})" for n in printed)
            caption = f"Relative errors of {name}, scenario {scenario}{numbers}"
            yield replace(
                one, name=caption, caption=caption, keys=_ROW, open=False, view_of=one.name
            )


def _chapter_4(tables: Mapping[str, Table], names: list[str]) -> Iterator[Table]:
    """Folded tables with the fisheries side by side."""
    rows, truth = ["scenario", "year"], tables["true-catch-and-harvest-rate"]
    views = []
    for quantity, caption in (
        ("catch", "True catch (Table 4-1)"),
        ("harvest_rate", "True annual harvest rate (Table 4-2)"),
    ):
        shown = {f"{quantity}_mean": "Mean", f"{quantity}_cv_pct": "CV (%)"}
        views.append(_wide(truth, caption, rows, "fishery", shown))
    means = _wide(tables["index-means"], "", [*rows, "fishery"], "index", {"mean": ""})
    shown = {f"{name}:mean": name for name in names}
    views.append(_wide(means, "Mean indices (Table 4-4)", rows, "fishery", shown))
    return (replace(view, open=False) for view in views if view.published is not None)


def _picked(table: Table, wanted: "pd.Series[bool]") -> Table:
    """Some rows, by year."""
    rows = table.frame[wanted].sort_values("year", kind="stable")
    theirs = None if table.published is None else table.published.loc[rows.index]
    return replace(table, frame=rows, published=theirs)


def _wide(
    table: Table, caption: str, keys: list[str], across: str, shown: Mapping[str, str]
) -> Table:
    """A view with the columns `shown` repeated for each label of `across`, as LABEL:COLUMN."""
    cells = pd.MultiIndex.from_frame(table.frame[[*keys, across]])
    rows, labels = cells.droplevel(across).unique(), cells.unique(across)

    def spread(frame: pd.DataFrame) -> pd.DataFrame:
        some = frame.filter([*shown, *(f"{column}_mc_se" for column in shown)]).set_axis(cells)
        parts = [some.xs(label, level=across).add_prefix(f"{label}:") for label in labels]
        return pd.concat(parts, axis=1).reindex(rows)

    prefix = "Fishery " if across == "fishery" else ""
    columns = [(f"{label}:{c}", shown[c], f"{prefix}{label}") for label in labels for c in shown]
    return Table(
        caption,
        caption,
        spread(table.frame).reset_index(),
        keys,
        {column: heading for column, heading, _ in columns},
        None if table.published is None else spread(table.published).reset_index(drop=True),
        table.source,
        view_of=table.view_of or table.name,
        groups={column: group for column, _, group in columns},
    )

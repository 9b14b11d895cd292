"""The report that sets several assessments of one stock side by side."""

from collections.abc import Mapping

import numpy as np

from mse.core.estimate import Estimate
from mse.core.labelled import Labelled
from mse.data.stock import StockData
from mse.reporting.assessment.overlay import overlaid, overlay_chart
from mse.reporting.assessment.series import table_of, words
from mse.reporting.assessment.single import (
    assumed_section,
    stock_notes,
    timing_warnings,
    warnings_of,
)
from mse.reporting.document import Document, Section, Table
from mse.reporting.numbers import number
from mse.summaries.concordance import agreement, method_scores

_HOW_TO_READ = (
    "r and the concordance sum of squares (CSS) set each method's predicted catch beside the "
    "landings. A method that takes the catch as exact matches it by construction, which says "
    "nothing of its worth. An AIC is given only within a group of methods that fit the same data."
)
_MEANINGS = (
    "A biomass model's biomass is that which its index sees, and the production model's F is the "
    "catch over it, so their levels need not match those of a method with ages."
)


def comparison_document(
    title: str,
    data: StockData,
    estimates: Mapping[str, Estimate],
    failures: Mapping[str, str],
    facts: Mapping[str, str],
) -> Document:
    """`failures` gives the reason for each method that has no estimate."""
    series = overlaid("method", estimates)
    series = {name: values for name, values in series.items() if not np.isnan(values.values).all()}
    landings = Labelled(data.landings().sum(axis=1), {"year": data.years})
    scores, by_year = method_scores(estimates, landings), table_of(series)
    shown = {"catch_r": "Catch r", "catch_css": "Catch CSS", "parameters": "Parameters"}
    shown |= {"aic_group": "AIC group", "aic": "AIC", "delta_aic": "Above the group's best"}
    pairs = {"years": "Years", "r": "r", "css": "CSS"}
    sections = [
        Section("Estimates", [overlay_chart("methods", _MEANINGS, series)]),
        Section(
            "Scores",
            [
                _HOW_TO_READ,
                Table("comparison", "Each method", scores, ["method"], shown),
                Table(
                    "agreement",
                    "Each pair",
                    agreement(estimates),
                    ["quantity", "method", "other"],
                    pairs,
                ),
                Table("by-year", by_year.caption, by_year.frame, by_year.keys, by_year.shown),
            ],
        ),
        assumed_section(data),
    ]
    warnings = [f"{name} gives no estimate: {why.rstrip('.')}." for name, why in failures.items()]
    warnings += [f"{name}: {text}" for name, e in estimates.items() for text in warnings_of(e)]
    warnings += timing_warnings(data, estimates.values())
    notes = [f"{name}: {text}" for name, e in estimates.items() for text in e.notes]
    answer = [line for name, values in series.items() for line in _spread(name, values)]
    description = "The same files, assessed by each method."
    return Document(
        title, description, answer, sections, warnings, facts, [*stock_notes(data), *notes]
    )


def _spread(name: str, values: Labelled) -> list[str]:
    """The lowest and highest estimate, in the last year that every method with any has."""
    methods, years = values.axes.values()
    giving = np.flatnonzero(~np.isnan(values.values).all(axis=1))
    shared = np.flatnonzero(~np.isnan(values.values[giving]).any(axis=0))
    if giving.size < 2 or not shared.size:
        return []
    last = values.values[:, shared[-1]]
    low, high = (
        f"{number(last[at])} ({methods[int(at)]})"
        for at in (np.nanargmin(last), np.nanargmax(last))
    )
    return [f"{words(name, values.units)} in {years[shared[-1]]}: from {low} to {high}."]

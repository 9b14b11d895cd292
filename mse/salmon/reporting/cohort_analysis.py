"""The report of a cohort analysis of a user's tag records."""

from collections.abc import Mapping
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure as Canvas

from mse.core.parameters import format_years
from mse.reporting import style
from mse.reporting.document import Document, Figure, Section, Table
from mse.reporting.numbers import number
from mse.salmon.assessments.cohort import reconstruct
from mse.salmon.data.tags import TagRecoveries, TagSource
from mse.salmon.reporting import brood_tables
from mse.salmon.reporting.brood_tables import COMPLETE

_MOST_STOCKS = 6
_FEW_TAGS = 20
_DESCRIPTION = (
    "A cohort analysis rebuilds each tagged brood backward, from the fish that returned to their "
    "river and those caught at sea (Chinook Technical Committee 2009, chapter 3). All numbers are "
    "of tagged fish, and not of the whole stock. A fish's age is the one at which it would next "
    "return, and a year is that of the run which ends that age."
)
_POINTS = (
    f" A hollow point is of an incomplete brood, or rests on fewer than {_FEW_TAGS} tags. "
    "A gap is unknown, not zero."
)
_HEADINGS = {
    "released": "Tags released",
    "recruits": "Fish at the youngest age",
    "numbers": "Fish at sea at the start",
    "exploitation_rate": "Exploitation rate at sea",
    "maturation_rate": "Maturation rate",
    "escapement": "Escapement",
    "ocean_rate": "Share of spawners lost at sea",
    "total_rate": "Share lost to all fishing",
    "tags_used": "Tags counted",
    "status": "Status",
}


def cohort_document(
    title: str, data: TagRecoveries, source: TagSource, facts: Mapping[str, str]
) -> Document:
    """Cohort sizes, and exploitation and maturation rates."""
    found = reconstruct(data)
    ages = brood_tables.at_age(found, source)
    broods = brood_tables.by_brood(ages, data)
    tags = ages.groupby("stock")["tags_used"].sum().sort_values(ascending=False, kind="stable")
    main = ages[ages["stock"].isin(tags.index[:_MOST_STOCKS])]
    verb, notes = "killed" if found.incidental.any() else "landed", []
    if verb == "landed":
        notes.append(
            "Exploitation rates count landed fish alone. Released and dropped-off fish that die "
            "are left out, so the true rates are higher (--incidental)."
        )
    if len(tags) > _MOST_STOCKS:
        notes.append(
            f"The summary and figures show the {_MOST_STOCKS} stocks with most tags. "
            f"The tables hold all {len(tags)}."
        )
    plots = {
        "exploitation_rate": (
            f"{verb.capitalize()} at sea",
            f"The share of the fish of each age that ocean fisheries {verb}.",
            main,
        ),
        "maturation_rate": (
            "Maturing",
            "The share that left the sea to spawn, of those alive at the end of each age.",
            main[main["age"] < data.ages[-1]],
        ),
        "numbers": ("Tagged fish", "Tagged fish at sea at the start of each age.", main),
    }
    figures = [
        Figure(name.replace("_", "-"), caption + _POINTS, partial(_draw, rows, name, label))
        for name, (label, caption, rows) in plots.items()
        if rows[name].notna().any()
    ]

    def table(name: str, caption: str, frame: pd.DataFrame, *keys: str) -> Table:
        shown = {c: words for c, words in _HEADINGS.items() if frame.get(c, pd.Series()).count()}
        return Table(name, caption, frame, keys, shown)

    fit = {"objective": np.nan, "converged": 1.0} | {
        f"mean_maturation.{stock}.{age}": found.data.mean_maturation[s, a]
        for s, stock in enumerate(data.stocks)
        for a, age in enumerate(data.ages)
    }
    cells = ["year", "period", "fishery", "stock", "age", "brood"]
    fisheries, periods = brood_tables.by_fishery(found), brood_tables.cohorts_by_period(found)
    tables = [
        table("at-age", "By year and age", ages, "year", "stock", "age", "brood"),
        table("by-year", "By year of return", brood_tables.by_year(ages, data), "year", "stock"),
        Table("by-fishery", "By catch year and fishery, where tags were found", fisheries, cells),
        Table("by-period", "Fish at sea at the start of each period", periods, cells),
        Table(
            "fit",
            "Mean maturation rates. Nothing is fitted, so there is no objective",
            pd.DataFrame({"name": list(fit), "value": list(fit.values())}),
            ["name"],
        ),
    ]
    caption = "Each brood. A fish killed at sea counts by its chance of living to spawn"
    sections = [
        Section("Estimates", [*figures, table("by-brood", caption, broods, "brood", "stock")]),
        Section("Tables", tables),
    ]
    answer = [_summary(str(stock), rows, verb) for stock, rows in main.groupby("stock")]
    return Document(title, _DESCRIPTION, answer, sections, (), facts, notes)


def _summary(stock: str, rows: pd.DataFrame, verb: str) -> str:
    """The latest rate at the age at which most fish are caught."""
    rows = rows.dropna(subset="exploitation_rate")
    if rows.empty:
        return f"{stock}: these records give no exploitation rate. The table by age says why."
    age = rows.groupby("age")["ocean_deaths"].sum().idxmax()
    rows = rows[rows["age"] == age]
    last, rates = rows.iloc[-1], rows["exploitation_rate"]
    text = (
        f"{stock}: ocean fisheries take most fish at age {age}. They {verb} "
        f"{last['exploitation_rate']:.1%} of the {number(last['numbers'], 0)} tagged fish of brood "
        f"{last['brood']} at that age, judged by {last['tags_used']:,.0f} tags"
        + ("." if last["status"] == COMPLETE else "; that will change as the brood completes.")
    )
    if len(rows) > 1:
        text += (
            f" Over broods {format_years(rows['brood'])} the mean is {rates.mean():.1%}, "
            f"and the range {rates.min():.1%} to {rates.max():.1%}."
        )
    return text


def _draw(ages: pd.DataFrame, column: str, label: str, canvas: Canvas) -> None:
    stocks, youngest = ages.groupby("stock"), ages["age"].min()
    span = np.arange(ages["brood"].min(), ages["brood"].max() + 1)
    panels = style.panels(canvas, len(stocks), 2 if len(stocks) < 5 else 3, sharex=True)
    for panel, (stock, rows) in zip(panels, stocks, strict=True):
        for n in np.unique(rows["age"] - youngest).tolist():
            line = rows[rows["age"] == youngest + n].set_index("brood").reindex(span)
            values = line[column].where(line[column] > 0) if column == "numbers" else line[column]
            firm = (line["status"] == COMPLETE) & (line["tags_used"] >= _FEW_TAGS)
            colour, mark = style.colour(n), style.marker(n)
            panel.plot(span, values, f"-{mark}", color=colour, ms=4, mfc="white", lw=1)
            panel.plot(
                span, values.where(firm), mark, color=colour, ms=5, label=f"Age {youngest + n}"
            )
        panel.set(title=str(stock), xlabel="Brood year", ylabel=label)
        panel.locator_params(axis="x", integer=True)
        if column != "numbers":
            panel.set_ylim(bottom=-0.03 * panel.get_ylim()[1])
            panel.yaxis.set_major_formatter(lambda share, _: f"{100 * share:g}%")
        elif (rows[column] > 0).any():
            panel.set_yscale("log")
            panel.yaxis.set_major_formatter(style.plain_numbers())
    style.legend(canvas)

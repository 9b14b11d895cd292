"""The report of a cohort analysis of a user's tag records."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from mse.core.arrays import Floats, ratio
from mse.core.labelled import Axes, tidy
from mse.core.parameters import format_years
from mse.reporting.chart import Axis, Chart, Layer
from mse.reporting.document import Document, Section, Table
from mse.reporting.numbers import number
from mse.salmon.assessments.cohort import (
    Reconstruction,
    by_period,
    complete_broods,
    over_year_of_age,
    reconstruct,
)
from mse.salmon.data.tags import TagRecoveries, TagSource

COMPLETE, INCOMPLETE = "complete", "incomplete: will change"


def period_names(data: TagRecoveries) -> tuple[str, ...]:
    """Their names, or else their numbers."""
    return data.periods or tuple(str(p + 1) for p in range(data.ocean.shape[1]))


def at_age(found: Reconstruction, source: TagSource) -> pd.DataFrame:
    """A row for each year of age of each tagged brood."""
    data, cohort = found.data, found.cohort[-1]
    deaths = (data.ocean + found.incidental).sum(axis=2)
    periods = np.arange(cohort.shape[1])
    is_first = (periods[:, None] == (data.maturation_period + 1) % len(periods))[..., None]
    numbers = over_year_of_age(np.where(is_first, cohort, 0.0), data)
    spared = 1 - ratio(deaths, cohort, otherwise=0.0)
    f = over_year_of_age(-np.log(np.where(spared > 1e-12, spared, np.nan)), data)

    status = np.where(complete_broods(data), COMPLETE, INCOMPLETE).astype(object)
    status = np.broadcast_to(status, numbers.shape).copy()
    status[np.isnan(numbers)] = "unknown: it began this age before the first year"
    status[np.isnan(found.at_maturation[-1])] = "unknown: incomplete, with no mean maturation"
    shown = data.tagged.copy()
    for why, cells in source.withheld.items():
        status[cells], shown = f"unknown: {why}", shown | cells

    def known(values: Floats) -> Floats:
        return np.where(data.tagged, values, np.nan)

    ocean_deaths = known(over_year_of_age(deaths, data))
    frame = tidy(
        {"year": data.years, "stock": data.stocks, "age": data.ages},
        brood=np.array(data.years)[:, None, None] - np.array(data.ages),
        numbers=numbers,
        f=np.where(numbers > 0, f, np.nan) + 0.0,
        exploitation_rate=ratio(ocean_deaths, numbers),
        maturation_rate=found.maturation,
        adult_equivalent=found.adult_equivalent,
        ocean_deaths=ocean_deaths,
        aeq_ocean_deaths=known(over_year_of_age(deaths * found.equivalent_by_period(), data)),
        terminal_deaths=known(found.run - data.escapement),
        escapement=known(data.escapement),
        tags_used=_tags_seen(data),
        released=np.nan if source.released is None else source.released,
        status=status,
    )
    return frame[shown.ravel()].reset_index(drop=True)


def _tags_seen(data: TagRecoveries) -> Floats:
    if data.ocean_seen is None or data.terminal_seen is None or data.escapement_seen is None:
        return np.full(data.tagged.shape, np.nan)
    at_sea = over_year_of_age(data.ocean_seen.sum(axis=2).astype(np.float64), data)
    return at_sea + data.terminal_seen + data.escapement_seen


def _totals(ages: pd.DataFrame, key: str, youngest: int) -> pd.DataFrame:
    """Sums over ages. One that lacks a part is missing."""
    fish = ["numbers", "ocean_deaths", "aeq_ocean_deaths", "terminal_deaths", "escapement"]
    keys = [ages[key], ages["stock"]]
    parts = ages[[*fish, "tags_used"]]
    sums = parts.groupby(keys).sum().mask(parts.isna().groupby(keys).any())
    sums.insert(0, "recruits", ages[ages["age"] == youngest].set_index([key, "stock"])["numbers"])
    killed = sums["aeq_ocean_deaths"] + sums["terminal_deaths"]
    sums["ocean_rate"] = ratio(sums["aeq_ocean_deaths"], killed + sums["escapement"])
    sums["total_rate"] = ratio(killed, killed + sums["escapement"])
    return sums


def by_year(ages: pd.DataFrame, data: TagRecoveries) -> pd.DataFrame:
    """The tagged broods of each year's run, together."""
    return _totals(ages, "year", data.ages[0]).reset_index()


def by_brood(ages: pd.DataFrame, data: TagRecoveries) -> pd.DataFrame:
    """Each brood's whole life. Its totals need every age."""
    broods = ages.groupby(["brood", "stock"])
    sums = _totals(ages, "brood", data.ages[0]).drop(columns="numbers")
    sums.loc[broods.size() < len(data.ages), sums.columns.drop(["recruits", "tags_used"])] = np.nan
    sums.insert(0, "released", broods["released"].first())
    sums.insert(2, "early_survival", ratio(sums["recruits"], sums["released"]))
    status = broods["status"].max()  # "unknown" sorts after "incomplete", and that after "complete"
    late = (status == COMPLETE) & (broods["age"].min() > data.ages[0])
    sums["status"] = status.mask(late, "unknown: it is older than the first year")
    return sums.reset_index()


def cohorts_by_period(found: Reconstruction) -> pd.DataFrame:
    """Tagged fish at sea at the start of each period."""
    data = found.data
    axes: Axes = {"year": data.years, "period": period_names(data)}
    frame = tidy(
        {**axes, "stock": data.stocks, "age": data.ages},
        brood=_broods(data),
        numbers=found.cohort[-1],
    )
    return frame.dropna(subset="numbers").astype({"brood": int}).reset_index(drop=True)


def by_fishery(found: Reconstruction) -> pd.DataFrame:
    """Eq. 3-7, for the cells that have recoveries."""
    data = found.data
    cells = y, p, f, s, a = np.nonzero(data.ocean)
    late = p > data.maturation_period[s]
    return pd.DataFrame(
        {
            "year": np.array(data.years)[y],
            "period": np.array(period_names(data))[p],
            "fishery": np.array(data.fisheries)[f],
            "stock": np.array(data.stocks)[s],
            "age": np.array(data.ages)[a],
            "brood": np.array(data.years)[y] + late - np.array(data.ages)[a],
            "tags_used": np.nan if data.ocean_seen is None else data.ocean_seen[cells],
            "landed": data.ocean[cells],
            "incidental_deaths": found.incidental[cells],
            "exploitation_rate": ratio(data.ocean[cells], found.cohort[-1][y, p, s, a]),
        }
    )


def _broods(data: TagRecoveries) -> Floats:
    broods = np.array(data.years, dtype=np.float64)[:, None, None] - np.array(data.ages)
    return by_period(np.broadcast_to(broods, data.tagged.shape), data)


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
    ages = at_age(found, source)
    broods = by_brood(ages, data)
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
        _chart(name, caption + _POINTS, rows, label)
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
    fisheries, periods = by_fishery(found), cohorts_by_period(found)
    tables = [
        table("at-age", "By year and age", ages, "year", "stock", "age", "brood"),
        table("by-year", "By year of return", by_year(ages, data), "year", "stock"),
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


def _chart(column: str, caption: str, ages: pd.DataFrame, label: str) -> Chart:
    broods = range(ages["brood"].min(), ages["brood"].max() + 1)
    cells = ages[["stock", "age"]].drop_duplicates().merge(pd.DataFrame({"brood": broods}), "cross")
    rows = cells.merge(ages, "left").sort_values(["stock", "age", "brood"])
    is_count = column == "numbers"
    rows = rows.assign(
        value=rows[column] * (1 if is_count else 100),
        age="Age " + rows["age"].astype(str),
        unsure=(rows["status"] != COMPLETE) | (rows["tags_used"] < _FEW_TAGS),
    )
    line = Layer("line", rows, "brood", "value", "age", style="thin")
    layers = [line, replace(line, kind="points", style="plain", open="unsure")]
    y = Axis(label, log=True, shared=False) if is_count else Axis(f"{label} (%)", shared=False)
    columns = 2 if rows["stock"].nunique() < 5 else 3
    name = column.replace("_", "-")
    return Chart(name, caption, layers, Axis("Brood year"), y, "stock", columns)

"""How far off the estimators are: in a sentence, a short table, and a figure for each quantity."""

from collections import Counter
from collections.abc import Collection, Sequence
from typing import Any

import pandas as pd

from mse.core.errors import listing
from mse.core.points import describe_labels
from mse.reporting import estimator_figures as figures
from mse.reporting.chart import Chart
from mse.reporting.document import Table
from mse.reporting.words import Words, spoken

_HEADLINE_QUANTITIES = ("ssb", "fishable_biomass", "biomass", "abundance", "r0", "index")
_POOLED_OVER_AGES = ("numbers", "f")
_PLACES = ("fishery", "area")
_MOST_ANSWERS = 6
_MOST_FIGURES = 8
_FIRST_CALENDAR_YEAR = 1000
_FEW_ESTIMATORS = 4
"""More would make the answer too long, and their bands would hide each other."""


def estimator_report(
    errors: pd.DataFrame, swept: Sequence[str], unranked: Collection[str], words: Words
) -> tuple[list[str], list[Chart | Table]]:
    """The answer, and the table and figures that go before the whole table of errors.

    The headline is the quantity that most estimators give, in the last year that most reach.
    """
    if (rows := _scored(errors, swept, words)).empty:
        return [], []
    quantity = _quantities(rows)[0]
    chosen = _headline_labels(rows[rows["quantity"] == quantity], (*_PLACES, "year"))
    where = quantity + "".join(
        f" in {_year(label)}" if axis == "year" else f" ({axis}: {label})"
        for axis, label in chosen.items()
    )
    # Taken from the whole table, so that an estimator that always failed is still there.
    chosen |= {"procedure": rows["procedure"].iloc[0], "quantity": quantity}
    headline = errors[errors[list(chosen)].eq(pd.Series(chosen)).fillna(False).all(axis=1)]
    keys = [*swept, "estimator"]
    frame = headline[[*keys, *errors.loc[:, "mean_pct":"failed"]]].reset_index(drop=True)
    caption = f"Percent error in {where}"
    table = Table("estimator-summary", caption, frame, keys, open=True)
    answer = _answer(frame[~frame["estimator"].isin(unranked)], swept, where)
    return answer, [table, *_figures(rows, errors["procedure"].nunique() > 1)]


def _answer(headline: pd.DataFrame, swept: Sequence[str], where: str) -> list[str]:
    by_point: dict[str, list[dict[Any, Any]]] = {}
    for row in headline.to_dict("records"):
        by_point.setdefault(describe_labels({key: row[key] for key in swept}), []).append(row)
    answer = [
        _closest(by_point.values()) + f"Mean error in {where}, with the middle 90% of errors in "
        "brackets. Estimators are ranked by their median absolute error."
    ]
    for point, rows in list(by_point.items())[:_MOST_ANSWERS]:
        scored = [row for row in rows if pd.notna(row["mean_pct"])]
        scored.sort(key=lambda row: row["median_abs_pct"])
        line = "; ".join(map(_error_of, scored)) or "no estimate"
        if len(scored) > _FEW_ESTIMATORS:
            line = f"the best of {len(scored)} is {_error_of(scored[0])}, and the worst "
            line += _error_of(scored[-1])
        line = f"With {point}: {line}." if point else f"{line.replace('the best', 'The best', 1)}."
        if (most := max(rows, key=lambda row: row["failed"]))["failed"]:
            line += (
                f" Samples with no estimate: {sum(row['failed'] for row in rows):,.0f}, of which "
                f"{most['estimator']} has the most, {most['failed']:,.0f}."
            )
        answer.append(line)
    if len(by_point) > _MOST_ANSWERS:
        answer.append(f"The table of estimators has all {len(by_point):,} points.")
    return answer if by_point else []


def _closest(points: Collection[list[dict[Any, Any]]]) -> str:
    """Which estimators have the least median absolute error, and at how many points."""
    contests = [[row for row in rows if pd.notna(row["median_abs_pct"])] for rows in points]
    wins = Counter(
        row["estimator"]
        for rows in contests
        for row in rows
        if len(rows) > 1 and row["median_abs_pct"] == min(r["median_abs_pct"] for r in rows)
    )
    where = f" at {{}} of {len(points):,} points" * (len(points) > 1)
    names = [name + where.format(count) for name, count in wins.most_common()]
    return f"Closest to the truth: {listing(names, 3)}. " if names else ""


def _year(label: int) -> str:
    return f"year {label}" if label < _FIRST_CALENDAR_YEAR else str(label)


def _error_of(row: dict[Any, Any]) -> str:
    margin = "" if pd.isna(row["mc_se"]) else f" \u00b1 {row['mc_se']:.1f}"
    spread = f"{row['q05_pct']:+z.0f} to {row['q95_pct']:+z.0f}"
    return f"{row['estimator']} {row['mean_pct']:+z.1f}{margin}% ({spread})"


def _figures(rows: pd.DataFrame, names_procedure: bool) -> list[Chart]:
    """One for the headline quantity, and one for each yearly series, if there are any."""
    quantities, drawn = _quantities(rows), []
    years = rows.groupby("quantity")["year"].nunique().to_dict() if "year" in rows else {}
    if series := [q for q in quantities if years.get(q, 0) > 1 and q not in _POOLED_OVER_AGES]:
        quantities = list(dict.fromkeys([quantities[0], *series]))
    for quantity in quantities[:_MOST_FIGURES]:
        some, what = rows[rows["quantity"] == quantity], spoken(quantity)
        draw = figures.by_year if years.get(quantity, 0) > 1 else figures.by_point
        if some["estimator"].nunique() > _FEW_ESTIMATORS:
            draw = figures.by_estimator
            for year in _headline_labels(some, ["year"]).values():
                some, what = some[some["year"] == year], f"{what} in {_year(year)}"
        mark, spread = ("line", "band") if draw is figures.by_year else ("dot", "line")
        caption = f"Percent error in {what}: the median ({mark}) and the middle 90% ({spread})."
        if names_procedure:
            caption += f" The history is that of the procedure {some['procedure'].iloc[0]}."
        panels = some.groupby(["place"] if draw is figures.by_point else ["point", "place"]).ngroups
        if panels > figures.MOST_PANELS or some["point"].nunique() > figures.MOST_POINTS:
            caption += " The table has the rows that do not fit here."
        drawn.append(draw(f"estimator-errors-{quantity}", caption, some))
    return drawn


def _headline_labels(rows: pd.DataFrame, axes: Sequence[str]) -> dict[str, Any]:
    """On each axis, of the labels that most estimators reach: the total, or else the last year or
    the first place."""
    chosen = {}
    for axis in (axis for axis in axes if axis in rows and rows[axis].notna().any()):
        reach = rows.groupby(axis, sort=axis == "year")["estimator"].nunique()
        labels = reach.index[reach == reach.max()].tolist()
        chosen[axis] = "total" if "total" in labels else labels[-1 if axis == "year" else 0]
        rows = rows[rows[axis] == chosen[axis]]
    return chosen


def _scored(errors: pd.DataFrame, swept: Sequence[str], words: Words) -> pd.DataFrame:
    """The first procedure's rows that have a value, with their point and place in words."""
    rows = errors.dropna(subset="median_pct")
    rows = rows[rows["procedure"].isin(rows["procedure"].head(1))]
    records = [dict(zip(rows.columns, row, strict=True)) for row in rows.itertuples(index=False)]
    return rows.assign(
        point=[words.point({key: r[key] for key in swept}) for r in records],
        place=[", ".join(f"{a} {r[a]}" for a in _PLACES if pd.notna(r.get(a))) for r in records],
    )


def _quantities(rows: pd.DataFrame) -> list[str]:
    """Those that most estimators give come first."""
    reach = rows.groupby("quantity")["estimator"].nunique().to_dict()
    rank = {name: n for n, name in enumerate(_HEADLINE_QUANTITIES)}
    rank["mean_f"] = len(rank) + 1
    return sorted(map(str, reach), key=lambda name: (-reach[name], rank.get(name, len(rank) - 1)))

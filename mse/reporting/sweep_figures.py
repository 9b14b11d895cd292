"""Charts that compare procedures across the points of a sweep."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from mse.core.arrays import Floats
from mse.core.labelled import tidy
from mse.core.points import CASE, Setting
from mse.reporting.chart import Axis, Chart, Layer, titled
from mse.reporting.procedure_figures import (
    in_words,
    main_metrics,
    schemes_of,
    tradeoff_chart,
    tradeoff_points,
)
from mse.reporting.words import Words
from mse.results.store import Results
from mse.summaries.robustness import Contest, design_keys

_LOG_SPAN = 20
_MOST_TICKS, _MOST_SERIES, _MOST_DOTS = 5000, 21, 500


def ranges(contest: Contest, scores: pd.DataFrame, metrics: Sequence[str]) -> Chart:
    """A panel per metric, and in it a row per candidate and group."""
    words, every = Words(contest.results), contest.arranged(contest.means.values)
    names = np.array([words.candidate(candidate) for candidate in contest.candidates])
    ends, states = [], []
    for metric in metrics:
        for group in contest.groups:
            means = every[contest.members(group), :, contest.metrics.index(metric)]
            keys = {"metric": words.metric(metric), "set": f"{group} set"}
            rows = scores[(scores["group"] == group) & (scores["metric"] == metric)]
            span = {"lowest": np.fmin.reduce(means), "highest": np.fmax.reduce(means)}
            ends.append(rows.assign(procedure=names, **span, **keys))
            if means.size <= _MOST_TICKS / len(metrics):
                axes = {"state": range(len(means)), "procedure": names.tolist()}
                states.append(tidy(axes, mean=means, **keys))
    rows, colour = pd.concat(ends), "set" * (len(contest.groups) > 1)
    summary = Layer("points", rows, "weighted_mean", "procedure", colour, "set")
    layers = [
        replace(summary, x_spread=("lowest", "highest")),
        *(replace(summary, data=some, x="mean", style="faint") for some in states),
        replace(summary, x="worst", colour="", tone="black", style="cross"),
    ]
    caption = (
        "Each procedure's range over the states (line), its weighted mean (dot) and its worst "
        "case (cross). A robust procedure has a short line at the better end."
    )
    x = {words.metric(metric): Axis(words.heading(metric)) for metric in metrics}
    return Chart("robustness", caption, layers, x, facet="metric", columns=2)


def regrets(contest: Contest, metrics: Sequence[str]) -> Chart:
    """A panel per metric, with a row per state and a column per candidate."""
    words, regret = Words(contest.results), contest.regret(contest.means.values[..., None])[..., 0]
    keys = contest.states[0].labels
    axes = {
        "state": [
            ", ".join(words.level(*pair) for pair in state.labels.items())
            for state in contest.states
        ],
        "procedure": [words.candidate(candidate) for candidate in contest.candidates],
        "metric": [titled(words.metric(metric), words.units(metric)) for metric in metrics],
    }
    rows = tidy(axes, regret=regret[:, :, [contest.metrics.index(metric) for metric in metrics]])
    return Chart(
        "regret",
        "Regret in each state. A pale column is a procedure that is never far from the best.",
        [Layer("heat", rows, "procedure", "state", value="regret", tone="orange")],
        y=Axis(", ".join(map(words.key, keys))),
        facet="metric",
        columns=2,
    )


def frontier(
    name: str, contest: Contest, pair: tuple[str, str], means: Floats, errors: Floats
) -> Chart:
    """The weighted means of two metrics, along any swept parameter of a procedure."""
    results, group = contest.results, contest.groups[0]
    names = [candidate.procedure for candidate in contest.candidates]
    schemes, labels = schemes_of(results, names)
    if contest.choices:
        schemes = list(map(Words(results).procedure, names))
        labels = [candidate.tuning for candidate in contest.candidates]
    joined = len(contest.choices) == 1
    caption = (
        f"Points are weighted means of the {group} set, with two standard errors either side. "
        "Filled points can be advised, and are not dominated by another that can."
        + " A solid line follows a swept parameter of one procedure."
        * joined
    )
    points = tradeoff_points(results, pair, means, errors, contest.eligible(group))
    points = points.assign(
        kind=schemes, name=list(map(Words(results).candidate, contest.candidates)), label=labels
    )
    return tradeoff_chart(name, caption, results, pair, points, joined)


def effect(name: str, results: Results, rows: pd.DataFrame, key: str) -> Chart:
    """A panel per metric, with each procedure's means against the `value` of a key."""
    words, procedures = Words(results), results.axes["procedure"]
    caption, count = f"Each metric against: {words.key(key)}.", len(rows["value"].unique())
    if is_design := key in design_keys(results):
        caption += " Each dot is the mean at one point of the design."
    else:
        caption = "Each metric in each case." if key == CASE else caption
        caption += " Means are over any other swept keys, with two standard errors either side."
    most = max(min(_MOST_SERIES, _MOST_DOTS // count), 1)
    if len(procedures) > most:
        caption += f" The first {most} of {len(procedures)} procedures are drawn."
    if count > _MOST_DOTS:
        caption += f" The first {_MOST_DOTS} of {count:,} values are drawn."
    kept = rows["procedure"].isin(procedures[:most])
    rows = in_words(results, rows[kept & rows["value"].isin(rows["value"].unique()[:_MOST_DOTS])])
    values, x = swept_axis(words, key, rows["value"].tolist())
    rows, is_text = rows.assign(value=values), isinstance(values[0], str)
    rows = rows if is_text else rows.sort_values("value", kind="stable")
    dots = Layer("points", rows, "value", "mean", "procedure", style="thin")
    layers = [
        *[replace(dots, kind="line")] * (not is_design and not is_text),
        dots if is_design else replace(dots, y_error="mc_se"),
    ]
    y = {words.metric(metric): Axis(words.units(metric)) for metric in main_metrics(results)}
    return Chart(name, caption, layers, x, y, facet="metric", columns=4 if len(y) > 9 else 3)


def swept_axis(words: Words, key: str, values: Sequence[Setting]) -> tuple[list[Setting], Axis]:
    """The places of a key's values, and its axis. One that spans powers of ten is logarithmic, or
    has categories if it also holds zero."""
    numbers = [value for value in values if not isinstance(value, str)]
    least = min((value for value in numbers if value > 0), default=np.inf)
    is_wide = bool(numbers) and min(numbers) >= 0 and max(numbers) >= _LOG_SPAN * least
    is_wide = is_wide and bool(np.median(numbers) < max(numbers) / 3)  # not if evenly spaced
    if not numbers or (is_wide and min(numbers) == 0 and len(set(numbers)) < _MOST_SERIES):
        return [words.level(key, value) for value in values], Axis(words.key(key))
    return list(numbers), Axis(words.key(key), log=is_wide and min(numbers) > 0)

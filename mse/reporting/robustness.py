"""The part of a sweep's report that says which procedure is robust."""

from itertools import compress

import numpy as np
import pandas as pd

from mse.core.arrays import Floats
from mse.core.errors import listing
from mse.core.points import describe_labels
from mse.reporting import sweep_figures as figures
from mse.reporting.advice import (
    advice,
    advice_section,
    left_out,
    measure_name,
    procedure_of,
    valued,
    verdicts,
)
from mse.reporting.chart import Chart
from mse.reporting.document import Section, Table
from mse.reporting.words import Words
from mse.results.store import Results
from mse.summaries.comparisons import direction, frontier, tradeoff_pairs
from mse.summaries.objectives import objectives_of
from mse.summaries.robustness import Contest, design_keys, effects, robustness
from mse.summaries.statistics import CLEAR_MARGIN

_MOST_HEADLINES = 4
_MOST_REGRET_CELLS = 3000

Items = list[str | Chart | Table]


def robustness_report(results: Results, metrics: pd.DataFrame) -> tuple[list[str], list[Section]]:
    """The answer and sections of a sweep whose procedures have metrics."""
    if "metric_value" not in results.variables:
        return [], []
    contest, pairs = Contest(results), tradeoff_pairs(results)
    scores = robustness(contest)
    ranked = [metric for metric in contest.metrics if direction(results, metric)]
    chosen = [metric for pair in pairs for metric in pair if metric in ranked]
    headlines = list(dict.fromkeys(chosen or ranked))[:_MOST_HEADLINES]
    leading = [line for metric in headlines for line in _metric_answer(contest, scores, metric)]
    several, items = len(contest.candidates) > 1, _robust_items(contest, scores, headlines)
    if pairs and several:
        leading += _frontier_answer(contest, scores, pairs[0])
    exclusions = [
        line
        for group in contest.groups
        for line in left_out(_names(contest), contest.faults, contest.knowing(group))
    ]
    exclusions = list(dict.fromkeys(exclusions))
    answer = [*leading, *exclusions]
    sections = []
    if objectives := objectives_of(results):
        found = verdicts(contest, objectives)
        answer, items[-1:-1] = advice(found), leading
        sections.append(advice_section(found))
    heading = "Which procedure is robust" if several else "How robust the procedure is"
    sections.append(Section(heading, items))
    if pairs and several:
        sections.append(Section("Trade-offs", _tradeoff_items(contest, scores, pairs)))
    sections.append(Section("Each metric against each swept key", _effect_items(contest, metrics)))
    return answer, sections


def _names(contest: Contest) -> list[str]:
    return list(map(Words(contest.results).candidate, contest.candidates))


def _column(scores: pd.DataFrame, group: str, pair: tuple[str, str], name: str) -> Floats:
    """[metric, candidate]"""
    rows = scores[scores["group"] == group]
    return np.array([rows.loc[rows["metric"] == metric, name] for metric in pair], dtype=float)


def _metric_answer(contest: Contest, scores: pd.DataFrame, metric: str) -> list[str]:
    sign, lines, names = direction(contest.results, metric), [], _names(contest)
    what, say = measure_name(contest.results, metric), Words(contest.results).point
    states = {describe_labels(state.labels): say(state.labels) for state in contest.states}
    for group in contest.groups:
        rows = scores[(scores["group"] == group) & (scores["metric"] == metric)]
        rows = rows[contest.eligible(group)].dropna(subset=["weighted_mean", "worst", "max_regret"])
        if rows.empty:
            continue
        several = len(contest.members(group)) > 1
        parts = []
        for column, way, words in [
            ("weighted_mean", sign, "weighted mean" if several else "mean"),
            *[("worst", sign, "worst case")] * several,
            *[("max_regret", -1, "least regret")] * (several and len(rows) > 1),
        ]:
            row = rows.iloc[int((way * rows[column]).argmax())]
            value = valued(contest.results, metric, row[column], row[f"{column}_mc_se"])
            if len(contest.candidates) == 1:
                parts.append(
                    f"{words.capitalize()}: {value}"
                    + f" ({states.get(row['worst_at'])})" * (column == "worst")
                )
                continue
            name = names[row["candidate"]]
            parts.append(f"By {words}: {name}, at {'most ' * (column == 'max_regret')}{value}")
            if column == "weighted_mean" and (level := _level_with(contest, group, metric, rows)):
                parts[-1] += f" (within Monte Carlo error of it: {listing(level, 3)})"
            elif len(tied := rows.loc[rows[column] == row[column], "candidate"]) > 1:
                others = [names[n] for n in tied.iloc[1:]]
                parts[-1] += f" (tied with: {listing(others, 3)})"
        where = f", in the {group} set" if len(contest.groups) > 1 else ""
        extreme = "Highest " if sign > 0 else "Lowest "
        lines.append(
            ". ".join([f"{extreme * (len(contest.candidates) > 1)}{what}{where}", *parts]) + "."
        )
    return lines


def _level_with(contest: Contest, group: str, metric: str, rows: pd.DataFrame) -> list[str]:
    """The candidates whose weighted mean the best does not clearly beat, by paired differences."""
    sign, m = direction(contest.results, metric), contest.metrics.index(metric)
    best, *others = rows["candidate"].to_numpy()[
        np.argsort(-sign * rows["weighted_mean"].to_numpy(), kind="stable")
    ]

    def leads(values: Floats) -> Floats:
        means = contest.weighted(values[:, :, m], group)
        found: Floats = sign * (means[best] - means[others])
        return found

    ((lead, error),), names = contest.means.of([leads]), _names(contest)
    return [names[n] for n in compress(others, ~(lead > CLEAR_MARGIN * error))]


def _frontier_answer(contest: Contest, scores: pd.DataFrame, pair: tuple[str, str]) -> list[str]:
    group = contest.groups[0]
    several = len(contest.members(group)) > 1
    means = _column(scores, group, pair, "worst" if several else "weighted_mean")
    on_frontier = frontier(contest.results, pair, means, contest.eligible(group))
    names = list(compress(_names(contest), on_frontier))
    both = " and ".join(measure_name(contest.results, name) for name in pair)
    what = f"{'the worst cases of ' * several}both {both}"
    other = procedure_of(contest.eligible(group))
    return [f"No other {other} is better on {what} than: {listing(names, 12)}."] if names else []


def _robust_items(contest: Contest, scores: pd.DataFrame, headlines: list[str]) -> Items:
    shown = {
        "weighted_mean": "Weighted mean",
        "worst": "Worst case",
        "max_regret": "Largest regret",
        "units": "Units",
        "worst_at": "The worst case",
    }
    keys = ["group", "procedure", *contest.choices, "metric"]
    caption = "Weighted means, worst cases and regret"
    items: Items = [Table("robustness", caption, contest.keyed(scores.copy()), keys, shown)]
    if len(contest.states) == 1 or not headlines:
        return items
    drawn: Items = [
        "A state is one case with one value of each swept key, apart from the keys of procedures. "
        "The weighted mean and the worst case are over the states of a group. Regret is how far a "
        "procedure falls short of the best one in the same state.",
        figures.ranges(contest, scores, headlines),
    ]
    if len(contest.candidates) > 1 and (
        len(contest.candidates) * len(contest.states) <= _MOST_REGRET_CELLS
    ):
        drawn.append(figures.regrets(contest, headlines[:2]))
    return [*drawn, *items]


def _tradeoff_items(contest: Contest, scores: pd.DataFrame, pairs: list[tuple[str, str]]) -> Items:
    group, items, frames = contest.groups[0], Items(), []
    for n, pair in enumerate(pairs, 1):
        means, errors = (
            _column(scores, group, pair, name) for name in ("weighted_mean", "weighted_mean_mc_se")
        )
        items.append(figures.frontier(f"frontier-{n}", contest, pair, means, errors))
        columns: dict[str, object] = {"candidate": range(len(contest.candidates))}
        for axis, metric, mean, error in zip("xy", pair, means, errors, strict=True):
            columns |= {f"{axis}_metric": metric, axis: mean, f"{axis}_mc_se": error}
        on_frontier = frontier(contest.results, pair, means, contest.eligible(group)).astype(int)
        frames.append(pd.DataFrame(columns).assign(on_frontier=on_frontier))
    table = contest.keyed(pd.concat(frames, ignore_index=True))
    keys = ["procedure", *contest.choices, "x_metric", "y_metric"]
    return [*items, Table("frontier", "The points of each frontier", table, keys)]


def _effect_items(contest: Contest, metrics: pd.DataFrame) -> Items:
    results, items = contest.results, Items()
    table = effects(results, contest.means)
    for n, key in enumerate(results.points[0].labels, 1):
        is_design = key in design_keys(results)
        rows = metrics.assign(value=metrics[key]) if is_design else table[table["key"] == key]
        items.append(figures.effect(f"sweep-{n}", results, rows, key))
    caption = "Each metric at each value of each swept key, averaged over the others"
    return [*items, Table("sweep-effects", caption, table, ["key", "value", "procedure", "metric"])]

"""The part of a report that says which uncertainties matter most to a procedure."""

from collections.abc import Sequence

import pandas as pd

from mse.reporting.chart import Axis, Chart, Layer, rule
from mse.reporting.document import Table
from mse.reporting.words import key_words
from mse.summaries.information import FEWEST_ITERATIONS, MOST_ITERATIONS, sensitivities
from mse.summaries.robustness import Contest

_MOST_CANDIDATES, _MOST_INPUTS = 10, 12


def information_items(
    contest: Contest, candidates: Sequence[int], name: str, titles: dict[str, str]
) -> list[Chart | Table]:
    """For the leading candidates in the first state, on the measures that `titles` names. The
    chart is of the first of them, which is called `name`."""
    if len(contest.results.iterations) < FEWEST_ITERATIONS or not candidates:
        return []
    frames = {
        c: sensitivities(*contest.place(0, c), list(titles)) for c in candidates[:_MOST_CANDIDATES]
    }
    if not (frames := {c: frame for c, frame in frames.items() if len(frame)}):
        return []
    table = pd.concat(frames, names=["candidate"]).reset_index(level=0).reset_index(drop=True)
    where = ", in the first operating model" * (len(contest.states) > 1)
    where += f", from {MOST_ITERATIONS:,} iterations" * (
        len(contest.results.iterations) > MOST_ITERATIONS
    )
    shown = {"low": "Lowest third", "middle": "Middle third", "high": "Highest third"}
    items: list[Chart | Table] = [
        Table(
            "value-of-information",
            f"The leading procedures where each input is low, middling and high{where}",
            contest.keyed(table),
            ["procedure", *contest.choices, "metric", "kind", "input"],
            shown | {"change": "Change"},
        )
    ]
    if (rows := frames.get(candidates[0])) is not None:
        rows = rows.assign(
            cause=[_cause(*pair) for pair in zip(rows["kind"], rows["input"], strict=True)],
            measure=rows["metric"].map(titles),
        )
        largest = rows.groupby("metric").head(_MOST_INPUTS)["cause"]
        rows = rows[rows["cause"].isin(largest)]
        caption = (
            f"Value of information: how much {name} changes from the third of iterations in which "
            f"an input is lowest to the third in which it is highest{where}, with two standard "
            "errors either side. Learning about those far from 0 would tell the most. One "
            "input in twenty that has no effect will seem to have one."
        )
        layers = [rule(x=0), Layer("points", rows, "change", "cause", x_error="change_mc_se")]
        x = {title: Axis("Change") for title in titles.values()}
        items.insert(0, Chart("value-of-information", caption, layers, x, facet="measure"))
    return items


def _cause(kind: str, name: str) -> str:
    if kind == "parameter":
        return key_words(name)
    return f"Error in the data of {name}" if kind == "data error" else "Error in assessed SSB"

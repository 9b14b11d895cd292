"""The report that says whether new observations lie outside what a procedure was tested on."""

from collections.abc import Mapping

import pandas as pd

from mse.core.errors import listing
from mse.reporting.chart import Axis, Chart, Layer
from mse.reporting.document import Document, Section, Table
from mse.summaries.exceptional import Futures

_YEARS_AHEAD = 5
_SPREAD = ("lower", "q25", "q75", "upper")
_FEWEST_IN_A_TAIL = 2


def circumstances_document(
    procedure: str,
    table: pd.DataFrame,
    futures: Mapping[str, Futures],
    level: float,
    chance: float,
    iterations: int,
) -> Document:
    """The verdict, a figure of each series, and each observation's place among its futures."""
    tested, span = table[table["verdict"] != "not tested"], f"the middle {100 * level:g}%"
    outside = tested[tested["verdict"] != "within"]
    answer = [
        f"No exceptional circumstances: all {len(tested)} observations lie within {span} of what "
        f"{procedure} was tested on."
    ]
    if len(outside):
        which = listing(f"{r.series!s} in {r.year!s} ({r.verdict!s})" for r in outside.itertuples())
        answer = [
            f"Exceptional circumstances: {len(outside)} of {len(tested)} observations lie outside "
            f"{span} of what {procedure} was tested on: {which}.",
            f"Some fall outside by chance: {chance:.1%} of the simulated futures have as many.",
        ]
    warnings = []
    if len(untested := table[table["verdict"] == "not tested"]):
        which = listing(f"{r.series!s} in {r.year!s}" for r in untested.itertuples())
        warnings.append(f"The run has no such observation, so these are not judged: {which}.")
    # The points of a sweep share their futures, so pooling them does not fill in the tails.
    if iterations < (needed := round(2 * _FEWEST_IN_A_TAIL / (1 - level))):
        warnings.append(
            f"{iterations} futures are too few to mark {span}, so the range may be too narrow. "
            f"Run it again with --iterations {needed} or more."
        )
    items: list[str | Chart | Table] = [
        _chart(tested, futures, level),
        Table("exceptional", "Each observation", table, ["series", "year"]),
    ]
    sections = [Section("Observations against the simulations", items)]
    facts = {"Design": f"Simulated futures: {iterations:,}."}
    return Document(
        f"Exceptional circumstances: {procedure}", "", answer, sections, warnings, facts
    )


def _chart(table: pd.DataFrame, futures: Mapping[str, Futures], level: float) -> Chart:
    names, frames = table["series"].unique(), []
    for name in names:
        levels = futures[name].quantiles([0.5, (1 - level) / 2, 0.25, 0.75, (1 + level) / 2])
        columns = dict(zip(("median", *_SPREAD), levels, strict=True))
        frames.append(pd.DataFrame({"series": name, "year": futures[name].years, **columns}))
    rows = pd.concat(frames).dropna()
    rows = rows[rows["year"] <= table["year"].max() + _YEARS_AHEAD]
    within, outside = (table[(table["verdict"] == "within") == side] for side in (True, False))
    layers = [
        Layer("line", rows, "year", "median", y_spread=_SPREAD, label="simulated"),
        Layer("points", within, "year", "value", label="observed", tone="black"),
        Layer("points", outside, "year", "value", label="outside", tone="red", style="cross"),
    ]
    caption = (
        "What monitoring showed in the simulations, errors included: the median, the middle half "
        f"and the middle {100 * level:g}%. Crosses are observations outside that range."
    )
    y = {name: Axis(futures[name].heading.capitalize(), low=0) for name in names}
    return Chart("exceptional", caption, layers, Axis("Year"), y, "series", columns=2)

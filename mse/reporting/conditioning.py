"""The report of a conditioned scenario: each operating model beside its source."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from mse.conditioning.basis import Conditioned
from mse.conditioning.checks import ITERATIONS, POINTS, QUANTITIES, SAMPLES, Checked
from mse.reporting.chart import Axis, Chart, Layer, rule, titled
from mse.reporting.document import Document, Section, Table

Items = Iterator[str | Chart | Table]
_BAND = ("q05", "q95")


def conditioning_document(conditioned: Conditioned, checks: Sequence[Checked]) -> Document:
    """With several operating models, each has its own sections, tables and figures."""
    answer, sections = [], []
    for n, checked in enumerate(checks, 1):
        label, suffix = (f"{checked.basis.name}: ", f"-{n}") if len(checks) > 1 else ("", "")
        answer += [label + sentence for sentence in _verdicts(checked)]
        parts = {
            "What is assumed": _settings,
            "The historical period": _history,
            "Stock and recruitment": _recruitment,
            "Simulated data beside the real": _data,
            "Reference points": _points,
            "The assessment in the loop": _estimates,
        }
        for heading, part in parts.items():
            items = [
                i if isinstance(i, str) else replace(i, name=i.name + suffix) for i in part(checked)
            ]
            sections += [Section(label + heading, items)] if items else []
    title = f"Conditioning: {conditioned.title}"
    return Document(title, conditioned.description, answer, sections, conditioned.warnings)


def _verdicts(checked: Checked) -> Iterator[str]:
    if not np.isnan(gap := checked.largest_gap):
        yield f"The largest gap between the scenario's past SSB and the source's is {_share(gap)}."
    if len(stated := checked.points.dropna(subset="gap")):
        yield (
            f"The largest gap from the {len(stated)} reference values that the source states is "
            f"{_share(stated['gap'].abs().max())}."
        )
    if len(ratios := checked.ratios().dropna()) and checked.assessment != "shortcut":
        yield (
            f"In the loop, {checked.assessment} first puts SSB at {ratios.iloc[0]:.2f} times the "
            f"truth, and {sum((checked.failures or {}).values())} of {checked.fits} trial fits "
            "fail."
        )


def _share(gap: float) -> str:
    return "under 0.001%" if gap < 1e-5 else f"{gap:.3%}"


def _settings(checked: Checked) -> Items:
    if settings := checked.basis.settings:
        frame = pd.DataFrame(settings.items(), columns=["part", "basis"])
        yield Table("settings", "Where each part of the scenario comes from.", frame, ["part"])


def _history(checked: Checked) -> Items:
    c = checked.conventions
    units = {"ssb": c.weight_units, "recruits": c.number_units, "mean_f": "per year"}
    frame = checked.history.assign(panel=checked.history["quantity"].map(QUANTITIES))
    layers = [Layer("line", frame, "year", "scenario", y_spread=_BAND, label="Scenario")]
    if len(source := frame.dropna(subset="source")):
        layers.append(
            Layer("points", source, "year", "source", label="Source", tone="black", style="thin")
        )
    if len(refit := frame.dropna(subset="in_loop")):
        label = f"First {checked.assessment} in the loop"
        layers.append(
            Layer("line", refit, "year", "in_loop", label=label, tone="orange", style="dashed")
        )
    yield Chart(
        "history",
        f"The operating model's past over its source's. The band holds 90% of {SAMPLES} "
        "iterations.",
        layers,
        x=Axis("Year"),
        y={words: Axis(titled(words, units[name]), low=0) for name, words in QUANTITIES.items()},
        facet="panel",
    )
    caption = "The best fit in the source and in the scenario. The gap is a share of the source's."
    yield Table("history", caption, checked.history, ["quantity", "year"])


def _recruitment(checked: Checked) -> Items:
    pairs, curves, c = checked.basis.pairs, checked.basis.curves, checked.conventions
    layers = (
        []
        if curves is None
        else [Layer("line", curves, "ssb", "recruits", "curve", y_spread=_BAND)]
    )
    if pairs is not None:
        shown = pairs.assign(left_out=~pairs["fitted"], name=pairs["year"].astype(str))
        dots = Layer("points", shown, "ssb", "recruits", name="name", open="left_out", tone="black")
        layers.append(replace(dots, label="Assessed"))
    if layers:
        yield Chart(
            "stock-recruit",
            "The curve that is projected, with a band for 90% of the draws. Hollow points play no "
            "part in it.",
            layers,
            x=Axis(titled("SSB", c.weight_units), low=0),
            y=Axis(titled("Recruits", c.number_units), low=0),
        )
    if pairs is not None and len(known := pairs.dropna(subset="residual")):
        yield Chart(
            "recruitment-residuals",
            "The log of recruits over the curve. Autocorrelation carries on from the last of them.",
            [Layer("bars", known, "year", "residual"), rule(y=0)],
            x=Axis("Year of recruitment"),
            y=Axis("Log residual"),
            height=2.4,
        )
        yield Table("stock-recruit", "Each recruitment with the SSB that gave it.", pairs, ["year"])


def _data(checked: Checked) -> Items:
    if len(data := checked.data):
        yield Chart(
            "data",
            f"Real catches and indices, and the central 90% of {SAMPLES} sets simulated from the "
            "best fit. Managers get the real ones for the past, and the like of the band later.",
            [
                Layer("line", data, "year", "median", y_spread=_BAND, label="Simulated"),
                Layer("points", data, "year", "real", label="Real", tone="black", style="thin"),
            ],
            x=Axis("Year"),
            y=Axis("Catch or index", low=0, shared=False),
            facet="series",
        )
        yield Table("data", "The values of that figure.", data, ["series", "year"])
    if len(ages := checked.ages):
        yield Chart(
            "ages",
            "The share of each age, as a mean over the years that have a real sample.",
            [
                Layer("line", ages, "age", "simulated", label="Simulated"),
                Layer("points", ages, "age", "real", label="Real", tone="black"),
            ],
            x=Axis("Age"),
            y=Axis("Share", low=0),
            facet="series",
        )


def _points(checked: Checked) -> Items:
    points = checked.points
    frame = points.assign(point=points["name"].map(POINTS), gap_pct=100 * points["gap"])
    shown = {"source": "Source", "scenario": "Scenario", "gap_pct": "Gap (%)"}
    shown |= {"q05": "5th percentile", "q95": "95th percentile"}
    yield Table(
        "reference-points",
        "The operating model's own, under the biology and selectivity that are projected, with "
        f"their spread among the iterations. Weights are in {checked.conventions.weight_units}. A "
        "forecast catch is taken at the source's F.",
        frame.drop(columns="gap"),
        ["point"],
        shown,
    )


def _estimates(checked: Checked) -> Items:
    if not len(estimates := checked.estimates.dropna()):
        return
    units = checked.conventions.weight_units
    first = estimates.loc[estimates["year"] == estimates["year"].min(), "estimated_ssb"]
    alike = " The first estimates are alike, as they rest on the same real data." * (
        first.nunique() == 1
    )
    yield Chart(
        "first-assessments",
        f"What {checked.assessment} tells managers in the first years of {ITERATIONS} "
        f"iterations.{alike}",
        [
            Layer("diagonal"),
            Layer("points", estimates.astype({"year": str}), "true_ssb", "estimated_ssb"),
        ],
        x=Axis(titled("True SSB", units), low=0),
        y=Axis(titled("Estimated SSB", units), low=0),
        facet="year",
    )
    frame = checked.ratios().rename("median_ratio").reset_index()
    yield Table("first-assessments", "Estimated over true SSB.", frame, ["year"])

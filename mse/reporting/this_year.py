"""The report of this year's advice."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from mse.core.errors import listing
from mse.data.stock import StockData
from mse.management.yearly import catch_of
from mse.reporting.assessment.single import assumed_section
from mse.reporting.chart import Axis, Chart, Layer, titled
from mse.reporting.document import Document, Section, Table
from mse.reporting.numbers import decimals, number

_CATCH = "Catch"
_MOST_NAMED = 60


@dataclass(frozen=True)
class Advised:
    """A year's advice, with the steps that led to it."""

    procedure: str
    year: int
    advice: Mapping[str, float]
    steps: Mapping[str, float]
    lacking: Mapping[str, Sequence[str]]
    """By preset, what it needs and these data do not have."""


def advice_document(
    found: Advised, data: StockData, base: Document, circumstances: Document | None
) -> Document:
    """`base` has the description, facts, warnings and notes."""
    rows = {**found.steps, **found.advice}
    steps = pd.DataFrame({"name": list(rows), "value": list(rows.values())})
    shown = pd.DataFrame({"Step": list(rows), "Value": [_exact(v) for v in rows.values()]})
    allowed = [name for name, lacks in found.lacking.items() if not lacks]
    others = [name for name in allowed if name != found.procedure]
    presets = pd.DataFrame(
        [(name, not lacks, ", ".join(lacks)) for name, lacks in found.lacking.items()],
        columns=["procedure", "allowed", "lacks"],
    )
    calculation = [
        Table("steps", "Each step, in order", shown, ["Step"], open=True, view_of="advice"),
        Table("advice", "The same, at full precision in the file", steps, ["name"], open=False),
    ]
    caution = (
        "A procedure is adopted after it has been tested. To choose among these by this year's "
        "answers would undo that test."
    )
    sections = [
        Section("From the data to the advice", calculation),
        Section("The data", _charts(data, found)),
        *(circumstances.sections if circumstances else ()),
        Section("Other procedures", [caution, Table("allowed", "Presets", presets, ["procedure"])]),
        assumed_section(data),
    ]
    return replace(
        base,
        title=f"Advice for {found.year}: {found.procedure}",
        answer=[_sentence(found, data), *(circumstances.answer if circumstances else ())],
        sections=sections,
        warnings=[*base.warnings, *(circumstances.warnings if circumstances else ())],
        notes=[*base.notes, f"These data also allow: {listing(others, _MOST_NAMED)}."],
    )


def _exact(value: float) -> str:
    """Five digits, so that a reader can follow the arithmetic."""
    if value == round(value):
        return f"{value:.0f}"
    return (
        number(value, decimals(value / 100)).rstrip("0").rstrip(".")
        if value < 1e4
        else number(value)
    )


def _unit(data: StockData) -> str:
    spec = data.conventions
    unit = spec.weight_units if spec.quota_unit == "weight" else spec.number_units
    return "" if "unit" in unit else unit


def _sentence(found: Advised, data: StockData) -> str:
    words = {
        "catch": f"a TAC of {{}} {_unit(data)}".strip(),
        "f": "a fishing mortality of {}",
        "effort": "an effort of {} times that of the last historical year",
        "min_size": "a minimum size of {}",
        "max_size": "a maximum size of {}",
    }
    parts = [words[name].replace("{}", _exact(value), 1) for name, value in found.advice.items()]
    text = f"For {found.year}, {found.procedure} advises {' and '.join(parts)}."
    if (last := found.steps.get("previous_catch")) and "catch" in found.advice:
        change = found.advice["catch"] / last - 1
        way = f"{abs(change):.1%} {'more' if change > 0 else 'less'} than"
        text += f" That is {way if abs(change) > 1e-9 else 'the same as'} the previous advice."
    return text


def _charts(data: StockData, found: Advised) -> list[Chart]:
    series = {_CATCH: catch_of(data)}
    series |= {f"Index: {one.name}": data.index[:, s] for s, one in enumerate(data.surveys)}
    if data.mean_length is not None:
        for s, one in enumerate(data.fleets + data.surveys):
            series[f"Mean length: {one.name}"] = data.mean_length[:, s]
    series = {name: values for name, values in series.items() if not np.isnan(values).all()}
    if not series:
        return []
    rows = pd.concat(
        pd.DataFrame({"series": name, "year": data.years, "value": values})
        for name, values in series.items()
    )
    layers = [Layer("line", rows, "year", "value", style="marked", label="observed")]
    if "catch" in found.advice and _CATCH in series:
        point = pd.DataFrame(
            {"series": _CATCH, "year": found.year, "value": [found.advice["catch"]]}
        )
        layers.append(Layer("points", point, "year", "value", label="advised", tone="red"))
    y = {
        name: Axis(titled(name.split(":")[0], _unit(data) * (name == _CATCH)), low=0)
        for name in series
    }
    y |= {name: Axis("Mean length") for name in series if name.startswith("Mean")}
    caption = "What the procedure was given. A gap is unknown, not zero."
    return [Chart("data", caption, layers, Axis("Year"), y, "series", columns=2)]

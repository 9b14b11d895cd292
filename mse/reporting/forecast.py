"""The report of a short-term forecast."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from mse.core.arrays import Floats
from mse.core.version import __version__
from mse.management.catch_options import Option
from mse.management.forecast import Target
from mse.reporting.chart import Axis, Chart, Layer, titled
from mse.reporting.document import Document, Section, Table
from mse.reporting.numbers import number

_INTERVAL = 2.5, 97.5
_HIGH_F = 2.0
_MOST_SAID = 12
_MOST_LINES = 7
_PAST_YEARS = 20


@dataclass(frozen=True, kw_only=True)
class Basis:
    """What a forecast starts from."""

    name: str
    year: int
    """The intermediate one."""
    status_quo: float
    facts: Mapping[str, str]
    warnings: Sequence[str]
    units: str = ""
    fleets: Sequence[str] = ()
    past: Mapping[str, Any] = field(default_factory=dict)
    """`year` and `ssb` of the fit."""
    fitted_catch: float = np.nan
    """Of an intermediate year that was fitted, at its own F at age."""


def forecast_document(
    basis: Basis,
    first: Target,
    then: Target | None,
    targets: Sequence[Target],
    options: Sequence[Option],
    parts: Sequence[Sequence[Option]],
    curve: Sequence[Option],
) -> Document:
    """`parts` are the same options from separate groups of the draws, for Monte Carlo errors."""
    year, names = basis.year + 1, [_name(basis, target) for target in targets]
    table = _options_table(names, options, parts)
    table["remark"] = [_remark(basis, *pair) for pair in zip(targets, options, strict=True)]
    warnings = list(basis.warnings)
    warnings += [
        f"{name}. {text}" for name, text in zip(names, table["remark"], strict=True) if text
    ]
    shown = {
        "f": f"Fbar {year}",
        "catch": titled(f"Catch {year}", basis.units),
        "landings": "Landings",
        "discards": "Dead discards",
        "ssb": titled(f"SSB {year}", basis.units),
        "next_ssb": titled(f"SSB {year + 1}", basis.units),
    }
    shown = {name: title for name, title in shown.items() if name in table}
    yearly = _by_year(basis, names, options)
    caption = "The catch options."
    if parts:
        caption += " They are medians, and the file has 95% intervals and Monte Carlo errors."
    remarks = {"remark": "Remark"} if table["remark"].any() else {}
    items: list[str | Chart | Table] = [
        Table("catch-options", caption, table, ["option"], shown | remarks, open=True),
        _trade_off(table, _options_table([""] * len(curve), curve, ()), shown),
    ]
    if len(basis.fleets) > 1:
        fleets = _by_fleet(basis, names, options)
        items.append(Table("by-fleet", f"Each fleet in {year}.", fleets, ["option", "fleet"]))
    years: list[str | Chart | Table] = [
        _over_time(basis, yearly),
        Table("by-year", "Each option, year by year.", yearly, ["option", "year"]),
    ]
    later = "the option's own Fbar"
    if then:
        later = "status quo" if then.kind == "multiplier" else f"an Fbar of {then.value:.3g}"
        later += ", but a closure goes on"
    facts = {**basis.facts, f"Fishing in {year + 1}": f"At {later}."}
    notes = []
    if basis.fitted_catch > 0:
        notes.append(
            f"The fit covers {basis.year} but has no catch for it. At its own F at age that catch "
            f"would be {number(basis.fitted_catch)}; the forecast uses the mean selectivity."
        )
    return Document(
        title=f"Catch options for {year}: {basis.name}",
        description="A short-term forecast: the intermediate year, the advice year and the next.",
        answer=_answer(basis, first, options[0], table),
        sections=[Section("Catch options", items), Section("Year by year", years)]
        if len(yearly)
        else [Section("Catch options", items)],
        warnings=warnings,
        facts=facts | {"Software": f"mse {__version__}"},
        notes=notes,
    )


def _name(basis: Basis, target: Target) -> str:
    kind, value = target
    if kind == "f":
        return f"F = {value:.6g}" if value != basis.status_quo else "F = status quo"
    what = "Catch" if kind == "catch" else f"SSB {basis.year + 1 + (kind == 'next_ssb')}"
    return f"{what} = {value:.10g}"


def _remark(basis: Basis, target: Target, option: Option) -> str:
    found = {name: np.median(values) for name, values in _advised(option).items()}
    if option.met:
        is_high = target.kind != "f" and found["f"] > _HIGH_F
        return f"It takes an Fbar of {number(found['f'])}, which few fleets could reach." * bool(
            is_high
        )
    nearest = number(found[target.kind])
    if target.kind == "ssb" and option.is_before_fishing:
        return (
            f"Not attainable: the stock spawns before any fishing in {basis.year + 1}, so that SSB "
            f"is {nearest} under every option. Use --next-ssb."
        )
    effort = f"an Fbar of {number(found['f'])}" if found["f"] else "no fishing"
    return f"Not attainable: even {effort} gives {nearest}."


def _advised(option: Option) -> dict[str, Floats]:
    found = {name: option.years[name][1] for name in ("f", "catch", "ssb")}
    found["next_ssb"] = option.years["ssb"][2]
    return found | {k: option.years[k][1] for k in ("landings", "discards") if k in option.years}


def _summaries(values: Mapping[str, Floats]) -> dict[str, float]:
    """The medians, and the intervals if there are draws."""
    found = {name: float(np.median(own)) for name, own in values.items()}
    for name, own in values.items():
        if own.size > 1:
            found[f"{name}_low"], found[f"{name}_high"] = np.percentile(own, _INTERVAL)
    return found


def _options_table(
    names: Sequence[str], options: Sequence[Option], parts: Sequence[Sequence[Option]]
) -> pd.DataFrame:
    rows, whole = [], [part for part in parts if part[0].fleets]
    for n, (name, option) in enumerate(zip(names, options, strict=True)):
        row = _summaries(values := _advised(option))
        for key in values if len(whole) > 1 else ():
            medians = [np.median(_advised(part[n])[key]) for part in whole]
            row[f"{key}_mc_se"] = np.std(medians, ddof=1) / len(whole) ** 0.5
        known = row if option.met else dict.fromkeys(row, np.nan)
        rows.append({"option": name, **known, "attainable": option.met})
    return pd.DataFrame(rows)


def _by_year(basis: Basis, names: Sequence[str], options: Sequence[Option]) -> pd.DataFrame:
    return pd.DataFrame(
        {"option": name, "year": basis.year + y}
        | _summaries({key: values[y] for key, values in option.years.items()})
        for name, option in zip(names, options, strict=True)
        for y in range(3 * option.met)
    )


def _by_fleet(basis: Basis, names: Sequence[str], options: Sequence[Option]) -> pd.DataFrame:
    return pd.DataFrame(
        {"option": name, "fleet": fleet}
        | {k: np.median(v[:, n]) if option.met else np.nan for k, v in option.fleets.items()}
        for name, option in zip(names, options, strict=True)
        for n, fleet in enumerate(basis.fleets)
    )


def _answer(basis: Basis, first: Target, option: Option, table: pd.DataFrame) -> list[str]:
    f, catch, ssb = (number(np.median(option.years[k][0])) for k in ("f", "catch", "ssb"))
    unit, year = f" {basis.units}".rstrip(), basis.year
    usual = ", the status quo," if first == Target("f", basis.status_quo) else ""
    said = [f"In {year}, an Fbar of {f}{usual} takes {catch}{unit}, and SSB is {ssb}{unit}."]
    for row in table[table["attainable"]].head(_MOST_SAID).itertuples():
        said.append(
            f"{row.option}: in {year + 1}, an Fbar of {number(row.f)} takes {number(row.catch)}"
            f"{unit}. SSB is {number(row.ssb)}, and {number(row.next_ssb)} in {year + 2}."
        )
    return said


def _trade_off(table: pd.DataFrame, curve: pd.DataFrame, titles: Mapping[str, str]) -> Chart:
    def panels(frame: pd.DataFrame) -> pd.DataFrame:
        ends = {"value": "", "low": "_low", "high": "_high"}
        return pd.concat(
            frame[["option", "f"]].assign(
                quantity=titles[name],
                **{k: frame[name + end] for k, end in ends.items() if name + end in frame},
            )
            for name in ("catch", "next_ssb")
        )

    line, points = panels(curve), panels(table[table["attainable"]])
    spread = ("low", "high") if "low" in line else ()
    layers = [Layer("line", line, "f", "value", y_spread=spread)]
    if len(points):
        layers.append(Layer("points", points, "f", "value", name="option", tone="black"))
    return Chart(
        "catch-options",
        "The catch and the next SSB at each Fbar. Points are the options."
        + " Bands hold 95% of the draws." * bool(spread),
        layers,
        x=Axis(titles["f"], low=0),
        y={titles[name]: Axis(titles[name], low=0, shared=False) for name in ("catch", "next_ssb")},
        facet="quantity",
        columns=2,
    )


def _over_time(basis: Basis, yearly: pd.DataFrame) -> Chart:
    names = list(dict.fromkeys(yearly.get("option", ())))
    drawn = yearly[yearly["option"].isin(names[:_MOST_LINES])] if names else yearly
    layers = [Layer("line", drawn, "year", "ssb", colour="option", style="marked")] if names else []
    if basis.past:
        past = pd.DataFrame(basis.past).tail(_PAST_YEARS)
        layers.insert(0, Layer("line", past, "year", "ssb", label="The fit", tone="black"))
    which = "each option" if len(names) <= _MOST_LINES else f"the first {_MOST_LINES} options"
    y = Axis(titled("SSB", basis.units), low=0)
    return Chart("ssb", f"SSB under {which}.", layers, x=Axis("Year"), y=y)

"""The data of a stock with no ages: catch, indices, mean length and samples of lengths."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Literal

import numpy as np
from pydantic import ConfigDict

from mse.core.arrays import Floats
from mse.core.errors import InputError, listing
from mse.core.parameters import Parameters, Positive, format_years, require_within
from mse.core.plugins import register
from mse.data.spans import YearSpan, year_span
from mse.data.stock import Remarks, Series, StockData, StockSpec
from mse.io.folders import empty_note, table_files, unused_note
from mse.io.naming import how_to_name
from mse.io.text import name_key
from mse.management.lengths import mean_from
from mse.readers.length_table import Measured, in_classes, is_length_table, means_by_year, measured
from mse.readers.stock.columns import CATCHES, Column, columns_of
from mse.readers.stock.combining import one_of, summed
from mse.readers.stock.headings import words_of
from mse.readers.stock.layouts import Layout, layouts_of
from mse.readers.stock.options import StockOptions
from mse.readers.stock.raw import RawSeries, RawStock, YearAgeTable, read_file
from mse.readers.stock.series import DEFAULTS
from mse.readers.stock.table_series import fleets_of, surveys_of
from mse.readers.stock.units import convert_units

_MEAN_LENGTH = re.compile(
    r"(mean|average|avg) ?(\w+ )?(length|len|size|l)\b|(length|len|l) ?(mean|bar|avg)|ml\b"
)
_SAMPLE_SIZE = re.compile(r"sample size|n|n fish|(number |fish )?measured")
_SERIES = (*CATCHES, "index", "effort")
_NOT_DATA = {"advice", "advised", "tac", "quota", "note", "sd", "se", "cv"}


@register("reader", "yearly", matches=lambda path: False, gives=["lengths"], gives_way=True)
class YearlyTables(Parameters):
    """CSV or Excel tables with no ages: year with any of catch, index and mean_length; and year,
    length and count, or a row for each fish. A file, a workbook or a folder."""

    model_config = ConfigDict(defer_build=True)

    years: YearSpan | None = None
    """Use only these, as in 1990-2020."""
    class_width: Positive | None = None
    """Of the length classes. By default the table's, or one that suits single measurements."""
    length_labels: Literal["midpoint", "lower"] | None = None
    """What a class's length is. By default its midpoint, unless the heading says otherwise."""

    def __call__(self, path: Path, names: Mapping[str, str] | None = None) -> StockData:
        """`names` are headings that stand for a fleet's "catch" or a survey's "index"."""
        held, layouts = RawStock(), _layouts(path)
        sampled = [measured(layout) for layout in layouts if is_length_table(layout)]
        if len(sampled) > 1:
            raise InputError(
                f"{path} has several tables of lengths: {listing(one.source for one in sampled)}. "
                f"Give one. {how_to_name('FILE:nothing')}"
            )
        tables = [layout for layout in layouts if not is_length_table(layout)]
        columns = [_named(c, names or {}) for layout in tables for c in columns_of(layout)]
        series = [c for c in columns if c.meaning.quantity in _SERIES]
        held.fleets = fleets_of(series, held)
        held.surveys = surveys_of(series, [], held)
        units = convert_units(held, {}, StockOptions())
        own = {
            kind: one_of(grids, held)
            for kind in ("mean_length", "fish")
            if (grids := [c.grid() for c in columns if c.meaning.quantity == kind])
        }
        if not (series or sampled or "mean_length" in own):
            found = listing(dict.fromkeys(c for layout in layouts for c in layout.header if c))
            raise InputError(
                f"{path} has no column of catch, index, mean_length or length; it has {found}. "
                + how_to_name("COLUMN:catch")
            )
        years = self._years(path, held, own.get("mean_length"), sampled)
        fleets, surveys = held.fleets or [RawSeries(name="fishery")], held.surveys
        count = len(fleets + surveys)

        def first(grid: YearAgeTable | None) -> Floats:
            """Lengths are the first fleet's."""
            return _laid([grid, *[None] * (count - 1)], years)

        lengths = edges = None
        mean = _mean_length(own.get("mean_length"))
        if sampled:
            _mean_length(means_by_year(sampled[0]))
            lower = self.length_labels == "lower" if self.length_labels else None
            counts, edges = in_classes(sampled[0], years, self.class_width, lower)
            lengths = np.full((len(years), count, edges.size - 1), np.nan)
            lengths[:, 0] = counts
            mean = mean or YearAgeTable("", mean_from(counts, edges, 0)[:, None], years)
            held.notes += sampled[0].notes
        elif self.class_width or self.length_labels:
            raise InputError(f"{path} has no table of lengths, so leave out its options.")
        unused = [c.source for c in columns if c.meaning.quantity not in (*_SERIES, *own)]
        if unused:
            advice = how_to_name("COLUMN:index")
            held.notes.append(f"Columns that are not used: {listing(unused, 30)}. {advice}")
        read = [(layout.source.partition(", sheet ")[0], layout.sheet.tab) for layout in layouts]
        no_ages = np.empty((len(years) + 1, 0))
        return StockData(
            conventions=StockSpec(
                ages=(),
                plus_group=False,
                spawning_time=0,
                mean_f_ages=np.empty(0, np.bool_),
                weight_units=units.weight,
                quota_unit=fleets[0].unit or "weight",
                flat_quota=False,
                number_units=units.numbers,
            ),
            years=years,
            fleets=tuple(_described(one, "catch_sd") for one in fleets),
            surveys=tuple(_described(one, "survey_sd") for one in surveys),
            totals=_laid([one.total for one in fleets + surveys], years),
            effort=_laid([one.effort for one in fleets], years),
            discards=_discards(series, fleets, years, units.weight),
            compositions=np.empty((len(years), count, 0)),
            sample_size=np.nan_to_num(first(own.get("fish"))),
            natural_mortality=no_ages,
            weight=no_ages,
            maturity=no_ages,
            length_edges=edges,
            lengths=lengths,
            mean_length=first(mean) if mean else None,
            assumed=tuple(dict.fromkeys(held.assumed)),
            notes=(*dict.fromkeys(held.notes), *unused_note(path, read)),
            remarks=Remarks(warnings={key: tuple(texts) for key, texts in held.warnings.items()}),
        )

    def _years(
        self, path: Path, held: RawStock, mean: YearAgeTable | None, sampled: Sequence[Measured]
    ) -> range:
        grids = [grid for one in held.fleets + held.surveys for grid in one.grids()]
        seen = {year for grid in [*grids, mean] if grid for year in grid.known_years()}
        seen |= {year for one in sampled for year in one.years[one.counts > 0].tolist()}
        if not seen:
            raise InputError(f"Every value in {path} is missing. Fill them in.")
        years = year_span(min(seen), max(seen), str(path))
        if self.years:
            require_within("years", self.years, years, "the data")
        return range(self.years[0], self.years[-1] + 1) if self.years else years


def has_ages(path: Path) -> bool:
    """Whether any table is by age, and so is for the readers of whole stocks."""
    layouts = (layout for file in table_files(path) for layout in layouts_of(read_file(file)))
    return any(_is_by_age(layout) for layout in map(_with_means, layouts))


def _is_by_age(layout: Layout) -> bool:
    return ("age" in layout.keys or layout.across == "age") and not is_length_table(layout)


def _layouts(path: Path) -> list[Layout]:
    found = (layout for file in table_files(path) for layout in layouts_of(read_file(file)))
    layouts = [layout for layout in map(_with_means, found) if not _is_by_age(layout)]
    if not layouts:
        raise InputError(
            f"{path} has no table with a header such as year, catch, index, mean_length or year, "
            f"length, count, and rows of data below it.{empty_note(path)} "
            + how_to_name("COLUMN:year")
        )
    for layout in layouts:
        if "year" not in layout.keys and layout.across != "year":
            raise InputError(
                f"{layout.source} has no column year. Add one. {how_to_name('COLUMN:year')}"
            )
    return layouts


def _with_means(layout: Layout) -> Layout:
    """A column such as length_mean labels no rows, and nor do the ages of measured fish."""
    keys = dict(layout.keys)
    if _MEAN_LENGTH.match(" ".join(words_of(layout.heading("length")))):
        del keys["length"]
    if layout.across == "year" and "length" not in keys and "age" in keys:
        first = [row.cells[keys["age"] :][:1] for row in layout.sheet.rows[layout.at + 1 :]]
        if not any(cell[:1].isdigit() for cells in first for cell in cells):
            keys["label"] = keys.pop("age")
    if "length" in keys:
        keys.pop("age", None)
    return replace(layout, keys=keys)


def _named(column: Column, names: Mapping[str, str]) -> Column:
    heading = column.raw.heading
    words, meaning = words_of(heading), column.meaning
    known = {name_key(name): name for name in names}
    if name := known.get(name_key(heading)):
        meaning = replace(meaning, quantity=names[name], name=name)
    elif _NOT_DATA & set(words):
        meaning = replace(meaning, quantity="")
    elif _MEAN_LENGTH.match(" ".join(words)):
        meaning = replace(meaning, quantity="mean_length", unit="")
    elif _SAMPLE_SIZE.fullmatch(" ".join(words)):
        meaning = replace(meaning, quantity="fish", unit="")
    return replace(column, meaning=meaning)


def _mean_length(grid: YearAgeTable | None) -> YearAgeTable | None:
    if grid is None or not grid.known_years():
        return None
    years, values = np.array(grid.years), grid.values[:, 0]
    if (values == 0).any():
        raise InputError(
            f"{grid.source} is 0 in {format_years(years[values == 0])}. Write NA for a year in "
            "which no fish were measured."
        )
    if np.nanmax(values) > 5 * np.nanmin(values):
        raise InputError(
            f"{grid.source} is {np.nanmin(values):g} in {years[np.nanargmin(values)]} and "
            f"{np.nanmax(values):g} in {years[np.nanargmax(values)]}. Write all in one unit."
        )
    return grid


def _laid(grids: Sequence[YearAgeTable | None], years: range) -> Floats:
    """[year, series]"""
    missing = np.full(len(years), np.nan)
    return np.column_stack([grid.over(years)[:, 0] if grid else missing for grid in grids])


def _described(one: RawSeries, error: str) -> Series:
    return Series(name=one.name, unit=one.unit or "weight", sd=DEFAULTS[error][0], sd_stated=False)


def _discards(
    columns: Sequence[Column], fleets: Sequence[RawSeries], years: range, unit: str
) -> Floats | None:
    """Of a lone fleet, if they are in the unit of its catch."""
    grids = [c.grid() for c in columns if c.meaning.quantity == "discards"]
    if len(fleets) > 1 or not grids or any(grid.unit not in ("", unit) for grid in grids):
        return None
    return _laid([summed(grids)], years)

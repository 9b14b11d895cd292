"""Fish by year and length, as counts in classes or as single measurements."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from mse.core.arrays import Floats, Ints, ratio
from mse.core.errors import InputError, listing
from mse.io.cells import Row
from mse.io.naming import how_to_name
from mse.readers.stock.columns import columns_of
from mse.readers.stock.headings import words_of
from mse.readers.stock.layouts import YEAR, Layout, is_number
from mse.readers.stock.raw import MOST_CELLS, YearAgeTable, observed

_COUNT = re.compile(r"counts?|n|no|nos|num|numbers?|freq|frequency|fish|proportions?|share|percent")
_NO_COUNT = {"id", "tag", "sample", "haul", "tow", "trip", "station", "note", "weight"}
_LOWER = {"min", "lower", "from"}
_MOST_CLASSES, _USUAL_CLASSES = 2000, 60
_UPPER_ENDS = "Give each class's ends in columns named length_from and length_to"


@dataclass
class Measured:
    """The rows of one table."""

    source: str
    years: Ints
    low: Floats
    high: Floats
    """NaN where a class has only a label."""
    counts: Floats
    is_raw: bool
    """Whether each row is one fish."""
    lower_labels: bool
    notes: list[str] = field(default_factory=list)


def is_length_table(layout: Layout) -> bool:
    """With a column of lengths, or with lengths across the top of a table named for them."""
    named = any(word.startswith(("len", "lf")) for word in words_of(layout.label))
    return "length" in layout.keys or (named and "year" in layout.keys and len(_across(layout)) > 2)


def _across(layout: Layout) -> list[int]:
    return [n for n, heading in enumerate(layout.header) if is_number(heading)]


def measured(layout: Layout) -> Measured:
    """Long, with or without counts, or wide either way."""
    if "year" not in layout.keys and layout.across != "year":
        raise InputError(
            f"{layout.source} has no column year. Add one. {how_to_name('COLUMN:year')}"
        )
    lower = bool(_LOWER & set(words_of(layout.heading("length"))))
    if "length" not in layout.keys:
        rows = _wide_rows(layout)
        return _of_rows(layout, rows, False, lower)
    columns = columns_of(layout)
    counted = [c for c in columns if c.raw.cells[0].column is not None]
    if not layout.across:
        counted = [c for c in counted if _is_count(c.raw.heading)]
    if len(headings := dict.fromkeys(c.raw.heading for c in counted)) > 1:
        raise InputError(
            f"{layout.source} has several columns of counts: {listing(headings)}. Keep one, or "
            "add them up."
        )
    chosen = counted or [c for c in columns if c.raw.cells[0].column is None]
    cells = [(column, cell) for column in chosen for cell in column.raw.cells]
    places = [(cell.row, cell.column) for _, cell in cells if cell.column is not None]
    layout.sheet.require_plain_marks(places, "a count")
    rows = [(c.row, c.year or 0, *c.length, column.value(c)) for column, c in cells if c.length]
    found = _of_rows(layout, rows, not counted, lower)
    pairs = len({row[1:3] for row in rows})
    if not counted and pairs == len(rows) > 5 and _is_even(np.unique(found.low)):
        raise InputError(
            f"{layout.source} lists each length once, so its rows are classes, but no column holds "
            f"their counts. Name it count. {how_to_name('COLUMN:count')}"
        )
    found.is_raw |= bool((found.counts == 1).all())
    if not found.is_raw and pairs < len(rows):
        _require_no_repeats(layout, rows, {column for _, column in places})
        found.notes.append(f"Rows of {layout.source} with one year and length are added up.")
    return found


def _is_count(heading: str) -> bool:
    words = words_of(heading)
    return any(map(_COUNT.fullmatch, words)) and not _NO_COUNT & set(words)


def _wide_rows(layout: Layout) -> list[tuple[Row, int, float, float, float]]:
    sheet, rows = layout.sheet, []
    for row in sheet.rows[layout.at + 1 :]:
        if not (year := YEAR.fullmatch(text := "".join(row.cells[layout.keys["year"] :][:1]))):
            raise InputError(f"{sheet.where(row)}: the year is '{text}'. Write one.")
        for n in _across(layout):
            length = sheet.number(Row(sheet.rows[layout.at].line, layout.header), n, "a length")
            count = observed(sheet.number(row, n, "a count"), sheet.where(row), "a count")
            rows.append((row, int(year[1]), length, np.nan, count))
    return rows


def _of_rows(
    layout: Layout, rows: Sequence[tuple[Row, int, float, float, float]], raw: bool, lower: bool
) -> Measured:
    for row, _, low, high, _ in rows:
        if low < 0 or high <= low:
            raise InputError(f"{layout.sheet.where(row)}: the class runs from {low:g} to {high:g}.")
    years, lows, highs, counts = np.array([row[1:] for row in rows]).reshape(-1, 4).T
    if not (counts > 0).any():
        raise InputError(f"{layout.source} holds no fish. Fill in the counts.")
    notes = [f"Blank counts in {layout.source} are taken as 0."] * bool(np.isnan(counts).any())
    counts = np.nan_to_num(counts)
    return Measured(layout.source, years.astype(np.int64), lows, highs, counts, raw, lower, notes)


def _require_no_repeats(
    layout: Layout, rows: Sequence[tuple[Row, int, float, float, float]], counts: set[int]
) -> None:
    """Rows that differ in some other column, such as sex or gear, are parts of one sample."""
    seen: dict[tuple[object, ...], int] = {}
    for row, year, low, *_ in rows:
        key = (year, *(cell for n, cell in enumerate(row.cells) if n not in counts))
        if seen.setdefault(key, row.line) != row.line:
            raise InputError(
                f"{layout.sheet.where(row)} gives length {low:g} in {year} again, after line "
                f"{seen[key]}. Keep one, or add them up."
            )


def _is_even(labels: Floats) -> bool:
    return labels.size < 2 or bool(np.ptp(np.diff(labels)) < 1e-6 * labels[-1])


def means_by_year(fish: Measured) -> YearAgeTable:
    """Of the lengths as they are written, which shows a year in another unit."""
    years = range(fish.years.min(), fish.years.max() + 1)
    at = fish.years - years.start
    means = ratio(np.bincount(at, fish.counts * fish.low), np.bincount(at, fish.counts))
    return YearAgeTable(f"The mean length of {fish.source}", means[:, None], years)


def in_classes(
    fish: Measured, years: range, width: float | None, lower_labels: bool | None
) -> tuple[Floats, Floats]:
    """The counts [year, class], missing in a year with no fish, and the classes' edges."""
    lower = fish.lower_labels if lower_labels is None else lower_labels
    if not np.isnan(fish.high).all():
        edges, at = _stated_edges(fish), fish.low
    else:
        edges, at = _edges(fish, width, lower)
    if edges.size > _MOST_CLASSES or edges.size * len(years) > MOST_CELLS:
        raise _too_many(fish)
    counts = np.zeros((len(years), edges.size - 1))
    inside = (fish.years >= years.start) & (fish.years < years.stop)
    places = np.clip(np.searchsorted(edges, at, side="right") - 1, 0, edges.size - 2)
    np.add.at(counts, (fish.years[inside] - years.start, places[inside]), fish.counts[inside])
    counts[~counts.any(axis=1)] = np.nan
    return counts, edges


def _too_many(fish: Measured) -> InputError:
    return InputError(
        f"{fish.source}: lengths from {fish.low.min():g} to {fish.low.max():g} make too many "
        "classes. Look for a mistyped length, or give a larger --class-width."
    )


def _stated_edges(fish: Measured) -> Floats:
    """A class of 10-14 before one of 15-19 runs up to 15."""
    classes = sorted(
        {(low, np.nan_to_num(high)) for low, high in zip(fish.low, fish.high, strict=True)}
    )
    for (low, high), (after, end) in pairwise(classes):
        if not low < high <= after * (1 + 1e-9):
            raise InputError(
                f"{fish.source}: the class {low:g}-{high:g} overlaps {after:g}-{end:g}, or has no "
                "end. Use the same classes in every year."
            )
    lows, highs = np.array(classes).T
    if not highs[-1]:
        raise InputError(f"{fish.source}: the class from {lows[-1]:g} has no end. Give it one.")
    gaps = lows[1:] - highs[:-1]
    short = gaps.min() if gaps.size and gaps.min() <= (highs - lows).min() * 1.001 else 0
    return np.unique(np.round(np.concatenate([lows, highs + short]), 9))


def _edges(fish: Measured, width: float | None, lower: bool) -> tuple[Floats, Floats]:
    """Even classes, and a length within its class for each row."""
    labels = np.unique(fish.low)
    if labels.size < 2:
        raise InputError(
            f"{fish.source} has only the length {labels[0]:g}. Give all that were seen."
        )
    gaps = np.diff(labels)
    step, span = float(gaps.min()), labels[-1] - labels[0]
    on_grid = bool(np.abs(gaps / step - np.round(gaps / step)).max() < 0.02)
    # Counts of fish that were measured one by one are on no grid, or on a very fine one.
    is_fine = span / step > 4 * _USUAL_CLASSES and fish.counts.mean() < 3
    if fish.is_raw or is_fine:
        step = _precision(labels)
        wanted = width or _round_width(np.quantile(fish.low, 0.999) / _USUAL_CLASSES)
        width = max(round(wanted / step), 1) * step if step else wanted
        first = np.floor(labels[0] / width + 1e-9) * width
        if step:  # every class holds equally many of the values that can be recorded
            first = labels[0] - (labels[0] - first + 1e-9) // step * step - (not lower) * step / 2
        fish.notes.append(
            f"{fish.source} holds single measurements. They are put in classes {width:g} wide "
            "(class_width)."
        )
    elif not on_grid:
        n = int(np.abs(gaps / step - np.round(gaps / step)).argmax())
        raise InputError(
            f"{fish.source} has uneven classes: {labels[n]:g} is {gaps[n]:g} from the next, and "
            f"others are {step:g} apart. {_UPPER_ENDS}."
        )
    else:
        if width is None:
            _require_even(fish, labels, np.round(gaps / step))
        elif (
            abs(width / step - round(width / step)) > 0.02
            and abs(step / width - round(step / width)) > 0.02
        ):
            raise InputError(
                f"class_width is {width:g}, but the classes of {fish.source} are {step:g} apart. "
                "Give a multiple of that."
            )
        step = min(span / round(span / step), width or np.inf)
        width, first = width or step, labels[0] - (0 if lower else step / 2)
        what = "lower ends" if lower else "midpoints"
        fish.notes.append(
            f"The lengths of {fish.source} are taken as the {what} of classes {step:g} wide "
            "(length_labels)."
        )
    at = fish.low + (step / 2 if lower else 0)
    if (count := int((at.max() - first) // width) + 1) > _MOST_CLASSES:
        raise _too_many(fish)
    return np.maximum(first + width * np.arange(count + 1), 0), at


def _precision(labels: Floats) -> float:
    """The step to which lengths were measured; 0 if they are not rounded."""
    thousandths = np.round(labels * 1000)
    if labels[-1] > 1e9 or np.abs(labels * 1000 - thousandths).max() > 1e-6:
        return 0.0
    return float(np.gcd.reduce(np.diff(thousandths).astype(np.int64))) / 1000


def _round_width(least: float) -> float:
    power = 10.0 ** np.floor(np.log10(max(least, 1e-6)))
    return float(next(n * power for n in (1, 2, 5, 10) if n * power >= least))


def _require_even(fish: Measured, labels: Floats, steps: Floats) -> None:
    """An empty class may be left out. One between two full ones more likely means wider classes."""
    totals = np.bincount(np.searchsorted(labels, fish.low), fish.counts)
    beside = np.minimum(totals[1:], totals[:-1])
    few = 10 * bool((fish.counts % 1 == 0).all())
    doubtful = (steps > 1) & (beside >= max(0.03 * totals.max(), few))
    run = (steps[2:] > 1) & (steps[2:] == steps[1:-1]) & (steps[2:] == steps[:-2])
    doubtful[:-2] |= run & (beside[:-2] >= few / 2)
    for n in np.flatnonzero(doubtful)[:1]:
        step = np.diff(labels).min()
        raise InputError(
            f"{fish.source} seems to have uneven classes: {labels[n]:g} is followed by "
            f"{labels[n + 1]:g}, and others are {step:g} apart. {_UPPER_ENDS}. Or, if the classes "
            f"between are empty, give --class-width {step:g}."
        )
